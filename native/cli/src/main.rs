//! The `mixed-choice` command.

mod arguments;

use arguments::{Arguments, CheckFormat, Command, GraphFormat, RunFormat};
use clap::Parser;
use mixed_choice_driver::{self as driver, Diagram, Embed, Format, Report, Run, Status, Target};
use std::io::{self, BufReader, ErrorKind, Write};
use std::process::ExitCode;

/// Checking makes many small values. glibc's allocator scatters them, and time then grows faster
/// than the protocol.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let Arguments { command } = Arguments::parse();
    let (report, _) = driver::run(|report| execute(command, report));

    let mut status = report.status;
    // There is nowhere left to report a failure of standard error.
    let _ = io::stderr().write_all(report.errors.as_bytes());
    match io::stdout().write_all(report.output.as_bytes()) {
        // A reader that closes the pipe, such as `head`, has had all that it wants.
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            let _ = writeln!(io::stderr(), "error: cannot write the output: {cause}");
            status = status.max(Status::Failed);
        }
        _ => {}
    }
    ExitCode::from(status as u8)
}

fn execute(command: Command, report: &mut Report) {
    match command {
        Command::Check { files, format, embed, protocol } => {
            let embed = Embed { role: embed.as_deref(), protocol: protocol.as_deref() };
            match format {
                CheckFormat::Text => driver::check(&files.inputs(), embed, report),
                CheckFormat::Json => driver::check_json(&files.inputs(), embed, report),
            }
        }
        Command::Gen { files, out, callbacks, no_callbacks, prune } => {
            let callback_dir = callbacks.unwrap_or_else(|| out.clone());
            let target = Target {
                inputs: files.inputs(),
                source_dirs: vec![callback_dir.clone()],
                callback_dir: (!no_callbacks).then_some(callback_dir),
                no_callbacks: Vec::new(),
                language: driver::Language::Erlang,
                role_dir: out,
                prune,
            };
            driver::generate(&[target], &[], &[], report);
        }
        Command::Project { files, protocol, role } => {
            driver::project(&files.inputs(), protocol.name.as_deref(), role.as_deref(), report)
        }
        Command::Graph { files, protocol, role, global, format } => {
            let diagram = Diagram::new(role.as_deref(), global);
            let format = match format {
                GraphFormat::Dot => Format::Dot,
                GraphFormat::Mermaid => Format::Mermaid,
                GraphFormat::Json => Format::Json,
            };
            driver::graph(&files.inputs(), protocol.name.as_deref(), diagram, format, report);
        }
        Command::Explore { files, protocol, bounds, format } => {
            let (name, mermaid) = (protocol.name.as_deref(), format == RunFormat::Mermaid);
            driver::explore(&files.inputs(), name, &bounds.into(), mermaid, report);
        }
        Command::Sequence { file } => {
            let file = file.as_deref().filter(|&file| file != "-");
            driver::sequence(file.map_or(Run::StandardInput, Run::File), report);
        }
        Command::Lsp { imports, .. } => {
            let input = BufReader::new(io::stdin());
            if let Err(cause) = mixed_choice_lsp::serve(input, io::stdout(), imports.import_path) {
                // LSP asks for exit code 1 here.
                report.status = Status::Invalid;
                report.errors = format!("error: {cause}\n");
            }
        }
    }
}
