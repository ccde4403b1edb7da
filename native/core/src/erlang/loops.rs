//! The part of a role module that makes the moves of its loops without reading the machine.
//! `mixed_choice_loan` is the runtime's side of it.

use super::layout::{fill, hang};
use super::names::ids;
use super::plan::{Plan, shape};
use crate::machine::{Kind, StateId, Transition, checksum};
use petgraph::algo::kosaraju_scc;
use petgraph::visit::EdgeFiltered;
use serde::Serialize;
use std::collections::HashMap;

/// A role with more moves than this in its loops is left to the runtime. Erlang's compiler takes
/// about a second over this many.
const MOST_MOVES: usize = 40;

/// A callback may take a message and send, in one result. That gets clauses only where the next
/// state has this few sends, or a module would be quadratic.
const MOST_REPLIES: usize = 4;

/// The callbacks that may follow a message before the role lets its mail in, as in the runtime.
const STEPS_AFTER_A_MESSAGE: &str = "2";

#[derive(Serialize)]
pub struct Loops {
    /// Differs between any two builds whose clauses could play a role differently.
    pub stamp: u32,
    callbacks: String,
    /// The clauses of `take/3` and `ready/4`.
    takes: Vec<String>,
    readies: Vec<String>,
    /// Which helpers the clauses call, since one that is unused would be a warning.
    sends: bool,
    advances: bool,
}

type Move<'a> = (&'a Transition, StateId);

/// The `Cause` and `Steps` that `ready/4` is to get.
type Turn = [&'static str; 2];

struct Writer<'a> {
    plan: &'a Plan<'a>,
    /// The moves that can repeat, for each state that has any.
    moves: HashMap<StateId, Vec<Move<'a>>>,
}

/// `states` are the names of all the role's states, in the order that `describe/0` lists them.
pub fn compile(plan: &Plan, states: &[String]) -> Option<Loops> {
    let writer = Writer { plan, moves: repeating(plan) };
    let all = || writer.moves.values().flatten().map(|&(transition, _)| transition);
    if !(1..=MOST_MOVES).contains(&all().count()) {
        return None;
    }
    let looping = || plan.active_states().filter(|state| writer.moves.contains_key(state));
    let takes: Vec<_> = looping()
        .flat_map(|state| writer.of(state, Kind::Receive).map(move |it| (state, it)))
        .map(|(state, receive)| writer.take(state, receive))
        .collect();
    let readies: Vec<_> =
        looping().filter(|&state| writer.can_send(state)).map(|it| writer.ready(it)).collect();
    let fields: Vec<_> = states.iter().map(|state| format!("{state} :: fun()")).collect();
    let version = [plan.shared.version.clone()];
    Some(Loops {
        stamp: checksum(&[&version[..], states, &takes, &readies].concat()),
        callbacks: fill(0, "-record(callbacks, {", &fields, "})."),
        takes,
        readies,
        sends: all().any(|it| it.kind.sends()),
        advances: all().any(advances),
    })
}

/// The sends and receives that lie on a cycle of such moves. Any other move is made at most once
/// between two right turns, which cost more than compiling it would save.
fn repeating<'a>(plan: &Plan<'a>) -> HashMap<StateId, Vec<Move<'a>>> {
    let machine = plan.machine;
    let is_plain = |it: &Transition| it.kind.right_side().is_none() && !it.is_notice();
    let plain = EdgeFiltered::from_fn(&machine.graph, |edge| is_plain(edge.weight()));
    let mut cycle = vec![0; machine.graph.node_count()];
    for (number, states) in kosaraju_scc(&plain).iter().enumerate() {
        states.iter().for_each(|state| cycle[state.index()] = number);
    }
    let from = |state: StateId| {
        let mut moves = machine.transitions(state);
        moves.retain(|&(it, next)| is_plain(it) && cycle[next.index()] == cycle[state.index()]);
        (!moves.is_empty()).then_some((state, moves))
    };
    machine.graph.node_indices().filter_map(from).collect()
}

fn advances(transition: &Transition) -> bool {
    !(transition.commits.is_empty() && transition.enters.is_empty())
}

/// A clause that asks a callback, and goes by its result.
fn clause(head: &str, ask: &str, results: &[String], otherwise: &str) -> String {
    let results = results.join("\n        ");
    format!("{head}\n    case {ask} of\n        {results}\n        Other -> {otherwise}\n    end;")
}

impl<'a> Writer<'a> {
    fn of(&self, state: StateId, kind: Kind) -> impl Iterator<Item = Move<'a>> {
        self.moves[&state].iter().copied().filter(move |(it, _)| it.kind == kind)
    }

    fn outputs(&self, state: StateId) -> impl Iterator<Item = &'a Transition> {
        let moves = self.plan.machine.graph.edges(state).map(|edge| edge.weight());
        moves.filter(|it| it.kind.sends())
    }

    fn can_send(&self, state: StateId) -> bool {
        self.outputs(state).next().is_some()
    }

    /// The clause that offers a message to the callback.
    fn take(&self, state: StateId, (receive, next): Move<'a>) -> String {
        let took = self.advanced(receive, "took(Data, Run)");
        let turn = ["Message", STEPS_AFTER_A_MESSAGE];
        let go_on = self.go_on(next, turn, &took);
        let mut results =
            vec![hang(8, &format!("{{next_state, {}, Data}} ->", self.plan.state(next)), &go_on)];
        if next == state {
            results.push(hang(8, "{keep_state, Data} ->", &go_on));
        }
        if self.of(next, Kind::Send).nth(MOST_REPLIES).is_none() {
            // The same message could be this state's turn, and the runtime decides between them.
            let is_clear = |send: &Move| self.outputs(state).all(|it| shape(it) != shape(send.0));
            for (send, last) in self.of(next, Kind::Send).filter(is_clear) {
                let (head, rest) = self.send(send, last, turn, "Taken");
                results.push(format!("{head}\n{:12}Taken = {took},\n{:12}{rest}", "", ""));
            }
        }
        let head = [
            format!("{} = State", self.plan.state(state)),
            format!("{} = Message", self.pattern(receive)),
            "Run".into(),
        ];
        let (head, ask) = (fill(0, "take(", &head, ") ->"), self.ask(state, "cast, Message"));
        clause(&head, &ask, &results, "hand_back({offered, Message, Other}, State, Run)")
    }

    /// The clause that announces `ready`.
    fn ready(&self, state: StateId) -> String {
        let name = format!("{} = State", self.plan.state(state));
        let head = fill(0, "ready(", &[&name, "Cause", "Steps", "Run"], ") when Steps > 0 ->");
        let ask = self.ask(state, "internal, ready");
        let turn = ["Cause", "Steps - 1"];
        let sends = self.of(state, Kind::Send).map(|(it, next)| self.send(it, next, turn, "Run"));
        let results: Vec<_> = sends.map(|(head, rest)| hang(8, &head, &rest)).collect();
        if results.is_empty() {
            let stay = fill(4, "stay(", &[&ask, "State", "Cause", "Steps", "Run"], ");");
            return format!("{head}\n    {stay}");
        }
        clause(&head, &ask, &results, "stay(Other, State, Cause, Steps, Run)")
    }

    fn ask(&self, state: StateId, event: &str) -> String {
        format!("ask(#callbacks.{}, {event}, Run)", self.plan.state(state))
    }

    /// What a send helper returns, and what then happens to `run`.
    fn send(&self, send: &Transition, next: StateId, turn: Turn, run: &str) -> (String, String) {
        let peer = self.plan.role(send.peer);
        let sent = self.advanced(send, &format!("sent({peer}, Out, Data, {run})"));
        let head = format!("{{send, {peer}, {} = Out, Data, []}} ->", self.pattern(send));
        (head, self.go_on(next, turn, &sent))
    }

    fn pattern(&self, transition: &Transition) -> String {
        let values = transition.payload.iter().map(|_| "_".into());
        format!("{{{}}}", self.plan.message(transition, values).join(", "))
    }

    fn advanced(&self, transition: &Transition, run: &str) -> String {
        if !advances(transition) {
            return run.into();
        }
        let [commits, enters] = [&transition.commits, &transition.enters].map(|it| ids(it));
        format!("advance({commits}, {enters}, {run})")
    }

    fn go_on(&self, next: StateId, [cause, steps]: Turn, run: &str) -> String {
        let state = self.plan.state(next);
        if self.can_send(next) {
            fill(12, "ready(", &[&state, cause, steps, run], ");")
        } else {
            fill(12, "wait(", &[&state, run], ");")
        }
    }
}
