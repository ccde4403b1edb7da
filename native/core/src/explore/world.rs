//! One state of a whole session, and what the paths say about it.

use super::model::{Model, State};
use super::paths::{self, Frame, Side};
use crate::global::RoleId;
use mixed_choice_commit::{Commitments, MixedId, Tag, Verdict};

#[derive(Clone)]
pub struct World {
    pub actors: Vec<Actor>,
}

/// A role as it runs.
#[derive(Clone)]
pub struct Actor {
    pub state: usize,
    pub crashed: bool,
    pub commitments: Commitments,
    pub path: Vec<Frame>,
    /// Sorted by sender, and then in the order sent.
    pub inbox: Vec<Letter>,
}

/// A message that has been sent, and neither taken nor purged.
#[derive(Clone)]
pub struct Letter {
    pub from: usize,
    pub label: usize,
    pub tag: Tag,
    pub path: Vec<Frame>,
}

impl Actor {
    pub fn advance(&mut self, commits: &[MixedId], enters: &[MixedId]) {
        self.commitments.advance(commits, enters);
        for &mixed in commits {
            paths::commit(&mut self.path, mixed);
        }
        for &mixed in enters {
            self.path.push(Frame { mixed, side: Side::Open });
        }
    }
}

impl World {
    pub fn start(model: &Model) -> Self {
        let actors = model.system.machines.iter().map(|machine| {
            let mut actor = Actor {
                state: machine.start.index(),
                crashed: false,
                commitments: Commitments::default(),
                path: Vec::new(),
                inbox: Vec::new(),
            };
            actor.advance(&[], &machine.enters);
            actor
        });
        Self { actors: actors.collect() }
    }

    pub fn state<'m>(&self, model: &'m Model, role: usize) -> &'m State<'m> {
        &model.states[role][self.actors[role].state]
    }

    pub fn finished(&self, model: &Model, role: usize) -> bool {
        self.actors[role].crashed || self.state(model, role).done
    }

    /// Whether a path lies in a left side that some role has left for the right.
    pub fn lost(&self, path: &[Frame]) -> bool {
        !path.is_empty() && self.actors.iter().any(|actor| paths::fork(path, &actor.path).is_some())
    }

    /// Each path that ends in a right side which stands so far, and counts `role` as failed.
    fn failures<'w>(&'w self, model: &'w Model, role: usize) -> impl Iterator<Item = &'w [Frame]> {
        self.actors.iter().filter_map(move |actor| {
            let at = actor.path.iter().position(|frame| {
                frame.is_right() && model.failed(frame.mixed).contains(&RoleId(role))
            })?;
            Some(&actor.path[..=at]).filter(|path| !self.lost(path))
        })
    }

    /// Whether the session no longer owes a role anything, because it counts as failed.
    pub fn excused(&self, model: &Model, role: usize) -> bool {
        self.actors[role].crashed || model.may_fail[role] && self.failures(model, role).count() > 0
    }

    /// Whether the others must be able to do without a role from here on: it has reached a mixed
    /// choice that has counted it as failed, for good. Any other crash ends the session.
    pub fn may_crash(&self, model: &Model, role: usize) -> bool {
        let own = &self.actors[role].path;
        model.may_fail[role]
            && self.failures(model, role).any(|path| {
                own.len() >= path.len()
                    && paths::shared(own, path) + 1 >= path.len()
                    && (1..path.len()).all(|length| self.decided(model, &path[..length]))
            })
    }

    /// Whether the observer of a path's last frame has settled on the path's side.
    fn decided(&self, model: &Model, path: &[Frame]) -> bool {
        let last = path.len() - 1;
        let observer = model.observer(path[last].mixed);
        let theirs = &self.actors[observer].path;
        paths::shared(theirs, path) == path.len()
            && (!theirs[last].is_open() || self.finished(model, observer))
    }

    /// Drops the frames that can no longer matter, so that a loop returns to the same state.
    pub fn forget_settled(&mut self, model: &Model) {
        for role in 0..self.actors.len() {
            let mut at = 0;
            while at < self.actors[role].path.len() {
                let prefix = &self.actors[role].path[..=at];
                if model.observer(prefix[at].mixed) != role || !self.settled(model, prefix) {
                    at += 1;
                    continue;
                }
                let prefix = prefix.to_vec();
                for actor in &mut self.actors {
                    paths::forget(&mut actor.path, &prefix);
                    for letter in &mut actor.inbox {
                        paths::forget(&mut letter.path, &prefix);
                    }
                }
            }
        }
    }

    /// Whether a path's last frame is decided, with nothing on its other side and no role to come.
    fn settled(&self, model: &Model, prefix: &[Frame]) -> bool {
        let last = prefix.len() - 1;
        let excuses = |role: &RoleId| !self.finished(model, role.0);
        if !self.decided(model, prefix)
            || prefix[last].is_right() && model.failed(prefix[last].mixed).iter().any(excuses)
        {
            return false;
        }
        self.actors.iter().enumerate().all(|(role, actor)| {
            let (state, common) = (self.state(model, role), paths::shared(&actor.path, prefix));
            let needs_it = if common == prefix.len() || self.finished(model, role) {
                false
            } else if common == actor.path.len() {
                state.enters_ahead
            } else {
                paths::fork(&actor.path, prefix).is_some_and(|at| at == last || state.enters_ever)
            };
            !needs_it
                && actor.inbox.iter().all(|letter| paths::fork(&letter.path, prefix) != Some(last))
        })
    }

    /// What identifies this state. Depths and epochs grow for ever, so the verdicts stand for them.
    pub fn key(&self) -> Vec<u8> {
        let mut key = Vec::with_capacity(64);
        for actor in &self.actors {
            put(&mut key, actor.state * 2 + usize::from(actor.crashed));
            put_path(&mut key, &actor.path, true);
            put(&mut key, actor.inbox.len());
            for letter in &actor.inbox {
                let verdict = match actor.commitments.stale(&letter.tag) {
                    Verdict::Ready => 0,
                    Verdict::Early => 1,
                    Verdict::Stale => 2,
                    Verdict::Switch(_) => 3,
                };
                put(&mut key, letter.from * 4 + verdict);
                put(&mut key, letter.label);
                put_path(&mut key, &letter.path, false);
            }
        }
        key
    }

    /// About how many bytes this holds.
    pub fn weight(&self) -> usize {
        const ALLOCATION: usize = 32;
        let path = |path: &[Frame]| ALLOCATION + size_of_val(path);
        let mut bytes = 0;
        for actor in &self.actors {
            let Commitments { position, history } = &actor.commitments;
            bytes += size_of::<Actor>() + 4 * ALLOCATION + path(&actor.path);
            bytes += size_of_val(&position.open[..]) + size_of_val(&history.trail[..]);
            bytes += size_of_val(&history.entered[..]);
            for letter in &actor.inbox {
                bytes += size_of::<Letter>() + path(&letter.path);
            }
        }
        bytes
    }
}

fn put(key: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        key.push(number as u8 | 0x80);
        number >>= 7;
    }
    key.push(number as u8);
}

fn put_path(key: &mut Vec<u8>, path: &[Frame], with_commitment: bool) {
    put(key, path.len());
    for frame in path {
        let side = if with_commitment { frame.side as usize } else { frame.is_right().into() };
        put(key, usize::from(frame.mixed.0) * 3 + side);
    }
}
