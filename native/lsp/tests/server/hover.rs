use crate::TIMEOUT;
use crate::editor::Editor;
use serde_json::Value;

/// What is shown at the first place where a word stands.
fn hover(text: &str, word: &str) -> String {
    let answer = Editor::start().at_cursor("hover", &text.replacen(word, &format!("§{word}"), 1));
    answer["contents"]["value"].as_str().unwrap().into()
}

fn all(text: &str, words: &[&str]) -> String {
    let each = words.iter().map(|word| format!("\n=== {word}\n{}\n", hover(text, word)));
    text.to_string() + &each.collect::<String>()
}

#[test]
fn timeout() {
    insta::assert_snapshot!(all(TIMEOUT, &["mixed", "Job", "a2", "a3", "a5", "TOa"]));
}

#[test]
fn calls_receivers_and_failures() {
    let text = "\
global protocol Both(role X, role Y) { do Ask(X, Y); do Ask(Y, X); }
aux global protocol Ask(role A, role B) { ask() from A to B; }
aux global protocol Unused(role A, role B) { idle() from A to B; }
global protocol Generic<sig M>(role A, role B) { M from A to B; }
global protocol Watch(role W, role Monitor, role Boss) {
    mixed { beat() from W to Monitor; fine() from Monitor to W, Boss; }
    or W @failed -> Monitor { out() from Monitor to W; lost() from Monitor to Boss; }
}
";
    insta::assert_snapshot!(all(text, &["ask", "idle", "M from", "mixed", "fine"]));
}

#[test]
fn an_observer_that_sends_first() {
    let text = "\
global protocol Export(role Client, role Server) {
    mixed { rec Pages {
        next() from Client to Server;
        choice at Server { page() from Server to Client; continue Pages; }
        or { finished*() from Server to Client; thanks() from Client to Server; }
    } } () or Server -> Client () { (* a (* nested *) comment *) cancel() from Client to Server; }
}
";
    insta::assert_snapshot!(all(text, &["mixed", "next", "page(", "finished", "cancel"]));
}

#[test]
fn notices_are_named_only_at_their_mixed_choice() {
    let text = "\
global protocol Failover(role Client, role Server, role User) {
    mixed { reply() from Server to Client; fine() from Client to Server, User; }
    or {
        retry() from Client to Server;
        mixed  { late() from Server to Client; better() from Client to Server, User; }
        or { give_up() from Client to Server; failure() from Client to User; }
    }
}
";
    insta::assert_snapshot!(all(text, &["mixed", "retry", "mixed  ", "better", "failure"]));
}

#[test]
fn a_wait_for_several_peers() {
    let text = "\
global protocol Parcel(role Depot, role Locker, role Home) {
    choice at Depot { store() from Depot to Locker; code() from Locker to Home; }
    or { skip() from Depot to Locker; knock() from Depot to Home; }
}
";
    insta::assert_snapshot!(all(text, &["code", "knock"]));
}

#[test]
fn a_protocol_with_errors_names_its_observer_and_no_more() {
    let text = TIMEOUT.replace("TOc() from B to C;", "");
    assert!(hover(&text, "mixed").starts_with("**B is the observer**"));
    assert!(hover(&text, "a1").starts_with("Mend the errors"));
    assert!(hover(&TIMEOUT.replace("a5()", "a5("), "mixed").starts_with("Mend the errors"));
}

#[test]
fn nothing_is_shown_between_statements() {
    assert_eq!(Editor::start().at_cursor("hover", &TIMEOUT.replace("} or", "§} or")), Value::Null);
}
