//! Which protocols pass.

use crate::{checked, protocol, safe};
use mixed_choice_core::explore::{Bounds, explore};
use std::{fs, path::Path};

/// Each file of a folder of `test/protocols`, with the verdicts that its first line allows.
fn cases(folder: &str) -> Vec<(String, Vec<String>)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../test/protocols").join(folder);
    let cases: Vec<_> = (fs::read_dir(folder).unwrap())
        .map(|entry| {
            let text = fs::read_to_string(entry.unwrap().path()).unwrap();
            let expected = text.lines().next().unwrap().strip_prefix("// expect:").unwrap();
            let expected = expected.split_whitespace().map(String::from).collect();
            (text, expected)
        })
        .collect();
    assert!(!cases.is_empty());
    cases
}

#[test]
fn accepted_files_pass_and_have_no_fault() {
    for (text, expected) in cases("accept") {
        assert_eq!(expected, ["ok"]);
        safe(&text);
    }
}

#[test]
fn rejected_files_get_one_error_with_an_expected_code() {
    for (text, expected) in cases("reject") {
        let codes = checked(&text).codes();
        assert!(
            matches!(codes[..], [code] if expected.iter().any(|it| it == code)),
            "{codes:?}\n{text}"
        );
    }
}

macro_rules! accepted {
    ($($name:ident: $body:expr;)*) => {$(
        #[test]
        fn $name() {
            safe(&protocol($body));
        }
    )*};
}

accepted! {
    no_messages: "";
    branches_that_are_the_same: "choice at A { A>B:m B>A:x } or { A>B:m B>A:x }";
    same_duty_in_each_branch: "choice at A { A>B:x C>B:m } or { A>B:y C>B:m }";
    told_late: "choice at A { A>B:x B>C:m A>C:x } or { A>B:y B>C:m A>C:y }";
    choice_to_different_receivers: "choice at A { A>B:x A>C:x } or { A>C:y A>B:y }";
    loop_that_needs_fairness: "rec X { choice at A { A>B:more continue X; } or { A>B:done B>C:done } }";
    branch_that_only_loops: "rec X { choice at A { continue X; } or { A>B:x } }";
    empty_branch_before_the_choosers_message: "choice at A { A>B:x } or { } A>B:y";
    label_reused_once_committed: "mixed { A>B:a B>A:b B>A:t } or { B>A:t B>A:b }";
    label_shared_by_different_senders: "mixed { A>B:a A>C:m B>C:x B>A:x } or { B>C:m B>A:m }";
    same_label_on_both_sides_with_the_same_sequel: "mixed { A>B:a B>A:b } or { B>A:b } A>B:c";
    observer_chooses_on_the_right: "mixed { A>B:a B>A:b } or { choice at B { B>A:t } or { B>A:u A>B:v } }";
    observer_sends_before_it_commits: "mixed { A>C:a B>C:hello C>B:c B>C:ok B>A:ok } or { B>A:t A>C:t }";
    role_that_finished_before: "A>C:bye mixed { A>B:a B>A:b } or { B>A:t }";
    right_side_relays: "mixed { A>B:a B>C:b C>A:c } or { B>A:t A>C:t }";
    mixed_choice_on_a_right_side: "mixed { A>B:a B>A:b } or { B>A:t mixed { B>A:c A>B:d } or { A>B:u } }";
    left_opens_with_another_observers_mixed_choice:
        "mixed { mixed { A>C:a C>A:b C>B:c } or { C>A:u C>B:u } B>A:ok B>C:ok } or { B>A:t B>C:t }";
    inner_switch_commits_the_outer_left:
        "mixed { A>B:a mixed { A>B:b B>A:c } or { B>A:u } } or { B>A:t }";
    star_without_the_annotation: "mixed { A>B:a A>B:b* B>A:c } or { B>A:t }";
    observer_that_never_commits_and_never_ends:
        "mixed { rec X { choice at A { A>B:a continue X; } or { A>B:b* B>A:c } } } or { B>A:t }";
    star_belongs_to_the_nearest_mixed_choice:
        "mixed { A>B:a B>A:b } or { B>A:t } mixed { A>B:c A>B:d* B>A:e } or { B>A:u }";
    one_label_twice_in_a_round: "rec X { mixed { A>B:a A>B:a continue X; } or { B>A:t } }";
    sender_runs_ahead_in_two_mixed_choices:
        "rec X { mixed { A>B:a mixed { A>C:b continue X; } or { C>A:u C>B:u B>A:v B>C:v } }
        or { B>C:t C>A:t C>B:ack } }";

    right_loops_to_a_message: "rec X { B>C:tick mixed { A>B:a B>A:b continue X; } or { B>A:t continue X; } }";
    right_loops_to_its_own_mixed_choice: "rec X { mixed { A>B:a B>A:b B>C:b } or { B>A:t continue X; } }";
    right_is_only_a_way_back: "rec X { B>A:ask mixed { A>B:a B>A:b B>C:b } or { continue X; } }";
    right_has_a_loop_of_its_own:
        "mixed { A>B:a B>A:b B>C:b } or { rec X { choice at B { B>A:t continue X; } or { B>A:u B>C:u } } }";
    retry_or_give_up:
        "rec X { mixed { A>B:a B>A:b B>C:b } or { choice at B { B>A:t continue X; } or { B>A:u B>C:u } } }";
    mixed_choice_after_the_block:
        "mixed { A>B:a B>A:b B>C:b } or { B>A:t } mixed { A>B:c B>A:d B>C:d } or { B>A:u B>C:u }";
    next_attempt_has_another_observer:
        "mixed { A>B:a B>A:b B>C:b B>D:b } or { B>A:t mixed { B>A:c A>B:d A>C:d C>D:d } or { A>B:u B>C:u B>D:u } }";
    three_attempts: "mixed { A>B:a B>A:b B>C:b } or { B>A:t mixed { A>B:c B>A:d B>C:d } or { B>A:u
        mixed { A>B:e B>A:f B>C:f } or { B>A:v B>C:v } } }";
    fails_over_to_another_server:
        "mixed { A>B:a B>A:b B>C:b B>D:b } or A @failed -> B { B>A:t B>D:ask
        mixed { D>B:c B>D:d B>C:d } or { B>D:u B>C:u } }";

    request_then_cancel: "mixed { B>A:ask A>B:answer B>A:ok } or { B>A:cancel }";
    observer_chooses_on_both_sides:
        "mixed { choice at B { B>A:x } or { B>A:y } A>B:a B>A:ok } or { choice at B { B>A:t } or { B>A:u } }";
    observer_breaks_off_its_own_stream: "mixed { rec X { B>A:item continue X; } } or { B>A:stop }";
    observer_streams_until_it_is_stopped:
        "mixed { rec X { choice at B { B>A:item continue X; } or { B>A:last A>B:got B>A:ok } } } or { B>A:abort }";

    one_label_from_either_of_two_peers: "choice at A { A>B:x A>C:m } or { A>B:y B>C:m }";
    later_message_waits_for_the_receiver: "choice at A { A>B:x B>C:m C>A:ok A>C:n } or { A>B:y A>C:n }";
    later_message_is_behind_another: "choice at A { A>B:x B>C:m A>C:o A>C:n } or { A>B:y A>C:n }";
    later_message_is_in_a_mixed_choice:
        "choice at A { A>B:x B>C:m mixed { A>C:n C>A:ok } or { C>A:t } } or { A>B:y A>C:n }";
    balancer: "rec X { A>B:job choice at B { B>C:job C>A:done B>D:idle } or { B>D:job D>A:done B>C:idle } continue X; }";
    told_of_the_right_side_by_one_of_two_peers:
        "mixed { A>B:a B>A:b B>C:b } or { choice at B { B>A:x B>C:t } or { B>A:y A>C:u } }";
}

/// Near misses: the explorer must find what the checker refuses them for.
macro_rules! broken {
    ($($name:ident: $code:literal, $body:expr;)*) => {$(
        #[test]
        fn $name() {
            let outcome = checked(&protocol($body));
            assert_eq!(outcome.codes(), [$code]);
            assert!(explore(&outcome.system.unwrap(), &Bounds::default()).fault.is_some());
        }
    )*};
}

broken! {
    dropping_out_of_a_loop_is_not_diverging: "clear-termination",
        "mixed { A>B:a A>C:once rec X { A>B:b continue X; } } or { B>A:t B>C:t }";
    uncommitted_on_an_inner_right_side: "clear-termination",
        "mixed { A>B:a mixed { A>C:b C>A:c C>B:c B>C:d B>A:d } or { C>A:u C>B:u B>A:v } } or { B>A:t B>C:t }";
    waiting_in_a_loop_with_no_way_to_it: "balance",
        "choice at A { A>B:x A>C:x } or { rec X { A>B:y continue X; } }";
    sending_in_one_branch_only: "balance", "choice at A { A>B:x C>B:m } or { A>B:y }";
    picking_from_fewer_messages_in_one_branch: "projection",
        "choice at A { A>B:x choice at C { C>B:m } or { C>B:n } } or { A>B:y C>B:m }";
    told_of_the_right_side_by_either_of_two_peers: "projection",
        "mixed { A>B:a B>A:b B>C:b }
        or { choice at B { B>A:x B>C:t A>C:u C>A:k } or { B>A:y A>C:u } }";
    overtaken_through_a_role_that_does_not_wait: "projection",
        "choice at A { A>B:x B>C:m A>D:x D>C:n C>A:ok } or { A>B:y A>D:y D>C:n }";
    overtaken_in_the_next_round: "projection",
        "rec X { choice at A { A>B:x B>C:m continue X; } or { A>B:y A>C:n } }";
    observer_sends_first_and_never_answers: "clear-termination", "mixed { B>A:a A>B:b } or { B>A:t }";
    one_branch_goes_on: "balance", "choice at A { A>B:m } or { A>B:m A>B:n }";
    entering_in_one_branch_only: "projection",
        "choice at A { A>B:x B>C:m } or { A>B:y mixed { C>B:a B>C:m } or { B>C:t } }";
}
