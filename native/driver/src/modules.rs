//! The Erlang modules that a source tree already has.

use crate::files;
use mixed_choice_core::erlang;
use std::path::PathBuf;

pub struct Existing {
    pub path: PathBuf,
    pub name: String,
    pub text: String,
    /// Whether it is a role module that we wrote, and so may replace or remove.
    pub generated: bool,
    pub behaviours: Vec<String>,
}

impl Existing {
    /// A file that cannot be read still has its name, and counts as the user's.
    pub fn read(path: PathBuf) -> Self {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let text = files::read_text(&path).unwrap_or_default();
        // A copy under another name is the user's, whatever its header says.
        let generated =
            erlang::is_generated(&text) && attributes(&text, "module").any(|module| module == name);
        let behaviours = (attributes(&text, "behaviour").chain(attributes(&text, "behavior")))
            .map(str::to_owned)
            .collect();
        Self { path, name, text, generated, behaviours }
    }
}

/// The modules in and below some folders.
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
