//! The protocol graph as one role sees it: the other roles' messages and choices are hidden.

use super::conflict::Conflict;
use super::{Analysis, same_payload};
use crate::check::budget::Limited;
use crate::check::shape::Race;
use crate::global::{Node, NodeId, RoleId};
use std::collections::HashSet;

/// A node at which something happens to the role.
#[derive(Clone, Copy)]
pub enum Stop<'a> {
    /// It sends or takes the node's message.
    Acts,
    /// It picks one of these messages to send. However many there are, this is a single stop.
    Chooses(&'a [NodeId]),
    Enters(&'a Race),
    /// It has no part in anything that follows, even if the others go on for ever.
    Ends,
}

pub struct View<'a> {
    analysis: Analysis<'a>,
    role: RoleId,
    /// By node, with `None` for those that are hidden.
    stops: Vec<Option<Stop<'a>>>,
    /// A later node to which nothing but hidden steps lead, or the node itself. Without these
    /// shortcuts, branches would each walk the whole of a long tail that they share.
    shortcut: Vec<NodeId>,
    /// The number of the last search that saw each node.
    seen: Vec<usize>,
    searches: usize,
}

impl<'a> View<'a> {
    pub fn new(analysis: Analysis<'a>, role: RoleId) -> Self {
        let Analysis { flow, shape, .. } = analysis;
        let stop = |(id, node): (NodeId, &Node)| match node {
            _ if !flow.is_live(id, role) => Some(Stop::Ends),
            Node::Message { message, .. } if message.from == role || message.to == role => {
                Some(Stop::Acts)
            }
            Node::Choice { at, .. } if *at == role => {
                shape.choices.get(&id).map(|first| Stop::Chooses(first))
            }
            Node::Mixed { .. } => shape.race_at(id).map(Stop::Enters),
            _ => None,
        };
        let stops: Vec<_> = flow.nodes().map(stop).collect();
        let shortcut = (0..stops.len()).map(NodeId).collect();
        Self { analysis, role, shortcut, seen: vec![0; stops.len()], stops, searches: 0 }
    }

    pub fn stop(&self, id: NodeId) -> Option<Stop<'a>> {
        self.stops[id.0]
    }

    /// How many messages the role sends or takes, which is about how many states it will have.
    pub fn size(&self) -> usize {
        self.stops.iter().filter(|stop| matches!(stop, Some(Stop::Acts))).count()
    }

    /// The stops that hidden steps lead to from some nodes, in the order of the text.
    pub fn stops(&mut self, mut work: Vec<NodeId>) -> Limited<Vec<NodeId>> {
        let flow = self.analysis.flow;
        self.searches += 1;
        let mut stops = Vec::new();
        while let Some(id) = work.pop() {
            flow.budget.spend(2)?;
            let id = self.skip(id);
            if std::mem::replace(&mut self.seen[id.0], self.searches) == self.searches {
                continue;
            }
            match self.stop(id) {
                Some(_) => stops.push(id),
                None => work.extend(flow.node(id).successors()),
            }
        }
        stops.sort_unstable();
        Ok(stops)
    }

    /// The choice or mixed choice that hidden steps lead to from a single node.
    pub fn only_fork(&mut self, from: &[NodeId]) -> Option<NodeId> {
        let &[id] = from else { return None };
        let id = self.skip(id);
        matches!(self.analysis.flow.node(id), Node::Choice { .. } | Node::Mixed { .. })
            .then_some(id)
    }

    /// Goes on to the next stop or fork. There is one, since a role that is live acts again.
    fn skip(&mut self, mut id: NodeId) -> NodeId {
        let mut passed = Vec::new();
        while self.stop(id).is_none() {
            let mut successors = self.analysis.flow.node(id).successors();
            let (Some(next), None) = (successors.next(), successors.next()) else { break };
            passed.push(id);
            id = if self.shortcut[id.0] == id { next } else { self.shortcut[id.0] };
        }
        passed.into_iter().for_each(|node| self.shortcut[node.0] = id);
        id
    }

    /// The messages at some stops, grouped by what the role sees of them: the sender, the receiver
    /// and the label. Also gives the first reason why the role cannot know what to do there.
    pub fn options(&self, stops: &[NodeId]) -> Limited<(Vec<Vec<NodeId>>, Option<Conflict>)> {
        let flow = self.analysis.flow;
        let key = |id: &NodeId| {
            let message = flow.message(*id);
            (message.from, message.to, &message.label)
        };
        let mut all = Vec::new();
        for id in stops {
            let messages = self.messages(id);
            flow.budget.spend(2 * messages.len())?;
            all.extend_from_slice(messages);
        }
        all.sort_unstable_by_key(|id| (key(id), *id));
        all.dedup();
        let mut groups: Vec<Vec<NodeId>> =
            all.chunk_by(|a, b| key(a) == key(b)).map(<[NodeId]>::to_vec).collect();
        groups.sort_unstable_by_key(|group| group[0]);

        let conflict = self.disagreement(stops, &groups).or_else(|| {
            groups.iter().find_map(|group| {
                let first = flow.message(group[0]);
                let other = group.iter().find(|&&id| !same_payload(first, flow.message(id)))?;
                Some(Conflict::Payloads(group[0], *other))
            })
        });
        Ok((groups, conflict))
    }

    /// The role does not know at which of the stops it is, so they must all ask the same of it:
    /// to end, to wait for one peer, or to pick among the same messages.
    fn disagreement(&self, stops: &[NodeId], groups: &[Vec<NodeId>]) -> Option<Conflict> {
        let flow = self.analysis.flow;
        if stops.len() < 2 {
            return None;
        }
        let mut firsts = groups.iter().map(|group| group[0]);
        let first = firsts.clone().next()?;
        if let Some(end) = stops.iter().find(|&&id| matches!(self.stop(id), Some(Stop::Ends))) {
            return Some(Conflict::Ends { acts: first, ends: *end });
        }
        let sender = flow.message(first).from;
        if let Some(other) = firsts.clone().find(|&id| flow.message(id).from != sender) {
            return Some(Conflict::Differs(first, other));
        }
        if sender != self.role {
            return None;
        }
        let key = |id: &NodeId| (flow.message(*id).to, &flow.message(*id).label);
        stops.iter().find_map(|stop| {
            let own = self.messages(stop);
            let offered: HashSet<_> = own.iter().map(key).collect();
            if own.is_empty() || offered.len() == groups.len() {
                return None;
            }
            Some(Conflict::Differs(firsts.find(|id| !offered.contains(&key(id)))?, own[0]))
        })
    }

    fn messages<'b>(&self, id: &'b NodeId) -> &'b [NodeId]
    where
        'a: 'b,
    {
        match self.stop(*id) {
            Some(Stop::Chooses(messages)) => messages,
            Some(Stop::Acts) => std::slice::from_ref(id),
            _ => &[],
        }
    }
}
