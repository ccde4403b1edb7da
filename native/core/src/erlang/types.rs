//! Reads the text of `data <erlang> "…"` as an Erlang type.
//!
//! The output is printed from what was parsed, so nothing else in the text can reach a module.

use super::names::{atom, comment};
use super::scan::{Lexeme, Token, scan};
use crate::limits::{ATOM_LENGTH, PAYLOADS, TYPE_NESTING};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {
    pub text: String,
    pub sample: Sample,
}

/// A value of a type, for generated callbacks to send.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sample {
    Value(String),
    /// There are values, but only the user can make one.
    Unknown,
    /// The type is empty.
    Impossible,
}

/// Erlang's own types that take no arguments, each with a value where one can be written.
const BUILT_IN: [(&str, Option<&str>); 39] = [
    ("any", Some("undefined")),
    ("arity", Some("0")),
    ("atom", Some("undefined")),
    ("binary", Some("<<>>")),
    ("bitstring", Some("<<>>")),
    ("bool", Some("false")),
    ("boolean", Some("false")),
    ("byte", Some("0")),
    ("char", Some("$a")),
    ("dynamic", Some("undefined")),
    ("float", Some("0.0")),
    ("function", Some("fun() -> ok end")),
    ("identifier", Some("self()")),
    ("integer", Some("0")),
    ("iodata", Some("<<>>")),
    ("iolist", Some("[]")),
    ("list", Some("[]")),
    ("map", Some("#{}")),
    ("maybe_improper_list", Some("[]")),
    ("mfa", Some("{erlang, self, 0}")),
    ("module", Some("?MODULE")),
    ("neg_integer", Some("-1")),
    ("nil", Some("[]")),
    ("node", Some("node()")),
    ("non_neg_integer", Some("0")),
    ("nonempty_binary", Some("<<0>>")),
    ("nonempty_bitstring", Some("<<0>>")),
    ("nonempty_list", Some("[undefined]")),
    ("nonempty_maybe_improper_list", Some("[undefined]")),
    ("nonempty_string", Some("\"text\"")),
    ("number", Some("0")),
    ("pid", Some("self()")),
    ("port", None),
    ("pos_integer", Some("1")),
    ("reference", Some("make_ref()")),
    ("string", Some("\"\"")),
    ("term", Some("undefined")),
    ("timeout", Some("infinity")),
    ("tuple", Some("{}")),
];

/// Whether a module may not define `name()`.
pub fn is_built_in(name: &str) -> bool {
    name == "record" || built_in(name, &[]).is_some()
}

fn built_in(name: &str, arguments: &[Type]) -> Option<Sample> {
    Some(match (name, arguments) {
        ("none" | "no_return", []) => Sample::Impossible,
        (_, []) => BUILT_IN.iter().find(|entry| entry.0 == name)?.1.map_or(Sample::Unknown, value),
        ("list", [_]) | ("maybe_improper_list", [_, _]) => value("[]"),
        ("nonempty_list", [item]) => Sample::of([item], |item| format!("[{item}]")),
        ("nonempty_improper_list" | "nonempty_maybe_improper_list", [_, _]) => Sample::Unknown,
        _ => return None,
    })
}

fn value(text: &str) -> Sample {
    Sample::Value(text.into())
}

impl Sample {
    /// A value built from one of each part, which `build` is given with commas between.
    fn of<'a>(parts: impl IntoIterator<Item = &'a Type>, build: impl Fn(&str) -> String) -> Self {
        let mut values = Vec::new();
        let mut lacking = None;
        for part in parts {
            match &part.sample {
                Sample::Value(text) => values.push(text.as_str()),
                other => lacking = lacking.max(Some(other)),
            }
        }
        lacking.cloned().unwrap_or_else(|| Sample::Value(build(&values.join(", "))))
    }
}

impl Type {
    pub fn term() -> Self {
        Type { text: "term()".into(), sample: value("undefined") }
    }

    /// The error is a phrase that says what is wrong.
    pub fn parse(text: &str) -> Result<Self, String> {
        let lexemes = scan(text);
        let mut parser = Parser { rest: &lexemes, depth: 0 };
        let parsed = parser.union()?;
        if !parser.rest.is_empty() {
            Err(parser.expected("the end of the type"))
        } else if parsed.sample == Sample::Impossible {
            Err("it has no values, so it could never be sent".into())
        } else {
            Ok(parsed)
        }
    }
}

fn joined(types: &[Type], between: &str) -> String {
    types.iter().map(|one| one.text.as_str()).collect::<Vec<_>>().join(between)
}

struct Parser<'a> {
    rest: &'a [Lexeme<'a>],
    depth: usize,
}

type Parsed<T = Type> = Result<T, String>;

impl Parser<'_> {
    fn union(&mut self) -> Parsed {
        if self.depth == TYPE_NESTING {
            return Err(format!("it nests more than {TYPE_NESTING} deep"));
        }
        self.depth += 1;
        let mut annotation = String::new();
        if let [Lexeme { token: Token::Variable(name), .. }, colons, rest @ ..] = self.rest
            && colons.is("::")
        {
            if name.is_ascii() && name.len() <= ATOM_LENGTH && *name != "_" {
                annotation = format!("{name} :: ");
            }
            self.rest = rest;
        }
        let mut members = vec![self.single()?];
        while self.eat("|") {
            members.push(self.single()?);
        }
        self.depth -= 1;
        let text = annotation + &joined(&members, " | ");
        let samples = members.into_iter().map(|member| member.sample);
        let best = samples.reduce(|best, next| match best {
            Sample::Value(_) => best,
            _ => best.min(next),
        });
        Ok(Type { text, sample: best.unwrap_or(Sample::Impossible) })
    }

    fn single(&mut self) -> Parsed {
        let Some((first, rest)) = self.rest.split_first() else {
            return Err(self.expected("a type"));
        };
        match first.token {
            Token::Atom(_) => return self.named(),
            Token::Integer(_) | Token::Symbol("-") => return self.range(),
            Token::Variable(name) if name != "_" => {
                return Err(format!("`{name}` is a variable, and nothing gives it a value"));
            }
            Token::Variable(_) | Token::Symbol("(" | "{" | "[" | "#" | "<<" | "fun") => {}
            _ => return Err(self.expected("a type")),
        }
        self.rest = rest;
        match first.text {
            "(" => {
                let inner = self.union()?;
                self.expect(")")?;
                Ok(Type { text: format!("({})", inner.text), sample: inner.sample })
            }
            "{" => {
                let items = self.until("}", Self::union)?;
                let sample = Sample::of(&items, |items| format!("{{{items}}}"));
                Ok(Type { text: format!("{{{}}}", joined(&items, ", ")), sample })
            }
            "[" => self.list(),
            "#" => self.map(),
            "<<" => self.bits(),
            "fun" => self.function(),
            _ => Ok(Type::term()),
        }
    }

    /// An atom, a built-in type or a type of another module.
    fn named(&mut self) -> Parsed {
        let first = self.name()?;
        if self.eat(":") {
            let name = self.name()?;
            self.expect("(")?;
            let arguments = joined(&self.until(")", Self::union)?, ", ");
            let text = format!("{}:{}({arguments})", atom(&first), atom(&name));
            return Ok(Type { text, sample: Sample::Unknown });
        }
        if !self.eat("(") {
            return Ok(Type { text: atom(&first), sample: Sample::Value(atom(&first)) });
        }
        let arguments = self.until(")", Self::union)?;
        // `dynamic()` came after OTP 25, and `bool()` is obsolete.
        let name = match first.as_str() {
            "dynamic" => "term".into(),
            "bool" => "boolean".into(),
            other => atom(other),
        };
        let text = format!("{name}({})", joined(&arguments, ", "));
        match built_in(&first, &arguments) {
            Some(sample) => Ok(Type { text, sample }),
            None => {
                Err(format!("`{text}` is not built in, so it needs its module: `module:{text}`"))
            }
        }
    }

    fn range(&mut self) -> Parsed {
        let low = self.integer()?;
        let sample = Sample::Value(low.to_string());
        if !self.eat("..") {
            return Ok(Type { text: low.to_string(), sample });
        }
        match self.integer()? {
            high if low < high => Ok(Type { text: format!("{low}..{high}"), sample }),
            high => Err(format!("the range `{low}..{high}` must rise")),
        }
    }

    fn list(&mut self) -> Parsed {
        if self.eat("]") {
            return Ok(Type { text: "[]".into(), sample: value("[]") });
        }
        let item = self.union()?;
        let list = if self.eat(",") {
            self.expect("...")?;
            let sample = Sample::of([&item], |item| format!("[{item}]"));
            Type { text: format!("[{}, ...]", item.text), sample }
        } else {
            Type { text: format!("[{}]", item.text), sample: value("[]") }
        };
        self.expect("]").map(|()| list)
    }

    fn map(&mut self) -> Parsed {
        if let Some(record) = self.rest.first().and_then(Lexeme::atom) {
            return Err(format!("a role module cannot see the record `{}`", atom(record)));
        }
        self.expect("{")?;
        let mut needed = Vec::new();
        let fields = self.until("}", |parser| {
            let key = parser.union()?;
            let arrow = if parser.eat(":=") { ":=" } else { parser.expect("=>").map(|()| "=>")? };
            let item = parser.union()?;
            if arrow == ":=" {
                let sample = match (&key.sample, &item.sample) {
                    (Sample::Value(key), Sample::Value(item)) => value(&format!("{key} => {item}")),
                    (key, item) => key.max(item).clone(),
                };
                needed.push(Type { text: String::new(), sample });
            }
            Ok(format!("{} {arrow} {}", key.text, item.text))
        })?;
        let sample = Sample::of(&needed, |fields| format!("#{{{fields}}}"));
        Ok(Type { text: format!("#{{{}}}", fields.join(", ")), sample })
    }

    /// `<<_:Size, _:_*Unit>>`, where either part may be left out.
    fn bits(&mut self) -> Parsed {
        let parts = self.until(">>", |parser| {
            parser.expect("_")?;
            parser.expect(":")?;
            let unit = parser.eat("_");
            if unit {
                parser.expect("*")?;
            }
            let bits = u32::try_from(parser.integer()?);
            Ok((unit, bits.map_err(|_| "a size in bits is out of range")?))
        })?;
        let (text, size) = match parts[..] {
            [] => (String::new(), 0),
            [(false, size)] => (format!("_:{size}"), size),
            [(true, unit)] => (format!("_:_*{unit}"), 0),
            [(false, size), (true, unit)] => (format!("_:{size}, _:_*{unit}"), size),
            _ => return Err("a binary type is written `<<_:Size, _:_*Unit>>`".into()),
        };
        let sample = if size == 0 { "<<>>".into() } else { format!("<<0:{size}>>") };
        Ok(Type { text: format!("<<{text}>>"), sample: Sample::Value(sample) })
    }

    fn function(&mut self) -> Parsed {
        self.expect("(")?;
        if self.eat(")") {
            return Ok(Type { text: "fun()".into(), sample: value("fun() -> ok end") });
        }
        self.expect("(")?;
        let (arguments, arity) = if self.eat("...") {
            self.expect(")").map(|()| ("...".into(), 0))?
        } else {
            self.until(")", Self::union).map(|all| (joined(&all, ", "), all.len()))?
        };
        if arity > PAYLOADS {
            return Err(format!("a fun in it takes more than {PAYLOADS} arguments"));
        }
        self.expect("->")?;
        let result = self.union()?;
        self.expect(")")?;
        let sample = match &result.sample {
            Sample::Value(body) => {
                Sample::Value(format!("fun({}) -> {body} end", vec!["_"; arity].join(", ")))
            }
            _ => Sample::Unknown,
        };
        Ok(Type { text: format!("fun(({arguments}) -> {})", result.text), sample })
    }

    /// Items with commas between, and then `close`.
    fn until<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn name(&mut self) -> Parsed<String> {
        let name =
            self.rest.first().and_then(Lexeme::atom).ok_or_else(|| self.expected("a name"))?;
        if name.chars().count() > ATOM_LENGTH {
            return Err(format!("an atom in it has more than {ATOM_LENGTH} characters"));
        }
        self.rest = &self.rest[1..];
        Ok(name.into())
    }

    fn integer(&mut self) -> Parsed<i128> {
        let sign = if self.eat("-") { -1 } else { 1 };
        let [Lexeme { token: Token::Integer(number), .. }, rest @ ..] = self.rest else {
            return Err(self.expected("an integer"));
        };
        self.rest = rest;
        Ok(sign * number)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest.first().is_some_and(|next| next.text == text);
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn expected(&self, wanted: &str) -> String {
        match self.rest.first() {
            Some(found) => format!("expected {wanted}, found `{}`", comment(found.text)),
            None => format!("expected {wanted}, found nothing more"),
        }
    }
}
