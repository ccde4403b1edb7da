//! Whether a role can be embedded: run against a peer that puts no tags on its messages.
//!
//! The runtime then works each tag out by following the peer's machine, so a label must say where
//! the peer was when it sent it. This is the verdict of `mixed_choice_embedded:new`, with places.

use crate::check::budget::{Budget, Limited};
use crate::compile::arrange;
use crate::diagnostic::wording::count;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Node, RoleId};
use crate::limits;
use crate::machine::{Kind, Machine, StateId, System, Transition};
use crate::names::Label;
use crate::source::Span;
use petgraph::Incoming;
use petgraph::visit::EdgeRef;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};

/// A label that the peer can send both before and after it takes a message, with two meanings.
#[derive(Clone, Copy, Debug)]
struct Ambiguity<'a> {
    /// The peer's state before it takes the message.
    state: StateId,
    before: &'a Transition,
    /// The embedded role's message, which the label may have crossed.
    crosses: &'a Transition,
    after: &'a Transition,
    /// Whether both are one turn, in one round, and differ only in what else the peer has settled.
    one_turn: bool,
}

/// Why a role of a valid protocol cannot be embedded. It can be if there is nothing.
pub fn check(system: &System, role: RoleId) -> Vec<Diagnostic> {
    let peers: Vec<_> = system.protocol.role_ids().filter(|&other| other != role).collect();
    let &[peer] = &peers[..] else { return vec![not_two_roles(system, role)] };
    let found = match ambiguities(&system.machines[peer.0], &Budget::full()) {
        Ok(found) => found,
        Err(limit) => return vec![limit.explain(&system.protocol)],
    };
    // Statements that the peer cannot tell apart must all be mended alike.
    let mut statements: HashMap<_, BTreeSet<Span>> = HashMap::new();
    for origin in system.origins(peer).into_iter().filter(|it| !it.transition.kind.sends()) {
        if let Node::Message { message, .. } = system.protocol.node(origin.message) {
            statements.entry((origin.state, &message.label)).or_default().insert(message.span);
        }
    }
    let mut places = HashSet::new();
    let distinct =
        found.into_iter().filter(|it| places.insert((it.crosses.span, &it.before.label)));
    let errors = distinct.take(limits::ERRORS + 1).map(|it| {
        let crossed = statements.get(&(it.state, &it.crosses.label)).into_iter().flatten();
        let error = ambiguous(system, (role, peer), it);
        crossed.fold(error, |error, &span| error.with(span, "the two can cross"))
    });
    arrange(errors.collect())
}

fn ambiguities<'a>(peer: &'a Machine, budget: &Budget) -> Limited<Vec<Ambiguity<'a>>> {
    // By label: each send, with a message whose taking gives it up and the state that follows.
    let mut lost: BTreeMap<&Label, Vec<_>> = BTreeMap::new();
    let mut senders: HashMap<&Label, Vec<_>> = HashMap::new();
    for state in peer.graph.node_indices() {
        let (sends, takes): (Vec<_>, Vec<_>) =
            peer.transitions(state).into_iter().partition(|(it, _)| it.kind.sends());
        for &(send, target) in &sends {
            senders.entry(&send.label).or_default().push((state, send));
            for &(take, next) in &takes {
                if !stays_open(peer, (send, target), (take, next), budget)? {
                    lost.entry(&send.label).or_default().push((state, send, take, next));
                }
            }
        }
    }
    let mut found = Vec::new();
    for (label, cases) in lost {
        let next_send = next_sends(peer, &senders[label], budget)?;
        found.extend(cases.into_iter().filter_map(|(state, before, crosses, next)| {
            let after = *next_send.get(&next)?;
            let one_turn = after.kind == before.kind && is_turn_in_same_round(before, crosses);
            Some(Ambiguity { state, before, crosses, after, one_turn })
        }));
    }
    Ok(found)
}

/// Whether a send is a turn that the peer can still make, in the same round, after a take.
fn stays_open(
    peer: &Machine,
    (send, target): (&Transition, StateId),
    (take, next): (&Transition, StateId),
    budget: &Budget,
) -> Limited<bool> {
    budget.spend(4 + take.commits.len() + take.enters.len())?;
    if !is_turn_in_same_round(send, take) {
        return Ok(false);
    }
    budget.spend(peer.graph.edges(next).count())?;
    let same = |it: &Transition| (it.kind, &it.label) == (send.kind, &send.label);
    Ok(peer.graph.edges(next).any(|it| it.target() == target && same(it.weight())))
}

fn is_turn_in_same_round(send: &Transition, take: &Transition) -> bool {
    let untouched = |mixed| !take.commits.contains(&mixed) && !take.enters.contains(&mixed);
    matches!(send.kind, Kind::Turn(mixed) if untouched(mixed))
}

/// The states from which one of some sends can be the peer's next, each with the nearest of them.
fn next_sends<'a>(
    peer: &Machine,
    sends: &[(StateId, &'a Transition)],
    budget: &Budget,
) -> Limited<HashMap<StateId, &'a Transition>> {
    let (mut found, mut work) = (HashMap::new(), VecDeque::from(sends.to_vec()));
    while let Some((state, send)) = work.pop_front() {
        if found.contains_key(&state) {
            continue;
        }
        found.insert(state, send);
        for edge in peer.graph.edges_directed(state, Incoming) {
            budget.spend(1)?;
            work.extend((!edge.weight().kind.sends()).then_some((edge.source(), send)));
        }
    }
    Ok(found)
}

fn ambiguous(system: &System, (role, peer): (RoleId, RoleId), found: Ambiguity) -> Diagnostic {
    let Ambiguity { before, crosses, after, one_turn, .. } = found;
    let (role, peer) = (system.protocol.role(role), system.protocol.role(peer));
    let (label, crossed) = (format!("{}()", before.label), format!("{}()", crosses.label));
    let one_place = before.span == after.span;
    let when = if one_place { "before or after" } else { "before" };
    let fix = match one_turn {
        // No answer can help, since a turn may come before it.
        true => format!(
            "{crossed} settles an earlier mixed choice for {peer}, and leaves this one open.\nLet \
             one message settle both, or settle the earlier one before this one starts"
        ),
        false => format!(
            "straight after {crossed}, add a message from {peer} to {role} with a new label.\n\
             The real {peer} need not send it. Your code can deliver it, just before the first\n\
             message that it knows, by an id or a count, to be from after {crossed}.\n\
             If it cannot know, both messages count: use one protocol for each direction"
        ),
    };
    let error = Diagnostic::new(
        Code::AmbiguousLabel,
        format!(
            "{role} cannot be embedded: with no tags, it cannot tell whether {peer} sent {label} \
             before or after taking {crossed}"
        ),
        before.span,
        format!("{peer} can send this {when} it takes {crossed}"),
        fix,
    );
    if one_place { error } else { error.with(after.span, "and it can send this after") }
}

fn not_two_roles(system: &System, role: RoleId) -> Diagnostic {
    let protocol = &system.protocol;
    let (name, role) = (&protocol.name, protocol.role(role));
    let roles = count(protocol.roles.len(), "role");
    let fix = match protocol.roles.len() {
        1 => "add the peer as a second role".into(),
        _ => format!(
            "write what {role} and each peer say to each other as a protocol of two roles, and \
             embed {role} once for each. One process can hold them all"
        ),
    };
    let message =
        format!("{role} cannot be embedded: it must have one peer, and {name} has {roles}");
    Diagnostic::new(Code::Unsupported, message, role.span, "to be embedded", fix)
}
