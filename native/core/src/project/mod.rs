//! Projection: from the protocol graph to one role's machine.
//!
//! `view` hides what the role cannot see, `subset` makes the rest deterministic, `minimise` merges
//! states that behave alike, and `naming` names them. `conflict` explains where the role cannot
//! know what to do.

mod conflict;
mod frames;
mod minimise;
mod naming;
mod overtaking;
mod subset;
mod tracking;
mod view;

use crate::check::budget::{Limit, Limited};
use crate::check::commitment::Commitment;
use crate::check::flow::Flow;
use crate::check::shape::Shape;
use crate::diagnostic::Diagnostic;
use crate::global::{NodeId, Payload, RoleId};
use crate::machine::{Kind, Machine, MixedId, NOTICE, State, StateId, Transition};
use crate::names::Label;
use conflict::Conflict;
use petgraph::graph::DiGraph;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use tracking::Allowance;
pub use tracking::Tracking;
use view::View;

/// The steps that a move is charged for being minimised and assembled.
const MOVE_COST: usize = 16;

/// What checking has worked out about a protocol.
#[derive(Clone, Copy)]
pub(crate) struct Analysis<'a> {
    pub flow: &'a Flow<'a>,
    pub shape: &'a Shape,
    pub commitment: &'a Commitment<'a>,
}

/// A machine under construction, which starts in its first state.
struct Draft {
    states: Vec<DraftState>,
    enters: Vec<MixedId>,
}

impl Draft {
    /// How many moves it has.
    fn size(&self) -> usize {
        self.states.iter().map(|state| state.moves.len()).sum()
    }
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
    /// If it is a notice, the peer. `message` is then the turn that it tells of.
    notice: Option<RoleId>,
    commits: Vec<MixedId>,
    enters: Vec<MixedId>,
    target: usize,
}

impl Move {
    /// The other role, the label and the payload.
    fn says<'a>(&self, flow: &Flow<'a>) -> (RoleId, &'a str, &'a [Payload]) {
        let message = flow.message(self.message);
        let peer = if self.kind.sends() { message.to } else { message.from };
        self.notice.map_or((peer, &message.label.text, &message.payload), |it| (it, NOTICE, &[]))
    }
}

/// Each role's machine, and the reasons why it would not be safe to run. Exact tracking gives way
/// to loose if the machines grow too large.
pub(crate) fn project(
    analysis: Analysis,
    tracking: Tracking,
) -> Limited<Vec<(Machine, Vec<Diagnostic>)>> {
    let (allowance, roles) = (Allowance::new(tracking), analysis.flow.protocol.role_ids());
    let drafts = roles.map(|role| subset::build(View::new(analysis, role), &allowance));
    match drafts.collect::<Limited<Vec<_>>>() {
        Err(Limit::States(_))
            if tracking == Tracking::Exact && !analysis.shape.mixed.is_empty() =>
        {
            project(analysis, Tracking::Loose)
        }
        drafts => (drafts?.into_iter().zip(0..))
            .map(|((draft, conflicts), role)| finish(analysis, RoleId(role), draft, conflicts))
            .collect(),
    }
}

fn finish(
    analysis: Analysis,
    role: RoleId,
    draft: Draft,
    mut conflicts: Vec<Conflict>,
) -> Limited<(Machine, Vec<Diagnostic>)> {
    let flow = analysis.flow;
    flow.budget.spend(MOVE_COST * draft.size())?;
    let mut draft = minimise::minimise(flow, draft);
    // Which states are the same means little once the role has lost its way.
    if conflicts.is_empty() {
        draft.states.iter().for_each(|state| find_clashes(flow, state, &mut conflicts));
    } else if let Some(apart) = with_branches_apart(analysis, role)? {
        draft = apart;
    }
    let errors = conflict::explain(analysis, role, &conflicts)?;
    Ok((assemble(flow, role, draft), errors))
}

/// For a role that has lost its way: a machine in which it still knows which of its own branches it
/// took, if some start alike. Merged, they would hide from the explorer what goes wrong.
fn with_branches_apart(analysis: Analysis, role: RoleId) -> Limited<Option<Draft>> {
    let Analysis { flow, shape, .. } = analysis;
    let starts_alike = |first: &Vec<NodeId>| {
        let mut seen = HashSet::new();
        let mut messages = first.iter().map(|&id| flow.message(id));
        messages.any(|it| it.from == role && !seen.insert((it.to, &it.label)))
    };
    if !shape.choices.values().any(starts_alike) {
        return Ok(None);
    }
    let mut view = View::new(analysis, role);
    view.keeps_branches = true;
    let (draft, _) = subset::build(view, &Allowance::new(Tracking::Loose))?;
    flow.budget.spend(MOVE_COST * draft.size())?;
    Ok(Some(draft))
}

/// Finds messages from different sides that a callback could not tell apart. Sends need no search:
/// one that looks like a turn commits its receiver in one case only, which checking has refused.
fn find_clashes(flow: &Flow, state: &DraftState, conflicts: &mut Vec<Conflict>) {
    if state.moves.len() < 2 {
        return;
    }
    let mut seen = HashMap::new();
    for next in state.moves.iter().filter(|step| !step.kind.sends() && step.notice.is_none()) {
        let message = flow.message(next.message);
        let first = *seen.entry((message.from, &message.label)).or_insert(next);
        if first.kind == next.kind {
            continue;
        }
        if first.target != next.target {
            conflicts.push(Conflict::Sides(first.message, next.message));
        } else if !same_payload(&flow.message(first.message).payload, &message.payload) {
            conflicts.push(Conflict::Payloads(first.message, next.message));
        }
    }
}

fn same_payload(one: &[Payload], other: &[Payload]) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(a, b)| a.same_type(b))
}

fn assemble(flow: &Flow, role: RoleId, draft: Draft) -> Machine {
    let mut graph = DiGraph::with_capacity(draft.states.len(), draft.size());
    let notice = (Label::new(NOTICE, flow.protocol.name.span), Arc::from([]));
    for name in naming::names(flow, &draft) {
        graph.add_node(State { name });
    }
    for (source, state) in draft.states.into_iter().enumerate() {
        for step in state.moves {
            let (message, (peer, ..)) = (flow.message(step.message), step.says(flow));
            let (label, payload) = match step.notice {
                Some(_) => notice.clone(),
                None => (message.label.clone(), message.payload.clone()),
            };
            let Move { kind, commits, enters, target, .. } = step;
            let transition =
                Transition { kind, peer, label, payload, commits, enters, span: message.span };
            graph.add_edge(StateId::new(source), StateId::new(target), transition);
        }
    }
    Machine { role, graph, start: StateId::new(0), enters: draft.enters }
}
