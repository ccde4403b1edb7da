//! Finds the messages that can lose a race, and so be purged.
//!
//! A message can be purged exactly if its sender may be uncommitted in some mixed choice when it
//! sends it. A role commits on hearing, at first or second hand, that the observer has. So a
//! committed sender is on a side that has won, while nothing that an uncommitted one has done
//! depends on the observer's commit: the observer may yet turn, before the message is taken.

use super::commitment::Commitment;
use super::flow::Flow;
use crate::global::NodeId;

/// The message nodes whose receivers can have them purged, in order.
pub fn purgeable(flow: &Flow, commitment: &Commitment) -> Vec<NodeId> {
    let losers = flow.messages().filter(|&(id, it)| !commitment.open_after(id, it.from).is_empty());
    losers.map(|(id, _)| id).collect()
}
