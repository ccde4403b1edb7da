//! Each snapshot holds some wrong files, and under each what a user is told.

use crate::support::{Modules, protocol, rendered};
use mixed_choice_core::diagnostic::{render, to_json};
use mixed_choice_core::resolve;
use mixed_choice_core::source::NoImports;

const MODULES: Modules = Modules(&[
    (
        "lib.Shop",
        "data <erlang> \"map()\" from \"erlang\" as Item;\naux protocol Order(role A, role B) {}",
    ),
    ("lib.Broken", "protocol Order(role A, role B) { m() from A; }"),
]);

fn snapshot(name: &str, files: &[&str], bodies: &[&str]) {
    let files =
        files.iter().map(|&file| file.to_owned()).chain(bodies.iter().map(|it| protocol(it)));
    let case = |text: String| {
        let output = rendered(&text, &MODULES);
        assert_ne!(output, "", "{text}");
        format!("----- source\n{}\n----- errors\n{output}", text.trim_end())
    };
    insta::assert_snapshot!(name, files.map(case).collect::<String>(), "");
}

#[test]
fn syntax_of_declarations() {
    let files = [
        "",
        "// nothing yet",
        "protocol P(role A) {} /* to do",
        "(* one (* two *)\nprotocol P(role A) {}",
        "global protocl P(role A, role B) {\n  m() from A to B;\n}",
        "Global protocol P(role A, role B) {}",
        "global protocol P(A, B) {}",
        "global protocol P(role A role B) {}",
        "global protocol P() {}",
        "global protocol P(role A, role B)\n  m() from A to B;\n  n() from B to A;\n}",
        "global protocol my-name(role A) {}",
        "m() from A to B;\nn() from B to A;",
        "% a comment\nprotocol P(role A) {}",
        "module a.b\nprotocol P(role A) {}",
        "module a;\nmodule b;",
        "data <erlang> integer() from \"erlang\" as Num;",
        "data <erlang> \"integer() as Num;",
        "@'explicit-commits'\nprotocol P(role A) {}",
        "protocol P(role A) {}\n@'explicit-observer-left-commits'",
    ];
    snapshot("syntax_of_declarations", &files, &[]);
}

#[test]
fn syntax_of_statements() {
    let bodies = [
        "  m() from A to B\n  n() form B to A;\n  o() from A;\n  p(T from A to B;",
        "  m() from A to B C;",
        "  choice at A { m() from A to B; } () or { n() from A to B; }",
        "  mixed { m() from A to B; } (A) or A -> B () { n() from B to A; }",
        "  mixed { m() from A to B; } () or A -> B (B) { n() from B to A; }",
        "  m() from to B;",
        "  m() to B from A;",
        "  A -> B : m();",
        "  m(T,) from A to B;",
        "  chioce at A { m() from A to B; } or { n() from A to B; }",
        "  choice A { m() from A to B; } or { n() from A to B; }",
        "  rec { m() from A to B; }",
        "  rec X { m() from A to B; continue; }",
        "  rec X { m() from A to B; };",
        "  do Q;",
        "  do P<m*()>(A, B, C);",
        "  m() from A to B; @'fails B'",
        "  mixed { m() from A to B; } or A B { t() from B to A; }",
    ];
    snapshot("syntax_of_statements", &[], &bodies);
}

#[test]
fn an_erlang_type_as_a_payload_is_one_error_that_points_to_data() {
    for payload in ["integer()", "{ok, T}", "T, [U]", "#{a => b}", "<<_:8>>", "a | b", "m:t()"] {
        for label in ["m", ""] {
            let text = protocol(&format!("{label}({payload}) from A to B;\nn() from B to C;"));
            let output = rendered(&text, &NoImports);
            assert_eq!(output.matches("error[").count(), 1, "{output}");
            assert!(output.contains("write `data <erlang>"), "{output}");
        }
    }
}

#[test]
fn nesting() {
    let files =
        ["protocol P(role A) {\n  rec X {\n}\nprotocol Q(role A) {}", "protocol P(role A) {}\n}"];
    let bodies = [
        "  choice at A {\n    m() from A to B;",
        "  choice at A {\n    m() from A to B;\n  or {\n    n() from A to B;\n  }",
        "  mixed { m() from A to B; }",
        "  mixed {} or {} or {}",
        "  choice at A {} or A -> B {}",
    ];
    snapshot("nesting", &files, &bodies);
}

#[test]
fn characters() {
    let files = [
        "@‘explicit-observer-left-commits’\nprotocol P(role A) {}",
        "data <erlang> “integer()” from “erlang” as Num;",
        "data <erlang> \"integer()” from \"erlang\" as Num;",
        "protocol P(role Käufer) {}",
    ];
    let bodies = [
        "  m() from A to B; @'failed B’",
        "  заказ() from A to B;",
        "  mixed {} or A → B {}",
        "  m() from A to B；",
        "  m\u{fffd}() from A to B;",
    ];
    snapshot("characters", &files, &bodies);
}

#[test]
fn names() {
    let files = [
        "protocol P(role Client, role Server) {\n  m() from Clinet to server;\n}",
        "protocol P<sig M, type M>(role A, role A) {}\nprotocol P(role A) {}",
        "protocol P<sig M, type T>(role A, role B) {\n  m(M) from A to B;\n  T from A to B;\n}",
        "protocol P<type T>(role A) {\n  do P<m()>(A);\n  do P(A);\n}",
        "protocol Main(role A) { do Helpr(A); }\naux protocol Helper(role A) {}",
    ];
    let bodies = [
        "  m() from A to D; @'failed E'",
        "  m() from A to A;",
        "  m() from A to B, B;",
        "  hello from A to B;",
        "  rec Loop { m() from A to B; continue loop; }",
        "  rec X { m() from A to B; }\n  continue X;",
        "  do P(A, A);",
    ];
    snapshot("names", &files, &bodies);
}

#[test]
fn imports() {
    let files = [
        "import lib.Missing as M;\nprotocol P(role A, role B) { do M.Order(A, B); }",
        "import lib.Broken as M;\nprotocol P(role A, role B) { do M.Order(A, B); }",
        "import lib.Shop;\nprotocol P(role A, role B) {\n  do Shop.Order(A, B);\n  m(lib.Shop.Itme) from A to B;\n}",
        "protocol P(role A, role B) { do lib.Shop.Order(A, B); }",
        "from lib.Shop import Ordre;\nprotocol P(role A, role B) { do Ordre(A, B); }",
        "import lib.Shop as S;\nimport lib.Shop as S;",
        "module me;\nimport me;",
    ];
    snapshot("imports", &files, &[]);
}

#[test]
fn unreachable() {
    let files = ["aux protocol Unused(role A) {\n  rec X { continue X; continue X; }\n}"];
    let bodies = [
        "  rec X { m() from A to B; continue X; }\n  n() from A to B;\n  o() from A to B;",
        "  rec X {\n    choice at A { continue X; } or { continue X; }\n    n() from A to B;\n  }",
        "  choice at A {\n    m() from A to B;\n    do P(A, B, C);\n  } or { e() from A to B; }\n  n() from B to A;",
    ];
    snapshot("unreachable", &files, &bodies);
}

#[test]
fn unsupported() {
    let files = [
        "explicit global protocol P(role A, role B) {\n  connect A to B;\n  hello() connect A to B;\n  wrap A to B;\n  disconnect A and B;\n}",
        "local protocol P at A(role A, role B) { m() to B; }",
        "(*# RefinementTypes, CheckDirectedChoice #*)\nprotocol P(role A) {}",
        "nested protocol Inner(role A; new role B) { m() from A to B; }",
    ];
    let bodies = [
        "  m(Other@B) from A to B;",
        "  m(x: int{x > 0}) from A to B;",
        "  rec X [n<A>: int = 0] { m() from A to B; continue X [n + 1]; }",
        "  A calls Inner(A, B);",
        "  nested protocol Inner(role A; new role D) { m() from A to D; }",
        "  par { m() from A to B; } and { n() from A to C; }",
        "  interruptible { m() from A to B; } with { stop() by B; }",
    ];
    snapshot("unsupported", &files, &bodies);
}

#[test]
fn json_and_runs() {
    let text = protocol("  /* é */ m() from A to A;");
    let (sources, _, mut errors) = resolve("my protocols/é.scr", text.as_bytes(), &NoImports);
    errors[0].run = vec!["A -> B : m".into(), "# B waits".into()];
    let (plain, json) = (render(&sources, &errors, false), to_json(&sources, &errors[0]));
    insta::assert_snapshot!(format!("{text}\n{plain}{json:#}"));
    assert!(render(&sources, &errors, true).contains("\u{1b}["));
}
