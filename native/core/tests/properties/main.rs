//! Properties of random protocols.
//!
//! `MIXED_CHOICE_CASES` sets how many protocols each property tries, and `MIXED_CHOICE_SEED` which.

mod embedding;
mod features;
mod generate;
mod global;
mod local;
mod purges;
mod shrink;
mod traces;
mod tree;

use features::{FEATURES, features};
use generate::{Dice, Sort};
use mixed_choice_core::check::{Tracking, check_tracking};
use mixed_choice_core::compile::compile;
use mixed_choice_core::diagnostic::{Code, Diagnostic};
use mixed_choice_core::explore::{Bounds, explore};
use mixed_choice_core::global::{Node, Protocol};
use mixed_choice_core::machine::System;
use mixed_choice_core::resolve;
use mixed_choice_core::source::NoImports;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestRunner};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use traces::Comparison;
use tree::Tree;

const BOUNDS: Bounds = Bounds { queue: 3, rounds: 2, states: 1_500, memory: 64 << 20 };

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"))
}

/// Tries a property on random protocols, and panics with the smallest that fails it.
fn for_all(cases: u32, property: impl FnMut(&Tree) -> Result<(), String>) -> usize {
    let cases = setting("MIXED_CHOICE_CASES", cases);
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(setting("MIXED_CHOICE_SEED", 1).into()),
        max_shrink_iters: 20_000,
        failure_persistence: None,
        ..Config::default()
    });
    let property = RefCell::new(property);
    let test = |tree| property.borrow_mut()(&tree).map_err(TestCaseError::fail);
    runner.run(&shrink::Protocols, test).unwrap_or_else(|error| panic!("{error}"));
    cases as usize
}

/// Tries a protocol's own machines, and those that it would get if it were very large.
fn for_all_accepted(cases: u32, mut property: impl FnMut(&Tree, &System) -> Result<(), String>) {
    for_all(cases, |tree| {
        let mut systems = Vec::from_iter(check(tree).into_iter().chain(check_loosely(tree)));
        systems.dedup_by_key(|system| system.fingerprint());
        systems.iter().try_for_each(|system| property(tree, system))
    });
}

fn check_loosely(tree: &Tree) -> Option<System> {
    let (_, mut protocols, errors) =
        resolve("random.scr", tree.text("Random").as_bytes(), &NoImports);
    let outcome = check_tracking(protocols.pop().filter(|_| errors.is_empty())?, Tracking::Loose);
    outcome.system.filter(|system| system.valid)
}

fn check(tree: &Tree) -> Result<System, Vec<Code>> {
    let mut compiled = compile("random.scr", tree.text("Random").as_bytes(), &NoImports);
    if compiled.diagnostics.is_empty() {
        Ok(compiled.protocols.remove(0).system.expect("a valid protocol has machines"))
    } else {
        Err(compiled.diagnostics.iter().map(|error| error.code).collect())
    }
}

#[test]
fn the_generator_reaches_both_verdicts_and_every_feature() {
    let (mut accepted, mut with_feature, mut refused) = (0, [0; FEATURES.len()], BTreeMap::new());
    let cases = for_all(1_200, |tree| {
        match check(tree) {
            Ok(system) => {
                accepted += 1;
                let counts = with_feature.iter_mut().zip(features(tree, &system));
                counts.for_each(|(count, has)| *count += usize::from(has));
            }
            Err(codes) => codes.into_iter().for_each(|code| *refused.entry(code).or_insert(0) += 1),
        }
        Ok(())
    });
    println!("{accepted} of {cases} accepted; errors: {refused:?}");
    assert!((cases / 4..cases * 3 / 4).contains(&accepted));
    for (feature, count) in FEATURES.iter().zip(with_feature) {
        println!("{count} accepted with {feature}");
        assert!(count * 50 >= accepted, "only {count} of {accepted} have {feature}");
    }
    use Code::*;
    for code in [
        Choice,
        MixedShape,
        AmbiguousLabel,
        SingleDecision,
        ClearTermination,
        Balance,
        Projection,
        FailedRole,
    ] {
        assert!(refused.get(&code).is_some_and(|count| count * 200 >= cases), "too few {code:?}");
    }
}

#[test]
fn what_is_built_to_be_valid_is_accepted() {
    let first = u64::from(setting("MIXED_CHOICE_SEED", 1)) << 32;
    for number in 0..setting("MIXED_CHOICE_CASES", 300) {
        let tree = generate::make(Dice(first + u64::from(number)), Sort::Flawless);
        assert_eq!(check(&tree).err(), None, "{tree:?}");
        assert!(check_loosely(&tree).is_some(), "{tree:?}");
    }
}

#[test]
fn loose_tracking_changes_machines_and_seldom_a_verdict() {
    let (mut changed, mut refused) = (0, 0);
    for_all(1_000, |tree| {
        match (check(tree), check_loosely(tree)) {
            (Ok(exact), Some(loose)) if exact.fingerprint() != loose.fingerprint() => changed += 1,
            (Ok(_), None) => refused += 1,
            _ => {}
        }
        Ok(())
    });
    println!("{changed} protocols get other machines, and {refused} are refused");
    assert!(changed >= 20 && refused * 10 <= changed);
}

/// With no mixed choice, the machines that a role's view gives are the only ones that could work.
#[test]
fn what_is_refused_without_a_mixed_choice_does_go_wrong() {
    let (first, mut shown) = (u64::from(setting("MIXED_CHOICE_SEED", 1)) << 32, 0);
    for number in 0..setting("MIXED_CHOICE_CASES", 300) {
        let tree = generate::make(Dice(first + u64::from(number)), Sort::Plain);
        let mut compiled = compile("random.scr", tree.text("Random").as_bytes(), &NoImports);
        let of_a_view = |error: &Diagnostic| matches!(error.code, Code::Projection | Code::Balance);
        if compiled.diagnostics.is_empty() || !compiled.diagnostics.iter().all(of_a_view) {
            continue;
        }
        let system = compiled.protocols.remove(0).system.expect("it can be projected");
        if has_branches_that_start_alike(&system.protocol) {
            continue;
        }
        let report = explore(&system, &Bounds { states: 3_000, ..BOUNDS });
        let (comparison, mut dice) = (Comparison::new(&tree, &system), Dice(0));
        let goes_wrong = report.fault.is_some()
            || (0..2_000).any(|_| comparison.one_long_trace(40, &mut dice).is_err());
        assert!(goes_wrong, "{tree:?}");
        shown += 1;
    }
    println!("{shown} refused protocols go wrong");
    assert!(shown >= 30);
}

/// These are refused even where a later choice would mean the same.
fn has_branches_that_start_alike(protocol: &Protocol) -> bool {
    protocol.nodes.iter().any(|choice| {
        let (mut work, mut visited, mut firsts) = (Vec::new(), HashSet::new(), HashSet::new());
        work.extend(choice.successors());
        while let Some(id) = work.pop() {
            match protocol.node(id) {
                _ if !visited.insert(id) => {}
                Node::Message { message, .. } if firsts.insert((message.to, &message.label)) => {}
                Node::Message { .. } => return true,
                other => work.extend(other.successors()),
            }
        }
        false
    })
}

#[test]
fn what_is_accepted_has_no_fault() {
    let (mut explored, mut exhausted) = (0, 0);
    for_all_accepted(2_000, |_, system| {
        let report = explore(system, &BOUNDS);
        explored += 1;
        exhausted += usize::from(!report.reached.states);
        if report.fault.is_some() { Err(format!("\n{report}")) } else { Ok(()) }
    });
    println!("{exhausted} of {explored} searches ended before the bound on states");
    assert!(exhausted * 4 > explored * 3);
}

#[test]
fn a_tight_bound_makes_no_fault() {
    let mut reached = 0;
    for_all_accepted(400, |_, system| {
        for (queue, rounds, states) in [(1, 1, 500), (1, 3, 200), (3, 1, 200), (4, 3, 12)] {
            let report = explore(system, &Bounds { queue, rounds, states, ..BOUNDS });
            reached += usize::from(report.reached.any());
            if report.fault.is_some() {
                return Err(format!("\n{report}"));
            }
        }
        Ok(())
    });
    assert!(reached >= 200, "a bound was reached only {reached} times");
}

/// A callback sees a message's peer and label, and not the side that it belongs to.
#[test]
fn a_label_says_what_comes_next() {
    for_all_accepted(600, |_, system| {
        for machine in &system.machines {
            for state in machine.graph.node_indices() {
                let mut seen = BTreeMap::new();
                for (step, target) in machine.shown(state) {
                    let (sends, outcome) = (step.kind.sends(), (target, step.payload.len()));
                    let other = seen.insert((sends, step.peer, &step.label), outcome);
                    if other.is_some_and(|other| sends || other != outcome) {
                        return Err(format!("{} in {}", step.label, machine.graph[state].name));
                    }
                }
            }
        }
        Ok(())
    });
}

#[test]
fn traces_agree_with_the_global_semantics() {
    let (mut compared, mut cut_short) = (0, 0);
    for_all_accepted(800, |tree, system| {
        let (comparison, mut dice) = (Comparison::new(tree, system), Dice(0));
        comparison.all_short_traces(60)?;
        (0..3).try_for_each(|_| comparison.one_long_trace(30, &mut dice))?;
        compared += 1;
        cut_short += usize::from(comparison.cut_short.get());
        Ok(())
    });
    println!("{cut_short} of {compared} protocols had a trace cut short");
    assert!(cut_short * 20 < compared);
}

#[test]
fn tags_agree_with_full_paths() {
    let mut seen = local::Verdicts::default();
    for_all_accepted(800, |_, system| {
        let mut dice = Dice(0);
        (0..6).try_for_each(|_| traces::compare_tags(system, 80, &mut dice, &mut seen))
    });
    println!("{seen:?}");
    let local::Verdicts { ready, early, stale, switch, stale_later } = seen;
    assert!([ready, early, stale, switch, stale_later].iter().all(|&count| count >= 50));
}
