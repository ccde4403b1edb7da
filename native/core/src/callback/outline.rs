//! What drift needs to know of a user's module, whichever language it was read from.

use std::collections::HashSet;

#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// The clauses of its functions of three arguments, in the order of the text.
    pub heads: Vec<Head>,
    /// The clauses of `purged/2`, each with its message as `content`.
    pub purged: Vec<Head>,
    /// The names exported with arity 3.
    pub exports: HashSet<String>,
    pub exports_all: bool,
    pub unseen: Unseen,
    /// Whether it defines the type `data()`.
    pub has_data_type: bool,
}

/// Which functions a header or a macro could define, out of the outline's sight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unseen {
    #[default]
    None,
    Exported,
    Any,
}

/// The head of one clause, with the event type and content that it matches.
#[derive(Clone, Debug)]
pub struct Head {
    pub function: String,
    pub line: usize,
    /// As written, on one line.
    pub text: String,
    pub kind: Pattern,
    pub content: Pattern,
    /// Each `State` of a `{next_state, State, …}` in the clause's body, with its line.
    pub next_states: Vec<(String, usize)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pattern {
    /// A variable, or a macro, which could stand for anything.
    Any,
    Atom(String),
    /// Tuples within it count as `Other`.
    Tuple(Vec<Pattern>),
    Other,
}

impl Pattern {
    pub fn admits(&self, atom: &str) -> bool {
        *self == Pattern::Any || self.is(atom)
    }

    pub fn is(&self, atom: &str) -> bool {
        matches!(self, Pattern::Atom(text) if text == atom)
    }

    /// Whether this can match a tuple of two atoms and `more` further values.
    pub fn admits_tuple(&self, first: &str, second: &str, more: usize) -> bool {
        match self {
            Pattern::Tuple(items) => {
                items.len() == 2 + more && items[0].admits(first) && items[1].admits(second)
            }
            other => *other == Pattern::Any,
        }
    }
}
