use crate::*;
use mixed_choice_core::diagnostic::Code;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn declaring(schema: &str, text: &str) -> String {
    format!("data <{schema}> \"{text}\" from \"x\" as T;\n{}", pair("m(T) from A to B;"))
}

/// The type's definition in the role module, and the value that the callback module sends.
fn read(schema: &str, text: &str) -> (String, String) {
    let a = code(&declaring(schema, text)).remove(0);
    let between = |text: &str, start, end| {
        text.split_once(start).unwrap().1.split_once(end).unwrap().0.trim().to_string()
    };
    (
        between(&a.role_module.text, "-type t() ::", ".\n"),
        between(&a.callback_module.text, ":send_m(", ", Data)."),
    )
}

#[test]
fn types_are_printed_again_and_get_a_value() {
    for (text, definition, value) in [
        ("integer( )", "integer()", "0"),
        ("-2..16#10|ok", "-2..16 | ok", "-2"),
        ("{Id::pos_integer(),[_,...]}", "{Id :: pos_integer(), [term(), ...]}", "{1, [undefined]}"),
        ("#{a:=1,b=>2}", "#{a := 1, b => 2}", "#{a => 1}"),
        ("<<_:8,_:_*8>>", "<<_:8, _:_*8>>", "<<0:8>>"),
        ("fun((a,b)->c)", "fun((a, b) -> c)", "fun(_, _) -> c end"),
        ("none() | m:t(a) | nil()", "none() | m:t(a) | nil()", "[]"),
        ("{m:t()}", "{m:t()}", "maps:get(t, Data, undefined)"),
        ("'a\\'. b' % ). oops(", "'a\\'. b'", "'a\\'. b'"),
        ("'é\\n'", "'\\x{E9}\\x{A}'", "'\\x{E9}\\x{A}'"),
        ("maybe", "'maybe'", "'maybe'"),
    ] {
        assert_eq!(read("erlang", text), (definition.into(), value.into()), "{text}");
    }
}

#[test]
fn the_role_module_has_the_same_values_for_tests() {
    let roles = code(&declaring("erlang", "3..4"));
    assert!(roles[0].role_module.text.contains("samples() ->\n    #{{send_m, b, m} => [3]}.\n"));
    assert!(!roles[1].role_module.text.contains("samples"));
}

#[test]
fn other_schemas_are_any_term() {
    assert_eq!(read("java", "a). b("), ("term()".into(), "undefined".into()));
}

#[test]
fn anything_else_is_refused_by_the_check() {
    let (deep, long) = ("{".repeat(5000), "a".repeat(256));
    for (text, cause) in [
        ("", "expected a type, found nothing more"),
        ("ok. -export([x/0])", "expected the end of the type, found `.`"),
        ("?MACRO", "expected a type, found `?`"),
        ("{a, b", "expected `,` or `}`, found nothing more"),
        ("1.5", "expected a type, found `1.5`"),
        ("'open", "expected a type, found `'`"),
        ("Integer", "`Integer` is a variable, and nothing gives it a value"),
        ("user()", "`user()` is not built in, so it needs its module: `module:user()`"),
        ("#user{}", "a role module cannot see the record `user`"),
        ("5..5", "the range `5..5` must rise"),
        ("<<_:_*8, _:8>>", "a binary type is written `<<_:Size, _:_*Unit>>`"),
        ("{ok, none()}", "it has no values, so it could never be sent"),
        (&deep, "it nests more than 32 deep"),
        (&long, "an atom in it has more than 255 characters"),
    ] {
        let Compilation { sources, protocols, diagnostics } =
            compile_at("test.scr", &declaring("erlang", text));
        let [error] = &diagnostics[..] else { panic!("{text}: {diagnostics:?}") };
        assert_eq!(error.message, format!("this cannot be used as an Erlang type: {cause}"));
        assert_eq!((error.code, sources.line(error.primary.span)), (Code::Syntax, 1));
        assert!(!protocols[0].valid);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_accepted_reads_back_as_itself(
        text in r"(a|'é'|[1_|,(){}\[\]#:.$%'\\-]|\.\.|<<|>>|=>|fun|list\(|pid\(\)| ){1,6}"
    ) {
        if compile_at("test.scr", &declaring("erlang", &text)).diagnostics.is_empty() {
            let once = read("erlang", &text);
            prop_assert_eq!(read("erlang", &once.0), once);
        }
    }
}
