//! Says in the user's words why a phrase does not parse.

use super::ast::Block;
use super::{EXPLICIT_COMMITS, Rule, syntax};
use crate::diagnostic::Diagnostic;
use crate::diagnostic::wording::{closest, either, shorten};
use crate::source::decode::pictured_control;
use crate::source::{FileId, Span};
use pest::error::{Error, ErrorVariant, InputLocation};

const CURLY_QUOTES: [char; 13] = ['‘', '’', '‚', '‛', '“', '”', '„', '‟', '«', '»', '′', '″', '´'];

const MESSAGE: &str = "label(Type) from A to B;";

/// How each phrase is written, by its first word.
const STATEMENTS: &[(&str, &str)] = &[
    ("choice", "choice at A { ... } or { ... }"),
    ("mixed", "mixed { ... } or { ... }"),
    ("or", "or { ... }` or `or A -> B { ... }"),
    ("rec", "rec Name { ... }"),
    ("continue", "continue Name;"),
    ("do", "do Name(A, B);"),
];
const DECLARATIONS: &[(&str, &str)] = &[
    ("global", "global protocol Name(role A, role B) { ... }"),
    ("protocol", "global protocol Name(role A, role B) { ... }"),
    ("aux", "aux global protocol Name(role A, role B) { ... }"),
    ("module", "module a.b.Name;"),
    ("import", "import a.b.Name as Alias;"),
    ("from", "from a.b.Name import Member;"),
    ("data", "data <erlang> \"integer()\" from \"erlang\" as Name;"),
    ("type", "type <erlang> \"integer()\" from \"erlang\" as Name;"),
    ("sig", "sig <erlang> \"map()\" from \"erlang\" as Name;"),
];

pub fn annotation(span: Span, place: &str) -> Diagnostic {
    let fix = format!(
        "write `@'{EXPLICIT_COMMITS}'` before a protocol, or `@'failed Role'` after a statement"
    );
    syntax(format!("this annotation means nothing {place}"), span, "not known here", &fix)
}

/// Braces that do not pair up by `end`. The block that is left open is rarely the one at fault, so
/// this blames the first whose `}` is indented less than its `{`.
pub fn unclosed(text: &str, blocks: &[Block], open: Span, end: usize) -> Diagnostic {
    let indent = |at: u32| {
        let line = text[..at as usize + 1].rsplit('\n').next().unwrap_or_default();
        line.len() - line.trim_ascii_start().len()
    };
    let starts_line = |at: u32| text[..at as usize].trim_end_matches(' ').ends_with('\n');
    let suspect = (blocks.iter().map(|block| block.span))
        .filter(|span| span.end > span.start + 1 && starts_line(span.end - 1))
        .filter(|span| indent(span.end - 1) < indent(span.start))
        .min_by_key(|span| span.end);
    let (brace, place, remark) = match suspect {
        Some(span) => (
            Span { end: span.start + 1, ..span },
            span.last_byte(),
            "by its indentation, this closes an outer block",
        ),
        None => (open, Span::new(open.file, end..end), "expected `}` by here"),
    };
    let fix = "add the `}` that is missing, at the end of this block or of one inside it";
    syntax("a `{` is never closed", brace, "this block is still open", fix).with(place, remark)
}

/// A phrase that starts at `start`, and parses as far as `at`.
pub struct Failure<'a> {
    file: FileId,
    text: &'a str,
    start: usize,
    at: usize,
    expected: Vec<&'static str>,
}

impl<'a> Failure<'a> {
    pub fn new(file: FileId, text: &'a str, start: usize, error: &Error<Rule>) -> Self {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        let mut expected = Vec::new();
        if let ErrorVariant::ParsingError { positives, .. } = &error.variant {
            for words in positives.iter().filter_map(|&rule| describe(rule)) {
                if !expected.contains(&words) {
                    expected.push(words);
                }
            }
        }
        // A keyword could have been a label, but alone it hardly was meant as one.
        let read = text[start..start + at].trim_ascii_end();
        if STATEMENTS.iter().any(|form| form.0 == read) {
            expected.retain(|words| !["`from`", "`(`"].contains(words));
        }
        Self { file, text, start, at: start + at, expected }
    }

    /// Whether not even its first token fits.
    pub fn is_stray(&self) -> bool {
        self.at == self.start
    }

    /// Where the next phrase is likely to start. It is always past `start`.
    pub fn resume(&self) -> usize {
        if self.lacks_semicolon() {
            return self.at;
        }
        // The braces of a tuple or a map open no block.
        let line = self.text[self.at..].lines().next().unwrap_or_default();
        if let Some(end) = line.find(';').filter(|_| self.is_erlang_type()) {
            return self.at + end + 1;
        }
        match self.text[self.at..].find([';', '{', '}']).map(|offset| self.at + offset) {
            Some(end) if end > self.start && self.text[end..].starts_with('}') => end,
            Some(end) => end + 1,
            None => self.text.len(),
        }
    }

    /// The end of the last token that fitted.
    fn parsed_end(&self) -> usize {
        self.text[..self.at].trim_ascii_end().len()
    }

    fn lacks_semicolon(&self) -> bool {
        let rest = &self.text[self.at..];
        self.expected.contains(&"`;`")
            && (self.text[self.parsed_end()..self.at].contains('\n')
                || rest.is_empty()
                || rest.starts_with('}'))
    }

    /// Whether it stops among a message's payloads, at something that an Erlang type would have.
    fn is_erlang_type(&self) -> bool {
        let read = &self.text[self.start..self.at];
        let after_label = read[token(read).len()..].trim_ascii_start();
        (read.starts_with('(') || after_label.starts_with('('))
            && !read.contains(')')
            && self.text[self.at..].starts_with(['(', '{', '[', '#', '<', '|'])
    }

    fn span(&self, start: usize, token: &str) -> Span {
        Span::new(self.file, start..start + token.len())
    }

    pub fn explain(&self, top_level: bool) -> Diagnostic {
        let forms = if top_level { DECLARATIONS } else { STATEMENTS };
        if self.lacks_semicolon() {
            let (span, fix) = (self.span(self.parsed_end(), ""), "end it with `;`");
            return syntax("expected `;` at the end of this statement", span, "missing `;`", fix);
        }
        self.curly_quote()
            .or_else(|| self.foreign_character())
            .or_else(|| self.open_quote())
            .or_else(|| self.misspelt_opening(forms))
            .unwrap_or_else(|| self.unexpected(forms, top_level))
    }

    /// A curly quote that was meant to close a string fails only further on, if at all.
    fn curly_quote(&self) -> Option<Diagnostic> {
        let rest = &self.text[self.at..];
        let doubtful =
            if rest.starts_with(['"', '\'']) { rest.lines().next()? } else { token(rest) };
        let read = &self.text[self.start..self.at + doubtful.len()];
        let (offset, quote) = read.match_indices(CURLY_QUOTES).next()?;
        let message = format!("`{quote}` is a curly quote, as word processors and PDFs write them");
        let fix = "use straight quotes: `'` in an annotation, `\"` in a declaration";
        Some(syntax(message, self.span(self.start + offset, quote), "not a straight quote", fix))
    }

    fn foreign_character(&self) -> Option<Diagnostic> {
        let found = token(&self.text[self.at..]);
        let odd = found.chars().find(|c| !c.is_ascii())?;
        let point = format!("U+{:04X}", odd as u32);
        if !is_letter(odd) {
            let (message, fix) = match pictured_control(odd) {
                Some(code) => (
                    format!("there is a control character here (U+{code:04X})"),
                    "delete it, with any colour codes that were copied from a terminal",
                ),
                None if odd == char::REPLACEMENT_CHARACTER => (
                    "there are bytes here that are no character".into(),
                    "retype this in ASCII, and save the file as UTF-8",
                ),
                None => (
                    format!("the character `{odd}` ({point}) can stand only in a comment"),
                    "delete it, or retype it in ASCII",
                ),
            };
            return Some(syntax(message, self.span(self.at, found), "not ASCII text", fix));
        }
        let start = self.text[..self.at].trim_end_matches(is_letter).len();
        let name = token(&self.text[start..]);
        let message =
            format!("the name `{}` is not ASCII: it has `{odd}` ({point})", shorten(name));
        let fix = "use only the letters A to Z and a to z, digits and `_`";
        Some(syntax(message, self.span(start, name), "a non-ASCII name", fix))
    }

    fn open_quote(&self) -> Option<Diagnostic> {
        let line = self.text[self.at..].lines().next()?;
        let quote = line.chars().next().filter(|&c| matches!(c, '"' | '\''))?;
        let (span, fix) = (self.span(self.at, "'"), format!("close it with a straight `{quote}`"));
        (!line[1..].contains(quote))
            .then(|| syntax("this quote is not closed on its line", span, "it opens here", &fix))
    }

    /// A first word that is nearly a keyword, and was not followed by what follows a label.
    fn misspelt_opening(&self, forms: &[(&str, &str)]) -> Option<Diagnostic> {
        let first = token(&self.text[self.start..]);
        if self.parsed_end() > self.start + first.len() || forms.iter().any(|it| it.0 == first) {
            return None;
        }
        let keyword = closest(first, forms.iter().map(|form| form.0))?;
        let message = format!("expected `{keyword}`, found `{first}`");
        let fix = format!("did you mean `{keyword}`?");
        Some(syntax(message, self.span(self.start, first), "not a keyword", &fix))
    }

    fn unexpected(&self, forms: &[(&str, &str)], top_level: bool) -> Diagnostic {
        let (first, found) = (token(&self.text[self.start..]), token(&self.text[self.at..]));
        let expected = match (self.is_stray() || self.expected.is_empty(), top_level) {
            (true, true) => "`global protocol`, `module`, `import` or `data`".into(),
            (true, false) => "a message, `choice`, `mixed`, `rec`, `continue`, `do` or `}`".into(),
            (false, _) => either(&self.expected),
        };
        let keywords =
            self.expected.iter().filter_map(|it| it.strip_prefix('`')?.strip_suffix('`'));
        let is_label = self.text[self.start + first.len()..].trim_ascii_start().starts_with('(');
        let form = match forms.iter().find(|form| form.0 == first && !is_label) {
            Some(form) => form.1,
            None if first == "@" && top_level => &format!("@'{EXPLICIT_COMMITS}'"),
            None if first == "@" => "@'failed Role'",
            None if top_level => DECLARATIONS[0].1,
            None => MESSAGE,
        };
        let fix = match closest(found, keywords.filter(|it| it.starts_with(is_letter))) {
            Some(keyword) => format!("did you mean `{keyword}`?"),
            None if !top_level && self.is_erlang_type() => {
                "a payload is a name; to give it an Erlang type, write \
                 `data <erlang> \"integer()\" from \"erlang\" as Name;` above the protocol"
                    .into()
            }
            None if found == "#" || found == "%" => "a comment starts with `//`".into(),
            None if self.is_stray() && found == ";" => "remove this `;`".into(),
            None if self.is_stray() && found == "}" => "remove this `}`, or one before it".into(),
            None if self.is_stray() && top_level => {
                format!(
                    "statements belong inside `{form}`; if this is inside one, check its braces"
                )
            }
            None => format!("write it as `{form}`"),
        };
        let (span, found) = match found {
            "" => (self.span(self.parsed_end(), ""), "the end of the file".into()),
            _ => (self.span(self.at, found), format!("`{}`", shorten(found))),
        };
        syntax(format!("expected {expected}, found {found}"), span, "not expected here", &fix)
    }
}

/// Letters of any script, with the accents that may be written apart from them.
fn is_letter(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '\u{300}'..='\u{36f}')
}

/// The word, arrow or single character with which `text` starts.
fn token(text: &str) -> &str {
    let length = match text.chars().next() {
        Some(first) if is_letter(first) => text.find(|c| !is_letter(c)).unwrap_or(text.len()),
        Some(_) if text.starts_with("->") => 2,
        first => first.map_or(0, char::len_utf8),
    };
    &text[..length]
}

/// What to call a rule that was expected. Rare and unsupported ones are not offered.
fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::name => "a name",
        Rule::role | Rule::receiver | Rule::parties => "a role",
        Rule::schema => "a language such as `erlang`",
        Rule::module_name => "a module's name",
        Rule::type_name | Rule::payload => "a type",
        Rule::callee => "a protocol's name",
        Rule::signature => "a message or a type",
        Rule::parameter => "`type` or `sig` and a name",
        Rule::string => "text in double quotes",
        Rule::quoted => "text in single quotes",
        Rule::as_word => "`as`",
        Rule::at_word => "`at`",
        Rule::and_word => "`and`",
        Rule::from_word => "`from`",
        Rule::global_word => "`global`",
        Rule::import_word => "`import`",
        Rule::protocol_word => "`protocol`",
        Rule::role_word => "`role`",
        Rule::to_word => "`to`",
        Rule::arrow => "`->`",
        Rule::comma => "`,`",
        Rule::greater => "`>`",
        Rule::left | Rule::payloads => "`(`",
        Rule::less => "`<`",
        Rule::open => "`{`",
        Rule::right => "`)`",
        Rule::semicolon => "`;`",
        _ => return None,
    })
}
