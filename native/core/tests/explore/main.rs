//! The model checker, on refused protocols and on machines that a test has damaged.

mod bounds;
mod faults;
mod illustrations;

use mixed_choice_core::explore::{Bounds, Fault, explore};
use mixed_choice_core::machine::{Machine, System, Transition};
use mixed_choice_core::source::NoImports;
use mixed_choice_core::{Compilation, compile};
use std::path::PathBuf;

fn protocols() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../test/protocols")
}

fn read(name: &str) -> String {
    std::fs::read_to_string(protocols().join(name).with_extension("scr")).unwrap()
}

fn compiled(text: &str) -> Compilation {
    compile("test.scr", text.as_bytes(), &NoImports)
}

fn project(text: &str) -> System {
    compiled(text).protocols.remove(0).system.expect("machines")
}

/// A protocol between A, B and C.
fn abc(body: &str) -> String {
    format!("global protocol P(role A, role B, role C) {{ {body} }}")
}

fn fault(system: &System) -> Fault {
    explore(system, &Bounds::default()).fault.expect("a fault")
}

fn machine<'a>(system: &'a mut System, role: &str) -> &'a mut Machine {
    let index = system.protocol.roles.iter().position(|name| *name.text == *role).unwrap();
    &mut system.machines[index]
}

/// Changes each of a role's transitions that has a label.
fn damage(system: &mut System, role: &str, label: &str, change: impl Fn(&mut Transition)) {
    let all = machine(system, role).graph.edge_weights_mut();
    assert!(all.filter(|step| *step.label.text == *label).map(change).count() > 0);
}

fn remove(system: &mut System, role: &str, label: &str) {
    let graph = &mut machine(system, role).graph;
    let before = graph.edge_count();
    graph.retain_edges(|graph, edge| *graph[edge].label.text != *label);
    assert!(graph.edge_count() < before);
}
