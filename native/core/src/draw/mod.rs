//! Protocols for people and other tools: local protocols, diagrams and JSON.

mod dot;
mod folded;
mod global;
mod json;
mod local;
mod machine;
mod mermaid;
mod picture;
mod sequence;
mod steps;

pub use sequence::sequence;

use crate::global::{Protocol, RoleId};
use crate::machine::{System, Transition};
use folded::folded;
use picture::Picture;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Dot,
    Mermaid,
    Json,
}

/// One role's machine, as a local protocol.
pub fn local(system: &System, role: RoleId) -> String {
    local::local(&folded(system, &[role]), role)
}

/// One role's machine.
pub fn machine(system: &System, role: RoleId, format: Format) -> String {
    document(system, false, &[role], format)
}

/// The global protocol.
pub fn global(system: &System, format: Format) -> String {
    document(system, true, &[], format)
}

/// One document with the global protocol and every machine.
pub fn all(system: &System, format: Format) -> String {
    document(system, true, &system.protocol.role_ids().collect::<Vec<_>>(), format)
}

fn document(whole: &System, with_global: bool, roles: &[RoleId], format: Format) -> String {
    let system = &*folded(whole, roles);
    let pictures = || -> Vec<Picture> {
        let machines = roles.iter().map(|&role| machine::picture(system, role));
        with_global.then(|| global::picture(system)).into_iter().chain(machines).collect()
    };
    match format {
        Format::Dot => dot::document(&system.protocol.name.text, &pictures()),
        Format::Mermaid => mermaid::document(&pictures()),
        Format::Json => json::document(system, &whole.fingerprint(), with_global, roles),
    }
}

/// The mark on a move whose message can lose a race.
fn purge_mark(protocol: &Protocol, transition: &Transition) -> String {
    match transition.kind.sends() {
        true => format!("{} can purge it", protocol.role(transition.peer)),
        false => "can be purged".into(),
    }
}
