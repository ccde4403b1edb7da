//! From files to protocol graphs: imports are loaded, names looked up and calls expanded.

mod draft;
mod expand;
mod lookup;
mod modules;
mod scope;
pub mod syntax;
mod template;

use crate::diagnostic::Diagnostic;
use crate::global::Protocol;
use crate::names::ProtocolName;
use crate::parse::parse;
use crate::source::{Loader, Sources};

pub struct Resolved {
    pub sources: Sources,
    /// Every protocol that is not `aux`, in the file and then in its imports, with its graph if it
    /// has one.
    pub protocols: Vec<(ProtocolName, Option<Protocol>)>,
    pub diagnostics: Vec<Diagnostic>,
}

pub fn resolve(path: &str, bytes: &[u8], loader: &dyn Loader) -> Resolved {
    let mut diagnostics = Vec::new();
    let (sources, modules) = modules::load(path, bytes, loader, parse, &mut diagnostics);
    let scopes = scope::Scopes::new(&modules, &mut diagnostics);
    let files = modules.iter().filter_map(|module| module.file.as_ref());
    let all: Vec<_> = files.flat_map(|file| &file.protocols).collect();
    let templates: Vec<_> = all
        .iter()
        .map(|source| lookup::template(source, &all, &scopes, &mut diagnostics))
        .collect();

    let mut expander = expand::Expander::new(&templates, &mut diagnostics);
    let protocols = (all.iter().enumerate().filter(|(_, source)| !source.aux))
        .map(|(id, source)| (source.name.clone(), expander.expand(id)))
        .collect();
    // An `aux` protocol that nothing calls is still searched for statements that are never reached.
    for id in 0..all.len() {
        if !expander.has_reached(id) {
            expander.expand(id);
        }
    }
    Resolved { sources, protocols, diagnostics }
}
