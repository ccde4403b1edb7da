//! Errors for people.

use super::{Diagnostic, Mark};
use crate::source::{FileId, Sources};
use codespan_reporting::diagnostic::{Diagnostic as Report, Label, LabelStyle};
use codespan_reporting::files::{Error, Files};
use codespan_reporting::term::{self, Chars, Config, termcolor::Buffer};
use std::ops::Range;

/// The most bytes in a line that is quoted. Marks near a longer one are given by their place alone.
const QUOTED_LINE: usize = 1000;

/// Each error as `error[CODE]: …`, with `FILE:LINE:COL`, the marked lines and the fix.
pub fn render(sources: &Sources, diagnostics: &[Diagnostic], colour: bool) -> String {
    // ASCII frames survive any terminal and any Erlang I/O device.
    let config = Config { chars: Chars::ascii(), ..Config::default() };
    let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
    for diagnostic in diagnostics {
        term::emit_to_write_style(&mut buffer, &config, sources, &report(sources, diagnostic))
            .expect("every span lies in a source, and a buffer takes any write");
    }
    String::from_utf8_lossy(buffer.as_slice()).into_owned()
}

fn report(sources: &Sources, diagnostic: &Diagnostic) -> Report<FileId> {
    let mut report =
        Report::error().with_code(diagnostic.code.as_str()).with_message(&diagnostic.message);
    let related = diagnostic.related.iter().map(|mark| (LabelStyle::Secondary, mark));
    let marks = std::iter::once((LabelStyle::Primary, &diagnostic.primary)).chain(related);
    let quoted = marks.clone().all(|(_, mark)| can_quote(sources, mark));
    for (style, Mark { span, text }) in marks {
        if quoted {
            report.labels.push(Label::new(style, span.file, span.range()).with_message(text));
        } else {
            let at = sources.locate(*span);
            report.notes.push(format!("{}:{}:{}: {text}", at.path, at.line, at.column));
        }
    }
    if !diagnostic.run.is_empty() {
        report.notes.push(format!("a run that shows it:\n  {}", diagnostic.run.join("\n  ")));
    }
    report.notes.push(format!("fix: {}", diagnostic.fix));
    report
}

fn can_quote(sources: &Sources, mark: &Mark) -> bool {
    let file = sources.file(mark.span.file);
    let (first, last) =
        (file.line_index(mark.span.start as usize), file.line_index(mark.span.end as usize));
    // A line that lies between two marks is quoted too.
    (first..=last + 1).all(|line| file.line_range(line).len() <= QUOTED_LINE)
}

impl<'a> Files<'a> for Sources {
    type FileId = FileId;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, id: FileId) -> Result<&'a str, Error> {
        Ok(&self.file(id).path)
    }

    fn source(&'a self, id: FileId) -> Result<&'a str, Error> {
        Ok(&self.file(id).text)
    }

    fn line_index(&'a self, id: FileId, at: usize) -> Result<usize, Error> {
        Ok(self.file(id).line_index(at))
    }

    fn line_range(&'a self, id: FileId, line: usize) -> Result<Range<usize>, Error> {
        Ok(self.file(id).line_range(line))
    }
}
