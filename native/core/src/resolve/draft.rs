//! A protocol graph under construction, in which a node can be named before it is known.

use crate::global::{Node, NodeId};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

enum Slot {
    /// Until it is filled, a slot is the end of the protocol.
    Empty,
    /// Stands for another slot: an empty block, or the head of a call.
    Alias(NodeId),
    Filled(Node),
}

#[derive(Default)]
pub struct Draft {
    slots: Vec<Slot>,
    /// When each slot was first written, which is the order of the text.
    written: Vec<usize>,
    entered: Vec<bool>,
    clock: usize,
}

impl Draft {
    pub fn reserve(&mut self) -> NodeId {
        self.slots.push(Slot::Empty);
        self.written.push(usize::MAX);
        self.entered.push(false);
        NodeId(self.slots.len() - 1)
    }

    pub fn fill(&mut self, at: NodeId, node: Node) {
        node.successors().for_each(|next| self.entered[next.0] = true);
        self.write(at, Slot::Filled(node));
    }

    pub fn alias(&mut self, at: NodeId, target: NodeId) {
        self.entered[target.0] = true;
        self.write(at, Slot::Alias(target));
    }

    fn write(&mut self, at: NodeId, slot: Slot) {
        self.clock += 1;
        self.written[at.0] = self.written[at.0].min(self.clock);
        self.slots[at.0] = slot;
    }

    /// Whether anything leads to a slot yet.
    pub fn is_entered(&self, at: NodeId) -> bool {
        self.entered[at.0]
    }

    fn forward(&self, at: usize) -> impl Iterator<Item = NodeId> + '_ {
        let (alias, node) = match &self.slots[at] {
            Slot::Empty | Slot::Filled(Node::Continue { .. }) => (None, None),
            Slot::Alias(target) => (Some(*target), None),
            Slot::Filled(node) => (None, Some(node)),
        };
        alias.into_iter().chain(node.into_iter().flat_map(Node::successors))
    }

    /// The slots in the order of the text, except that a shared call comes after all its callers.
    fn order(&self, start: NodeId) -> Vec<usize> {
        let mut waiting = vec![0_u32; self.slots.len()];
        (0..self.slots.len()).flat_map(|at| self.forward(at)).for_each(|to| waiting[to.0] += 1);
        let mut ready = BinaryHeap::from([Reverse((0, start.0))]);
        let mut order = Vec::with_capacity(self.slots.len());
        while let Some(Reverse((_, at))) = ready.pop() {
            order.push(at);
            for NodeId(next) in self.forward(at) {
                waiting[next] -= 1;
                if waiting[next] == 0 {
                    ready.push(Reverse((self.written[next], next)));
                }
            }
        }
        order
    }

    /// The nodes without aliases, with `start` first.
    pub fn finish(mut self, start: NodeId) -> Vec<Node> {
        let order = self.order(start);
        let total = order.iter().filter(|&&at| !matches!(self.slots[at], Slot::Alias(_))).count();
        let (mut renamed, mut left) = (vec![NodeId(0); self.slots.len()], total);
        for &at in order.iter().rev() {
            renamed[at] = if let Slot::Alias(target) = self.slots[at] {
                renamed[target.0]
            } else {
                left -= 1;
                NodeId(left)
            };
        }
        let mut nodes = Vec::with_capacity(total);
        for at in order {
            match std::mem::replace(&mut self.slots[at], Slot::Empty) {
                Slot::Empty => nodes.push(Node::End),
                Slot::Alias(_) => {}
                Slot::Filled(node) => nodes.push(rename(node, &renamed)),
            }
        }
        nodes
    }
}

fn rename(mut node: Node, renamed: &[NodeId]) -> Node {
    let change = |id: &mut NodeId| *id = renamed[id.0];
    match &mut node {
        Node::Message { next, .. }
        | Node::Failed { next, .. }
        | Node::Loop { body: next, .. }
        | Node::Continue { target: next, .. } => change(next),
        Node::Choice { branches, .. } => branches.iter_mut().for_each(|it| change(&mut it.start)),
        Node::Mixed { left, right, .. } => {
            [left, right].into_iter().for_each(|it| change(&mut it.start))
        }
        Node::End => {}
    }
    node
}
