//! Semantic highlighting. A word takes its colour from its place, since none is reserved.

use super::names::{NameKind, names};
use super::words::{Class, pieces};
use crate::positions::Position;
use crate::snapshot::{OWN, Snapshot};
use serde_json::{Value, json};
use std::ops::Range;

/// LSP's own kinds of token, for which editors have colours already.
const TYPES: [&str; 10] = [
    "namespace",
    "class",
    "enumMember",
    "function",
    "type",
    "variable",
    "keyword",
    "comment",
    "string",
    "operator",
];

/// What follows this many words and marks is left plain, which keeps an answer small.
const PIECES: usize = 200_000;

const KEYWORDS: [&str; 20] = [
    "as", "at", "aux", "choice", "continue", "data", "do", "failed", "from", "global", "import",
    "mixed", "module", "or", "protocol", "rec", "role", "sig", "to", "type",
];

pub fn legend() -> Value {
    json!({"tokenTypes": TYPES, "tokenModifiers": ["declaration"]})
}

pub fn tokens(snapshot: &Snapshot) -> Value {
    let (syntax, places) = snapshot.syntax();
    let text = &syntax.sources.file(OWN).text;
    let (mut data, mut last) = (Vec::new(), Position::default());
    // Each token is five numbers, and its place is counted from that of the one before.
    let mut add = |bytes: Range<usize>, kind: &str, declaration: bool| {
        let range = places.own().range(bytes);
        let (start, lines) = (range.start, range.start.line - last.line);
        let column = if lines == 0 { start.character - last.character } else { start.character };
        let kind = TYPES.iter().position(|&it| it == kind).unwrap_or_default() as u32;
        data.extend([
            lines,
            column,
            range.end.character - start.character,
            kind,
            declaration.into(),
        ]);
        last = start;
    };
    let names = names(syntax);
    let name_at = |start| names.binary_search_by_key(&start, |it| it.span.start as usize).ok();
    for (class, bytes) in pieces(text).into_iter().take(PIECES) {
        match (class, name_at(bytes.start).map(|at| &names[at]), &text[bytes.clone()]) {
            (Class::Word, Some(name), _) => {
                add(bytes, token_type(name.kind), name.definition == Some(name.span))
            }
            (Class::Word, _, word) if KEYWORDS.contains(&word) => add(bytes, "keyword", false),
            (Class::Comment, ..) => add(bytes, "comment", false),
            (Class::Quoted, ..) => add(bytes, "string", false),
            (Class::Mark, _, "*") => add(bytes, "operator", false),
            _ => {}
        }
    }
    json!({"data": data})
}

fn token_type(kind: NameKind) -> &'static str {
    match kind {
        NameKind::Module => "namespace",
        NameKind::Protocol => "class",
        NameKind::Role => "enumMember",
        NameKind::Label => "function",
        NameKind::Type => "type",
        NameKind::Loop => "variable",
    }
}
