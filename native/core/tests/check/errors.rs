//! Every error of the checker: its code and line, and a snapshot of what the user reads.

use crate::{checked, protocol};
use mixed_choice_core::diagnostic::render;

#[track_caller]
fn refused(name: &str, text: &str, expected: &[(&str, usize)]) {
    let outcome = checked(text);
    let found: Vec<_> = (outcome.errors.iter())
        .map(|error| (error.code.as_str(), outcome.sources.locate(error.primary.span).line))
        .collect();
    let shown = format!("{text}\n{}", render(&outcome.sources, &outcome.errors, false));
    insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(name, shown);
    });
    assert_eq!(found, expected, "{shown}");
}

macro_rules! refused {
    ($($name:ident: [$($code:literal at $line:literal),+], $body:expr;)*) => {$(
        #[test]
        fn $name() {
            refused(stringify!($name), &protocol($body), &[$(($code, $line)),+]);
        }
    )*};
}

refused! {
    loop_without_a_message: ["unguarded" at 4], "A>B:a rec X { continue X; }";
    side_loops_without_a_message: ["unguarded" at 3], "rec X { mixed { continue X; } or { B>A:t } }";

    branch_starts_with_another_role: ["choice" at 5], "choice at A { A>B:x } or { B>A:y }";
    branch_without_a_message: ["choice" at 4], "choice at A { A>B:x } or { }";
    branch_starts_with_a_mixed_choice: ["choice" at 5],
        "choice at A { A>B:x } or { mixed { A>B:a B>A:b } or { B>A:t } }";

    empty_right_side: ["mixed-shape" at 5], "mixed { A>B:a B>A:b } or { }";
    empty_left_side: ["mixed-shape" at 2], "mixed { } or { B>A:t }";
    two_observers: ["mixed-shape" at 10],
        "mixed { A>B:a B>A:b } or { mixed { A>B:c B>A:d } or { B>A:t } }";
    observer_opens_both_sides: ["mixed-shape" at 3], "mixed { B>A:a } or { B>A:t }";
    right_starts_with_a_mixed_choice: ["mixed-shape" at 6],
        "mixed { A>B:a B>A:b } or { mixed { B>A:c A>B:d B>A:e } or { B>A:t } }";
    wrong_observer_named: ["mixed-shape" at 5], "mixed { A>B:a B>A:b } or B -> A { B>A:t }";
    wrong_rival_named: ["mixed-shape" at 5], "mixed { A>B:a B>A:b } or C -> B { B>A:t }";
    star_for_another_role: ["mixed-shape" at 4], "mixed { A>B:a B>A:b* } or { B>A:t }";
    second_star: ["mixed-shape" at 4], "mixed { A>B:a* A>B:b* B>A:c } or { B>A:t }";

    failed_on_the_left: ["failed-role" at 5], "mixed { A>B:a B>A:b @'failed A' } or { B>A:t }";
    failed_outside: ["failed-role" at 3], "A>B:a @'failed A'";
    failed_observer: ["failed-role" at 7], "mixed { A>B:a B>A:b } or { B>A:t @'failed B' }";
    failed_role_answers_first: ["failed-role" at 7], "mixed { A>B:a B>A:b } or { B>A:t A>B:ack @'failed A' }";
    failed_role_in_the_next_round: ["failed-role" at 4],
        "rec X { mixed { A>B:a B>A:b } or { B>A:t @'failed A' continue X; } }";
    failed_in_the_header_and_told_twice: ["failed-role" at 7],
        "mixed { A>B:a B>A:b } or A @failed -> B { B>A:t B>A:u }";

    sends_before_it_is_told: ["single-decision" at 8], "mixed { A>B:a B>A:b B>C:b } or { B>A:t C>A:u }";
    sends_in_the_next_attempt_before_it_is_told: ["single-decision" at 4],
        "rec X { mixed { C>B:a B>A:b B>C:b } or { B>A:t continue X; } }";

    missing_on_the_right: ["balance" at 6], "mixed { A>B:a B>A:b B>C:b } or { B>A:t }";
    missing_in_a_branch_on_the_right: ["balance" at 10],
        "mixed { A>B:a B>A:b B>C:b } or { choice at B { B>A:t B>C:t } or { B>A:u } }";
    missing_on_the_left: ["balance" at 2], "mixed { A>B:a B>A:b } or { B>A:t B>C:t }";
    right_loops_and_never_tells: ["balance" at 6],
        "mixed { A>B:a B>A:b B>C:b } or { rec X { B>A:t continue X; } }";
    missing_on_an_inner_right_side: ["balance" at 12],
        "mixed { A>B:a B>A:b B>C:b } or { B>A:t mixed { A>B:c B>A:d B>C:d } or { B>A:u } }";
    round_without_a_role: ["balance" at 3],
        "rec X { mixed { A>B:a B>A:b continue X; } or { B>A:t B>C:t } }";
    role_in_one_branch: ["balance" at 4], "choice at A { A>B:x B>C:m } or { A>B:y }";
    mixed_choice_in_one_branch: ["balance" at 4],
        "choice at A { A>B:x mixed { C>B:a B>C:b } or { B>C:t } } or { A>B:y }";

    ends_uncommitted: ["clear-termination" at 4], "mixed { A>B:a A>C:b B>A:c } or { B>A:TOa B>C:TOc }";
    hears_only_before_the_star: ["clear-termination" at 5], "mixed { A>B:a B>A:b A>B:c* } or { B>A:t }";
    observer_ends_uncommitted: ["clear-termination" at 8],
        "mixed { choice at A { A>B:x A>C:x B>A:ok B>C:ok } or { A>C:y } } or { B>A:t B>C:t }";
    branch_without_a_star: ["clear-termination" at 7],
        "mixed { choice at A { A>B:x* B>A:ok } or { A>B:y } } or { B>A:t }";
    observer_loops_undecided: ["clear-termination" at 3],
        "rec X { mixed { choice at A { A>B:x continue X; } or { A>B:y* B>A:ok } } or { B>A:t } }";
    switch_may_abandon_an_observers_own_round: ["clear-termination" at 17],
        "rec X { mixed { A>B:a A>C:x* mixed { A>C:b continue X; } or { C>A:u C>B:u B>A:v B>C:v } }
        or { B>A:t B>C:t continue X; } }";

    commits_on_one_side_only: ["ambiguous-label" at 9],
        "mixed { A>B:a A>C:b B>A:x B>C:y } or { B>A:t A>C:b }";
    commits_on_one_way_only: ["ambiguous-label" at 10],
        "mixed { choice at D { D>B:x* B>A:x } or { D>B:y B>A:y } A>C:m D>B:z*
        B>A:ok B>C:ok B>D:ok } or { B>A:t B>C:t B>D:t }";
    observer_starts_both_sides_alike: ["ambiguous-label" at 7],
        "mixed { B>A:a A>B:b B>A:c } or { B>A:a }";
    received_on_both_sides: ["ambiguous-label" at 7], "mixed { A>B:a B>A:b A>B:c } or { B>A:b }";
    turns_of_two_mixed_choices: ["ambiguous-label" at 16],
        "mixed { A>C:a mixed { A>B:b B>A:c B>C:c } or { B>A:t B>C:u A>B:d B>A:e B>C:e } }
        or { B>A:t B>C:v }";

    sends_without_knowing: ["projection" at 4], "choice at A { A>B:x C>B:m } or { A>B:y C>B:n }";
    waits_in_one_branch_only: ["projection" at 4], "choice at A { A>B:x B>C:m } or { A>B:y } C>B:n";
    mixed_choice_or_a_message: ["projection" at 7],
        "choice at A { A>B:x B>C:m } or { A>B:y mixed { C>B:a B>C:m } or { B>C:t } }";
    a_later_message_overtakes: ["projection" at 4],
        "choice at A { A>B:x B>C:m A>C:n } or { A>B:y A>C:n }";
    the_next_round_overtakes: ["projection" at 5],
        "rec X { choice at A { A>B:x B>C:m continue X; } or { A>B:y A>C:n } }";
    branches_start_alike: ["projection" at 4], "choice at A { A>B:m B>A:x } or { A>B:m A>B:y }";
    one_label_two_payloads: ["projection" at 5], "choice at A { A>B:m(Int) } or { A>B:m(Text) }";
    one_label_two_payloads_by_side: ["projection" at 6], "mixed { A>B:a B>A:m(Int) } or { B>A:m(Text) }";
    round_that_a_role_may_miss: ["balance" at 3],
        "rec X { mixed { choice at A { A>B:x B>A:ok continue X; } or { A>B:y B>A:bye B>C:bye } } or { B>A:t B>C:t } }";

    independent_errors_come_together: ["clear-termination" at 4, "single-decision" at 10],
        "mixed { A>B:a A>C:b B>A:c B>D:d } or { B>A:t B>C:t D>A:u }";
    independent_choices_come_together: ["projection" at 4, "projection" at 12],
        "choice at A { A>B:x C>B:m } or { A>B:y C>B:n } C>B:sync choice at A { A>B:x C>B:m } or { A>B:y C>B:n }";
    one_error_for_a_role_that_is_lost: ["projection" at 4],
        "choice at A { A>B:x C>B:m C>B:p C>B:q } or { A>B:y C>B:n C>B:r }";
}

#[test]
fn annotation_without_a_star() {
    let text = protocol("mixed { A>B:a B>A:b } or { B>A:t }");
    let text = format!("@'explicit-observer-left-commits'\n{text}");
    refused("annotation_without_a_star", &text, &[("clear-termination", 5)]);
}
