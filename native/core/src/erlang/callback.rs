//! The callback module: a starting point that already plays its role, choosing at random.

use super::layout::{attribute, fill, hang, remark};
use super::names::{self, atom};
use super::plan::{Plan, distinct, shape};
use super::{Module, render};
use crate::machine::{Kind, StateId, Transition};
use serde::Serialize;
use std::collections::HashSet;

/// How long a generated observer waits for the left side, in milliseconds.
const PATIENCE: u32 = 1000;

/// A state function.
#[derive(Clone, Debug)]
pub struct Function {
    /// Without quotes.
    pub name: String,
    pub clauses: Vec<Clause>,
    comment: String,
    result_type: String,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub event: Event,
    /// Without the `;` or `.` that ends it.
    pub text: String,
}

/// What a clause handles. Names are atoms without quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Ready,
    /// The state timeout that the generated `Ready` clause sets.
    GiveUp,
    Down {
        role: String,
    },
    Message {
        peer: String,
        label: String,
        values: usize,
        /// The state to which it leads.
        next: String,
    },
}

impl Function {
    pub fn export(&self) -> String {
        format!("{}/3", atom(&self.name))
    }

    /// The whole function, where `data` is the type of the callback's data.
    pub fn text(&self, data: &str) -> String {
        let head =
            format!("-spec {}(gen_statem:event_type(), term(), {data}) ->", atom(&self.name));
        let spec = hang(0, &head, &format!("{}({data}).", self.result_type));
        let clauses: Vec<_> = self.clauses.iter().map(|clause| clause.text.as_str()).collect();
        format!("{}{spec}\n{}.", self.comment, clauses.join(";\n"))
    }
}

#[derive(Serialize)]
struct View {
    title: String,
    file: String,
    module: String,
    role_module: String,
    exports: String,
    functions: Vec<String>,
}

pub fn module(plan: &Plan, functions: &[Function]) -> Module {
    let name = plan.callback_module();
    let view = View {
        title: plan.title(),
        file: plan.file(plan.shared.system.protocol.name.span),
        module: atom(&name),
        role_module: atom(&plan.role_module()),
        exports: attribute("export", &functions.iter().map(Function::export).collect::<Vec<_>>()),
        functions: functions.iter().map(|function| function.text("data()")).collect(),
    };
    Module { name, text: render("callback", &view) }
}

pub fn functions(plan: &Plan) -> Vec<Function> {
    plan.active_states().map(|state| function(plan, state)).collect()
}

fn function(plan: &Plan, state: StateId) -> Function {
    let name = plan.machine.graph[state].name.clone();
    let transitions = plan.machine.transitions(state);
    let those = |keep: &dyn Fn(Kind) -> bool| -> Vec<&Transition> {
        transitions.iter().map(|&(edge, _)| edge).filter(|edge| keep(edge.kind)).collect()
    };
    let mut clauses = Vec::new();
    let mut add = |event, head: String, body: String| {
        clauses.push(Clause { event, text: format!("{head}\n    {body}") });
    };
    let head = |event: &str| format!("{}({event}, Data) ->", atom(&name));

    let sends = those(&Kind::sends);
    let turns = those(&|kind| matches!(kind, Kind::Turn(_)));
    // The left side may never reach an observer, so it waits only for a while.
    let waits = !turns.is_empty() && !those(&|kind| kind == Kind::Receive).is_empty();
    if !sends.is_empty() {
        add(Event::Ready, head("internal, ready"), pick(plan, &sends, waits));
    }
    if waits {
        add(Event::GiveUp, head("state_timeout, give_up"), pick(plan, &turns, false));
    }
    let failed = |kind| match kind {
        Kind::Turn(mixed) => &plan.shared.system.mixed[usize::from(mixed.0)].failed[..],
        _ => &[],
    };
    for &role in distinct(turns.iter().flat_map(|turn| failed(turn.kind))) {
        add(
            Event::Down { role: plan.shared.roles[role.0].clone() },
            head(&format!("internal, {{down, {}, _Reason}}", plan.role(role))),
            pick(plan, &those(&|kind| failed(kind).contains(&role)), false),
        );
    }
    let mut seen = HashSet::new();
    for &(receive, next) in &transitions {
        if receive.kind.sends() || !seen.insert(shape(receive)) {
            continue;
        }
        let ignored = names::variables(&receive.payload).into_iter().map(|it| format!("_{it}"));
        let open = format!("{}(cast, {{", atom(&name));
        add(
            Event::Message {
                peer: plan.shared.roles[receive.peer.0].clone(),
                label: receive.label.text.to_string(),
                values: receive.payload.len(),
                next: plan.machine.graph[next].name.clone(),
            },
            fill(0, &open, &plan.message(receive, ignored), "}, Data) ->"),
            format!("{{next_state, {}, Data}}", plan.state(next)),
        );
    }

    // No line numbers: this file outlives them.
    let lines = transitions.iter().map(|(edge, _)| remark(&plan.statement(edge)) + "\n");
    let result_type = format!("{}:{}", atom(&plan.role_module()), names::result_type(&name));
    Function { name, clauses, comment: distinct(lines).concat(), result_type }
}

/// An expression that makes one of the sends, or waits if it may.
fn pick<'a>(plan: &Plan<'a>, sends: &[&'a Transition], may_wait: bool) -> String {
    if let ([only], false) = (sends, may_wait) {
        return call(plan, only, 4);
    }
    let wait = format!("{{keep_state, Data, [{{state_timeout, {PATIENCE}, give_up}}]}}");
    let calls = sends.iter().map(|send| call(plan, send, 12));
    let arms: Vec<_> = (1..)
        .zip(may_wait.then_some(wait).into_iter().chain(calls))
        .map(|(number, body)| hang(8, &format!("{number} ->"), &body))
        .collect();
    format!("case rand:uniform({}) of\n        {}\n    end", arms.len(), arms.join(";\n        "))
}

fn call<'a>(plan: &Plan<'a>, send: &'a Transition, indent: usize) -> String {
    let open = format!("{}:{}(", atom(&plan.role_module()), plan.helper(send).name);
    let samples = send.payload.iter().map(|payload| match plan.sample(payload) {
        Some(value) => value.into(),
        None => format!("maps:get({}, Data, undefined)", plan.named_type(payload).name),
    });
    fill(indent, &open, &samples.chain(["Data".into()]).collect::<Vec<_>>(), ");")
        .trim_end_matches(';')
        .into()
}
