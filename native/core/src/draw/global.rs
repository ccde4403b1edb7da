//! The global protocol as a flow chart, with each run of messages in one box.

use super::picture::{Picture, Shape, Stroke, caption};
use crate::global::{Node, NodeId, Protocol, RoleId};
use crate::machine::{Kind, Origin, System};
use std::collections::{BTreeSet, HashMap};

/// What a message does to a role, or what the role may do to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    Turns,
    Switches,
    Commits,
    Purges,
}

type Effects = HashMap<NodeId, BTreeSet<(Effect, RoleId)>>;

pub fn picture(system: &System) -> Picture {
    let protocol = &system.protocol;
    let observers: HashMap<_, _> = system.mixed.iter().map(|it| (it.node, it.observer)).collect();
    let effects = effects(system);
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
                    let observer = observers.get(&id).copied();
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
                        Effect::Purges => "can purge it",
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

fn effects(system: &System) -> Effects {
    let mut effects = Effects::new();
    for role in system.protocol.role_ids() {
        for Origin { message, transition, .. } in system.origins(role) {
            let effect = match transition.kind {
                Kind::Turn(_) => Some(Effect::Turns),
                Kind::Switch(_) => Some(Effect::Switches),
                _ => (!transition.commits.is_empty()).then_some(Effect::Commits),
            };
            let purges = !transition.kind.sends() && system.can_be_purged(message);
            let all = effect.into_iter().chain(purges.then_some(Effect::Purges));
            effects.entry(message).or_default().extend(all.map(|effect| (effect, role)));
        }
    }
    effects
}
