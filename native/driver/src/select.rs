//! Picks protocols and roles by the names that a user typed.

use crate::report::Report;
use mixed_choice_core::compile::Compilation;
use mixed_choice_core::global::RoleId;
use mixed_choice_core::machine::System;
use mixed_choice_core::source::Sources;

pub struct Selected<'a> {
    pub system: &'a System,
    pub sources: &'a Sources,
}

/// The protocols of that name, or all, as far as they could be projected. It reports the errors of
/// the files that they are in.
pub fn protocols<'a>(
    compilations: &'a [Compilation],
    name: Option<&str>,
    report: &mut Report,
) -> Vec<Selected<'a>> {
    let all: Vec<_> = (compilations.iter())
        .flat_map(|file| file.protocols.iter().map(move |protocol| (file, protocol)))
        .collect();
    let names: Vec<&str> = all.iter().map(|(_, protocol)| &*protocol.name.text).collect();
    let picked: Vec<_> = pick(&names, name).into_iter().map(|index| all[index]).collect();

    // A file that does not parse has no protocols, so the one that is wanted may be in any.
    let blamed: Vec<&Compilation> = match name {
        Some(_) if !picked.is_empty() => picked.iter().map(|&(file, _)| file).collect(),
        _ => compilations.iter().collect(),
    };
    for file in blamed {
        report.diagnose(&file.sources, &file.diagnostics);
    }
    if picked.is_empty() && report.is_ok() {
        report.fail(unknown("protocol", name, &names));
    }
    (picked.into_iter())
        .filter_map(|(file, protocol)| {
            Some(Selected { system: protocol.system.as_ref()?, sources: &file.sources })
        })
        .collect()
}

/// Reports it if there are several protocols, where `purpose` takes one.
pub fn at_most_one(selected: &[Selected], purpose: &str, report: &mut Report) -> bool {
    if selected.len() > 1 {
        let names: Vec<&str> = selected.iter().map(|one| &*one.system.protocol.name.text).collect();
        report.fail(format_args!(
            "{purpose} takes one protocol. Choose it with --protocol: {}",
            names.join(", ")
        ));
    }
    selected.len() <= 1
}

/// The roles of that name, or all, in each protocol.
pub fn roles<'a>(
    selected: &[Selected<'a>],
    name: Option<&str>,
    report: &mut Report,
) -> Vec<(&'a System, RoleId)> {
    let all: Vec<(&System, RoleId)> = (selected.iter())
        .flat_map(|one| one.system.machines.iter().map(|machine| (one.system, machine.role)))
        .collect();
    let names: Vec<&str> =
        all.iter().map(|(system, role)| &*system.protocol.roles[role.0].text).collect();
    let picked = pick(&names, name);
    if picked.is_empty() {
        report.fail(unknown("role", name, &names));
    }
    picked.into_iter().map(|index| all[index]).collect()
}

/// The roles of a name in the valid protocols of a name, or in all, each with its file's index.
pub fn valid_roles<'a>(
    files: &'a [Compilation],
    protocol: Option<&str>,
    role: &str,
    report: &mut Report,
) -> Vec<(usize, &'a System, RoleId)> {
    let mut systems = Vec::new();
    for (at, file) in files.iter().enumerate() {
        let valid = file.protocols.iter().filter(|it| it.valid).flat_map(|it| &it.system);
        systems.extend(valid.map(|system| (at, system)));
    }
    let protocols: Vec<&str> = systems.iter().map(|(_, it)| &*it.protocol.name.text).collect();
    let picked = pick(&protocols, protocol);
    let (mut found, mut roles) = (Vec::new(), Vec::new());
    for (at, system) in picked.iter().map(|&index| systems[index]) {
        let names: Vec<&str> = system.protocol.roles.iter().map(|it| &*it.text).collect();
        found.extend(pick(&names, Some(role)).into_iter().map(|id| (at, system, RoleId(id))));
        roles.extend(names);
    }
    // What is wanted may be in a file that has errors, which then say enough.
    if found.is_empty() && report.is_ok() && files.iter().all(|it| it.diagnostics.is_empty()) {
        report.fail(match picked.is_empty() {
            true => unknown("protocol", protocol, &protocols),
            false => unknown("role", Some(role), &roles),
        });
    }
    found
}

/// Names are taken as the protocol spells them, or else as Erlang does: `TwoBuyer`, `two_buyer`.
fn pick(names: &[&str], wanted: Option<&str>) -> Vec<usize> {
    let loosely = |name: &str| name.replace('_', "").to_ascii_lowercase();
    let fits = |name: &str| match wanted {
        None => true,
        Some(wanted) if names.contains(&wanted) => name == wanted,
        Some(wanted) => loosely(name) == loosely(wanted),
    };
    (0..names.len()).filter(|&index| fits(names[index])).collect()
}

fn unknown(kind: &str, wanted: Option<&str>, names: &[&str]) -> String {
    let mut names = names.to_vec();
    names.sort_unstable();
    names.dedup();
    match wanted {
        Some(wanted) if !names.is_empty() => {
            format!("there is no {kind} called {wanted}. The {kind}s are: {}", names.join(", "))
        }
        _ => format!("no {kind} was found"),
    }
}
