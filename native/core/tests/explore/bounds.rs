//! What the search says of its bounds, and that they never make a fault.

use crate::*;
use mixed_choice_core::explore::Reached;

fn reached(system: &System, bounds: Bounds) -> Reached {
    let report = explore(system, &bounds);
    assert!(report.fault.is_none(), "{report}");
    report.reached
}

#[test]
fn no_accepted_protocol_has_a_fault() {
    let files: Vec<_> = std::fs::read_dir(protocols().join("accept")).unwrap().collect();
    assert!(files.len() > 10);
    for file in files {
        let system = project(&std::fs::read_to_string(file.unwrap().path()).unwrap());
        for (queue, rounds) in [(1, 1), (2, 1), (1, 2), (4, 3)] {
            reached(&system, Bounds { queue, rounds, states: 3_000, ..Bounds::default() });
        }
    }
}

#[test]
fn a_report_names_each_bound() {
    let report = explore(&project(&abc("a() from A to B; b() from B to C;")), &Bounds::default());
    assert_eq!(
        report.to_string(),
        "# P: no fault in any run (5 states)\n\
         # bounds: queue 4 (not reached), rounds 3 (not reached), states 500000 (not reached), \
         memory 512 MiB (not reached)\n"
    );
    let stream = project(&abc("c() from A to C; rec X { a() from A to B; continue X; }"));
    let text = explore(&stream, &Bounds::default()).to_string();
    assert!(text.contains("no fault within the bounds") && text.contains("queue 4 (reached)"));
}

#[test]
fn a_loop_through_mixed_choices_has_finitely_many_states() {
    for name in ["heartbeat", "late_observer"] {
        let system = project(&read(&format!("accept/{name}")));
        assert_eq!(reached(&system, Bounds::default()), Reached::default(), "{name}");
    }
    let both_sides_loop = abc("c() from A to C;
         rec X { mixed { a() from A to B; b() from B to A; continue X; }
                 or { t() from B to A; u() from A to B; continue X; } }");
    assert_eq!(reached(&project(&both_sides_loop), Bounds::default()), Reached::default());
}

#[test]
fn each_bound_is_reported_alone() {
    let (system, wide) = (project(&read("accept/timeout")), Bounds::default());
    let none = Reached::default();
    assert_eq!(reached(&system, wide), none);
    assert_eq!(reached(&system, Bounds { states: 5, ..wide }), Reached { states: true, ..none });
    assert_eq!(explore(&system, &Bounds { states: 5, ..wide }).states, 5);
    assert_eq!(reached(&system, Bounds { memory: 3000, ..wide }), Reached { memory: true, ..none });

    let pair = project(&abc("a() from A to B; b() from A to B; c() from B to C;"));
    assert_eq!(reached(&pair, Bounds { queue: 2, ..wide }), none);
    assert_eq!(reached(&pair, Bounds { queue: 1, ..wide }), Reached { queue: true, ..none });

    let ahead = project(&read("accept/runs_ahead"));
    let few_rounds = Bounds { queue: 100, rounds: 2, ..wide };
    assert_eq!(reached(&ahead, few_rounds), Reached { rounds: true, ..none });
}

#[test]
fn a_role_that_waits_behind_a_full_queue_is_not_stuck() {
    // B takes nothing until A has sent it three messages.
    let mut reordered = project(&abc(
        "a() from A to B; a() from A to B; a() from A to B; go() from A to C; go() from C to B;",
    ));
    reordered.machines[1] =
        project(&abc("go() from C to B; a() from A to B; a() from A to B; a() from A to B;"))
            .machines
            .remove(1);
    assert!(reached(&reordered, Bounds { queue: 2, ..Bounds::default() }).queue);
    assert!(!reached(&reordered, Bounds { queue: 3, ..Bounds::default() }).any());
}
