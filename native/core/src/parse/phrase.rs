//! Reads the pairs of one phrase into the syntax tree's values.

use super::Rule;
use super::ast::{Data, Import, Kind, Parameter, Parties, Protocol, Receiver, Signature, Sort};
use crate::diagnostic::wording::shorten;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::TypeDeclaration;
use crate::limits;
use crate::names::{Label, ModuleName, ProtocolName, Role, Word};
use crate::source::{FileId, Span};
use std::sync::Arc;

pub type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Pairs count their places from the start of their phrase; this knows where that is in the file.
pub struct Phrase<'a> {
    pub file: FileId,
    pub offset: usize,
    pub errors: &'a mut Vec<Diagnostic>,
}

pub fn all<'a>(pair: &Pair<'a>, rule: Rule) -> impl Iterator<Item = Pair<'a>> + use<'a> {
    pair.clone().into_inner().filter(move |child| child.as_rule() == rule)
}

pub fn optional<'a>(pair: &Pair<'a>, rule: Rule) -> Option<Pair<'a>> {
    all(pair, rule).next()
}

pub fn nth<'a>(pair: &Pair<'a>, rule: Rule, index: usize) -> Pair<'a> {
    all(pair, rule).nth(index).expect("the grammar requires this part")
}

pub fn one<'a>(pair: &Pair<'a>, rule: Rule) -> Pair<'a> {
    nth(pair, rule, 0)
}

fn sort(pair: &Pair) -> Sort {
    if optional(pair, Rule::sig_word).is_some() { Sort::Signature } else { Sort::Type }
}

/// The text between a string's quotes.
pub fn unquote<'a>(pair: &Pair<'a>) -> &'a str {
    &pair.as_str()[1..pair.as_str().len() - 1]
}

impl Phrase<'_> {
    /// The pair's place, without the spaces that pest skipped in search of an optional part.
    pub fn span(&self, pair: &Pair) -> Span {
        let start = self.offset + pair.as_span().start();
        Span::new(self.file, start..start + pair.as_str().trim_end().len())
    }

    /// The pair's place without its last `{`.
    pub fn head(&self, pair: &Pair) -> Span {
        let length = pair.as_str().trim_end_matches('{').trim_end().len();
        let span = self.span(pair);
        Span { end: span.start + length as u32, ..span }
    }

    pub fn name<T>(&mut self, pair: &Pair, new: fn(&str, Span) -> T) -> T {
        let (text, span) = (pair.as_str(), self.span(pair));
        if text.len() > limits::DOTTED_NAME_LENGTH {
            let fix = "shorten the module's name";
            self.over(limits::DOTTED_NAME_LENGTH, "characters in a name", span, fix);
        } else if text.split('.').any(|part| part.len() > limits::NAME_LENGTH) {
            let fix = "shorten it: names become Erlang atoms and file names";
            self.over(limits::NAME_LENGTH, "characters in a name", span, fix);
        }
        new(text, span)
    }

    fn names<T>(&mut self, pair: &Pair, rule: Rule, new: fn(&str, Span) -> T) -> Vec<T> {
        all(pair, rule).map(|name| self.name(&name, new)).collect()
    }

    fn over(&mut self, limit: usize, what: &str, span: Span, fix: &str) {
        self.errors.push(Diagnostic::limit(limit, what, span, fix));
    }

    pub fn unsupported(&mut self, what: &str, span: Span, fix: &str) {
        let message = format!("{what} is not supported");
        self.errors.push(Diagnostic::new(Code::Unsupported, message, span, "used here", fix));
    }

    pub fn pragma(&mut self, pair: &Pair) {
        let names: Vec<_> =
            pair.as_str().split(|c: char| !c.is_alphanumeric() && c != '_').collect();
        let names: Vec<_> = names.into_iter().filter(|name| !name.is_empty()).collect();
        let what = format!("nuscr's pragma `{}`", shorten(&names.join(", ")));
        self.unsupported(&what, self.span(pair), "remove it, with whatever needs it");
    }

    pub fn refinement(&mut self, what: &str, pair: &Pair) {
        self.unsupported(what, self.span(pair), "remove it, and check the value in a callback");
    }

    pub fn import(&mut self, pair: &Pair) -> Import {
        let module = self.name(&one(pair, Rule::module_name), ModuleName::new);
        let mut names = self.names(pair, Rule::name, Word::new).into_iter();
        let member = if pair.as_rule() == Rule::member_import { names.next() } else { None };
        Import { module, member, alias: names.next() }
    }

    pub fn data(&mut self, pair: &Pair) -> Data {
        let (text, origin) = (nth(pair, Rule::string, 0), nth(pair, Rule::string, 1));
        if unquote(&text).len() > limits::TYPE_LENGTH {
            let fix = "define the type in an Erlang module, and name it here";
            self.over(limits::TYPE_LENGTH, "bytes in a type", self.span(&text), fix);
        }
        let declaration = TypeDeclaration {
            schema: one(pair, Rule::schema).as_str().into(),
            text: unquote(&text).replace("\\\"", "\""),
            origin: unquote(&origin).replace("\\\"", "\""),
            span: self.span(&text),
        };
        let name = self.name(&one(pair, Rule::name), Word::new);
        Data { sort: sort(pair), name, declaration: Arc::new(declaration) }
    }

    pub fn protocol(&mut self, pair: &Pair) -> Protocol {
        let explicit = optional(pair, Rule::explicit_word);
        if let Some(word) = &explicit {
            let fix = "remove `explicit`: all roles are connected when a session starts";
            self.unsupported("an `explicit` protocol", self.span(word), fix);
        }
        let roles = self.names(pair, Rule::role, Role::new);
        if let Some(role) = roles.get(limits::ROLES) {
            self.over(limits::ROLES, "roles in a protocol", role.span, "split the protocol");
        }
        let parameters: Vec<_> = all(pair, Rule::parameter)
            .map(|it| Parameter {
                sort: sort(&it),
                name: self.name(&one(&it, Rule::name), Word::new),
            })
            .collect();
        if let Some(Parameter { name, .. }) = parameters.get(limits::PARAMETERS) {
            let what = "parameters of a protocol";
            self.over(limits::PARAMETERS, what, name.span, "split the protocol");
        }
        Protocol {
            name: self.name(&one(pair, Rule::name), ProtocolName::new),
            aux: optional(pair, Rule::aux_word).is_some(),
            explicit_commits: false,
            parameters,
            roles,
            blocks: Vec::new(),
            incomplete: explicit.is_some(),
        }
    }

    pub fn message(&mut self, pair: &Pair) -> Kind {
        let signature = one(pair, Rule::signature);
        let label_star = optional(&signature, Rule::star);
        Kind::Message {
            signature: self.signature(&signature),
            from: self.name(&one(pair, Rule::role), Role::new),
            to: all(pair, Rule::receiver)
                .map(|receiver| {
                    let star = optional(&receiver, Rule::star).or_else(|| label_star.clone());
                    let role = self.name(&one(&receiver, Rule::role), Role::new);
                    Receiver { role, star: star.map(|star| self.span(&star)) }
                })
                .collect(),
        }
    }

    fn signature(&mut self, pair: &Pair) -> Signature {
        let Some(payloads) = optional(pair, Rule::payloads) else {
            return Signature::Named(self.name(&one(pair, Rule::reference), Word::new));
        };
        let label = match optional(pair, Rule::label) {
            Some(label) => self.name(&label, Label::new),
            None => Label::new("", self.span(&payloads)),
        };
        let mut payload = Vec::new();
        for value in all(&payloads, Rule::payload) {
            if optional(&value, Rule::delegation).is_some() {
                let fix = "send plain data, and let the receiver start a session of its own";
                self.unsupported("delegation", self.span(&value), fix);
            }
            if let Some(refinement) = optional(&value, Rule::refinement) {
                self.refinement("a refinement type", &refinement);
            }
            payload.push(self.name(&one(&value, Rule::type_name), Word::new));
        }
        if let Some(value) = payload.get(limits::PAYLOADS) {
            let fix = "gather the values in one type, such as a map";
            self.over(limits::PAYLOADS, "values in a message", value.span, fix);
        }
        Signature::Literal { label, payload }
    }

    pub fn call(&mut self, pair: &Pair) -> Kind {
        let mut arguments = Vec::new();
        for argument in all(pair, Rule::signature) {
            if let Some(star) = optional(&argument, Rule::star) {
                self.errors.push(Diagnostic::new(
                    Code::Syntax,
                    "an argument cannot have a `*`",
                    self.span(&star),
                    "in an argument",
                    "put the `*` on the statement that sends this message",
                ));
            }
            arguments.push(self.signature(&argument));
        }
        let callee = self.name(&one(pair, Rule::callee), Word::new);
        Kind::Call { callee, arguments, roles: self.names(pair, Rule::role, Role::new) }
    }

    pub fn parties(&mut self, pair: &Pair) -> Parties {
        Parties {
            other: self.name(&nth(pair, Rule::role, 0), Role::new),
            other_failed: optional(pair, Rule::failed).is_some(),
            observer: self.name(&nth(pair, Rule::role, 1), Role::new),
            span: self.span(pair),
        }
    }

    /// The role in `@'failed R'`, if that is what this annotation says.
    pub fn failed_role(&self, annotation: &Pair) -> Option<Role> {
        let quoted = one(annotation, Rule::quoted);
        let text = unquote(&quoted).trim_end();
        let role = text.trim_start().strip_prefix("failed")?.strip_prefix(char::is_whitespace)?;
        let role = role.trim_start();
        if role.contains(char::is_whitespace) || role.len() > limits::NAME_LENGTH {
            return None;
        }
        let end = self.span(&quoted).start as usize + 1 + text.len();
        Some(Role::new(role, Span::new(self.file, end - role.len()..end)))
    }
}
