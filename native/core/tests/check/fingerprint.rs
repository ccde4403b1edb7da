//! What makes a new version of a protocol.

use crate::{protocol, system};
use std::collections::HashSet;

const BODY: &str = "mixed { A>B:a(N) A>B:b B>A:c } or { B>A:t }";

fn fingerprint(text: &str) -> String {
    system(text).fingerprint()
}

#[test]
fn it_stays_the_same_between_releases() {
    assert_eq!(fingerprint(&protocol(BODY)), "6a8b21fe090414b8d7777c861c01ba4e");
}

#[test]
fn comments_layout_and_the_order_of_branches_are_no_new_version() {
    let text = protocol(BODY);
    assert_eq!(fingerprint(&text), fingerprint(&text.replace('\n', " // why\n\n\t")));
    assert_eq!(
        fingerprint(&protocol("rec X { choice at A { A>B:x continue X; } or { A>B:y B>A:z } }")),
        fingerprint(&protocol("rec Y { choice at A { A>B:y B>A:z } or { A>B:x continue Y; } }")),
    );
}

#[test]
fn every_change_that_a_peer_could_notice_is_a_new_version() {
    let text = protocol(BODY);
    let typed = |name| format!("data <erlang> \"{name}()\" from \"erlang\" as N;\n{text}");
    let versions = [
        text.clone(),
        text.replace("protocol P", "protocol Q"),
        text.replace("role D", "role E"),
        text.replace("c()", "d()"),
        text.replace("c()", "c(N)"),
        text.replace("b() from A to B", "b() from A to B*"),
        text.replace("b() from A to B", "b() from B to A"),
        text.replace("} or {", "} or A @failed -> B {"),
        typed("integer"),
        typed("binary"),
    ];
    let distinct: HashSet<_> = versions.iter().map(|text| fingerprint(text)).collect();
    assert_eq!(distinct.len(), versions.len());
}
