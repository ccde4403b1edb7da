//! What projection builds.

use crate::{protocol, safe, system};
use mixed_choice_core::global::RoleId;
use mixed_choice_core::machine::{Kind, MixedId, System};
use std::collections::HashSet;

const TIMEOUT: &str = include_str!("../../../../test/protocols/accept/timeout.scr");

/// A machine's moves, one to a line, in the notation of the paper's figure.
fn moves(system: &System, role: usize) -> Vec<String> {
    let machine = &system.machines[role];
    let mut lines = Vec::new();
    for state in machine.graph.node_indices() {
        let name = |state: petgraph::graph::NodeIndex| &machine.graph[state].name;
        let peer = |role| system.protocol.role(role);
        for (step, target) in machine.transitions(state) {
            let sign = match step.kind {
                Kind::Send => "!",
                Kind::Receive => "?",
                Kind::Turn(_) => "!*",
                Kind::Switch(_) => "?*",
            };
            let effects = |word, ids: &[MixedId]| -> String {
                ids.iter().map(|id| format!(", {word} {}", id.0)).collect()
            };
            let effects = effects("commit", &step.commits) + &effects("enter", &step.enters);
            let event = format!("{}{sign}{}", peer(step.peer), step.label);
            lines.push(format!("{} {event} {}{effects}", name(state), name(target)));
        }
        for it in machine.overrules(state) {
            let seen = format!("{}?{}", peer(it.seen.peer), it.seen.label);
            let turn = format!("{}!*{}", peer(it.turn.peer), it.turn.label);
            lines.push(format!("{} {seen}/{turn} {}", name(state), name(it.target)));
        }
    }
    lines
}

fn names(body: &str, role: usize) -> Vec<String> {
    let system = system(&protocol(body));
    system.machines[role].graph.node_weights().map(|state| state.name.clone()).collect()
}

#[test]
fn timeout_matches_the_papers_figure() {
    let system = system(TIMEOUT);
    assert!(system.machines.iter().all(|machine| machine.enters == [MixedId(0)]));
    assert_eq!(
        moves(&system, 0),
        [
            "send_a1 B!a1 send_a2",
            "send_a1 B?*TOa done",
            "send_a2 C!a2 await_a4",
            "send_a2 B?*TOa done",
            "await_a4 B?a4 await_a5, commit 0",
            "await_a4 B?*TOa done",
            "await_a5 C?a5 done",
        ]
    );
    assert_eq!(
        moves(&system, 1),
        [
            "await_a1 A?a1 send_a3, commit 0",
            "await_a1 A!*TOa send_TOc",
            "await_a1 A?a1/A!*TOa send_TOc",
            "send_a3 C!a3 send_a4",
            "send_a4 A!a4 done",
            "send_TOc C!TOc done",
        ]
    );
    // The figure swaps the senders of a2 and a3; these are the protocol's.
    assert_eq!(
        moves(&system, 2),
        [
            "await_a2 A?a2 await_a3",
            "await_a2 B?*TOc done",
            "await_a3 B?a3 send_a5, commit 0",
            "await_a3 B?*TOc done",
            "send_a5 A!a5 done",
        ]
    );
}

#[test]
fn a_message_captured_by_the_loop_commits_and_enters_again() {
    let system = safe(&protocol("rec X { B>C:a mixed { A>B:b continue X; } or { B>A:t B>C:u } }"));
    assert_eq!(
        moves(&system, 2),
        [
            "await_a B?a await_a_after_a, enter 0",
            "await_a_after_a B?a await_a_after_a, commit 0, enter 0",
            "await_a_after_a B?*u done",
        ]
    );
}

#[test]
fn an_outer_switch_closes_the_inner_mixed_choice_and_not_the_other_way() {
    let system = safe(&protocol(
        "mixed { A>B:a mixed { A>C:b C>A:c C>B:c } or { C>A:u C>B:u } B>A:ok B>C:ok } or { B>A:t B>C:t }",
    ));
    assert_eq!(
        moves(&system, 0),
        [
            "send_a B!a send_b, enter 1",
            "send_a B?*t done",
            "send_b C!b await_c",
            "send_b C?*u await_ok",
            "send_b B?*t done, commit 1",
            "await_c C?c await_ok, commit 1",
            "await_c C?*u await_ok",
            "await_c B?*t done, commit 1",
            "await_ok B?ok done, commit 0",
            "await_ok B?*t done",
        ]
    );
}

#[test]
fn a_role_enters_only_the_mixed_choices_that_it_lives_to_see() {
    let system = safe(&protocol("A>C:bye mixed { A>B:a B>A:b } or { B>A:t }"));
    assert_eq!(moves(&system, 2), ["await_bye A?bye done"]);
    assert_eq!(system.machines[1].enters, [MixedId(0)]);
    assert!(system.machines[3].is_done(system.machines[3].start));
}

#[test]
fn the_header_spelling_marks_a_failed_role() {
    let system = safe(&protocol("mixed { A>B:a B>A:b B>C:b } or A @failed -> B { B>A:t B>C:t }"));
    assert_eq!(system.mixed[0].failed, [RoleId(0)]);
}

#[test]
fn states_that_behave_alike_are_one() {
    assert_eq!(names("rec X { A>B:m A>B:m A>B:m continue X; }", 0), ["send_m"]);
    let tails = "choice at A { A>B:x B>A:ok A>B:bye } or { A>B:y B>A:ok A>B:bye }";
    assert_eq!(names(tails, 1), ["await_x_or_y", "send_ok", "await_bye", "done"]);
}

#[test]
fn states_that_differ_in_a_payload_stay_apart() {
    let body = "choice at A { A>B:x B>A:ok(Int) } or { A>B:y B>A:ok(Text) }";
    assert_eq!(names(body, 1), ["await_x_or_y", "send_ok_after_x", "send_ok_after_y", "done"]);
}

#[test]
fn ties_go_by_peer_then_by_the_move_before_then_by_number() {
    assert_eq!(names("A>B:m A>C:m", 0), ["send_m_to_b", "send_m_to_c", "done"]);
    assert_eq!(
        names("A>B:m A>B:m A>B:m A>B:m_after_m_2", 0),
        ["send_m", "send_m_after_m", "send_m_after_m_3", "send_m_after_m_2", "done"]
    );
}

#[test]
fn an_empty_label_is_named_by_its_peer() {
    assert_eq!(names("A>B: B>A:250", 0), ["send_to_b", "await_250", "done"]);
}

#[test]
fn a_wide_choice_names_its_first_labels() {
    let body = "choice at A { A>B:a } or { A>B:b } or { A>B:c } or { A>B:d }";
    assert_eq!(names(body, 1), ["await_a_or_b_or_c_etc", "done"]);
}

#[test]
fn long_labels_give_short_distinct_names() {
    let long = "x".repeat(90);
    let names = names(&(0..12).map(|n| format!("A>B:{long}{n} ")).collect::<String>(), 1);
    assert!(names.iter().all(|name| name.len() <= 60), "{names:?}");
    assert_eq!(names.iter().collect::<HashSet<_>>().len(), 13);
}

#[test]
fn an_edit_renames_no_other_state() {
    let rest = "choice at A { A>B:x B>A:ok A>B:p } or { A>B:y B>A:ok A>B:q }";
    let (before, after) = (names(rest, 1), names(&format!("A>B:hello B>A:welcome {rest}"), 1));
    assert_eq!(before, after[2..]);
}

#[test]
fn a_switch_closes_the_frames_that_are_younger_than_its_own() {
    let system = safe(&protocol(
        "rec X { mixed { B>C:a mixed { C>A:b continue X; } or { A>C:u A>B:u continue X; } }
        or { C>B:t C>A:t continue X; } }",
    ));
    // After t, the outer frame is younger than the inner one, so u closes it.
    let switches: Vec<_> = moves(&system, 1).into_iter().filter(|it| it.contains("?*u")).collect();
    assert_eq!(
        switches,
        ["send_a_after_a A?*u send_a, enter 0", "send_a_after_t A?*u send_a, commit 0, enter 0"]
    );
}
