//! How closely a role's states follow the mixed choices that other roles observe.

use crate::check::budget::{Limit, Limited};
use crate::global::RoleId;
use std::cell::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tracking {
    /// A state says which mixed choices are open, so it has only the switches that can come. There
    /// can be a state for each subset of them.
    Exact,
    /// A state has the switches of all that can be open at its place in the protocol, and the tags
    /// say which are. An observer must know whether it can turn, so its own are still tracked, with
    /// those that were open when it entered them.
    Loose,
}

/// The size at which exact machines are given up for loose ones.
///
/// This size and [`Allowance::spend`] decide a protocol's machines, and so its version and the
/// names of its states. They must not change.
const EXACT_SIZE: usize = 20_000_000;

/// What is left of [`EXACT_SIZE`] for the machines of one protocol.
pub struct Allowance {
    pub tracking: Tracking,
    left: Cell<usize>,
}

impl Allowance {
    pub fn new(tracking: Tracking) -> Self {
        Self { tracking, left: Cell::new(EXACT_SIZE) }
    }

    /// Counts a move from a state with some frames.
    pub fn spend(&self, role: RoleId, frames: usize) -> Limited<()> {
        if self.tracking == Tracking::Exact && frames > 0 {
            let size = 24 + 2 * frames * (1 + frames / 16);
            self.left.set(self.left.get().checked_sub(size).ok_or(Limit::States(role))?);
        }
        Ok(())
    }
}
