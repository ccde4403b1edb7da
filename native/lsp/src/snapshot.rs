//! One version of a document, with what is known of it. Each part is worked out when first needed.

use crate::files::{self, Files};
use crate::positions::{Lines, Position, Range};
use mixed_choice_core::source::{FileId, Sources, Span};
use mixed_choice_core::syntax::Syntax;
use mixed_choice_core::{Compilation, compile};
use serde_json::{Value, json};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// The document itself, as against the files that it imports.
pub const OWN: FileId = FileId(0);

pub struct Snapshot {
    path: PathBuf,
    text: Arc<str>,
    files: Files,
    outdated: Mutex<bool>,
    syntax: OnceLock<(Syntax, Places)>,
    compilation: OnceLock<(Compilation, Places)>,
}

/// Turns the spans of some sources into the editor's places.
pub struct Places(Vec<(String, Lines)>);

impl Snapshot {
    pub fn new(path: PathBuf, text: Arc<str>, mut files: Files) -> Self {
        files.import_path.splice(0..0, files::project_folders(&path));
        let (syntax, compilation) = Default::default();
        Self { path, text, files, outdated: false.into(), syntax, compilation }
    }

    /// Says that a newer snapshot has taken this one's place, or that the document is closed.
    pub fn outdate(&self) {
        *self.outdated() = true;
    }

    pub fn is_outdated(&self) -> bool {
        *self.outdated()
    }

    /// Does something quick, which is then sure to come before whatever follows [`Self::outdate`].
    pub fn unless_outdated<T>(&self, action: impl FnOnce() -> T) -> Option<T> {
        let outdated = self.outdated();
        (!*outdated).then(action)
    }

    fn outdated(&self) -> MutexGuard<'_, bool> {
        self.outdated.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// As much of the text as parses.
    pub fn syntax(&self) -> &(Syntax, Places) {
        self.syntax.get_or_init(|| {
            let path = self.path.to_string_lossy();
            let syntax = Syntax::read(&path, self.text.as_bytes(), &self.files);
            let places = Places::new(&syntax.sources, &self.files);
            (syntax, places)
        })
    }

    /// The result of checking it, which can take seconds.
    pub fn compilation(&self) -> &(Compilation, Places) {
        self.compilation.get_or_init(|| {
            let path = self.path.to_string_lossy();
            let compilation = compile(&path, self.text.as_bytes(), &self.files);
            let places = Places::new(&compilation.sources, &self.files);
            (compilation, places)
        })
    }
}

impl Places {
    fn new(sources: &Sources, files: &Files) -> Self {
        let all = sources.files().iter();
        Self(all.map(|file| (files.uri(&file.path), Lines::new(&file.text))).collect())
    }

    /// The index of the document itself.
    pub fn own(&self) -> &Lines {
        &self.0[0].1
    }

    pub fn offset(&self, position: Position) -> usize {
        self.own().offset(position)
    }

    pub fn range(&self, span: Span) -> Range {
        self.0[span.file.0 as usize].1.range(span.range())
    }

    pub fn location(&self, span: Span) -> Value {
        json!({"uri": self.0[span.file.0 as usize].0, "range": self.range(span)})
    }
}

/// Whether a cursor in the document is on a span, or just after it.
pub fn touches(span: Span, at: usize) -> bool {
    span.file == OWN && (span.start as usize..=span.end as usize).contains(&at)
}
