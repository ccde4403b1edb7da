//! Callback modules, apart from their language: what a new one holds, and how an old one differs
//! from that. [`erlang`](crate::erlang) and [`elixir`](crate::elixir) each give a [`Spelling`].

mod drift;
mod functions;
mod outline;

pub use drift::{Drift, Misdirected, Missing, Unused, drift};
pub(crate) use functions::callbacks;
pub use outline::{Head, Outline, Pattern, Unseen};

/// How long a generated observer waits for the left side, in milliseconds.
pub(crate) const PATIENCE: u32 = 1000;

/// A role's first callback module, which already plays the role, choosing at random.
///
/// Here and below, the names of modules, functions and atoms have no quotes.
#[derive(Clone, Debug)]
pub struct Callbacks {
    /// Such as "role B of Timeout".
    pub title: String,
    /// The base name of the protocol's file.
    pub file: String,
    pub role_module: String,
    pub functions: Vec<Function>,
    /// The messages that can lose a race.
    pub purgeable: Vec<Message>,
}

impl Callbacks {
    /// The messages that get a clause in `purged/2`. Without any, there is no such function.
    pub(crate) fn purged_payloads(&self) -> impl Iterator<Item = &Message> {
        self.purgeable.iter().filter(|message| !message.variables.is_empty())
    }
}

/// A state function.
#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    /// The state's transitions, as the protocol says them.
    pub statements: Vec<String>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub event: Event,
    /// The clause picks one of these at random.
    pub steps: Vec<Step>,
}

/// What a clause handles.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Ready,
    /// The state timeout that [`Step::Wait`] sets.
    GiveUp,
    Down {
        role: String,
    },
    Message(Message),
}

/// A message that the role receives.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub peer: String,
    pub label: String,
    /// A name for each payload, in camel case.
    pub variables: Vec<String>,
}

/// What a clause returns.
#[derive(Clone, Debug)]
pub enum Step {
    /// Takes the message, and moves to this state.
    Next(String),
    /// Waits for the left side, for [`PATIENCE`].
    Wait,
    Send {
        helper: String,
        arguments: Vec<Argument>,
    },
}

#[derive(Clone, Debug)]
pub enum Argument {
    MadeUp(Value),
    /// What the callback's data holds under this key, since only the user can make such a value.
    FromData(String),
}

/// A made-up value of a payload's type.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Atom(String),
    Integer(i128),
    /// This many zero bits.
    Bits(u32),
    Tuple(Vec<Value>),
    List(Vec<Value>),
    Map(Vec<(Value, Value)>),
    /// A function of this many arguments that always gives the value.
    Function(usize, Box<Value>),
    /// An expression that each language writes in its own way.
    Written {
        erlang: &'static str,
        elixir: &'static str,
    },
}

/// How one language writes the parts of a callback module.
pub trait Spelling {
    /// What starts a comment.
    fn comment_mark(&self) -> &'static str;

    fn atom(&self, text: &str) -> String;

    /// A state function as `name/3`.
    fn function_name(&self, name: &str) -> String;

    /// The code that exports some state functions, if the language has such code.
    fn exports(&self, names: &[&str]) -> Option<String>;

    /// One clause, as it would stand above another of its function.
    fn clause(&self, module: &Callbacks, function: &Function, clause: &Clause) -> String;

    /// One clause of `purged/2`, in the same way.
    fn purged_clause(&self, message: &Message) -> String;

    /// A whole function with its comment and spec, where `data` is the type of the callback's data.
    fn function(&self, module: &Callbacks, function: &Function, data: &str) -> String;
}
