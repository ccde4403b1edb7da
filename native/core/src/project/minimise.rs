//! Merges states that behave alike, by Hopcroft's partition refinement.

use super::{Draft, DraftState};
use crate::check::flow::Flow;
use std::collections::HashMap;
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
    let mut states = Vec::new();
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
    let mut letters = HashMap::new();
    let mut incoming = vec![Vec::new(); draft.states.len()];
    for (source, state) in draft.states.iter().enumerate() {
        for step in &state.moves {
            let message = flow.message(step.message);
            let types: Vec<_> = (message.payload.iter())
                .map(|value| value.declaration.as_ref().map(|it| it.span).ok_or(&value.name))
                .collect();
            let mut commits = step.commits.clone();
            commits.sort_unstable();
            let seen = (message.from, message.to, &message.label, types);
            let fresh = letters.len();
            let letter = *letters.entry((step.kind, seen, commits, &step.enters)).or_insert(fresh);
            incoming[step.target].push((letter, source));
        }
    }
    incoming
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
