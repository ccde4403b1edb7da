//! A file as it is written, for editors: as much of it as parses, and what its names refer to.

pub use crate::parse::ast::*;

use super::modules::{self, Module};
use super::scope::{Lookup, Scopes};
use crate::names::Word;
use crate::parse::parse_leniently;
use crate::source::{FileId, Loader, Sources};

pub use crate::parse::blank::blank;

/// A file and those that it imports. Statements with a syntax error are left out.
pub struct Syntax {
    pub sources: Sources,
    modules: Vec<Module>,
}

/// The protocols and types that the first file of a [`Syntax`] can name.
pub struct Visible<'a> {
    scopes: Scopes<'a>,
    protocols: Vec<&'a Protocol>,
}

impl Syntax {
    pub fn read(path: &str, bytes: &[u8], loader: &dyn Loader) -> Self {
        let parse = |id, text: &str, errors: &mut _| Some(parse_leniently(id, text, errors));
        let (sources, modules) = modules::load(path, bytes, loader, parse, &mut Vec::new());
        Self { sources, modules }
    }

    /// `None` for a file that is too large, or is not text.
    pub fn file(&self, id: FileId) -> Option<&File> {
        self.modules[id.0 as usize].file.as_ref()
    }

    /// Each import of a file, with the file that it found.
    pub fn imports(&self, id: FileId) -> impl Iterator<Item = (&Import, Option<FileId>)> {
        let found = self.modules[id.0 as usize].imports.iter();
        let found = found.map(|module| module.map(|index| FileId(index as u32)));
        self.file(id).into_iter().flat_map(|file| &file.imports).zip(found)
    }

    pub fn visible(&self) -> Visible<'_> {
        let files = self.modules.iter().filter_map(|module| module.file.as_ref());
        let protocols = files.flat_map(|file| &file.protocols).collect();
        Visible { scopes: Scopes::new(&self.modules, &mut Vec::new()), protocols }
    }
}

impl<'a> Visible<'a> {
    pub fn protocol(&self, name: &Word) -> Option<&'a Protocol> {
        match self.scopes.find(0, name, |it| &it.protocols) {
            Lookup::Found(id) => Some(self.protocols[id]),
            Lookup::Lost | Lookup::Unknown => None,
        }
    }

    pub fn data(&self, name: &Word) -> Option<&'a Data> {
        match self.scopes.find(0, name, |it| &it.data) {
            Lookup::Found(data) => Some(data),
            Lookup::Lost | Lookup::Unknown => None,
        }
    }
}
