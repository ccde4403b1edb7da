//! The mixed choices in which a role may be uncommitted, as far as a state can know them.
//!
//! At run time a role can hold any number of open frames of one mixed choice. A state keeps only
//! the order of each one's first and last, which is what a switch to the right depends on.

use crate::machine::MixedId;
use fixedbitset::FixedBitSet;

/// Oldest first. A mixed choice occurs twice if it was entered again after some other one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Frames(Vec<MixedId>);

impl Frames {
    /// Some distinct mixed choices, each of which may have been entered before any other.
    pub fn in_any_order(all: &[MixedId]) -> Self {
        let mut frames = all.repeat(2);
        frames.dedup();
        Self(frames)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Each open mixed choice once, oldest first.
    pub fn open(&self) -> Vec<MixedId> {
        let Some(most) = self.0.iter().max() else { return Vec::new() };
        let mut seen = FixedBitSet::with_capacity(usize::from(most.0) + 1);
        self.0.iter().copied().filter(|mixed| !seen.put(mixed.0.into())).collect()
    }

    pub fn any(&self, test: impl Fn(MixedId) -> bool) -> bool {
        self.0.iter().copied().any(test)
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

    /// The frames of some mixed choices, which are in order of number.
    pub fn only(&self, kept: &[MixedId]) -> Self {
        if kept.is_empty() {
            return Self::default();
        }
        let mut frames = self.0.clone();
        frames.retain(|mixed| kept.binary_search(mixed).is_ok());
        frames.dedup();
        Self(frames)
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
