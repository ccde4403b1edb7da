//! Writes each callback module once, and says how one has drifted from its protocol.

use crate::files;
use crate::generate::Target;
use crate::modules::Existing;
use crate::report::Report;
use mixed_choice_core::callback::Spelling;
use mixed_choice_core::elixir::{self, Elixir};
use mixed_choice_core::erlang::{Erlang, RoleCode};
use std::collections::BTreeSet;
use std::path::PathBuf;

/// The language of an application's new callback modules.
#[derive(Clone, Debug)]
pub enum Language {
    Erlang,
    Elixir {
        /// The application's name, with which those of its modules start.
        app: String,
        /// The Elixir modules that the project has.
        modules: Vec<Existing>,
    },
}

impl Language {
    /// A role as the option `no_callbacks` names it.
    fn entry(&self, protocol: &str, role: &str) -> String {
        let spelling: &dyn Spelling = match self {
            Self::Erlang => &Erlang,
            Self::Elixir { .. } => &Elixir,
        };
        format!("{{{}, {}}}", spelling.atom(protocol), spelling.atom(role))
    }
}

/// A callback module that is yet to be written.
struct Draft {
    name: String,
    /// Within the folder of callback modules.
    file: PathBuf,
    text: String,
    /// The line that makes a module this role's.
    behaviour: String,
}

impl Draft {
    fn new(code: &RoleCode, language: &Language) -> Self {
        let role_module = &code.role_module.name;
        match language {
            Language::Erlang => Self {
                name: code.callback_module.name.clone(),
                file: format!("{}.erl", code.callback_module.name).into(),
                text: code.callback_module.text.clone(),
                behaviour: format!("-behaviour({role_module})."),
            },
            Language::Elixir { app, .. } => {
                let name = elixir::module_name(app, code);
                Self {
                    file: elixir::module_path(app, code),
                    text: elixir::module(&name, &code.callbacks),
                    behaviour: format!("@behaviour :{role_module}"),
                    name,
                }
            }
        }
    }
}

/// Reports each entry of `no_callbacks` that names no role, before the role that was meant gets a
/// module. `codes` are the roles of each target.
///
/// An umbrella's applications inherit the option. So an unknown protocol is let pass if the folders
/// `elsewhere` have protocols that are not in hand.
pub fn check_names(
    targets: &[Target],
    codes: &[Vec<RoleCode>],
    elsewhere: &[PathBuf],
    report: &mut Report,
) {
    let in_hand = |file: &PathBuf| {
        targets.iter().flat_map(|it| &it.inputs).any(|input| files::same(&input.file, file))
    };
    let mut seen = BTreeSet::new();
    for target in targets.iter().filter(|it| it.callback_dir.is_some()) {
        for (protocol, role) in target.no_callbacks.iter().filter(|&entry| seen.insert(entry)) {
            let mut near: Vec<_> =
                codes.iter().flatten().filter(|code| code.protocol == *protocol).collect();
            if near.iter().any(|code| code.role == *role) {
                continue;
            }
            if near.is_empty() {
                if !files::protocol_files(elsewhere).iter().all(in_hand) {
                    continue;
                }
                near.extend(codes.iter().flatten());
            }
            let entry = |code: &&RoleCode| target.language.entry(&code.protocol, &code.role);
            let known: Vec<_> = near.iter().map(entry).collect();
            report.fail(format_args!(
                "the option no_callbacks names {}, which is no role. It may name: [{}]",
                target.language.entry(protocol, role),
                known.join(", ")
            ));
        }
    }
}

/// Writes a role's callback module if the user has none, and otherwise says how theirs has drifted.
/// Gives its name if it was written.
///
/// `own` are the target's modules, and `users` all of the project's that were not generated.
pub fn offer(
    code: &RoleCode,
    target: &Target,
    own: &[Existing],
    users: &[&Existing],
    report: &mut Report,
) -> Option<String> {
    let Draft { name: usual, file, text, behaviour } = Draft::new(code, &target.language);
    let plays = |module: &&Existing| module.behaviours.contains(&code.role_module.name);
    let usually_named = users.iter().copied().find(|module| module.name == usual);

    // A module by another name and outside the target is likely a test's stand-in, and partial.
    let others = own.iter().filter(|module| module.name != usual);
    for module in usually_named.into_iter().chain(others).filter(plays) {
        if let Some(drift) = module.drift(code) {
            let line = drift.first_line().unwrap_or(module.line);
            report.warn(&module.path, line, format_args!("{}: {drift}", module.path.display()));
        }
    }
    let dir = target.callback_dir.as_ref()?;
    if target.leaves_out(&code.protocol, &code.role) || users.iter().any(plays) {
        return None;
    }

    let entry = target.language.entry(&code.protocol, &code.role);
    let in_the_way = |path: &PathBuf, line, report: &mut Report| {
        let text = format_args!(
            "{} has the name of a callback module, and is left as it is. If it is one, add \
             `{behaviour}` to it. If not, rename it, or add {entry} to the option no_callbacks",
            path.display()
        );
        report.warn(path, line, text);
    };
    if let Some(module) = usually_named {
        in_the_way(&module.path, module.line, report);
        return None;
    }
    let path = dir.join(file);
    if !report.attempt(files::create(&path, &text))? {
        in_the_way(&path, 1, report);
        return None;
    }
    report.say(format_args!("wrote {}, which is now yours to edit", path.display()));
    report.created.push(path);
    Some(usual)
}
