//! Reads the text of `data <erlang> "…"` as an Erlang type.
//!
//! The output is printed from what was parsed, so nothing else in the text can reach a module.

use super::names::{atom, comment};
use super::scan::{Lexeme, Token, scan};
use crate::callback::Value;
use crate::limits::{ATOM_LENGTH, PAYLOADS, TYPE_NESTING};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {
    pub text: String,
    pub sample: Sample,
}

/// A value of a type, for generated callbacks to send.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sample {
    Value(Value),
    /// There are values, but only the user can make one.
    Unknown,
    /// The type is empty.
    Impossible,
}

const NIL: Value = Value::Written { erlang: "undefined", elixir: "nil" };

/// Whether a module may not define `name()`.
pub fn is_built_in(name: &str) -> bool {
    name == "record" || built_in(name, &[]).is_some()
}

/// The sample of one of Erlang's own types, or nothing if it has no such type.
fn built_in(name: &str, arguments: &[Type]) -> Option<Sample> {
    let atom = |text: &str| Value::Atom(text.into());
    let written = |erlang, elixir| Value::Written { erlang, elixir };
    Some(Sample::Value(match (name, arguments) {
        ("none" | "no_return", []) => return Some(Sample::Impossible),
        ("port", []) | ("nonempty_improper_list" | "nonempty_maybe_improper_list", [_, _]) => {
            return Some(Sample::Unknown);
        }
        ("nonempty_list", [item]) => return Some(Sample::of([&item.sample], Value::List)),
        ("any" | "atom" | "dynamic" | "term", []) => NIL,
        ("arity" | "byte" | "integer" | "non_neg_integer" | "number", []) => Value::Integer(0),
        ("binary" | "bitstring" | "iodata", []) => Value::Bits(0),
        ("bool" | "boolean", []) => atom("false"),
        ("char", []) => written("$a", "?a"),
        ("float", []) => written("0.0", "0.0"),
        ("function", []) => Value::Function(0, atom("ok").into()),
        ("identifier" | "pid", []) => written("self()", "self()"),
        ("iolist" | "nil", []) | ("list", [] | [_]) | ("maybe_improper_list", [] | [_, _]) => {
            Value::List(Vec::new())
        }
        ("map", []) => Value::Map(Vec::new()),
        ("mfa", []) => Value::Tuple(vec![atom("erlang"), atom("self"), Value::Integer(0)]),
        ("module", []) => written("?MODULE", "__MODULE__"),
        ("neg_integer", []) => Value::Integer(-1),
        ("node", []) => written("node()", "node()"),
        ("nonempty_binary" | "nonempty_bitstring", []) => written("<<0>>", "<<0>>"),
        ("nonempty_list" | "nonempty_maybe_improper_list", []) => Value::List(vec![NIL]),
        ("nonempty_string", []) => written("\"text\"", "~c\"text\""),
        ("pos_integer", []) => Value::Integer(1),
        ("reference", []) => written("make_ref()", "make_ref()"),
        ("string", []) => written("\"\"", "[]"),
        ("timeout", []) => atom("infinity"),
        ("tuple", []) => Value::Tuple(Vec::new()),
        _ => return None,
    }))
}

impl Sample {
    pub fn value(&self) -> Option<&Value> {
        if let Sample::Value(value) = self { Some(value) } else { None }
    }

    /// A value built from one of each part.
    fn of<'a>(
        parts: impl IntoIterator<Item = &'a Self>,
        build: impl Fn(Vec<Value>) -> Value,
    ) -> Self {
        let mut values = Vec::new();
        let mut lacking = None;
        for part in parts {
            match part {
                Sample::Value(value) => values.push(value.clone()),
                other => lacking = lacking.max(Some(other)),
            }
        }
        lacking.cloned().unwrap_or_else(|| Sample::Value(build(values)))
    }
}

impl Type {
    pub fn term() -> Self {
        Type { text: "term()".into(), sample: Sample::Value(NIL) }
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
                let sample = Sample::of(items.iter().map(|item| &item.sample), Value::Tuple);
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
            return Ok(Type { text: atom(&first), sample: Sample::Value(Value::Atom(first)) });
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
        let sample = Sample::Value(Value::Integer(low));
        if !self.eat("..") {
            return Ok(Type { text: low.to_string(), sample });
        }
        match self.integer()? {
            high if low < high => Ok(Type { text: format!("{low}..{high}"), sample }),
            high => Err(format!("the range `{low}..{high}` must rise")),
        }
    }

    fn list(&mut self) -> Parsed {
        let empty = Sample::Value(Value::List(Vec::new()));
        if self.eat("]") {
            return Ok(Type { text: "[]".into(), sample: empty });
        }
        let item = self.union()?;
        let list = if self.eat(",") {
            self.expect("...")?;
            let sample = Sample::of([&item.sample], Value::List);
            Type { text: format!("[{}, ...]", item.text), sample }
        } else {
            Type { text: format!("[{}]", item.text), sample: empty }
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
                needed.extend([key.sample, item.sample]);
            }
            Ok(format!("{} {arrow} {}", key.text, item.text))
        })?;
        let sample = Sample::of(&needed, |values| {
            Value::Map(values.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone())).collect())
        });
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
        Ok(Type { text: format!("<<{text}>>"), sample: Sample::Value(Value::Bits(size)) })
    }

    fn function(&mut self) -> Parsed {
        self.expect("(")?;
        if self.eat(")") {
            let sample = Sample::Value(Value::Function(0, Value::Atom("ok".into()).into()));
            return Ok(Type { text: "fun()".into(), sample });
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
        let sample = match result.sample {
            Sample::Value(body) => Sample::Value(Value::Function(arity, body.into())),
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
