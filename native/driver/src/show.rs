//! The tasks that show a valid protocol or a run.

use crate::check::{Input, compile_all};
use crate::report::{Report, Status};
use crate::{files, select};
use mixed_choice_core::draw::{self, Format};
use mixed_choice_core::erlang;
use std::io;
use std::path::Path;

/// What to draw of a protocol.
#[derive(Clone, Copy, Debug)]
pub enum Diagram<'a> {
    All,
    Global,
    Role(&'a str),
}

impl<'a> Diagram<'a> {
    pub fn new(role: Option<&'a str>, global: bool) -> Self {
        role.map_or(if global { Self::Global } else { Self::All }, Self::Role)
    }
}

/// The names that generated code has for a role.
#[derive(Clone, Debug)]
pub struct Player {
    pub protocol: String,
    pub role: String,
    pub role_module: String,
    pub callback_module: String,
}

/// Prints local protocols.
pub fn project(inputs: &[Input], protocol: Option<&str>, role: Option<&str>, report: &mut Report) {
    let compilations = compile_all(inputs, report);
    let selected = select::protocols(&compilations, protocol, report);
    if report.is_ok() {
        for (system, role) in select::roles(&selected, role, report) {
            report.say_apart(draw::local(system, role));
        }
    }
}

/// Draws the global protocol, the machines or both.
pub fn graph(
    inputs: &[Input],
    protocol: Option<&str>,
    diagram: Diagram,
    format: Format,
    report: &mut Report,
) {
    let compilations = compile_all(inputs, report);
    let selected = select::protocols(&compilations, protocol, report);
    // Only Graphviz reads several documents from one stream.
    let several = matches!(format, Format::Dot);
    if !report.is_ok() || !(several || select::at_most_one(&selected, "this format", report)) {
        return;
    }
    let documents: Vec<String> = match diagram {
        Diagram::All => selected.iter().map(|one| draw::all(one.system, format)).collect(),
        Diagram::Global => selected.iter().map(|one| draw::global(one.system, format)).collect(),
        Diagram::Role(name) => (select::roles(&selected, Some(name), report).into_iter())
            .map(|(system, role)| draw::machine(system, role, format))
            .collect(),
    };
    documents.into_iter().for_each(|document| report.say_apart(document));
}

/// Where the lines of a run come from.
#[derive(Clone, Copy, Debug)]
pub enum Run<'a> {
    File(&'a Path),
    StandardInput,
    Text(&'a str),
}

/// Draws a run as a Mermaid sequence diagram.
pub fn sequence(run: Run, report: &mut Report) {
    let (name, text) = match run {
        Run::File(path) => (path.display().to_string(), files::read_text(path)),
        Run::StandardInput => {
            let name = "standard input";
            let text = io::read_to_string(io::stdin());
            (name.into(), text.map_err(|cause| files::cannot("read", Path::new(name), cause)))
        }
        Run::Text(text) => ("the run".into(), Ok(text.into())),
    };
    match report.attempt(text).as_deref().map(draw::sequence) {
        Some(Ok(diagram)) => report.say(diagram),
        Some(Err(cause)) => report.error(Status::Invalid, format_args!("{name}: {cause}")),
        None => {}
    }
}

/// The roles of one valid protocol.
pub fn players(inputs: &[Input], protocol: Option<&str>, report: &mut Report) -> Vec<Player> {
    let compilations = compile_all(inputs, report);
    let selected = select::protocols(&compilations, protocol, report);
    if !report.is_ok() || !select::at_most_one(&selected, "a run", report) {
        return Vec::new();
    }
    let mut players = Vec::new();
    for one in selected {
        match erlang::generate(one.system, one.sources) {
            Ok(roles) => players.extend(roles.into_iter().map(|code| Player {
                protocol: code.protocol,
                role: code.role,
                role_module: code.role_module.name,
                callback_module: code.callback_module.name,
            })),
            Err(diagnostics) => report.diagnose(one.sources, &diagnostics),
        }
    }
    if players.is_empty() && report.is_ok() {
        report.fail("a protocol with `sig` or `type` parameters has no code to run");
    }
    players
}
