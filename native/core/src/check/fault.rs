//! What can be wrong with a mixed choice. The walks of its sides find these, and `awareness` words
//! them.

use super::budget::{Budget, Limited};
use crate::global::{Message, RoleId};
use crate::source::Span;

/// A mistake in one mixed choice, which concerns one role.
#[derive(Clone, Copy)]
pub enum Fault<'a> {
    /// It sends on the right side before it is told.
    SendsUntold(&'a Message),
    /// It has no part in the right side, or in this branch of it.
    NeverTold(Span),
    /// It has no part in the left side.
    AbsentOnLeft,
    /// It is uncommitted at its last message, or in a branch that has nothing more for it.
    EndsUncommitted(Span),
    /// It is the observer, and is uncommitted when the mixed choice starts again.
    Reenters,
    /// One label commits it in one place and not in another.
    Ambiguous { commits: &'a Message, passes: &'a Message },
}

/// The faults of one mixed choice, in the order in which they were found.
#[derive(Default)]
pub struct Faults<'a>(pub Vec<(RoleId, Fault<'a>)>);

impl<'a> Faults<'a> {
    /// The steps that a fault is charged, so that there cannot be millions to explain.
    const COST: usize = 500;

    pub fn blame(
        &mut self,
        budget: &Budget,
        roles: impl IntoIterator<Item = RoleId>,
        fault: Fault<'a>,
    ) -> Limited<()> {
        for role in roles {
            budget.spend(Self::COST)?;
            self.0.push((role, fault));
        }
        Ok(())
    }
}
