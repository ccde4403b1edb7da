//! The one structure that every error becomes.

mod json;
mod render;
pub(crate) mod wording;

pub use json::to_json;
pub use render::render;

use crate::source::Span;
use serde::Serialize;

/// The kind of an error. `docs/errors.md` explains each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Code {
    Syntax,
    Name,
    SelfMessage,
    Unguarded,
    Unreachable,
    Choice,
    MixedShape,
    AmbiguousLabel,
    SingleDecision,
    ClearTermination,
    Balance,
    Projection,
    FailedRole,
    Unsupported,
    Limit,
}

impl Code {
    pub const ALL: [Code; 15] = [
        Code::Syntax,
        Code::Name,
        Code::SelfMessage,
        Code::Unguarded,
        Code::Unreachable,
        Code::Choice,
        Code::MixedShape,
        Code::AmbiguousLabel,
        Code::SingleDecision,
        Code::ClearTermination,
        Code::Balance,
        Code::Projection,
        Code::FailedRole,
        Code::Unsupported,
        Code::Limit,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Code::Syntax => "syntax",
            Code::Name => "name",
            Code::SelfMessage => "self-message",
            Code::Unguarded => "unguarded",
            Code::Unreachable => "unreachable",
            Code::Choice => "choice",
            Code::MixedShape => "mixed-shape",
            Code::AmbiguousLabel => "ambiguous-label",
            Code::SingleDecision => "single-decision",
            Code::ClearTermination => "clear-termination",
            Code::Balance => "balance",
            Code::Projection => "projection",
            Code::FailedRole => "failed-role",
            Code::Unsupported => "unsupported",
            Code::Limit => "limit",
        }
    }
}

/// A span with a few words about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mark {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub code: Code,
    /// What is wrong, in the protocol's own terms.
    pub message: String,
    /// The place of the error.
    pub primary: Mark,
    /// Other places that explain it.
    pub related: Vec<Mark>,
    /// What to change.
    pub fix: String,
    /// A run that shows the fault, one event a line. Empty if none was found.
    pub run: Vec<String>,
}

impl Diagnostic {
    pub fn new(
        code: Code,
        message: impl Into<String>,
        span: Span,
        mark: impl Into<String>,
        fix: impl Into<String>,
    ) -> Self {
        let primary = Mark { span, text: mark.into() };
        Self {
            code,
            message: message.into(),
            primary,
            related: Vec::new(),
            fix: fix.into(),
            run: Vec::new(),
        }
    }

    /// More than `limit` of `what`, which is a plural such as "nested blocks".
    pub fn limit(limit: usize, what: &str, span: Span, fix: &str) -> Self {
        let message = format!("more than {} {what}", wording::number(limit));
        Self::new(Code::Limit, message, span, "the limit is passed here", fix)
    }

    pub fn with(mut self, span: Span, text: impl Into<String>) -> Self {
        self.related.push(Mark { span, text: text.into() });
        self
    }
}
