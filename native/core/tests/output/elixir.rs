//! The Mix package's own tests put the same modules through Elixir's compiler and formatter.

use crate::*;
use mixed_choice_core::elixir::{module, module_name, module_path};

#[test]
fn an_observer_whose_payload_can_be_purged() {
    let b = &code(OFFER)[1];
    let texts = [OFFER, &module(&module_name("shop", b), &b.callbacks), &b.callback_module.text];
    insta::assert_snapshot!(texts.join("\n"));
}

#[test]
fn purged_is_written_only_for_payloads() {
    for role in [&code(OFFER)[0], &code(TIMEOUT)[1]] {
        assert!(!role.callback_module.text.contains("purged"));
        assert!(!module("M", &role.callbacks).contains("purged"));
    }
}

#[test]
fn modules_are_named_after_the_application_the_protocol_and_the_role() {
    let roles =
        code("global protocol HTTPCall(role FD, role a, role A, role a2, role foo_bar) { }");
    let names: Vec<_> = roles.iter().map(|role| module_name("my_app", role)).collect();
    assert_eq!(names, ["FD", "A", "A_2", "A2", "FooBar"].map(|it| format!("MyApp.HTTPCall.{it}")));
    assert_eq!(module_path("my_app", &roles[0]).to_str(), Some("my_app/http_call/fd.ex"));
    assert_eq!(module_name("http_call", &roles[0]), "HttpCall.FD");
    assert_eq!(module_path("http_call", &roles[0]).to_str(), Some("http_call/fd.ex"));
}

#[test]
fn a_file_name_cannot_end_the_documentation_or_run_code() {
    let text = module("M", &code_at("\"\"\"#{exit(1)}\n.scr", TIMEOUT)[0].callbacks);
    assert!(text.contains(r#"(\"\"\"\#{exit(1)}?.scr)"#), "{text}");
}
