//! Projection: from the protocol graph to one role's machine.
//!
//! `view` hides what the role cannot see, `subset` makes the rest deterministic, `minimise` merges
//! states that behave alike, and `naming` names them. `conflict` explains where the role cannot
//! know what to do.

mod conflict;
mod frames;
mod minimise;
mod naming;
mod subset;
mod view;

use crate::check::budget::Limited;
use crate::check::commitment::Commitment;
use crate::check::flow::Flow;
use crate::check::shape::Shape;
use crate::diagnostic::Diagnostic;
use crate::global::{Message, NodeId, RoleId};
use crate::machine::{Kind, Machine, MixedId, State, StateId, Transition};
use conflict::Conflict;
use petgraph::graph::DiGraph;
use std::collections::HashMap;

/// What checking has worked out about a protocol.
#[derive(Clone, Copy)]
pub(crate) struct Analysis<'a> {
    pub flow: &'a Flow<'a>,
    pub shape: &'a Shape,
    pub commitment: &'a Commitment,
}

/// A machine under construction, which starts in its first state.
struct Draft {
    states: Vec<DraftState>,
    enters: Vec<MixedId>,
}

struct DraftState {
    /// The first node that the state stands for, which places it in the text.
    place: NodeId,
    moves: Vec<Move>,
}

struct Move {
    kind: Kind,
    /// The first message that the move stands for.
    message: NodeId,
    commits: Vec<MixedId>,
    enters: Vec<MixedId>,
    target: usize,
}

/// A role's machine, and the reasons why it would not be safe to run.
pub(crate) fn project(analysis: Analysis, role: RoleId) -> Limited<(Machine, Vec<Diagnostic>)> {
    let flow = analysis.flow;
    let (draft, mut conflicts) = subset::build(analysis, role)?;
    let draft = minimise::minimise(flow, draft);
    // Which states are the same means little once the role has lost its way.
    if conflicts.is_empty() {
        draft.states.iter().for_each(|state| find_clashes(flow, state, &mut conflicts));
    }
    let errors = conflict::explain(analysis, role, &conflicts)?;
    Ok((assemble(flow, role, draft), errors))
}

/// Finds messages from different sides that a callback could not tell apart. Sends need no search:
/// one that looks like a turn commits its receiver in one case only, which checking has refused.
fn find_clashes(flow: &Flow, state: &DraftState, conflicts: &mut Vec<Conflict>) {
    if state.moves.len() < 2 {
        return;
    }
    let mut seen = HashMap::new();
    for next in state.moves.iter().filter(|step| !step.kind.sends()) {
        let message = flow.message(next.message);
        let first = *seen.entry((message.from, &message.label)).or_insert(next);
        if first.kind == next.kind {
            continue;
        }
        if first.target != next.target {
            conflicts.push(Conflict::Sides(first.message, next.message));
        } else if !same_payload(flow.message(first.message), message) {
            conflicts.push(Conflict::Payloads(first.message, next.message));
        }
    }
}

fn same_payload(one: &Message, other: &Message) -> bool {
    one.payload.len() == other.payload.len()
        && one.payload.iter().zip(other.payload.iter()).all(|(a, b)| a.same_type(b))
}

/// The other role in a move's message.
fn peer(kind: Kind, message: &Message) -> RoleId {
    if kind.sends() { message.to } else { message.from }
}

fn assemble(flow: &Flow, role: RoleId, draft: Draft) -> Machine {
    let moves = draft.states.iter().map(|state| state.moves.len()).sum();
    let mut graph = DiGraph::with_capacity(draft.states.len(), moves);
    for name in naming::names(flow, &draft) {
        graph.add_node(State { name });
    }
    for (source, state) in draft.states.into_iter().enumerate() {
        for Move { kind, message, commits, enters, target } in state.moves {
            let message = flow.message(message);
            let transition = Transition {
                kind,
                peer: peer(kind, message),
                label: message.label.clone(),
                payload: message.payload.clone(),
                commits,
                enters,
                span: message.span,
            };
            graph.add_edge(StateId::new(source), StateId::new(target), transition);
        }
    }
    Machine { role, graph, start: StateId::new(0), enters: draft.enters }
}
