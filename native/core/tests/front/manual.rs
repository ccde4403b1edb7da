//! The protocols and figures in the manual are what it says they are.

use mixed_choice_core::diagnostic::{Code, render};
use mixed_choice_core::source::NoImports;
use mixed_choice_core::{compile, limits};

const CHECKING: &str = include_str!("../../../../docs/checking.md");
const ERRORS: &str = include_str!("../../../../docs/errors.md");
const LANGUAGE: &str = include_str!("../../../../docs/language.md");

fn listings(page: &str) -> Vec<&str> {
    page.split("```scribble\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

fn output(text: &str) -> String {
    let result = compile("greet.scr", text.as_bytes(), &NoImports);
    render(&result.sources, &result.diagnostics, false)
}

fn examples(code: Code) -> Vec<&'static str> {
    let heading = format!("{}\n", code.as_str());
    listings(ERRORS.split("\n## ").find(|section| section.starts_with(&heading)).unwrap_or(""))
}

#[test]
fn every_code_has_a_wrong_and_a_mended_protocol() {
    for code in Code::ALL {
        let [wrong, mended] = examples(code)[..] else { panic!("no two examples of {code:?}") };
        let found = compile("wrong.scr", wrong.as_bytes(), &NoImports).diagnostics;
        let only_this = !found.is_empty() && found.iter().all(|error| error.code == code);
        assert!(only_this, "expected {code:?} of\n{wrong}\n{}", output(wrong));
        assert_eq!(output(mended), "");
    }
}

#[test]
fn the_sample_error_is_real() {
    assert!(
        ERRORS.contains(&format!("```text\n{}\n```", output(examples(Code::Name)[0]).trim_end()))
    );
}

#[test]
fn the_protocols_in_the_language_reference_are_valid() {
    assert!(!listings(LANGUAGE).is_empty());
    for listing in listings(LANGUAGE) {
        assert_eq!(output(listing), "");
    }
}

#[test]
fn the_protocols_that_show_the_rules_get_their_verdicts() {
    let codes = |text: &str| -> Vec<_> {
        let found = compile("rule.scr", text.as_bytes(), &NoImports).diagnostics;
        found.iter().map(|error| error.code.as_str()).collect()
    };
    for listing in listings(CHECKING) {
        let refused = listing.lines().next().unwrap().strip_prefix("// refused: ");
        assert_eq!(codes(listing), Vec::from_iter(refused), "{listing}");
    }
    let balance = listings(CHECKING).into_iter().find(|it| it.contains("Balance(")).unwrap();
    let overtaken = balance.replace("} or {", "result() from Slow to Client; } or {");
    assert_eq!(codes(&overtaken), ["projection"]);
}

#[test]
fn the_table_of_limits_is_current() {
    for (row, limit) in [
        ("Bytes in a file", limits::SOURCE_BYTES),
        ("Bytes in one statement", limits::STATEMENT_BYTES),
        ("Types inside", limits::TYPE_NESTING),
        ("Characters in a protocol's", limits::SNAKE_CASE_LENGTH),
        ("Imports", limits::IMPORTS),
        ("Blocks", limits::NESTING),
        ("Characters in a name |", limits::NAME_LENGTH),
        ("Characters in a name with", limits::DOTTED_NAME_LENGTH),
        ("Bytes in a declared type", limits::TYPE_LENGTH),
        ("Roles", limits::ROLES),
        ("Parameters", limits::PARAMETERS),
        ("Values", limits::PAYLOADS),
        ("Statements, branches", limits::EXPANSION),
        ("Mixed choices", mixed_choice_commit::MAX_MIXED as usize),
        ("States", limits::STATES),
        ("Steps", limits::CHECK_STEPS),
        ("Errors", limits::ERRORS),
    ] {
        let line = LANGUAGE.lines().find(|line| line.starts_with(&format!("| {row}"))).unwrap();
        assert!(line.replace(',', "").ends_with(&format!("| {limit} |")), "{line}");
    }
}
