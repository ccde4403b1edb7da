//! A bounded model checker over the projected machines.
//!
//! Roles take and purge messages as the runtime does, by the verdicts of `mixed_choice_commit`.
//! Beside each tag the explorer keeps the paper's full path, which tells it which side really won.

mod model;
mod paths;
mod progress;
mod report;
mod search;
mod step;
mod world;

pub use report::{Event, Fault, FaultKind, Reached, Report};

use crate::diagnostic::{Code, Diagnostic};
use crate::machine::System;
use crate::names::Role;

/// Where the search stops. A bound can hide a fault, but never causes one to be reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// The most messages that one role may have waiting for another.
    pub queue: usize,
    /// The most rounds of one mixed choice that a role may be in before all have settled them.
    pub rounds: usize,
    /// The most states to visit.
    pub states: usize,
    /// About the most bytes to hold.
    pub memory: usize,
}

impl Default for Bounds {
    fn default() -> Self {
        Self { queue: 4, rounds: 3, states: 500_000, memory: 512 << 20 }
    }
}

/// Small enough to go unnoticed in a build, whatever the size of the protocol.
const ILLUSTRATION: Bounds = Bounds { queue: 3, rounds: 2, states: 3_000, memory: 2 << 20 };

/// A longer run would bury the error that it is meant to explain.
const ILLUSTRATION_LINES: usize = 60;

/// Searches the runs of a system, shortest first, until one goes wrong.
pub fn explore(system: &System, bounds: &Bounds) -> Report {
    search::run(&model::Model::new(system), bounds, None)
}

/// The same, and shows `watch` all that happens in each move that the search tries.
pub fn explore_watching(system: &System, bounds: &Bounds, mut watch: impl FnMut(Event)) -> Report {
    search::run(&model::Model::new(system), bounds, Some(&mut watch))
}

/// Adds a run that goes wrong to an awareness or balance error, if a small search finds one.
pub fn illustrate(system: &System, diagnostics: &mut [Diagnostic]) {
    let mut errors: Vec<_> = diagnostics
        .iter_mut()
        .filter(|error| {
            matches!(error.code, Code::SingleDecision | Code::ClearTermination | Code::Balance)
        })
        .collect();
    if errors.is_empty() {
        return;
    }
    let fault = explore(system, &ILLUSTRATION).fault;
    let Some(fault) = fault.filter(|fault| fault.run.len() <= ILLUSTRATION_LINES) else { return };
    // Independent errors are reported together, and the run shows only one of them. An error is
    // about the role that it names first.
    let about_the_fault = errors.iter().position(|error| {
        let mut words = error.message.split(|c: char| !c.is_alphanumeric() && c != '_');
        let named = |roles: &[Role], word: &str| roles.iter().any(|role| *role.text == *word);
        let subject = words.find(|word| named(&system.protocol.roles, word));
        subject.is_some_and(|word| named(&fault.roles, word))
    });
    errors[about_the_fault.unwrap_or(0)].run = fault.run_lines();
}
