//! Names states for what the role does in them, so that an edit elsewhere renames nothing.

use super::{Draft, DraftState, Move};
use crate::check::flow::Flow;
use crate::erlang::{Scope, role_atoms};
use crate::machine::{DONE, Kind};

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

    let tied = ties(&names, 0..names.len());
    let tied = break_ties(&mut names, tied, |state| {
        Some(words.towards(own_moves(&draft.states[state]).next()?))
    });

    // The start keeps the plain name, and a state is not named after its own loop.
    let mut way_in = vec![None; names.len()];
    for (source, state) in draft.states.iter().enumerate() {
        for step in state.moves.iter().filter(|step| step.target != 0 && step.target != source) {
            way_in[step.target].get_or_insert(step);
        }
    }
    let after = |state: usize| Some(format!("after_{}", words.word(way_in[state]?)));
    break_ties(&mut names, tied, after);

    // A label can itself look like a name with a suffix, so this looks at every state again.
    let tied = ties(&names, 0..names.len());
    if !tied.is_empty() {
        let mut scope = Scope::default();
        for name in &names {
            scope.reserve(name);
        }
        for &state in tied.iter().flat_map(|group| &group[1..]) {
            names[state] = scope.fresh(&names[state]);
        }
    }
    names
}

/// The groups of states that share a name.
fn ties(names: &[String], states: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
    let mut states: Vec<usize> = states.into_iter().collect();
    states.sort_by_key(|&state| &names[state]);
    let groups = states.chunk_by(|&a, &b| names[a] == names[b]);
    groups.filter(|group| group.len() > 1).map(<[usize]>::to_vec).collect()
}

/// Adds suffixes in each group where that parts some of its states. Returns the ties that remain.
fn break_ties(
    names: &mut [String],
    tied: Vec<Vec<usize>>,
    suffix: impl Fn(usize) -> Option<String>,
) -> Vec<Vec<usize>> {
    let mut remaining = Vec::new();
    for group in tied {
        let suffixes: Vec<_> = group.iter().map(|&state| suffix(state)).collect();
        if suffixes.iter().any(|other| *other != suffixes[0]) {
            for (&state, suffix) in group.iter().zip(suffixes) {
                names[state].extend(suffix.iter().flat_map(|suffix| ["_", suffix]));
                names[state].truncate(STEM_LENGTH);
            }
        }
        remaining.extend(ties(names, group));
    }
    remaining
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
        if let Some(peer) = first.notice.filter(|_| first.kind == Kind::Send) {
            let mut name = format!("notify_{}", self.roles[peer.0]);
            name.truncate(BASE_LENGTH);
            return name;
        }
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

    /// A move's label, or its peer if the label is empty. A notice goes by the label of its turn.
    fn word(&self, step: &Move) -> String {
        match &*self.flow.message(step.message).label.text {
            "" => self.towards(step),
            label => label.replace(|c: char| !c.is_ascii_alphanumeric(), "_"),
        }
    }

    fn towards(&self, step: &Move) -> String {
        let peer = &self.roles[step.says(self.flow).0.0];
        format!("{}_{peer}", if step.kind.sends() { "to" } else { "from" })
    }
}
