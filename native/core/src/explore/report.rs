//! What a search found, in the protocol's own terms.

use super::Bounds;
use super::model::Model;
use super::world::World;
use crate::machine::NOTICE;
use crate::names::{Label, ProtocolName, Role};
use std::fmt;

/// The outcome of a search. `Display` gives it in full, with a final newline.
#[derive(Clone, Debug)]
pub struct Report {
    pub protocol: ProtocolName,
    pub bounds: Bounds,
    pub reached: Reached,
    /// How many states were visited.
    pub states: usize,
    pub fault: Option<Fault>,
    /// Whether the checker refuses the protocol. Its machines are then a guess, so a fault in them
    /// shows what can go wrong, but the lack of one shows nothing.
    pub refused: bool,
}

/// Which of the [`Bounds`] cut the search short.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reached {
    pub queue: bool,
    pub rounds: bool,
    pub states: bool,
    pub memory: bool,
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: FaultKind,
    /// What goes wrong, as a sentence.
    pub text: String,
    /// The roles that it goes wrong for.
    pub roles: Vec<Role>,
    /// A shortest run that leads to it.
    pub run: Vec<Event>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// No role can move, and some have not finished.
    Deadlock,
    /// A role can never move again, though others can.
    Starved,
    /// A role gets a message that it has no place for.
    Unexpected,
    /// A message from a side that has not lost is purged, or is never taken.
    Orphan,
    /// Roles have committed to different sides of one mixed choice.
    Split,
}

/// One line of a run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Sent {
        from: Role,
        to: Role,
        label: Label,
        turns: bool,
    },
    Taken {
        from: Role,
        to: Role,
        label: Label,
    },
    Purged {
        from: Role,
        to: Role,
        label: Label,
    },
    Crashed {
        role: Role,
    },
    /// A role takes a notice, and so follows an observer to the right side.
    Followed {
        role: Role,
        observer: Role,
    },
}

impl Event {
    /// The event as a user sees it: of a notice, only its effect.
    pub(super) fn shown(self) -> Option<Self> {
        match self {
            Event::Taken { from, to, label } if *label.text == *NOTICE => {
                Some(Event::Followed { role: to, observer: from })
            }
            Event::Sent { label, .. } | Event::Purged { label, .. } if *label.text == *NOTICE => {
                None
            }
            event => Some(event),
        }
    }
}

/// A fault as the search meets it, with roles and labels by number.
#[derive(Clone, Debug)]
pub(super) enum Flaw {
    Deadlock { roles: Vec<usize> },
    Starved { role: usize },
    Unexpected { from: usize, to: usize, label: usize },
    Misplaced { from: usize, to: usize, label: usize },
    AfterEnd { from: usize, to: usize, label: usize },
    Purged { from: usize, to: usize, label: usize },
    NeverTaken { from: usize, to: usize, label: usize },
    Split { left: usize, right: usize },
}

impl Report {
    /// Whether the search gives no reason to doubt the protocol.
    pub fn is_clear(&self) -> bool {
        self.fault.is_none() && !self.refused
    }

    /// The run to the fault, or nothing if there is none.
    pub fn run_lines(&self) -> Vec<String> {
        self.fault.as_ref().map(Fault::run_lines).unwrap_or_default()
    }
}

impl Reached {
    pub fn any(self) -> bool {
        self.queue || self.rounds || self.states || self.memory
    }
}

impl Fault {
    /// The run, and then the fault as a remark.
    pub fn run_lines(&self) -> Vec<String> {
        let verdict = format!("# {}: {}", self.kind, self.text);
        self.run.iter().map(Event::to_string).chain([verdict]).collect()
    }
}

impl Flaw {
    pub(super) fn explain(self, model: &Model, world: &World, run: Vec<Event>) -> Fault {
        let name = |role| model.role(role);
        let message = |from, label| match &*model.label(label).text {
            NOTICE => format!("news of the right side from {}", name(from)),
            label => format!("{label}() from {}", name(from)),
        };
        let awaited = |role| {
            let edges = world.state(model, role).edges.iter().filter(|edge| !edge.kind.sends());
            let all: Vec<_> = edges.map(|edge| message(edge.peer, edge.label)).collect();
            if all.is_empty() { "a way to finish".into() } else { all.join(" or ") }
        };
        let waits = |role| format!("{} waits for ever for {}", name(role), awaited(role));
        let (kind, roles, text) = match self {
            Flaw::Deadlock { roles } => {
                let all: Vec<_> = roles.iter().map(|&role| waits(role)).collect();
                (FaultKind::Deadlock, roles, all.join("; "))
            }
            Flaw::Starved { role } => (FaultKind::Starved, vec![role], waits(role)),
            Flaw::Unexpected { from, to, label } => {
                let (role, got, wanted) = (name(to), message(from, label), awaited(to));
                let text = format!("{role} gets {got} while it waits for {wanted}");
                (FaultKind::Unexpected, vec![to, from], text)
            }
            Flaw::Misplaced { from, to, label } => {
                let (role, got) = (name(to), message(from, label));
                let text = format!("{role} takes {got}, which was sent in another mixed choice");
                (FaultKind::Unexpected, vec![to, from], text)
            }
            Flaw::AfterEnd { from, to, label } => {
                let text = format!("{} ends without taking {}", name(to), message(from, label));
                (FaultKind::Orphan, vec![to], text)
            }
            Flaw::Purged { from, to, label } => {
                let (role, got) = (name(to), message(from, label));
                let text = format!("{role} purges {got}, although its side has not lost");
                (FaultKind::Orphan, vec![to], text)
            }
            Flaw::NeverTaken { from, to, label } => {
                let text = format!("{} never takes {}", name(to), message(from, label));
                (FaultKind::Orphan, vec![to], text)
            }
            Flaw::Split { left, right } if left == right => {
                let text = format!("{} takes a right side that is not open to it", name(left));
                (FaultKind::Split, vec![left], text)
            }
            Flaw::Split { left, right } => {
                let (one, other) = (name(left), name(right));
                let text = format!("{one} has committed to the left, and {other} to the right");
                (FaultKind::Split, vec![left, right], text)
            }
        };
        Fault { kind, text, roles: roles.into_iter().map(|role| name(role).clone()).collect(), run }
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            FaultKind::Deadlock => "deadlock",
            FaultKind::Starved => "starved role",
            FaultKind::Unexpected => "unexpected message",
            FaultKind::Orphan => "orphan message",
            FaultKind::Split => "different sides",
        })
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Event::Sent { from, to, label, turns: false } => {
                write!(f, "# {from} sends {label}() to {to}")
            }
            Event::Sent { from, to, label, turns: true } => {
                write!(f, "# {from} takes the right side, and sends {label}() to {to}")
            }
            Event::Taken { from, to, label } => write!(f, "{from} -> {to} : {label}"),
            Event::Purged { from, to, label } => write!(f, "{from} -x {to} : {label}"),
            Event::Followed { role, observer } => {
                write!(f, "# {role} follows {observer} to the right side")
            }
            Event::Crashed { role } => write!(f, "# {role}, which counts as failed, stops"),
        }
    }
}

/// Everything but the messages is a remark, so that a whole report reads as a run.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { protocol, bounds, reached, states, fault, refused } = self;
        let outcome = match fault {
            Some(_) => "a fault",
            None if *refused => "cannot judge",
            None if reached.any() => "no fault within the bounds",
            None => "no fault in any run",
        };
        let plural = if *states == 1 { "" } else { "s" };
        writeln!(f, "# {protocol}: {outcome} ({states} state{plural})")?;
        let mark = |reached| if reached { "reached" } else { "not reached" };
        writeln!(
            f,
            "# bounds: queue {} ({}), rounds {} ({}), states {} ({}), memory {} MiB ({})",
            bounds.queue,
            mark(reached.queue),
            bounds.rounds,
            mark(reached.rounds),
            bounds.states,
            mark(reached.states),
            bounds.memory >> 20,
            mark(reached.memory),
        )?;
        if *refused && fault.is_none() {
            writeln!(f, "# `check` refuses this protocol, for a reason that no run here shows")?;
        }
        self.run_lines().iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}
