//! The mixed choices in which a role may be uncommitted, as far as a state can know them.
//!
//! At run time a role can hold any number of open frames of one mixed choice. A state keeps only
//! the order of each one's first and last, which is what a switch to the right depends on.

use crate::machine::MixedId;
use std::collections::HashSet;

/// Oldest first. A mixed choice occurs twice if it was entered again after some other one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Frames(Vec<MixedId>);

impl Frames {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Each open mixed choice once, oldest first.
    pub fn open(&self) -> Vec<MixedId> {
        if self.0.len() < 2 {
            return self.0.clone();
        }
        let mut seen = HashSet::new();
        self.0.iter().copied().filter(|&mixed| seen.insert(mixed)).collect()
    }

    pub fn enter(&mut self, mixed: MixedId) {
        if let Some((first, last)) = self.extent(mixed)
            && first != last
        {
            self.0.remove(last);
        }
        self.0.push(mixed);
        self.0.dedup();
    }

    /// Keeps the mixed choices that pass a test, and returns the others in order of number.
    pub fn retain(&mut self, keep: impl Fn(MixedId) -> bool) -> Vec<MixedId> {
        let mut closed = self.open();
        closed.retain(|&mixed| !keep(mixed));
        closed.sort_unstable();
        self.0.retain(|&mixed| keep(mixed));
        self.0.dedup();
        closed
    }

    /// The mixed choices first entered before any frame of `mixed`, which outlive a switch in it,
    /// and those first entered before its last, which may.
    pub fn before(&self, mixed: MixedId) -> (&[MixedId], &[MixedId]) {
        let (first, last) = self.extent(mixed).unwrap_or_default();
        (&self.0[..first], &self.0[..last])
    }

    fn extent(&self, mixed: MixedId) -> Option<(usize, usize)> {
        let found = |open: &MixedId| *open == mixed;
        Some((self.0.iter().position(found)?, self.0.iter().rposition(found)?))
    }
}
