//! Merges states that behave alike, by Hopcroft's partition refinement.

use super::{Draft, DraftState, Move, same_payload};
use crate::check::flow::Flow;
use crate::global::{Payload, RoleId};
use crate::machine::{Kind, MixedId};
use foldhash::{HashMap, HashMapExt};
use std::hash::{Hash, Hasher};
use std::ops::Range;

/// The smallest machine with the same moves. Its start comes first, then the other states in the
/// order of the text.
pub fn minimise(flow: &Flow, draft: Draft) -> Draft {
    let incoming = incoming(flow, &draft);
    let mut partition = Partition::new(draft.states.len());
    // A split gives the new number to its smaller half, so each state is seen O(log n) times.
    let mut splitter = 0;
    while let Some(block) = partition.blocks.get(splitter) {
        let members = &partition.states[block.clone()];
        let mut moves: Vec<_> = members.iter().flat_map(|&to| &incoming[to]).copied().collect();
        moves.sort_unstable();
        for alike in moves.chunk_by(|a, b| a.0 == b.0) {
            partition.split(alike.iter().map(|&(_, source)| source));
        }
        splitter += 1;
    }

    let mut ordered: Vec<(usize, DraftState)> = draft.states.into_iter().enumerate().collect();
    ordered.sort_by_key(|(old, state)| (*old != 0, state.place));
    let mut numbers = vec![usize::MAX; partition.blocks.len()];
    let mut states = Vec::with_capacity(numbers.len());
    for (old, state) in ordered {
        let number = &mut numbers[partition.block_of[old]];
        if *number == usize::MAX {
            *number = states.len();
            states.push(state);
        }
    }
    for step in states.iter_mut().flat_map(|state| &mut state.moves) {
        step.target = numbers[partition.block_of[step.target]];
    }
    Draft { states, enters: draft.enters }
}

/// For each state, the moves into it as a number for what the move does, and its source.
fn incoming(flow: &Flow, draft: &Draft) -> Vec<Vec<(usize, usize)>> {
    let mut letters = HashMap::with_capacity(draft.states.len());
    let mut incoming = vec![Vec::new(); draft.states.len()];
    for (source, state) in draft.states.iter().enumerate() {
        for step in &state.moves {
            let fresh = letters.len();
            let letter = letters.entry(Letter(step, step.says(flow))).or_insert(fresh);
            incoming[step.target].push((*letter, source));
        }
    }
    incoming
}

/// A move, compared by all that it does and not by where it leads.
struct Letter<'a>(&'a Move, (RoleId, &'a str, &'a [Payload]));

impl Letter<'_> {
    fn key(&self) -> (Kind, RoleId, &str, &[MixedId], &[MixedId]) {
        let Letter(step, (peer, label, _)) = *self;
        (step.kind, peer, label, &step.commits, &step.enters)
    }

    fn payload(&self) -> &[Payload] {
        self.1.2
    }
}

impl PartialEq for Letter<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key() && same_payload(self.payload(), other.payload())
    }
}

impl Eq for Letter<'_> {}

impl Hash for Letter<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key().hash(hasher);
        for value in self.payload() {
            value.declaration.as_ref().map(|it| it.span).ok_or(&value.name).hash(hasher);
        }
    }
}

/// States in blocks, which can be split in time proportional to the part named.
struct Partition {
    /// Each block's states lie together.
    states: Vec<usize>,
    position: Vec<usize>,
    block_of: Vec<usize>,
    blocks: Vec<Range<usize>>,
    /// During a split: how many states at the front of each block have been named.
    marked: Vec<usize>,
}

impl Partition {
    fn new(size: usize) -> Self {
        Self {
            states: (0..size).collect(),
            position: (0..size).collect(),
            block_of: vec![0; size],
            blocks: std::iter::once(0..size).collect(),
            marked: vec![0; size],
        }
    }

    /// Parts some distinct states from the rest of their blocks.
    fn split(&mut self, named: impl Iterator<Item = usize>) {
        let mut touched = Vec::new();
        for state in named {
            let block = self.block_of[state];
            if self.marked[block] == 0 {
                touched.push(block);
            }
            let (from, to) = (self.position[state], self.blocks[block].start + self.marked[block]);
            self.states.swap(from, to);
            self.position[self.states[from]] = from;
            self.position[state] = to;
            self.marked[block] += 1;
        }
        for block in touched {
            let Range { start, end } = self.blocks[block];
            let middle = start + std::mem::take(&mut self.marked[block]);
            let (front, back) = (start..middle, middle..end);
            let (small, large) =
                if front.len() < back.len() { (front, back) } else { (back, front) };
            if !small.is_empty() {
                for &state in &self.states[small.clone()] {
                    self.block_of[state] = self.blocks.len();
                }
                self.blocks[block] = large;
                self.blocks.push(small);
            }
        }
    }
}
