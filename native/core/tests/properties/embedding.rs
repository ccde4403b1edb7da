//! The advice of `check --embed` works. `test/embed_check_SUITE.erl` holds its verdict to the
//! runtime's.

use crate::for_all_accepted;
use mixed_choice_core::global::{Node, RoleId};
use mixed_choice_core::machine::System;
use mixed_choice_core::source::NoImports;
use mixed_choice_core::{compile, embed};
use std::collections::HashSet;

/// Does as the first error says until there is none, and gives how many messages that took.
/// It gives `None` on meeting the other advice, which is to change what settles a mixed choice.
fn follow_advice(mut text: String, role: RoleId) -> Result<Option<usize>, String> {
    for added in 0..30 {
        let compiled = compile("random.scr", text.as_bytes(), &NoImports);
        if let Some(error) = compiled.diagnostics.first() {
            return Err(format!("{} in\n{text}", error.message));
        }
        let system = compiled.protocols[0].system.as_ref().expect("a valid protocol has machines");
        let errors = embed::check(system, role);
        let Some(error) = errors.first() else { return Ok(Some(added)) };
        if !error.fix.starts_with("straight after") {
            return Ok(None);
        }
        let [own, peer] = [role.0, 1 - role.0].map(|id| &system.protocol.roles[id]);
        let answer = format!(" answer{added}() from {peer} to {own};");
        for crossed in error.related.iter().rev().filter(|it| it.text == "the two can cross") {
            text.insert_str(crossed.span.end as usize, &answer);
        }
    }
    Err(format!("the advice never ends, in\n{text}"))
}

/// Where one label has several uses, the checker may go on to ask for the others to be renamed.
fn is_plain_pair(system: &System) -> bool {
    let mut labels = HashSet::new();
    let is_new = |node: &Node| match node {
        Node::Message { message, .. } => labels.insert(message.label.clone()),
        _ => true,
    };
    system.machines.len() == 2 && system.protocol.nodes.iter().all(is_new)
}

#[test]
fn following_the_advice_makes_a_role_fit() {
    let (mut fit, mut mended, mut other) = (0, 0, 0);
    for_all_accepted(1_000, |tree, system| {
        for role in system.protocol.role_ids().filter(|_| is_plain_pair(system)) {
            match follow_advice(tree.text("Random"), role)? {
                Some(0) => fit += 1,
                Some(_) => mended += 1,
                None => other += 1,
            }
        }
        Ok(())
    });
    println!("{fit} roles fitted as they were, {mended} once mended, and {other} got other advice");
    assert!(fit >= 100 && mended >= 15 && other * 5 < mended);
}
