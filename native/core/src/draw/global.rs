//! The global protocol as a flow chart, with each run of messages in one box.

use super::picture::{Picture, Shape, Stroke, caption};
use crate::global::{Node, NodeId, Protocol, RoleId};
use crate::machine::{Kind, Machine, MixedId, System};
use std::collections::{BTreeSet, HashMap, HashSet};

/// What a message does to a role's commitment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    Turns,
    Switches,
    Commits,
}

type Effects = HashMap<NodeId, BTreeSet<(Effect, RoleId)>>;

pub fn picture(system: &System) -> Picture {
    let protocol = &system.protocol;
    let mixed: HashMap<_, _> =
        (0..).zip(&system.mixed).map(|(id, mixed)| (mixed.node, MixedId(id))).collect();
    let mut effects = Effects::new();
    for machine in &system.machines {
        follow(protocol, &mixed, machine, &mut effects);
    }
    let mut arrivals = vec![0; protocol.nodes.len()];
    for next in protocol.nodes.iter().flat_map(Node::successors).chain([protocol.start]) {
        arrivals[next.0] += 1;
    }

    let mut picture = Picture::new(protocol.name.to_string());
    let start = picture.node(Shape::Start, Vec::new());
    let mut drawn = HashMap::new();
    let mut arrows = vec![(start, protocol.start, Stroke::Plain, None)];
    while let Some((from, mut id, stroke, mut note)) = arrows.pop() {
        if let Node::Continue { target, .. } = protocol.node(id) {
            (id, note) = (*target, note.or(Some("continue")));
        }
        // Each way out gets its own end, which saves long arrows.
        if matches!(protocol.node(id), Node::End) {
            drawn.remove(&id);
        }
        let to = *drawn.entry(id).or_insert_with(|| {
            let here = picture.nodes.len();
            let mut arrow = |next, stroke, note| arrows.push((here, next, stroke, note));
            let (shape, lines) = match protocol.node(id) {
                Node::Choice { at, branches, .. } => {
                    branches.iter().rev().for_each(|it| arrow(it.start, Stroke::Plain, None));
                    (Shape::Choice, vec![format!("choice at {}", protocol.role(*at))])
                }
                Node::Mixed { left, right, .. } => {
                    arrow(right.start, Stroke::Switch, Some("right"));
                    arrow(left.start, Stroke::Plain, Some("left"));
                    let observer =
                        mixed.get(&id).map(|it| system.mixed[usize::from(it.0)].observer);
                    let observes = observer.map(|it| format!("{} observes", protocol.role(it)));
                    (Shape::Mixed, ["mixed".into()].into_iter().chain(observes).collect())
                }
                Node::Loop { name, body } => {
                    arrow(*body, Stroke::Plain, None);
                    (Shape::State, vec![format!("rec {name}")])
                }
                Node::Continue { target, .. } => {
                    arrow(*target, Stroke::Plain, None);
                    (Shape::State, vec!["continue".into()])
                }
                Node::End => (Shape::End, vec!["end".into()]),
                Node::Message { .. } | Node::Failed { .. } => {
                    let (lines, next) = run(protocol, id, &arrivals, &effects);
                    arrow(next, Stroke::Plain, None);
                    (Shape::Messages, lines)
                }
            };
            picture.node(shape, lines)
        });
        picture.edge(from, to, stroke, note.map(String::from).into_iter().collect());
    }
    picture
}

/// The statements from `first` up to the next branch or join, and the node that follows them.
fn run(
    protocol: &Protocol,
    first: NodeId,
    arrivals: &[usize],
    effects: &Effects,
) -> (Vec<String>, NodeId) {
    let (mut lines, mut id) = (Vec::new(), first);
    while id == first || arrivals[id.0] == 1 {
        match protocol.node(id) {
            Node::Message { message, next } => {
                let (from, to) = (protocol.role(message.from), protocol.role(message.to));
                let mut text =
                    caption(&format!("{from} → {to}: "), &message.label, &message.payload);
                let marks = effects.get(&id).into_iter().flatten().map(|&(effect, role)| {
                    let verb = match effect {
                        Effect::Turns => "turns",
                        Effect::Switches => "switches",
                        Effect::Commits => "commits",
                    };
                    format!("{} {verb}", protocol.role(role))
                });
                let marks = marks.collect::<Vec<_>>().join(", ");
                if !marks.is_empty() {
                    text.push(format!("    [{marks}]"));
                }
                lines.extend(text);
                id = *next;
            }
            Node::Failed { role, next, .. } => {
                lines.push(format!("{} counts as failed", protocol.role(*role)));
                id = *next;
            }
            _ => break,
        }
    }
    (lines, id)
}

/// Walks the protocol beside a machine, to learn which messages commit its role. A transition's own
/// span would not do: it may stand for many statements.
fn follow(
    protocol: &Protocol,
    mixed: &HashMap<NodeId, MixedId>,
    machine: &Machine,
    effects: &mut Effects,
) {
    // The third part is the right side that the role has yet to hear of.
    let mut work = vec![(protocol.start, machine.start, None)];
    let mut seen = HashSet::new();
    while let Some(place @ (id, state, unheard)) = work.pop() {
        if !seen.insert(place) {
            continue;
        }
        match protocol.node(id) {
            Node::Message { message, next }
                if [message.from, message.to].contains(&machine.role) =>
            {
                let sends = message.from == machine.role;
                let peer = if sends { message.to } else { message.from };
                for (transition, target) in machine.transitions(state) {
                    let (effect, side) = match transition.kind {
                        Kind::Turn(side) => (Some(Effect::Turns), Some(side)),
                        Kind::Switch(side) => (Some(Effect::Switches), Some(side)),
                        _ => ((!transition.commits.is_empty()).then_some(Effect::Commits), None),
                    };
                    if (transition.kind.sends(), transition.peer, side) == (sends, peer, unheard)
                        && transition.label == message.label
                    {
                        effects.entry(id).or_default().extend(effect.map(|it| (it, machine.role)));
                        work.push((*next, target, None));
                    }
                }
            }
            Node::Mixed { left, right, .. } => {
                work.push((left.start, state, unheard));
                work.push((right.start, state, mixed.get(&id).copied()));
            }
            other => work.extend(other.successors().map(|next| (next, state, unheard))),
        }
    }
}
