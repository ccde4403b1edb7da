//! What a message or a mixed choice means, in Markdown.

use crate::positions::Position;
use crate::snapshot::{OWN, Snapshot};
use mixed_choice_core::global::{Message, Node, NodeId, RoleId, signature};
use mixed_choice_core::machine::{Kind, MixedChoice, MixedId, Origin, System, Transition};
use mixed_choice_core::source::{Sources, Span};
use mixed_choice_core::syntax;
use mixed_choice_core::{Compiled, erlang};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

/// A longer list of states, messages or callers is cut short.
const LISTED: usize = 6;

pub fn hover(snapshot: &Snapshot, position: Position) -> Value {
    let (syntax, places) = snapshot.syntax();
    let at = places.offset(position);
    let protocols = syntax.file(OWN).into_iter().flat_map(|file| &file.protocols);
    let statement = (protocols.flat_map(|it| &it.blocks).flat_map(|block| &block.statements))
        .filter(|it| matches!(it.kind, syntax::Kind::Message { .. } | syntax::Kind::Mixed { .. }))
        .find(|statement| statement.span.range().contains(&at));
    let Some(&syntax::Statement { span, .. }) = statement else { return Value::Null };

    let (compilation, _) = snapshot.compilation();
    let uses = compilation.protocols.iter().flat_map(|it| uses(it, &compilation.sources, span));
    let uses: Vec<_> = uses.collect();
    let mut parts: Vec<_> = uses.iter().take(LISTED).map(|describe| describe()).collect();
    match uses.len() {
        0 if compilation.diagnostics.is_empty() => {
            parts.push("No protocol in this file calls this one.".into())
        }
        0 => parts.push("Mend the errors in this file to see what this means.".into()),
        1..=LISTED => {}
        all => parts.push(format!("And {} more.", all - LISTED)),
    }
    let contents = json!({"kind": "markdown", "value": parts.join("\n\n---\n\n")});
    json!({"contents": contents, "range": places.range(span)})
}

type Describe<'a> = Box<dyn Fn() -> String + 'a>;

/// What a statement becomes in one protocol: once for each receiver, and for each call with other
/// roles. Of a protocol that has errors, only its observers are known.
fn uses<'a>(compiled: &'a Compiled, sources: &'a Sources, span: Span) -> Vec<Describe<'a>> {
    let Some(system) = &compiled.system else { return Vec::new() };
    let writer = Writer { system, sources };
    let mut uses: Vec<Describe> = Vec::new();
    let mut observers = BTreeSet::new();
    for mixed in system.mixed.iter().filter(|it| it.span == span && observers.insert(it.observer)) {
        uses.push(Box::new(move || writer.mixed(mixed, compiled.valid)));
    }
    let mut messages: BTreeMap<_, (&Message, BTreeSet<NodeId>)> = BTreeMap::new();
    for (id, message) in writer.messages().filter(|(_, it)| compiled.valid && it.span == span) {
        let key = (message.from, message.to, signature(&message.label, &message.payload));
        messages.entry(key).or_insert((message, BTreeSet::new())).1.insert(id);
    }
    for (message, nodes) in messages.into_values() {
        uses.push(Box::new(move || writer.message(message, &nodes)));
    }
    uses
}

#[derive(Clone, Copy)]
struct Writer<'a> {
    system: &'a System,
    sources: &'a Sources,
}

impl<'a> Writer<'a> {
    fn mixed(self, mixed: &MixedChoice, valid: bool) -> String {
        let (name, observer) = (&self.system.protocol.name, self.role(mixed.observer));
        let mut lines = vec![format!(
            "**{observer} is the observer** of this mixed choice in {name}: it decides which side \
             wins.\n"
        )];
        if valid {
            let is_this = |id: &MixedId| self.choice(*id).span == mixed.span;
            let moves = self.system.machines[mixed.observer.0].graph.edge_weights();
            let (mut commits, mut turns) = (Vec::new(), Vec::new());
            for step in moves {
                let label = format!("{}()", step.label);
                match step.kind {
                    Kind::Receive if step.commits.iter().any(is_this) => commits.push(label),
                    Kind::Turn(id) if is_this(&id) => turns.push(label),
                    _ => {}
                }
            }
            lines.push(format!("- It takes the right side by sending {}.", list(turns)));
            lines.push(match commits.is_empty() {
                true => "- It never commits to the left side, so it can always do that.".into(),
                false => format!("- It commits to the left side by taking {}.", list(commits)),
            });
            let is_notice =
                |it: &Transition| it.is_notice() && it.kind.right_side().iter().any(is_this);
            let machines = self.system.machines.iter();
            let noticed = machines.filter(|it| it.graph.edge_weights().any(is_notice));
            lines.extend(noticed.take(LISTED).map(|it| {
                format!(
                    "- The right side can go on to a mixed choice without telling {}, so the \
                     runtime sends it a notice, which no state function sees.",
                    self.role(it.role)
                )
            }));
        }
        let failed = mixed.failed.iter().map(|&role| self.role(role));
        lines.extend(failed.map(|role| format!("- On the right side, {role} counts as failed.")));
        lines.join("\n")
    }

    /// `nodes` are the copies of the statement that send this same message.
    fn message(self, message: &Message, nodes: &BTreeSet<NodeId>) -> String {
        let (from, to) = (self.role(message.from), self.role(message.to));
        let [sends, takes] = [message.from, message.to].map(|role| {
            let mut origins = self.system.origins(role);
            origins.retain(|origin| nodes.contains(&origin.message));
            origins
        });
        let mut effects = [self.effects(from, &sends), self.effects(to, &takes)].concat();
        if effects.is_empty() {
            effects.push("Commits nobody.".into());
        }
        let purge = match nodes.iter().any(|&id| self.system.can_be_purged(id)) {
            true => format!(
                "**Can be purged**: {from} may send it on a side that then loses. It goes to \
                 {to}'s `purged/2`, or is dropped."
            ),
            false => "Is never purged, unless the session fails.".into(),
        };
        let code = [self.code(message.from, &sends), self.code(message.to, &takes)];
        let lines = effects.into_iter().chain([purge]).chain(code.into_iter().flatten());
        let (name, signature) =
            (&self.system.protocol.name, signature(&message.label, &message.payload));
        let lines: String = lines.map(|line| format!("\n- {line}")).collect();
        format!("`{signature}` from {from} to {to}, in {name}\n{lines}")
    }

    /// What a message decides for one of its roles. That may depend on the role's state.
    fn effects(self, role: &str, origins: &[Origin]) -> Vec<String> {
        let mut counts: BTreeMap<_, usize> = BTreeMap::new();
        for Origin { transition, .. } in origins {
            // A move to a right side also closes the mixed choices that it abandons.
            let effects: BTreeSet<_> = match transition.kind.right_side() {
                Some(id) => [(self.choice(id).span, "right")].into(),
                None => {
                    transition.commits.iter().map(|&id| (self.choice(id).span, "left")).collect()
                }
            };
            effects.into_iter().for_each(|effect| *counts.entry(effect).or_default() += 1);
        }
        let sentences = counts.into_iter().take(LISTED).map(|((span, side), count)| {
            let verb = if count == origins.len() { "Commits" } else { "May commit" };
            format!(
                "**{verb} {role}** to the {side} side of the mixed choice {}.",
                self.place(span)
            )
        });
        sentences.collect()
    }

    /// The states in which a role sends or takes a message, and how its callbacks write it.
    fn code(self, role: RoleId, origins: &[Origin]) -> Option<String> {
        let (machine, step) = (&self.system.machines[role.0], origins.first()?.transition);
        let (verb, how) = if step.kind.sends() { ("sends", "with") } else { ("takes", "as") };
        let spelt = erlang::spell(self.system, self.sources, role, step);
        let spelt = spelt.map(|code| format!(" {how} `{code}`")).unwrap_or_default();
        let states = list(origins.iter().map(|it| machine.graph[it.state].name.clone()));
        let targets = list(origins.iter().map(|it| machine.graph[it.target].name.clone()));
        Some(format!("{} {verb} it in {states}{spelt}, and goes to {targets}.", self.role(role)))
    }

    fn messages(self) -> impl Iterator<Item = (NodeId, &'a Message)> {
        self.system.protocol.nodes.iter().enumerate().filter_map(|(id, node)| match node {
            Node::Message { message, .. } => Some((NodeId(id), message)),
            _ => None,
        })
    }

    fn choice(self, id: MixedId) -> &'a MixedChoice {
        &self.system.mixed[usize::from(id.0)]
    }

    fn role(self, role: RoleId) -> &'a str {
        &self.system.protocol.role(role).text
    }

    fn place(self, span: Span) -> String {
        let (line, path) = (self.sources.line(span), &self.sources.file(span.file).path);
        match span.file {
            OWN => format!("on line {line}"),
            _ => format!("at `{}:{line}`", path.rsplit('/').next().unwrap_or_default()),
        }
    }
}

/// "`a`, `b` or `c`", without repeats.
fn list(names: impl IntoIterator<Item = String>) -> String {
    let mut seen = BTreeSet::new();
    let distinct = names.into_iter().filter(|name| seen.insert(name.clone()));
    let mut items: Vec<_> = distinct.map(|name| format!("`{name}`")).collect();
    if items.len() > LISTED {
        let more = items.split_off(LISTED - 1).len();
        items.push(format!("{more} more"));
    }
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} or {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}
