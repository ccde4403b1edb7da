//! Facts about the protocol graph that every check needs.

use super::budget::{Budget, Limited};
use crate::global::{Message, Node, NodeId, Protocol, RoleId};
use crate::names::Role;
use fixedbitset::FixedBitSet;
use std::collections::BTreeSet;
use std::collections::HashSet;

/// A set of roles, by their index.
pub type Roles = FixedBitSet;

pub struct Flow<'a> {
    pub protocol: &'a Protocol,
    pub budget: &'a Budget,
    predecessors: Vec<Vec<NodeId>>,
    live: Vec<Roles>,
}

/// What can come first from some node.
#[derive(Default)]
pub struct Opening {
    /// The first messages, in the order of the text.
    pub messages: Vec<NodeId>,
    /// The mixed choices that are entered before any message.
    pub mixed: Vec<NodeId>,
    /// Whether the protocol can end without a message.
    pub ends: bool,
}

impl<'a> Flow<'a> {
    pub fn new(protocol: &'a Protocol, budget: &'a Budget) -> Limited<Self> {
        let (nodes, roles) = (protocol.nodes.len(), protocol.roles.len());
        // This also pays for each role's first pass over the graph when it is projected. Both are
        // quick, at a few nodes to the step.
        let edges: usize = protocol.nodes.iter().map(|node| node.successors().count()).sum();
        budget.spend((edges + 1).saturating_mul(roles).div_ceil(2))?;

        let mut predecessors = vec![Vec::new(); nodes];
        let mut live = vec![Roles::with_capacity(roles); nodes];
        for (id, node) in nodes_of(protocol) {
            node.successors().for_each(|next| predecessors[next.0].push(id));
            if let Node::Message { message, .. } = node {
                live[id.0].extend([message.from.0, message.to.0]);
            }
        }
        // The last node goes first, so a protocol without loops takes one pass.
        let mut work: BTreeSet<_> = (0..nodes).collect();
        while let Some(node) = work.pop_last() {
            let after = live[node].clone();
            for before in &predecessors[node] {
                if !after.is_subset(&live[before.0]) {
                    live[before.0].union_with(&after);
                    work.insert(before.0);
                }
            }
        }
        Ok(Self { protocol, budget, predecessors, live })
    }

    pub fn nodes(&self) -> impl Iterator<Item = (NodeId, &'a Node)> + use<'a> {
        nodes_of(self.protocol)
    }

    pub fn messages(&self) -> impl Iterator<Item = (NodeId, &'a Message)> + use<'a> {
        self.nodes().filter_map(|(id, node)| match node {
            Node::Message { message, .. } => Some((id, message)),
            _ => None,
        })
    }

    pub fn node(&self, id: NodeId) -> &'a Node {
        self.protocol.node(id)
    }

    pub fn role(&self, id: RoleId) -> &'a Role {
        self.protocol.role(id)
    }

    /// The message at a node that is known to hold one.
    pub fn message(&self, id: NodeId) -> &'a Message {
        match self.node(id) {
            Node::Message { message, .. } => message,
            other => unreachable!("not a message: {other:?}"),
        }
    }

    pub fn predecessors(&self, id: NodeId) -> &[NodeId] {
        &self.predecessors[id.0]
    }

    /// The roles that can still send or receive from a node on: the paper's `roles(G)`.
    pub fn live(&self, id: NodeId) -> &Roles {
        &self.live[id.0]
    }

    pub fn is_live(&self, id: NodeId, role: RoleId) -> bool {
        self.live(id).contains(role.0)
    }

    pub fn opening(&self, start: NodeId) -> Limited<Opening> {
        let mut opening = Opening::default();
        self.search(start, |id, node| {
            match node {
                Node::Message { .. } => opening.messages.push(id),
                Node::Mixed { .. } => opening.mixed.push(id),
                Node::End => opening.ends = true,
                _ => {}
            }
            !matches!(node, Node::Message { .. })
        })?;
        opening.messages.sort_unstable();
        Ok(opening)
    }

    /// Visits each node that can be reached from `start`, going past those for which `visit`
    /// returns true.
    pub fn search(
        &self,
        start: NodeId,
        mut visit: impl FnMut(NodeId, &'a Node) -> bool,
    ) -> Limited<()> {
        let (mut work, mut seen) = (vec![start], HashSet::new());
        while let Some(id) = work.pop() {
            self.budget.spend(2)?;
            if seen.insert(id) && visit(id, self.node(id)) {
                let first = work.len();
                work.extend(self.node(id).successors());
                work[first..].reverse();
            }
        }
        Ok(())
    }

    /// The first message from `start` on that `role` sends or receives.
    pub fn next_message_of(&self, role: RoleId, start: NodeId) -> Limited<Option<&'a Message>> {
        let mut found = None;
        self.search(start, |id, node| {
            if let Node::Message { message, .. } = node
                && (message.from == role || message.to == role)
            {
                found.get_or_insert(message);
            }
            found.is_none() && self.is_live(id, role)
        })?;
        Ok(found)
    }
}

fn nodes_of(protocol: &Protocol) -> impl Iterator<Item = (NodeId, &Node)> {
    protocol.nodes.iter().enumerate().map(|(index, node)| (NodeId(index), node))
}
