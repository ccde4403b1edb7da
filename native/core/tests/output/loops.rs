use crate::*;

const LOOPS: &str = "%%% The loops";

/// The compiled part of each role module, which is empty if there is none.
fn loops(body: &str) -> Vec<String> {
    let part = |text: String| {
        let (start, end) = (text.find(LOOPS), text.find("%%% gen_statem callbacks").unwrap());
        text[start.unwrap_or(end)..end].to_string()
    };
    code(&pair(body)).into_iter().map(|role| part(role.role_module.text)).collect()
}

fn stamp(body: &str) -> String {
    let text = code(&pair(body)).remove(1).role_module.text;
    text.lines().find(|line| line.contains("loops => ")).unwrap().into()
}

#[test]
fn a_request_that_can_time_out() {
    let body = "rec X {
        mixed { request(N) from A to B; reply(N) from B to A; continue X; }
        or { too_slow() from B to A; continue X; }
    }";
    insta::assert_snapshot!(loops(body)[1]);
}

#[test]
fn only_plain_moves_that_can_repeat_are_compiled() {
    assert_eq!(loops("ask() from A to B; answer() from B to A;"), ["", ""]);
    let retry = "rec X { mixed { ask() from A to B; answer() from B to A; }
        or { again() from B to A; continue X; } }";
    assert_eq!(loops(retry), ["", ""]);
    let stream = "hello() from A to B;
        rec X { choice at A { item() from A to B; continue X; } or { bye() from A to B; } }";
    for text in loops(stream) {
        assert_eq!(
            ["hello", "item", "bye"].map(|it| text.contains(&format!("{{a, {it}}}"))),
            [false, true, false]
        );
    }
}

#[test]
fn a_very_long_loop_is_left_to_the_runtime() {
    let is_compiled = |length| {
        let messages: String = (0..length).map(|n| format!("m{n}() from A to B;")).collect();
        !loops(&format!("rec X {{ {messages} continue X; }}"))[0].is_empty()
    };
    assert_eq!([40, 41].map(is_compiled), [true, false]);
}

#[test]
fn the_stamp_follows_the_protocol_and_not_its_layout() {
    let endless = "rec X { item() from A to B; continue X; }";
    assert_eq!(stamp(endless), stamp(&endless.replace(' ', "\n")));
    assert_ne!(stamp(endless), stamp(&endless.replace("item()", "item(N)")));
    assert_ne!(stamp(endless), stamp(&format!("hello() from A to B; {endless}")));
}
