//! No text ends the server or holds it up.

use crate::TIMEOUT;
use crate::editor::Editor;
use lsp_server::{ErrorCode, Message};
use serde_json::{Value, json};

const METHODS: [&str; 5] =
    ["hover", "definition", "completion", "documentSymbol", "semanticTokens/full"];

/// Asks for everything, and fails on a crash. Gives the errors.
fn survives(editor: &mut Editor, text: &str, line: usize, character: usize) -> Vec<Value> {
    let errors = editor.errors_of("main.scr", text);
    assert!(errors.iter().all(|error| error["code"].is_string()), "{errors:?} in {text}");
    for method in METHODS {
        let id = editor.ask_at(method, "main.scr", json!({"line": line, "character": character}));
        editor.answer(id).unwrap_or_else(|error| panic!("{method}: {error:?} in {text}"));
    }
    errors
}

#[test]
fn every_moment_of_typing_is_answered() {
    let text = "module m; import m as n; /* é😀 */ sig <erlang> \"a\" from \"b\" as S;\r\n\
        protocol P<type T>(role A, role B) { rec X { mixed { l*(x: T) from A to B; S from B to A; \
        do P<T>(A, B); } () or A @failed -> B () { (*(**)*) () from B to A; @'failed A' } } } \
        (*# N #*)";
    let mut editor = Editor::start();
    for (at, next) in text.char_indices() {
        let (before, after) = (&text[..at], &text[at + next.len_utf8()..]);
        let (line, column) = (before.matches('\n').count(), before.rsplit('\n').next().unwrap());
        // With the rest yet to be typed, and with one character deleted.
        survives(&mut editor, before, line, column.chars().count());
        survives(&mut editor, &format!("{before}{after}"), line, column.chars().count());
    }
    assert_eq!(editor.end(true), Ok(()));
}

#[test]
fn extreme_texts_get_their_errors() {
    let head = "global protocol P(role A, role B) {";
    let mut editor = Editor::start();
    for (text, code) in [
        (" ".repeat(5 << 20), "limit"),
        (format!("{head}{}", "rec X {".repeat(100_000)), "limit"),
        (format!("{head}{}", "(".repeat(300_000)), "limit"),
        ("*".repeat(300_000), "limit"),
        ("(*".repeat(300_000), "syntax"),
        (format!("{head}{}", "};".repeat(10_000)), "syntax"),
        ("\0\0\0\u{1}a\0".into(), "syntax"),
        ("a\0😀\0".into(), "syntax"),
        ("'\"\\".repeat(1_000), "syntax"),
    ] {
        assert_eq!(survives(&mut editor, &text, 0, 40)[0]["code"], code);
    }
    survives(&mut editor, TIMEOUT, 1 << 31, 1 << 31);
}

#[test]
fn text_that_is_not_unicode_is_still_checked() {
    let mut editor = Editor::start();
    for (version, comment) in
        [&b"\xe9\xff"[..], br"\ud800 \\ud800 \udc00 \ud83d\ude00"].iter().enumerate()
    {
        let text = "// HERE\nglobal protocol P(role A) { m() from A to A; }";
        let params = json!({
            "textDocument": {"uri": editor.uri("main.scr"), "version": version, "text": text},
        });
        let message = json!({"method": "textDocument/didOpen", "params": params}).to_string();
        let (before, after) = message.split_once("HERE").unwrap();
        editor.send_bytes(&[before.as_bytes(), comment, after.as_bytes()].concat());
        let errors = editor.errors_when("main.scr", |published| published["version"] == version);
        assert_eq!(errors[0]["code"], "self-message");
    }
}

#[test]
fn a_wrong_message_is_refused_and_the_next_is_served() {
    let mut editor = Editor::start();
    editor.send_bytes(b"{ not JSON");
    editor.notify("textDocument/didOpen", json!({"textDocument": 7}));
    for _ in 0..2 {
        editor.wait(|it| {
            matches!(it, Message::Notification(it) if it.method == "window/logMessage")
                .then_some(())
        });
    }
    let closed = json!({"textDocument": {"uri": "untitled:1"}});
    for (method, params, code) in [
        ("textDocument/rename", json!({}), ErrorCode::MethodNotFound),
        ("textDocument/hover", json!([]), ErrorCode::InvalidParams),
        ("textDocument/hover", closed, ErrorCode::InvalidParams),
    ] {
        let id = editor.ask(method, params);
        assert_eq!(editor.answer(id).unwrap_err().code, code as i32);
    }
    assert!(survives(&mut editor, TIMEOUT, 2, 9).is_empty());
    assert!(editor.end(false).is_err());
}

/// A must remember its last 30 choices to know when the protocol may end, so the check runs on to
/// a limit. That takes thousands of times as long as the rest of this test.
fn slow() -> String {
    let step = "choice at A { a() from A to B; } or { b() from A to B; }\n";
    format!(
        "global protocol Slow(role A, role B) {{ rec X {{ choice at A {{ a() from A to B;
        continue X; }} or {{ b() from A to B; continue X; }} or {{ a() from A to B; {} }} }} }}",
        step.repeat(30)
    )
}

#[test]
fn a_long_check_holds_up_nothing_else() {
    let (mut editor, start) = (Editor::start(), json!({"line": 0, "character": 0}));
    editor.set("slow.scr", &slow());
    let outline = editor.ask_at("documentSymbol", "slow.scr", start);
    assert_eq!(editor.answer(outline).unwrap()[0]["name"], "Slow");
    assert!(survives(&mut editor, TIMEOUT, 2, 9).is_empty());
    assert_eq!(editor.unread.len(), 0, "the slow check has ended already");
    assert_eq!(editor.end(true), Ok(()));
}

#[test]
fn only_the_newest_text_is_checked() {
    let mut editor = Editor::start();
    let hovers: Vec<_> = (0..50)
        .map(|_| {
            editor.set("main.scr", &slow());
            editor.ask_at("hover", "main.scr", json!({"line": 0, "character": 62}))
        })
        .collect();
    assert!(editor.errors_of("main.scr", TIMEOUT).is_empty());
    let overtaken = hovers.into_iter().filter_map(|id| editor.answer(id).err());
    assert!(overtaken.filter(|it| it.code == ErrorCode::ContentModified as i32).count() >= 48);
    assert_eq!(editor.unread.len(), 0, "errors were published for an old text");
}
