//! A role's machine as a picture, labelled as in the paper: `event / action`, with `*` for a switch.

use super::picture::{Picture, Shape, Stroke, caption};
use super::purge_mark;
use crate::global::RoleId;
use crate::machine::{DONE, Kind, System, Transition};
use std::collections::HashMap;

/// When more states than this switch straight to the end, each gets its own copy of it.
const LONG_ARROWS: usize = 3;

pub fn picture(system: &System, role: RoleId) -> Picture {
    let machine = &system.machines[role.0];
    let protocol = &system.protocol;
    let mut picture = Picture::new(format!("{} at {}", protocol.name, protocol.role(role)));
    for state in machine.graph.node_indices() {
        let shape = if machine.is_done(state) { Shape::End } else { Shape::State };
        picture.node(shape, vec![machine.graph[state].name.clone()]);
    }
    let start = picture.node(Shape::Start, Vec::new());
    picture.edge(start, machine.start.index(), Stroke::Plain, Vec::new());

    let purgeable = system.purgeable_moves(role);
    let ends_at_once = |state| {
        let mut moves = machine.transitions(state).into_iter();
        moves.any(|(it, target)| stroke(it) == Stroke::Switch && machine.is_done(target))
    };
    let crowded = machine.graph.node_indices().filter(|&it| ends_at_once(it)).count() > LONG_ARROWS;
    let mut entered_otherwise = machine
        .graph
        .raw_edges()
        .iter()
        .any(|edge| machine.is_done(edge.target()) && stroke(&edge.weight) != Stroke::Switch);
    for state in machine.graph.node_indices() {
        let moves = machine.transitions(state).into_iter().map(|(transition, target)| {
            let event = if transition.kind.sends() { "τ / " } else { "" };
            let mut line = format!("{event}{}", action(system, transition));
            if purgeable(transition) {
                line += &format!(" ({})", purge_mark(protocol, transition));
            }
            (transition, target, line)
        });
        let overrules = machine.overrules(state).into_iter().map(|it| {
            (
                it.turn,
                it.target,
                format!("{} / {}", action(system, it.seen), action(system, it.turn)),
            )
        });
        // Moves that go the same way share one arrow.
        let mut arrows = HashMap::new();
        for (transition, target, line) in moves.chain(overrules) {
            let stroke = stroke(transition);
            let at = *arrows.entry((target, stroke)).or_insert_with(|| {
                let mut to = target.index();
                if crowded && stroke == Stroke::Switch && machine.is_done(target) {
                    to = if entered_otherwise {
                        picture.node(Shape::End, vec![DONE.into()])
                    } else {
                        to
                    };
                    entered_otherwise = true;
                }
                picture.edge(state.index(), to, stroke, Vec::new());
                picture.edges.len() - 1
            });
            picture.edges[at].lines.push(line);
        }
    }
    for edge in picture.edges.iter_mut().filter(|edge| edge.stroke == Stroke::Commit) {
        edge.lines.push("[commits]".into());
    }
    picture
}

fn action(system: &System, transition: &Transition) -> String {
    if transition.is_notice() {
        return format!("{} has turned", system.protocol.role(transition.peer));
    }
    let sign = match transition.kind {
        Kind::Send => "!",
        Kind::Receive => "?",
        Kind::Turn(_) => "!*",
        Kind::Switch(_) => "?*",
    };
    let label = caption("", &transition.label, &[]).concat();
    format!("{}{sign}{label}", system.protocol.role(transition.peer))
}

fn stroke(transition: &Transition) -> Stroke {
    match transition.kind {
        Kind::Turn(_) | Kind::Switch(_) => Stroke::Switch,
        _ if transition.commits.is_empty() => Stroke::Plain,
        _ => Stroke::Commit,
    }
}
