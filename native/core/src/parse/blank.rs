//! Turns comments and every kind of space into plain spaces, byte for byte, so that the grammar
//! and the search for the cause of an error need not know about them.

use std::ops::Range;

/// The blanked text, or the place of a comment's opening that nothing closes.
pub fn blank(text: &str) -> Result<String, Range<usize>> {
    let mut out = String::with_capacity(text.len());
    let mut quote = None;
    while let Some(next) = text[out.len()..].chars().next() {
        let (at, rest) = (out.len(), &text[out.len()..]);
        let hidden = match (quote, next) {
            (Some('"'), '\\') if rest.starts_with("\\\"") => {
                out.push_str("\\\"");
                continue;
            }
            (Some(open), _) => {
                quote = quote.filter(|_| next != open && next != '\n');
                0
            }
            (None, '"' | '\'') => {
                quote = Some(next);
                0
            }
            (None, '/') if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
            (None, '/') if rest.starts_with("/*") => rest[2..].find("*/").ok_or(at..at + 2)? + 4,
            (None, '(') if rest.starts_with("(*") && !starts_pragma(rest) => {
                nested_comment(rest).ok_or(at..at + 2)?
            }
            (None, _) if is_space(next) => next.len_utf8(),
            (None, _) => 0,
        };
        if hidden == 0 {
            out.push(next);
        }
        out.extend(rest[..hidden].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
    }
    Ok(out)
}

/// Whether text starts with nuscr's `(*# Name, Name #*)`, which is left for the grammar to refuse.
fn starts_pragma(text: &str) -> bool {
    let Some(names) = text.strip_prefix("(*#") else { return false };
    let rest = names.trim_start_matches(|c: char| {
        c.is_ascii_alphanumeric() || matches!(c, '_' | ',') || is_space(c)
    });
    rest.starts_with("#*)") && names[..names.len() - rest.len()].contains(char::is_alphanumeric)
}

/// The length of the `(* *)` comment with which text starts. Such comments nest.
fn nested_comment(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match text.as_bytes().get(at..at + 2)? {
            b"(*" => (depth + 1, at + 2),
            b"*)" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

/// Includes the characters of no width that come along when text is pasted or files are joined.
fn is_space(character: char) -> bool {
    character.is_whitespace()
        || matches!(character, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}
