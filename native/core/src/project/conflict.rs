//! The ways in which a role can fail to know what to do, and the errors for them.

use super::Analysis;
use crate::check::budget::Limited;
use crate::check::flow::Flow;
use crate::check::words::label;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Block, Message, Node, NodeId, RoleId};
use crate::machine::MixedId;
use crate::names::Role;
use crate::source::Span;
use std::collections::{HashMap, HashSet, VecDeque};

/// How many conflicts are explained for one role. Each costs a search of the graph.
const MAX_EXPLAINED: usize = 20;

/// Nodes are messages, unless said otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Conflict {
    /// The role may have a message to deal with, or may be at a node where it has finished.
    Ends { acts: NodeId, ends: NodeId },
    /// The role may be at either message, and one is not possible at the other.
    Differs(NodeId, NodeId),
    /// While `due` is on its way, `early` can arrive, and looks like `mistaken` of another branch.
    Overtakes { due: NodeId, early: NodeId, mistaken: NodeId },
    /// Two messages look the same and carry different types.
    Payloads(NodeId, NodeId),
    /// The role may be entering a mixed choice, or may be at another stop of any kind.
    Entry { mixed: MixedId, other: NodeId },
    /// A round of a mixed choice can pass without the role.
    SkipsRound(MixedId),
    /// One state can receive the same message from two sides.
    Sides(NodeId, NodeId),
    /// A switch may or may not abandon a mixed choice that the role observes.
    Undecided { own: MixedId, switch: NodeId },
}

/// The choice whose outcome the role would need to know.
struct Fork {
    at: RoleId,
    span: Span,
    /// The branch that leads to the second of the two nodes.
    second: Block,
    /// Two messages that start the two branches and look the same.
    alike: Option<(Span, Span)>,
}

struct Explain<'a> {
    analysis: Analysis<'a>,
    flow: &'a Flow<'a>,
    who: RoleId,
    role: &'a Role,
}

pub fn explain(analysis: Analysis, who: RoleId, all: &[Conflict]) -> Limited<Vec<Diagnostic>> {
    let flow = analysis.flow;
    let explain = Explain { analysis, flow, who, role: flow.role(who) };
    let mut seen = HashSet::new();
    let distinct = all.iter().filter(|&conflict| seen.insert(conflict));
    distinct.take(MAX_EXPLAINED).map(|&conflict| explain.conflict(conflict)).collect()
}

impl Explain<'_> {
    fn conflict(&self, conflict: Conflict) -> Limited<Diagnostic> {
        let (flow, role) = (self.flow, self.role);
        Ok(match conflict {
            Conflict::Ends { acts, ends } => {
                let message = flow.message(acts);
                let doubt = format!("whether to {} or to finish", self.duty(message));
                let mark = format!("only one branch has this for {role}");
                self.unaware(Code::Balance, (acts, ends), doubt, message.span, mark)?
            }
            Conflict::Differs(one, other) => self.differs(one.min(other), one.max(other))?,
            Conflict::Overtakes { due, early, mistaken } => self.overtakes(due, early, mistaken)?,
            Conflict::Entry { mixed, other } => {
                let choice = &self.analysis.shape.race(mixed).choice;
                let code =
                    if flow.is_live(other, self.who) { Code::Projection } else { Code::Balance };
                let doubt = "whether this mixed choice has started".into();
                let mark = format!("{role} takes part in this");
                self.unaware(code, (choice.node, other), doubt, choice.span, mark)?
            }
            Conflict::Payloads(one, other) => self.payloads(flow.message(one), flow.message(other)),
            Conflict::Sides(one, other) => self.sides(flow.message(one), flow.message(other)),
            Conflict::SkipsRound(mixed) => {
                let race = self.analysis.shape.race(mixed);
                Diagnostic::new(
                    Code::Balance,
                    format!(
                        "a round of this mixed choice can pass without {role}, so {role} cannot \
                         know which round the others are in"
                    ),
                    race.left.span,
                    format!("this can loop with no message to or from {role}"),
                    format!(
                        "add a message to {role} before each way back, or put the loop inside \
                         the left side"
                    ),
                )
                .with(race.choice.span, format!("{role} takes part in this"))
            }
            Conflict::Undecided { own, switch } => {
                let message = flow.message(switch);
                Diagnostic::new(
                    Code::ClearTermination,
                    format!(
                        "{} can come from one of several rounds, so {role} cannot know whether it \
                         still has its own mixed choice to decide",
                        label(message)
                    ),
                    message.span,
                    "this abandons some rounds and keeps the earlier ones",
                    format!(
                        "make {role} commit to its own mixed choice before the loop goes round"
                    ),
                )
                .with(self.analysis.shape.race(own).choice.span, format!("{role} observes this"))
            }
        })
    }

    fn differs(&self, one: NodeId, other: NodeId) -> Limited<Diagnostic> {
        let (first, second) = (self.flow.message(one), self.flow.message(other));
        let doubt = format!("whether to {} or to {}", self.duty(first), self.duty(second));
        let mark = format!("{} does this in one branch", self.role);
        let error = self.unaware(Code::Projection, (one, other), doubt, first.span, mark)?;
        Ok(error.with(second.span, "and this in another"))
    }

    fn overtakes(&self, due: NodeId, early: NodeId, mistaken: NodeId) -> Limited<Diagnostic> {
        let (flow, role) = (self.flow, self.role);
        let (first, later, other) =
            (flow.message(due), flow.message(early), flow.message(mistaken));
        let from =
            |message: &Message| format!("{} from {}", label(message), flow.role(message.from));
        // Otherwise `due` is a turn, which the role hears of by a notice.
        let awaited = if first.to == self.who { from(first) } else { "news of this turn".into() };
        let error = Diagnostic::new(
            Code::Projection,
            format!(
                "{role} cannot know which branch was taken: {} can overtake {awaited}, and looks \
                 like the start of another branch",
                from(later)
            ),
            first.span,
            format!("in this branch, {role} must hear of this first"),
            format!(
                "give the later {} a label of its own, or first tell {role} which branch was \
                 taken, from the same role in each",
                label(later)
            ),
        );
        let mut error = if later.span == other.span {
            error.with(
                later.span,
                format!("this can arrive sooner, and is {role}'s first in another"),
            )
        } else {
            (error.with(later.span, "this can arrive sooner"))
                .with(other.span, format!("and {role} would take it for this"))
        };
        if let Some(fork) = self.fork(due, mistaken)? {
            error = error.with(fork.span, format!("{} chooses here", flow.role(fork.at)));
        }
        Ok(error)
    }

    /// An error for two nodes that the role cannot tell apart, because of a choice before them.
    fn unaware(
        &self,
        code: Code,
        (one, other): (NodeId, NodeId),
        doubt: String,
        span: Span,
        mark: String,
    ) -> Limited<Diagnostic> {
        let role = self.role;
        let message = format!("{role} cannot know {doubt}");
        let tell = format!("first tell {role} which branch was taken");
        let Some(fork) = self.fork(one, other)? else {
            return Ok(Diagnostic::new(code, message, span, mark, tell));
        };
        let chooser = self.flow.role(fork.at);
        if let Some((first, second)) = fork.alike {
            let message = format!("two branches of {chooser}'s choice start alike, so {message}");
            let fix = "start each branch with its own label";
            let error = Diagnostic::new(code, message, span, mark, fix);
            return Ok(error.with(first, "one branch starts here").with(second, "so does another"));
        }
        let error = Diagnostic::new(
            code,
            format!("{role} is not told which branch {chooser} takes, so it cannot know {doubt}"),
            span,
            mark,
            format!("{tell}: in each branch, send it a different label from the same role"),
        );
        let error = error.with(fork.span, format!("{chooser} chooses here"));
        Ok(if self.flow.is_live(other, self.who) {
            error
        } else {
            error.with(fork.second.span, format!("this way has nothing more for {role}"))
        })
    }

    fn payloads(&self, first: &Message, second: &Message) -> Diagnostic {
        let types = |message: &Message| {
            let names: Vec<&str> = message.payload.iter().map(|value| &*value.name.text).collect();
            format!("({})", names.join(", "))
        };
        let (from, to) = (self.flow.role(first.from), self.flow.role(first.to));
        Diagnostic::new(
            Code::Projection,
            format!(
                "{} from {from} to {to} can carry {} or {} at the same point, and the label does \
                 not say which",
                label(first),
                types(first),
                types(second)
            ),
            second.span,
            format!("this carries {}", types(second)),
            "give the two the same payload, or different labels",
        )
        .with(first.span, format!("this carries {}", types(first)))
    }

    fn sides(&self, first: &Message, second: &Message) -> Diagnostic {
        let (role, from) = (self.role, self.flow.role(first.from));
        let message = format!(
            "{role} can get {} from {from} on two sides that go on differently, and the label \
             does not say which was taken",
            label(first)
        );
        if first.span == second.span {
            let fix = format!("before this, give {role} a different message on each side");
            let mark = "both sides lead here";
            return Diagnostic::new(Code::AmbiguousLabel, message, first.span, mark, fix);
        }
        let fix = "give one of the two another label";
        Diagnostic::new(Code::AmbiguousLabel, message, second.span, "and on another", fix)
            .with(first.span, "on one side")
    }

    /// What a message asks of the role.
    fn duty(&self, message: &Message) -> String {
        if message.from == self.who {
            format!("send {} to {}", label(message), self.flow.role(message.to))
        } else {
            format!("wait for {} from {}", label(message), self.flow.role(message.from))
        }
    }

    /// The nearest choice that has one branch to each of two nodes.
    fn fork(&self, one: NodeId, other: NodeId) -> Limited<Option<Fork>> {
        let (to_one, to_other) = (self.distances(one, other)?, self.distances(other, one)?);
        // The best pair of different branches is among the two nearest to each node.
        let nearest = |branches: &[Block], distances: &HashMap<NodeId, usize>| {
            let mut found: Vec<_> = (branches.iter().enumerate())
                .filter_map(|(index, branch)| Some((*distances.get(&branch.start)?, index)))
                .collect();
            found.sort_unstable();
            found.truncate(2);
            found
        };
        let mut candidates = Vec::new();
        for &id in to_one.keys() {
            let Node::Choice { at, branches, span } = self.flow.node(id) else { continue };
            self.flow.budget.spend(branches.len())?;
            for (near, a) in nearest(branches, &to_one) {
                for (far, b) in nearest(branches, &to_other).into_iter().filter(|it| it.1 != a) {
                    candidates.push(((near + far, id, a, b), *at, *span, branches[a], branches[b]));
                }
            }
        }
        let Some(&(_, at, span, first, second)) = candidates.iter().min_by_key(|it| it.0) else {
            return Ok(None);
        };

        let messages = |block: Block| -> Limited<Vec<&Message>> {
            let opening = self.flow.opening(block.start)?;
            Ok(opening.messages.into_iter().map(|id| self.flow.message(id)).collect())
        };
        let firsts: HashMap<_, _> =
            messages(first)?.into_iter().map(|it| ((it.to, &it.label), it.span)).collect();
        let alike = (messages(second)?.into_iter())
            .filter(|it| it.from == self.who || it.to == self.who)
            .find_map(|it| Some((*firsts.get(&(it.to, &it.label))?, it.span)));
        Ok(Some(Fork { at, span, second, alike }))
    }

    /// How far before a node each other node is without passing `avoid`, for as far back as its
    /// choice is likely to be.
    fn distances(&self, target: NodeId, avoid: NodeId) -> Limited<HashMap<NodeId, usize>> {
        const HORIZON: usize = 4096;
        let mut distances = HashMap::from([(target, 0)]);
        let mut work = VecDeque::from([(target, 0)]);
        while let Some((id, distance)) = work.pop_front().filter(|_| distances.len() < HORIZON) {
            self.flow.budget.spend(self.flow.predecessors(id).len())?;
            for &before in self.flow.predecessors(id).iter().filter(|&&it| it != avoid) {
                distances.entry(before).or_insert_with(|| {
                    work.push_back((before, distance + 1));
                    distance + 1
                });
            }
        }
        Ok(distances)
    }
}
