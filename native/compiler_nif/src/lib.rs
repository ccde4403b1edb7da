//! The compiler as a NIF, for rebar3 and Mix. `rebar3_mixed_choice_nif.erl` has the same types.

mod elixir;

use mixed_choice_driver::{self as driver, Diagram, Input, Language, Report, Run, Status, Target};
use rustler::{Binary, Decoder, NifMap, NifResult, NifTaggedEnum, NifUnitEnum, Term};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// A file name as the system's bytes, which need not be UTF-8.
struct Path(PathBuf);

impl<'a> Decoder<'a> for Path {
    fn decode(term: Term<'a>) -> NifResult<Self> {
        Ok(Self(OsStr::from_bytes(&term.decode::<Binary>()?).into()))
    }
}

#[derive(NifMap)]
#[rustler(decode)]
struct App {
    source_dirs: Vec<Path>,
    import_path: Vec<Path>,
    role_dir: Path,
    callback_dir: Option<Path>,
    no_callbacks: Vec<(String, String)>,
}

#[derive(NifMap)]
#[rustler(decode)]
struct Bounds {
    queue: Option<usize>,
    rounds: Option<usize>,
    states: Option<usize>,
    /// In MiB.
    memory: Option<usize>,
}

impl Bounds {
    fn or_usual(self) -> driver::Bounds {
        let usual = driver::Bounds::default();
        driver::Bounds {
            queue: self.queue.unwrap_or(usual.queue),
            rounds: self.rounds.unwrap_or(usual.rounds),
            states: self.states.unwrap_or(usual.states),
            memory: self.memory.map_or(usual.memory, |mib| mib.saturating_mul(1 << 20)),
        }
    }
}

#[derive(NifUnitEnum)]
#[rustler(decode)]
enum Format {
    Text,
    Json,
    Dot,
    Mermaid,
}

#[derive(NifTaggedEnum)]
#[rustler(decode)]
enum Task {
    Check {
        format: Format,
        embed: Option<String>,
        protocol: Option<String>,
    },
    Gen {
        elsewhere: Vec<Path>,
    },
    GenElixir {
        app: String,
        source_dirs: Vec<Path>,
        modules: Vec<elixir::Module>,
        elsewhere: Vec<Path>,
    },
    Clean,
    Project {
        protocol: Option<String>,
        role: Option<String>,
    },
    Graph {
        protocol: Option<String>,
        role: Option<String>,
        global: bool,
        format: Format,
    },
    Explore {
        protocol: Option<String>,
        bounds: Bounds,
        format: Format,
    },
    Players {
        protocol: Option<String>,
    },
    Sequence(String),
    SequenceFile(Path),
}

#[derive(NifMap)]
#[rustler(encode)]
struct Player {
    protocol: String,
    role: String,
    role_module: String,
    callback_module: String,
    /// Whether the option `no_callbacks` names it.
    no_callbacks: bool,
}

#[derive(NifMap)]
#[rustler(encode)]
struct Problem {
    is_error: bool,
    message: String,
    place: Option<(String, usize, usize)>,
}

#[derive(Default)]
struct Findings {
    changed: Vec<String>,
    players: Vec<Player>,
}

#[derive(NifMap)]
#[rustler(encode)]
struct Answer {
    ok: bool,
    output: String,
    errors: String,
    problems: Vec<Problem>,
    /// The protocol files that `gen` read.
    read: Vec<String>,
    /// The files of new callback modules.
    created: Vec<String>,
    /// The modules that were written or removed.
    changed: Vec<String>,
    players: Vec<Player>,
}

#[rustler::nif(schedule = "DirtyCpu")]
fn execute(task: Task, apps: Vec<App>, otp: Vec<Path>) -> Answer {
    let (report, findings) = driver::run(|report| perform(task, apps, &paths(otp), report));
    let Findings { changed, players } = findings.unwrap_or_default();
    let ok = report.status == Status::Ok;
    let problems = (report.problems.into_iter())
        .map(|driver::Problem { is_error, message, place }| Problem { is_error, message, place })
        .collect();
    let created = report.created.iter().map(|path| path.display().to_string()).collect();
    Answer {
        ok,
        output: report.output,
        errors: report.errors,
        problems,
        read: report.read,
        created,
        changed,
        players,
    }
}

fn perform(task: Task, apps: Vec<App>, otp: &[PathBuf], report: &mut Report) -> Findings {
    let targets: Vec<Target> = apps.into_iter().map(target).collect();
    let inputs: Vec<Input> = targets.iter().flat_map(|target| target.inputs.clone()).collect();
    let mut findings = Findings::default();
    match task {
        Task::Check { format, embed, protocol } => {
            let embed = driver::Embed { role: embed.as_deref(), protocol: protocol.as_deref() };
            match format {
                Format::Json => driver::check_json(&inputs, embed, report),
                _ => driver::check(&inputs, embed, report),
            }
        }
        Task::Gen { elsewhere } => {
            findings.changed = driver::generate(&targets, &paths(elsewhere), otp, report)
        }
        Task::GenElixir { app, source_dirs, modules, elsewhere } => {
            let modules = modules.into_iter().map(Into::into).collect();
            let (language, source_dirs) = (Language::Elixir { app, modules }, paths(source_dirs));
            let in_elixir = |target| Target {
                language: language.clone(),
                source_dirs: source_dirs.clone(),
                ..target
            };
            let targets: Vec<Target> = targets.into_iter().map(in_elixir).collect();
            findings.changed = driver::generate(&targets, &paths(elsewhere), otp, report)
        }
        Task::Clean => findings.changed = driver::clean(&targets, report),
        Task::Project { protocol, role } => {
            driver::project(&inputs, protocol.as_deref(), role.as_deref(), report)
        }
        Task::Graph { protocol, role, global, format } => {
            let format = match format {
                Format::Json => driver::Format::Json,
                Format::Mermaid => driver::Format::Mermaid,
                Format::Dot | Format::Text => driver::Format::Dot,
            };
            let diagram = Diagram::new(role.as_deref(), global);
            driver::graph(&inputs, protocol.as_deref(), diagram, format, report);
        }
        Task::Explore { protocol, bounds, format } => {
            let mermaid = matches!(format, Format::Mermaid);
            driver::explore(&inputs, protocol.as_deref(), &bounds.or_usual(), mermaid, report);
        }
        Task::Players { protocol } => {
            let players = driver::players(&inputs, protocol.as_deref(), report);
            findings.players = players.into_iter().map(|it| player(it, &targets)).collect();
        }
        Task::Sequence(text) => driver::sequence(Run::Text(&text), report),
        Task::SequenceFile(Path(file)) => driver::sequence(Run::File(&file), report),
    }
    findings
}

fn player(names: driver::Player, targets: &[Target]) -> Player {
    let driver::Player { protocol, role, role_module, callback_module } = names;
    let no_callbacks = targets.iter().any(|target| target.leaves_out(&protocol, &role));
    Player { protocol, role, role_module, callback_module, no_callbacks }
}

fn target(app: App) -> Target {
    let (source_dirs, import_path) = (paths(app.source_dirs), paths(app.import_path));
    let input = |file| Input { file, import_path: import_path.clone() };
    Target {
        inputs: driver::protocol_files(&source_dirs).into_iter().map(input).collect(),
        source_dirs,
        role_dir: app.role_dir.0,
        callback_dir: app.callback_dir.map(|dir| dir.0),
        no_callbacks: app.no_callbacks,
        language: Language::Erlang,
        prune: true,
    }
}

fn paths(paths: Vec<Path>) -> Vec<PathBuf> {
    paths.into_iter().map(|path| path.0).collect()
}

rustler::init!("rebar3_mixed_choice_nif");
