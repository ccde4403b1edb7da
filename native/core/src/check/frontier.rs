//! The places that the walk of a side has still to visit, each with the roles that are uncommitted.
//!
//! Many ways can lead to one node, with exponentially many sets of uncommitted roles. But what a
//! message does depends on two roles alone, its sender and its receiver. So where ways meet, a set
//! is followed only if it shows something new about one such pair. Every set that is followed is
//! that of a real way, and between them they show every case of every pair.

use super::budget::Limited;
use super::flow::{Flow, Roles};
use crate::global::{Node, NodeId, RoleId};
use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use std::collections::BTreeSet;

/// Numbers the cases that a walk must tell apart: that a role is uncommitted, and that it is while
/// one that sends to it is, or is not.
pub struct Cases {
    /// For each role, those that send to it, each with the first of two numbers.
    senders: Vec<Vec<(usize, usize)>>,
    count: usize,
    /// The nodes at which ways meet.
    joins: FixedBitSet,
}

impl Cases {
    pub fn new(flow: &Flow) -> Self {
        let pairs: BTreeSet<_> = flow.messages().map(|(_, it)| (it.to.0, it.from.0)).collect();
        let mut count = flow.protocol.roles.len();
        let mut senders = vec![Vec::new(); count];
        for (to, from) in pairs {
            senders[to].push((from, count));
            count += 2;
        }
        let joins = flow.nodes().filter(|&(id, node)| {
            flow.predecessors(id).len() > 1 || matches!(node, Node::Loop { .. })
        });
        Self { senders, count, joins: joins.map(|(id, _)| id.0).collect() }
    }

    /// Adds the cases that a set shows to those seen, and says whether any is new.
    fn note(&self, uncommitted: &Roles, seen: &mut FixedBitSet, flow: &Flow) -> Limited<bool> {
        let (mut new, mut looks) = (false, self.count / 16);
        for role in uncommitted.ones() {
            new |= !seen.put(role);
            for &(sender, case) in &self.senders[role] {
                new |= !seen.put(case + usize::from(uncommitted.contains(sender)));
            }
            looks += self.senders[role].len();
        }
        flow.budget.spend(looks / 8)?;
        Ok(new)
    }
}

pub struct Frontier<'a> {
    flow: &'a Flow<'a>,
    cases: &'a Cases,
    work: Vec<(NodeId, Roles)>,
    /// At each node where ways meet: the cases seen, and the latest set, which often comes again.
    seen: HashMap<NodeId, (FixedBitSet, Roles)>,
    /// The nodes passed since the budget was last charged.
    unpaid: usize,
}

impl<'a> Frontier<'a> {
    /// What it costs to keep a place for later, against a plain visit to a node.
    const COST: usize = 20;
    /// How many nodes can be passed for one step, since that copies nothing.
    const PASSES_PER_STEP: usize = 4;

    pub fn new(flow: &'a Flow<'a>, cases: &'a Cases) -> Self {
        Self { flow, cases, work: Vec::new(), seen: HashMap::default(), unpaid: 0 }
    }

    pub fn next(&mut self) -> Option<(NodeId, Roles)> {
        self.work.pop()
    }

    /// Adds a place, and returns the uncommitted roles that have nothing to do from there on.
    pub fn reach(&mut self, node: NodeId, uncommitted: &Roles) -> Limited<Vec<RoleId>> {
        self.flow.budget.spend(Self::COST + uncommitted.len() / 64)?;
        let (live, mut rest) = (self.flow.live(node), uncommitted.clone());
        rest.intersect_with(live);
        if self.is_worth_a_visit(node, &rest)? {
            self.work.push((node, rest));
        }
        Ok(uncommitted.difference(live).map(RoleId).collect())
    }

    /// The same for the node after a message, with a set that holds only roles that are live there.
    pub fn pass(&mut self, node: NodeId, uncommitted: Roles) -> Limited<()> {
        self.unpaid = (self.unpaid + 1) % Self::PASSES_PER_STEP;
        self.flow.budget.spend(usize::from(self.unpaid == 0))?;
        if self.is_worth_a_visit(node, &uncommitted)? {
            self.work.push((node, uncommitted));
        }
        Ok(())
    }

    fn is_worth_a_visit(&mut self, node: NodeId, uncommitted: &Roles) -> Limited<bool> {
        let Self { flow, cases, .. } = *self;
        if uncommitted.is_clear() {
            return Ok(false);
        }
        if !cases.joins.contains(node.0) {
            return Ok(true);
        }
        // Most joins see only one set, so its cases are not worked out until another comes.
        let (seen, latest) = self.seen.entry(node).or_default();
        if latest == uncommitted {
            return Ok(false);
        }
        let before = std::mem::replace(latest, uncommitted.clone());
        flow.budget.spend(Self::COST / 2)?;
        if before.is_clear() {
            return Ok(true);
        }
        if seen.is_empty() {
            seen.grow(cases.count);
            cases.note(&before, seen, flow)?;
        }
        cases.note(uncommitted, seen, flow)
    }
}
