//! The protocol and its machines as JSON. `docs/diagrams.md` describes each field.

use crate::erlang::{protocol_atom, role_atoms};
use crate::global::{Node, NodeId, Payload, Protocol, RoleId};
use crate::machine::{Kind, Machine, MixedId, StateId, System, Transition};
use serde_json::{Value, json};

/// Rises when a field goes or changes its meaning.
const FORMAT: u32 = 1;

pub fn document(system: &System, version: &str, with_global: bool, roles: &[RoleId]) -> String {
    let protocol = &system.protocol;
    let all_roles = protocol.roles.iter().zip(role_atoms(protocol));
    let mixed = system.mixed.iter().enumerate().map(|(id, mixed)| {
        let failed: Value = mixed.failed.iter().map(|&role| name(protocol, role)).collect();
        json!({"id": id, "observer": name(protocol, mixed.observer), "failed": failed})
    });
    let machines = roles.iter().map(|role| machine(system, &system.machines[role.0]));
    let mut document = json!({
        "format": FORMAT,
        "protocol": &*protocol.name.text,
        "atom": protocol_atom(protocol),
        "version": version,
        "roles": all_roles.map(|(role, atom)| json!({"name": &*role.text, "atom": atom})).collect::<Value>(),
        "mixed": mixed.collect::<Value>(),
        "machines": machines.collect::<Value>(),
    });
    if with_global {
        document["global"] = global(system);
    }
    format!("{document:#}\n")
}

fn machine(system: &System, machine: &Machine) -> Value {
    let (protocol, purgeable) = (&system.protocol, system.purgeable_moves(machine.role));
    let states = machine.graph.node_indices().map(|state| {
        let transitions = machine.transitions(state).into_iter();
        let transitions = transitions.map(|(it, target)| {
            let mut fields = transition(protocol, machine, it, target);
            fields["purgeable"] = purgeable(it).into();
            fields
        });
        let overrules = machine.overrules(state).into_iter().map(|overrule| {
            let message = |it: &Transition| {
                json!({"peer": name(protocol, it.peer), "label": &*it.label.text})
            };
            json!({
                "seen": message(overrule.seen),
                "turn": message(overrule.turn),
                "next": machine.graph[overrule.target].name,
            })
        });
        json!({
            "name": machine.graph[state].name,
            "transitions": transitions.collect::<Value>(),
            "overrules": overrules.collect::<Value>(),
        })
    });
    json!({
        "role": name(protocol, machine.role),
        "start": machine.graph[machine.start].name,
        "enters": ids(&machine.enters),
        "states": states.collect::<Value>(),
    })
}

fn transition(protocol: &Protocol, machine: &Machine, it: &Transition, target: StateId) -> Value {
    let (kind, mixed) = match it.kind {
        Kind::Send => ("send", None),
        Kind::Receive => ("receive", None),
        Kind::Turn(mixed) => ("turn", Some(mixed.0)),
        Kind::Switch(mixed) => ("switch", Some(mixed.0)),
    };
    json!({
        "kind": kind,
        "mixed": mixed,
        "peer": name(protocol, it.peer),
        "label": (!it.is_notice()).then_some(&*it.label.text),
        "payload": payload(&it.payload),
        "commits": ids(&it.commits),
        "enters": ids(&it.enters),
        "next": machine.graph[target].name,
    })
}

fn global(system: &System) -> Value {
    let protocol = &system.protocol;
    let nodes = protocol.nodes.iter().enumerate().map(|(id, node)| {
        let mut fields = match node {
            Node::Message { message, .. } => json!({
                "kind": "message",
                "from": name(protocol, message.from),
                "to": name(protocol, message.to),
                "label": &*message.label.text,
                "payload": payload(&message.payload),
                "purgeable": system.can_be_purged(NodeId(id)),
            }),
            Node::Choice { at, .. } => json!({"kind": "choice", "at": name(protocol, *at)}),
            Node::Mixed { .. } => {
                let mixed = system.mixed.iter().position(|mixed| mixed.node.0 == id);
                json!({"kind": "mixed", "mixed": mixed})
            }
            Node::Failed { role, .. } => json!({"kind": "failed", "role": name(protocol, *role)}),
            Node::Loop { name, .. } => json!({"kind": "rec", "name": &*name.text}),
            Node::Continue { .. } => json!({"kind": "continue"}),
            Node::End => json!({"kind": "end"}),
        };
        fields["next"] = node.successors().map(|next| next.0).collect();
        fields
    });
    json!({"start": protocol.start.0, "nodes": nodes.collect::<Value>()})
}

fn payload(payload: &[Payload]) -> Value {
    let values = payload.iter().map(|value| {
        let declaration = value.declaration.as_ref();
        json!({
            "name": &*value.name.text,
            "schema": declaration.map(|it| &it.schema),
            "type": declaration.map(|it| &it.text),
        })
    });
    values.collect()
}

fn name(protocol: &Protocol, role: RoleId) -> &str {
    &protocol.role(role).text
}

fn ids(mixed: &[MixedId]) -> Value {
    mixed.iter().map(|id| id.0).collect()
}
