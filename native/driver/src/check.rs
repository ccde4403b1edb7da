//! Compiles protocol files, and reports their errors.

use crate::imports::ImportPath;
use crate::report::{Report, Status};
use crate::{files, select};
use mixed_choice_core::compile::{Compilation, compile};
use mixed_choice_core::{diagnostic, embed};
use std::collections::HashSet;
use std::path::PathBuf;

/// A protocol file, and the folders in which to look for what it imports.
#[derive(Clone, Debug)]
pub struct Input {
    pub file: PathBuf,
    pub import_path: Vec<PathBuf>,
}

/// A role that must be fit to embed: in one protocol, or else in each that has it.
#[derive(Clone, Copy, Debug)]
pub struct Embed<'a> {
    pub role: Option<&'a str>,
    pub protocol: Option<&'a str>,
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
pub fn check(inputs: &[Input], embed: Embed, report: &mut Report) {
    for (Compilation { sources, protocols, diagnostics }, embeds) in judge(inputs, embed, report) {
        report.diagnose(&sources, &diagnostics);
        if diagnostics.is_empty() {
            let path = &sources.files()[0].path;
            let names: Vec<&str> = protocols.iter().map(|protocol| &*protocol.name.text).collect();
            match names.as_slice() {
                [] => report.say(format_args!("{path}: ok")),
                names => report.say(format_args!("{path}: ok ({})", names.join(", "))),
            }
        }
        embeds.iter().for_each(|line| report.say(line));
    }
}

/// Gives every error in one JSON array.
pub fn check_json(inputs: &[Input], embed: Embed, report: &mut Report) {
    let (mut errors, mut seen) = (Vec::new(), HashSet::new());
    for (Compilation { sources, diagnostics, .. }, _) in judge(inputs, embed, report) {
        let all = diagnostics.iter().map(|one| diagnostic::to_json(&sources, one));
        errors.extend(all.filter(|error| seen.insert(error.to_string())));
    }
    if !errors.is_empty() {
        report.raise(Status::Invalid);
    }
    report.say(format_args!("{:#}", serde_json::Value::Array(errors)));
}

/// Each file with its errors, those of embedding included, and a line for each role that fits.
fn judge(inputs: &[Input], embed: Embed, report: &mut Report) -> Vec<(Compilation, Vec<String>)> {
    if embed.role.is_none() && embed.protocol.is_some() {
        report.fail("--protocol says where the role of --embed is, and so needs --embed");
        return Vec::new();
    }
    let files = compile_all(inputs, report);
    let mut verdicts = vec![(Vec::new(), Vec::new()); files.len()];
    let wanted = embed.role.map(|role| select::valid_roles(&files, embed.protocol, role, report));
    for (file, system, role) in wanted.into_iter().flatten() {
        let ((errors, fits), found) = (&mut verdicts[file], embed::check(system, role));
        if found.is_empty() {
            let (path, protocol) = (&files[file].sources.files()[0].path, &system.protocol);
            let (role, name) = (protocol.role(role), &protocol.name);
            fits.push(format!("{path}: {role} of {name} can be embedded"));
        }
        errors.extend(found);
    }
    let judged = files.into_iter().zip(verdicts).map(|(mut file, (errors, fits))| {
        file.diagnostics.extend(errors);
        (file, fits)
    });
    judged.collect()
}
