//! Checking and projection, from protocol text to verdicts, errors and machines.

mod errors;
mod fingerprint;
mod large;
mod machines;
mod paper;
mod scale;
mod verdicts;

use mixed_choice_core::check::check;
use mixed_choice_core::diagnostic::Diagnostic;
use mixed_choice_core::explore::{Bounds, explore};
use mixed_choice_core::machine::System;
use mixed_choice_core::resolve;
use mixed_choice_core::source::{NoImports, Sources};

struct Checked {
    sources: Sources,
    system: Option<System>,
    errors: Vec<Diagnostic>,
}

/// Checks the one protocol of a text that has no syntax or name error.
#[track_caller]
fn checked(text: &str) -> Checked {
    let (sources, mut protocols, errors) = resolve("test.scr", text.as_bytes(), &NoImports);
    assert_eq!(errors, [], "{text}");
    assert_eq!(protocols.len(), 1);
    let mut outcome = check(protocols.remove(0));
    outcome.diagnostics.sort_by_key(|error| error.primary.span);
    Checked { sources, system: outcome.system, errors: outcome.diagnostics }
}

impl Checked {
    fn codes(&self) -> Vec<&'static str> {
        self.errors.iter().map(|error| error.code.as_str()).collect()
    }
}

/// The machines of a valid protocol.
#[track_caller]
fn system(text: &str) -> System {
    let Checked { system, errors, .. } = checked(text);
    assert_eq!(errors, []);
    system.expect("a valid protocol has machines")
}

/// The machines of a valid protocol, in which the explorer finds no fault.
#[track_caller]
fn safe(text: &str) -> System {
    let system = system(text);
    let report = explore(&system, &Bounds { states: 3000, ..Bounds::default() });
    assert!(report.fault.is_none(), "{text}\n{report}");
    system
}

/// A protocol over the roles A to D. In the body, `A>B:x` is short for `x() from A to B;`, and
/// `A>B:x*` and `A>B:x(T)` add a star and a payload. Each statement gets a line.
fn protocol(body: &str) -> String {
    let mut text = String::from("global protocol P(role A, role B, role C, role D) {\n");
    let (mut depth, mut line) = (1, Vec::new());
    let mut words = body.split_whitespace().peekable();
    while let Some(word) = words.next() {
        let word = word
            .split_once('>')
            .and_then(|(from, rest)| {
                let (to, label) = rest.split_once(':')?;
                let (label, star) =
                    label.strip_suffix('*').map_or((label, ""), |label| (label, "*"));
                let payload = if label.ends_with(')') { "" } else { "()" };
                Some(format!("{label}{payload} from {from} to {to}{star};"))
            })
            .unwrap_or_else(|| word.into());
        depth -= usize::from(word == "}");
        let opens = word == "{";
        let ends = word.ends_with([';', '\'']) || word == "}" && words.peek() != Some(&"or");
        line.push(word);
        if opens || ends {
            text += &format!("{}{}\n", "    ".repeat(depth.min(8)), line.join(" "));
            line.clear();
        }
        depth += usize::from(opens);
    }
    text + "}\n"
}
