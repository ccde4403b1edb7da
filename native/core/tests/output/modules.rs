use crate::*;
use mixed_choice_core::diagnostic::Code;
use mixed_choice_core::erlang::{clashes, is_generated};

#[test]
fn an_observer() {
    let b = &code(TIMEOUT)[1];
    assert_eq!((&*b.protocol, &*b.role), ("timeout", "b"));
    insta::assert_snapshot!([TIMEOUT, &b.role_module.text, &b.callback_module.text].join("\n"));
}

#[test]
fn an_observer_of_a_role_that_may_fail() {
    insta::assert_snapshot!([HEARTBEAT, &code(HEARTBEAT)[2].callback_module.text].join("\n"));
}

#[test]
fn output_is_the_same_on_every_run_and_in_every_folder() {
    for text in corpus() {
        let (here, there) = (code_at("src/p.scr", &text), code_at("C:\\else where\\p.scr", &text));
        assert_eq!(here.len(), there.len());
        for (here, there) in here.iter().zip(&there) {
            assert_eq!(here.role_module, there.role_module);
            assert_eq!(here.callback_module, there.callback_module);
        }
    }
}

#[test]
fn every_function_has_a_spec_and_no_line_is_ragged() {
    for role in corpus().iter().flat_map(|text| code(text)) {
        for module in [role.role_module, role.callback_module] {
            let lines: Vec<_> = module.text.lines().collect();
            let starts = |line: &&&str| line.starts_with(|c: char| c.is_ascii_lowercase());
            for name in lines.iter().filter(starts).filter_map(|line| line.split('(').next()) {
                assert!(module.text.contains(&format!("\n-spec {name}(")), "{name}");
            }
            assert!(lines.iter().all(|line| line.trim_end() == *line), "{}", module.text);
            assert!(module.text.ends_with(".\n") && !module.text.contains("\n\n\n"));
        }
    }
}

#[test]
fn only_role_modules_count_as_generated() {
    let a = &code(TIMEOUT)[0];
    assert!(is_generated(&a.role_module.text));
    assert!(is_generated(&a.role_module.text.replace('\n', "\r\n")));
    assert!(!is_generated(&a.callback_module.text));
    assert!(!is_generated(&format!("%% Mine now.\n{}", a.role_module.text)));
}

#[test]
fn a_file_name_stays_in_its_comment() {
    for role in code_at("x\n-export([oops]).\r{{ y }}.scr", TIMEOUT) {
        for text in [role.role_module.text, role.callback_module.text] {
            assert!(text.contains("x?-export([oops]).?{{ y }}.scr"));
            assert!(text.lines().all(|line| !line.contains("oops") || line.starts_with("%%")));
        }
    }
}

#[test]
fn roles_get_distinct_snake_case_atoms() {
    let roles =
        code("global protocol HTTPServer2Go(role A, role a, role A_2, role FD, role TwoBuyer) { }");
    let atoms: Vec<_> = roles.iter().map(|role| role.role.as_str()).collect();
    assert_eq!(atoms, ["a_3", "a", "a_2", "fd", "two_buyer"]);
    assert_eq!(roles[3].role_module.name, "gen_http_server2_go_fd");
    assert_eq!(roles[3].callback_module.name, "http_server2_go_fd");
}

#[test]
fn helpers_have_a_suffix_only_where_they_need_one() {
    let text = "global protocol P(role A, role B, role C) {
        one() from A to B; two(X) from A to B, C; () from A to C;
        near() from A to B; near(X) from A to B; far() from A to B; far(X, Y) from A to B;
        two_to_c() from A to B;
    }";
    let module = code(text).remove(0).role_module.text;
    let bodies = module.lines().filter(|line| line.starts_with("send_"));
    let heads: Vec<_> = bodies.filter_map(|line| line.strip_suffix("Data) ->")).collect();
    let expected = [
        "send_one(",
        "send_two_to_b(X, ",
        "send_two_to_c_2(X, ",
        "send_to_c(",
        "send_near(",
        "send_near_with_1(X, ",
        "send_far(",
        "send_far(X, Y, ",
        "send_two_to_c(",
    ];
    assert_eq!(heads, expected);
}

#[test]
fn many_ways_into_a_wide_choice_do_not_multiply() {
    let size = |width| {
        let choice = |at, branch: &dyn Fn(usize) -> String| {
            let branches: Vec<_> = (0..width).map(branch).collect();
            format!("choice at {at} {{ {} }}", branches.join("} or {"))
        };
        let ways = choice("A", &|n| format!("a{n}() from A to B; b{n}() from A to B;"));
        let replies = choice("B", &|n| format!("c{n}() from B to A;"));
        code(&pair(&(ways + &replies)))[1].role_module.text.len()
    };
    assert!(size(200) < 3 * size(100));
}

#[test]
fn a_type_names_the_messages_that_can_be_purged() {
    let types = |body| -> Vec<String> {
        let texts = code(&pair(body)).into_iter().map(|role| role.role_module.text);
        let own = |text: String| {
            text.lines().rfind(|line| line.starts_with("-type purgeable")).unwrap().to_string()
        };
        texts.map(own).collect()
    };
    // The label `m` is safe before the race and after its commit, where it has other payloads.
    let body = "m(X) from A to B;
        mixed { m(Y) from A to B; n() from A to B; ok() from B to A; m(Z) from A to B; }
        or { no() from B to A; }";
    let expected = ["-type purgeable() :: none().", "-type purgeable() :: {a, m, y()} | {a, n}."];
    assert_eq!(types(body), expected);
    // A payload type keeps its name.
    let body = "mixed { m(Purgeable) from A to B; ok() from B to A; } or { no() from B to A; }";
    assert_eq!(types(body)[1], "-type purgeable_2() :: {a, m, purgeable()}.");
}

#[test]
fn a_generic_protocol_has_no_code() {
    assert!(code("global protocol P<sig M>(role A, role B) { M from A to B; }").is_empty());
}

#[test]
fn a_name_that_cannot_fit_a_module_is_refused() {
    let text = format!("global protocol P(role {}, role B) {{ }}", "aB".repeat(50));
    let errors = compile_at("test.scr", &text).diagnostics;
    let found: Vec<_> = errors.iter().map(|it| (it.code, it.primary.span.start)).collect();
    assert_eq!(found, [(Code::Limit, 23)]);
}

#[test]
fn module_names_that_clash() {
    let text = "global protocol Gen(role Server, role Fine) { }
global protocol Tcp(role Fine, role Socket) { }
global protocol Mixed(role Choice, role Choices) { }
global protocol TwoBuyer(role One, role Other) { }
global protocol Two(role BuyerOne, role Taken) { }
";
    let taken = |name: &str| (name == "gen_two_taken").then(|| "src/gen_two_taken.erl".into());
    let errors = clashes(&code(text), &taken);
    insta::assert_snapshot!(diagnostic::render(&systems("test.scr", text).1, &errors, false));
}
