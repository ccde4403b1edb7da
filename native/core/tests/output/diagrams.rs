use crate::*;
use mixed_choice_core::draw::{Format, all, global, local, machine, sequence};
use mixed_choice_core::global::{Node, RoleId};
use serde_json::{Value, json};

#[test]
fn timeout_for_graphviz() {
    insta::assert_snapshot!(all(&system(TIMEOUT), Format::Dot));
}

#[test]
fn timeout_for_mermaid() {
    insta::assert_snapshot!(all(&system(TIMEOUT), Format::Mermaid));
}

#[test]
fn the_manual_shows_real_output() {
    let page = include_str!("../../../../docs/diagrams.md");
    let blocks = |language| -> Vec<_> {
        page.split("```").filter_map(|block| block.strip_prefix(language)).collect()
    };
    let (system, texts) = (system(blocks("scribble\n")[0]), blocks("text\n"));
    assert_eq!(texts[0], local(&system, RoleId(0)));
    let drawn = [machine(&system, RoleId(1), Format::Mermaid), sequence(texts[2]).unwrap()];
    assert_eq!(blocks("mermaid\n"), drawn);
}

#[test]
fn a_loop_and_a_failed_role() {
    insta::assert_snapshot!(global(&system(HEARTBEAT), Format::Mermaid));
}

#[test]
fn a_commit_is_marked_on_every_message_that_a_transition_stands_for() {
    let text = "global protocol P(role A, role B, role C) { mixed {
        choice at A { x() from A to B; ok() from B to C; } or { y() from A to B; ok() from B to C; }
        ok() from B to A;
    } or { no() from B to A, C; } }";
    assert_eq!(global(&system(text), Format::Dot).matches("[C commits]").count(), 2);
}

#[test]
fn only_the_use_of_a_label_that_can_lose_is_marked() {
    let system = system(&pair(
        "m() from A to B; mixed { m() from A to B; ok() from B to A; m() from A to B; } \
         or { no() from B to A; }",
    ));
    let marks = |role, mark| -> Vec<_> {
        let text = local(&system, RoleId(role));
        text.lines().filter(|line| line.contains("m() ")).map(|it| it.ends_with(mark)).collect()
    };
    assert_eq!(marks(0, "B can purge it"), [false, true, false]);
    assert_eq!(marks(1, "can be purged"), [false, true, false]);
    assert_eq!(global(&system, Format::Dot).matches("can purge it").count(), 1);
}

#[test]
fn every_move_stands_for_a_statement_and_every_statement_for_a_move() {
    for system in corpus().iter().flat_map(|text| systems("test.scr", text).0) {
        let mut ends = vec![0; system.protocol.nodes.len()];
        for machine in &system.machines {
            let origins = system.origins(machine.role);
            for step in machine.graph.edge_weights().filter(|it| !it.is_notice()) {
                let found = origins.iter().any(|it| std::ptr::eq(it.transition, step));
                assert!(found, "{} of {}", step.label, system.protocol.name);
            }
            origins
                .chunk_by(|a, b| a.message == b.message)
                .for_each(|it| ends[it[0].message.0] += 1);
        }
        for (node, ends) in system.protocol.nodes.iter().zip(ends) {
            assert_eq!(ends, if matches!(node, Node::Message { .. }) { 2 } else { 0 }, "{node:?}");
        }
    }
}

#[test]
fn states_are_named_as_in_the_generated_code() {
    for text in corpus() {
        let (systems, _) = systems("test.scr", &text);
        let machines = systems.iter().flat_map(|it| it.machines.iter().map(move |one| (it, one)));
        for ((system, one), code) in machines.zip(code(&text)) {
            let document: Value =
                serde_json::from_str(&machine(system, one.role, Format::Json)).unwrap();
            let dot = machine(system, one.role, Format::Dot);
            let states = document["machines"][0]["states"].as_array().unwrap();
            let shown = one.graph.node_indices().filter(|&state| !one.is_hidden(state));
            assert_eq!(states.len(), shown.count());
            for name in states.iter().map(|state| state["name"].as_str().unwrap()) {
                assert!(code.role_module.text.contains(&format!("\n{name}() ->")));
                assert!(dot.contains(&format!("[label=\"{name}\",")));
            }
        }
    }
}

#[test]
fn json_is_as_documented() {
    let system = system(HEARTBEAT);
    let read = |text: String| serde_json::from_str::<Value>(&text).unwrap();
    let whole = read(all(&system, Format::Json));
    assert_eq!(whole["mixed"], json!([{"id": 0, "observer": "FD", "failed": ["W"]}]));
    assert_eq!(whole["roles"][2], json!({"name": "FD", "atom": "fd"}));
    assert_eq!(
        whole["machines"][2]["states"][0],
        json!({
            "name": "await_beat",
            "transitions": [
                {"kind": "receive", "mixed": null, "peer": "W", "label": "beat", "payload": [],
                 "commits": [0], "enters": [], "next": "send_alive", "purgeable": true},
                {"kind": "turn", "mixed": 0, "peer": "W", "label": "timeout", "payload": [],
                 "commits": [], "enters": [], "next": "send_crash", "purgeable": false},
            ],
            "overrules": [{
                "seen": {"peer": "W", "label": "beat"},
                "turn": {"peer": "W", "label": "timeout"},
                "next": "send_crash",
            }],
        })
    );
    assert_eq!(
        whole["global"]["nodes"][0],
        json!({"kind": "message", "from": "M", "to": "W", "label": "init", "next": [1],
               "payload": [{"name": "Data", "schema": null, "type": null}], "purgeable": false})
    );
    let one = read(machine(&system, RoleId(2), Format::Json));
    assert_eq!((&one["machines"], one.get("global")), (&json!([whole["machines"][2]]), None));
}

#[test]
fn a_run_as_a_sequence_diagram() {
    let run = "===> Compiling app\r\n# <b>; #1: late\r\n\r\nB -> end : TOa\nend -x B : _a1_\nB -> C : \n# C stops";
    let expected = "sequenceDiagram
    participant r0 as B
    participant r1 as end
    participant r2 as C
    Note over r0,r2: #60;b#62;#59; #35;1#58; late
    r0->>r1: TOa
    r1--xr0: #95;a1#95; (purged)
    r0->>r2: ()
    Note over r2: C stops
";
    assert_eq!(sequence(run).unwrap(), expected);
}

#[test]
fn what_is_not_a_run_is_refused() {
    let error = sequence("A -> B : x\nA => B : y\n").unwrap_err();
    assert!(error.starts_with("line 2 ") && error.ends_with("`A => B : y`"), "{error}");
    assert_eq!(sequence("\n").unwrap_err(), "the run is empty");
}

/// The shortest run to a fault may end before anything is taken.
#[test]
fn a_run_of_remarks_alone_is_drawn() {
    let expected = "sequenceDiagram\n    participant r0 as run\n    Note over r0,r0: deadlock\n";
    assert_eq!(sequence("# deadlock").unwrap(), expected);
}
