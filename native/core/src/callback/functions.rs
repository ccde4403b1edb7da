//! Decides the functions and clauses of a new callback module.

use super::{Argument, Callbacks, Clause, Event, Function, Message, Step};
use crate::erlang::names;
use crate::erlang::plan::{Plan, distinct, shape};
use crate::machine::{Kind, StateId, Transition};
use std::collections::HashSet;

pub fn callbacks(plan: &Plan) -> Callbacks {
    let mut seen = HashSet::new();
    let purgeable = plan.purgeable().into_iter().filter(|receive| seen.insert(shape(receive)));
    Callbacks {
        title: plan.title(),
        file: plan.file(plan.shared.system.protocol.name.span),
        role_module: plan.role_module(),
        functions: plan.active_states().map(|state| function(plan, state)).collect(),
        purgeable: purgeable.map(|receive| message(plan, receive)).collect(),
    }
}

fn function(plan: &Plan, state: StateId) -> Function {
    let transitions = plan.machine.shown(state);
    let those = |keep: &dyn Fn(Kind) -> bool| -> Vec<&Transition> {
        transitions.iter().map(|&(edge, _)| edge).filter(|edge| keep(edge.kind)).collect()
    };
    let steps = |sends: &[_]| -> Vec<Step> { sends.iter().map(|&it| send(plan, it)).collect() };
    let mut clauses = Vec::new();
    let mut add = |event, steps| clauses.push(Clause { event, steps });

    let sends = those(&Kind::sends);
    let turns = those(&|kind| matches!(kind, Kind::Turn(_)));
    // The left side may never reach an observer, so it waits only for a while.
    let waits = !turns.is_empty() && !those(&|kind| kind == Kind::Receive).is_empty();
    if !sends.is_empty() {
        add(Event::Ready, waits.then_some(Step::Wait).into_iter().chain(steps(&sends)).collect());
    }
    if waits {
        add(Event::GiveUp, steps(&turns));
    }
    let failed = |kind| match kind {
        Kind::Turn(mixed) => &plan.shared.system.mixed[usize::from(mixed.0)].failed[..],
        _ => &[],
    };
    for &role in distinct(turns.iter().flat_map(|turn| failed(turn.kind))) {
        let event = Event::Down { role: plan.shared.roles[role.0].clone() };
        add(event, steps(&those(&|kind| failed(kind).contains(&role))));
    }
    let mut seen = HashSet::new();
    for &(receive, next) in &transitions {
        if !receive.kind.sends() && seen.insert(shape(receive)) {
            let next = Step::Next(plan.machine.graph[next].name.clone());
            add(Event::Message(message(plan, receive)), vec![next]);
        }
    }

    Function {
        name: plan.machine.graph[state].name.clone(),
        // No line numbers: the file outlives them.
        statements: distinct(transitions.iter().map(|(edge, _)| plan.statement(edge))),
        clauses,
    }
}

fn message(plan: &Plan, receive: &Transition) -> Message {
    Message {
        peer: plan.shared.roles[receive.peer.0].clone(),
        label: receive.label.text.to_string(),
        variables: names::variables(&receive.payload),
    }
}

fn send<'a>(plan: &Plan<'a>, send: &'a Transition) -> Step {
    let arguments = send.payload.iter().map(|payload| {
        let named = plan.named_type(payload);
        match named.definition.sample.value() {
            Some(value) => Argument::MadeUp(value.clone()),
            None => Argument::FromData(names::unquoted(&named.name)),
        }
    });
    Step::Send { helper: names::unquoted(&plan.helper(send).name), arguments: arguments.collect() }
}
