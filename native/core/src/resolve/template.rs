//! A protocol whose names have been looked up, ready to be expanded with any arguments.

use super::scope::TemplateId;
use crate::global::{Parties, Payload, RoleId};
use crate::names::{Label, LoopName};
use crate::parse::ast::{self, BlockId};
use crate::source::Span;
use std::sync::Arc;

pub struct Template<'a> {
    pub source: &'a ast::Protocol,
    /// The steps of each block, one to a statement. `None` if the protocol has an error.
    pub blocks: Option<Vec<Vec<Step<'a>>>>,
}

/// Roles here count in the template's own header.
pub enum Step<'a> {
    Message { signature: Term, from: RoleId, to: Vec<(RoleId, Option<Span>)> },
    Choice { at: RoleId, branches: &'a [BlockId] },
    Mixed { left: BlockId, right: BlockId, parties: Option<Parties> },
    Rec { name: &'a LoopName, body: BlockId },
    Continue { body: BlockId },
    Call { callee: TemplateId, arguments: Vec<Term>, roles: Vec<RoleId> },
    Failed(RoleId),
}

/// A type or a message signature, which may depend on the protocol's parameters.
pub enum Term {
    Closed(Value),
    Parameter(usize),
    /// A signature with a parameter among its types.
    Open(Label, Vec<Term>),
}

/// A signature, or a type: a type has one payload, and its label means nothing.
#[derive(Clone)]
pub struct Value {
    pub label: Label,
    pub payload: Arc<[Payload]>,
}

impl Value {
    pub fn of_type(payload: Payload) -> Self {
        Self { label: Label::new("", payload.name.span), payload: Arc::new([payload]) }
    }
}

impl Term {
    pub fn evaluate(&self, arguments: &[Value]) -> Value {
        match self {
            Term::Closed(value) => value.clone(),
            Term::Parameter(index) => arguments[*index].clone(),
            Term::Open(label, types) => Value {
                label: label.clone(),
                payload: types.iter().map(|it| it.evaluate(arguments).payload[0].clone()).collect(),
            },
        }
    }
}
