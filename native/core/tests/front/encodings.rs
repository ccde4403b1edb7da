use crate::support::{errors, graph, rendered};
use mixed_choice_core::source::NoImports;

const CLEAN: &str = "// Prüfung
global protocol P(role A, role B) {
    m() from A to B; @'failed B'
    n() from A to B; /* déjà vu */
}
";

/// The same text as different tools save it.
fn variants(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let utf32 =
        |text: &str, unit: fn(u32) -> [u8; 4]| text.chars().flat_map(|c| unit(c.into())).collect();
    let latin1 = |text: &str| text.chars().map(|c| c as u8).collect();
    let shift_jis = [b"// \x83\x5c\x95\x5c".as_slice(), &text.as_bytes()[2..]].concat();
    vec![
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 LE without a mark", utf16(text, u16::to_le_bytes)),
        ("UTF-16 BE without a mark", utf16(text, u16::to_be_bytes)),
        ("UTF-16 with CRLF", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-32 LE", utf32(&marked, u32::to_le_bytes)),
        ("UTF-32 BE", utf32(&marked, u32::to_be_bytes)),
        ("Latin-1", latin1(text)),
        ("Latin-1 with non-breaking spaces", latin1(&text.replace(' ', "\u{a0}"))),
        ("Shift JIS in a comment", shift_jis),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("non-breaking spaces", text.replace(' ', "\u{a0}").into()),
        ("ideographic spaces", text.replace(' ', "\u{3000}").into()),
        ("spaces of no width", text.replace('\n', "\u{200b}\n").into()),
        ("other scripts in comments", text.replace("Prüfung", "検査 проверка “ok” 🙂").into()),
        ("a last comment with no newline", format!("{text}// end").into()),
        ("Ctrl-Z at the end", format!("{text}\u{1a}").into()),
    ]
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_graph() {
    for (name, bytes) in variants(CLEAN) {
        assert_eq!(graph(bytes), ["A>B m()", "failed B", "A>B n()", "end"], "{name}");
    }
}

#[test]
fn every_way_of_saving_a_file_gives_an_error_the_same_place() {
    for (name, bytes) in variants(&CLEAN.replace("n() from A", "n() from D")) {
        assert_eq!(errors(bytes), ["name p.scr:4:14"], "{name}");
    }
}

#[test]
fn curly_quotes_are_named_in_windows_1252_too() {
    let bytes = b"protocol P(role A) { @\x91failed A\x92 }";
    assert!(rendered(bytes, &NoImports).starts_with("error[syntax]: `‘` is a curly quote"));
}

#[test]
fn a_quoted_line_cannot_drive_the_terminal() {
    let output = rendered("protocol P(role A) { oops } // \u{1b}[2J \u{202e}", &NoImports);
    assert!(output.contains("[2J") && !output.contains(['\u{1b}', '\u{202e}']), "{output}");
}

#[test]
fn colour_codes_are_named() {
    let output = rendered("\u{1b}[1mprotocol P(role A) {}", &NoImports);
    assert!(output.starts_with("error[syntax]: there is a control character here (U+001B)"));
}

#[test]
fn a_binary_file_is_called_one() {
    let output = rendered(b"PK\x03\x04\x14\0\0\0\x08\0data", &NoImports);
    assert!(output.starts_with("error[syntax]: this is not a text file"), "{output}");
}
