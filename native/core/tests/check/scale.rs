//! Large protocols pass within the limits, on a small stack, and explosive ones meet a limit.

use crate::{checked, large, protocol, system};
use mixed_choice_commit::MAX_MIXED;
use mixed_choice_core::{compile, diagnostic::Code, source::NoImports};

/// Runs with less stack than a dirty scheduler of the Erlang VM has.
fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(256 * 1024).spawn(test).unwrap().join().unwrap();
}

fn states(text: &str) -> Vec<usize> {
    system(text).machines.iter().map(|machine| machine.graph.node_count()).collect()
}

#[test]
fn a_long_chain_of_one_label() {
    on_small_stack(|| {
        let chain = "A>B:m B>C:m C>A:m ".repeat(2000);
        let text = protocol(&format!("mixed {{ {chain} }} or {{ B>A:t B>C:t }}"));
        assert_eq!(states(&text), [4001, 4002, 4001, 1]);
    });
}

#[test]
fn choices_in_sequence_share_what_follows() {
    let choice = "choice at A { A>B:x B>C:x } or { A>B:y B>C:y } ";
    assert_eq!(states(&protocol(&choice.repeat(40))), [41, 121, 41, 1]);
}

#[test]
fn a_wide_choice_in_a_loop_is_searched_once() {
    let branches: Vec<_> = (0..5000).map(|n| format!("{{ A>B:m{n} continue X; }}")).collect();
    let text = protocol(&format!("rec X {{ choice at A {} }}", branches.join(" or ")));
    assert_eq!(states(&text), [1, 1, 1, 1]);
}

#[test]
fn fifty_roles_in_a_mixed_choice() {
    let roles: Vec<_> = (0..50).map(|n| format!("role R{n}")).collect();
    let ring: String = (0..50).map(|n| format!("m() from R{n} to R{};", (n + 1) % 50)).collect();
    let told: String = (2..50).map(|n| format!("t() from R1 to R{n};")).collect();
    let text = format!(
        "global protocol Ring({}) {{ rec X {{
            mixed {{ {ring} continue X; }} or {{ t() from R1 to R0; {told} }}
        }} }}",
        roles.join(", ")
    );
    assert_eq!(states(&text)[49], 3);
}

#[test]
fn mixed_choices_up_to_what_a_tag_can_number() {
    on_small_stack(|| {
        let text = |count| protocol(&"mixed { A>B:a B>A:b } or { B>A:t } ".repeat(count));
        assert_eq!(system(&text(MAX_MIXED as usize)).mixed.len() as u64, MAX_MIXED);
        assert_eq!(checked(&text(MAX_MIXED as usize + 1)).codes(), ["limit"]);
    });
}

#[test]
fn a_file_of_exponential_views_stops_at_the_limits() {
    // C has to remember its last 40 messages, to know when `end` can come.
    let either = "choice at A { A>B:x B>C:a } or { A>B:y B>C:b } ";
    let one = protocol(&format!(
        "rec X {{ choice at A {{ A>B:more {either} continue X; }}
        or {{ A>B:last B>C:a {} B>C:end }} }}",
        either.repeat(40)
    ));
    let text: String = (0..20).map(|n| one.replace(" P(", &format!(" P{n}("))).collect();
    let compiled = compile("test.scr", text.as_bytes(), &NoImports);
    assert!(compiled.protocols.iter().all(|it| !it.valid && it.system.is_none()));
    let errors: Vec<_> = compiled.diagnostics.iter().map(|it| (it.code, &*it.message)).collect();
    assert_eq!(errors[0], (Code::Limit, "C needs more than 100,000 states to follow P0"));
    assert_eq!(
        errors.last(),
        Some(&(Code::Limit, "more than 20,000,000 steps to check this file"))
    );
    assert!(errors.len() < 5, "the protocols after the budget ran out are left alone");
}

#[test]
fn a_boss_with_many_workers() {
    let states = states(&large::boss(140));
    assert_eq!((states[0], states[141]), (423, 4));
}

#[test]
fn a_hub_with_many_sensors() {
    for text in large::hubs(52) {
        assert!(states(&text)[1..].iter().all(|&count| count <= 54));
    }
}

#[test]
fn a_loop_over_many_refusable_events() {
    let of_source = |kinds| states(&large::events(kinds)[0])[0];
    assert_eq!([4, 5, 40].map(of_source), [65, 8, 43]);
    assert_eq!(states(&large::events(12)[1])[0], 16);
}

#[test]
fn many_undecided_mixed_choices_in_a_row() {
    assert_eq!(states(&large::row(80)), [82, 82]);
}
