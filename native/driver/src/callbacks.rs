//! Writes each callback module once, and says how one has drifted from its protocol.

use crate::files;
use crate::generate::Target;
use crate::modules::Existing;
use crate::report::Report;
use mixed_choice_core::elixir;
use mixed_choice_core::erlang::RoleCode;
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
    if users.iter().any(plays) {
        return None;
    }

    let in_the_way = |path: &PathBuf, line, report: &mut Report| {
        let text = format_args!(
            "{} has the name of a callback module, and is left as it is. If it is one, add \
             `{behaviour}` to it; if not, rename it, the protocol or the role",
            path.display()
        );
        report.warn(path, line, text);
    };
    if let Some(module) = usually_named {
        in_the_way(&module.path, module.line, report);
        return None;
    }
    let path = target.callback_dir.as_ref()?.join(file);
    if !report.attempt(files::create(&path, &text))? {
        in_the_way(&path, 1, report);
        return None;
    }
    report.say(format_args!("wrote {}, which is now yours to edit", path.display()));
    report.created.push(path);
    Some(usual)
}
