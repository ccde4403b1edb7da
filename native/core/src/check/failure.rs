//! The rules for a role that counts as failed: nobody may depend on it from then on.

use super::budget::Limited;
use super::flow::Flow;
use super::shape::{Race, Shape};
use super::words::label;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Message, Node, NodeId, RoleId};
use crate::machine::MixedId;
use crate::source::Span;
use std::collections::{BTreeSet, HashSet};

/// One statement that a role has failed.
#[derive(Clone, Copy)]
struct Failure<'a> {
    flow: &'a Flow<'a>,
    role: RoleId,
    span: Span,
}

/// Checks both spellings, and records in each mixed choice who fails on its right side.
pub fn check(flow: &Flow, shape: &mut Shape, errors: &mut Vec<Diagnostic>) -> Limited<()> {
    let mut failed = BTreeSet::new();
    for (id, node) in flow.nodes() {
        match *node {
            Node::Failed { role, next, span } if shape.complete => {
                let failure = Failure { flow, role, span };
                let Some(owners) = owners(flow, shape, id)? else {
                    errors.push(failure.misplaced());
                    continue;
                };
                let mut error = None;
                for &owner in &owners {
                    error = error.or(failure.acts_on_right(shape.race(owner))?);
                    failed.insert((owner, role));
                }
                errors.extend(error.or(failure.used_from(next)?));
            }
            Node::Mixed { parties: Some(parties), .. } if parties.other_failed => {
                let Some(race) = shape.race_at(id) else { continue };
                if race.choice.observer == parties.observer {
                    let failure = Failure { flow, role: parties.other, span: parties.span };
                    errors.extend(failure.acts_on_right(race)?.or(failure.used_once_told(race)?));
                    failed.insert((race.id, parties.other));
                }
            }
            _ => {}
        }
    }
    for (id, role) in failed {
        shape.mixed[usize::from(id.0)].choice.failed.push(role);
    }
    Ok(())
}

/// The mixed choices whose right sides lead to a node, unless something else leads there too.
fn owners(flow: &Flow, shape: &Shape, node: NodeId) -> Limited<Option<BTreeSet<MixedId>>> {
    let (mut work, mut seen, mut owners) = (vec![node], HashSet::new(), BTreeSet::new());
    while let Some(id) = work.pop() {
        if id == flow.protocol.start {
            return Ok(None);
        }
        flow.budget.spend(2 * flow.predecessors(id).len())?;
        for &before in flow.predecessors(id) {
            match shape.race_at(before) {
                Some(race) if race.left.start == id => return Ok(None),
                Some(race) => drop(owners.insert(race.id)),
                None if seen.insert(before) => work.push(before),
                None => {}
            }
        }
    }
    Ok(Some(owners))
}

impl Failure<'_> {
    fn misplaced(self) -> Diagnostic {
        let role = self.flow.role(self.role);
        Diagnostic::new(
            Code::FailedRole,
            format!("{role} counts as failed in a place where no observer has decided so"),
            self.span,
            "not on the right side of a mixed choice",
            format!("move this to the right side of the mixed choice that gives up on {role}"),
        )
    }

    /// The observer may take the right side because the role is dead, so it cannot act there.
    fn acts_on_right(self, race: &Race) -> Limited<Option<Diagnostic>> {
        let role = self.flow.role(self.role);
        if race.choice.observer == self.role {
            let error = Diagnostic::new(
                Code::FailedRole,
                format!("{role} observes this mixed choice, so it cannot be the role that failed"),
                self.span,
                format!("{role} counts as failed here"),
                format!("start the right side with a message from the role that watches {role}"),
            );
            return Ok(Some(error.with(race.choice.span, format!("{role} decides this"))));
        }
        let mut sent = None;
        self.flow.search(race.right.start, |id, node| {
            if let Node::Message { message, .. } = node
                && message.from == self.role
            {
                sent.get_or_insert(message);
            }
            sent.is_none() && self.flow.is_live(id, self.role)
        })?;
        Ok(sent.map(|message| self.used(message)))
    }

    fn used_from(self, node: NodeId) -> Limited<Option<Diagnostic>> {
        Ok(self.flow.next_message_of(self.role, node)?.map(|message| self.used(message)))
    }

    /// Under `or W @failed -> …`, W gets the one message that tells it so, and no more.
    fn used_once_told(self, race: &Race) -> Limited<Option<Diagnostic>> {
        let mut after = None;
        self.flow.search(race.right.start, |id, node| match node {
            Node::Message { message, next } if message.to == self.role => {
                after = after.or(self.flow.is_live(*next, self.role).then_some(*next));
                false
            }
            _ => self.flow.is_live(id, self.role),
        })?;
        after.map_or(Ok(None), |node| self.used_from(node))
    }

    fn used(self, message: &Message) -> Diagnostic {
        let role = self.flow.role(self.role);
        let verb = if message.from == self.role { "send" } else { "receive" };
        let error = Diagnostic::new(
            Code::FailedRole,
            format!("{role} counts as failed, but still has to {verb} {}", label(message)),
            message.span,
            format!("this needs {role}"),
            format!(
                "leave {role} out of all that follows the message that tells it so, later \
                 rounds included, or do not mark it as failed"
            ),
        );
        error.with(self.span, format!("{role} counts as failed here"))
    }
}
