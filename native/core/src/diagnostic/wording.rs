//! Pieces of the sentences in errors.

use crate::limits;

/// The candidate that `name` is most likely a slip for. Ties go to the first in the alphabet.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() > limits::NAME_LENGTH {
        return None;
    }
    let lower = name.to_ascii_lowercase();
    // One slip in three letters, and never so many that nothing of the name is left.
    let allowed = (name.len() / 3).clamp(1, 3).min(name.len().saturating_sub(1));
    candidates
        .into_iter()
        .filter(|it| *it != name && it.len().abs_diff(name.len()) <= allowed)
        .take(limits::SUGGESTIONS)
        .map(|it| (strsim::osa_distance(&lower, &it.to_ascii_lowercase()), it))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, it)| it)
}

/// `a`, `a or b`, `a, b or c`.
pub fn either(items: &[&str]) -> String {
    match items {
        [] => String::new(),
        [only] => (*only).into(),
        [most @ .., last] => format!("{} or {last}", most.join(", ")),
    }
}

/// `1 role`, `2 roles`.
pub fn count(how_many: usize, noun: &str) -> String {
    format!("{how_many} {noun}{}", if how_many == 1 { "" } else { "s" })
}

/// `1,000`.
pub fn number(value: usize) -> String {
    match value / 1000 {
        0 => value.to_string(),
        thousands => format!("{},{:03}", number(thousands), value % 1000),
    }
}

/// Enough of a token to recognise it by.
pub fn shorten(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((cut, _)) => format!("{}...", &text[..cut]),
        None => text.into(),
    }
}
