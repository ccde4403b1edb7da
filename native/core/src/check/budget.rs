//! Bounds the work on a file, since a role's view can be exponential in the text.

use crate::diagnostic::wording::number;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Protocol, RoleId};
use crate::limits::{CHECK_STEPS, STATES};
use crate::source::Span;
use mixed_choice_commit::MAX_MIXED;
use std::cell::Cell;

/// A limit that the protocol went past.
#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Steps,
    States(RoleId),
    /// The first mixed choice too many.
    Mixed(Span),
}

pub type Limited<T> = Result<T, Limit>;

/// The steps that are left, if any. A step is about one visit to one node, and whatever is kept in
/// memory is charged several.
pub struct Budget(Cell<Option<usize>>);

impl Budget {
    pub fn full() -> Self {
        Self(Cell::new(Some(CHECK_STEPS)))
    }

    pub fn spend(&self, steps: usize) -> Limited<()> {
        self.0.set(self.0.get().and_then(|left| left.checked_sub(steps)));
        if self.is_spent() { Err(Limit::Steps) } else { Ok(()) }
    }

    pub fn is_spent(&self) -> bool {
        self.0.get().is_none()
    }
}

impl Limit {
    pub fn explain(self, protocol: &Protocol) -> Diagnostic {
        let name = &protocol.name;
        match self {
            Limit::Steps => Diagnostic::new(
                Code::Limit,
                format!("more than {} steps to check this file", number(CHECK_STEPS)),
                name.span,
                format!("the limit is passed in {name}"),
                "split it into smaller protocols and files, or tell each role sooner which branch or side \
                 was taken, so that there are fewer cases to follow",
            ),
            Limit::States(role) => {
                let role = protocol.role(role);
                Diagnostic::new(
                    Code::Limit,
                    format!("{role} needs more than {} states to follow {name}", number(STATES)),
                    role.span,
                    "too many states",
                    format!(
                        "split it into smaller protocols, or start the branches of each choice \
                         with labels that tell {role} which was taken"
                    ),
                )
            }
            Limit::Mixed(span) => Diagnostic::new(
                Code::Limit,
                format!("{name} has more than {} mixed choices", number(MAX_MIXED as usize)),
                span,
                "one too many",
                "split it into smaller protocols, or use `rec` for a part that repeats",
            ),
        }
    }
}
