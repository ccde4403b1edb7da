//! A role's machine as text in the style of a Scribble local protocol.
//!
//! Each step is printed once, so the text is linear in the machine. What blocks cannot express is
//! written with a label and `goto`.

use super::purge_mark;
use super::steps::{Body, Place, Step, StepId, steps};
use crate::global::{Protocol, RoleId, signature};
use crate::machine::{Machine, System, Transition};
use std::collections::{BTreeSet, HashMap};

/// Deeper blocks move to the end of the text. This also bounds the recursion here.
const MAX_DEPTH: usize = 16;

/// The column at which comments start, where the line leaves room.
const COMMENT_COLUMN: usize = 44;

pub fn local(system: &System, role: RoleId) -> String {
    let (protocol, machine) = (&system.protocol, &system.machines[role.0]);
    let steps = steps(machine);
    let mut printer = Printer {
        protocol,
        machine,
        steps: &steps,
        purgeable: &system.purgeable_moves(role),
        lines: Vec::new(),
        printed: HashMap::new(),
        loops: Vec::new(),
        jumps: Vec::new(),
        names: HashMap::new(),
        name_counts: HashMap::new(),
    };
    let end = steps.iter().position(|step| matches!(step.body, Body::End)).map(StepId::new);
    let mut falls_out = printer.block(StepId::new(0), true, end, 1);
    let mut next_jump = 0;
    while let Some(&target) = printer.jumps.get(next_jump) {
        next_jump += 1;
        if !printer.printed.contains_key(&target) {
            if falls_out {
                printer.line(1, "end;", "");
            }
            falls_out = printer.block(target, true, end, 1);
        }
    }

    let labels: HashMap<_, _> = printer
        .jumps
        .iter()
        .map(|id| (printer.printed[id].0, (printer.printed[id].1, id)))
        .collect();
    let roles: Vec<_> = protocol.roles.iter().map(|role| format!("role {role}")).collect();
    let (name, own) = (&protocol.name, protocol.role(role));
    let mut out = format!("local protocol {name} at {own}({}) {{\n", roles.join(", "));
    for (at, line) in printer.lines.iter().enumerate() {
        if let Some((depth, id)) = labels.get(&at) {
            out += &format!("{:1$}{2}:\n", "", 4 * depth - 2, printer.names[id]);
        }
        out += line;
    }
    out + "}\n"
}

struct Printer<'a> {
    protocol: &'a Protocol,
    machine: &'a Machine,
    steps: &'a [Step<'a>],
    purgeable: &'a dyn Fn(&Transition) -> bool,
    lines: Vec<String>,
    /// The line and depth at which each step starts.
    printed: HashMap<StepId, (usize, usize)>,
    /// The `rec` blocks that are open.
    loops: Vec<StepId>,
    /// The target of each `goto`.
    jumps: Vec<StepId>,
    names: HashMap<StepId, String>,
    name_counts: HashMap<String, usize>,
}

impl<'a> Printer<'a> {
    /// Prints from `id` until `after`, which follows the block, and says whether that was reached.
    /// A step that others lead to as well is printed here only if it is `owned`.
    fn block(
        &mut self,
        mut id: StepId,
        mut owned: bool,
        after: Option<StepId>,
        depth: usize,
    ) -> bool {
        let outer_loops = self.loops.len();
        let mut inner = depth;
        let falls_out = loop {
            let step = &self.steps[id.index()];
            if Some(id) == after {
                break true;
            }
            let elsewhere = !owned && (step.arrivals > 1 || inner > MAX_DEPTH);
            let jump = if matches!(step.body, Body::End) {
                Some("end;".into())
            } else if self.loops.contains(&id) {
                Some(format!("continue {};", self.name(id)))
            } else if elsewhere || self.printed.contains_key(&id) {
                self.jumps.push(id);
                Some(format!("goto {};", self.name(id)))
            } else {
                None
            };
            if let Some(jump) = jump {
                self.line(inner, &jump, "");
                break false;
            }
            self.printed.insert(id, (self.lines.len(), inner));
            if step.loops {
                let head = format!("rec {} {{", self.name(id));
                self.line(inner, &head, "");
                self.loops.push(id);
                inner += 1;
            }
            if let Body::Moves(moves) = &step.body
                && let [(transition, next)] = moves[..]
            {
                self.statement(step.place, transition, self.state_name(step.place), inner);
                (id, owned) = (next, false);
                continue;
            }
            let falls_out = self.branches(step, step.join.or(after), inner);
            match step.join {
                Some(join) => (id, owned) = (join, inner <= MAX_DEPTH),
                None => break falls_out,
            }
        };
        self.loops.truncate(outer_loops);
        (depth..inner).rev().for_each(|depth| self.line(depth, "}", ""));
        falls_out
    }

    fn branches(&mut self, step: &Step, after: Option<StepId>, depth: usize) -> bool {
        let mut falls_out = false;
        match &step.body {
            Body::Mixed { left, right } => {
                self.line(depth, "mixed {", "");
                falls_out |= self.block(*left, false, after, depth + 1);
                self.line(depth, "} or {", "");
                falls_out |= self.block(*right, false, after, depth + 1);
            }
            Body::Moves(moves) if !moves.is_empty() => {
                let head = format!("choice at {} {{", self.senders(moves));
                self.line(depth, &head, self.state_name(step.place));
                for (at, &(transition, next)) in moves.iter().enumerate() {
                    if at > 0 {
                        self.line(depth, "} or {", "");
                    }
                    self.statement(step.place, transition, "", depth + 1);
                    falls_out |= self.block(next, false, after, depth + 1);
                }
            }
            _ => {
                self.line(depth, "// nothing more on this side", "");
                return false;
            }
        }
        self.line(depth, "}", "");
        falls_out
    }

    /// Who sends the first message of each branch: one role, unless several peers are awaited.
    fn senders(&self, moves: &[(&Transition, StepId)]) -> String {
        let sender = |it: &Transition| if it.kind.sends() { self.machine.role } else { it.peer };
        let senders: BTreeSet<_> = moves.iter().map(|(it, _)| sender(it)).collect();
        let names: Vec<_> = senders.iter().map(|&role| &*self.protocol.role(role).text).collect();
        names.join(" or ")
    }

    fn statement(&mut self, place: Place, transition: &Transition, state: &str, depth: usize) {
        if transition.is_notice() {
            let observer = self.protocol.role(transition.peer);
            return self.line(depth, &format!("// {observer} has turned"), "");
        }
        let direction = if transition.kind.sends() { "to" } else { "from" };
        let message = signature(&transition.label, &transition.payload);
        let effect = match (transition.kind.right_side(), place) {
            (None, _) if !transition.commits.is_empty() => "commits",
            (Some(_), Place::State(..)) => "switches to the right side",
            _ => "",
        };
        let purge = (self.purgeable)(transition).then(|| purge_mark(self.protocol, transition));
        let remarks = [state, effect, purge.as_deref().unwrap_or_default()];
        let remarks: Vec<_> = remarks.into_iter().filter(|it| !it.is_empty()).collect();
        let text = format!("{message} {direction} {};", self.protocol.role(transition.peer));
        self.line(depth, &text, &remarks.join(", "));
    }

    fn line(&mut self, depth: usize, text: &str, comment: &str) {
        let code = format!("{:1$}{text}", "", 4 * depth);
        self.lines.push(match comment {
            "" => format!("{code}\n"),
            _ => format!("{code:0$}  // {comment}\n", COMMENT_COLUMN - 2),
        });
    }

    fn name(&mut self, id: StepId) -> String {
        let wanted = match self.steps[id.index()].place {
            Place::State(_, state) => self.machine.graph[state].name.clone(),
            Place::Right(mixed) => format!("right_{}", mixed.0),
        };
        // A state and the mixed choices entered on the way to it are different steps.
        let name = self.names.entry(id).or_insert_with(|| {
            let count = self.name_counts.entry(wanted.clone()).or_default();
            *count += 1;
            if *count == 1 { wanted } else { format!("{wanted}.{count}") }
        });
        name.clone()
    }

    fn state_name(&self, place: Place) -> &'a str {
        match place {
            Place::State(_, state) => &self.machine.graph[state].name,
            Place::Right(_) => "",
        }
    }
}
