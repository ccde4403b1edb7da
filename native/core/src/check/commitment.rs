//! Follows each side of each mixed choice with the roles that are not yet committed to it.
//!
//! This one walk gives the paper's committing sets, well-formedness, awareness and balance.

use super::awareness::Explain;
use super::budget::Limited;
use super::flow::{Flow, Roles};
use super::shape::{Race, Shape};
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Message, Node, NodeId, RoleId};
use crate::machine::MixedId;
use crate::names::Label;
use crate::source::Span;
use std::collections::{BTreeMap, HashSet};

/// The steps that a fault is charged, so that there cannot be millions to explain.
const FAULT_COST: usize = 500;

/// What projection needs to know of commitment.
pub struct Commitment {
    /// By message node: who may still be uncommitted in what, once it has passed. Sorted.
    open_after: Vec<Vec<(MixedId, RoleId)>>,
    /// The roles that an error has been reported about.
    pub blamed: Roles,
}

impl Commitment {
    /// Whether a role may be uncommitted in a mixed choice after it sends or takes a message.
    pub fn open_after(&self, message: NodeId, role: RoleId, mixed: MixedId) -> bool {
        self.open_after[message.0].binary_search(&(mixed, role)).is_ok()
    }

    /// Whether it may then be uncommitted in any mixed choice.
    pub fn any_open_after(&self, message: NodeId, role: RoleId) -> bool {
        self.open_after[message.0].iter().any(|&(_, open)| open == role)
    }
}

/// A mistake in one mixed choice, which concerns one role.
#[derive(Clone, Copy)]
pub enum Fault<'a> {
    /// It sends on the right side before it is told.
    SendsUntold(&'a Message),
    /// It has no part in the right side, or in this branch of it.
    NeverTold(Span),
    /// The right side loops or opens a mixed choice here, and has not told it.
    ToldLate(&'a Node),
    /// It has no part in the left side.
    AbsentOnLeft,
    /// It is uncommitted at its last message, or in a branch that has nothing more for it.
    EndsUncommitted(Span),
    /// It is the observer, and is uncommitted when the mixed choice starts again.
    Reenters,
    /// One label commits it in one place and not in another.
    Ambiguous { commits: &'a Message, passes: &'a Message },
}

pub fn check(flow: &Flow, shape: &Shape, errors: &mut Vec<Diagnostic>) -> Limited<Commitment> {
    let mut commitment = Commitment {
        open_after: vec![Vec::new(); flow.protocol.nodes.len()],
        blamed: Roles::with_capacity(flow.protocol.roles.len()),
    };
    let stars: Vec<(Span, &Message)> = (flow.nodes())
        .filter_map(|(_, node)| match node {
            Node::Message { message, .. } => Some((message.star?, message)),
            _ => None,
        })
        .collect();
    let (mut committing_stars, mut reported) = (HashSet::new(), HashSet::new());

    for race in &shape.mixed {
        let explicit =
            flow.protocol.explicit_commits || !stars.is_empty() && has_star(flow, shape, race)?;
        let mut walk = Walk { flow, race, explicit, labels: BTreeMap::new(), faults: Vec::new() };
        walk.right()?;
        walk.left(&mut commitment, &mut committing_stars)?;
        errors.extend(walk.finish(&mut commitment.blamed, &mut reported)?);
    }

    if shape.complete {
        let stray = stars.iter().filter(|(star, _)| !committing_stars.contains(star));
        errors.extend(stray.map(|&(star, message)| stray_star(flow, star, message)));
    }
    commitment.open_after.iter_mut().for_each(|open| open.sort_unstable());
    Ok(commitment)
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

fn stray_star(flow: &Flow, star: Span, message: &Message) -> Diagnostic {
    let receiver = flow.role(message.to);
    Diagnostic::new(
        Code::MixedShape,
        format!("this star commits nothing: {receiver} is not an undecided observer here"),
        star,
        "a stray star",
        "remove it, or move it to the message on which the observer commits to the left side",
    )
}

/// The first places in which a label, between two roles, meets an uncommitted receiver.
#[derive(Default)]
struct Uses<'a> {
    commits: Option<&'a Message>,
    passes: Option<&'a Message>,
}

struct Walk<'a> {
    flow: &'a Flow<'a>,
    race: &'a Race,
    /// Whether the observer commits only on a starred message.
    explicit: bool,
    labels: BTreeMap<(RoleId, RoleId, &'a Label), Uses<'a>>,
    faults: Vec<(RoleId, Fault<'a>)>,
}

/// The places still to visit, each with the roles that are uncommitted there and have more to do.
struct Frontier<'a> {
    flow: &'a Flow<'a>,
    work: Vec<(NodeId, Roles)>,
    seen: HashSet<(NodeId, Roles)>,
}

impl<'a> Frontier<'a> {
    /// What a visit costs, with its copies of a set of roles, against a plain visit to a node.
    const COST: usize = 40;

    fn new(flow: &'a Flow<'a>) -> Self {
        Self { flow, work: Vec::new(), seen: HashSet::new() }
    }

    /// Adds a place, and returns the uncommitted roles that have nothing to do from there on.
    fn reach(&mut self, node: NodeId, uncommitted: &Roles) -> Limited<Vec<RoleId>> {
        self.flow.budget.spend(Self::COST + uncommitted.len() / 16)?;
        let live = self.flow.live(node);
        let mut rest = uncommitted.clone();
        rest.intersect_with(live);
        if !rest.is_clear() && self.seen.insert((node, rest.clone())) {
            self.work.push((node, rest));
        }
        Ok(uncommitted.difference(live).map(RoleId).collect())
    }
}

impl<'a> Walk<'a> {
    fn right(&mut self) -> Limited<()> {
        let Race { choice, right, .. } = self.race;
        let mut frontier = Frontier::new(self.flow);
        let mut untold = self.flow.live(choice.node).clone();
        untold.remove(choice.observer.0);
        self.blame(frontier.reach(right.start, &untold)?, Fault::NeverTold(right.span))?;

        while let Some((id, mut untold)) = frontier.work.pop() {
            match self.flow.node(id) {
                Node::Message { message, next } => {
                    if untold.contains(message.from.0) {
                        self.blame([message.from], Fault::SendsUntold(message))?;
                    } else if untold.contains(message.to.0) {
                        self.record(message, true);
                    }
                    untold.remove(message.from.0);
                    untold.remove(message.to.0);
                    frontier.reach(*next, &untold)?;
                }
                Node::Choice { branches, .. } => {
                    for branch in branches.iter().rev() {
                        let gone = frontier.reach(branch.start, &untold)?;
                        self.blame(gone, Fault::NeverTold(branch.span))?;
                    }
                }
                node @ (Node::Continue { .. } | Node::Mixed { .. }) => {
                    self.blame(untold.ones().map(RoleId), Fault::ToldLate(node))?;
                }
                Node::Failed { next, .. } | Node::Loop { body: next, .. } => {
                    frontier.reach(*next, &untold)?;
                }
                Node::End => {}
            }
        }
        Ok(())
    }

    fn left(&mut self, commitment: &mut Commitment, stars: &mut HashSet<Span>) -> Limited<()> {
        let Race { id: mixed, choice, left, .. } = self.race;
        let mut frontier = Frontier::new(self.flow);
        self.blame(frontier.reach(left.start, self.flow.live(choice.node))?, Fault::AbsentOnLeft)?;

        while let Some((id, mut open)) = frontier.work.pop() {
            match self.flow.node(id) {
                Node::Message { message, next } => {
                    if open.contains(message.to.0) {
                        let commits = if message.to == choice.observer {
                            stars.extend(message.star);
                            !self.explicit || message.star.is_some()
                        } else {
                            !open.contains(message.from.0)
                        };
                        self.record(message, commits);
                        open.set(message.to.0, !commits);
                    }
                    let after = &mut commitment.open_after[id.0];
                    for role in [message.from, message.to] {
                        let known = after.iter().rev().take(2).any(|&seen| seen == (*mixed, role));
                        if open.contains(role.0) && !known {
                            after.push((*mixed, role));
                        }
                    }
                    self.blame(
                        frontier.reach(*next, &open)?,
                        Fault::EndsUncommitted(message.span),
                    )?;
                }
                Node::Choice { branches, .. } => {
                    for branch in branches.iter().rev() {
                        let gone = frontier.reach(branch.start, &open)?;
                        self.blame(gone, Fault::EndsUncommitted(branch.span))?;
                    }
                }
                // The next round's walk is this one. A role that commits there commits here too,
                // provided that the observer decides its rounds in order.
                Node::Mixed { .. } if id == choice.node => {
                    if open.contains(choice.observer.0) {
                        self.blame([choice.observer], Fault::Reenters)?;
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

    fn record(&mut self, message: &'a Message, commits: bool) {
        let uses = self.labels.entry((message.from, message.to, &message.label)).or_default();
        if commits { &mut uses.commits } else { &mut uses.passes }.get_or_insert(message);
    }

    fn blame(&mut self, roles: impl IntoIterator<Item = RoleId>, fault: Fault<'a>) -> Limited<()> {
        for role in roles {
            self.flow.budget.spend(FAULT_COST)?;
            self.faults.push((role, fault));
        }
        Ok(())
    }

    /// Explains the faults, leaving out those that follow from others. `reported` holds each
    /// role and place that has an error already.
    fn finish(
        mut self,
        blamed: &mut Roles,
        reported: &mut HashSet<(RoleId, Span)>,
    ) -> Limited<Vec<Diagnostic>> {
        let observer = self.race.choice.observer;
        let mut heard_early = Roles::with_capacity(blamed.len());
        for (&(from, to, _), uses) in &self.labels {
            if let (Some(commits), Some(passes)) = (uses.commits, uses.passes) {
                self.faults.push((to, Fault::Ambiguous { commits, passes }));
            }
            if from == observer && uses.passes.is_some() {
                heard_early.insert(to.0);
            }
        }
        let unclear = |fault: &Fault| matches!(fault, Fault::EndsUncommitted(_) | Fault::Reenters);
        let undecided = self.faults.iter().any(|(role, fault)| *role == observer && unclear(fault));

        let explain =
            Explain { flow: self.flow, race: self.race, explicit: self.explicit, heard_early };
        let mut errors = Vec::new();
        for &(role, fault) in &self.faults {
            blamed.insert(role.0);
            // Nobody can commit before the observer does.
            let follows = undecided && role != observer && unclear(&fault);
            if self.race.sound && !follows && reported.insert((role, explain.place(fault))) {
                errors.push(explain.fault(role, fault)?);
            }
        }
        Ok(errors)
    }
}
