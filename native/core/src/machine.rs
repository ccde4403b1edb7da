//! The result of projection: one event-driven state machine per role.

mod fingerprint;
mod origins;

pub(crate) use fingerprint::checksum;
pub use origins::Origin;

use crate::global::{Message, Node, NodeId, Payload, Protocol, RoleId};
use crate::names::Label;
use crate::source::Span;
pub use mixed_choice_commit::MixedId;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use std::collections::HashMap;
use std::sync::Arc;

pub type StateId = NodeIndex;

/// The name of the state in which a role has finished.
pub const DONE: &str = "done";

/// The label of a notice: the message by which an observer brings a role to a right side that tells
/// it only inside another mixed choice. The runtime sends and takes it, and no user sees it.
pub const NOTICE: &str = "$notice";

/// A protocol with its machines.
#[derive(Clone, Debug)]
pub struct System {
    pub protocol: Protocol,
    /// Indexed by [`MixedId`], in the order of the text.
    pub mixed: Vec<MixedChoice>,
    /// Indexed by [`RoleId`].
    pub machines: Vec<Machine>,
    /// The message nodes that can lose a race and be purged, in order.
    pub purgeable: Vec<NodeId>,
    /// Whether it passed the checks. If not, the machines are a guess, and may be nondeterministic.
    pub valid: bool,
}

/// What checking infers about one mixed choice.
#[derive(Clone, Debug)]
pub struct MixedChoice {
    pub node: NodeId,
    pub observer: RoleId,
    /// The roles that count as failed on its right side.
    pub failed: Vec<RoleId>,
    pub span: Span,
}

/// A role's machine. It is deterministic and minimal.
#[derive(Clone, Debug)]
pub struct Machine {
    pub role: RoleId,
    /// States and each state's transitions are added in the order of the text.
    pub graph: DiGraph<State, Transition>,
    pub start: StateId,
    /// The mixed choices that the role enters before its first state.
    pub enters: Vec<MixedId>,
}

#[derive(Clone, Debug)]
pub struct State {
    /// Unique in its machine, and an Erlang atom that needs no quotes: `await_…`, `send_…`,
    /// [`DONE`], or `notify_…` if the state [is hidden](Machine::is_hidden).
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// The paper's `τ/!`.
    Send,
    /// The paper's `?`.
    Receive,
    /// The paper's `τ/!*`: the observer takes the right side.
    Turn(MixedId),
    /// The paper's `?*`: another role follows it there.
    Switch(MixedId),
}

/// A move. It turns or switches if its kind says so, then sends or takes its message, then applies
/// `commits`, then `enters`.
#[derive(Clone, Debug)]
pub struct Transition {
    pub kind: Kind,
    pub peer: RoleId,
    pub label: Label,
    pub payload: Arc<[Payload]>,
    /// The mixed choices that were open before and no longer are, other than the one in `kind`.
    pub commits: Vec<MixedId>,
    /// The mixed choices entered on the way to the target, outermost first.
    pub enters: Vec<MixedId>,
    /// The first statement that this transition stands for.
    pub span: Span,
}

/// The paper's `?/!*`: an observer sees a message that would commit it left, and turns right instead.
#[derive(Clone, Copy, Debug)]
pub struct Overrule<'a> {
    pub seen: &'a Transition,
    pub turn: &'a Transition,
    pub target: StateId,
}

impl System {
    /// Whether a role gets notices, or waits for several peers. The first runtime can do neither.
    pub fn has_notices_or_several_peers(&self) -> bool {
        self.machines.iter().any(|machine| {
            machine.graph.node_indices().any(|state| {
                let mut peers = HashMap::new();
                machine.graph.edges(state).map(|edge| edge.weight()).any(|it| {
                    it.is_notice()
                        || !it.kind.sends() && *peers.entry(it.kind).or_insert(it.peer) != it.peer
                })
            })
        })
    }

    pub fn can_be_purged(&self, message: NodeId) -> bool {
        self.purgeable.binary_search(&message).is_ok()
    }

    /// The statements whose messages a role can have purged in a session that does not fail.
    pub fn purgeable_by(&self, role: RoleId) -> impl Iterator<Item = &Message> {
        self.purgeable.iter().filter_map(move |&id| match self.protocol.node(id) {
            Node::Message { message, .. } if message.to == role => Some(message),
            _ => None,
        })
    }
}

impl Transition {
    /// Whether this sends a [`NOTICE`], from a hidden state, or switches on one.
    pub fn is_notice(&self) -> bool {
        *self.label.text == *NOTICE
    }
}

impl Kind {
    pub fn sends(self) -> bool {
        matches!(self, Kind::Send | Kind::Turn(_))
    }

    /// The mixed choice to whose right side the move goes, if it does.
    pub fn right_side(self) -> Option<MixedId> {
        match self {
            Kind::Turn(mixed) | Kind::Switch(mixed) => Some(mixed),
            Kind::Send | Kind::Receive => None,
        }
    }
}

impl Machine {
    /// A state's transitions with their targets, in the order in which they were added.
    pub fn transitions(&self, state: StateId) -> Vec<(&Transition, StateId)> {
        let mut all: Vec<_> =
            self.graph.edges(state).map(|edge| (edge.weight(), edge.target())).collect();
        all.reverse();
        all
    }

    /// Whether a state only sends a notice, so that a role passes through it within its turn.
    pub fn is_hidden(&self, state: StateId) -> bool {
        self.notice_from(state).is_some()
    }

    /// Follows a move through the notices that come with it. Gives the last of these moves, which
    /// alone enters anything, and the state in which the role comes to rest.
    pub fn completed<'a>(
        &'a self,
        transition: &'a Transition,
        target: StateId,
    ) -> (&'a Transition, StateId) {
        let mut last = (transition, target);
        while let Some(notice) = self.notice_from(last.1) {
            last = notice;
        }
        last
    }

    fn notice_from(&self, state: StateId) -> Option<(&Transition, StateId)> {
        let edge = self.graph.edges(state).next()?;
        Some((edge.weight(), edge.target()))
            .filter(|(it, _)| it.kind == Kind::Send && it.is_notice())
    }

    /// The transitions of a state that its callback sees, each with the state where it ends.
    pub fn shown(&self, state: StateId) -> Vec<(&Transition, StateId)> {
        let all = self.transitions(state).into_iter().filter(|(it, _)| !it.is_notice());
        all.map(|(it, target)| (it, self.completed(it, target).1)).collect()
    }

    /// A state's `?/!*` transitions, which follow from its receives and its turns.
    pub fn overrules(&self, state: StateId) -> Vec<Overrule<'_>> {
        let all = self.transitions(state);
        let mut found = Vec::new();
        for &(seen, _) in all.iter().filter(|(seen, _)| seen.kind == Kind::Receive) {
            for &(turn, target) in &all {
                if matches!(turn.kind, Kind::Turn(mixed) if seen.commits.contains(&mixed)) {
                    found.push(Overrule { seen, turn, target });
                }
            }
        }
        found
    }

    pub fn is_done(&self, state: StateId) -> bool {
        self.graph[state].name == DONE
    }
}
