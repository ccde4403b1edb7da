//! A machine rearranged for printing as text.
//!
//! A machine repeats the way to a right side in every state that is still uncommitted, and notes on
//! an edge that it enters a mixed choice. Here the entry is a step of its own, and holds the right
//! side once.

use crate::machine::{Machine, MixedId, StateId, Transition};
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, Walker};
use std::collections::HashMap;

pub type StepId = NodeIndex;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place<'a> {
    /// In a state, or on the way there with these mixed choices still to enter.
    State(&'a [MixedId], StateId),
    /// At the start of a right side.
    Right(MixedId),
}

pub enum Body<'a> {
    Mixed { left: StepId, right: StepId },
    Moves(Vec<(&'a Transition, StepId)>),
    End,
}

pub struct Step<'a> {
    pub place: Place<'a>,
    pub body: Body<'a>,
    /// Whether a later step leads back here.
    pub loops: bool,
    /// How many earlier steps lead here.
    pub arrivals: usize,
    /// Where this step's branches meet again.
    pub join: Option<StepId>,
}

type Moves<'a> = Vec<(&'a Transition, StateId)>;

/// The first step is the start.
pub fn steps(machine: &Machine) -> Vec<Step<'_>> {
    let rights = right_sides(machine);
    let mut graph = DiGraph::<Place, ()>::new();
    let start = Place::State(&machine.enters, machine.start);
    let mut ids = HashMap::from([(start, graph.add_node(start))]);
    let mut steps = Vec::new();
    while steps.len() < graph.node_count() {
        let here = StepId::new(steps.len());
        let place = graph[here];
        let mut to = |next| {
            let id = *ids.entry(next).or_insert_with(|| graph.add_node(next));
            graph.add_edge(here, id, ());
            id
        };
        let body = match place {
            Place::State([mixed, rest @ ..], state) => {
                Body::Mixed { left: to(Place::State(rest, state)), right: to(Place::Right(*mixed)) }
            }
            Place::State(_, state) if machine.is_done(state) => Body::End,
            Place::State(_, state) => {
                let mut moves = machine.transitions(state);
                moves.retain(|(it, _)| {
                    it.kind.right_side().is_none_or(|mixed| rights[&mixed].is_none())
                });
                link(moves, to)
            }
            Place::Right(mixed) => {
                link(rights.get(&mixed).cloned().flatten().unwrap_or_default(), to)
            }
        };
        steps.push(Step { place, body, loops: false, arrivals: 0, join: None });
    }
    find_structure(&graph, &mut steps);
    steps
}

fn link<'a>(moves: Moves<'a>, mut to: impl FnMut(Place<'a>) -> StepId) -> Body<'a> {
    let moves = moves.into_iter();
    Body::Moves(moves.map(|(it, next)| (it, to(Place::State(&it.enters, next)))).collect())
}

/// The moves to each right side, or `None` where they differ from state to state.
fn right_sides(machine: &Machine) -> HashMap<MixedId, Option<Moves<'_>>> {
    let mut rights: HashMap<_, Option<Moves>> = HashMap::new();
    for state in machine.graph.node_indices() {
        let mut here: HashMap<_, Moves> = HashMap::new();
        for (transition, next) in machine.transitions(state) {
            if let Some(mixed) = transition.kind.right_side() {
                here.entry(mixed).or_default().push((transition, next));
            }
        }
        for (mixed, moves) in here {
            let known = rights.entry(mixed).or_insert_with(|| Some(moves.clone()));
            known.take_if(|known| !known.iter().map(essence).eq(moves.iter().map(essence)));
        }
    }
    rights
}

fn essence<'a>(&(it, next): &(&'a Transition, StateId)) -> impl PartialEq + use<'a> {
    (it.peer, &it.label, &it.enters, next)
}

fn find_structure(graph: &DiGraph<Place, ()>, steps: &mut [Step]) {
    let start = StepId::new(0);
    let finished: Vec<_> = DfsPostOrder::new(graph, start).iter(graph).collect();
    let rank: HashMap<_, _> = finished.iter().enumerate().map(|(at, &id)| (id, at)).collect();
    for edge in graph.raw_edges() {
        let step = &mut steps[edge.target().index()];
        if rank[&edge.target()] >= rank[&edge.source()] {
            step.loops = true;
        } else {
            step.arrivals += 1;
        }
    }
    // Of the joins that only one step's branches reach, the last follows that step's block.
    let dominators = simple_fast(graph, start);
    for &id in &finished {
        let step = &steps[id.index()];
        let plain = !matches!(step.body, Body::End) && !matches!(step.place, Place::Right(_));
        if plain
            && step.arrivals > 1
            && let Some(above) = dominators.immediate_dominator(id)
        {
            steps[above.index()].join.get_or_insert(id);
        }
    }
}
