//! Source files, and places in them.

pub(crate) mod decode;

use std::ops::Range;

/// A file in [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u32);

/// A range of bytes in a file's decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, bytes: Range<usize>) -> Self {
        Self { file, start: bytes.start as u32, end: bytes.end as u32 }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(crate) fn last_byte(self) -> Self {
        Self { start: self.end - 1, ..self }
    }
}

/// A place as people name it. Lines and columns count from 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location<'a> {
    pub path: &'a str,
    pub line: usize,
    pub column: usize,
}

/// A file's path and decoded text, whose lines end in `\n`.
#[derive(Clone, Debug)]
pub struct Source {
    pub path: String,
    pub text: String,
    line_starts: Vec<usize>,
}

/// The files of one compilation: the one asked for, then those that it imports.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Source>,
}

/// Finds imported modules, for a core that cannot read files itself.
pub trait Loader {
    /// The path and bytes of `module` (such as `a.b.C`), imported by the file at `importer`, which
    /// declares itself as `importer_module`. The error is a sentence that says where it looked, or
    /// why the file could not be read.
    fn load(
        &self,
        module: &str,
        importer: &str,
        importer_module: Option<&str>,
    ) -> Result<(String, Vec<u8>), String>;
}

/// A loader for protocols that stand alone.
pub struct NoImports;

impl Loader for NoImports {
    fn load(&self, _: &str, _: &str, _: Option<&str>) -> Result<(String, Vec<u8>), String> {
        Err("there is no import path".into())
    }
}

impl Source {
    /// The line that holds a byte, counted from 0.
    pub(crate) fn line_index(&self, at: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= at) - 1
    }

    pub(crate) fn line_range(&self, index: usize) -> Range<usize> {
        let start = |index: usize| self.line_starts.get(index).copied().unwrap_or(self.text.len());
        start(index)..start(index + 1)
    }
}

impl Sources {
    pub fn add(&mut self, path: String, text: String) -> FileId {
        let breaks = text.match_indices('\n').map(|(at, _)| at + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        self.files.push(Source { path, text, line_starts });
        FileId(self.files.len() as u32 - 1)
    }

    pub fn file(&self, id: FileId) -> &Source {
        &self.files[id.0 as usize]
    }

    pub fn files(&self) -> &[Source] {
        &self.files
    }

    pub fn text(&self, span: Span) -> &str {
        &self.file(span.file).text[span.range()]
    }

    /// The line on which a span starts. Unlike [`Self::locate`], it is quick however long the line.
    pub fn line(&self, span: Span) -> usize {
        self.file(span.file).line_index(span.start as usize) + 1
    }

    /// Where a span starts.
    pub fn locate(&self, span: Span) -> Location<'_> {
        let (file, at) = (self.file(span.file), span.start as usize);
        let line = self.line(span);
        let column = file.text[file.line_starts[line - 1]..at].chars().count() + 1;
        Location { path: &file.path, line, column }
    }
}
