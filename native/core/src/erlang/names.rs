//! The one place that turns text into Erlang atoms, variables, strings and comments.

use super::scan::{Lexeme, scan};
use crate::global::{Payload, Protocol};
use crate::machine::MixedId;
use std::collections::{HashMap, HashSet};

const RESERVED: [&str; 29] = [
    "after", "and", "andalso", "band", "begin", "bnot", "bor", "bsl", "bsr", "bxor", "case",
    "catch", "cond", "div", "else", "end", "fun", "if", "let", "maybe", "not", "of", "or",
    "orelse", "receive", "rem", "try", "when", "xor",
];

/// The atom by which the runtime knows a protocol, without quotes.
pub fn protocol_atom(protocol: &Protocol) -> String {
    snake_case(&protocol.name.text)
}

/// The atom of each role, without quotes. Where roles would share one, a role that is spelt as the
/// atom keeps it, or else the first does, and the others are numbered.
pub fn role_atoms(protocol: &Protocol) -> Vec<String> {
    let roles = &protocol.roles;
    let mut atoms: Vec<_> = roles.iter().map(|role| snake_case(&role.text)).collect();
    let mut order: Vec<_> = (0..roles.len()).collect();
    order.sort_by_key(|&at| *roles[at].text != atoms[at]);
    let mut scope = Scope::default();
    order.retain(|&at| !scope.reserve(&atoms[at]));
    for at in order {
        atoms[at] = scope.fresh(&atoms[at]);
    }
    atoms
}

pub fn callback_module(protocol: &str, role: &str) -> String {
    format!("{protocol}_{role}")
}

pub fn role_module(protocol: &str, role: &str) -> String {
    format!("gen_{protocol}_{role}")
}

/// The type of what a state function may return.
pub fn result_type(state: &str) -> String {
    atom(&format!("{state}_result"))
}

/// A send helper. `peer` and `payloads` are given only where the label alone is not enough.
pub fn helper(label: &str, peer: Option<&str>, payloads: Option<usize>) -> String {
    let label = if label.is_empty() { String::new() } else { format!("_{label}") };
    let peer = peer.map(|peer| format!("_to_{peer}")).unwrap_or_default();
    let payloads = payloads.map(|count| format!("_with_{count}")).unwrap_or_default();
    format!("send{label}{peer}{payloads}")
}

/// A payload's type name without its module.
pub fn short_name(payload: &Payload) -> &str {
    payload.name.text.rsplit('.').next().unwrap_or_default()
}

/// A distinct variable for each value of a message. None is `Data` or `Actions`.
pub fn variables(payload: &[Payload]) -> Vec<String> {
    let wanted: Vec<_> = payload.iter().map(|value| camel_case(short_name(value))).collect();
    let mut used: HashSet<_> = wanted.iter().cloned().collect();
    let distinct = |name: &String| {
        let shared = wanted.iter().filter(|other| *other == name).count() > 1;
        if !shared && name != "Data" && name != "Actions" {
            return name.clone();
        }
        let mut numbered = (1..).map(|number| format!("{name}{number}"));
        numbered.find(|name| used.insert(name.clone())).unwrap_or_default()
    };
    wanted.iter().map(distinct).collect()
}

/// Hands out names that differ from each other.
#[derive(Default)]
pub struct Scope {
    /// Each name given, with the last number tried after it.
    given: HashMap<String, usize>,
}

impl Scope {
    /// Takes exactly this name, and says whether it was free.
    pub fn reserve(&mut self, name: &str) -> bool {
        !self.given.contains_key(name) && self.given.insert(name.into(), 1).is_none()
    }

    /// Takes this name, or else the first free one of `name_2`, `name_3`, …
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_string();
        while !self.reserve(&name) {
            let number = self.given.entry(wanted.into()).or_insert(1);
            *number += 1;
            name = format!("{wanted}_{number}");
        }
        name
    }
}

/// `TwoBuyer` is `two_buyer`, and `HTTPServer` is `http_server`.
pub fn snake_case(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    let mut out = String::new();
    for (at, letter) in letters.iter().enumerate() {
        if at > 0 && letter.is_ascii_uppercase() {
            let before = letters[at - 1];
            let ends_acronym = before.is_ascii_uppercase()
                && letters.get(at + 1).is_some_and(char::is_ascii_lowercase);
            if before.is_ascii_lowercase() || before.is_ascii_digit() || ends_acronym {
                out.push('_');
            }
        }
        out.push(if letter.is_ascii_alphanumeric() { letter.to_ascii_lowercase() } else { '_' });
    }
    out
}

fn camel_case(name: &str) -> String {
    let mut out = String::new();
    for word in name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
        out += &word[..1].to_ascii_uppercase();
        out += &word[1..];
    }
    if out.starts_with(|c: char| c.is_ascii_uppercase()) { out } else { format!("Value{out}") }
}

pub fn is_reserved(word: &str) -> bool {
    RESERVED.contains(&word)
}

/// The atom with exactly this text, quoted if it must be.
pub fn atom(text: &str) -> String {
    let bare = text.starts_with(|c: char| c.is_ascii_lowercase())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !is_reserved(text);
    if bare { text.into() } else { quote(text, '\'') }
}

/// The text of an atom as [`atom`] wrote it.
pub fn unquoted(written: &str) -> String {
    scan(written).first().and_then(Lexeme::atom).unwrap_or(written).into()
}

/// A list of mixed choices.
pub fn ids(mixed: &[MixedId]) -> String {
    format!("[{}]", mixed.iter().map(|id| id.0.to_string()).collect::<Vec<_>>().join(", "))
}

pub fn binary(text: &str) -> String {
    format!("<<{}>>", quote(text, '"'))
}

/// Text that cannot end the comment in which it stands.
pub fn comment(text: &str) -> String {
    text.replace(char::is_control, "?")
}

fn quote(text: &str, mark: char) -> String {
    let mut out = String::from(mark);
    for c in text.chars() {
        match c {
            _ if c == mark || c == '\\' => out.extend(['\\', c]),
            ' '..='~' => out.push(c),
            _ => out += &format!("\\x{{{:X}}}", u32::from(c)),
        }
    }
    out.push(mark);
    out
}
