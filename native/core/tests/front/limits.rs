use crate::support::{Modules, errors, graph, protocol, rendered};
use mixed_choice_core::source::{Loader, NoImports};
use mixed_choice_core::{compile, limits};

fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(", ")
}

fn assert_limit(limit: usize, text: impl Fn(usize) -> String) {
    assert_eq!(errors(text(limit)), [""; 0]);
    let found = errors(text(limit + 1));
    assert!(matches!(&found[..], [only] if only.starts_with("limit ")), "{found:?}");
}

/// A dirty scheduler's stack is 320 KB, of which the emulator takes some.
fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(160 * 1024).spawn(test).unwrap().join().unwrap();
}

#[test]
fn each_limit_is_exact() {
    assert_limit(limits::SOURCE_BYTES, |n| "module m;//".to_owned() + &"x".repeat(n - 11));
    assert_limit(limits::STATEMENT_BYTES, |n| format!("module{}m;\n", " ".repeat(n - 8)));
    assert_limit(limits::NESTING, |n| protocol(&("rec X {".repeat(n) + &"}".repeat(n))));
    assert_limit(limits::NAME_LENGTH, |n| protocol(&("m".repeat(n) + "() from A to B;")));
    assert_limit(limits::NAME_LENGTH, |n| format!("protocol P(role {}) {{}}", "R".repeat(n)));
    assert_limit(limits::ROLES, |n| {
        format!("protocol P({}) {{}}", list(n, |i| format!("role R{i}")))
    });
    assert_limit(limits::PARAMETERS, |n| {
        format!("protocol P<{}>(role A) {{}}", list(n, |i| format!("sig M{i}")))
    });
    assert_limit(limits::PAYLOADS, |n| {
        protocol(&format!("m({}) from A to B;", list(n, |_| "T".into())))
    });
    assert_limit(limits::TYPE_LENGTH, |n| {
        format!("data <x> \"{}\" from \"\" as T;", "t".repeat(n))
    });
}

#[test]
fn calls_that_double_at_each_level_are_cut_off() {
    let level =
        |n: usize| format!("aux protocol L{n}(role A) {{ do L{0}(A); do L{0}(A); }}\n", n + 1);
    let levels: String = (0..60).map(level).collect();
    let text = protocol("do L0(A);") + &levels + "aux protocol L60(role A) {}";
    assert_eq!(errors(text), ["limit p.scr:1:17"]);
}

#[test]
fn calls_through_every_order_of_the_roles_are_cut_off() {
    let rest = list(18, |i| format!("R{i}"));
    let text = format!(
        "protocol P(role A, role B, {}) {{
            choice at A {{ do P(B, A, {rest}); }} or {{ do P(B, {rest}, A); }} }}",
        rest.replace('R', "role R")
    );
    assert_eq!(errors(text), ["limit p.scr:1:10"]);
}

#[test]
fn an_endless_chain_of_imports_is_cut_off() {
    struct Endless;
    impl Loader for Endless {
        fn load(&self, name: &str, _: &str, _: Option<&str>) -> Result<(String, Vec<u8>), String> {
            Ok((name.into(), format!("import {};", name.parse::<u32>().unwrap() + 1).into()))
        }
    }
    assert!(rendered("import 1;", &Endless).starts_with("error[limit]: more than 1,000 imports"));
}

#[test]
fn imports_count_toward_the_size_limit() {
    let large = " ".repeat(limits::SOURCE_BYTES);
    let output = rendered("import Large;", &Modules(&[("Large", &large)]));
    assert!(output.starts_with("error[limit]") && output.contains("Large.scr:1:1"), "{output}");
}

#[test]
fn a_flood_of_errors_is_cut_off() {
    for statement in ["m() from A to D;", "m() from;", "connect A to B;"] {
        let found = errors(protocol(&statement.repeat(1000)));
        assert_eq!(found.len(), limits::ERRORS + 1);
        assert!(found[limits::ERRORS].starts_with("limit "));
    }
}

#[test]
fn a_very_long_line_is_not_quoted() {
    let output =
        rendered(protocol(&("m() from A to B;".repeat(100) + "m() from A to D;")), &NoImports);
    assert!(output.contains("p.scr:2:1615") && output.len() < 300, "{output}");
}

#[test]
fn nothing_recurses_as_deep_as_the_input() {
    on_a_small_stack(|| {
        let length = 3000;
        let call = |n: usize| format!("aux protocol S{n}(role A) {{ do S{}(A); }}", n + 1);
        let calls = (0..length).map(call).collect::<String>()
            + &format!("aux protocol S{length}(role A) {{}}");
        assert_eq!(graph(protocol("do S0(A);") + &calls), ["end"]);

        let depth = limits::NESTING;
        let nested = "choice at A { m() from A to B;".repeat(depth) + &"}".repeat(depth);
        for body in [nested, "m() from A to B;".repeat(length)] {
            assert!(compile("p.scr", protocol(&body).as_bytes(), &NoImports).protocols[0].valid);
        }
        for opening in ["{", "(", "<", "mixed {", "/*", "}"] {
            assert_ne!(errors(protocol(&opening.repeat(length))), [""; 0]);
        }
    });
}
