use crate::*;
use mixed_choice_core::draw::local;
use mixed_choice_core::global::RoleId;
use std::collections::{HashMap, HashSet};

fn every_role(text: &str) -> String {
    let system = system(text);
    let roles = system.protocol.role_ids().map(|role| local(&system, role));
    [text.to_string()].into_iter().chain(roles).collect::<Vec<_>>().join("\n")
}

#[test]
fn timeout() {
    insta::assert_snapshot!(every_role(TIMEOUT));
}

#[test]
fn loops_and_joins() {
    insta::assert_snapshot!(every_role(include_str!("mail.scr")));
}

#[test]
fn a_join_that_blocks_cannot_express() {
    let text = "global protocol P(role A, role B) {
    choice at A { a() from A to B; do Tail(A, B); } or { b() from A to B; do Tail(A, B); }
    or { c() from A to B; }
    last() from B to A;
}
aux global protocol Tail(role A, role B) { shared() from B to A; }
";
    insta::assert_snapshot!(every_role(text));
}

#[test]
fn choices_in_sequence_are_not_copied() {
    let choices = (0..40)
        .map(|n| format!("choice at A {{ a{n}() from A to B; }} or {{ b{n}() from A to B; }}"));
    let text = local(&system(&pair(&choices.collect::<String>())), RoleId(1));
    assert_eq!(text.lines().count(), 2 + 40 * 5);
}

/// Each loop nests in the one before, in the machine though not in the protocol's text.
#[test]
fn deep_machines_stay_narrow() {
    let rounds = (0..500).map(|n| {
        format!("rec X {{ choice at A {{ a{n}() from A to B; continue X; }} or {{ b{n}() from A to B; }} }}")
    });
    let text = local(&system(&pair(&rounds.collect::<String>())), RoleId(1));
    assert!(text.lines().all(|line| line.len() < 130));
    assert_eq!(text.matches("() from A;").count(), 1000);
    assert_well_formed(&text);
}

#[test]
fn every_move_is_shown() {
    for system in corpus().iter().flat_map(|text| systems("test.scr", text).0) {
        for machine in &system.machines {
            let text = local(&system, machine.role);
            assert_well_formed(&text);
            let shown: HashSet<_> = text
                .lines()
                .filter_map(|line| Some((line.trim().split_once('(')?.0, line.split_once(") ")?.1)))
                .filter_map(|(label, rest)| Some(format!("{label} {}", rest.split_once(';')?.0)))
                .collect();
            let moves = machine.graph.edge_weights().filter(|it| !it.is_notice()).map(|it| {
                let direction = if it.kind.sends() { "to" } else { "from" };
                format!("{} {direction} {}", it.label, system.protocol.role(it.peer))
            });
            assert_eq!(shown, moves.collect(), "{text}");
        }
    }
}

/// Blocks close, each `continue` is inside its `rec`, and each `goto` has one label.
fn assert_well_formed(text: &str) {
    let lines = text.lines().map(|line| line.split("//").next().unwrap().trim());
    let mut labels: HashMap<_, usize> = HashMap::new();
    for label in lines.clone().filter_map(|line| line.strip_suffix(':')) {
        *labels.entry(label).or_default() += 1;
    }
    let mut open = Vec::new();
    for line in lines {
        let name = line.split([' ', ';']).nth(1).unwrap_or_default();
        if line.starts_with('}') {
            open.pop().unwrap();
        }
        if line.ends_with('{') {
            open.push(line.starts_with("rec ").then_some(name));
        }
        assert!(!line.starts_with("continue ") || open.contains(&Some(name)), "{text}");
        assert!(!line.starts_with("goto ") || labels.get(name) == Some(&1), "{text}");
    }
    assert!(open.is_empty());
}
