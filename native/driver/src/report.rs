//! What a task has to say, and the thread that it runs on.

use mixed_choice_core::diagnostic::{self, Diagnostic};
use mixed_choice_core::source::Sources;
use std::collections::HashSet;
use std::fmt::{Display, Write};
use std::io::{self, IsTerminal};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::{env, slice, thread};

/// Far more than input within the core's limits needs, even unoptimised. Only pages that are
/// touched take memory.
const STACK_BYTES: usize = 256 << 20;

/// How a task ended, from best to worst. The values are the command's exit codes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Ok = 0,
    /// A protocol has an error or a fault.
    Invalid = 1,
    /// The call was wrong, or a file could not be read or written.
    Failed = 2,
    /// The compiler has a bug.
    Crashed = 70,
}

#[derive(Debug, Default)]
pub struct Report {
    pub status: Status,
    /// For standard output.
    pub output: String,
    /// For standard error.
    pub errors: String,
    /// The errors and warnings in `errors`, one by one, for a build tool that passes them on.
    pub problems: Vec<Problem>,
    /// The callback modules that were written.
    pub created: Vec<PathBuf>,
    /// The protocol files that were read to generate, with those that they import.
    pub read: Vec<String>,
    colour: bool,
    /// An error in an imported file turns up once for each importer, and is shown once.
    shown: HashSet<String>,
}

#[derive(Debug)]
pub struct Problem {
    pub is_error: bool,
    pub message: String,
    /// A file with a line and a column in it, both from 1.
    pub place: Option<(String, usize, usize)>,
}

/// Runs a task on a stack of known size, whatever the caller's, and turns a panic into an error.
pub fn run<T: Send>(task: impl FnOnce(&mut Report) -> T + Send) -> (Report, Option<T>) {
    let colour = io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none_or(|v| v.is_empty());
    let mut report = Report { colour, ..Report::default() };
    let ended = thread::scope(|scope| {
        let work = || catch_unwind(AssertUnwindSafe(|| task(&mut report)));
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        thread.map(|thread| thread.join().flatten())
    });
    match ended {
        Ok(Ok(value)) => return (report, Some(value)),
        Ok(Err(_)) => report.error(
            Status::Crashed,
            "the compiler crashed. This is a bug: please report it, with the protocol",
        ),
        Err(cause) => report.fail(format_args!("cannot start the compiler's thread: {cause}")),
    }
    (report, None)
}

impl Report {
    pub(crate) fn is_ok(&self) -> bool {
        self.status == Status::Ok
    }

    pub(crate) fn raise(&mut self, status: Status) {
        self.status = self.status.max(status);
    }

    pub(crate) fn say(&mut self, text: impl Display) {
        line(&mut self.output, text);
    }

    /// Says one of several documents, after a blank line.
    pub(crate) fn say_apart(&mut self, text: impl Display) {
        if !self.output.is_empty() {
            self.output.push('\n');
        }
        self.say(text);
    }

    pub(crate) fn warn(&mut self, file: &Path, at_line: usize, text: impl Display) {
        line(&mut self.errors, format_args!("warning: {text}"));
        let place = Some((file.display().to_string(), at_line, 1));
        self.problems.push(Problem { is_error: false, message: text.to_string(), place });
    }

    pub(crate) fn error(&mut self, status: Status, text: impl Display) {
        self.raise(status);
        line(&mut self.errors, format_args!("error: {text}"));
        self.problems.push(Problem { is_error: true, message: text.to_string(), place: None });
    }

    pub(crate) fn fail(&mut self, text: impl Display) {
        self.error(Status::Failed, text);
    }

    /// The value, or else nothing, with the error reported.
    pub(crate) fn attempt<T>(&mut self, result: Result<T, String>) -> Option<T> {
        result.map_err(|text| self.fail(text)).ok()
    }

    pub(crate) fn diagnose(&mut self, sources: &Sources, diagnostics: &[Diagnostic]) {
        for one in diagnostics {
            self.raise(Status::Invalid);
            let text = diagnostic::render(sources, slice::from_ref(one), self.colour);
            if !self.shown.contains(&text) {
                self.errors.push_str(&text);
                self.shown.insert(text);
                let at = sources.locate(one.primary.span);
                self.problems.push(Problem {
                    is_error: true,
                    message: format!("{}: {}\nfix: {}", one.code.as_str(), one.message, one.fix),
                    place: Some((at.path.into(), at.line, at.column)),
                });
            }
        }
    }
}

fn line(buffer: &mut String, text: impl Display) {
    write!(buffer, "{text}").expect("a string takes any text");
    if !buffer.ends_with('\n') {
        buffer.push('\n');
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::hint::black_box;

    #[test]
    fn a_panic_becomes_an_error_after_what_was_already_said() {
        let (report, value) = run::<()>(|report| {
            report.say("so far");
            panic!("planted")
        });
        assert_eq!((report.status, value), (Status::Crashed, None));
        assert_eq!(report.output, "so far\n");
        assert!(report.errors.starts_with("error: the compiler crashed"));
    }

    #[test]
    fn a_task_does_not_use_its_callers_stack() {
        let task = |_: &mut Report| black_box(&[1u8; 4 << 20].map(black_box)).len();
        let caller = thread::Builder::new().stack_size(128 << 10);
        let value = caller.spawn(move || run(task).1).unwrap().join().unwrap();
        assert_eq!(value, Some(4 << 20));
    }
}
