//! The moves of a session, by the rules with which the runtime takes and purges messages.

use super::Bounds;
use super::model::{Edge, Model};
use super::paths::{self, Side};
use super::report::{Event, Flaw, Reached};
use super::world::{Letter, World};
use crate::machine::Kind;
use mixed_choice_commit::Verdict;

/// `edge` indexes the transitions of the role's state, and `letter` its inbox.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    Send { role: usize, edge: usize },
    Take { role: usize, edge: usize, letter: usize },
    Crash { role: usize },
}

/// Where a replayed run is written. The search itself keeps none.
pub type Log<'a> = Option<&'a mut Vec<Event>>;

fn record(log: &mut Log, event: impl FnOnce() -> Event) {
    if let Some(log) = log {
        log.extend(event().shown());
    }
}

impl World {
    /// Every move that is possible, whatever the bounds.
    pub fn moves(&self, model: &Model) -> Result<Vec<Move>, Flaw> {
        let mut moves = Vec::new();
        let running = || (0..self.actors.len()).filter(|&role| !self.finished(model, role));
        for role in running() {
            self.takes(model, role, &mut moves)?;
            for (edge, Edge { kind, .. }) in self.state(model, role).edges.iter().enumerate() {
                if kind.sends() {
                    moves.push(Move::Send { role, edge });
                }
            }
        }
        if moves.is_empty() {
            let stuck: Vec<_> = running().filter(|&role| !self.excused(model, role)).collect();
            if !stuck.is_empty() {
                return Err(Flaw::Deadlock { roles: stuck });
            }
        }
        let crashes = running().filter(|&role| self.may_crash(model, role));
        moves.extend(crashes.map(|role| Move::Crash { role }));
        Ok(moves)
    }

    fn takes(&self, model: &Model, role: usize, moves: &mut Vec<Move>) -> Result<(), Flaw> {
        let (actor, edges) = (&self.actors[role], &self.state(model, role).edges);
        for (letter, &Letter { from, label, tag, .. }) in actor.inbox.iter().enumerate() {
            let kind = match actor.commitments.stale(&tag) {
                Verdict::Ready => Kind::Receive,
                Verdict::Switch(mixed) => Kind::Switch(mixed),
                Verdict::Early | Verdict::Stale => continue,
            };
            if actor.inbox[..letter].iter().any(|ahead| ahead.from == from && ahead.tag == tag) {
                continue;
            }
            let (before, mut listens) = (moves.len(), false);
            for (edge, candidate) in edges.iter().enumerate() {
                if candidate.peer == from && candidate.kind == kind {
                    listens = true;
                    if candidate.label == label {
                        moves.push(Move::Take { role, edge, letter });
                    }
                }
            }
            // A role that waits for several peers holds such a message, whose turn may come later.
            let other_peer = |edge: &Edge| edge.kind == kind && edge.peer != from;
            if listens
                && moves.len() == before
                && kind == Kind::Receive
                && !edges.iter().any(other_peer)
            {
                return Err(Flaw::Unexpected { from, to: role, label });
            }
        }
        Ok(())
    }

    /// Makes a move, and purges whatever that makes stale.
    pub fn apply(&mut self, model: &Model, chosen: Move, mut log: Log) -> Result<(), Flaw> {
        let (role, edge) = match chosen {
            Move::Send { role, edge } | Move::Take { role, edge, .. } => (role, edge),
            Move::Crash { role } => {
                record(&mut log, || Event::Crashed { role: model.role(role).clone() });
                self.actors[role].crashed = true;
                self.actors[role].inbox.clear();
                self.forget_settled(model);
                return Ok(());
            }
        };
        let edge = &model.states[role][self.actors[role].state].edges[edge];
        match chosen {
            Move::Take { letter, .. } => self.take(model, role, edge, letter, &mut log)?,
            _ => self.send(model, role, edge, &mut log)?,
        }
        self.actors[role].state = edge.target;
        self.actors[role].advance(&edge.transition.commits, &edge.transition.enters);
        self.check_agreement(role)?;
        self.purge_stale(model, role, &mut log)?;
        if edge.kind.sends() {
            self.purge_stale(model, edge.peer, &mut log)?;
        }
        self.forget_settled(model);
        Ok(())
    }

    /// The bounds that the move which led here has gone past.
    pub fn exceeds(&self, model: &Model, chosen: Move, bounds: &Bounds) -> Reached {
        let (Move::Send { role, .. } | Move::Take { role, .. } | Move::Crash { role }) = chosen;
        let queue = self.actors.iter().any(|actor| {
            actor.inbox.len() > bounds.queue
                && actor.inbox.iter().filter(|letter| letter.from == role).count() > bounds.queue
        });
        let path = &self.actors[role].path;
        let rounds = path.len() > bounds.rounds && {
            let mut counts = vec![0; model.system.mixed.len()];
            path.iter().any(|frame| {
                counts[usize::from(frame.mixed.0)] += 1;
                counts[usize::from(frame.mixed.0)] > bounds.rounds
            })
        };
        Reached { queue, rounds, ..Reached::default() }
    }

    fn send(&mut self, model: &Model, role: usize, edge: &Edge, log: &mut Log) -> Result<(), Flaw> {
        record(log, || Event::Sent {
            from: model.role(role).clone(),
            to: model.role(edge.peer).clone(),
            label: model.label(edge.label).clone(),
            turns: edge.kind != Kind::Send,
        });
        let actor = &mut self.actors[role];
        if let Kind::Turn(mixed) = edge.kind {
            let open = actor.path.iter().rposition(|frame| frame.mixed == mixed && frame.is_open());
            let at = actor.commitments.turn(mixed).and(open);
            paths::turn(&mut actor.path, at.ok_or(Flaw::Split { left: role, right: role })?);
        }
        let (tag, path) = (actor.commitments.tag(), actor.path.clone());
        let receiver = &mut self.actors[edge.peer];
        if !receiver.crashed {
            let place = receiver.inbox.partition_point(|letter| letter.from <= role);
            receiver.inbox.insert(place, Letter { from: role, label: edge.label, tag, path });
        }
        Ok(())
    }

    fn take(
        &mut self,
        model: &Model,
        role: usize,
        edge: &Edge,
        index: usize,
        log: &mut Log,
    ) -> Result<(), Flaw> {
        let index = self.purge_ahead(model, role, index, log)?;
        let actor = &mut self.actors[role];
        let Letter { from, label, tag, path } = actor.inbox.remove(index);
        record(log, || Event::Taken {
            from: model.role(from).clone(),
            to: model.role(role).clone(),
            label: model.label(label).clone(),
        });
        if let Kind::Switch(_) = edge.kind {
            actor.commitments.switch(&tag);
            if let Some(at) = paths::fork(&actor.path, &path) {
                paths::turn(&mut actor.path, at);
            }
        }
        if paths::same(&actor.path, &path) {
            Ok(())
        } else {
            Err(Flaw::Misplaced { from, to: role, label })
        }
    }

    fn check_agreement(&self, role: usize) -> Result<(), Flaw> {
        for other in 0..self.actors.len() {
            for (left, right) in [(role, other), (other, role)] {
                let path = &self.actors[left].path;
                if let Some(at) = paths::fork(path, &self.actors[right].path)
                    && path[at].side == Side::Left
                {
                    return Err(Flaw::Split { left, right });
                }
            }
        }
        Ok(())
    }

    fn purge_stale(&mut self, model: &Model, role: usize, log: &mut Log) -> Result<(), Flaw> {
        let (done, mut index) = (self.state(model, role).done, 0);
        while let Some(letter) = self.actors[role].inbox.get(index) {
            if done || self.actors[role].commitments.stale(&letter.tag) == Verdict::Stale {
                index = self.purge_ahead(model, role, index, log)?;
                self.purge(model, role, index, log)?;
            } else {
                index += 1;
            }
        }
        Ok(())
    }

    /// Purges what waits ahead of a message from the same peer, and returns its new index.
    fn purge_ahead(
        &mut self,
        model: &Model,
        role: usize,
        index: usize,
        log: &mut Log,
    ) -> Result<usize, Flaw> {
        let inbox = &self.actors[role].inbox;
        let first = inbox.partition_point(|letter| letter.from < inbox[index].from);
        for _ in first..index {
            self.purge(model, role, first, log)?;
        }
        Ok(first)
    }

    fn purge(&mut self, model: &Model, to: usize, index: usize, log: &mut Log) -> Result<(), Flaw> {
        let Letter { from, label, path, .. } = self.actors[to].inbox.remove(index);
        record(log, || Event::Purged {
            from: model.role(from).clone(),
            to: model.role(to).clone(),
            label: model.label(label).clone(),
        });
        if self.lost(&path) || self.excused(model, to) {
            Ok(())
        } else if self.finished(model, to) {
            Err(Flaw::AfterEnd { from, to, label })
        } else {
            Err(Flaw::Purged { from, to, label })
        }
    }
}
