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
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Each open mixed choice once, oldest first.
    pub fn open(&self) -> Vec<MixedId> {
        let Some(most) = self.0.iter().max() else { return Vec::new() };
        let mut seen = FixedBitSet::with_capacity(usize::from(most.0) + 1);
        self.0.iter().copied().filter(|mixed| !seen.put(mixed.0.into())).collect()
    }

    /// Forgets which mixed choices were entered after the last of the role's `own`, and in what
    /// order, so that states which differ only in that are one. Any of `possible` may have been,
    /// unless it is known to be open only from before. `entered` are not yet among the frames.
    pub fn blur(
        &mut self,
        own: impl Fn(&MixedId) -> bool,
        entered: &[MixedId],
        mut possible: Vec<MixedId>,
    ) {
        let index = |mixed: &MixedId| usize::from(mixed.0);
        let tracked = self.0.iter().rposition(own).map_or(0, |at| at + 1);
        let mut only_before: FixedBitSet = self.0[..tracked].iter().map(index).collect();
        if tracked > 0 {
            let later: FixedBitSet = self.0[tracked..].iter().chain(entered).map(index).collect();
            only_before.difference_with(&later);
            possible.retain(|mixed| !only_before.contains(index(mixed)));
        }
        // Of one that occurs both before and after, the first frame stays and the last moves on.
        self.0.truncate(tracked);
        let mut seen = FixedBitSet::with_capacity(only_before.len());
        self.0.retain(|mixed| !seen.put(index(mixed)) || possible.binary_search(mixed).is_err());
        self.0.extend(possible.iter().filter(|mixed| !seen.contains(index(mixed))));
        self.0.extend(possible);
        self.0.dedup();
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
