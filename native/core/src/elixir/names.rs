//! The one place that turns text into Elixir's atoms, variables, aliases and strings.

use crate::erlang::names::snake_case;
use crate::erlang::{RoleCode, Scope};
use std::path::PathBuf;

/// A role's callback module in the application `app`, such as `Shop.TwoBuyer.Alice`.
pub fn module_name(app: &str, code: &RoleCode) -> String {
    let parts: Vec<_> = parts(app, code).map(|(atom, written)| alias(atom, written)).collect();
    parts.join(".")
}

/// The file of that module, such as `shop/two_buyer/alice.ex`.
pub fn module_path(app: &str, code: &RoleCode) -> PathBuf {
    let path: PathBuf = parts(app, code).map(|(atom, _)| atom).collect();
    path.with_extension("ex")
}

/// Each part of a module's name, as an atom and as the user wrote it. A protocol that is named like
/// its application is not named twice.
fn parts<'a>(app: &'a str, code: &'a RoleCode) -> impl Iterator<Item = (&'a str, &'a str)> {
    let protocol = (code.protocol.as_str(), code.protocol_name.as_str());
    let protocol = (code.protocol != app).then_some(protocol);
    [Some((app, app)), protocol, Some((&code.role, &code.role_name))].into_iter().flatten()
}

/// `HTTPServer` stays as it is written, and `http_server` becomes `HttpServer`.
fn alias(atom: &str, written: &str) -> String {
    let capital = |text: &str| text.starts_with(|c: char| c.is_ascii_uppercase());
    if capital(written) && is_word(written) && snake_case(written) == atom {
        return written.into();
    }
    let mut out = String::new();
    for (at, word) in snake_case(atom).split('_').enumerate() {
        match word.chars().next() {
            Some(first @ 'a'..='z') => {
                out += &format!("{}{}", first.to_ascii_uppercase(), &word[1..])
            }
            // The underscore keeps `a_2` apart from `a2`.
            _ if at > 0 => out += &format!("_{word}"),
            _ => out += &format!("X{word}"),
        }
    }
    out
}

/// The variables of a pattern whose values are not used yet.
pub fn ignored(variables: &[String]) -> impl Iterator<Item = String> {
    let mut scope = Scope::default();
    variables.iter().map(move |variable| format!("_{}", scope.fresh(&snake_case(variable))))
}

/// The atom with exactly this text, quoted if it must be.
pub fn atom(text: &str) -> String {
    match text {
        "true" | "false" | "nil" => text.into(),
        _ => format!(":{}", callee(text)),
    }
}

/// A name after a module's dot or before a keyword's colon, quoted if it must be.
pub fn callee(text: &str) -> String {
    if is_word(text) { text.into() } else { format!("\"{}\"", escape(text)) }
}

/// Elixir warns of quotes around such a name.
fn is_word(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// Text that stands for itself between double quotes.
pub fn escape(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        match c {
            '"' | '\\' | '#' => out.extend(['\\', c]),
            ' '..='~' => out.push(c),
            _ => out += &format!("\\u{{{:X}}}", u32::from(c)),
        }
    }
    out
}
