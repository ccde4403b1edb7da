//! The modules that a source tree already has.

use crate::files;
use mixed_choice_core::callback::{self, Drift, Outline};
use mixed_choice_core::elixir::Elixir;
use mixed_choice_core::erlang::{self, Erlang, RoleCode};
use std::path::PathBuf;

#[derive(Clone, Debug)]
pub struct Existing {
    pub path: PathBuf,
    /// The line on which it starts.
    pub line: usize,
    pub name: String,
    /// Whether it is a role module that we wrote, and so may replace or remove.
    pub generated: bool,
    pub behaviours: Vec<String>,
    pub body: Body,
}

#[derive(Clone, Debug)]
pub enum Body {
    Erlang(String),
    /// Mix reads these with Elixir's own parser. One without an outline is not checked for drift.
    Elixir(Option<Outline>),
}

impl Existing {
    /// Reads an Erlang file. One that cannot be read still has its name, and counts as the user's.
    pub fn read(path: PathBuf) -> Self {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let text = files::read_text(&path).unwrap_or_default();
        // A copy under another name is the user's, whatever its header says.
        let generated =
            erlang::is_generated(&text) && attributes(&text, "module").any(|module| module == name);
        let behaviours = (attributes(&text, "behaviour").chain(attributes(&text, "behavior")))
            .map(str::to_owned)
            .collect();
        Self { path, line: 1, name, generated, behaviours, body: Body::Erlang(text) }
    }

    /// How it differs from what a role needs, if it does.
    pub(crate) fn drift(&self, code: &RoleCode) -> Option<Drift> {
        let (needed, name) = (&code.callbacks, &self.name);
        let drift = match &self.body {
            Body::Erlang(text) => callback::drift(needed, name, &erlang::outline(text), &Erlang),
            Body::Elixir(outline) => callback::drift(needed, name, outline.as_ref()?, &Elixir),
        };
        (!drift.is_empty()).then_some(drift)
    }
}

/// The Erlang modules in and below some folders.
pub fn scan(dirs: &[PathBuf]) -> Vec<Existing> {
    files::find(dirs, "erl").into_iter().map(Existing::read).collect()
}

/// The atoms of each `-name(atom).` that starts a line.
fn attributes<'a>(text: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines().filter_map(move |line| {
        let rest = line.trim_start().strip_prefix('-')?.trim_start().strip_prefix(name)?;
        let (atom, _) = rest.trim_start().strip_prefix('(')?.split_once(')')?;
        Some(atom.trim().trim_matches('\''))
    })
}
