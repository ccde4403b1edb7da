//! Looks up every name in one protocol, whether or not anything calls it.

use super::scope::{Lookup, Scopes, duplicate, suggest};
use super::template::{Step, Template, Term, Value};
use crate::diagnostic::wording::{count, either};
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Parties, Payload, RoleId};
use crate::limits;
use crate::names::{Label, LoopName, Role, TypeName, Word};
use crate::parse::ast::{BlockId, Data, Kind, Protocol, Receiver, Signature, Sort};
use crate::source::Span;
use std::collections::BTreeMap;

pub fn template<'a>(
    source: &'a Protocol,
    all: &[&'a Protocol],
    scopes: &Scopes<'a>,
    errors: &mut Vec<Diagnostic>,
) -> Template<'a> {
    let before = errors.len();
    let roles = source.roles.iter().map(|role| (&*role.text, role.span));
    let roles = index("the role", roles, errors);
    let parameters = source.parameters.iter().map(|it| (&*it.name.text, it.name.span));
    let parameters = index("the parameter", parameters, errors);
    let module = source.name.span.file.0 as usize;
    let mut context = Context { source, all, scopes, module, roles, parameters, errors };
    let blocks = every(source.blocks.iter().enumerate().map(|(id, block)| {
        every(block.statements.iter().map(|statement| context.step(&statement.kind, id)))
    }));
    Template { source, blocks: blocks.filter(|_| errors.len() == before && !source.incomplete) }
}

/// Like `collect`, but it goes on after a `None`, so that every error is found.
fn every<T>(items: impl ExactSizeIterator<Item = Option<T>>) -> Option<Vec<T>> {
    let length = items.len();
    let mut found = Vec::with_capacity(length);
    found.extend(items.flatten());
    (found.len() == length).then_some(found)
}

fn index<'a>(
    what: &str,
    names: impl Iterator<Item = (&'a str, Span)>,
    errors: &mut Vec<Diagnostic>,
) -> BTreeMap<&'a str, (usize, Span)> {
    let mut table = BTreeMap::new();
    for (position, (name, span)) in names.enumerate() {
        let first = table.entry(name).or_insert((position, span)).1;
        if first != span {
            errors.push(duplicate(what, name, span, first, "rename or remove one of them"));
        }
    }
    table
}

struct Context<'a, 'c> {
    source: &'a Protocol,
    all: &'c [&'a Protocol],
    scopes: &'c Scopes<'a>,
    module: usize,
    roles: BTreeMap<&'a str, (usize, Span)>,
    parameters: BTreeMap<&'a str, (usize, Span)>,
    errors: &'c mut Vec<Diagnostic>,
}

impl<'a> Context<'a, '_> {
    /// The error is built only if it will be shown, since suggestions are slow to find.
    fn fail<T>(&mut self, error: impl FnOnce(&Self) -> Diagnostic) -> Option<T> {
        if self.errors.len() <= limits::ERRORS {
            self.errors.push(error(self));
        }
        None
    }

    fn step(&mut self, kind: &'a Kind, block: BlockId) -> Option<Step<'a>> {
        Some(match kind {
            Kind::Message { signature, from, to } => return self.message(signature, from, to),
            Kind::Choice { at, branches } => Step::Choice { at: self.role(at)?, branches },
            Kind::Mixed { left, right, parties } => {
                let parties = match parties {
                    Some(it) => {
                        let (other, observer) = (self.role(&it.other), self.role(&it.observer));
                        let (other_failed, span) = (it.other_failed, it.span);
                        Some(Parties { other: other?, observer: observer?, other_failed, span })
                    }
                    None => None,
                };
                Step::Mixed { left: *left, right: (*right)?, parties }
            }
            Kind::Rec { name, body } => Step::Rec { name, body: *body },
            Kind::Continue(name) => Step::Continue { body: self.enclosing(name, block)? },
            Kind::Call { callee, arguments, roles } => return self.call(callee, arguments, roles),
            Kind::Failed(role) => Step::Failed(self.role(role)?),
        })
    }

    fn role(&mut self, role: &Role) -> Option<RoleId> {
        if let Some(&(position, _)) = self.roles.get(&*role.text) {
            return Some(RoleId(position));
        }
        self.fail(|this| {
            let protocol = &this.source.name;
            let names: Vec<_> = this.source.roles.iter().map(|it| &*it.text).collect();
            let fix = suggest(&role.text, names.iter().copied()).unwrap_or_else(|| {
                let others =
                    if names.len() <= 6 { either(&names) } else { "one of its roles".into() };
                format!("use {others}, or add `role {role}` to {protocol}")
            });
            let message = format!("{protocol} has no role `{role}`");
            Diagnostic::new(Code::Name, message, role.span, "not a role", fix)
        })
    }

    /// A list in which no role may stand twice.
    fn distinct<'r>(
        &mut self,
        roles: impl ExactSizeIterator<Item = &'r Role>,
        twice: &str,
        fix: &str,
    ) -> Option<Vec<RoleId>> {
        let mut seen = BTreeMap::new();
        every(roles.map(|role| {
            let id = self.role(role)?;
            let Some(first) = seen.insert(id, role.span) else { return Some(id) };
            self.fail(|_| {
                Diagnostic::new(Code::Name, format!("{role} {twice}"), role.span, "again", fix)
                    .with(first, "first here")
            })
        }))
    }

    fn message(&mut self, signature: &Signature, from: &Role, to: &[Receiver]) -> Option<Step<'a>> {
        let (signature, sender) = (self.term(signature, Sort::Signature), self.role(from));
        let twice = "is named twice as a receiver of one message";
        let fix = "name it once; to send twice, write two statements";
        let receivers = self.distinct(to.iter().map(|it| &it.role), twice, fix);
        if let (Some(_), Some(own)) = (sender, to.iter().find(|it| it.role == *from)) {
            return self.fail(|_| {
                let message = format!("{from} sends a message to itself");
                let fix = "name another role; what a role does alone belongs in its callbacks";
                Diagnostic::new(Code::SelfMessage, message, own.role.span, "the receiver", fix)
                    .with(from.span, "the sender")
            });
        }
        let to = receivers?.into_iter().zip(to.iter().map(|it| it.star)).collect();
        Some(Step::Message { signature: signature?, from: sender?, to })
    }

    /// The body of the nearest `rec` of this name around a block.
    fn enclosing(&mut self, name: &LoopName, block: BlockId) -> Option<BlockId> {
        let blocks = &self.source.blocks;
        let around = std::iter::successors(Some(block), |&id| blocks[id].parent);
        around.clone().find(|&id| blocks[id].rec.as_ref() == Some(name)).or_else(|| {
            self.fail(|_| {
                let names = around.filter_map(|id| Some(&*blocks[id].rec.as_ref()?.text));
                let fix = suggest(&name.text, names).unwrap_or_else(|| {
                    format!("put `rec {name} {{ ... }}` around what repeats, with this inside it")
                });
                let message = format!("there is no `rec {name}` around this `continue`");
                let error = Diagnostic::new(Code::Name, message, name.span, "no such loop", fix);
                match blocks.iter().filter_map(|it| it.rec.as_ref()).find(|it| *it == name) {
                    Some(other) => error.with(other.span, "this loop does not enclose it"),
                    None => error,
                }
            })
        })
    }

    fn call(&mut self, name: &Word, arguments: &[Signature], roles: &[Role]) -> Option<Step<'a>> {
        let twice = "is given two parts to play in one call";
        let given = self.distinct(roles.iter(), twice, "pass a different role for each");
        let callee = match self.scopes.find(self.module, name, |it| &it.protocols) {
            Lookup::Found(callee) => callee,
            Lookup::Lost => return None,
            Lookup::Unknown => {
                return self.fail(|this| {
                    let fix = this.scopes.advise(this.module, name, |it| &it.protocols);
                    let fix = fix.unwrap_or_else(|| "declare it, or import its module".into());
                    let message = format!("there is no protocol `{name}`");
                    Diagnostic::new(Code::Name, message, name.span, "not found", fix)
                });
            }
        };
        let target = self.all[callee];
        let roles_fit = self.arity(name, target, "role", target.roles.len(), roles.len());
        self.arity(name, target, "argument", target.parameters.len(), arguments.len())?;
        let pairs = arguments.iter().zip(&target.parameters);
        let arguments = every(pairs.map(|(argument, wanted)| self.term(argument, wanted.sort)));
        roles_fit?;
        Some(Step::Call { callee, arguments: arguments?, roles: given? })
    }

    fn arity(
        &mut self,
        name: &Word,
        target: &Protocol,
        noun: &str,
        wanted: usize,
        given: usize,
    ) -> Option<()> {
        if wanted == given {
            return Some(());
        }
        self.fail(|_| {
            let message = format!("{name} takes {}, and is given {given}", count(wanted, noun));
            let roles: Vec<_> = target.roles.iter().map(|it| &*it.text).collect();
            let parameters: Vec<_> = target.parameters.iter().map(|it| &*it.name.text).collect();
            let parameters = format!("<{}>", parameters.join(", ")).replace("<>", "");
            let fix = format!("match its header: `{name}{parameters}({})`", roles.join(", "));
            Diagnostic::new(Code::Name, message, name.span, count(given, noun), fix)
                .with(target.name.span, "declared here")
        })
    }

    fn term(&mut self, signature: &Signature, wanted: Sort) -> Option<Term> {
        match (signature, wanted) {
            (Signature::Named(name), _) => self.named(name, wanted),
            (Signature::Literal { label, payload }, Sort::Signature) => {
                let types = every(payload.iter().map(|name| self.named(name, Sort::Type)))?;
                let closed = types.iter().all(|it| matches!(it, Term::Closed(_)));
                let term = Term::Open(label.clone(), types);
                Some(if closed { Term::Closed(term.evaluate(&[])) } else { term })
            }
            (Signature::Literal { label, .. }, Sort::Type) => {
                self.fail(|_| wrong_sort(&format!("{label}(...)"), label.span, wanted))
            }
        }
    }

    fn named(&mut self, name: &Word, wanted: Sort) -> Option<Term> {
        let (term, sort, declared) = if let Some(&(at, span)) = self.parameters.get(&*name.text) {
            (Term::Parameter(at), self.source.parameters[at].sort, span)
        } else {
            match self.scopes.find(self.module, name, |it| &it.data) {
                Lookup::Found(data) => (declared(name, data), data.sort, data.name.span),
                Lookup::Lost => return None,
                Lookup::Unknown if wanted == Sort::Type && !name.text.contains('.') => {
                    return Some(Term::Closed(opaque(name, wanted)));
                }
                Lookup::Unknown => return self.fail(|this| this.undeclared(name, wanted)),
            }
        };
        if sort == wanted {
            return Some(term);
        }
        self.fail(|_| wrong_sort(&name.text, name.span, wanted).with(declared, "declared here"))
    }

    fn undeclared(&self, name: &Word, wanted: Sort) -> Diagnostic {
        let near = suggest(&name.text, self.parameters.keys().copied())
            .or_else(|| self.scopes.advise(self.module, name, |it| &it.data));
        let (message, fix) = match wanted {
            Sort::Type => (
                format!("there is no type `{name}`"),
                near.unwrap_or("declare it with `data` in that module".into()),
            ),
            // A label has no dots.
            Sort::Signature if name.text.contains('.') => (
                format!("there is no `sig` named `{name}`"),
                near.unwrap_or("declare it with `sig` in that module".into()),
            ),
            Sort::Signature => (
                format!("`{name}` has no `()`, and there is no `sig` of that name"),
                near.map_or(String::new(), |near| near + "\n")
                    + &format!("if it is a label, add `()`: write `{name}()`"),
            ),
        };
        Diagnostic::new(Code::Name, message, name.span, "not declared", fix)
    }
}

fn wrong_sort(text: &str, span: Span, wanted: Sort) -> Diagnostic {
    let (found, wanted, fix) = match wanted {
        Sort::Type => {
            ("a message", "a type", "name a type here, such as one declared with `data`".into())
        }
        Sort::Signature => ("a type", "a message", format!("give it a label: `label({text})`")),
    };
    let message = format!("`{text}` is {found}, where {wanted} is needed");
    Diagnostic::new(Code::Name, message, span, format!("not {wanted}"), fix)
}

/// A declared `sig` is a message with that label, which carries one value of the declared type.
fn declared(name: &Word, data: &Data) -> Term {
    let payload = Payload {
        name: TypeName { text: name.text.clone(), span: name.span },
        declaration: Some(data.declaration.clone()),
    };
    let mut value = Value::of_type(payload);
    if data.sort == Sort::Signature {
        value.label.text = data.name.text.clone();
    }
    Term::Closed(value)
}

/// A type or a signature of which only the name is known.
pub fn opaque(name: &Word, sort: Sort) -> Value {
    let (text, span) = (name.text.clone(), name.span);
    match sort {
        Sort::Type => Value::of_type(Payload { name: TypeName { text, span }, declaration: None }),
        Sort::Signature => Value { label: Label { text, span }, payload: [].into() },
    }
}
