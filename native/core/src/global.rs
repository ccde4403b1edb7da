//! The protocol graph: one global protocol with its names resolved and its `do` calls expanded.
//!
//! Branches that fall out of a block share the node that follows it, so nothing is copied. A mixed
//! choice never closes: what follows the block lies inside both of its sides.

use crate::names::{Label, LoopName, ProtocolName, Role, TypeName};
use crate::source::Span;
use std::sync::Arc;

/// An index into [`Protocol::roles`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoleId(pub usize);

/// An index into [`Protocol::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

#[derive(Clone, Debug)]
pub struct Protocol {
    pub name: ProtocolName,
    pub roles: Vec<Role>,
    /// In the order of the text, with calls expanded in place. All are reachable from `start`, and
    /// only a [`Node::Continue`] leads to an earlier one. Calls that have the same arguments and
    /// the same thing after them share their nodes, so a loop may have more than one way in.
    pub nodes: Vec<Node>,
    pub start: NodeId,
    /// Whether `@'explicit-observer-left-commits'` stands before the protocol.
    pub explicit_commits: bool,
    /// Whether it has `sig` or `type` parameters. It is then checked with each as an opaque name,
    /// and gets no code.
    pub generic: bool,
}

#[derive(Clone, Debug)]
pub enum Node {
    /// One message. `from A to B, C` is two of these in a row.
    Message {
        message: Message,
        next: NodeId,
    },
    /// `span` covers `choice at R`.
    Choice {
        at: RoleId,
        branches: Vec<Block>,
        span: Span,
    },
    /// `span` covers the word `mixed`.
    Mixed {
        left: Block,
        right: Block,
        parties: Option<Parties>,
        span: Span,
    },
    /// `@'failed R'`.
    Failed {
        role: RoleId,
        next: NodeId,
        span: Span,
    },
    /// The head of a `rec` block, or of a protocol that is called recursively.
    Loop {
        name: LoopName,
        body: NodeId,
    },
    /// `continue` or a recursive `do`. These are the only edges that close a cycle.
    Continue {
        target: NodeId,
        span: Span,
    },
    End,
}

/// A branch or a side. If it is empty, `start` is whatever follows it.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: NodeId,
    /// From `{` to `}`.
    pub span: Span,
}

/// `or A -> B` or `or A @failed -> B`, where B observes.
#[derive(Clone, Copy, Debug)]
pub struct Parties {
    pub other: RoleId,
    pub observer: RoleId,
    pub other_failed: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub from: RoleId,
    pub to: RoleId,
    pub label: Label,
    pub payload: Arc<[Payload]>,
    /// The place of a `*`, in either spelling.
    pub star: Option<Span>,
    /// The whole statement.
    pub span: Span,
}

/// One value that a message carries.
#[derive(Clone, Debug)]
pub struct Payload {
    pub name: TypeName,
    /// `None` for a type that is not declared, which is read as `term()`.
    pub declaration: Option<Arc<TypeDeclaration>>,
}

/// `data <schema> "text" from "origin" as Name;`
#[derive(Clone, Debug)]
pub struct TypeDeclaration {
    pub schema: String,
    pub text: String,
    pub origin: String,
    /// The place of `text`, which also identifies the declaration.
    pub span: Span,
}

/// A message as the protocol spells it: `label(Type, …)`.
pub fn signature(label: &Label, payload: &[Payload]) -> String {
    let types: Vec<_> = payload.iter().map(|value| &*value.name.text).collect();
    format!("{label}({})", types.join(", "))
}

impl Payload {
    /// Whether two payloads name one type, however each spells it.
    pub fn same_type(&self, other: &Payload) -> bool {
        match (&self.declaration, &other.declaration) {
            (Some(mine), Some(theirs)) => mine.span == theirs.span,
            (None, None) => self.name == other.name,
            _ => false,
        }
    }
}

impl Protocol {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }

    pub fn role(&self, id: RoleId) -> &Role {
        &self.roles[id.0]
    }

    pub fn role_ids(&self) -> impl Iterator<Item = RoleId> + use<> {
        (0..self.roles.len()).map(RoleId)
    }
}

impl Node {
    /// The nodes that can come next, in the order of the text.
    pub fn successors(&self) -> impl Iterator<Item = NodeId> + '_ {
        let (fixed, branches): ([Option<NodeId>; 2], &[Block]) = match self {
            Node::Message { next, .. } | Node::Failed { next, .. } => ([Some(*next), None], &[]),
            Node::Loop { body: next, .. } | Node::Continue { target: next, .. } => {
                ([Some(*next), None], &[])
            }
            Node::Mixed { left, right, .. } => ([Some(left.start), Some(right.start)], &[]),
            Node::Choice { branches, .. } => ([None, None], branches),
            Node::End => ([None, None], &[]),
        };
        fixed.into_iter().flatten().chain(branches.iter().map(|branch| branch.start))
    }
}
