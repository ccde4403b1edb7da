//! What a protocol has in it, so that tests can tell what the generator reaches.

use crate::tree::{Statement, Tree, statements};

pub const FEATURES: [&str; 9] = [
    "a mixed choice",
    "a mixed choice on a left side",
    "a mixed choice on a right side",
    "loops on both sides",
    "several observers",
    "a choice in a mixed choice",
    "an explicit commit",
    "a failed role",
    "four roles",
];

/// Which of [`FEATURES`] a protocol has.
pub fn features(tree: &Tree) -> [bool; FEATURES.len()] {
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
    ]
}
