//! Follows a right side with the roles that have not been told of it.
//!
//! A tag names a switch only until its sender enters another mixed choice. So a role that the
//! protocol may tell later than that gets a *notice* from the observer, straight after the turn.

use super::budget::Limited;
use super::fault::{Fault, Faults};
use super::flow::{Flow, Roles};
use super::frontier::{Cases, Frontier};
use super::shape::Race;
use crate::global::{Node, NodeId, RoleId};
use std::collections::BTreeMap;

/// How the roles hear of one right side.
#[derive(Default)]
pub struct Telling {
    /// The messages that bring their receivers to it.
    pub switches: Vec<NodeId>,
    /// Who gets a notice after each of its first messages, if anyone does.
    pub notices: BTreeMap<NodeId, Vec<RoleId>>,
}

pub fn follow<'a>(
    flow: &'a Flow<'a>,
    cases: &Cases,
    race: &Race,
    faults: &mut Faults<'a>,
) -> Limited<Telling> {
    let Race { choice, right, .. } = race;
    let mut untold = flow.live(choice.node).clone();
    untold.remove(choice.observer.0);
    let mut frontier = Frontier::new(flow, cases);
    faults.blame(
        flow.budget,
        frontier.reach(right.start, &untold)?,
        Fault::NeverTold(right.span),
    )?;
    let (switches, late) = walk(flow, frontier, faults)?;
    if late.is_clear() {
        return Ok(Telling { switches, ..Telling::default() });
    }

    // Only the turns that need notices have them. Turns that look alike are one move.
    let mut turns: BTreeMap<_, Vec<NodeId>> = BTreeMap::new();
    for &id in &race.turns {
        turns.entry((flow.message(id).to, &flow.message(id).label)).or_default().push(id);
    }
    let mut telling = Telling::default();
    for alike in turns.into_values() {
        let mut frontier = Frontier::new(flow, cases);
        for &id in &alike {
            frontier.reach(id, &untold)?;
        }
        let (switches, late) = walk(flow, frontier, &mut Faults::default())?;
        let without_notice = |&id: &NodeId| !late.contains(flow.message(id).to.0);
        telling.switches.extend(switches.into_iter().filter(without_notice));
        for id in alike.into_iter().filter(|_| !late.is_clear()) {
            telling.notices.insert(id, late.ones().map(RoleId).collect());
        }
    }
    Ok(telling)
}

/// Each role's first messages, and the roles that can come to a mixed choice before theirs.
fn walk<'a>(
    flow: &'a Flow<'a>,
    mut frontier: Frontier,
    faults: &mut Faults<'a>,
) -> Limited<(Vec<NodeId>, Roles)> {
    let (mut firsts, mut late) = (Vec::new(), Roles::with_capacity(flow.protocol.roles.len()));
    while let Some((id, mut untold)) = frontier.next() {
        match flow.node(id) {
            Node::Message { message, next } => {
                if untold.contains(message.from.0) {
                    faults.blame(flow.budget, [message.from], Fault::SendsUntold(message))?;
                } else if untold.contains(message.to.0) {
                    firsts.push(id);
                }
                untold.remove(message.from.0);
                untold.remove(message.to.0);
                frontier.pass(*next, untold)?;
            }
            Node::Choice { branches, .. } => {
                for branch in branches.iter().rev() {
                    let gone = frontier.reach(branch.start, &untold)?;
                    faults.blame(flow.budget, gone, Fault::NeverTold(branch.span))?;
                }
            }
            // A role that one side of an inner mixed choice leaves out is reported there.
            Node::Mixed { left, right, .. } => {
                late.union_with(&untold);
                frontier.reach(right.start, &untold)?;
                frontier.reach(left.start, &untold)?;
            }
            Node::Failed { next, .. }
            | Node::Loop { body: next, .. }
            | Node::Continue { target: next, .. } => frontier.pass(*next, untold)?,
            Node::End => {}
        }
    }
    Ok((firsts, late))
}
