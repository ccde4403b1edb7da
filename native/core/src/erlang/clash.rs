//! Erlang has one namespace for modules, so a generated name must be nobody else's.

use super::RoleCode;
use crate::diagnostic::{Code, Diagnostic};
use once_cell::sync::Lazy;
use std::collections::{HashMap, HashSet};

/// Those of OTP's modules that a generated name could equal: in lower case, with an underscore.
static OTP: Lazy<HashSet<&str>> = Lazy::new(|| include_str!("otp_modules.txt").lines().collect());

/// An error for each role with a module whose name is OTP's, this project's, an earlier role's, or
/// taken.
///
/// `codes` come from one compilation. `taken` says who else has a module name, in a phrase such as
/// "the module generated from src/other.scr".
pub fn clashes(codes: &[RoleCode], taken: &dyn Fn(&str) -> Option<String>) -> Vec<Diagnostic> {
    let mut earlier: HashMap<&str, &RoleCode> = HashMap::new();
    let mut found = Vec::new();
    for code in codes {
        let names = [code.callback_module.name.as_str(), code.role_module.name.as_str()];
        found.extend(names.iter().find_map(|name| {
            match earlier.get(name) {
                Some(other) => Some(
                    clash(code, name, &format!("a module of {}", other.callbacks.title))
                        .with(other.span, format!("this also gives `{name}`")),
                ),
                None => {
                    reserved(name).or_else(|| taken(name)).map(|owner| clash(code, name, &owner))
                }
            }
        }));
        for name in names {
            earlier.entry(name).or_insert(code);
        }
    }
    found
}

fn reserved(name: &str) -> Option<String> {
    let rest = name.strip_prefix("rebar3_").unwrap_or(name).strip_prefix("mixed_choice");
    if rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('_')) {
        Some("the names that mixed_choice keeps for its own modules".into())
    } else {
        OTP.contains(name).then(|| "a module of Erlang/OTP".into())
    }
}

fn clash(code: &RoleCode, name: &str, owner: &str) -> Diagnostic {
    Diagnostic::new(
        Code::Name,
        format!("the module `{name}`, for {}, would clash with {owner}", code.callbacks.title),
        code.span,
        format!("this gives `{name}`"),
        "rename the protocol or the role: their modules are named `<protocol>_<role>` and \
         `gen_<protocol>_<role>`, in snake case",
    )
}
