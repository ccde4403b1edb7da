//! Whether a role that waits for one of several peers can take a message out of its turn.
//!
//! While the message that is due is on its way, the other roles go on as far as they can without
//! the one that waits. Nothing that they send it meanwhile may look like another message that it
//! waits for. This is *receive validity*, from Li, Stutz, Wies and Zufferey, "Complete Multiparty
//! Session Type Projection with Automata" (CAV 2023).

use crate::check::budget::Limited;
use crate::check::flow::{Flow, Roles};
use crate::global::{Node, NodeId, RoleId};
use std::collections::{HashMap, VecDeque};

/// What a visit costs, with its sets of roles, against a plain visit to a node.
const COST: usize = 6;

/// One way on from the message that is due.
#[derive(Clone)]
struct Way {
    /// The roles that cannot go on until the waiting one does.
    blocked: Roles,
    /// The peers that are not blocked, and have sent it nothing yet.
    watched: Roles,
}

/// The messages of `peers` that can be first in their queues while `role` waits for the one at
/// `due`.
pub fn early(flow: &Flow, role: RoleId, due: NodeId, peers: &Roles) -> Limited<Vec<NodeId>> {
    let mut start = Way { blocked: Roles::with_capacity(peers.len()), watched: peers.clone() };
    start.blocked.insert(role.0);
    start.watched.remove(flow.message(due).from.0);
    let mut work: VecDeque<_> = flow.node(due).successors().map(|id| (id, start.clone())).collect();
    let (mut seen, mut found) = (HashMap::<_, Vec<Way>>::new(), Vec::new());
    while let Some((id, mut way)) = work.pop_front() {
        flow.budget.spend(COST)?;
        if flow.predecessors(id).len() > 1 || matches!(flow.node(id), Node::Loop { .. }) {
            // An earlier way that blocked no more roles finds all that this one would.
            let earlier = seen.entry(id).or_default();
            flow.budget.spend(earlier.len())?;
            way.blocked.intersect_with(flow.live(id));
            for other in earlier.iter().filter(|other| other.blocked.is_subset(&way.blocked)) {
                way.watched.difference_with(&other.watched);
            }
            earlier.extend((!way.watched.is_clear()).then(|| way.clone()));
        }
        if !flow.is_live(id, role) || way.watched.is_disjoint(flow.live(id)) {
            continue;
        }
        match flow.node(id) {
            Node::Message { message, next } => {
                if way.blocked.contains(message.from.0) {
                    way.blocked.insert(message.to.0);
                    way.watched.remove(message.to.0);
                } else if message.to == role && way.watched.contains(message.from.0) {
                    way.watched.remove(message.from.0);
                    found.push(id);
                }
                work.push_back((*next, way));
            }
            // What is sent inside a later mixed choice has a deeper tag, and is held.
            Node::Mixed { .. } => {}
            node => work.extend(node.successors().map(|next| (next, way.clone()))),
        }
    }
    Ok(found)
}
