//! The machines of a system, laid out for the search.

use crate::global::RoleId;
use crate::machine::{Kind, Machine, MixedId, StateId, System, Transition};
use crate::names::{Label, Role};
use petgraph::visit::EdgeRef;
use std::collections::{BTreeSet, HashMap};

pub struct Model<'a> {
    pub system: &'a System,
    /// Indexed by role, then by state.
    pub states: Vec<Vec<State<'a>>>,
    /// Each sender and receiver that some message passes between, in order.
    pub channels: Vec<(usize, usize)>,
    /// For each role, whether any right side counts it as failed.
    pub may_fail: Vec<bool>,
    labels: Vec<&'a Label>,
}

pub struct State<'a> {
    pub edges: Vec<Edge<'a>>,
    pub done: bool,
    /// Whether the role can still enter a mixed choice without first leaving its side.
    pub enters_ahead: bool,
    /// Whether it can still enter one at all.
    pub enters_ever: bool,
}

pub struct Edge<'a> {
    pub kind: Kind,
    pub peer: usize,
    pub label: usize,
    pub target: usize,
    pub transition: &'a Transition,
}

impl<'a> Model<'a> {
    pub fn new(system: &'a System) -> Self {
        let (mut labels, mut numbers, mut channels) = (Vec::new(), HashMap::new(), BTreeSet::new());
        let mut states = Vec::new();
        for (role, machine) in system.machines.iter().enumerate() {
            let ahead = can_enter(machine, |kind| matches!(kind, Kind::Send | Kind::Receive));
            let ever = can_enter(machine, |_| true);
            let mut edge = |(transition, target): (&'a Transition, StateId)| {
                let Transition { kind, peer: RoleId(peer), ref label, .. } = *transition;
                if kind.sends() {
                    channels.insert((role, peer));
                }
                let label = *numbers.entry(label).or_insert_with(|| {
                    labels.push(label);
                    labels.len() - 1
                });
                Edge { kind, peer, label, target: target.index(), transition }
            };
            let all = machine.graph.node_indices().map(|state| State {
                edges: machine.transitions(state).into_iter().map(&mut edge).collect(),
                done: machine.is_done(state),
                enters_ahead: ahead[state.index()],
                enters_ever: ever[state.index()],
            });
            states.push(all.collect());
        }
        let mut may_fail = vec![false; states.len()];
        for role in system.mixed.iter().flat_map(|mixed| &mixed.failed) {
            may_fail[role.0] = true;
        }
        Self { system, states, channels: channels.into_iter().collect(), may_fail, labels }
    }

    pub fn role(&self, role: usize) -> &'a Role {
        self.system.protocol.role(RoleId(role))
    }

    pub fn label(&self, label: usize) -> &'a Label {
        self.labels[label]
    }

    pub fn observer(&self, mixed: MixedId) -> usize {
        self.system.mixed[usize::from(mixed.0)].observer.0
    }

    /// The roles that count as failed on the right side.
    pub fn failed(&self, mixed: MixedId) -> &'a [RoleId] {
        &self.system.mixed[usize::from(mixed.0)].failed
    }
}

/// For each state, whether moves of the given kinds lead to the entry of a mixed choice.
fn can_enter(machine: &Machine, follow: impl Fn(Kind) -> bool) -> Vec<bool> {
    let graph = &machine.graph;
    let mut found = vec![false; graph.node_count()];
    let mut pending: Vec<_> =
        graph.edge_references().filter(|edge| !edge.weight().enters.is_empty()).collect();
    while let Some(edge) = pending.pop() {
        if follow(edge.weight().kind) && !std::mem::replace(&mut found[edge.source().index()], true)
        {
            pending.extend(graph.edges_directed(edge.source(), petgraph::Incoming));
        }
    }
    found
}
