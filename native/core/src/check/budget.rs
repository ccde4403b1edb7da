//! Bounds the work on one protocol, since a role's view can be exponential in the text.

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

/// The steps that are left. A step is about one visit to one node.
pub struct Budget(Cell<usize>);

impl Budget {
    pub fn full() -> Self {
        Self(Cell::new(CHECK_STEPS))
    }

    pub fn spend(&self, steps: usize) -> Limited<()> {
        self.0.set(self.0.get().checked_sub(steps).ok_or(Limit::Steps)?);
        Ok(())
    }
}

impl Limit {
    pub fn explain(self, protocol: &Protocol) -> Diagnostic {
        let name = &protocol.name;
        match self {
            Limit::Steps => Diagnostic::new(
                Code::Limit,
                format!("checking {name} takes more than {CHECK_STEPS} steps"),
                name.span,
                "too large to check",
                "split it into smaller protocols, or tell each role sooner which branch or side \
                 was taken, so that there are fewer cases to follow",
            ),
            Limit::States(role) => {
                let role = protocol.role(role);
                Diagnostic::new(
                    Code::Limit,
                    format!("{role} needs more than {STATES} states to follow {name}"),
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
                format!("{name} has more than {MAX_MIXED} mixed choices"),
                span,
                "one too many",
                "split it into smaller protocols, or use `rec` for a part that repeats",
            ),
        }
    }
}
