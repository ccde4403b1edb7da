//! What a protocol may hold that Erlang cannot.

use super::names::snake_case;
use super::types::Type;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Node, Protocol};
use crate::limits::SNAKE_CASE_LENGTH;
use crate::source::Span;
use std::collections::HashMap;

/// The errors for which [`generate`](super::generate) would fail. This is cheap enough for every
/// check.
pub fn validate(protocol: &Protocol) -> Vec<Diagnostic> {
    declared_types(protocol).err().unwrap_or_default()
}

/// The `<erlang>` declarations that the protocol uses, by their places.
pub(super) fn declared_types(protocol: &Protocol) -> Result<HashMap<Span, Type>, Vec<Diagnostic>> {
    let roles = protocol.roles.iter().map(|role| (&role.text, role.span));
    let names = [(&protocol.name.text, protocol.name.span)].into_iter().chain(roles);
    let long = names.filter(|(name, _)| snake_case(name).len() > SNAKE_CASE_LENGTH);
    let mut errors: Vec<_> = long.map(|(_, span)| too_long(span)).collect();

    let mut declared = HashMap::new();
    for node in &protocol.nodes {
        let Node::Message { message, .. } = node else { continue };
        let declarations = message.payload.iter().flat_map(|value| &value.declaration);
        for declaration in declarations.filter(|it| it.schema.eq_ignore_ascii_case("erlang")) {
            declared.entry(declaration.span).or_insert_with(|| {
                Type::parse(&declaration.text).unwrap_or_else(|cause| {
                    errors.push(not_a_type(&cause, declaration.span));
                    Type::term()
                })
            });
        }
    }
    if errors.is_empty() { Ok(declared) } else { Err(errors) }
}

fn not_a_type(cause: &str, span: Span) -> Diagnostic {
    Diagnostic::new(
        Code::Syntax,
        format!("this cannot be used as an Erlang type: {cause}"),
        span,
        "declared as <erlang>",
        "write a type as in a -spec, such as \"integer()\", \"{ok, binary()}\" or \
         \"my_module:my_type()\"",
    )
}

fn too_long(span: Span) -> Diagnostic {
    let what = "characters in the snake case of a name";
    Diagnostic::limit(SNAKE_CASE_LENGTH, what, span, "shorten it, so that it fits a module's name")
}
