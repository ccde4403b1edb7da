//! Runs the model checker.

use crate::check::{Input, compile_all};
use crate::report::{Report, Status};
use crate::select;
use crate::show::{Run, sequence};
use mixed_choice_core::explore::{self as explorer, Bounds};

/// Explores each protocol that can be projected, valid or not.
pub fn explore(
    inputs: &[Input],
    protocol: Option<&str>,
    bounds: &Bounds,
    mermaid: bool,
    report: &mut Report,
) {
    let compilations = compile_all(inputs, report);
    let selected = select::protocols(&compilations, protocol, report);
    if mermaid && !select::at_most_one(&selected, "this format", report) {
        return;
    }
    for one in selected {
        let found = explorer::explore(one.system, bounds);
        if !found.is_clear() {
            report.raise(Status::Invalid);
        }
        if mermaid {
            sequence(Run::Text(&found.to_string()), report);
        } else {
            report.say_apart(found);
        }
    }
}
