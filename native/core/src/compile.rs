//! The whole way from a file's bytes to checked machines.

use crate::check::budget::Budget;
use crate::check::{self, Outcome};
use crate::diagnostic::Diagnostic;
use crate::erlang;
use crate::explore;
use crate::global::Protocol;
use crate::limits;
use crate::machine::System;
use crate::names::ProtocolName;
use crate::resolve::{self, Resolved};
use crate::source::{FileId, Loader, Sources};

/// The file that was asked for, as against those that it imports.
const ROOT: FileId = FileId(0);

/// What came of one file. The file is valid if there are no diagnostics.
#[derive(Clone, Debug)]
pub struct Compilation {
    pub sources: Sources,
    /// The file's own protocols that are not `aux`. There are none after a syntax error.
    pub protocols: Vec<Compiled>,
    /// In the order of the text, the file's own first.
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub struct Compiled {
    pub name: ProtocolName,
    /// Whether it passed the checks, in a file whose names and imports have no error.
    pub valid: bool,
    /// Its machines, which an invalid protocol has too if it can be projected.
    pub system: Option<System>,
}

/// Checks and projects a file's protocols, and checks those of the modules that it imports.
pub fn compile(path: &str, bytes: &[u8], loader: &dyn Loader) -> Compilation {
    let Resolved { sources, protocols: graphs, mut diagnostics } =
        resolve::resolve(path, bytes, loader);
    let mut sound = diagnostics.is_empty();
    let (mut protocols, budget, mut searches) = (Vec::new(), Budget::full(), 0);
    for (name, graph) in graphs {
        let graph = graph.filter(|_| diagnostics.len() <= limits::ERRORS && !budget.is_spent());
        let (system, mut errors) = graph.map(|it| check(it, &budget)).unwrap_or_default();
        if let (Some(system), false) = (&system, errors.is_empty() || searches == limits::RUNS) {
            explore::illustrate(system, &mut errors);
            searches += 1;
        }
        let valid = system.is_some() && errors.is_empty();
        diagnostics.extend(errors);
        if name.span.file == ROOT {
            protocols.push(Compiled { name, valid, system });
        } else {
            sound &= valid;
        }
    }
    protocols.iter_mut().for_each(|protocol| protocol.valid &= sound);
    Compilation { sources, protocols, diagnostics: arrange(diagnostics) }
}

fn check(protocol: Protocol, budget: &Budget) -> (Option<System>, Vec<Diagnostic>) {
    let unfit = erlang::validate(&protocol);
    let Outcome { system, mut diagnostics } = check::check_within(protocol, budget);
    diagnostics.extend(unfit);
    (system, diagnostics)
}

/// The first half of [`compile`]: the graphs of the file's own protocols, unchecked.
pub fn resolve(
    path: &str,
    bytes: &[u8],
    loader: &dyn Loader,
) -> (Sources, Vec<Protocol>, Vec<Diagnostic>) {
    let Resolved { sources, protocols, diagnostics } = resolve::resolve(path, bytes, loader);
    let own = protocols.into_iter().filter(|(name, _)| name.span.file == ROOT);
    (sources, own.filter_map(|(_, graph)| graph).collect(), arrange(diagnostics))
}

/// Sorts errors by place, drops those that a second caller found again, and cuts off a flood.
pub(crate) fn arrange(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let flood = diagnostics.len() > limits::ERRORS;
    diagnostics.sort_by_key(|it| (it.primary.span, it.code));
    let mut seen = std::collections::HashSet::new();
    diagnostics.retain(|it| seen.insert((it.primary.span, it.code, it.message.clone())));
    diagnostics.truncate(limits::ERRORS);
    if let (true, Some(last)) = (flood, diagnostics.last()) {
        let fix = "mend those above, and check again for the rest";
        diagnostics.push(Diagnostic::limit(limits::ERRORS, "errors", last.primary.span, fix));
    }
    diagnostics
}
