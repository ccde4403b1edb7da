//! The subset construction. A state is the stops at which the role may be, with its open frames.

use super::conflict::Conflict;
use super::frames::Frames;
use super::view::{Stop, View};
use super::{Analysis, Draft, DraftState, Move};
use crate::check::budget::{Limit, Limited};
use crate::global::{NodeId, RoleId};
use crate::limits::STATES;
use crate::machine::{Kind, MixedId};
use std::collections::HashMap;
use std::rc::Rc;

/// The steps that a move is charged for being stored, minimised and assembled.
const MOVE_COST: usize = 24;

#[derive(PartialEq, Eq, Hash)]
struct Subset {
    stops: Vec<NodeId>,
    frames: Frames,
}

/// A state, and the mixed choices entered on the way to it.
type Rest = (usize, Vec<MixedId>);

struct Builder<'a> {
    analysis: Analysis<'a>,
    role: RoleId,
    view: View<'a>,
    /// Declared before `subsets`, so that those are freed last and in the order they were made.
    /// Freed in hash order, they scatter the heap and slow every later allocation.
    numbers: HashMap<Rc<Subset>, usize>,
    /// Each state, and whether the role has lost its way in it through an earlier conflict.
    subsets: Vec<(Rc<Subset>, bool)>,
    /// Where the role comes to rest from each fork that has been searched. Many moves can lead to
    /// one fork, such as the head of a loop, and the search is as wide as the fork.
    forks: HashMap<(NodeId, Frames), Rest>,
    /// The role's first messages on each right side.
    rights: HashMap<MixedId, Rc<Vec<Vec<NodeId>>>>,
    conflicts: Vec<Conflict>,
}

pub fn build(analysis: Analysis, role: RoleId) -> Limited<(Draft, Vec<Conflict>)> {
    let view = View::new(analysis, role);
    let expected = view.size().min(STATES) + 1;
    let mut builder = Builder {
        analysis,
        role,
        view,
        subsets: Vec::with_capacity(expected),
        numbers: HashMap::with_capacity(expected),
        forks: HashMap::new(),
        rights: HashMap::new(),
        conflicts: Vec::new(),
    };
    let (_, enters) =
        builder.settle(vec![analysis.flow.protocol.start], Frames::default(), false)?;
    let mut states = Vec::with_capacity(expected);
    while let Some((subset, lost)) = builder.subsets.get(states.len()).cloned() {
        states.push(builder.expand(&subset, lost)?);
    }
    Ok((Draft { states, enters }, builder.conflicts))
}

impl Builder<'_> {
    fn expand(&mut self, subset: &Subset, mut lost: bool) -> Limited<DraftState> {
        let flow = self.analysis.flow;
        let (options, conflict) = self.view.options(&subset.stops)?;
        self.report(conflict, &mut lost);

        let mut moves = Vec::with_capacity(options.len());
        for messages in &options {
            let sends = flow.message(messages[0]).from == self.role;
            let kind = if sends { Kind::Send } else { Kind::Receive };
            moves.push(self.step(kind, messages, &subset.frames, lost)?);
        }
        for mixed in subset.frames.open() {
            for messages in self.right_side(mixed)?.iter() {
                let sends = flow.message(messages[0]).from == self.role;
                let kind = if sends { Kind::Turn(mixed) } else { Kind::Switch(mixed) };
                moves.push(self.step(kind, messages, &subset.frames, lost)?);
            }
        }
        let place = moves.first().map_or(NodeId(usize::MAX), |first| first.message);
        moves.sort_by_key(|step| step.message);
        Ok(DraftState { place, moves })
    }

    fn right_side(&mut self, mixed: MixedId) -> Limited<Rc<Vec<Vec<NodeId>>>> {
        if !self.rights.contains_key(&mixed) {
            let stops = self.view.stops(vec![self.analysis.shape.race(mixed).right.start])?;
            let (options, conflict) = self.view.options(&stops)?;
            self.conflicts.extend(conflict);
            self.rights.insert(mixed, Rc::new(options));
        }
        Ok(Rc::clone(&self.rights[&mixed]))
    }

    /// The move that stands for some messages which look the same to the role.
    fn step(
        &mut self,
        kind: Kind,
        messages: &[NodeId],
        before: &Frames,
        mut lost: bool,
    ) -> Limited<Move> {
        let (Analysis { flow, shape, commitment }, role) = (self.analysis, self.role);
        flow.budget.spend(MOVE_COST + 2 * before.len() * (messages.len() + before.len() / 16))?;
        let stays_open = |mixed| messages.iter().any(|&id| commitment.open_after(id, role, mixed));

        let mut frames = before.clone();
        let commits = if let Kind::Turn(taken) | Kind::Switch(taken) = kind {
            // Whatever was entered after the frame that goes right is abandoned with it. Where
            // that depends on the round, a switch that never comes does no harm, but an observer
            // must know whether it can still turn.
            let (surely, maybe) = before.before(taken);
            let survives = |mixed| mixed != taken && maybe.contains(&mixed) && stays_open(mixed);
            let unsure = maybe.iter().copied().find(|&mixed| {
                shape.race(mixed).choice.observer == role
                    && survives(mixed)
                    && !surely.contains(&mixed)
            });
            let conflict = unsure.map(|own| Conflict::Undecided { own, switch: messages[0] });
            self.report(conflict, &mut lost);
            frames.retain(survives).into_iter().filter(|&mixed| mixed != taken).collect()
        } else {
            frames.retain(stays_open)
        };

        let next = messages.iter().flat_map(|&id| flow.node(id).successors()).collect();
        let (target, enters) = self.settle_once(next, frames, lost)?;
        flow.budget.spend(enters.len())?;
        Ok(Move { kind, message: messages[0], commits, enters, target })
    }

    fn settle_once(&mut self, from: Vec<NodeId>, frames: Frames, lost: bool) -> Limited<Rest> {
        let Some(fork) = self.view.only_fork(&from) else { return self.settle(from, frames, lost) };
        let key = (fork, frames);
        if let Some(rest) = self.forks.get(&key) {
            return Ok(rest.clone());
        }
        let rest = self.settle(from, key.1.clone(), lost)?;
        self.forks.insert(key, rest.clone());
        Ok(rest)
    }

    /// The state in which the role comes to rest from some nodes, and what it enters on the way.
    ///
    /// Tags count the mixed choices entered, so the role has to know of each entry for certain.
    fn settle(&mut self, from: Vec<NodeId>, mut frames: Frames, mut lost: bool) -> Limited<Rest> {
        let mut enters = Vec::new();
        let mut stops = self.view.stops(from)?;
        while let Some((id, node, left)) = stops.iter().find_map(|id| match self.view.stop(*id) {
            Some(Stop::Enters(race)) => Some((race.id, *id, race.left.start)),
            _ => None,
        }) {
            self.analysis.flow.budget.spend(1 + (enters.len() + frames.len()) / 4)?;
            if enters.contains(&id) {
                self.report(Some(Conflict::SkipsRound(id)), &mut lost);
                stops.retain(|&stop| stop != node);
                continue;
            }
            let other = stops.iter().find(|&&stop| stop != node);
            self.report(other.map(|&other| Conflict::Entry { mixed: id, other }), &mut lost);
            enters.push(id);
            frames.enter(id);
            stops = self.view.stops(vec![left])?;
        }

        // With a single stop the role knows where it is again, so a later conflict is a new one.
        lost &= stops.len() > 1;
        let subset = Subset { stops, frames };
        if let Some(&number) = self.numbers.get(&subset) {
            return Ok((number, enters));
        }
        let (number, subset) = (self.subsets.len(), Rc::new(subset));
        if number >= STATES {
            return Err(Limit::States(self.role));
        }
        self.numbers.insert(Rc::clone(&subset), number);
        self.subsets.push((subset, lost));
        Ok((number, enters))
    }

    fn report(&mut self, conflict: Option<Conflict>, lost: &mut bool) {
        if let Some(conflict) = conflict.filter(|_| !*lost) {
            self.conflicts.push(conflict);
            *lost = true;
        }
    }
}
