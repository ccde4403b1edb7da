//! A tokeniser for Erlang that accepts any text, since it also reads files in the middle of an edit.

use super::names::is_reserved;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// With its quotes and escapes undone.
    Atom(String),
    Variable(&'a str),
    /// An integer or a character, if it fits.
    Integer(i128),
    /// Punctuation or a reserved word.
    Symbol(&'a str),
    /// A string, a float, or a quote that is never closed.
    Other,
    /// The full stop that ends a form.
    Stop,
}

#[derive(Clone, Debug)]
pub struct Lexeme<'a> {
    pub token: Token<'a>,
    pub text: &'a str,
    pub line: usize,
}

impl Lexeme<'_> {
    pub fn is(&self, symbol: &str) -> bool {
        self.token == Token::Symbol(symbol)
    }

    pub fn atom(&self) -> Option<&str> {
        if let Token::Atom(text) = &self.token { Some(text) } else { None }
    }
}

const SYMBOLS: [&str; 12] =
    ["...", "=:=", "=/=", "..", "->", "::", ":=", "=>", "<<", ">>", "==", "=<"];

pub fn scan(source: &str) -> Vec<Lexeme<'_>> {
    let (mut rest, mut line, mut found) = (source, 1, Vec::new());
    while let Some(first) = rest.chars().next() {
        let (token, length) = match first {
            '%' => (None, rest.find('\n').unwrap_or(rest.len())),
            _ if first.is_whitespace() || first == '\u{feff}' => (None, first.len_utf8()),
            _ => {
                let (token, length) = token(rest, first);
                (Some(token), length)
            }
        };
        let text;
        (text, rest) = rest.split_at(length);
        found.extend(token.map(|token| Lexeme { token, text, line }));
        line += text.matches('\n').count();
    }
    found
}

/// The token at the start of `text`, and its length.
fn token(text: &str, first: char) -> (Token<'_>, usize) {
    let after = &text[first.len_utf8()..];
    match first {
        '\'' => match quoted(after, '\'') {
            Some((atom, length)) => (Token::Atom(atom), 1 + length),
            None => (Token::Other, 1),
        },
        '"' => (Token::Other, string(text)),
        '~' => (Token::Other, 1 + sigil(after)),
        '$' => match character(after) {
            Some((c, length)) => (Token::Integer(u32::from(c).into()), 1 + length),
            None => (Token::Other, 1),
        },
        '0'..='9' => number(text),
        '.' if after.chars().next().is_none_or(|c| c.is_whitespace() || c == '%') => {
            (Token::Stop, 1)
        }
        _ if first.is_alphabetic() || first == '_' => {
            let word = prefix(text, |c| c.is_alphanumeric() || c == '_' || c == '@');
            let token = match word {
                _ if first.is_uppercase() || first == '_' => Token::Variable(word),
                // These two are atoms until OTP 27.
                "maybe" | "else" => Token::Atom(word.into()),
                _ if is_reserved(word) => Token::Symbol(word),
                _ => Token::Atom(word.into()),
            };
            (token, word.len())
        }
        _ => {
            let long = SYMBOLS.iter().find(|symbol| text.starts_with(**symbol));
            let length = long.map_or(first.len_utf8(), |symbol| symbol.len());
            (Token::Symbol(&text[..length]), length)
        }
    }
}

fn prefix(text: &str, keep: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|c| !keep(c)).unwrap_or(text.len())]
}

fn number(text: &str) -> (Token<'_>, usize) {
    let digits = prefix(text, |c| c.is_ascii_digit() || c == '_');
    let after = &text[digits.len()..];
    let word = |text| prefix(text, |c| c.is_ascii_alphanumeric() || c == '_');
    let value = |digits: &str, radix| i128::from_str_radix(&digits.replace('_', ""), radix).ok();
    let (value, length) = match (after.strip_prefix('#'), after.strip_prefix('.')) {
        (Some(rest), _) => {
            let radix = digits.parse().ok().filter(|radix| (2..=36).contains(radix));
            (radix.and_then(|radix| value(word(rest), radix)), 1 + word(rest).len())
        }
        (_, Some(rest)) if rest.starts_with(|c: char| c.is_ascii_digit()) => {
            (None, 1 + word(rest).len())
        }
        _ => (value(digits, 10), 0),
    };
    (value.map_or(Token::Other, Token::Integer), digits.len() + length)
}

/// The length of a string, which may be triple-quoted.
fn string(text: &str) -> usize {
    let quotes = prefix(text, |c| c == '"');
    let body = &text[quotes.len()..];
    if quotes.len() < 3 || !body.trim_start_matches([' ', '\t', '\r']).starts_with('\n') {
        return 1 + quoted(&text[1..], '"').map_or(0, |(_, length)| length);
    }
    let mut length = quotes.len();
    for line in body.split_inclusive('\n') {
        if let Some(rest) = line.trim_start().strip_prefix(quotes) {
            return length + line.len() - rest.len();
        }
        length += line.len();
    }
    length
}

/// The length of what follows the `~` of a sigil.
fn sigil(text: &str) -> usize {
    let kind = prefix(text, |c| c.is_ascii_alphabetic());
    let body = &text[kind.len()..];
    let close = match body.chars().next() {
        _ if body.starts_with("\"\"\"") => return kind.len() + string(body),
        Some('(') => ')',
        Some('[') => ']',
        Some('{') => '}',
        Some('<') => '>',
        Some(same @ ('/' | '|' | '\'' | '"' | '`' | '#')) => same,
        _ => return 0,
    };
    let length = match kind {
        "B" | "S" => body[1..].find(close).map(|at| at + 1),
        _ => quoted(&body[1..], close).map(|(_, length)| length),
    };
    kind.len() + 1 + length.unwrap_or(0)
}

/// The text up to a closing quote, and its length with that quote.
fn quoted(text: &str, close: char) -> Option<(String, usize)> {
    let (mut content, mut at) = (String::new(), 0);
    while !text[at..].starts_with(close) {
        let (c, length) = character(&text[at..])?;
        content.push(c);
        at += length;
    }
    Some((content, at + 1))
}

/// One character or escape, and its length.
fn character(text: &str) -> Option<(char, usize)> {
    let Some(escape) = text.strip_prefix('\\') else {
        return text.chars().next().map(|c| (c, c.len_utf8()));
    };
    let code = |digits: &str, radix| {
        let code = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32);
        code.unwrap_or(char::REPLACEMENT_CHARACTER)
    };
    let digits = |text: &str, radix, most| {
        text.chars().take(most).take_while(|c| c.is_digit(radix)).collect::<String>()
    };
    Some(match escape.chars().next()? {
        'x' if escape.starts_with("x{") => {
            let hex = digits(&escape[2..], 16, 8);
            let closed = escape[2 + hex.len()..].starts_with('}');
            (code(&hex, 16), 3 + hex.len() + usize::from(closed))
        }
        'x' => {
            let hex = digits(&escape[1..], 16, 2);
            (code(&hex, 16), 2 + hex.len())
        }
        '0'..='7' => {
            let octal = digits(escape, 8, 3);
            (code(&octal, 8), 1 + octal.len())
        }
        '^' => {
            let c = escape[1..].chars().next()?;
            (char::from(c as u8 & 31), 2 + c.len_utf8())
        }
        'b' => ('\x08', 2),
        'd' => ('\x7f', 2),
        'e' => ('\x1b', 2),
        'f' => ('\x0c', 2),
        'n' => ('\n', 2),
        'r' => ('\r', 2),
        's' => (' ', 2),
        't' => ('\t', 2),
        'v' => ('\x0b', 2),
        c => (c, 1 + c.len_utf8()),
    })
}
