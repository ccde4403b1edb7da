//! What a protocol has in it, so that tests can tell what the generator reaches.

use crate::tree::{Statement, Tree, statements};
use mixed_choice_core::machine::{Kind, System};

pub const FEATURES: [&str; 14] = [
    "a mixed choice",
    "a mixed choice on a left side",
    "a mixed choice on a right side",
    "loops on both sides",
    "several observers",
    "a choice in a mixed choice",
    "an explicit commit",
    "a failed role",
    "four roles",
    "an observer that sends first on the left",
    "a notice of a right side that loops",
    "a notice of a right side with another mixed choice",
    "a wait for several peers",
    "a wait for several peers, and a mixed choice",
];

/// Which of [`FEATURES`] a valid protocol has.
pub fn features(tree: &Tree, system: &System) -> [bool; FEATURES.len()] {
    let has =
        |block: &[Statement], test: fn(&Statement) -> bool| statements(block).into_iter().any(test);
    let is_mixed = |one: &Statement| matches!(one, Statement::Mixed(..));
    let is_choice = |one: &Statement| matches!(one, Statement::Choice(..));
    let loops = |one: &Statement| matches!(one, Statement::Continue(_));
    let all = statements(&tree.body);
    let sides: Vec<_> =
        all.into_iter().filter(|one| is_mixed(one)).map(Statement::blocks).collect();
    let observers: Vec<_> = sides
        .iter()
        .filter_map(|sides| match sides[1].first() {
            Some(Statement::Message(message)) => Some(message.from),
            _ => None,
        })
        .collect();
    let opens_both = |sides: &&[Vec<Statement>]| match (sides[0].first(), sides[1].first()) {
        (Some(Statement::Message(left)), Some(Statement::Message(right))) => {
            left.from == right.from
        }
        _ => false,
    };
    let moves = system.machines.iter().flat_map(|machine| machine.graph.edge_weights());
    let notices_loop: Vec<_> = (moves.filter(|it| it.is_notice()))
        .filter_map(|it| Some(it.enters.contains(&it.kind.right_side()?)))
        .collect();
    let several_peers = system.machines.iter().any(|machine| {
        machine.graph.node_indices().any(|state| {
            let mut takes = machine.transitions(state);
            takes.retain(|(it, _)| it.kind == Kind::Receive);
            takes.iter().any(|(it, _)| it.peer != takes[0].0.peer)
        })
    });
    [
        !sides.is_empty(),
        sides.iter().any(|sides| has(&sides[0], is_mixed)),
        sides.iter().any(|sides| has(&sides[1], is_mixed)),
        sides.iter().any(|sides| sides.iter().all(|side| has(side, loops))),
        observers.windows(2).any(|pair| pair[0] != pair[1]),
        sides.iter().any(|sides| sides.iter().any(|side| has(side, is_choice))),
        has(&tree.body, |one| matches!(one, Statement::Message(message) if message.star)),
        has(&tree.body, |one| match one {
            Statement::Mixed(_, Some(parties)) => parties.other_failed,
            _ => matches!(one, Statement::Failed(_)),
        }),
        tree.roles().len() == 4,
        sides.iter().any(opens_both),
        notices_loop.contains(&true),
        notices_loop.contains(&false),
        several_peers,
        several_peers && !sides.is_empty(),
    ]
}
