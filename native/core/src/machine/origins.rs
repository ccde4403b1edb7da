//! Which statements of the protocol each move of a machine stands for.
//!
//! A move's own span would not do: one move may stand for many statements, and one statement may
//! become many moves.

use super::{Machine, MixedId, StateId, System, Transition};
use crate::global::{Node, NodeId, Protocol, RoleId};
use crate::names::Label;
use petgraph::graph::EdgeIndex;
use petgraph::visit::EdgeRef;
use std::collections::{HashMap, HashSet};

/// A message statement, and one of the moves that a role makes for it.
#[derive(Clone, Copy, Debug)]
pub struct Origin<'a> {
    pub message: NodeId,
    pub state: StateId,
    pub transition: &'a Transition,
    pub target: StateId,
}

/// Where a role makes its next move from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    State(StateId),
    /// Any state that can still go to this right side, of which the role has yet to hear.
    Unheard(MixedId),
}

/// The moves from a place that send, or take, a label to or from a peer.
type Moves<'a> = HashMap<(Place, bool, RoleId, &'a Label), Vec<EdgeIndex>>;

impl System {
    /// Each statement in which a role sends or receives, with each move that it makes for it.
    /// They are found by walking the protocol beside the machine, and are in the order of the text.
    pub fn origins(&self, role: RoleId) -> Vec<Origin<'_>> {
        let (protocol, machine) = (&self.protocol, &self.machines[role.0]);
        let mixed: HashMap<_, _> =
            (0..).zip(&self.mixed).map(|(id, mixed)| (mixed.node, MixedId(id))).collect();
        let (moves, skip) = (moves(machine), shortcuts(protocol, role));
        let notices = notices(machine);
        let mut work = vec![(protocol.start, Place::State(machine.start))];
        let (mut seen, mut found) = (HashSet::new(), Vec::new());
        while let Some((id, place)) = work.pop() {
            let id = skip[id.0];
            if !seen.insert((id, place)) {
                continue;
            }
            match protocol.node(id) {
                Node::Message { message, next } => {
                    let sends = message.from == role;
                    let peer = if sends { message.to } else { message.from };
                    let edges = moves.get(&(place, sends, peer, &message.label));
                    for &edge in edges.into_iter().flatten() {
                        found.push((id, edge));
                        work.push((*next, Place::State(rest(machine, edge))));
                    }
                }
                // A role that is still untold here has had a notice, which is followed below.
                Node::Mixed { .. } if matches!(place, Place::Unheard(_)) => {}
                Node::Mixed { left, right, .. } => {
                    work.push((left.start, place));
                    let Some(&id) = mixed.get(&id) else { continue };
                    work.push((right.start, Place::Unheard(id)));
                    let noticed = notices.get(&id).into_iter().flatten();
                    work.extend(noticed.map(|&state| (right.start, Place::State(state))));
                }
                other => work.extend(other.successors().map(|next| (next, place))),
            }
        }
        found.sort_unstable();
        let origin = |(message, edge): (NodeId, EdgeIndex)| {
            let state = machine.graph.raw_edges()[edge.index()].source();
            Origin { message, state, transition: &machine.graph[edge], target: rest(machine, edge) }
        };
        found.into_iter().map(origin).collect()
    }

    /// A test of whether one of a role's moves stands for a message that can be purged.
    pub fn purgeable_moves(&self, role: RoleId) -> impl Fn(&Transition) -> bool + use<> {
        let origins = if self.purgeable.is_empty() { Vec::new() } else { self.origins(role) };
        let purgeable = origins.iter().filter(|origin| self.can_be_purged(origin.message));
        let moves: HashSet<_> = purgeable.map(|it| std::ptr::from_ref(it.transition)).collect();
        move |transition| moves.contains(&std::ptr::from_ref(transition))
    }
}

fn moves(machine: &Machine) -> Moves<'_> {
    let mut moves = Moves::new();
    for edge in machine.graph.edge_references() {
        let Transition { kind, peer, label, .. } = edge.weight();
        let place = kind.right_side().map_or(Place::State(edge.source()), Place::Unheard);
        moves.entry((place, kind.sends(), *peer, label)).or_default().push(edge.id());
    }
    moves
}

/// The states to which a notice of each right side leads.
fn notices(machine: &Machine) -> HashMap<MixedId, HashSet<StateId>> {
    let mut notices: HashMap<_, HashSet<_>> = HashMap::new();
    for edge in machine.graph.edge_references().filter(|edge| edge.weight().is_notice()) {
        if let Some(mixed) = edge.weight().kind.right_side() {
            notices.entry(mixed).or_default().insert(edge.target());
        }
    }
    notices
}

/// The state in which a move leaves its role, past any notices that it sends with it.
fn rest(machine: &Machine, edge: EdgeIndex) -> StateId {
    let edge = &machine.graph.raw_edges()[edge.index()];
    machine.completed(&edge.weight, edge.target()).1
}

/// For each node, the first from there on that is not a plain step among other roles.
fn shortcuts(protocol: &Protocol, role: RoleId) -> Vec<NodeId> {
    let mut skip: Vec<_> = (0..protocol.nodes.len()).map(NodeId).collect();
    for (id, node) in protocol.nodes.iter().enumerate().rev() {
        match node {
            Node::Message { message, .. } if [message.from, message.to].contains(&role) => {}
            Node::Message { next, .. } | Node::Failed { next, .. } => skip[id] = skip[next.0],
            _ => {}
        }
    }
    skip
}
