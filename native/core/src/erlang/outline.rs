//! What an Erlang module exports, and the heads of its callbacks.
//!
//! This reads no more grammar than it needs, so a mistake in one function does not hide the others.

use super::scan::{Lexeme, Token, scan};
use crate::callback::{Head, Outline, Pattern, Unseen};

type Lexemes<'a> = &'a [Lexeme<'a>];

pub fn outline(source: &str) -> Outline {
    let lexemes = scan(source);
    let mut outline = Outline::default();
    for form in lexemes.split(|lexeme| lexeme.token == Token::Stop) {
        match form {
            [dash, name, rest @ ..] if dash.is("-") => outline.attribute(name.text, rest),
            [mark, ..] if mark.is("?") => outline.unseen = Unseen::Exported,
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
            "include" | "include_lib" => self.unseen = Unseen::Exported,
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
        if name == "purged" {
            self.purged.extend(form.split(|it| it.is(";")).filter_map(|it| head(name, 2, it)));
        }
        let mut clauses: Vec<Head> = Vec::new();
        for piece in form.split(|lexeme| lexeme.is(";")) {
            clauses.extend(head(name, 3, piece));
            let Some(clause) = clauses.last_mut() else { continue };
            let moves = piece.windows(4).filter(|it| it[0].is("{") && it[1].text == "next_state");
            let named = moves.filter_map(|it| Some((it[3].atom()?.into(), it[3].line)));
            clause.next_states.extend(named);
        }
        self.heads.extend(clauses);
    }
}

fn head(function: &str, arity: usize, piece: Lexemes) -> Option<Head> {
    let end = piece.iter().position(|it| it.is("->") || it.is("when"))?;
    let [name, open, arguments @ .., close] = &piece[..end] else { return None };
    let (kind, content) = match split(arguments, ",")[..] {
        [kind, content, _] if arity == 3 => (pattern(kind, true), content),
        [message, _] if arity == 2 => (Pattern::Any, message),
        _ => return None,
    };
    (name.atom() == Some(function) && open.is("(") && close.is(")")).then(|| Head {
        function: function.into(),
        line: name.line,
        text: spell(&piece[..end]),
        kind,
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
