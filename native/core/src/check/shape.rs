//! The rules on how loops, branches and sides begin. They also settle who observes.

use super::budget::{Limit, Limited};
use super::flow::{Flow, Opening};
use super::words::label;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Block, Node, NodeId, Parties, RoleId};
use crate::machine::{MixedChoice, MixedId};
use crate::source::Span;
use mixed_choice_commit::MAX_MIXED;
use std::collections::HashMap;

/// A mixed choice whose observer is known.
pub struct Race {
    pub id: MixedId,
    pub choice: MixedChoice,
    pub left: Block,
    pub right: Block,
    /// The first messages of the right side, in the order of the text.
    pub turns: Vec<NodeId>,
    /// Whether it has the right shape.
    pub sound: bool,
}

pub struct Shape {
    /// Indexed by [`MixedId`].
    pub mixed: Vec<Race>,
    /// The first messages of each choice whose branches all start with its chooser.
    pub choices: HashMap<NodeId, Vec<NodeId>>,
    /// Whether every mixed choice has an observer, and so is in `mixed`.
    pub complete: bool,
    /// Whether every choice and mixed choice has the right shape.
    pub sound: bool,
}

impl Shape {
    pub fn race_at(&self, node: NodeId) -> Option<&Race> {
        let index = self.mixed.binary_search_by_key(&node, |race| race.choice.node).ok()?;
        Some(&self.mixed[index])
    }

    pub fn race(&self, id: MixedId) -> &Race {
        &self.mixed[usize::from(id.0)]
    }
}

/// Whether every loop has a message to repeat. No other check makes sense until it does.
pub fn guarded(flow: &Flow, errors: &mut Vec<Diagnostic>) -> Limited<bool> {
    let before = errors.len();
    for (id, node) in flow.nodes() {
        match node {
            Node::Continue { span, .. } if flow.live(id).is_clear() => {
                errors.push(Diagnostic::new(
                    Code::Unguarded,
                    "this loop goes round for ever without a message",
                    *span,
                    "no message comes before this repeats",
                    "add a message to the loop, or remove the loop",
                ));
            }
            Node::Mixed { left, right, span, .. } if !flow.live(id).is_clear() => {
                for side in [left, right] {
                    if flow.opening(side.start)?.mixed.contains(&id) {
                        let error = Diagnostic::new(
                            Code::Unguarded,
                            "this mixed choice can start again before any message is sent",
                            side.span,
                            "this side loops without a message",
                            "add a message to this side, before it loops",
                        );
                        errors.push(error.with(*span, "back to here"));
                    }
                }
            }
            _ => {}
        }
    }
    Ok(errors.len() == before)
}

pub fn check(flow: &Flow, errors: &mut Vec<Diagnostic>) -> Limited<Shape> {
    let before = errors.len();
    let (mut mixed, mut choices, mut complete) = (Vec::new(), HashMap::new(), true);
    for (node, content) in flow.nodes() {
        match *content {
            Node::Choice { at, ref branches, span } => {
                if let Some(first) = choice(flow, at, branches, span, errors)? {
                    choices.insert(node, first);
                }
            }
            Node::Mixed { left, right, parties, span } => {
                if mixed.len() as u64 >= MAX_MIXED {
                    return Err(Limit::Mixed(span));
                }
                let sides = Sides {
                    flow,
                    left: flow.opening(left.start)?,
                    right: flow.opening(right.start)?,
                };
                match sides.observer(right) {
                    Ok(observer) => {
                        let error = sides.left_error(left, observer)?;
                        let sound = error.is_none();
                        let misnamed = parties.and_then(|named| sides.misnamed(named, observer));
                        errors.extend(error.or(misnamed));
                        let choice = MixedChoice { node, observer, failed: Vec::new(), span };
                        let id = MixedId(mixed.len() as u16);
                        let turns = sides.right.messages;
                        mixed.push(Race { id, choice, left, right, turns, sound });
                    }
                    Err(error) => {
                        errors.push(*error);
                        complete = false;
                    }
                }
            }
            _ => {}
        }
    }
    Ok(Shape { mixed, choices, complete, sound: errors.len() == before })
}

/// A choice's first messages, if they are all its chooser's.
fn choice(
    flow: &Flow,
    at: RoleId,
    branches: &[Block],
    span: Span,
    errors: &mut Vec<Diagnostic>,
) -> Limited<Option<Vec<NodeId>>> {
    let (before, chooser) = (errors.len(), flow.role(at));
    let mut first = Vec::new();
    for branch in branches {
        let opening = flow.opening(branch.start)?;
        let other = opening.messages.iter().map(|&id| flow.message(id)).find(|m| m.from != at);
        let fix = format!("start the branch with a message from {chooser}");
        let error = if let Some(&mixed) = opening.mixed.first()
            && let Node::Mixed { span, .. } = flow.node(mixed)
        {
            Some(Diagnostic::new(
                Code::Choice,
                format!(
                    "a branch of {chooser}'s choice starts with a mixed choice, whose roles \
                     cannot know that {chooser} took this branch"
                ),
                *span,
                "this comes first in its branch",
                format!("{fix}, and tell the other roles before the mixed choice"),
            ))
        } else if let Some(message) = other {
            let sender = flow.role(message.from);
            Some(Diagnostic::new(
                Code::Choice,
                format!(
                    "{chooser} chooses, but a branch starts with {sender} sending {}, and \
                     {sender} cannot know that {chooser} took it",
                    label(message)
                ),
                message.span,
                format!("sent by {sender}"),
                format!("{fix} to {sender}, or make {sender} the role that chooses"),
            ))
        } else {
            opening.ends.then(|| {
                Diagnostic::new(
                    Code::Choice,
                    format!(
                        "{chooser} can take a branch that has no message, so no other role \
                         would learn of it"
                    ),
                    branch.span,
                    "the protocol ends here in silence",
                    fix,
                )
            })
        };
        errors.extend(error.map(|error| error.with(span, format!("{chooser} chooses here"))));
        first.extend(opening.messages);
    }
    first.sort_unstable();
    first.dedup();
    Ok((errors.len() == before).then_some(first))
}

/// How the two sides of a mixed choice begin.
struct Sides<'a> {
    flow: &'a Flow<'a>,
    left: Opening,
    right: Opening,
}

impl Sides<'_> {
    fn observer(&self, right: Block) -> Result<RoleId, Box<Diagnostic>> {
        let flow = self.flow;
        let mut messages = self.right.messages.iter().map(|&id| flow.message(id));
        let Some(first) = messages.next() else {
            return Err(Box::new(Diagnostic::new(
                Code::MixedShape,
                "the right side of this mixed choice has no message, so it has no observer",
                right.span,
                "nothing is sent here",
                "start it with a message from the role that decides, such as a timeout",
            )));
        };
        let Some(second) = messages.find(|message| message.from != first.from) else {
            return self.opens_with_a_race(first.from).map_or(Ok(first.from), Err);
        };
        let (one, other) = (flow.role(first.from), flow.role(second.from));
        let error = Diagnostic::new(
            Code::MixedShape,
            format!(
                "both {one} and {other} can send first on the right side of this mixed choice, \
                 and only one role may decide it"
            ),
            second.span,
            format!("{other} can start the right side"),
            "start the right side with a message from the one role that decides",
        );
        Err(Box::new(error.with(first.span, format!("so can {one}"))))
    }

    /// A turn is one message, which cannot also belong to a side of another mixed choice.
    fn opens_with_a_race(&self, observer: RoleId) -> Option<Box<Diagnostic>> {
        let Node::Mixed { span, .. } = self.flow.node(*self.right.mixed.first()?) else {
            return None;
        };
        Some(Box::new(Diagnostic::new(
            Code::MixedShape,
            "a right side starts with another mixed choice, so no message says that it was taken",
            *span,
            "this comes first on a right side",
            format!("before this, add a message from {}", self.flow.role(observer)),
        )))
    }

    fn left_error(&self, left: Block, observer: RoleId) -> Limited<Option<Diagnostic>> {
        let (flow, name) = (self.flow, self.flow.role(observer));
        if self.left.messages.is_empty() {
            return Ok(Some(Diagnostic::new(
                Code::MixedShape,
                format!("the left side of this mixed choice has no message for {name} to wait for"),
                left.span,
                "nothing is sent here",
                format!("start it with a message to {name}"),
            )));
        }
        let mut firsts = self.left.messages.iter().map(|&id| flow.message(id));
        let Some(own) = firsts.find(|message| message.from == observer) else { return Ok(None) };
        // A left side that never ends is no plain choice: the observer can break off at any point.
        let (mut listens, mut ends) = (false, false);
        flow.search(left.start, |id, node| {
            listens |= matches!(node, Node::Message { message, .. } if message.to == observer);
            ends |= !flow.is_live(id, observer);
            !listens && flow.is_live(id, observer)
        })?;
        let error = Diagnostic::new(
            Code::MixedShape,
            format!(
                "{name} sends first on both sides of this mixed choice and takes no message on \
                 the left, so it decides alone"
            ),
            own.span,
            format!("{name} starts the left side"),
            format!("add a message to {name} on the left side, or write `choice at {name}`"),
        );
        let turn = flow.message(self.right.messages[0]).span;
        Ok((ends && !listens).then(|| error.with(turn, "and the right side")))
    }

    /// Compares `or A -> B` with the messages.
    fn misnamed(&self, named: Parties, observer: RoleId) -> Option<Diagnostic> {
        let flow = self.flow;
        let first = flow.message(self.right.messages[0]);
        let senders = self.left.messages.iter().map(|&id| flow.message(id).from);
        let receivers = self.right.messages.iter().map(|&id| flow.message(id).to);
        let name = flow.role(observer);
        let message = if named.observer != observer {
            format!(
                "{} is named as the observer, but {name} sends first on the right side",
                flow.role(named.observer)
            )
        } else if !senders.chain(receivers).any(|role| role == named.other) {
            format!(
                "{} is named as racing with {name}, but neither starts the left side nor gets \
                 the first message of the right side",
                flow.role(named.other)
            )
        } else {
            return None;
        };
        let fix = format!("write `or {} -> {name}`, or leave the names out", flow.role(first.to));
        let error = Diagnostic::new(Code::MixedShape, message, named.span, "named here", fix);
        Some(error.with(first.span, "the right side starts here"))
    }
}
