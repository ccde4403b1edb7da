//! The outline: a file's types and protocols, and in each protocol its roles and statements.

use crate::snapshot::{OWN, Places, Snapshot};
use mixed_choice_core::source::Span;
use mixed_choice_core::syntax::{BlockId, Kind, Protocol, Signature, Sort, Statement};
use serde_json::{Value, json};

/// Statements that are nested more deeply are left out, since editors limit the depth of JSON.
const DEPTH: usize = 20;

/// Entries after this many are left out.
const ENTRIES: usize = 10_000;

/// LSP's numbers for the kinds of symbol.
#[derive(Clone, Copy)]
enum Symbol {
    Namespace = 3,
    Class = 5,
    Enum = 10,
    Function = 12,
    EnumMember = 22,
    Struct = 23,
    Event = 24,
}

struct Outliner<'a> {
    places: &'a Places,
    entries: usize,
}

pub fn outline(snapshot: &Snapshot) -> Value {
    let (syntax, places) = snapshot.syntax();
    let Some(file) = syntax.file(OWN) else { return json!([]) };
    let (mut outliner, mut found) = (Outliner { places, entries: 0 }, Vec::new());
    for data in &file.data {
        let symbol = if data.sort == Sort::Type { Symbol::Struct } else { Symbol::Function };
        let entry = outliner.entry(&data.name.text, &data.declaration.text, symbol, data.name.span);
        found.extend(entry.map(|entry| (data.name.span, entry)));
    }
    for protocol in file.protocols.iter().filter(|it| !it.name.text.is_empty()) {
        found.extend(outliner.protocol(protocol).map(|entry| (protocol.name.span, entry)));
    }
    found.sort_by_key(|&(span, _)| span);
    found.into_iter().map(|(_, entry)| entry).collect()
}

impl Outliner<'_> {
    fn entry(&mut self, name: &str, detail: &str, symbol: Symbol, span: Span) -> Option<Value> {
        self.entries += 1;
        (self.entries <= ENTRIES).then(|| {
            let (kind, range) = (symbol as u8, self.places.range(span));
            json!({
                "name": name,
                "detail": detail,
                "kind": kind,
                "range": range,
                "selectionRange": range,
            })
        })
    }

    fn protocol(&mut self, protocol: &Protocol) -> Option<Value> {
        let (name, detail) = (&protocol.name, if protocol.aux { "aux" } else { "" });
        let entry = self.entry(&name.text, detail, Symbol::Class, name.span)?;
        let roles = protocol.roles.iter();
        let roles =
            roles.filter_map(|it| self.entry(&it.text, "role", Symbol::EnumMember, it.span));
        let mut children: Vec<_> = roles.collect();
        children.extend(self.block(protocol, 0, 1));
        Some(self.around(entry, Span { end: end(protocol, 0), ..name.span }, children))
    }

    fn around(&self, mut entry: Value, span: Span, children: Vec<Value>) -> Value {
        entry["range"] = json!(self.places.range(span));
        entry["children"] = children.into();
        entry
    }

    fn block(&mut self, protocol: &Protocol, block: BlockId, depth: usize) -> Vec<Value> {
        let statements = protocol.blocks[block].statements.iter().filter(|_| depth <= DEPTH);
        statements.filter_map(|statement| self.statement(protocol, statement, depth)).collect()
    }

    fn statement(&mut self, protocol: &Protocol, it: &Statement, depth: usize) -> Option<Value> {
        let (name, detail, symbol) = match &it.kind {
            Kind::Message { signature, from, to } => {
                let name = match signature {
                    Signature::Literal { label, .. } => format!("{label}()"),
                    Signature::Named(name) => name.to_string(),
                };
                let to: Vec<_> = to.iter().map(|receiver| &*receiver.role.text).collect();
                (name, format!("from {from} to {}", to.join(", ")), Symbol::Function)
            }
            Kind::Choice { at, .. } => (format!("choice at {at}"), String::new(), Symbol::Enum),
            Kind::Mixed { .. } => ("mixed".into(), String::new(), Symbol::Event),
            Kind::Rec { name, .. } => (format!("rec {name}"), String::new(), Symbol::Namespace),
            Kind::Call { callee, .. } => (format!("do {callee}"), String::new(), Symbol::Class),
            Kind::Continue(_) | Kind::Failed(_) => return None,
        };
        let entry = self.entry(&name, &detail, symbol, it.span)?;
        let blocks = blocks(it);
        let Some(&last) = blocks.last() else { return Some(entry) };
        let children = blocks.iter().flat_map(|&it| self.block(protocol, it, depth + 1)).collect();
        Some(self.around(entry, Span { end: end(protocol, last), ..it.span }, children))
    }
}

fn blocks(statement: &Statement) -> Vec<BlockId> {
    match &statement.kind {
        Kind::Choice { branches, .. } => branches.clone(),
        Kind::Mixed { left, right, .. } => [*left].into_iter().chain(*right).collect(),
        Kind::Rec { body, .. } => vec![*body],
        _ => Vec::new(),
    }
}

/// Where a block ends: at its `}`, or else with its last statement.
fn end(protocol: &Protocol, block: BlockId) -> u32 {
    let block = &protocol.blocks[block];
    let last = block.statements.last().map_or(0, |statement| {
        blocks(statement).last().map_or(statement.span.end, |&inner| end(protocol, inner))
    });
    block.span.end.max(last)
}
