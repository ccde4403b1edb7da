//! Runs the global type and the machines side by side, and compares what each can do next.

use crate::generate::Dice;
use crate::global::{Action, Global, Term};
use crate::local::{Session, Verdicts};
use crate::tree::{ROLES, Tree};
use mixed_choice_core::machine::System;
use std::cell::Cell;
use std::collections::{BTreeMap, HashSet, VecDeque};
use std::rc::Rc;

/// The most terms that one trace may have led to.
const TERMS: usize = 16;

/// The same for sessions, which differ in the notices that have been sent and taken.
const SESSIONS: usize = 200;

/// Everything that each side can have become after one trace.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Pair {
    terms: Vec<Rc<Term>>,
    sessions: Vec<Session>,
}

pub struct Comparison<'a> {
    global: Global,
    system: &'a System,
    roles: Vec<usize>,
    /// Whether some trace was not followed to its end, because its terms grew too large.
    pub cut_short: Cell<bool>,
}

impl<'a> Comparison<'a> {
    pub fn new(tree: &Tree, system: &'a System) -> Self {
        Self { global: Global::new(tree), system, roles: tree.roles(), cut_short: Cell::new(false) }
    }

    /// Compares every trace, shortest first, until `limit` states have been compared.
    pub fn all_short_traces(&self, limit: usize) -> Result<(), String> {
        let (mut pending, mut seen) =
            (VecDeque::from([(self.start(), Vec::new())]), HashSet::new());
        for _ in 0..limit {
            let Some((pair, trace)) = pending.pop_front() else { break };
            for (action, next) in self.compare(&pair, &trace)? {
                if seen.insert(next.clone()) {
                    pending.push_back((next, [&trace[..], &[action]].concat()));
                }
            }
        }
        Ok(())
    }

    /// Compares what is possible at each step of one random trace.
    pub fn one_long_trace(&self, length: usize, dice: &mut Dice) -> Result<(), String> {
        let (mut pair, mut trace) = (self.start(), Vec::new());
        for _ in 0..length {
            let mut all = Vec::from_iter(self.compare(&pair, &trace)?);
            if all.is_empty() {
                break;
            }
            let action;
            (action, pair) = all.swap_remove(dice.below(all.len()));
            trace.push(action);
        }
        Ok(())
    }

    fn start(&self) -> Pair {
        Pair { terms: vec![self.global.start.clone()], sessions: vec![Session::start(self.system)] }
    }

    fn compare(&self, pair: &Pair, trace: &[Action]) -> Result<BTreeMap<Action, Pair>, String> {
        let (mut next, mut may_run_ahead) = (BTreeMap::<_, Pair>::new(), Vec::new());
        for (term, &role) in pair.terms.iter().flat_map(|t| self.roles.iter().map(move |r| (t, r)))
        {
            let Some(steps) = self.global.steps(term, role).filter(|_| pair.terms.len() <= TERMS)
            else {
                self.cut_short.set(true);
                return Ok(BTreeMap::new());
            };
            may_run_ahead.extend(steps.skips_a_round.then_some(role));
            for step in steps.all {
                next.entry(step.action).or_default().terms.push(step.next);
            }
        }
        let (mut sessions, mut seen) = (pair.sessions.clone(), HashSet::new());
        while let Some(session) = sessions.pop() {
            if !seen.insert(session.clone()) {
                continue;
            }
            if seen.len() > SESSIONS {
                self.cut_short.set(true);
                return Ok(BTreeMap::new());
            }
            for possible in session.moves(self.system) {
                let after = session.after(&possible, &mut Verdicts::default())?;
                if possible.is_silent() {
                    sessions.push(after);
                } else {
                    next.entry(possible.action).or_default().sessions.push(after);
                }
            }
        }
        next.retain(|action, pair| {
            !(pair.terms.is_empty() && action.sends && may_run_ahead.contains(&action.from))
        });
        for (action, pair) in &next {
            if pair.terms.is_empty() || pair.sessions.is_empty() {
                let side = if pair.terms.is_empty() { "machines" } else { "global type" };
                let trace: Vec<_> = trace.iter().chain([action]).map(show).collect();
                return Err(format!("a trace of the {side} alone: {}", trace.join(" ")));
            }
        }
        Ok(next)
    }
}

fn show(action: &Action) -> String {
    let mark = if action.sends { '!' } else { '?' };
    let payload = if action.payload { "(T)" } else { "" };
    format!("{}{}{mark}m{}{payload}", ROLES[action.from], ROLES[action.to], action.label)
}

/// One random run of the machines, comparing every tag with its path. Each role gets its own pace,
/// so that some run many rounds ahead of others.
pub fn compare_tags(
    system: &System,
    length: usize,
    dice: &mut Dice,
    seen: &mut Verdicts,
) -> Result<(), String> {
    let pace = ROLES.map(|_| dice.pick(&[1, 4, 16]));
    let reluctance = dice.pick(&[1, 3, 9]);
    let mut session = Session::start(system);
    for _ in 0..length {
        let moves = session.moves(system);
        let mut tickets = Vec::new();
        for possible in &moves {
            let Action { sends, from, to, .. } = possible.action;
            let weight = if possible.turns() { 1 } else { reluctance };
            tickets.extend(vec![possible; weight * pace[if sends { from } else { to }]]);
        }
        if tickets.is_empty() {
            return session.all_finished(system);
        }
        session = session.after(dice.pick(&tickets), seen)?;
    }
    Ok(())
}
