use crate::*;
use mixed_choice_core::callback::{self, Drift};
use mixed_choice_core::erlang::{Erlang, outline};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn drift(role: &RoleCode, source: &str) -> Drift {
    callback::drift(&role.callbacks, &role.callback_module.name, &outline(source), &Erlang)
}

/// B's only state is `await_m_or_N`.
fn against(source: &str) -> Drift {
    let protocol = pair("choice at A { m(X) from A to B; } or { N() from A to B; }");
    drift(&code(&protocol)[1], &format!("-export([await_m_or_N/3]).\n{source}"))
}

/// The heads of the missing clauses.
fn missing(drift: &Drift) -> Vec<&str> {
    let lines = drift.clauses.iter().flat_map(|missing| missing.text.lines());
    lines.filter(|line| !line.starts_with(' ')).collect()
}

const LACKS_N: [&str; 1] = ["await_m_or_N(cast, {a, 'N'}, Data) ->"];

#[test]
fn generated_callbacks_have_not_drifted() {
    for role in corpus().iter().flat_map(|text| code(text)) {
        let found = drift(&role, &role.callback_module.text);
        assert!(found.is_empty(), "{found}");
    }
}

#[test]
fn the_report_after_a_change() {
    let changed = TIMEOUT
        .replace("a1() from A to B;", "a1(Job) from A to B;")
        .replace("a3() from B to C;", "b3() from B to C;");
    let found = drift(&code(&changed)[1], &code(TIMEOUT)[1].callback_module.text);
    let manual = include_str!("../../../../docs/generated-code.md");
    assert!(manual.contains(&format!("```text\n{found}```")), "{found}");
}

#[test]
fn pasting_the_missing_clauses_leaves_none_missing() {
    for role in corpus().iter().flat_map(|text| code(text)) {
        let text = role.callback_module.text.replace("(cast, {", "(cast, {other, ");
        let text = text.replace("(internal, ", "(info, ").replace("(state_timeout, ", "(info, ");
        let mut lines: Vec<_> = text.split_inclusive('\n').collect();
        let found = drift(&role, &text);
        assert_eq!(found.clauses.len(), text.matches("gen_statem:event_type()").count());
        for missing in found.clauses.iter().rev() {
            lines.insert(missing.line - 1, &missing.text);
        }
        let after = drift(&role, &lines.concat());
        assert_eq!((after.clauses, after.functions), (vec![], vec![]));
    }
}

#[test]
fn variables_macros_and_guards_cover() {
    for source in [
        "await_m_or_N(_, _, D) -> D.",
        "await_m_or_N(cast, Message, D) when is_tuple(Message); D =:= 1 -> D.",
        "await_m_or_N(cast, {a, _}, D) -> D; await_m_or_N(Type, {From, m, _} = M, D) -> D.",
        "await_m_or_N(cast, M = {'a', '\\116'}, #d{x = X, y = Y}) -> X;
         await_m_or_N(cast, {?A, ?M(1, 2), <<X:8, _/binary>>}, #{k := [_, _ | _]}) -> X.",
    ] {
        assert!(against(source).is_empty(), "{source}\n{}", against(source));
    }
}

#[test]
fn only_real_clauses_count() {
    for decoy in [
        "% ; await_m_or_N(cast, {a, 'N'}, D) -> D\n ok",
        "\". \\\"; await_m_or_N(cast, {a, 'N'}, D) -> D\"",
        "\"\"\"\n \"; await_m_or_N(cast, {a, 'N'}, D) -> D\n \"\"\"",
        "~S(\\), ~b[; await_m_or_N(cast, {a, 'N'}, D) -> D]",
        "ok, await_m_or_N(cast, {a, 'N'}, D)",
        "case D of 1 -> await_m_or_N(cast, {a, 'N'}, D); _ -> fun(_, _, _) -> 1 end end",
    ] {
        let found = against(&format!("await_m_or_N(cast, {{a, m, _}}, D) -> {decoy}."));
        assert_eq!((missing(&found), &found.unused), (LACKS_N.into(), &vec![]), "{decoy}");
    }
}

#[test]
fn odd_tokens_do_not_hide_a_later_clause() {
    for body in ["$\"", "$'", "$%", "$\\\"", "[$.\n]", "1.5e3", "D#d.x", "'%'", "\"é%\"", "{oops("]
    {
        let source = format!(
            "await_m_or_N(cast, {{a, m, _}}, D) -> {body}; await_m_or_N(cast, {{a, 'N'}}, D) -> \"\"."
        );
        assert!(against(&source).is_empty(), "{body}");
    }
}

#[test]
fn unused_is_only_what_the_protocol_no_longer_brings() {
    let found = against(
        "await_m_or_N(cast, {a, m}, D) -> D;
         await_m_or_N(internal, ready, D) -> D;
         await_m_or_N(internal, {down, a, _}, D) -> D;
         await_m_or_N(internal, mine, D) -> D;
         await_m_or_N(state_timeout, mine, D) -> D;
         await_m_or_N(cast, _, D) -> D.
         await_old(cast, {a, old}, D) -> D.
         send_job(Pid, Job, Timeout) -> ok.
         handle(cast, {a, old}, D) -> D.",
    );
    let unused: Vec<_> = found.unused.iter().map(|it| (it.line, it.what.as_str())).collect();
    let expected = [
        (2, "await_m_or_N(cast, {a, m}, D)"),
        (3, "await_m_or_N(internal, ready, D)"),
        (4, "await_m_or_N(internal, {down, a, _}, D)"),
        (8, "await_old/3"),
    ];
    assert_eq!((unused, missing(&found)), (expected.into(), vec![]));
}

#[test]
fn a_step_put_in_between_changes_the_next_state() {
    let before = &code(&pair("m() from A to B; z() from A to B;"))[1];
    let after = &code(&pair("m() from A to B; n() from A to B; z() from A to B;"))[1];
    let text = &before.callback_module.text;
    let line = 1 + text.lines().position(|line| line.contains("{next_state, await_z")).unwrap();
    let expected =
        format!("%% Change the next state:\n%%   line {line}: from await_z to await_n\n");
    assert!(drift(after, text).to_string().ends_with(&expected));
}

#[test]
fn a_next_state_is_judged_in_every_branch_of_its_clause() {
    let found = against(
        "await_m_or_N(cast, _, D) ->
             case D of 1 -> {next_state, done, D}; 2 -> {next_state, D, D};
                       3 -> {next_state, old, D, []} end.",
    );
    let wrong: Vec<_> = found.misdirected.iter().map(|it| (it.line, it.written.as_str())).collect();
    assert_eq!(wrong, [(4, "old")]);
}

#[test]
fn exports_and_headers() {
    let b = &code(&pair("m() from A to B;"))[1];
    let function = "await_m(_, _, D) -> D.";
    let found = drift(b, &format!("-export([await_m/2]). {function}"));
    assert_eq!(found.exports.unwrap(), "-export([await_m/3]).");
    assert!(drift(b, &format!("-compile([export_all]). {function}")).is_empty());
    assert!(drift(b, "-export([await_m/3]). -include(\"states.hrl\").").is_empty());
    assert!(drift(b, "").functions[0].contains("await_m_result(term())"));
}

#[test]
fn an_observer_may_do_without_the_generated_timeout() {
    let fd = &code(HEARTBEAT)[2];
    let text = &fd.callback_module.text;
    assert!(drift(fd, &text.replace("give_up", "too_late")).is_empty());
    let found = drift(fd, &text.replace("internal, {down,", "info, {down,"));
    assert_eq!(missing(&found), ["await_beat(internal, {down, w, _Reason}, Data) ->"]);
}

#[test]
fn purged_is_optional_but_must_fit() {
    let b = &code(OFFER)[1];
    let (states, _) = b.callback_module.text.split_once("%% These messages").unwrap();
    let with = |purged: &str| drift(b, &format!("{states}{purged}"));
    assert!(with("").is_empty());
    assert!(with("purged({a, offer, _}, D) -> D; purged({a, bye}, D) -> D.").is_empty());

    let found = with("purged({a, offer}, D) -> D.");
    assert_eq!(missing(&found), ["purged({a, offer, _Seat}, Data) ->"]);
    assert_eq!(found.unused[0].what, "purged({a, offer}, D)");
    let found = with("purged({a, offer}, D) -> D; purged(_, D) -> D.");
    assert_eq!((missing(&found).len(), found.unused.len()), (0, 1));
}

#[test]
fn deep_nesting_needs_no_stack() {
    let deep = format!("{}{}", "{".repeat(100_000), "}".repeat(100_000));
    assert_eq!(
        missing(&against(&format!("await_m_or_N(cast, {{a, m, {deep}}}, D) -> D."))),
        LACKS_N
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn rubbish_after_a_function_takes_nothing_from_it(
        rubbish in r#"([-"'~$\\%.#(){},;?^0x8é€ \n]|"""|\\x\{|await_m_or_N\(|->){0,30}"#
    ) {
        let found = against(&format!("await_m_or_N(_, _, D) -> D.\n{rubbish}"));
        prop_assert!(found.clauses.is_empty() && found.functions.is_empty());
    }
}
