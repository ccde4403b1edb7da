//! What an Erlang module exports, and the heads of its functions of three arguments.
//!
//! This reads no more grammar than it needs, so a mistake in one function does not hide the others.

use super::scan::{Lexeme, Token, scan};
use std::collections::HashSet;

#[derive(Debug, Default)]
pub struct Outline {
    /// In the order of the text.
    pub heads: Vec<Head>,
    /// The names exported with arity 3.
    pub exports: HashSet<String>,
    pub exports_all: bool,
    /// Whether a header or a macro could define functions that are not seen here.
    pub includes: bool,
    /// Whether it defines the type `data()`.
    pub has_data_type: bool,
}

/// The head of one clause.
#[derive(Debug)]
pub struct Head {
    pub function: String,
    pub line: usize,
    /// As written, on one line.
    pub text: String,
    pub kind: Pattern,
    pub content: Pattern,
    /// Each `State` of a `{next_state, State, …}` in the clause's body, with its line.
    pub next_states: Vec<(String, usize)>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Pattern {
    /// A variable, or a macro, which could stand for anything.
    Any,
    Atom(String),
    /// Tuples within it count as `Other`.
    Tuple(Vec<Pattern>),
    Other,
}

impl Pattern {
    pub fn admits(&self, atom: &str) -> bool {
        *self == Pattern::Any || self.is(atom)
    }

    pub fn is(&self, atom: &str) -> bool {
        matches!(self, Pattern::Atom(text) if text == atom)
    }

    /// Whether this can match a tuple of two atoms and `more` further values.
    pub fn admits_tuple(&self, first: &str, second: &str, more: usize) -> bool {
        match self {
            Pattern::Tuple(items) => {
                items.len() == 2 + more && items[0].admits(first) && items[1].admits(second)
            }
            other => *other == Pattern::Any,
        }
    }
}

type Lexemes<'a> = &'a [Lexeme<'a>];

pub fn outline(source: &str) -> Outline {
    let lexemes = scan(source);
    let mut outline = Outline::default();
    for form in lexemes.split(|lexeme| lexeme.token == Token::Stop) {
        match form {
            [dash, name, rest @ ..] if dash.is("-") => outline.attribute(name.text, rest),
            [mark, ..] if mark.is("?") => outline.includes = true,
            _ => outline.function(form),
        }
    }
    outline
}

impl Outline {
    fn attribute(&mut self, name: &str, rest: Lexemes) {
        match name {
            "export" => {
                let found = rest.windows(3).filter(|it| it[1].is("/") && it[2].text == "3");
                self.exports.extend(found.filter_map(|it| it[0].atom()).map(String::from));
            }
            "compile" => self.exports_all |= rest.iter().any(|it| it.atom() == Some("export_all")),
            "include" | "include_lib" => self.includes = true,
            "type" | "opaque" => {
                let name = rest.iter().map(|it| it.text).skip_while(|text| *text == "(");
                self.has_data_type |= name.take(3).eq(["data", "(", ")"]);
            }
            _ => {}
        }
    }

    /// No pattern or guard can call the function, so `; name(…) ->` always starts a clause.
    fn function(&mut self, form: Lexemes) {
        let Some(name) = form.first().and_then(Lexeme::atom) else { return };
        let mut clauses: Vec<Head> = Vec::new();
        for piece in form.split(|lexeme| lexeme.is(";")) {
            clauses.extend(head(name, piece));
            let Some(clause) = clauses.last_mut() else { continue };
            let moves = piece.windows(4).filter(|it| it[0].is("{") && it[1].text == "next_state");
            let named = moves.filter_map(|it| Some((it[3].atom()?.into(), it[3].line)));
            clause.next_states.extend(named);
        }
        self.heads.extend(clauses);
    }
}

fn head(function: &str, piece: Lexemes) -> Option<Head> {
    let end = piece.iter().position(|it| it.is("->") || it.is("when"))?;
    let [name, open, arguments @ .., close] = &piece[..end] else { return None };
    let [kind, content, _] = split(arguments, ",")[..] else { return None };
    (name.atom() == Some(function) && open.is("(") && close.is(")")).then(|| Head {
        function: function.into(),
        line: name.line,
        text: spell(&piece[..end]),
        kind: pattern(kind, true),
        content: pattern(content, true),
        next_states: Vec::new(),
    })
}

/// The pieces between separators that stand outside all brackets.
fn split<'a>(lexemes: Lexemes<'a>, separator: &str) -> Vec<Lexemes<'a>> {
    let mut depth = 0_usize;
    let pieces = lexemes.split(|lexeme| {
        match lexeme.token {
            Token::Symbol("(" | "{" | "[" | "<<") => depth += 1,
            Token::Symbol(")" | "}" | "]" | ">>") => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth == 0 && lexeme.is(separator)
    });
    pieces.collect()
}

fn pattern(lexemes: Lexemes, outermost: bool) -> Pattern {
    let mut sides = split(lexemes, "=").into_iter().map(|side| match side {
        [Lexeme { token: Token::Variable(_), .. }] => Pattern::Any,
        [Lexeme { token: Token::Atom(text), .. }] => Pattern::Atom(text.clone()),
        [first, ..] if first.is("?") || first.is("(") => Pattern::Any,
        [open, items @ .., close] if outermost && open.is("{") && close.is("}") => {
            Pattern::Tuple(split(items, ",").into_iter().map(|it| pattern(it, false)).collect())
        }
        _ => Pattern::Other,
    });
    sides.find(|side| *side != Pattern::Any).unwrap_or(Pattern::Any)
}

fn spell(lexemes: Lexemes) -> String {
    let spaced = lexemes.iter().map(|lexeme| match lexeme.token {
        Token::Symbol(",") => ", ".into(),
        Token::Symbol(sign @ ("=" | ":=" | "|")) => format!(" {sign} "),
        _ => super::names::comment(lexeme.text),
    });
    spaced.collect()
}
