//! The protocols in `docs/patterns.md` are valid, and lose what the page says that they can.

use crate::{code, compile_at};
use mixed_choice_core::draw::local;
use mixed_choice_core::explore::{Bounds, explore};
use mixed_choice_core::global::RoleId;
use mixed_choice_core::machine::System;
use std::collections::BTreeSet;

const PAGE: &str = include_str!("../../../../docs/patterns.md");

#[test]
fn each_protocol_has_its_verdict_and_its_marks() {
    let listings: Vec<_> =
        PAGE.split("```").filter_map(|it| it.strip_prefix("scribble\n")).collect();
    assert!(listings.len() >= 6);
    for text in listings {
        let compiled = compile_at("pattern.scr", text);
        let codes: Vec<_> = compiled.diagnostics.iter().map(|it| it.code.as_str()).collect();
        let refusal = text.lines().next().and_then(|line| line.strip_prefix("// Refused: "));
        assert_eq!(codes, refusal.as_slice(), "{text}");

        let mut purgeable = BTreeSet::new();
        for system in compiled.protocols.iter().flat_map(|protocol| &protocol.system) {
            let bounds = Bounds { states: 5_000, ..Bounds::default() };
            assert_eq!(explore(system, &bounds).fault.is_some(), refusal.is_some(), "{text}");
            let messages = system.protocol.role_ids().flat_map(|role| system.purgeable_by(role));
            purgeable.extend(messages.map(|message| compiled.sources.line(message.span)));
        }
        let marked = (1..).zip(text.lines()).filter(|(_, line)| line.ends_with("can be purged"));
        if refusal.is_none() {
            assert_eq!(purgeable, marked.map(|(number, _)| number).collect(), "{text}");
        }
    }
}

#[test]
fn the_page_on_generated_code_quotes_the_first() {
    let blocks = |page: &'static str, language| {
        page.split("```").filter_map(move |block| block.strip_prefix(language))
    };
    let client = code(blocks(PAGE, "scribble\n").next().unwrap()).remove(0).callback_module.text;
    let quoted: Vec<_> =
        blocks(include_str!("../../../../docs/generated-code.md"), "erlang\n").collect();
    assert!(!quoted.is_empty() && quoted.iter().all(|block| client.contains(block)), "{client}");
}

fn system(text: &str) -> System {
    compile_at("pattern.scr", text).protocols.remove(0).system.unwrap()
}

fn pattern(name: &str) -> System {
    let head = format!("scribble\nglobal protocol {name}(");
    system(&PAGE.split("```").find(|it| it.starts_with(&head)).unwrap()["scribble".len()..])
}

#[test]
fn the_checkout_is_that_of_the_pool_example() {
    let example = include_str!("../../../../examples/erlang/src/pool/lease.scr");
    let [page, example] = [pattern("Lease"), system(example)].map(|it| local(&it, RoleId(0)));
    assert_eq!(page, example);
}

#[test]
fn the_page_on_diagrams_shows_the_notices_of_the_retry() {
    let user = local(&pattern("Retry"), RoleId(0));
    assert!(include_str!("../../../../docs/diagrams.md").contains(&user), "{user}");
}
