//! Builds one protocol's graph, expanding each `do` in place.
//!
//! A call to an instance that is still being expanded closes a loop. A call to one that was already
//! expanded with the same thing after it shares those nodes, so protocols that call each other as
//! the states of a machine stay as small as their text.

use super::draft::Draft;
use super::lookup::opaque;
use super::scope::TemplateId;
use super::template::{Step, Template, Value};
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Block, Message, Node, NodeId, Parties, Protocol, RoleId};
use crate::limits;
use crate::names::LoopName;
use crate::parse::ast::{BlockId, Kind, Statement};
use crate::source::Span;
use std::collections::HashMap;
use std::sync::Arc;

/// What the expansions of one compilation share.
pub struct Expander<'a> {
    templates: &'a [Template<'a>],
    errors: &'a mut Vec<Diagnostic>,
    reached: Vec<bool>,
    spent: usize,
}

/// Identifies a type: by its declaration, or else by its name.
type TypeKey = Result<Span, Arc<str>>;

/// A protocol with its roles and arguments.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    template: TemplateId,
    roles: Vec<RoleId>,
    arguments: Vec<(Arc<str>, Vec<TypeKey>)>,
}

/// One expansion of a protocol.
struct Instance {
    key: usize,
    template: TemplateId,
    roles: Vec<RoleId>,
    arguments: Vec<Value>,
    head: NodeId,
    body: NodeId,
    exit: NodeId,
}

/// The statements of a block from `index` on, to be built at `at` and to lead to `exit`.
#[derive(Clone, Copy)]
struct Rest {
    instance: usize,
    block: BlockId,
    index: usize,
    at: NodeId,
    exit: NodeId,
}

enum Task {
    Build(Rest),
    Leave(usize),
}

#[derive(Default)]
struct Graph {
    draft: Draft,
    tasks: Vec<Task>,
    keys: HashMap<Key, usize>,
    instances: Vec<Instance>,
    /// By key, the instance that is being expanded.
    active: HashMap<usize, usize>,
    /// By key and exit, the head of an instance that has been.
    finished: HashMap<(usize, NodeId), NodeId>,
    /// By instance and body, the head of a `rec`.
    loops: HashMap<(usize, BlockId), NodeId>,
    /// The statement that each slot between two statements stands before.
    ahead: HashMap<NodeId, Span>,
    failed: bool,
}

impl<'a> Expander<'a> {
    pub fn new(templates: &'a [Template<'a>], errors: &'a mut Vec<Diagnostic>) -> Self {
        Self { templates, errors, reached: vec![false; templates.len()], spent: 0 }
    }

    /// Whether any expansion so far went through a protocol.
    pub fn has_reached(&self, template: TemplateId) -> bool {
        self.reached[template]
    }

    /// The graph, unless the protocol or one that it calls has an error.
    pub fn expand(&mut self, template: TemplateId) -> Option<Protocol> {
        if self.spent > limits::EXPANSION {
            return None;
        }
        let source = self.templates[template].source;
        let mut graph = Graph::default();
        let (start, end) = (graph.draft.reserve(), graph.draft.reserve());
        let roles = (0..source.roles.len()).map(RoleId).collect();
        let arguments = source.parameters.iter().map(|it| opaque(&it.name, it.sort)).collect();
        self.call(&mut graph, (template, roles, arguments), source.name.span, start, end);
        while let Some(task) = graph.tasks.pop() {
            match task {
                Task::Build(rest) => self.build(&mut graph, rest),
                Task::Leave(instance) => {
                    let Instance { key, exit, head, .. } = graph.instances[instance];
                    graph.active.remove(&key);
                    graph.finished.insert((key, exit), head);
                }
            }
            if self.spent > limits::EXPANSION {
                let what = "statements and arguments once every `do` is expanded";
                let fix = "make fewer calls: each is a copy, unless the same thing follows it";
                self.errors.push(Diagnostic::limit(limits::EXPANSION, what, source.name.span, fix));
                return None;
            }
        }
        (!graph.failed).then(|| Protocol {
            name: source.name.clone(),
            roles: source.roles.clone(),
            nodes: graph.draft.finish(start),
            start: NodeId(0),
            explicit_commits: source.explicit_commits,
            generic: !source.parameters.is_empty(),
        })
    }

    /// Reports a place once, however many instances have it.
    fn fail(&mut self, graph: &mut Graph, error: Diagnostic) {
        graph.failed = true;
        if self.errors.len() <= limits::ERRORS
            && self.errors.iter().all(|known| known.primary.span != error.primary.span)
        {
            self.errors.push(error);
        }
    }

    fn build(&mut self, graph: &mut Graph, rest: Rest) {
        let Rest { instance, block, index, at, exit } = rest;
        let template = &self.templates[graph.instances[instance].template];
        let statements = &template.source.blocks[block].statements;
        self.spent += 1;
        let Some(step) = template.blocks.as_ref().and_then(|blocks| blocks[block].get(index))
        else {
            return graph.draft.alias(at, exit);
        };
        if index > 0 && !graph.draft.is_entered(at) {
            self.fail(graph, unreachable(&statements[index], &statements[index - 1]));
            // What follows the block is no second mistake.
            return graph.draft.alias(at, exit);
        }
        let mut next = exit;
        if let Some(following) = statements.get(index + 1) {
            next = graph.draft.reserve();
            graph.tasks.push(Task::Build(Rest { index: index + 1, at: next, ..rest }));
            if !matches!(step, Step::Message { .. }) {
                graph.ahead.insert(next, following.span);
            }
        }
        self.step(graph, step, statements[index].span, Rest { exit: next, ..rest });
    }

    /// Builds one statement at `place.at`, leading to `place.exit`.
    fn step(&mut self, graph: &mut Graph, step: &Step, span: Span, place: Rest) {
        let Rest { instance, mut at, exit: next, .. } = place;
        let Instance { template, ref roles, ref arguments, .. } = graph.instances[instance];
        let blocks = &self.templates[template].source.blocks;
        let (draft, tasks) = (&mut graph.draft, &mut graph.tasks);
        // Tasks run last first, so blocks are opened from right to left.
        let mut open = |block: BlockId| {
            let start = draft.reserve();
            tasks.push(Task::Build(Rest { block, index: 0, at: start, ..place }));
            Block { start, span: blocks[block].span }
        };
        let node = match step {
            Step::Message { signature, from, to } => {
                let value = signature.evaluate(arguments);
                self.spent += to.len() - 1 + value.payload.len() / PAYLOADS_TO_A_STATEMENT;
                for (position, &(receiver, star)) in to.iter().enumerate() {
                    let Value { label, payload } = value.clone();
                    let next = if position + 1 == to.len() { next } else { draft.reserve() };
                    let (from, to) = (roles[from.0], roles[receiver.0]);
                    let message = Message { from, to, label, payload, star, span };
                    draft.fill(at, Node::Message { message, next });
                    at = next;
                }
                return;
            }
            Step::Choice { at, branches } => {
                let mut branches: Vec<_> = branches.iter().rev().map(|&it| open(it)).collect();
                branches.reverse();
                Node::Choice { at: roles[at.0], branches, span }
            }
            Step::Mixed { left, right, parties } => {
                let parties = parties.map(|it| Parties {
                    other: roles[it.other.0],
                    observer: roles[it.observer.0],
                    ..it
                });
                let right = open(*right);
                Node::Mixed { left: open(*left), right, parties, span }
            }
            Step::Rec { name, body } => {
                graph.loops.insert((instance, *body), at);
                Node::Loop { name: (*name).clone(), body: open(*body).start }
            }
            Step::Continue { body } => {
                Node::Continue { target: graph.loops[&(instance, *body)], span }
            }
            Step::Failed(role) => Node::Failed { role: roles[role.0], next, span },
            Step::Call { callee, arguments: terms, roles: given } => {
                let roles = given.iter().map(|role| roles[role.0]).collect();
                let arguments = terms.iter().map(|term| term.evaluate(arguments)).collect();
                return self.call(graph, (*callee, roles, arguments), span, at, next);
            }
        };
        graph.draft.fill(at, node);
    }

    fn call(
        &mut self,
        graph: &mut Graph,
        (template, roles, arguments): (TemplateId, Vec<RoleId>, Vec<Value>),
        span: Span,
        at: NodeId,
        exit: NodeId,
    ) {
        self.reached[template] = true;
        self.spent += roles.len() + arguments.iter().map(|it| 1 + it.payload.len()).sum::<usize>();
        if self.templates[template].blocks.is_none() {
            graph.failed = true;
            return graph.draft.alias(at, exit);
        }
        let key =
            Key { template, roles: roles.clone(), arguments: arguments.iter().map(key).collect() };
        let fresh = graph.keys.len();
        let key = *graph.keys.entry(key).or_insert(fresh);
        let name = &self.templates[template].source.name;
        if let Some(&running) = graph.active.get(&key) {
            let Instance { head, body, exit: its_exit, .. } = graph.instances[running];
            if its_exit != exit {
                self.fail(graph, not_last(&name.text, span, graph.ahead.get(&exit)));
                return graph.draft.alias(at, exit);
            }
            let name = LoopName { text: name.text.clone(), span: name.span };
            graph.draft.fill(head, Node::Loop { name, body });
            graph.draft.fill(at, Node::Continue { target: head, span });
        } else if let Some(&head) = graph.finished.get(&(key, exit)) {
            graph.draft.alias(at, head);
        } else {
            let (instance, body) = (graph.instances.len(), graph.draft.reserve());
            graph.draft.alias(at, body);
            graph.instances.push(Instance {
                key,
                template,
                roles,
                arguments,
                head: at,
                body,
                exit,
            });
            graph.active.insert(key, instance);
            graph.tasks.push(Task::Leave(instance));
            graph.tasks.push(Task::Build(Rest { instance, block: 0, index: 0, at: body, exit }));
        }
    }
}

/// So many values in a message weigh as much as a statement does.
const PAYLOADS_TO_A_STATEMENT: usize = 4;

fn key(value: &Value) -> (Arc<str>, Vec<TypeKey>) {
    let types = value.payload.iter().map(|payload| {
        payload.declaration.as_ref().map(|it| it.span).ok_or_else(|| payload.name.text.clone())
    });
    (value.label.text.clone(), types.collect())
}

fn unreachable(statement: &Statement, before: &Statement) -> Diagnostic {
    let (why, fix) = match &before.kind {
        Kind::Continue(name) => (
            format!("this goes back to `rec {name}`"),
            "move it before the `continue`, or remove it",
        ),
        Kind::Choice { .. } | Kind::Mixed { .. } => (
            "every way through this loops".into(),
            "let one branch finish without `continue`, or move this before the choice",
        ),
        _ => (
            "this never finishes".into(),
            "give the loop a branch without `continue`, or move this before the loop",
        ),
    };
    let message = "this statement is never reached";
    Diagnostic::new(Code::Unreachable, message, statement.span, "nothing leads here", fix)
        .with(before.span, why)
}

fn not_last(name: &str, call: Span, waiting: Option<&Span>) -> Diagnostic {
    let error = Diagnostic::new(
        Code::Unreachable,
        format!("{name} calls itself with more still to do, but a recursive `do` never returns"),
        call,
        format!("this starts {name} again"),
        "make the call the last thing on its path: move what follows before it, or into the \
         branch that ends the recursion",
    );
    match waiting {
        Some(&span) => error.with(span, "this would have to run after it"),
        None => error,
    }
}
