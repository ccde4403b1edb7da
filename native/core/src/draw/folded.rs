//! Machines as their callbacks know them: a turn and the notices that follow it are one move.

use crate::global::RoleId;
use crate::machine::{Machine, System, Transition};
use petgraph::graph::DiGraph;
use std::borrow::Cow;
use std::collections::HashMap;

/// The system, without the hidden states of some of its roles. It is only for showing.
pub fn folded<'a>(system: &'a System, roles: &[RoleId]) -> Cow<'a, System> {
    let mut result = Cow::Borrowed(system);
    for machine in roles.iter().map(|role| &system.machines[role.0]) {
        if machine.graph.node_indices().any(|state| machine.is_hidden(state)) {
            result.to_mut().machines[machine.role.0] = fold(machine);
        }
    }
    result
}

fn fold(machine: &Machine) -> Machine {
    let states = || machine.graph.node_indices().filter(|&state| !machine.is_hidden(state));
    let mut graph = DiGraph::new();
    let ids: HashMap<_, _> =
        states().map(|state| (state, graph.add_node(machine.graph[state].clone()))).collect();
    for state in states() {
        for (transition, next) in machine.transitions(state) {
            let (last, rest) = machine.completed(transition, next);
            let whole = Transition { enters: last.enters.clone(), ..transition.clone() };
            graph.add_edge(ids[&state], ids[&rest], whole);
        }
    }
    Machine { graph, start: ids[&machine.start], enters: machine.enters.clone(), ..*machine }
}
