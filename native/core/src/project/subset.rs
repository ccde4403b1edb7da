//! The subset construction. A state is the stops at which the role may be, with its open frames.

use super::conflict::Conflict;
use super::frames::Frames;
use super::tracking::{Allowance, Tracking};
use super::view::{Offer, Stop, View};
use super::{Analysis, Draft, DraftState, Move};
use crate::check::budget::{Limit, Limited};
use crate::check::mixed_set::{self, MixedSet};
use crate::global::{NodeId, RoleId};
use crate::limits::STATES;
use crate::machine::{Kind, MixedId};
use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashMapExt};
use std::rc::Rc;

/// The steps that a move is charged for being found.
const MOVE_COST: usize = 4;

/// How many mixed choices in a list are handled for one step.
const IDS_PER_STEP: usize = 16;

#[derive(PartialEq, Eq, Hash)]
struct Subset {
    stops: Vec<NodeId>,
    frames: Frames,
    /// In a hidden state: the mixed choice in which the role has turned, and how many notices it
    /// has sent since. The stops are then the messages that it turned with.
    notified: Option<(MixedId, usize)>,
}

/// A state, and the mixed choices entered on the way to it.
type Rest = (usize, Vec<MixedId>);

/// What the role knows in the state that is being expanded.
struct Source<'a> {
    frames: &'a Frames,
    /// The mixed choices of `frames`, in order of number.
    open: Vec<MixedId>,
    /// Whether it has lost its way through an earlier conflict.
    lost: bool,
}

struct Builder<'a> {
    analysis: Analysis<'a>,
    role: RoleId,
    view: View<'a>,
    allowance: &'a Allowance,
    /// Declared before `subsets`, so that those are freed last and in the order they were made.
    /// Freed in hash order, they scatter the heap and slow every later allocation.
    numbers: HashMap<Rc<Subset>, usize>,
    /// Each state, and whether the role has lost its way in it through an earlier conflict.
    subsets: Vec<(Rc<Subset>, bool)>,
    /// Where the role comes to rest from each fork that has been searched. Many moves can lead to
    /// one fork, such as the head of a loop, and the search is as wide as the fork.
    forks: HashMap<(NodeId, Frames), Rest>,
    /// The stops at the start of each left side, and the role's first moves on each right side.
    lefts: Vec<Option<Rc<[NodeId]>>>,
    rights: Vec<Option<Rc<[Offer]>>>,
    conflicts: Vec<Conflict>,
}

pub fn build<'a>(view: View<'a>, allowance: &'a Allowance) -> Limited<(Draft, Vec<Conflict>)> {
    let (analysis, expected) = (view.analysis, view.size().min(STATES) + 1);
    let mut builder = Builder {
        analysis,
        role: view.role,
        view,
        allowance,
        subsets: Vec::with_capacity(expected),
        numbers: HashMap::with_capacity(expected),
        forks: HashMap::new(),
        lefts: vec![None; analysis.shape.mixed.len()],
        rights: vec![None; analysis.shape.mixed.len()],
        conflicts: Vec::new(),
    };
    let (_, enters) =
        builder.settle(vec![analysis.flow.protocol.start], Frames::default(), false)?;
    let mut states = Vec::with_capacity(expected);
    while let Some((subset, lost)) = builder.subsets.get(states.len()).cloned() {
        states.push(match subset.notified {
            Some(notified) => builder.notify(&subset, notified, lost)?,
            None => builder.expand(&subset, lost)?,
        });
    }
    Ok((Draft { states, enters }, builder.conflicts))
}

impl Builder<'_> {
    fn expand(&mut self, subset: &Subset, mut lost: bool) -> Limited<DraftState> {
        let (offers, conflict) = self.view.offers(&subset.stops)?;
        self.report(conflict, &mut lost);
        let by_age = subset.frames.open();
        let mut source = Source { frames: &subset.frames, open: by_age.clone(), lost };
        source.open.sort_unstable();

        let mut moves = Vec::with_capacity(offers.len() + by_age.len());
        for offer in &offers {
            let kind = if self.sends(offer) { Kind::Send } else { Kind::Receive };
            moves.push(self.step(kind, offer, &source)?);
        }
        for mixed in by_age {
            for offer in self.right_side(mixed)?.iter() {
                let kind = if self.sends(offer) { Kind::Turn(mixed) } else { Kind::Switch(mixed) };
                moves.push(self.step(kind, offer, &source)?);
            }
        }
        let place = moves.first().map_or(NodeId(usize::MAX), |first| first.message);
        moves.sort_by_key(|step| step.message);
        Ok(DraftState { place, moves })
    }

    /// A hidden state, in which an observer sends the next notice of its turn.
    fn notify(
        &mut self,
        subset: &Subset,
        (mixed, sent): (MixedId, usize),
        lost: bool,
    ) -> Limited<DraftState> {
        let message = subset.stops[0];
        let notice = Some(self.analysis.commitment.notices(mixed, message)[sent]);
        let (target, enters) =
            self.after_turn(&subset.stops, subset.frames.clone(), (mixed, sent + 1), lost)?;
        let step = Move { kind: Kind::Send, message, notice, commits: Vec::new(), enters, target };
        Ok(DraftState { place: message, moves: vec![step] })
    }

    fn sends(&self, offer: &Offer) -> bool {
        self.analysis.flow.message(offer.messages[0]).from == self.role
    }

    fn observes(&self, mixed: MixedId) -> bool {
        self.analysis.shape.race(mixed).choice.observer == self.role
    }

    fn right_side(&mut self, mixed: MixedId) -> Limited<Rc<[Offer]>> {
        let known = &mut self.rights[usize::from(mixed.0)];
        if let Some(offers) = known {
            return Ok(Rc::clone(offers));
        }
        let (offers, conflict) = self.view.right_side(mixed)?;
        self.conflicts.extend(conflict);
        Ok(Rc::clone(known.insert(offers.into())))
    }

    fn left_side(&mut self, mixed: MixedId) -> Limited<Rc<[NodeId]>> {
        let known = &mut self.lefts[usize::from(mixed.0)];
        if let Some(stops) = known {
            return Ok(Rc::clone(stops));
        }
        let stops = self.view.stops(vec![self.analysis.shape.race(mixed).left.start])?;
        Ok(Rc::clone(known.insert(stops.into())))
    }

    fn step(&mut self, kind: Kind, offer: &Offer, source: &Source) -> Limited<Move> {
        let Analysis { flow, commitment, .. } = self.analysis;
        let (Offer { messages, notice }, mut lost) = (offer, source.lost);
        self.allowance.spend(self.role, source.frames.len())?;

        // A notice says of the earlier mixed choices what its sender knows.
        let sender = flow.message(messages[0]).from;
        let witness = if *notice { sender } else { self.role };
        let sets = messages.iter().map(|&id| commitment.open_after(id, witness));
        let mut kept = if source.open.is_empty() { Vec::new() } else { self.union(sets)? };
        kept.retain(|mixed| source.open.binary_search(mixed).is_ok());
        if let Some(taken) = kind.right_side().filter(|_| !kept.is_empty()) {
            // Whatever was entered after the frame that goes right is abandoned with it. Where
            // that depends on the round, a switch that never comes does no harm, but an observer
            // must know whether it can still turn.
            let (surely, maybe) = source.frames.before(taken);
            flow.budget.spend(kept.len() * maybe.len() / IDS_PER_STEP)?;
            kept.retain(|&mixed| mixed != taken && maybe.contains(&mixed));
            let unsure = maybe.iter().copied().find(|&mixed| {
                self.observes(mixed) && kept.contains(&mixed) && !surely.contains(&mixed)
            });
            let conflict = unsure.map(|own| Conflict::Undecided { own, switch: messages[0] });
            self.report(conflict, &mut lost);
        }
        let taken = kind.right_side();
        let ends = |mixed: &MixedId| Some(*mixed) != taken && kept.binary_search(mixed).is_err();
        let commits = source.open.iter().copied().filter(ends).collect();

        let frames = source.frames.only(&kept);
        let (target, enters) = match kind {
            Kind::Turn(mixed) => self.after_turn(messages, frames, (mixed, 0), lost)?,
            _ => self.after(messages, frames, lost)?,
        };
        flow.budget.spend(MOVE_COST + (source.open.len() + enters.len()) / IDS_PER_STEP)?;
        let notice = notice.then_some(sender);
        Ok(Move { kind, message: messages[0], notice, commits, enters, target })
    }

    /// All that is in some sets, in order.
    fn union<'s>(&self, sets: impl Iterator<Item = &'s MixedSet>) -> Limited<Vec<MixedId>> {
        let (budget, mut runs) = (self.analysis.flow.budget, Vec::new());
        for set in sets {
            let before = runs.len();
            runs.extend(set.runs());
            budget.spend(1 + (runs.len() - before) / IDS_PER_STEP)?;
        }
        let all = mixed_set::union(runs);
        budget.spend(all.len() / IDS_PER_STEP)?;
        Ok(all)
    }

    /// Where an observer is once it has turned with some messages, and has sent some notices.
    fn after_turn(
        &mut self,
        turn: &[NodeId],
        frames: Frames,
        (mixed, sent): (MixedId, usize),
        lost: bool,
    ) -> Limited<Rest> {
        if !self.observes(mixed) || sent == self.analysis.commitment.notices(mixed, turn[0]).len() {
            return self.after(turn, frames, lost);
        }
        let hidden = Subset { stops: turn.to_vec(), frames, notified: Some((mixed, sent)) };
        Ok((self.number(hidden, lost)?, Vec::new()))
    }

    fn after(&mut self, messages: &[NodeId], frames: Frames, lost: bool) -> Limited<Rest> {
        let flow = self.analysis.flow;
        let from: Vec<_> = messages.iter().flat_map(|&id| flow.node(id).successors()).collect();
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
        let Analysis { flow, commitment, .. } = self.analysis;
        let (mut enters, mut entered) = (Vec::new(), FixedBitSet::new());
        let mut stops: Rc<[NodeId]> = self.view.stops(from)?.into();
        while let Some((id, node)) = stops.iter().find_map(|id| match self.view.stop(*id) {
            Some(Stop::Enters(mixed)) => Some((mixed, *id)),
            _ => None,
        }) {
            if entered.contains(id.0.into()) {
                self.report(Some(Conflict::SkipsRound(id)), &mut lost);
                flow.budget.spend(stops.len())?;
                stops = stops.iter().copied().filter(|&stop| stop != node).collect();
                continue;
            }
            let other = stops.iter().find(|&&stop| stop != node);
            self.report(other.map(|&other| Conflict::Entry { mixed: id, other }), &mut lost);
            entered.grow_and_insert(id.0.into());
            enters.push(id);
            stops = self.left_side(id)?;
        }
        flow.budget.spend(enters.len() / 2 + stops.len())?;

        let own = |mixed: &MixedId| self.observes(*mixed);
        let loose = self.allowance.tracking == Tracking::Loose;
        let tracked =
            if loose { enters.iter().rposition(own).map_or(0, |at| at + 1) } else { enters.len() };
        flow.budget.spend(tracked * (frames.len() + tracked) / IDS_PER_STEP)?;
        enters[..tracked].iter().for_each(|&mixed| frames.enter(mixed));
        if loose {
            let messages = stops.iter().flat_map(|stop| self.view.messages(stop));
            let mut possible =
                self.union(messages.map(|&id| commitment.open_before(id, self.role)))?;
            possible.retain(|mixed| !own(mixed));
            frames.blur(own, &enters[tracked..], possible);
        }

        // With a single stop the role knows where it is again, so a later conflict is a new one.
        lost &= stops.len() > 1;
        Ok((self.number(Subset { stops: stops.to_vec(), frames, notified: None }, lost)?, enters))
    }

    fn number(&mut self, subset: Subset, lost: bool) -> Limited<usize> {
        if let Some(&number) = self.numbers.get(&subset) {
            return Ok(number);
        }
        let (number, subset) = (self.subsets.len(), Rc::new(subset));
        if number >= STATES {
            return Err(Limit::States(self.role));
        }
        self.numbers.insert(Rc::clone(&subset), number);
        self.subsets.push((subset, lost));
        Ok(number)
    }

    fn report(&mut self, conflict: Option<Conflict>, lost: &mut bool) {
        if let Some(conflict) = conflict.filter(|_| !*lost) {
            self.conflicts.push(conflict);
            *lost = true;
        }
    }
}
