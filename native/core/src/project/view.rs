//! The protocol graph as one role sees it: the other roles' messages and choices are hidden.

use super::conflict::Conflict;
use super::{Analysis, overtaking, same_payload};
use crate::check::budget::Limited;
use crate::check::flow::Roles;
use crate::global::{Node, NodeId, RoleId};
use crate::machine::MixedId;
use std::collections::{HashMap, HashSet};

/// A node at which something happens to the role.
#[derive(Clone, Copy)]
pub enum Stop<'a> {
    /// It sends or takes the node's message.
    Acts,
    /// It picks one of these messages to send. However many there are, this is a single stop.
    Chooses(&'a [NodeId]),
    Enters(MixedId),
    /// It has no part in anything that follows, even if the others go on for ever.
    Ends,
}

/// Some messages that look the same to the role, and so are one move.
#[derive(Clone)]
pub struct Offer {
    pub messages: Vec<NodeId>,
    /// Whether they are another role's turns, of which this one sees only a notice.
    pub notice: bool,
}

/// What the role can do at some place, and the first reason why it cannot know what to do there.
type Offers = (Vec<Offer>, Option<Conflict>);

pub struct View<'a> {
    pub analysis: Analysis<'a>,
    pub role: RoleId,
    /// Whether the role keeps apart its own branches that start alike, as a callback would.
    pub keeps_branches: bool,
    /// By node, with `None` for those that are hidden.
    stops: Vec<Option<Stop<'a>>>,
    /// A later node to which nothing but hidden steps lead, or the node itself. Without these
    /// shortcuts, branches would each walk the whole of a long tail that they share.
    shortcut: Vec<NodeId>,
    /// The number of the last search that saw each node.
    seen: Vec<usize>,
    searches: usize,
    /// What was found of each wait for several peers, by its messages.
    waits: HashMap<Vec<NodeId>, Option<Conflict>>,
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
            Node::Mixed { .. } => shape.race_at(id).map(|race| Stop::Enters(race.id)),
            _ => None,
        };
        let stops: Vec<_> = flow.nodes().map(stop).collect();
        let shortcut = (0..stops.len()).map(NodeId).collect();
        let (seen, waits) = (vec![0; stops.len()], HashMap::new());
        Self { analysis, role, keeps_branches: false, stops, shortcut, seen, searches: 0, waits }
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

    /// The role's moves at some stops.
    pub fn offers(&mut self, stops: &[NodeId]) -> Limited<Offers> {
        self.offers_and_notice(stops, Vec::new())
    }

    /// Its first moves on a right side.
    pub fn right_side(&mut self, mixed: MixedId) -> Limited<Offers> {
        let Analysis { shape, commitment, .. } = self.analysis;
        let race = shape.race(mixed);
        let (noticed, others): (Vec<_>, Vec<_>) = (race.turns.iter())
            .partition(|&&turn| commitment.notices(mixed, turn).binary_search(&self.role).is_ok());
        let stops = self.stops(if noticed.is_empty() { vec![race.right.start] } else { others })?;
        self.offers_and_notice(&stops, noticed)
    }

    fn offers_and_notice(&mut self, stops: &[NodeId], noticed: Vec<NodeId>) -> Limited<Offers> {
        let (mut groups, conflict) = self.groups(stops)?;
        if self.keeps_branches && matches!(stops, &[stop] if self.chooses(stop)) {
            groups = groups.concat().into_iter().map(|id| vec![id]).collect();
        }
        let mut offers: Vec<_> =
            groups.into_iter().map(|messages| Offer { messages, notice: false }).collect();
        offers.extend((!noticed.is_empty()).then_some(Offer { messages: noticed, notice: true }));
        let conflict = if conflict.is_some() { conflict } else { self.overtaking(&offers)? };
        Ok((offers, conflict))
    }

    fn chooses(&self, stop: NodeId) -> bool {
        matches!(self.stop(stop), Some(Stop::Chooses(_)))
    }

    /// The messages at some stops, grouped by what the role sees of them: the sender, the receiver
    /// and the label.
    fn groups(&self, stops: &[NodeId]) -> Limited<(Vec<Vec<NodeId>>, Option<Conflict>)> {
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
                let first = &flow.message(group[0]).payload;
                let other =
                    group.iter().find(|&&id| !same_payload(first, &flow.message(id).payload))?;
                Some(Conflict::Payloads(group[0], *other))
            })
        });
        Ok((groups, conflict))
    }

    /// The role does not know at which of the stops it is, so they must all ask the same of it:
    /// to end, to wait, or to pick among the same messages.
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
        let sends = |id| flow.message(id).from == self.role;
        if let Some(other) = firsts.clone().find(|&id| sends(id) != sends(first)) {
            return Some(Conflict::Differs(first, other));
        }
        if !sends(first) {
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

    /// Where the role waits for several peers: a later message that it could take for one of those
    /// that it waits for.
    fn overtaking(&mut self, offers: &[Offer]) -> Limited<Option<Conflict>> {
        let flow = self.analysis.flow;
        let sender = |offer: &Offer| flow.message(offer.messages[0]).from;
        if offers.iter().all(|offer| sender(offer) == sender(&offers[0])) {
            return Ok(None);
        }
        let all: Vec<_> = offers.iter().flat_map(|offer| &offer.messages).copied().collect();
        if let Some(&known) = self.waits.get(&all) {
            return Ok(known);
        }
        let key = |id| (flow.message(id).from, &flow.message(id).label);
        let (mut awaited, mut peers) =
            (HashMap::new(), Roles::with_capacity(flow.protocol.roles.len()));
        // A notice comes straight after its turn, so it is never a later message.
        for offer in offers.iter().filter(|offer| !offer.notice) {
            awaited.insert(key(offer.messages[0]), offer.messages[0]);
            peers.insert(sender(offer).0);
        }
        let mut conflict = None;
        for &due in &all {
            let mut early = overtaking::early(flow, self.role, due, &peers)?.into_iter();
            conflict = early.find_map(|early| {
                Some(Conflict::Overtakes { due, early, mistaken: *awaited.get(&key(early))? })
            });
            if conflict.is_some() {
                break;
            }
        }
        self.waits.insert(all, conflict);
        Ok(conflict)
    }

    /// The role's messages at a stop.
    pub fn messages<'b>(&self, id: &'b NodeId) -> &'b [NodeId]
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
