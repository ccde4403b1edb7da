//! Decides whether a protocol is safe, and projects it. `docs/checking.md` gives the rules.

mod awareness;
pub(crate) mod budget;
pub(crate) mod commitment;
mod failure;
mod fault;
pub(crate) mod flow;
mod frontier;
pub(crate) mod mixed_set;
mod purge;
pub(crate) mod shape;
mod telling;
pub(crate) mod words;

use crate::diagnostic::Diagnostic;
use crate::global::{NodeId, Protocol};
use crate::machine::{Machine, MixedChoice, System};
pub use crate::project::Tracking;
use crate::project::{self, Analysis};
use budget::{Budget, Limited};
use flow::Flow;
use std::collections::HashSet;

/// What checking found. The protocol is valid if there are no diagnostics.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Always there for a valid protocol. For an invalid one it is a best effort, good only for
    /// showing what would go wrong.
    pub system: Option<System>,
    pub diagnostics: Vec<Diagnostic>,
}

/// Checks a protocol and builds each role's machine.
pub fn check(protocol: Protocol) -> Outcome {
    check_tracking(protocol, Tracking::Exact)
}

/// The same, where [`Tracking::Loose`] gives any protocol the machines that only large ones get.
pub fn check_tracking(protocol: Protocol, tracking: Tracking) -> Outcome {
    outcome(protocol, tracking, &Budget::full())
}

/// [`check`], for a protocol that shares its budget with the others of its file.
pub(crate) fn check_within(protocol: Protocol, budget: &Budget) -> Outcome {
    outcome(protocol, Tracking::Exact, budget)
}

fn outcome(protocol: Protocol, tracking: Tracking, budget: &Budget) -> Outcome {
    let mut diagnostics = Vec::new();
    let parts = analyse(&protocol, tracking, budget, &mut diagnostics).unwrap_or_else(|limit| {
        diagnostics.push(limit.explain(&protocol));
        None
    });
    let valid = diagnostics.is_empty();
    let system = parts.map(|(mixed, machines, purgeable)| System {
        protocol,
        mixed,
        machines,
        purgeable,
        valid,
    });
    Outcome { system, diagnostics }
}

/// A [`System`] without its protocol.
type Parts = (Vec<MixedChoice>, Vec<Machine>, Vec<NodeId>);

fn analyse(
    protocol: &Protocol,
    tracking: Tracking,
    budget: &Budget,
    errors: &mut Vec<Diagnostic>,
) -> Limited<Option<Parts>> {
    let flow = Flow::new(protocol, budget)?;
    if !shape::guarded(&flow, errors)? {
        return Ok(None);
    }
    let mut shape = shape::check(&flow, errors)?;
    failure::check(&flow, &mut shape, errors)?;
    let (commitment, findings) = commitment::follow(&flow, &shape)?;
    let blamed = awareness::report(&flow, &shape, &findings, errors)?;
    if !shape.complete {
        return Ok(None);
    }

    let analysis = Analysis { flow: &flow, shape: &shape, commitment: &commitment };
    let (mut machines, mut places) = (Vec::new(), HashSet::new());
    for (machine, found) in project::project(analysis, tracking)? {
        // What an earlier error does to a role's view is not worth a second one, and neither is
        // the other end of the same message.
        if shape.sound && !blamed.contains(machine.role.0) {
            errors.extend(found.into_iter().filter(|error| places.insert(error.primary.span)));
        }
        machines.push(machine);
    }
    let purgeable = purge::purgeable(&flow, &commitment);
    Ok(Some((shape.mixed.into_iter().map(|race| race.choice).collect(), machines, purgeable)))
}
