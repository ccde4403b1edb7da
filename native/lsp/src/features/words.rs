//! The text cut into words and marks, which needs no statement to be whole.

use mixed_choice_core::syntax::blank;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// A name or a keyword, with its dots. No word is reserved, so only its place can say which.
    Word,
    Quoted,
    Comment,
    /// Any other character.
    Mark,
}

pub fn is_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '.')
}

/// Everything but the spaces, in order. No piece goes past the end of its line.
pub fn pieces(text: &str) -> Vec<(Class, Range<usize>)> {
    // The parser's own blanking says what is a comment. One that is never closed takes the rest.
    let code = blank(text).or_else(|opening| blank(&text[..opening.start])).unwrap_or_default();
    let is_code = |at: usize| code.as_bytes().get(at).is_some_and(|byte| !b" \n".contains(byte));
    let (mut pieces, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let until = |ends: &dyn Fn(usize, char) -> bool| {
            let mut later = rest.char_indices().skip(1);
            let end = later.find(|&(offset, it)| it == '\n' || ends(offset, it));
            end.map_or(rest.len(), |(offset, _)| offset)
        };
        let (class, length) = match first {
            _ if first.is_whitespace() => (None, first.len_utf8()),
            _ if !is_code(at) => {
                let length = until(&|offset, _| is_code(at + offset));
                (Some(Class::Comment), rest[..length].trim_end().len())
            }
            '"' | '\'' => {
                let escaped = |offset: usize| first == '"' && rest[..offset].ends_with('\\');
                let length = until(&|offset, it| it == first && !escaped(offset));
                (Some(Class::Quoted), length + usize::from(rest[length..].starts_with(first)))
            }
            _ if is_word(first) => (Some(Class::Word), until(&|_, it| !is_word(it))),
            _ => (Some(Class::Mark), first.len_utf8()),
        };
        pieces.extend(class.map(|class| (class, at..at + length)));
        at += length;
    }
    pieces
}
