//! From text to a syntax tree: pest reads one phrase at a time, and this module nests them.

pub mod ast;
pub mod blank;
mod explain;
mod phrase;

use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::names::{LoopName, ModuleName, Role};
use crate::source::{FileId, Span};
use ast::{Block, BlockId, File, Kind, Protocol, Statement};
use pest::Parser as _;
use phrase::{Pair, Phrase, one, optional, unquote};

#[derive(pest_derive::Parser)]
#[grammar = "parse/grammar.pest"]
struct Grammar;

const EXPLICIT_COMMITS: &str = "explicit-observer-left-commits";

const NESTED: &str = "a nested protocol";
const NESTED_FIX: &str = "write it apart as an `aux global protocol`, and run it with `do`; a \
                          session's roles are all there from its start";

/// The file's tree, unless its errors leave no tree that could be trusted.
pub fn parse(id: FileId, text: &str, errors: &mut Vec<Diagnostic>) -> Option<File> {
    let text = match blank::blank(text) {
        Ok(text) => text,
        Err(opening) => {
            let fix = match &text[opening.clone()] {
                "(*" => "end it, and each `(*` inside it, with `*)`",
                _ => "end it with `*/`",
            };
            let span = Span::new(id, opening);
            errors.push(syntax("this comment is never closed", span, "it starts here", fix));
            return None;
        }
    };
    let mut parser = Parser { id, text: &text, ..Parser::default() };
    parser.run();
    let sound = parser.errors.iter().all(|error| error.code == Code::Unsupported);
    errors.append(&mut parser.errors);
    (sound && !parser.abandoned).then_some(parser.file)
}

/// The tree of whatever parses, for an editor. It must not be checked.
pub fn parse_leniently(id: FileId, text: &str, errors: &mut Vec<Diagnostic>) -> File {
    let before_comment = |opening: std::ops::Range<usize>| blank::blank(&text[..opening.start]);
    let text = blank::blank(text).or_else(before_comment).unwrap_or_default();
    let mut parser = Parser { id, text: &text, ..Parser::default() };
    parser.run();
    errors.append(&mut parser.errors);
    parser.file
}

fn syntax(message: impl Into<String>, span: Span, mark: &str, fix: &str) -> Diagnostic {
    Diagnostic::new(Code::Syntax, message, span, mark, fix)
}

fn starts_protocol(text: &str) -> bool {
    Grammar::parse(Rule::protocol_head, text).is_ok()
}

#[derive(Default)]
struct Parser<'a> {
    id: FileId,
    text: &'a str,
    at: usize,
    file: File,
    /// The blocks of the last protocol that are still open, outermost first.
    open: Vec<BlockId>,
    /// An annotation that waits for its protocol.
    annotation: Option<Span>,
    errors: Vec<Diagnostic>,
    /// Whether a phrase was skipped, after which the nesting is only a guess.
    recovered: bool,
    /// Whether the rest of the file was left unread.
    abandoned: bool,
}

impl Parser<'_> {
    fn run(&mut self) {
        if self.text.trim_ascii().is_empty() {
            let fix = "write one, starting with `global protocol Name(role A, role B) {`";
            let message = "this file is empty, or has only comments";
            self.errors.push(syntax(message, Span::new(self.id, 0..0), "no protocol", fix));
        }
        loop {
            let rest = self.text[self.at..].trim_ascii_start();
            self.at = self.text.len() - rest.len();
            if rest.is_empty() {
                return self.finish();
            }
            // pest keeps every token of a phrase, at many times the size of its text.
            let rest = &rest[..rest.floor_char_boundary(limits::STATEMENT_BYTES)];
            let rule = if self.open.is_empty() { Rule::declaration } else { Rule::statement };
            match Grammar::parse(rule, rest).map(|mut pairs| pairs.next()) {
                Ok(None) => unreachable!("every phrase has a rule of its own"),
                Ok(Some(pair)) => {
                    if rule == Rule::declaration {
                        self.declaration(&pair);
                    } else {
                        self.statement(&pair);
                    }
                    self.at += pair.as_span().end();
                }
                Err(_) if rule == Rule::statement && starts_protocol(rest) => {
                    // Among other errors this one goes unreported, and so uncounted.
                    self.abandoned = self.recovered;
                    self.finish();
                }
                Err(error) => self.recover(&error, self.at + rest.len()),
            }
            let over = self.errors.last().is_some_and(|error| error.code == Code::Limit);
            self.abandoned |= over || self.errors.len() > limits::ERRORS;
            if self.abandoned {
                return;
            }
        }
    }

    /// Ends the file, or a protocol that lacks a `}`.
    fn finish(&mut self) {
        if let (Some(&block), false) = (self.open.last(), self.recovered) {
            let (text, end) = (self.text, self.text[..self.at].trim_ascii_end().len());
            let blocks = &self.protocol().blocks;
            let error = explain::unclosed(text, blocks, blocks[block].span, end);
            self.errors.push(error);
        }
        if self.open.is_empty() {
            self.no_annotation();
        }
        self.open.clear();
    }

    /// Reports a phrase that does not parse by `end`, and moves to where the next may start.
    fn recover(&mut self, error: &pest::error::Error<Rule>, end: usize) {
        let failure = explain::Failure::new(self.id, self.text, self.at, error);
        if end < self.text.len() && failure.resume() >= end {
            let (what, fix) = ("bytes in one statement", "split it, or add the `;` that it lacks");
            let start = Span::new(self.id, self.at..self.at);
            return self.errors.push(Diagnostic::limit(limits::STATEMENT_BYTES, what, start, fix));
        }
        // What stands outside a protocol after an error is most often the rest of that protocol.
        if self.recovered && self.open.is_empty() && failure.is_stray() {
            self.abandoned = true;
            return;
        }
        self.errors.push(failure.explain(self.open.is_empty()));
        self.recovered = true;
        self.annotation = None;
        self.at = failure.resume();
        if self.text[..self.at].ends_with('{') {
            self.open_unknown(Span::new(self.id, self.at - 1..self.at));
        }
    }

    fn phrase(&mut self) -> Phrase<'_> {
        Phrase { file: self.id, offset: self.at, errors: &mut self.errors }
    }

    fn protocol(&mut self) -> &mut Protocol {
        self.file.protocols.last_mut().expect("a block is open only inside a protocol")
    }

    fn statements(&mut self) -> &mut Vec<Statement> {
        let block = *self.open.last().expect("statements are read only inside a block");
        &mut self.protocol().blocks[block].statements
    }

    fn open_block(&mut self, brace: Span, rec: Option<LoopName>) -> BlockId {
        if self.open.len() > limits::NESTING {
            let fix = "flatten the protocol: what follows a block continues each of its branches";
            self.errors.push(Diagnostic::limit(limits::NESTING, "nested blocks", brace, fix));
        }
        let parent = self.open.last().copied();
        let blocks = &mut self.protocol().blocks;
        blocks.push(Block { parent, rec, statements: Vec::new(), span: brace });
        let block = blocks.len() - 1;
        self.open.push(block);
        block
    }

    /// Opens a block whose head was refused, so that its `}` still pairs up.
    fn open_unknown(&mut self, brace: Span) {
        if self.open.is_empty() {
            self.file.protocols.push(Protocol::unknown(brace));
        }
        self.open_block(brace, None);
    }

    fn no_annotation(&mut self) {
        if let Some(span) = self.annotation.take() {
            let fix = "move it to just before `global protocol`";
            self.errors.push(syntax("no protocol follows this annotation", span, "here", fix));
        }
    }

    fn declaration(&mut self, pair: &Pair) {
        let span = self.phrase().span(pair);
        if pair.as_rule() != Rule::protocol_head {
            self.no_annotation();
        }
        match pair.as_rule() {
            Rule::module => {
                let name = self.phrase().name(&one(pair, Rule::module_name), ModuleName::new);
                if let Some(first) = self.file.module.replace(name) {
                    let fix = "keep one `module` line, or give each module a file";
                    let error = syntax("a file holds one module", span, "a second name", fix);
                    self.errors.push(error.with(first.span, "the first"));
                }
            }
            Rule::import | Rule::member_import => {
                let import = self.phrase().import(pair);
                self.file.imports.push(import);
            }
            Rule::data => {
                let data = self.phrase().data(pair);
                self.file.data.push(data);
            }
            Rule::protocol_head => {
                let mut protocol = self.phrase().protocol(pair);
                protocol.explicit_commits = self.annotation.take().is_some();
                self.file.protocols.push(protocol);
                self.open_block(span.last_byte(), None);
            }
            Rule::annotation if unquote(&one(pair, Rule::quoted)).trim() == EXPLICIT_COMMITS => {
                self.annotation = Some(span);
            }
            Rule::annotation => self.errors.push(explain::annotation(span, "before a protocol")),
            Rule::pragma => self.phrase().pragma(pair),
            Rule::nested => self.give_up(NESTED, pair, NESTED_FIX),
            _ => {
                let fix = "write the global protocol; `project` prints each role's local one";
                self.give_up("a local protocol", pair, fix);
            }
        }
    }

    /// Refuses a construct whose inside is not ours to read, and reads no further.
    fn give_up(&mut self, what: &str, pair: &Pair, fix: &str) {
        let span = self.phrase().head(pair);
        self.phrase().unsupported(what, span, fix);
        self.abandoned = true;
    }

    fn statement(&mut self, pair: &Pair) {
        let (span, before) = (self.phrase().head(pair), self.errors.len());
        let brace = self.phrase().span(pair).last_byte();
        if pair.as_rule() != Rule::or_head {
            self.require_right_side();
        }
        let block = *self.open.last().expect("statements are read only inside a block");
        if let Some(variables) = optional(pair, Rule::variables) {
            self.phrase().refinement("a loop variable of refinement types", &variables);
        }
        let kind = match pair.as_rule() {
            Rule::message => Some(self.phrase().message(pair)),
            Rule::call => Some(self.phrase().call(pair)),
            Rule::jump => {
                Some(Kind::Continue(self.phrase().name(&one(pair, Rule::name), LoopName::new)))
            }
            Rule::choice_head => {
                let at = self.phrase().name(&one(pair, Rule::role), Role::new);
                Some(Kind::Choice { at, branches: vec![self.open_block(brace, None)] })
            }
            Rule::mixed_head => {
                Some(Kind::Mixed { left: self.open_block(brace, None), right: None, parties: None })
            }
            Rule::rec_head => {
                let name = self.phrase().name(&one(pair, Rule::name), LoopName::new);
                Some(Kind::Rec { body: self.open_block(brace, Some(name.clone())), name })
            }
            Rule::annotation => {
                let role = self.phrase().failed_role(pair);
                if role.is_none() {
                    self.errors.push(explain::annotation(span, "inside a protocol"));
                }
                role.map(Kind::Failed)
            }
            Rule::or_head => return self.alternative(pair, span, brace),
            Rule::close => {
                self.protocol().blocks[block].span.end = span.end;
                self.open.pop();
                return;
            }
            _ => {
                self.refuse(pair, span);
                None
            }
        };
        self.protocol().incomplete |= self.errors.len() > before;
        self.protocol().blocks[block].statements.extend(kind.map(|kind| Statement { kind, span }));
    }

    fn refuse(&mut self, pair: &Pair, span: Span) {
        let action = match pair.as_rule() {
            Rule::parallel => {
                let fix = "put the messages in sequence, or run two sessions";
                return self.give_up("`par`", pair, fix);
            }
            Rule::interruptible => {
                let fix = "write `mixed { ... } or { ... }`, with the interrupt on the right";
                return self.give_up("`interruptible`", pair, fix);
            }
            Rule::pragma => return self.phrase().pragma(pair),
            Rule::nested => return self.give_up(NESTED, pair, NESTED_FIX),
            Rule::calls => return self.give_up("`calls`, of a nested protocol,", pair, NESTED_FIX),
            Rule::connect => "connect",
            Rule::disconnect => "disconnect",
            _ => "wrap",
        };
        let fix = "remove it, or send a plain message: roles are connected for the whole session";
        self.phrase().unsupported(&format!("the connection action `{action}`"), span, fix);
    }

    fn require_right_side(&mut self) {
        if let Some(&Statement { kind: Kind::Mixed { right: None, .. }, span }) =
            self.statements().last()
            && !self.recovered
        {
            let fix = "add `or { ... }` after the left side";
            self.errors.push(syntax("this mixed choice has no right side", span, "one side", fix));
        }
    }

    /// Adds an `or` block to the statement before it.
    fn alternative(&mut self, pair: &Pair, span: Span, brace: Span) {
        let named = optional(pair, Rule::parties).map(|it| self.phrase().parties(&it));
        let mut brackets = None;
        for list in pair.clone().into_inner().filter(|it| it.as_rule() == Rule::committed) {
            let at = self.phrase().span(&list);
            brackets = brackets.or(Some(at));
            if list.as_str().contains(|c: char| !matches!(c, '(' | ')') && !c.is_whitespace()) {
                let message = "no role can be committed to a side before its mixed choice starts";
                self.errors.push(syntax(message, at, "not empty", "write `()`, or leave it out"));
            }
        }
        let next = self.protocol().blocks.len();
        let error = match (self.statements().last_mut().map(|last| &mut last.kind), named) {
            (Some(Kind::Choice { branches, .. }), named) => {
                branches.push(next);
                let fix = "remove them: `choice at` already says who decides";
                let message = "only a mixed choice names its parties";
                let parties = named.map(|named| syntax(message, named.span, "in a `choice`", fix));
                let message = "only a mixed choice has `()` beside its `or`";
                parties.or(brackets.map(|at| syntax(message, at, "in a `choice`", "remove it")))
            }
            (Some(Kind::Mixed { right: right @ None, parties, .. }), named) => {
                (*right, *parties) = (Some(next), named);
                None
            }
            (Some(Kind::Mixed { .. }), _) => {
                let fix = "put a `choice` or another `mixed` inside one of the two";
                Some(syntax("a mixed choice has only two sides", span, "a third", fix))
            }
            _ => {
                let fix = "check the braces: `or` comes straight after a branch's `}`";
                let message = "this `or` follows no `choice` or `mixed` block";
                Some(syntax(message, span, "nothing to be an alternative to", fix))
            }
        };
        if let (Some(error), false) = (error, self.recovered) {
            self.errors.push(error);
            self.recovered = true;
        }
        self.open_block(brace, None);
    }
}
