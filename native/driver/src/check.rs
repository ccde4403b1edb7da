//! Compiles protocol files, and reports their errors.

use crate::files;
use crate::imports::ImportPath;
use crate::report::{Report, Status};
use mixed_choice_core::compile::{Compilation, compile};
use mixed_choice_core::diagnostic;
use std::collections::HashSet;
use std::path::PathBuf;

/// A protocol file, and the folders in which to look for what it imports.
#[derive(Clone, Debug)]
pub struct Input {
    pub file: PathBuf,
    pub import_path: Vec<PathBuf>,
}

/// Compiles each file once. It reports those that cannot be read, and leaves the protocols' errors
/// to the caller.
pub(crate) fn compile_all(inputs: &[Input], report: &mut Report) -> Vec<Compilation> {
    let mut seen = HashSet::new();
    (inputs.iter())
        .filter(|input| input.file.canonicalize().map_or(true, |real| seen.insert(real)))
        .filter_map(|Input { file, import_path }| {
            let bytes = report.attempt(files::read_protocol(file))?;
            Some(compile(&file.display().to_string(), &bytes, &ImportPath(import_path)))
        })
        .collect()
}

/// Reports every error, and names the valid protocols.
pub fn check(inputs: &[Input], report: &mut Report) {
    for Compilation { sources, protocols, diagnostics } in compile_all(inputs, report) {
        report.diagnose(&sources, &diagnostics);
        if diagnostics.is_empty() {
            let path = &sources.files()[0].path;
            let names: Vec<&str> = protocols.iter().map(|protocol| &*protocol.name.text).collect();
            match names.as_slice() {
                [] => report.say(format_args!("{path}: ok")),
                names => report.say(format_args!("{path}: ok ({})", names.join(", "))),
            }
        }
    }
}

/// Gives every error in one JSON array.
pub fn check_json(inputs: &[Input], report: &mut Report) {
    let (mut errors, mut seen) = (Vec::new(), HashSet::new());
    for Compilation { sources, diagnostics, .. } in compile_all(inputs, report) {
        let all = diagnostics.iter().map(|one| diagnostic::to_json(&sources, one));
        errors.extend(all.filter(|error| seen.insert(error.to_string())));
    }
    if !errors.is_empty() {
        report.raise(Status::Invalid);
    }
    report.say(format_args!("{:#}", serde_json::Value::Array(errors)));
}
