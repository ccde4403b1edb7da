use crate::support::{errors, graph, protocol, resolved};
use mixed_choice_core::source::NoImports;

#[test]
fn a_label_may_be_a_keyword_start_with_a_digit_or_be_empty() {
    let keywords = "choice mixed or rec continue do from to at role global protocol connect \
                    disconnect wrap par interruptible data nested calls 250 1a _x";
    for label in keywords.split(' ').chain([""]) {
        let body = format!("choice at A {{ x() from A to B; }} {label}(T) from A to B;");
        assert_eq!(graph(protocol(&body))[2], format!("A>B {label}(T)"));
    }
}

#[test]
fn a_role_may_be_a_keyword() {
    let text = "global protocol protocol(role from, role to) { m() from from to to; }";
    assert_eq!(graph(text), ["from>to m()", "end"]);
}

#[test]
fn a_name_may_start_with_a_keyword() {
    let body = "order() from A to B; rec record { done() from B to A; continue record; }";
    assert_eq!(graph(protocol(body)), ["A>B order()", "loop record", "B>A done()", "continue [1]"]);
}

#[test]
fn both_spellings_of_a_commit_agree() {
    for body in ["stop() from A to B*;", "stop*() from A to B;"] {
        assert_eq!(graph(protocol(body)), ["A>B* stop()", "end"]);
    }
}

#[test]
fn the_commit_annotation_belongs_to_the_next_protocol_alone() {
    let text = "@'explicit-observer-left-commits' protocol P(role A) {} protocol Q(role A) {}";
    let explicit: Vec<_> = resolved(text, &NoImports).iter().map(|p| p.explicit_commits).collect();
    assert_eq!(explicit, [true, false]);
}

#[test]
fn both_spellings_of_a_failed_role_are_kept() {
    let annotated = "mixed { a() from A to B; } or { t() from B to A; @'failed A' }";
    assert_eq!(graph(protocol(annotated))[2..], ["B>A t()", "failed A", "end"]);
    let named = "mixed { a() from A to B; } or A @failed -> B { t() from B to A; }";
    assert_eq!(graph(protocol(named))[0], "mixed A failed>B [1, 2]");
    assert_eq!(graph(protocol(&named.replace(" @failed -> ", "->")))[0], "mixed A>B [1, 2]");
}

#[test]
fn empty_brackets_beside_or_mean_nothing() {
    let text = |or| protocol(&format!("mixed {{ a() from A to B; }} {or} {{ () from B to A; }}"));
    for or in ["() or A -> B ()", "()or A->B()", "( ) or A -> B", "or A -> B ()"] {
        assert_eq!(graph(text(or)), graph(text("or A -> B")));
    }
    assert_eq!(graph(text("() or A @failed -> B ()")), graph(text("or A @failed -> B")));
    assert_eq!(graph(text("() or ()")), graph(text("or")));
}

#[test]
fn nuscrs_comments_nest_and_hide_the_other_kinds() {
    for comment in ["(**)", "(* a (* b *) c *)", "(* // *)", "(* /* \" { *)", "/* (* */", "(*# *)"]
    {
        let body = format!("{comment} m({comment}) from A to B*; {comment}");
        assert_eq!(graph(protocol(&body)), ["A>B* m()", "end"]);
    }
}

#[test]
fn several_receivers_are_several_messages() {
    assert_eq!(graph(protocol("m(T) from A to C*, B;")), ["A>C* m(T)", "A>B m(T)", "end"]);
}

#[test]
fn declarations_give_types_and_messages() {
    let text = r#"
        data <erlang> "integer()" from "erlang" as Num;
        type <erlang> "'//' | '/*'" from "erlang" as Odd;
        sig <erlang> "map()" from "erlang" as Order;"#;
    let body = "m(Num, count: Odd, Other) from A to B; Order from B to C;";
    assert_eq!(
        graph(text.to_owned() + &protocol(body)),
        ["A>B m(integer(), '//' | '/*', Other)", "B>C Order(map())", "end"]
    );
}

#[test]
fn what_follows_a_block_is_shared_by_the_branches_that_fall_out() {
    let body =
        "rec X { choice at A { a() from A to B; } or { b() from A to B; continue X; } or {} }
                z() from B to A;";
    assert_eq!(
        graph(protocol(body)),
        [
            "loop X",
            "choice A [2, 3, 5]",
            "A>B a() [5]",
            "A>B b()",
            "continue [0]",
            "B>A z()",
            "end"
        ]
    );
}

#[test]
fn continue_goes_to_the_nearest_loop_of_its_name() {
    let body = "rec X { a() from A to B; rec X { b() from A to B; continue X; } }";
    assert_eq!(graph(protocol(body))[4], "continue [2]");
}

#[test]
fn comments_may_stand_between_any_two_tokens() {
    let body = "m/* it's { */(/**/)// \" }\nfrom A/*\n*/to B;";
    assert_eq!(graph(protocol(body)), ["A>B m()", "end"]);
}

#[test]
fn only_protocols_that_are_not_aux_come_out() {
    let text = "protocol P(role A) {} aux protocol Q(role A) {} protocol R<sig M>(role A) {}";
    let found = resolved(text, &NoImports);
    let found: Vec<_> = found.iter().map(|p| (&*p.name.text, p.generic)).collect();
    assert_eq!(found, [("P", false), ("R", true)]);
}

#[test]
fn a_file_cut_short_anywhere_is_a_syntax_error() {
    let whole = "@'explicit-observer-left-commits' global protocol P<sig M>(role A, role B) { \
        rec X { mixed { M from A to B*; /* é */ do P<m(T)>(B, A); } or A @failed -> B { \
        choice at B { t(T, U) from B to A; @'failed A' continue X; } } } }";
    for (cut, _) in whole.char_indices() {
        let found = errors(&whole[..cut]);
        assert!(!found.is_empty(), "{}", &whole[..cut]);
        assert!(found.iter().all(|it| it.starts_with("syntax ")), "{found:?}: {}", &whole[..cut]);
    }
}
