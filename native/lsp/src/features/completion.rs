//! Completion. The statement at the cursor is not whole yet, so its words say what may come next.

use super::names::{NameKind, loops_around, names};
use super::words::{Class, is_word, pieces};
use crate::positions::Position;
use crate::snapshot::{OWN, Snapshot};
use mixed_choice_core::names::Word;
use mixed_choice_core::source::Span;
use mixed_choice_core::syntax::{File, Protocol, Syntax};
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashSet};

/// An editor asks again as the word grows, so more than this many would only slow it down.
const ITEMS: usize = 1000;

/// Names, each with its kind and a few words about it.
type Offers = BTreeMap<String, (NameKind, String)>;

pub fn complete(snapshot: &Snapshot, position: Position) -> Value {
    let (syntax, places) = snapshot.syntax();
    let text = &syntax.sources.file(OWN).text;
    let at = text.floor_char_boundary(places.offset(position));
    let start = text[..at].trim_end_matches(is_word).len();
    let own = syntax.file(OWN).map_or(&[][..], |file| &file.protocols);
    let protocol = own.iter().rfind(|it| (it.blocks[0].span.start as usize) < start);
    let mut offers = match protocol.filter(|it| is_inside(it.blocks[0].span, start)) {
        Some(protocol) => offers(syntax, protocol, wanted(text, start), start),
        None => Offers::new(),
    };
    let incomplete = offers.len() > ITEMS;
    offers.retain(|name, _| !incomplete || name.starts_with(&text[start..at]));
    let range = places.own().range(start..at);
    let items = offers.into_iter().take(ITEMS).map(|(name, (kind, detail))| {
        let edit = json!({"range": range, "newText": name});
        json!({"label": name, "kind": item_kind(kind), "detail": detail, "textEdit": edit})
    });
    json!({"isIncomplete": incomplete, "items": items.collect::<Value>()})
}

/// A block that is never closed has only its `{` as its span, and takes all that follows.
fn is_inside(block: Span, at: usize) -> bool {
    (block.start as usize) < at && (at < block.end as usize || block.range().len() == 1)
}

/// The kinds of name that can start at an offset.
fn wanted(text: &str, start: usize) -> &'static [NameKind] {
    // A word in the cursor's place shows whether it is in a comment or in quotes.
    let text = format!("{}x", &text[..start]);
    let mut pieces = pieces(&text);
    match pieces.pop() {
        Some((Class::Word, _)) => {}
        Some((Class::Quoted, quoted)) if text[quoted.start + 1..start].trim() == "failed" => {
            return &[NameKind::Role];
        }
        _ => return &[],
    }
    let code = pieces.into_iter().filter(|(class, _)| *class != Class::Comment);
    let words = code.rev().map_while(|(class, bytes)| {
        Some(&text[bytes]).filter(|word| class != Class::Quoted && ![";", "{", "}"].contains(word))
    });
    let mut words: Vec<_> = words.collect();
    words.reverse();
    let is_open = |open, close| words.iter().rfind(|&&it| it == open || it == close) == Some(&open);
    match words[..] {
        [] => &[NameKind::Label],
        ["continue"] => &[NameKind::Loop],
        ["do"] => &[NameKind::Protocol],
        ["do", callee, ..] if callee != "(" && is_open("<", ">") => match is_open("(", ")") {
            true => &[NameKind::Type],
            false => &[NameKind::Type, NameKind::Label],
        },
        ["do", callee, ..] if callee != "(" && is_open("(", ")") => &[NameKind::Role],
        [.., "(" | "," | ":"] if is_open("(", ")") => &[NameKind::Type],
        ["choice", "at"] | ["or"] | [.., "-", ">"] | [_, .., "from" | "to" | ","] => {
            &[NameKind::Role]
        }
        _ => &[],
    }
}

/// The names of the wanted kinds that are in reach at an offset.
fn offers(syntax: &Syntax, protocol: &Protocol, wanted: &[NameKind], at: usize) -> Offers {
    let mut offers = Offers::new();
    let mut offer = |name: &str, kind, detail: &str| {
        if wanted.contains(&kind) {
            offers.entry(name.into()).or_insert_with(|| (kind, detail.into()));
        }
    };
    protocol.roles.iter().for_each(|role| offer(&role.text, NameKind::Role, "role"));
    protocol.parameters.iter().for_each(|it| offer(&it.name.text, it.sort.into(), "parameter"));
    let block = protocol.blocks.iter().rposition(|block| is_inside(block.span, at));
    loops_around(protocol, block.unwrap_or(0))
        .for_each(|it| offer(&it.text, NameKind::Loop, "rec"));

    let visible = syntax.visible();
    for name in declared(syntax) {
        let word = Word::new(&name, Span::default());
        if let Some(data) = visible.data(&word) {
            offer(&name, data.sort.into(), &data.declaration.text);
        }
        if let Some(called) = visible.protocol(&word).filter(|_| !name.is_empty()) {
            let roles: Vec<_> = called.roles.iter().map(|role| &*role.text).collect();
            offer(&name, NameKind::Protocol, &format!("({})", roles.join(", ")));
        }
    }
    // A type need not be declared, so those in use are offered too, but for the word being typed.
    for name in names(syntax) {
        if name.kind == NameKind::Type && name.definition.is_none() && name.span.range().start != at
        {
            offer(syntax.sources.text(name.span), NameKind::Type, "term()");
        }
    }
    offers
}

/// Each way in which the document can spell a protocol, type or `sig`.
fn declared(syntax: &Syntax) -> Vec<String> {
    fn members(file: Option<&File>) -> impl Iterator<Item = &str> {
        file.into_iter().flat_map(|file| {
            let protocols = file.protocols.iter().map(|protocol| &*protocol.name.text);
            protocols.chain(file.data.iter().map(|data| &*data.name.text))
        })
    }
    let mut names: Vec<_> = members(syntax.file(OWN)).map(String::from).collect();
    let mut listed = HashSet::new();
    for (import, file) in syntax.imports(OWN) {
        let name = import.alias.as_ref().or(import.member.as_ref());
        let name = name.map_or(&import.module.text, |name| &name.text);
        if import.member.is_some() {
            names.push(name.to_string());
        } else if let Some(file) = file.filter(|&file| listed.insert(file)) {
            names.extend(members(syntax.file(file)).map(|member| format!("{name}.{member}")));
        }
    }
    names
}

/// LSP's numbers for the kinds of item.
fn item_kind(kind: NameKind) -> u8 {
    match kind {
        NameKind::Label => 3,
        NameKind::Loop => 6,
        NameKind::Protocol => 7,
        NameKind::Module => 9,
        NameKind::Role => 20,
        NameKind::Type => 22,
    }
}
