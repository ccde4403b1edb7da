//! The checker's errors, as LSP's diagnostics.

use crate::positions::Range;
use crate::snapshot::{OWN, Snapshot};
use mixed_choice_core::diagnostic::{Diagnostic, Mark};
use mixed_choice_core::source::{FileId, Span};
use mixed_choice_core::syntax::Syntax;
use serde_json::{Value, json};
use std::collections::{HashSet, VecDeque};

/// Every error that makes the document invalid. One in another file stands at the `import` that
/// leads there, with its own place among its related ones.
pub fn errors(snapshot: &Snapshot) -> Vec<Value> {
    let (compilation, places) = snapshot.compilation();
    let related =
        |mark: &Mark| json!({"location": places.location(mark.span), "message": mark.text});
    let one = |error: &Diagnostic| {
        let (span, text) = (error.primary.span, explain(error));
        let mut found = if span.file == OWN {
            diagnostic(places.range(span), &text)
        } else {
            let (syntax, own_places) = snapshot.syntax();
            let place = compilation.sources.locate(span);
            let name = place.path.rsplit('/').next().unwrap_or_default();
            let import = import_of(syntax, place.path).map(|span| own_places.range(span));
            diagnostic(import.unwrap_or_default(), &format!("{name}:{}: {text}", place.line))
        };
        let elsewhere = (span.file != OWN).then_some(&error.primary);
        found["code"] = error.code.as_str().into();
        found["relatedInformation"] =
            elsewhere.into_iter().chain(&error.related).map(related).collect();
        found
    };
    compilation.diagnostics.iter().map(one).collect()
}

/// Says that the check itself failed, so that the text is not taken for valid.
pub fn crash(cause: &str) -> Value {
    diagnostic(Range::default(), cause)
}

fn diagnostic(range: Range, message: &str) -> Value {
    const ERROR: u8 = 1;
    json!({"range": range, "severity": ERROR, "source": "mixed-choice", "message": message})
}

fn explain(error: &Diagnostic) -> String {
    let mut text = format!("{}\nfix: {}", error.message, error.fix);
    if !error.run.is_empty() {
        text += &format!("\na run that shows it:\n  {}", error.run.join("\n  "));
    }
    text
}

/// The document's import that leads to a file in the fewest steps.
fn import_of(syntax: &Syntax, path: &str) -> Option<Span> {
    let own = syntax.imports(OWN).filter_map(|(import, file)| Some((import.module.span, file?)));
    let (mut work, mut seen): (VecDeque<(Span, FileId)>, _) = (own.collect(), HashSet::from([OWN]));
    while let Some((import, file)) = work.pop_front() {
        if syntax.sources.file(file).path == path {
            return Some(import);
        } else if seen.insert(file) {
            work.extend(syntax.imports(file).filter_map(|(_, next)| Some((import, next?))));
        }
    }
    None
}
