//! Faults that show in no single state: a role that never moves again while others do, and a
//! message that is never taken.
//!
//! A session has one *duty* for each role, and then one for each channel. A state meets a duty if
//! nothing is owed there, or if it has a move that serves it. Every state must lead to one that does.

use super::model::{Edge, Model};
use super::report::Flaw;
use super::step::Move;
use super::world::World;
use crate::machine::Kind;
use std::collections::{HashMap, HashSet};

/// How many doubtful states are examined with [`Outlook`], each of which costs a replay.
const SECOND_LOOKS: usize = 48;

/// How many of those go to any one duty.
const SECOND_LOOKS_EACH: usize = 16;

pub struct Progress {
    /// The number of duties. The bit after them says that a bound hides some move of the state.
    duties: usize,
    words: usize,
    /// For each state, `words` words with a bit for each duty that it meets.
    met: Vec<u64>,
    /// Each move between visited states, as its target and its source.
    moves: Vec<(usize, usize)>,
}

impl Progress {
    pub fn new(model: &Model) -> Self {
        let duties = model.states.len() + model.channels.len();
        Self { duties, words: duties / 64 + 1, met: Vec::new(), moves: Vec::new() }
    }

    pub fn bytes_per_state(&self) -> usize {
        2 * self.words * size_of::<u64>()
    }

    pub fn add_state(&mut self, model: &Model, world: &World, moves: &[Move]) {
        let state = self.met.len() / self.words;
        self.met.resize(self.met.len() + self.words, u64::MAX);
        let channel = |from, to| {
            world.actors.len() + model.channels.partition_point(|&pair| pair < (from, to))
        };
        for (role, actor) in world.actors.iter().enumerate() {
            if !world.finished(model, role) && !world.excused(model, role) {
                self.set(state, role, false);
                for letter in actor.inbox.iter().filter(|letter| !world.lost(&letter.path)) {
                    self.set(state, channel(letter.from, role), false);
                }
            }
        }
        for &possible in moves {
            match possible {
                Move::Send { role, .. } => self.set(state, role, true),
                Move::Take { role, letter, .. } => {
                    self.set(state, role, true);
                    self.set(state, channel(world.actors[role].inbox[letter].from, role), true);
                }
                Move::Crash { .. } => {}
            }
        }
    }

    pub fn add_move(&mut self, from: usize, to: usize) {
        self.moves.push((to, from));
    }

    /// Records that every move of a state has been added.
    pub fn mark_whole(&mut self, state: usize) {
        self.set(state, self.duties, false);
    }

    /// The first state from which some duty is certainly never met.
    pub fn neglect(&self, model: &Model, replay: impl Fn(usize) -> World) -> Option<(Flaw, usize)> {
        let (mut looks, mut looks_in_all) = (vec![0; self.duties], 0);
        for (state, ahead) in self.met_ahead().chunks(self.words).enumerate() {
            let bit = |index: usize| ahead[index / 64] >> (index % 64) & 1 == 1;
            if ahead.iter().all(|&word| word == u64::MAX) {
                continue;
            }
            for duty in (0..self.duties).filter(|&duty| !bit(duty)) {
                // Past a bound the duty might yet be met, unless the machines alone rule that out.
                let doubtful = bit(self.duties);
                if doubtful && (looks[duty] == SECOND_LOOKS_EACH || looks_in_all == SECOND_LOOKS) {
                    continue;
                }
                let world = replay(state);
                let flaw = flaw(model, &world, duty);
                if !doubtful || Outlook::new(model, &world).confirms(&flaw) {
                    return Some((flaw, state));
                }
                looks[duty] += 1;
                looks_in_all += 1;
            }
        }
        None
    }

    /// For each state, the bits of all the states that it leads to.
    fn met_ahead(&self) -> Vec<u64> {
        let (mut met, words) = (self.met.clone(), self.words);
        let mut moves = self.moves.clone();
        moves.sort_unstable();
        let mut pending: Vec<_> = (0..met.len() / words).collect();
        while let Some(state) = pending.pop() {
            let first = moves.partition_point(|&(to, _)| to < state);
            for &(_, from) in moves[first..].iter().take_while(|&&(to, _)| to == state) {
                let mut grew = false;
                for word in 0..words {
                    let more = met[state * words + word] & !met[from * words + word];
                    met[from * words + word] |= more;
                    grew |= more != 0;
                }
                if grew {
                    pending.push(from);
                }
            }
        }
        met
    }

    fn set(&mut self, state: usize, index: usize, value: bool) {
        let word = &mut self.met[state * self.words + index / 64];
        *word = *word & !(1 << (index % 64)) | u64::from(value) << (index % 64);
    }
}

fn flaw(model: &Model, world: &World, duty: usize) -> Flaw {
    let Some(channel) = duty.checked_sub(world.actors.len()) else {
        return Flaw::Starved { role: duty };
    };
    let (from, to) = model.channels[channel];
    let mut owed = world.actors[to].inbox.iter();
    let letter = owed.find(|letter| letter.from == from && !world.lost(&letter.path));
    Flaw::NeverTaken { from, to, label: letter.expect("an unmet duty has a message").label }
}

/// More than all that can still happen, found without bounds by ignoring order and tags.
#[derive(Default)]
struct Outlook {
    movers: HashSet<usize>,
    /// The senders and receivers between which a message may yet be taken.
    takes: HashSet<(usize, usize)>,
    /// The roles that a turn may yet count as failed.
    failing: HashSet<usize>,
    turns: bool,
}

impl Outlook {
    fn new(model: &Model, world: &World) -> Self {
        let mut outlook = Self::default();
        let (mut sent, mut seen) = (HashSet::new(), HashSet::new());
        let mut blocked: HashMap<_, Vec<(usize, &Edge)>> = HashMap::new();
        let mut pending = Vec::new();
        for (role, actor) in world.actors.iter().enumerate().filter(|(_, actor)| !actor.crashed) {
            sent.extend(actor.inbox.iter().map(|letter| (letter.from, role, letter.label)));
            pending.extend(world.state(model, role).edges.iter().map(|edge| (role, edge)));
        }
        while let Some((role, edge)) = pending.pop() {
            if edge.kind.sends() {
                sent.insert((role, edge.peer, edge.label));
                pending.extend(blocked.remove(&(role, edge.peer, edge.label)).unwrap_or_default());
            } else if sent.contains(&(edge.peer, role, edge.label)) {
                outlook.takes.insert((edge.peer, role));
            } else {
                blocked.entry((edge.peer, role, edge.label)).or_default().push((role, edge));
                continue;
            }
            if let Kind::Turn(mixed) = edge.kind {
                outlook.turns = true;
                outlook.failing.extend(model.failed(mixed).iter().map(|role| role.0));
            }
            outlook.movers.insert(role);
            if seen.insert((role, edge.target)) {
                let next = &model.states[role][edge.target].edges;
                pending.extend(next.iter().map(|edge| (role, edge)));
            }
        }
        outlook
    }

    fn confirms(&self, flaw: &Flaw) -> bool {
        match *flaw {
            Flaw::Starved { role } => !self.movers.contains(&role) && !self.failing.contains(&role),
            Flaw::NeverTaken { from, to, .. } => !self.turns && !self.takes.contains(&(from, to)),
            _ => false,
        }
    }
}
