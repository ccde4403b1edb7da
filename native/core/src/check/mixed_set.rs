//! A set of mixed choices. Those that are open at one place mostly follow each other in the text,
//! so it is kept as runs of numbers.

use crate::machine::MixedId;
use std::ops::Range;

/// It is filled in order of number.
#[derive(Clone, Default)]
pub struct MixedSet {
    earlier: Vec<Range<u16>>,
    /// Apart from the others, so that a set of one run allocates nothing.
    last: Range<u16>,
}

impl MixedSet {
    /// Adds one that is no earlier than any in the set.
    pub fn push(&mut self, MixedId(id): MixedId) {
        if id > self.last.end {
            let run = std::mem::replace(&mut self.last, id..id);
            self.earlier.extend((!run.is_empty()).then_some(run));
        }
        self.last.end = id + 1;
    }

    pub fn is_empty(&self) -> bool {
        self.last.is_empty()
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<u16>> {
        self.earlier.iter().chain([&self.last]).cloned()
    }
}

/// All that is in some runs, in order.
pub fn union(mut runs: Vec<Range<u16>>) -> Vec<MixedId> {
    runs.sort_unstable_by_key(|run| run.start);
    let (mut all, mut end) = (Vec::new(), 0);
    for run in runs {
        all.extend((run.start.max(end)..run.end).map(MixedId));
        end = end.max(run.end);
    }
    all
}
