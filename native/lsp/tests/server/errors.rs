use crate::TIMEOUT;
use crate::editor::{Editor, cut};
use lsp_server::Message;
use serde_json::{Value, json};

const MAIN: &str =
    "import pay.Card;\nglobal protocol Main(role A, role B) { do pay.Card.Pay(A, B); }";
const CARD: &str =
    "module pay.Card;\naux global protocol Pay(role A, role B) { pay() from A to B; }";

fn has(count: usize) -> impl Fn(&Value) -> bool {
    move |published| published["diagnostics"].as_array().unwrap().len() == count
}

#[test]
fn an_error_has_its_other_spans_its_fix_and_its_run() {
    let (mut editor, text) = (
        Editor::start(),
        TIMEOUT.replace("a4() from B to A;", "").replace("a5() from C to A;", ""),
    );
    let [error] = &editor.errors_of("main.scr", &text)[..] else { panic!() };
    assert_eq!(error["code"], "clear-termination");
    assert_eq!(cut(&text, &error["range"]), "a2() from A to C;");
    let message = error["message"].as_str().unwrap();
    assert!(message.contains("\nfix: add a message to A") && message.contains("# deadlock"));
    let related = &error["relatedInformation"][0]["location"];
    assert_eq!(related["uri"], editor.uri("main.scr"));
    assert_ne!(related["range"], error["range"]);
    assert!(editor.errors_of("main.scr", TIMEOUT).is_empty());
}

#[test]
fn columns_count_utf16_units_whatever_ends_a_line() {
    let mut editor = Editor::start();
    let head = "/* 😀é\u{1} */ global protocol P(role A, role B) {";
    for text in [
        format!("\u{feff}{head} m() from A to Oops; }}"),
        format!("{head}\r\n\r\n/* 😀 */\tm() from A to Oops;\r\n}}"),
    ] {
        assert_eq!(cut(&text, &editor.errors_of("main.scr", &text)[0]["range"]), "Oops");
    }
}

#[test]
fn an_importer_follows_the_unsaved_text_of_its_import() {
    let mut editor = Editor::start();
    editor.save("pay/Card.scr", CARD);
    assert!(editor.errors_of("main.scr", MAIN).is_empty());

    let broken = CARD.replace("to B", "to Bank");
    assert_eq!(editor.errors_of("pay/Card.scr", &broken).len(), 1);
    let error = &editor.errors_when("main.scr", has(1))[0];
    assert_eq!(cut(MAIN, &error["range"]), "pay.Card");
    assert!(error["message"].as_str().unwrap().starts_with("Card.scr:2: Pay has no role `Bank`"));
    let place = &error["relatedInformation"][0]["location"];
    assert_eq!(place["uri"], editor.uri("pay/Card.scr"));
    assert_eq!(cut(&broken, &place["range"]), "Bank");

    // Closing it without saving brings back the file on disk.
    editor.notify(
        "textDocument/didClose",
        json!({"textDocument": {"uri": editor.uri("pay/Card.scr")}}),
    );
    editor.errors_when("pay/Card.scr", has(0));
    editor.errors_when("main.scr", has(0));
}

#[test]
fn an_import_need_never_have_been_saved() {
    let mut editor = Editor::start();
    assert_eq!(editor.errors_of("main.scr", MAIN)[0]["code"], "name");
    editor.set("pay/Card.scr", CARD);
    editor.errors_when("main.scr", has(0));
}

#[test]
fn an_error_two_imports_away_stands_at_the_import_that_leads_there() {
    let mut editor = Editor::start();
    editor.save("Fine.scr", "module Fine;");
    editor.save("Near.scr", "module Near; import Far;");
    editor
        .save("Far.scr", "module Far; import Near; global protocol P(role A) { m() from A to A; }");
    let text = "import Fine; import Near;";
    assert_eq!(cut(text, &editor.errors_of("main.scr", text)[0]["range"]), "Near");
}

#[test]
fn imports_are_found_where_the_plugins_and_the_command_find_them() {
    for (mark, folder) in [("rebar.config", "src"), ("mix.exs", "protocols"), ("none", "library")] {
        let mut editor = Editor::start();
        editor.save(mark, "");
        assert_eq!(editor.errors_of("deep/main.scr", MAIN).len(), 1);
        editor.save(&format!("{folder}/pay/Card.scr"), CARD);
        editor.notify("workspace/didChangeWatchedFiles", json!({"changes": []}));
        editor.errors_when("deep/main.scr", has(0));
    }
}

#[test]
fn an_editor_that_can_watch_files_is_asked_to() {
    let can_watch = json!({"workspace": {"didChangeWatchedFiles": {"dynamicRegistration": true}}});
    let wanted = Editor::with(can_watch).wait(|message| match message {
        Message::Request(it) => Some(it.params["registrations"][0]["registerOptions"].clone()),
        _ => None,
    });
    assert_eq!(wanted, json!({"watchers": [{"globPattern": "**/*.scr"}]}));
}
