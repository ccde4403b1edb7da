//! What the server offers, each as a function from a snapshot to LSP's JSON.

mod completion;
mod errors;
mod highlight;
mod hover;
mod names;
mod outline;
mod words;

pub use errors::{crash, errors};

use crate::positions::Position;
use crate::snapshot::Snapshot;
use serde_json::{Value, json};

pub type Answer = fn(&Snapshot, Position) -> Value;

/// How much must be known of a text to answer a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Needs {
    Syntax,
    Check,
}

pub fn capabilities() -> Value {
    const WHOLE_TEXT: u8 = 1;
    json!({
        "textDocumentSync": {"openClose": true, "change": WHOLE_TEXT, "save": true},
        "hoverProvider": true,
        "definitionProvider": true,
        "documentSymbolProvider": true,
        "completionProvider": {"triggerCharacters": ["(", "."]},
        "semanticTokensProvider": {"legend": highlight::legend(), "full": true},
    })
}

pub fn find(method: &str) -> Option<(Needs, Answer)> {
    Some(match method.strip_prefix("textDocument/")? {
        "hover" => (Needs::Check, hover::hover),
        "definition" => (Needs::Syntax, names::definition),
        "completion" => (Needs::Syntax, completion::complete),
        "documentSymbol" => (Needs::Syntax, |snapshot, _| outline::outline(snapshot)),
        "semanticTokens/full" => (Needs::Syntax, |snapshot, _| highlight::tokens(snapshot)),
        _ => return None,
    })
}
