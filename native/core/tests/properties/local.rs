//! The projected machines, run by the runtime's rules. Each tag travels with its full path, so that
//! every verdict can be compared with the paper's.

use crate::global::Action;
use crate::tree::ROLES;
use mixed_choice_commit::{Commitments, Epoch, MixedId, Tag, Verdict};
use mixed_choice_core::machine::{Kind, StateId, System, Transition};

/// The shape of an active mixed choice in a local type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Frame {
    /// `T ▶ T`
    Both(MixedId),
    /// `T ▶ •`
    Left,
    /// `• ▶ T`
    Right,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Letter {
    from: usize,
    label: usize,
    tag: Tag,
    /// True for each right side.
    path: Vec<bool>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Process {
    state: StateId,
    commitments: Commitments,
    frames: Vec<Frame>,
    epochs: Vec<Epoch>,
    inbox: Vec<Letter>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Session(Vec<Process>);

pub struct Move<'a> {
    pub action: Action,
    role: usize,
    transition: &'a Transition,
    target: StateId,
    letter: Option<usize>,
}

impl Move<'_> {
    /// Whether it sends or takes a notice, of which the global type knows nothing.
    pub fn is_silent(&self) -> bool {
        self.transition.is_notice()
    }

    pub fn turns(&self) -> bool {
        matches!(self.transition.kind, Kind::Turn(_))
    }
}

/// The paper's `stale`: following the path in the local type hits a `•`.
fn stale(path: &[bool], frames: &[Frame]) -> bool {
    match (path.first(), frames.first()) {
        (Some(false), Some(Frame::Right)) | (Some(true), Some(Frame::Left)) => true,
        (Some(false), Some(_)) | (Some(true), Some(Frame::Right)) => {
            stale(&path[1..], &frames[1..])
        }
        _ => false,
    }
}

impl Process {
    fn path(&self) -> Vec<bool> {
        self.frames.iter().map(|&frame| frame == Frame::Right).collect()
    }

    fn advance(&mut self, commits: &[MixedId], enters: &[MixedId]) {
        self.commitments.advance(commits, enters);
        for frame in &mut self.frames {
            if matches!(frame, Frame::Both(mixed) if commits.contains(mixed)) {
                *frame = Frame::Left;
            }
        }
        self.frames.extend(enters.iter().map(|&mixed| Frame::Both(mixed)));
    }

    fn go_right(&mut self, frame: usize) {
        self.frames.truncate(frame);
        self.frames.push(Frame::Right);
        self.epochs.push(self.commitments.tag().epoch);
    }

    /// Drops a message and those ahead of it from the same peer.
    fn remove_through(&mut self, index: usize) {
        let (from, later) = (self.inbox[index].from, self.inbox.split_off(index + 1));
        self.inbox.retain(|letter| letter.from != from);
        self.inbox.extend(later);
    }

    /// The verdict that full paths give.
    fn by_path(&self, letter: &Letter) -> Verdict {
        let (own, theirs) = (self.path(), &letter.path);
        if stale(theirs, &self.frames) {
            // A tag cannot show where an epoch lies if the role never entered it, nor a later one.
            let known = |epoch: &Epoch| {
                epoch.mixed() == letter.tag.epoch.mixed() && *epoch >= letter.tag.epoch
            };
            let placed = letter.tag.epoch == Epoch::ROOT || self.epochs.iter().any(known);
            return if placed { Verdict::Stale } else { Verdict::Early };
        }
        match theirs.split_last() {
            _ if *theirs == own => Verdict::Ready,
            Some((true, outer)) if own.starts_with(outer) => match self.frames.get(outer.len()) {
                Some(&Frame::Both(mixed)) => Verdict::Switch(mixed),
                _ => Verdict::Early,
            },
            _ => Verdict::Early,
        }
    }
}

impl Session {
    pub fn start(system: &System) -> Self {
        let processes = system.machines.iter().map(|machine| {
            let mut process = Process {
                state: machine.start,
                commitments: Commitments::default(),
                frames: Vec::new(),
                epochs: Vec::new(),
                inbox: Vec::new(),
            };
            process.advance(&[], &machine.enters);
            process
        });
        Self(processes.collect())
    }

    pub fn moves<'a>(&self, system: &'a System) -> Vec<Move<'a>> {
        let number = |role: usize| {
            ROLES.iter().position(|name| **name == *system.protocol.roles[role].text).unwrap()
        };
        let mut moves = Vec::new();
        for (role, process) in self.0.iter().enumerate() {
            for (transition, target) in system.machines[role].transitions(process.state) {
                let (peer, label) = (transition.peer.0, label(transition));
                let sends = transition.kind.sends();
                let (from, to) = if sends { (role, peer) } else { (peer, role) };
                let payload = !transition.payload.is_empty();
                let action = Action { sends, from: number(from), to: number(to), label, payload };
                let wanted = match transition.kind {
                    Kind::Receive => Verdict::Ready,
                    Kind::Switch(mixed) => Verdict::Switch(mixed),
                    Kind::Send | Kind::Turn(_) => {
                        moves.push(Move { action, role, transition, target, letter: None });
                        continue;
                    }
                };
                let letter = process.inbox.iter().position(|letter| {
                    letter.from == peer && process.commitments.stale(&letter.tag) == wanted
                });
                if letter.is_some_and(|index| process.inbox[index].label == label) {
                    moves.push(Move { action, role, transition, target, letter });
                }
            }
        }
        moves
    }

    /// For a session that cannot move: whether that is because it is over.
    pub fn all_finished(&self, system: &System) -> Result<(), String> {
        let mut roles = system.machines.iter().zip(&self.0);
        match roles.find(|(machine, process)| !machine.is_done(process.state)) {
            Some((machine, _)) => Err(format!("{} is stuck", system.protocol.role(machine.role))),
            None => Ok(()),
        }
    }

    /// Makes a move, or says where tags and paths disagree after it.
    pub fn after(&self, chosen: &Move, seen: &mut Verdicts) -> Result<Session, String> {
        let (mut next, transition) = (self.clone(), chosen.transition);
        let process = &mut next.0[chosen.role];
        if let Kind::Turn(mixed) = transition.kind {
            let frame = process.frames.iter().rposition(|&frame| frame == Frame::Both(mixed));
            let frame = process.commitments.turn(mixed).and(frame);
            process.go_right(frame.ok_or("a turn with no open frame")?);
        }
        if let Some(index) = chosen.letter {
            if let Kind::Switch(_) = transition.kind {
                process.commitments.switch(&process.inbox[index].tag);
                process.go_right(process.inbox[index].path.len() - 1);
            }
            process.remove_through(index);
        }
        let (tag, path) = (process.commitments.tag(), process.path());
        process.advance(&transition.commits, &transition.enters);
        process.state = chosen.target;
        if chosen.letter.is_none() {
            let letter = Letter { from: chosen.role, label: label(transition), tag, path };
            next.0[transition.peer.0].inbox.push(letter);
        }
        for role in [chosen.role, transition.peer.0] {
            let process = &mut next.0[role];
            for letter in &process.inbox {
                let (by_tag, by_path) =
                    (process.commitments.stale(&letter.tag), process.by_path(letter));
                if by_tag != by_path {
                    return Err(format!("{by_tag:?}, not {by_path:?}: {letter:?} at {process:?}"));
                }
                seen.count(by_tag, stale(&letter.path, &process.frames));
            }
            let is_stale = |process: &Process, letter: &Letter| {
                process.commitments.stale(&letter.tag) == Verdict::Stale
            };
            while let Some(index) = process.inbox.iter().position(|one| is_stale(process, one)) {
                process.remove_through(index);
            }
        }
        Ok(next)
    }
}

fn label(transition: &Transition) -> usize {
    if transition.is_notice() { usize::MAX } else { transition.label.text[1..].parse().unwrap() }
}

/// How often each verdict was compared.
#[derive(Debug, Default)]
pub struct Verdicts {
    pub ready: usize,
    pub early: usize,
    pub stale: usize,
    pub switch: usize,
    /// Stale for the paper, and held until a later message clears it.
    pub stale_later: usize,
}

impl Verdicts {
    fn count(&mut self, verdict: Verdict, stale_by_path: bool) {
        *match verdict {
            Verdict::Ready => &mut self.ready,
            Verdict::Early if stale_by_path => &mut self.stale_later,
            Verdict::Early => &mut self.early,
            Verdict::Stale => &mut self.stale,
            Verdict::Switch(_) => &mut self.switch,
        } += 1;
    }
}
