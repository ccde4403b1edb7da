//! Names states for what the role does in them, so that an edit elsewhere renames nothing.

use super::{Draft, DraftState, Move, peer};
use crate::check::flow::Flow;
use crate::erlang::role_atoms;
use crate::machine::{DONE, Kind};
use std::collections::{HashMap, HashSet};

const MAX_LENGTH: usize = 60;
/// What a name may use before the number that a tie can add.
const STEM_LENGTH: usize = MAX_LENGTH - "_999999".len();
/// Leaves room for what breaks a tie.
const BASE_LENGTH: usize = 38;
const MAX_LABELS: usize = 3;

/// A name for each state. A tie is broken by the peer, then by the move that leads to the state,
/// and only then by a number.
pub fn names(flow: &Flow, draft: &Draft) -> Vec<String> {
    let words = Words { flow, roles: role_atoms(flow.protocol) };
    let mut names: Vec<String> = draft.states.iter().map(|state| words.base(state)).collect();

    let peers = draft.states.iter().map(|state| Some(words.towards(own_moves(state).next()?)));
    break_ties(&mut names, peers.collect());

    // The start keeps the plain name, and a state is not named after its own loop.
    let mut after = vec![None; names.len()];
    for (source, state) in draft.states.iter().enumerate() {
        for step in state.moves.iter().filter(|step| step.target != 0 && step.target != source) {
            after[step.target].get_or_insert_with(|| format!("after_{}", words.word(step)));
        }
    }
    break_ties(&mut names, after);

    let mut taken: HashSet<String> = names.iter().cloned().collect();
    let mut counts = HashMap::new();
    for name in &mut names {
        let count = counts.entry(name.clone()).or_insert(0);
        *count += 1;
        if *count > 1 {
            while !taken.insert(format!("{name}_{count}")) {
                *count += 1;
            }
            *name = format!("{name}_{count}");
        }
    }
    names
}

/// Adds their suffixes to states that share a name, unless that would not part any of them.
fn break_ties(names: &mut [String], suffixes: Vec<Option<String>>) {
    let mut firsts = HashMap::new();
    let mut tied = HashSet::new();
    for (name, suffix) in names.iter().zip(&suffixes) {
        if *firsts.entry(name).or_insert(suffix) != suffix {
            tied.insert(name.clone());
        }
    }
    for (name, suffix) in names.iter_mut().zip(suffixes) {
        if let Some(suffix) = suffix.filter(|_| tied.contains(name)) {
            *name = format!("{name}_{suffix}");
            name.truncate(STEM_LENGTH);
        }
    }
}

/// The moves that stay on the role's side, or the others if there are none.
fn own_moves(state: &DraftState) -> impl Iterator<Item = &Move> {
    let stays = |step: &Move| matches!(step.kind, Kind::Send | Kind::Receive);
    let any = state.moves.iter().any(stays);
    state.moves.iter().filter(move |step| stays(step) || !any)
}

/// The parts of names, in characters that an atom can have without quotes.
struct Words<'a> {
    flow: &'a Flow<'a>,
    /// Roles are spelt as a callback sees them in its messages.
    roles: Vec<String>,
}

impl Words<'_> {
    fn base(&self, state: &DraftState) -> String {
        let Some(first) = own_moves(state).next() else { return DONE.into() };
        let verb = if first.kind.sends() { "send" } else { "await" };
        let mut words = vec![self.word(first)];
        words[0].truncate(BASE_LENGTH - "await__etc".len());
        for next in own_moves(state).skip(1).map(|step| self.word(step)) {
            if words.contains(&next) {
                continue;
            }
            let longer = format!("{verb}_{}_or_{next}", words.join("_or_"));
            if words.len() == MAX_LABELS || longer.len() > BASE_LENGTH {
                return format!("{verb}_{}_etc", words.join("_or_"));
            }
            words.push(next);
        }
        format!("{verb}_{}", words.join("_or_"))
    }

    /// A move's label, or its peer if the label is empty.
    fn word(&self, step: &Move) -> String {
        match &*self.flow.message(step.message).label.text {
            "" => self.towards(step),
            label => label.replace(|c: char| !c.is_ascii_alphanumeric(), "_"),
        }
    }

    fn towards(&self, step: &Move) -> String {
        let peer = &self.roles[peer(step.kind, self.flow.message(step.message)).0];
        format!("{}_{peer}", if step.kind.sends() { "to" } else { "from" })
    }
}
