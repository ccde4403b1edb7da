//! Each kind of fault, with the shortest run to it.

use crate::*;
use mixed_choice_core::explore::{Event, FaultKind};
use mixed_choice_core::global::RoleId;
use mixed_choice_core::machine::{Kind, MixedId};

#[track_caller]
fn assert_run(system: &System, expected: &[&str]) {
    assert_eq!(fault(system).run_lines(), expected);
}

#[track_caller]
fn assert_fault(system: &System, kind: FaultKind, text: &str, length: usize) {
    let Fault { kind: found, text: said, run, .. } = fault(system);
    assert_eq!((found, &*said, run.len()), (kind, text, length));
}

#[test]
fn a_deadlock() {
    assert_run(
        &project(&read("reject/no_answer")),
        &["# Q sends a() to P", "Q -> P : a", "# deadlock: Q waits for ever for b() from P"],
    );
}

#[test]
fn refused_protocols_that_can_go_wrong_do() {
    for name in [
        "blind_third_party",
        "ends_uncommitted",
        "missing_on_right",
        "one_branch_uncommitted",
        "second_decider",
        "unbalanced_choice",
    ] {
        let report = explore(&project(&read(&format!("reject/{name}"))), &Bounds::default());
        assert!(report.fault.is_some(), "{name}: {report}");
    }
}

#[test]
fn a_role_starved_while_the_others_take_turns() {
    let system = project(&abc("choice at A { a() from A to B; c() from B to C; }
         or { rec X { ping() from A to B; pong() from B to A; continue X; } }"));
    assert_run(
        &system,
        &["# A sends ping() to B", "# starved role: C waits for ever for c() from B"],
    );
}

#[test]
fn a_role_starved_while_a_stream_fills_its_queue() {
    let system = project(&abc("choice at A { a() from A to B; c() from B to C; }
         or { rec X { item() from A to B; continue X; } }"));
    assert!(explore(&system, &Bounds::default()).reached.queue);
    assert_eq!(fault(&system).kind, FaultKind::Starved);
}

#[test]
fn an_unexpected_message() {
    assert_run(
        &project(&read("reject/blind_third_party")),
        &[
            "# P sends a() to Q",
            "P -> Q : a",
            "# R sends y() to Q",
            "# unexpected message: Q gets y() from R while it waits for x() from R",
        ],
    );
}

#[test]
fn a_message_taken_in_the_wrong_mixed_choice() {
    let mut system = project(&read("accept/nested_two_observers"));
    machine(&mut system, "A").enters = vec![MixedId(1)];
    let text = "B takes job() from A, which was sent in another mixed choice";
    assert_fault(&system, FaultKind::Unexpected, text, 2);
}

#[test]
fn a_message_to_a_role_that_has_ended() {
    let mut system = project(&abc("a() from A to B; b() from A to B; c() from A to C;"));
    let b = machine(&mut system, "B");
    b.start = b.transitions(b.start)[0].1;
    damage(&mut system, "A", "a", |step| step.label.text = "b".into());
    assert_fault(&system, FaultKind::Orphan, "B ends without taking b() from A", 4);
}

#[test]
fn a_message_purged_although_its_side_won() {
    let mut system = project(&read("accept/timeout"));
    damage(&mut system, "C", "a2", |step| step.enters.push(MixedId(0)));
    let text = "C purges a3() from B, although its side has not lost";
    assert_fault(&system, FaultKind::Orphan, text, 6);
}

#[test]
fn a_message_that_a_busy_role_never_takes() {
    let mut system = project(&abc(
        "note() from C to A; rec X { ping() from A to B; pong() from B to A; continue X; }",
    ));
    let a = machine(&mut system, "A");
    a.start = a.transitions(a.start)[0].1;
    assert_run(
        &system,
        &["# C sends note() to A", "# orphan message: A never takes note() from C"],
    );
}

#[test]
fn roles_on_different_sides() {
    let mut system = project(&read("accept/timeout"));
    damage(&mut system, "A", "a1", |step| step.commits.push(MixedId(0)));
    assert_run(
        &system,
        &[
            "# A sends a1() to B",
            "# B takes the right side, and sends TOa() to A",
            "# different sides: A has committed to the left, and B to the right",
        ],
    );
}

#[test]
fn an_observer_that_turns_after_committing() {
    let mut system = project(&read("accept/timeout"));
    damage(&mut system, "B", "a3", |step| step.kind = Kind::Turn(MixedId(0)));
    assert_fault(&system, FaultKind::Split, "B takes a right side that is not open to it", 3);
}

#[test]
fn a_fault_that_needs_two_rounds() {
    let mut system = project(&read("accept/retry_loop"));
    damage(&mut system, "Client", "too_slow", |step| step.enters.clear());
    let run = fault(&system).run;
    assert!(run.iter().any(|event| matches!(event, Event::Sent { turns: true, .. })), "{run:?}");
}

#[test]
fn a_failed_role_is_owed_nothing() {
    let mut system = project(&read("accept/heartbeat"));
    remove(&mut system, "W", "timeout");
    assert!(explore(&system, &Bounds::default()).fault.is_none());

    system.mixed[0].failed.clear();
    assert_eq!(fault(&system).kind, FaultKind::Deadlock);
}

#[test]
fn nobody_may_wait_for_a_failed_role() {
    let mut system = project(&abc("mixed { a() from A to B; b() from B to A; c() from B to C; }
         or { t() from B to A; u() from A to C; }"));
    assert!(explore(&system, &Bounds::default()).fault.is_none());

    system.mixed[0].failed.push(RoleId(0));
    assert_run(
        &system,
        &[
            "# B takes the right side, and sends t() to A",
            "# A, which counts as failed, stops",
            "# deadlock: C waits for ever for c() from B or u() from A",
        ],
    );
}

#[test]
fn a_run_shows_what_is_purged() {
    let mut system = project(&abc("go() from C to B;
         mixed { a() from A to B; b() from B to A; } or { t() from B to A; u() from A to B; }"));
    remove(&mut system, "A", "t");
    let lines = fault(&system).run_lines();
    assert!(lines.contains(&"A -x B : a".to_string()), "{lines:?}");
}
