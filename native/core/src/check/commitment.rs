//! Follows each side of each mixed choice with the roles that are not yet committed to it.
//!
//! These walks give the paper's committing sets, well-formedness, awareness and balance.

use super::budget::Limited;
use super::fault::{Fault, Faults};
use super::flow::{Flow, Roles};
use super::frontier::{Cases, Frontier};
use super::mixed_set::MixedSet;
use super::shape::{Race, Shape};
use super::telling;
use crate::global::{Message, Node, NodeId, RoleId};
use crate::machine::MixedId;
use crate::source::Span;
use std::collections::{BTreeMap, HashMap, HashSet};

/// What projection needs to know of commitment.
pub struct Commitment<'a> {
    flow: &'a Flow<'a>,
    /// By message node.
    open: Vec<Open>,
    /// By mixed choice, and then by first message of its right side.
    notices: Vec<BTreeMap<NodeId, Vec<RoleId>>>,
}

/// The mixed choices in which the two roles of a message may be uncommitted.
#[derive(Clone, Default)]
struct Open {
    sender: MixedSet,
    receiver_before: MixedSet,
    receiver_after: MixedSet,
}

impl Commitment<'_> {
    /// The mixed choices in which a role may be uncommitted when it comes to one of its messages.
    pub fn open_before(&self, message: NodeId, role: RoleId) -> &MixedSet {
        let open = &self.open[message.0];
        if self.flow.message(message).from == role { &open.sender } else { &open.receiver_before }
    }

    /// Those in which it still may be, once it has sent or taken the message.
    pub fn open_after(&self, message: NodeId, role: RoleId) -> &MixedSet {
        let open = &self.open[message.0];
        if self.flow.message(message).from == role { &open.sender } else { &open.receiver_after }
    }

    /// The roles that get a notice when an observer turns with a message, in order.
    pub fn notices(&self, mixed: MixedId, turn: NodeId) -> &[RoleId] {
        self.notices[usize::from(mixed.0)].get(&turn).map_or(&[], Vec::as_slice)
    }
}

/// What the walks of one mixed choice found.
pub struct Findings<'a> {
    pub faults: Faults<'a>,
    /// Whether the observer commits only on a starred message.
    pub explicit: bool,
    /// The roles that get a message from the observer before it has committed.
    pub heard_early: Roles,
    /// The stars on which the observer commits.
    pub stars: HashSet<Span>,
}

/// Also gives the findings of each mixed choice, in order.
pub fn follow<'a>(
    flow: &'a Flow<'a>,
    shape: &Shape,
) -> Limited<(Commitment<'a>, Vec<Findings<'a>>)> {
    let mut commitment = Commitment {
        flow,
        open: vec![Open::default(); flow.protocol.nodes.len()],
        notices: Vec::new(),
    };
    if shape.mixed.is_empty() {
        return Ok((commitment, Vec::new()));
    }
    let (cases, mut labels, mut all) = (Cases::new(flow), Labels::new(flow), Vec::new());
    let starred = flow.messages().any(|(_, message)| message.star.is_some());
    for race in &shape.mixed {
        let mut found = Findings {
            faults: Faults::default(),
            explicit: flow.protocol.explicit_commits || starred && has_star(flow, shape, race)?,
            heard_early: Roles::with_capacity(flow.protocol.roles.len()),
            stars: HashSet::new(),
        };
        let telling = telling::follow(flow, &cases, race, &mut found.faults)?;
        telling.switches.iter().for_each(|&id| labels.record(id, flow.message(id), true));
        commitment.notices.push(telling.notices);
        commitment.left(&cases, race, &mut labels, &mut found)?;
        labels.judge(race.choice.observer, &mut found);
        all.push(found);
    }
    Ok((commitment, all))
}

/// Whether the left side reaches a star for its observer, before that role observes again.
fn has_star(flow: &Flow, shape: &Shape, race: &Race) -> Limited<bool> {
    let (observer, mut found) = (race.choice.observer, false);
    flow.search(race.left.start, |id, node| {
        if let Node::Message { message, .. } = node {
            found |= message.to == observer && message.star.is_some();
        }
        !found && shape.race_at(id).is_none_or(|inner| inner.choice.observer != observer)
    })?;
    Ok(found)
}

impl<'a> Commitment<'a> {
    fn left(
        &mut self,
        cases: &Cases,
        race: &Race,
        labels: &mut Labels<'a>,
        found: &mut Findings<'a>,
    ) -> Limited<()> {
        let (flow, Race { id: mixed, choice, left, .. }) = (self.flow, race);
        let Findings { faults, explicit, stars, .. } = found;
        let mut frontier = Frontier::new(flow, cases);
        let absent = frontier.reach(left.start, flow.live(choice.node))?;
        faults.blame(flow.budget, absent, Fault::AbsentOnLeft)?;

        while let Some((id, mut open)) = frontier.next() {
            match flow.node(id) {
                Node::Message { message, next } => {
                    let (from, to, here) = (message.from, message.to, &mut self.open[id.0]);
                    if open.contains(from.0) {
                        here.sender.push(*mixed);
                    }
                    if open.contains(to.0) {
                        let commits = if to == choice.observer {
                            stars.extend(message.star);
                            !*explicit || message.star.is_some()
                        } else {
                            !open.contains(from.0)
                        };
                        labels.record(id, message, commits);
                        here.receiver_before.push(*mixed);
                        if commits { open.remove(to.0) } else { here.receiver_after.push(*mixed) }
                    }
                    for role in [from.min(to), from.max(to)] {
                        if open.contains(role.0) && !flow.is_live(*next, role) {
                            open.remove(role.0);
                            faults.blame(
                                flow.budget,
                                [role],
                                Fault::EndsUncommitted(message.span),
                            )?;
                        }
                    }
                    frontier.pass(*next, open)?;
                }
                Node::Choice { branches, .. } => {
                    for branch in branches.iter().rev() {
                        let gone = frontier.reach(branch.start, &open)?;
                        faults.blame(flow.budget, gone, Fault::EndsUncommitted(branch.span))?;
                    }
                }
                // The next round's walk is this one. A role that commits there commits here too,
                // provided that the observer decides its rounds in order.
                Node::Mixed { .. } if id == choice.node => {
                    if open.contains(choice.observer.0) {
                        faults.blame(flow.budget, [choice.observer], Fault::Reenters)?;
                    }
                }
                // A role that one side of an inner mixed choice leaves out is reported there.
                node => {
                    for next in node.successors() {
                        frontier.reach(next, &open)?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// What each label, between two roles, does to an uncommitted receiver in one mixed choice.
struct Labels<'a> {
    /// By message node: an index into `uses`, which messages that look the same share.
    numbers: Vec<usize>,
    uses: Vec<Uses<'a>>,
    /// The indices of those that have been met.
    met: Vec<usize>,
}

/// The first place in which a label commits its receiver, and the first in which it does not.
#[derive(Clone, Copy, Default)]
struct Uses<'a> {
    commits: Option<&'a Message>,
    passes: Option<&'a Message>,
}

impl<'a> Labels<'a> {
    fn new(flow: &Flow) -> Self {
        let (mut numbers, mut known) = (vec![0; flow.protocol.nodes.len()], HashMap::new());
        for (id, message) in flow.messages() {
            let fresh = known.len();
            numbers[id.0] =
                *known.entry((message.from, message.to, &message.label)).or_insert(fresh);
        }
        Self { numbers, uses: vec![Uses::default(); known.len()], met: Vec::new() }
    }

    fn record(&mut self, id: NodeId, message: &'a Message, commits: bool) {
        let uses = &mut self.uses[self.numbers[id.0]];
        if uses.commits.or(uses.passes).is_none() {
            self.met.push(self.numbers[id.0]);
        }
        if commits { &mut uses.commits } else { &mut uses.passes }.get_or_insert(message);
    }

    /// Adds what the labels show to the findings, and starts afresh for the next mixed choice.
    fn judge(&mut self, observer: RoleId, found: &mut Findings<'a>) {
        for number in self.met.drain(..) {
            let Uses { commits, passes: Some(passes) } = std::mem::take(&mut self.uses[number])
            else {
                continue;
            };
            if let Some(commits) = commits {
                found.faults.0.push((passes.to, Fault::Ambiguous { commits, passes }));
            }
            if passes.from == observer {
                found.heard_early.insert(passes.to.0);
            }
        }
    }
}
