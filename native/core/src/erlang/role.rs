//! The role module: a role's machine as data, its send helpers, and the behaviour that types them.

use super::layout::{attribute, fill, hang, remark, stack, union};
use super::loops::{self, Loops};
use super::names::{self, atom, binary, ids};
use super::plan::{Helper, Plan, distinct};
use super::{MARK, Module, render};
use crate::machine::{Kind, StateId, Transition};
use serde::Serialize;

/// A state with more moves than this is not spelt out in the types of the states that lead to it,
/// which would make a module quadratic. Dialyzer keeps far fewer apart.
const LISTED_REPLIES: usize = 50;

#[derive(Serialize)]
struct View {
    mark: &'static str,
    title: String,
    file: String,
    module: String,
    callback_module: String,
    helper_exports: String,
    state_exports: String,
    ignore_xref: String,
    type_exports: String,
    payload_types: Vec<String>,
    state_type: String,
    message_type: String,
    purgeable_type: String,
    sends: bool,
    receives: bool,
    states: Vec<StateView>,
    helpers: Vec<HelperView>,
    description: String,
    /// Empty if there are none.
    samples: String,
    loops: Option<Loops>,
}

#[derive(Serialize)]
struct StateView {
    name: String,
    lines: Vec<String>,
    /// Those of `lines` that the callback sees.
    callback_lines: Vec<String>,
    /// Empty for `done` and for hidden states, as is `callback`.
    result_type: String,
    callback: String,
    moves: String,
}

#[derive(Serialize)]
struct HelperView {
    lines: Vec<String>,
    spec: String,
    head: String,
    body: String,
    actions_spec: String,
    actions_head: String,
    actions_body: String,
}

pub fn module(plan: &Plan) -> Module {
    let graph = &plan.machine.graph;
    let states: Vec<_> = graph.node_indices().map(|state| plan.state(state)).collect();
    let shown: Vec<_> = plan.shown_states().map(|state| plan.state(state)).collect();
    let incoming = plan.moves().filter(|edge| !edge.kind.sends());
    let incoming = distinct(incoming.map(|edge| message_type(plan, edge)));
    let mut purgeable: Vec<_> = plan.purgeable().iter().map(|it| message_type(plan, it)).collect();
    if purgeable.is_empty() {
        purgeable.push("none()".into());
    }

    let helper_exports = plan.helpers.iter().flat_map(|helper| {
        [1, 2].map(|extra| format!("{}/{}", helper.name, helper.uses[0].payload.len() + extra))
    });
    let state_exports = states.iter().map(|state| format!("{state}/0"));
    let (helper_exports, state_exports): (Vec<_>, Vec<_>) =
        (helper_exports.collect(), state_exports.collect());
    let samples = samples(plan);
    let mut uncalled = [&helper_exports[..], &state_exports, &["describe/0".into()]].concat();
    uncalled.extend((!samples.is_empty()).then(|| "samples/0".into()));
    let results = plan.active_states().map(|state| names::result_type(&graph[state].name));
    let type_exports = std::iter::once("state/0".to_string())
        .chain((!incoming.is_empty()).then(|| "message/0".into()))
        .chain((!incoming.is_empty()).then(|| format!("{}/0", plan.purgeable_type)))
        .chain(plan.types.iter().map(|named| format!("{}/0", named.name)))
        .chain(results.map(|result| format!("{result}/1")));
    let payload_types = plan.types.iter().map(|named| {
        hang(0, &format!("-type {}() ::", named.name), &format!("{}.", named.definition.text))
    });

    let loops = loops::compile(plan, &states);

    let name = plan.role_module();
    let view = View {
        mark: MARK,
        title: plan.title(),
        file: plan.file(plan.shared.system.protocol.name.span),
        module: atom(&name),
        callback_module: atom(&plan.callback_module()),
        helper_exports: attribute("export", &helper_exports),
        state_exports: attribute("export", &state_exports),
        // By function: naming the module could also hide a call to a helper that has gone.
        ignore_xref: attribute("ignore_xref", &uncalled),
        type_exports: attribute("export_type", &type_exports.collect::<Vec<_>>()),
        payload_types: payload_types.collect(),
        state_type: union("state()", &shown),
        message_type: union("message()", &incoming),
        purgeable_type: union(&format!("{}()", plan.purgeable_type), &purgeable),
        sends: !plan.helpers.is_empty(),
        receives: !incoming.is_empty(),
        states: graph.node_indices().map(|state| state_view(plan, state)).collect(),
        helpers: plan.helpers.iter().map(|helper| helper_view(plan, helper)).collect(),
        description: description(plan, &states, loops.as_ref()),
        samples,
        loops,
    };
    Module { name, text: render("role", &view) }
}

fn description(plan: &Plan, states: &[String], loops: Option<&Loops>) -> String {
    let (system, machine) = (plan.shared.system, plan.machine);
    let roles = system.protocol.role_ids().map(|role| {
        format!("{{{}, {}}}", plan.role(role), binary(&system.protocol.role(role).text))
    });
    let mixed = system.mixed.iter().enumerate().map(|(id, mixed)| {
        let failed: Vec<_> = mixed.failed.iter().map(|&role| plan.role(role)).collect();
        let observer = plan.role(mixed.observer);
        format!("{id} => #{{observer => {observer}, failed => [{}]}}", failed.join(", "))
    });
    let mut fields = vec![
        format!("abi => {}", plan.shared.abi),
        format!("protocol => {}", atom(&plan.shared.protocol)),
        format!("version => {}", binary(&plan.shared.version)),
        format!("role => {}", plan.role(machine.role)),
        fill(6, "roles => [", &roles.collect::<Vec<_>>(), "]"),
        format!("start => {}", plan.state(machine.start)),
        format!("enters => {}", ids(&machine.enters)),
        fill(6, "states => [", states, "]"),
        stack(6, "mixed => #{", &mixed.collect::<Vec<_>>(), "}"),
    ];
    fields.extend(loops.map(|loops| format!("loops => {}", loops.stamp)));
    stack(4, "#{", &fields, "}")
}

/// The payloads of each send, for a role that a test plays itself.
fn samples(plan: &Plan) -> String {
    let mut entries = Vec::new();
    for state in plan.active_states() {
        let transitions = plan.machine.transitions(state).into_iter();
        for (send, _) in transitions.filter(|(it, _)| it.kind.sends() && !it.payload.is_empty()) {
            let key = tuple(&[plan.state(state), plan.role(send.peer), atom(&send.label.text)]);
            let values = send.payload.iter().map(|it| plan.sample(it).unwrap_or("undefined"));
            entries.push(fill(6, &format!("{key} => ["), &values.collect::<Vec<_>>(), "]"));
        }
    }
    if entries.is_empty() { String::new() } else { stack(4, "#{", &distinct(entries), "}") }
}

fn state_view(plan: &Plan, state: StateId) -> StateView {
    let mut transitions = plan.machine.transitions(state);
    transitions.sort_by_key(|(transition, _)| !transition.kind.sends());
    let moves: Vec<_> = transitions.iter().map(|&(edge, next)| step(plan, edge, next)).collect();
    let mut shown = plan.machine.shown(state);
    shown.sort_by_key(|(transition, _)| !transition.kind.sends());
    let (result_type, callback) =
        if shown.is_empty() { Default::default() } else { callback(plan, state, &shown) };
    StateView {
        name: plan.state(state),
        lines: transitions.iter().map(|(transition, _)| line(plan, transition)).collect(),
        callback_lines: shown.iter().map(|(transition, _)| line(plan, transition)).collect(),
        result_type,
        callback,
        moves: stack(4, "[", &moves, "]"),
    }
}

/// A state's result type and its `-callback`.
fn callback<'a>(
    plan: &Plan<'a>,
    state: StateId,
    transitions: &[(&'a Transition, StateId)],
) -> (String, String) {
    let (sends, receives): (Vec<_>, Vec<_>) =
        transitions.iter().copied().partition(|(transition, _)| transition.kind.sends());
    let targets = distinct(receives.iter().map(|&(_, next)| next));
    // A clause may take a message and send from the next state, in one result.
    let (wide, narrow): (Vec<StateId>, Vec<_>) = (targets.iter())
        .partition(|&&next| plan.machine.graph.edges(next).nth(LISTED_REPLIES).is_some());
    let replies = narrow.into_iter().flat_map(|next| plan.machine.shown(next));
    let sends = sends.into_iter().chain(replies).filter(|(transition, _)| transition.kind.sends());
    let any_send = (!wide.is_empty() && !plan.helpers.is_empty())
        .then(|| "send(mixed_choice:role(), mixed_choice:message(), Data)".into());
    let members = (targets.iter().map(|&next| format!("next({}, Data)", plan.state(next))))
        .chain(sends.map(|(send, _)| send_type(plan, send, message_type(plan, send))))
        .chain(any_send)
        .chain(["mixed_choice:stay(Data)".into()]);

    let result = format!("{}(Data)", names::result_type(&plan.machine.graph[state].name));
    let own = "(internal | state_timeout | timeout, term(), Data) ->";
    let messages = distinct(receives.iter().map(|(receive, _)| message_type(plan, receive)));
    let heads = messages.iter().map(|message| format!("(cast, {message}, Data) ->"));
    let clauses: Vec<_> =
        heads.chain([own.into()]).map(|head| hang(4, &head, &format!("{result};"))).collect();
    let clauses = clauses.join("\n    ");
    let callback =
        format!("-callback {}\n    {}.", plan.state(state), clauses.trim_end_matches(';'));
    (union(&result, &distinct(members)), callback)
}

/// One `mixed_choice_machine:move()`.
fn step(plan: &Plan, transition: &Transition, next: StateId) -> String {
    let kind = match transition.kind {
        Kind::Send => "send".into(),
        Kind::Receive => "recv".into(),
        Kind::Turn(mixed) => format!("{{turn, {}}}", mixed.0),
        Kind::Switch(mixed) => format!("{{switch, {}}}", mixed.0),
    };
    let fields = [
        kind,
        plan.role(transition.peer),
        atom(&transition.label.text),
        transition.payload.len().to_string(),
        plan.state(next),
        ids(&transition.commits),
        ids(&transition.enters),
    ];
    fill(5, "{", &fields, "}")
}

fn helper_view<'a>(plan: &Plan<'a>, helper: &Helper<'a>) -> HelperView {
    let (name, first) = (&helper.name, helper.uses[0]);
    let variables = names::variables(&first.payload);
    // One label may carry different types in different states.
    let types: Vec<_> = (0..variables.len())
        .map(|at| distinct(helper.uses.iter().map(|send| value_type(plan, send, at))).join(" | "))
        .collect();
    let result = send_type(plan, first, tuple(&plan.message(first, types.clone())));
    let with = |values: &[String], last: &[&str]| -> Vec<String> {
        values.iter().cloned().chain(last.iter().map(ToString::to_string)).collect()
    };
    let spec = |last| {
        let head = fill(0, &format!("-spec {name}("), &with(&types, last), ") ->");
        hang(0, &head, &format!("{result}."))
    };
    let head = |last| fill(0, &format!("{name}("), &with(&variables, last), ") ->");
    let body = |actions| {
        let open = format!("{{send, {}, {{", plan.role(first.peer));
        fill(4, &open, &plan.message(first, variables.clone()), &format!("}}, Data, {actions}}}."))
    };
    HelperView {
        lines: distinct(helper.uses.iter().map(|send| line(plan, send))),
        spec: spec(&["Data"]),
        head: head(&["Data"]),
        body: body("[]"),
        actions_spec: spec(&["Data", "actions()"]),
        actions_head: head(&["Data", "Actions"]),
        actions_body: body("Actions"),
    }
}

fn line(plan: &Plan, transition: &Transition) -> String {
    remark(&format!("{}: {}", plan.place(transition.span), plan.statement(transition)))
}

fn value_type<'a>(plan: &Plan<'a>, transition: &'a Transition, at: usize) -> String {
    format!("{}()", plan.named_type(&transition.payload[at]).name)
}

fn message_type<'a>(plan: &Plan<'a>, transition: &'a Transition) -> String {
    let types = (0..transition.payload.len()).map(|at| value_type(plan, transition, at));
    tuple(&plan.message(transition, types))
}

fn send_type(plan: &Plan, send: &Transition, message: String) -> String {
    format!("send({}, {message}, Data)", plan.role(send.peer))
}

fn tuple(elements: &[String]) -> String {
    format!("{{{}}}", elements.join(", "))
}
