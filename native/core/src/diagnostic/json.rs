//! Errors for tools.

use super::{Diagnostic, Mark};
use crate::source::{Sources, Span};
use serde_json::{Value, json};

/// One error as an object. `docs/errors.md` lists its fields.
pub fn to_json(sources: &Sources, diagnostic: &Diagnostic) -> Value {
    let mut object = place(sources, &diagnostic.primary);
    object["code"] = diagnostic.code.as_str().into();
    object["message"] = diagnostic.message.as_str().into();
    object["related"] = diagnostic.related.iter().map(|mark| place(sources, mark)).collect();
    object["fix"] = diagnostic.fix.as_str().into();
    object["run"] = diagnostic.run.as_slice().into();
    object
}

fn place(sources: &Sources, mark: &Mark) -> Value {
    let start = sources.locate(mark.span);
    let end = sources.locate(Span { start: mark.span.end, ..mark.span });
    json!({
        "file": start.path,
        "line": start.line,
        "column": start.column,
        "end_line": end.line,
        "end_column": end.column,
        "label": mark.text,
    })
}
