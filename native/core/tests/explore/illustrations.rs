//! The runs that `check` adds to its errors.

use crate::*;
use mixed_choice_core::diagnostic::Code;

fn runs(text: &str) -> Vec<(Code, Vec<String>)> {
    compiled(text).diagnostics.into_iter().map(|error| (error.code, error.run)).collect()
}

#[test]
fn awareness_and_balance_errors_get_a_run() {
    for (name, code) in [
        ("ends_uncommitted", Code::ClearTermination),
        ("second_decider", Code::SingleDecision),
        ("missing_on_right", Code::Balance),
    ] {
        let text = read(&format!("reject/{name}"));
        assert_eq!(runs(&text), [(code, fault(&project(&text)).run_lines())], "{name}");
    }
}

#[test]
fn other_errors_get_none() {
    assert_eq!(runs(&read("reject/blind_third_party")), [(Code::Projection, vec![])]);
}

#[test]
fn the_run_goes_to_the_error_that_it_shows() {
    // C's error comes first, but its fault takes more steps to reach than A's.
    let errors = compiled(&abc("mixed { x() from C to A; a() from A to B; b() from B to A; }
         or { t() from B to C; y() from A to C; }"))
    .diagnostics;
    let shown: Vec<_> = errors.iter().map(|error| (error.code, !error.run.is_empty())).collect();
    assert_eq!(shown, [(Code::ClearTermination, false), (Code::SingleDecision, true)]);
}

#[test]
fn a_fault_far_away_is_left_out() {
    let race = "mixed { a() from A to B; } or { t() from B to A; }";
    for (rounds, shown) in [(5, true), (50, false), (2_000, false)] {
        let chain = "p() from A to B; q() from B to C; r() from C to A;".repeat(rounds);
        let found = runs(&abc(&format!("{chain} {race}")));
        assert_eq!((found[0].0, !found[0].1.is_empty()), (Code::ClearTermination, shown));
    }
}

#[test]
fn the_manual_shows_a_real_report() {
    let manual = include_str!("../../../../docs/explore.md");
    let block = |kind| manual.split(kind).nth(1).unwrap().split("```").next().unwrap();
    let report = explore(&project(block("```scribble\n")), &Bounds::default());
    assert_eq!(report.to_string(), block("```text\n"));
}
