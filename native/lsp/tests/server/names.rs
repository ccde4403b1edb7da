//! Definitions, completion, highlighting and the outline.

use crate::editor::{Editor, cursor, cut};
use serde_json::{Value, json};

const LIBRARY: &str = "\
module lib.Money;
data <erlang> \"integer()\" from \"erlang\" as Cents;
sig <erlang> \"map()\" from \"erlang\" as Order;
aux global protocol Pay(role P, role Q) { pay(Cents) from P to Q; }
";

/// `BODY` is replaced. What follows it shows that a broken statement does not hide the rest.
const SHOP: &str = "\
import lib.Money as M;
from lib.Money import Cents as Price;
data <erlang> \"binary()\" from \"erlang\" as Title;
global protocol Shop<type Extra>(role Buyer, role Seller) {
    rec Outer { rec Closed { c() from Buyer to Seller; } rec Inner {
        BODY
    } }
}
global protocol Other(role Stranger, role Buyer) { note(Loose) from Stranger to Buyer; }
";

fn editor() -> Editor {
    let editor = Editor::start();
    editor.save("lib/Money.scr", LIBRARY);
    editor
}

#[test]
fn each_kind_of_name_leads_to_its_definition() {
    let mut editor = editor();
    let mut check = |text: String, expected: Option<(&str, u64, &str)>| {
        let found = editor.at_cursor("definition", &text);
        let Some((file, line, name)) = expected else { return assert_eq!(found, Value::Null) };
        let source = if file == "main.scr" { cursor(&text).1 } else { LIBRARY.into() };
        assert_eq!(found["uri"], editor.uri(file), "{text}");
        assert_eq!(
            (&found["range"]["start"]["line"], &*cut(&source, &found["range"])),
            (&json!(line), name)
        );
    };
    let (own, library) = (
        |line, name| Some(("main.scr", line, name)),
        |line, name| Some(("lib/Money.scr", line, name)),
    );
    for (body, expected) in [
        ("m() from Bu§yer to Seller;", own(3, "Buyer")),
        ("oops oops; m() from Buyer to Seller§;", own(3, "Seller")),
        ("choice at §Seller { }", own(3, "Seller")),
        ("mixed { } or Buyer -> §Seller { @'failed Buyer' }", own(3, "Seller")),
        ("@'failed §Buyer'", own(3, "Buyer")),
        ("m(§Title) from Buyer to Seller;", own(2, "Title")),
        ("m(§Extra) from Buyer to Seller;", own(3, "Extra")),
        ("m(§Price) from Buyer to Seller;", library(1, "Cents")),
        ("§M.Order from Buyer to Seller;", library(2, "Order")),
        ("do M.§Pay(Buyer, Seller);", library(3, "Pay")),
        ("do §Other(Buyer, Seller);", own(8, "Other")),
        ("continue §Outer;", own(4, "Outer")),
        ("continue §Closed;", None),
        ("m(§Loose) from Buyer to Seller;", None),
        ("m() from §Stranger to Seller;", None),
    ] {
        check(SHOP.replace("BODY", body), expected);
    }
    check(SHOP.replacen("Money", "§Money", 1), library(0, "lib.Money"));
    check(SHOP.replacen("Cents", "§Cents", 1), library(1, "Cents"));
}

#[test]
fn completion_offers_what_can_stand_at_the_cursor() {
    let (roles, types) = ("Buyer Seller", "Extra Loose M.Cents Price Title");
    let mut editor = editor();
    let mut offered = |text: &str| {
        let items = editor.at_cursor("completion", text)["items"].take();
        let labels = items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap());
        labels.collect::<Vec<_>>().join(" ")
    };
    for (body, expected) in [
        ("m() from §", roles),
        ("m() from Buyer to Se§", roles),
        ("m() from Buyer /* ; */ to Seller, §;", roles),
        ("choice at §", roles),
        ("mixed { } or Buyer -> §", roles),
        ("@'failed §", roles),
        ("do M.Pay(Buyer, §", roles),
        ("m(§", types),
        ("m(Title, cost: M.§", types),
        ("m(Ti§) from Buyer to Seller;", types),
        ("do(§", types),
        ("do Shop<§", "Extra Loose M.Cents M.Order Price Title"),
        ("do §", "M.Pay Other Shop"),
        ("continue §", "Inner Outer"),
        ("§", "M.Order"),
        ("m() §", ""),
        ("// m() from §", ""),
        ("/* m() from § */", ""),
    ] {
        assert_eq!(offered(&SHOP.replace("BODY", body)), expected, "{body}");
    }
    assert_eq!(offered("global protocol P(role A, role B) { mixed { m() from §"), "A B");
    assert_eq!(offered("global protocol P(role A, role B) { }\nfrom §"), "");
}

#[test]
fn a_completion_replaces_the_whole_dotted_name() {
    let text = SHOP.replace("BODY", "m(M.Ce§");
    let found = editor().at_cursor("completion", &text);
    assert_eq!(cut(&cursor(&text).1, &found["items"][0]["textEdit"]["range"]), "M.Ce");
}

#[test]
fn words_are_highlighted_by_their_place() {
    let text = "§module m; /* 😀 one\n two */ data <erlang> \"a\\\"b\" from \"c\" as role; // é
global protocol from(role to, role B) {
    rec mixed { mixed { choice*(role) from to to B; continue mixed; } or { @'failed B' } }
    (* a (* b *) role *) broken from ; /* open\nstill";
    let data = Editor::start().at_cursor("semanticTokens/full", text)["data"].take();
    let data: Vec<u64> = serde_json::from_value(data).unwrap();
    let kinds = "module protocol role label type loop keyword comment string operator";
    let (mut line, mut column, mut shown) = (0, 0, String::new());
    for &[down, along, length, kind, declares] in data.as_chunks().0 {
        (line, column) = (line + down, if down == 0 { column + along } else { along });
        let at = |column| json!({"line": line, "character": column});
        let word = cut(&cursor(text).1, &json!({"start": at(column), "end": at(column + length)}));
        let (kind, mark) =
            (kinds.split(' ').nth(kind as usize).unwrap(), "!".repeat(declares as usize));
        shown += &format!("{}{kind}{mark}[{word}]", if down == 0 { " " } else { "\n" });
    }
    insta::assert_snapshot!(shown);
}

#[test]
fn the_outline_nests_as_the_text_does() {
    fn show(entries: &Value, depth: usize, around: Option<&Value>, out: &mut String) {
        let place =
            |range: &Value, end: &str| ["line", "character"].map(|it| range[end][it].as_u64());
        let within = |inner, outer| {
            place(outer, "start") <= place(inner, "start")
                && place(inner, "end") <= place(outer, "end")
        };
        for entry in entries.as_array().into_iter().flatten() {
            let range = &entry["range"];
            assert!(
                within(&entry["selectionRange"], range)
                    && around.is_none_or(|it| within(range, it))
            );
            let [name, detail] = ["name", "detail"].map(|field| entry[field].as_str().unwrap());
            *out += format!("{}{name} {detail}", "  ".repeat(depth)).trim_end();
            out.push('\n');
            show(&entry["children"], depth + 1, Some(range), out);
        }
    }
    let body = "§mixed { () from Buyer to Seller; oops; }
        or { choice at Seller { do Other(Seller, Buyer); } }";
    let text =
        SHOP.replace("BODY", body) + "aux protocol Open(role A, role B) { rec X { m() from A to B;";
    let mut shown = String::new();
    show(&editor().at_cursor("documentSymbol", &text), 0, None, &mut shown);
    insta::assert_snapshot!(shown);
}
