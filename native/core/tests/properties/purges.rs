//! The messages that the checker says can be purged are those that the explorer sees purged.

use crate::{BOUNDS, for_all_accepted};
use mixed_choice_core::explore::{Bounds, Event, explore_watching};
use mixed_choice_core::global::Node;
use mixed_choice_core::machine::System;
use std::collections::BTreeSet;

/// For a message that only a long run reaches.
const WIDE: Bounds = Bounds { queue: 6, rounds: 4, states: 20_000, ..BOUNDS };

type Messages = BTreeSet<String>;

fn foreseen(system: &System) -> Messages {
    let role = |id| system.protocol.role(id);
    let all = system.protocol.role_ids().flat_map(|to| system.purgeable_by(to));
    all.map(|it| format!("{} -x {} : {}", role(it.from), role(it.to), it.label)).collect()
}

/// What is purged in some run, and whether the search saw every state within its other bounds.
fn seen(system: &System, bounds: &Bounds) -> (Messages, bool) {
    let mut purged = Messages::new();
    let report = explore_watching(system, bounds, |event| {
        if matches!(event, Event::Purged { .. }) {
            purged.insert(event.to_string());
        }
    });
    (purged, !report.reached.states && !report.reached.memory)
}

#[test]
fn exactly_what_is_foreseen_can_be_purged() {
    let (mut equal, mut undecided, mut purgeable, mut safe) = (0, 0, 0, 0);
    for_all_accepted(1_000, |_, system| {
        let foreseen = foreseen(system);
        let (mut purged, mut whole) = seen(system, &BOUNDS);
        if !foreseen.is_subset(&purged) {
            (purged, whole) = seen(system, &WIDE);
        }
        if let Some(message) = purged.difference(&foreseen).next() {
            return Err(format!("not foreseen: {message}"));
        }
        match foreseen.difference(&purged).next() {
            Some(message) if whole => return Err(format!("in no run: {message}")),
            Some(_) => undecided += 1,
            None => equal += 1,
        }
        if !system.mixed.is_empty() {
            let all = system.protocol.nodes.iter().filter(|it| matches!(it, Node::Message { .. }));
            purgeable += system.purgeable.len();
            safe += all.count() - system.purgeable.len();
        }
        Ok(())
    });
    println!("{equal} agree, {undecided} too large; {purgeable} purgeable messages, {safe} safe");
    assert!(undecided * 20 < equal && purgeable > equal && safe > equal);
}
