//! A role's machine as a picture, labelled as in the paper: `event / action`, with `*` for a switch.

use super::picture::{Picture, Shape, Stroke, caption};
use crate::global::RoleId;
use crate::machine::{Kind, System, Transition};
use std::collections::HashMap;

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

    for state in machine.graph.node_indices() {
        let moves = machine.transitions(state).into_iter().map(|(transition, target)| {
            let event = if transition.kind.sends() { "τ / " } else { "" };
            (
                transition,
                target,
                caption(&prefix(system, event, transition), &transition.label, &transition.payload),
            )
        });
        let overrules = machine.overrules(state).into_iter().map(|overrule| {
            let seen = caption(&prefix(system, "", overrule.seen), &overrule.seen.label, &[]);
            let before = prefix(system, &format!("{} / ", seen.concat()), overrule.turn);
            (overrule.turn, overrule.target, caption(&before, &overrule.turn.label, &[]))
        });
        // Moves that go the same way share one arrow.
        let mut arrows = HashMap::new();
        for (transition, target, lines) in moves.chain(overrules) {
            let stroke = stroke(transition);
            let at = *arrows.entry((target, stroke)).or_insert_with(|| {
                picture.edge(state.index(), target.index(), stroke, Vec::new());
                picture.edges.len() - 1
            });
            picture.edges[at].lines.extend(lines);
        }
    }
    for edge in picture.edges.iter_mut().filter(|edge| edge.stroke == Stroke::Commit) {
        edge.lines.push("[commits]".into());
    }
    picture
}

fn prefix(system: &System, event: &str, transition: &Transition) -> String {
    let sign = match transition.kind {
        Kind::Send => "!",
        Kind::Receive => "?",
        Kind::Turn(_) => "!*",
        Kind::Switch(_) => "?*",
    };
    format!("{event}{}{sign}", system.protocol.role(transition.peer))
}

fn stroke(transition: &Transition) -> Stroke {
    match transition.kind {
        Kind::Turn(_) | Kind::Switch(_) => Stroke::Switch,
        _ if transition.commits.is_empty() => Stroke::Plain,
        _ => Stroke::Commit,
    }
}
