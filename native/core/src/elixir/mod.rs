//! How Elixir writes a callback module. Role modules are Erlang in every project.
//!
//! Long lines are left whole: the Mix package puts a new file through the project's formatter.

mod names;

pub use names::{module_name, module_path};

use crate::callback::{
    Argument, Callbacks, Clause, Event, Function, Message, PATIENCE, Spelling, Step, Value,
};
use crate::erlang::render;
use names::{atom, callee};
use serde::Serialize;

pub struct Elixir;

#[derive(Serialize)]
struct View<'a> {
    title: &'a str,
    file: String,
    module: &'a str,
    role_module: String,
    functions: Vec<String>,
    purged: String,
}

/// The text of a new callback module called `name`.
pub fn module(name: &str, module: &Callbacks) -> String {
    let view = View {
        title: &module.title,
        file: names::escape(&module.file),
        module: name,
        role_module: atom(&module.role_module),
        functions: module
            .functions
            .iter()
            .map(|it| Elixir.function(module, it, "data()"))
            .collect(),
        purged: module.purged_payloads().map(|message| Elixir.purged_clause(message)).collect(),
    };
    render("callback.ex", &view)
}

impl Spelling for Elixir {
    fn comment_mark(&self) -> &'static str {
        "#"
    }

    fn atom(&self, text: &str) -> String {
        atom(text)
    }

    fn function_name(&self, name: &str) -> String {
        format!("{name}/3")
    }

    fn exports(&self, _: &[&str]) -> Option<String> {
        None
    }

    fn clause(&self, module: &Callbacks, function: &Function, clause: &Clause) -> String {
        let event = match &clause.event {
            Event::Ready => ":internal, :ready".into(),
            Event::GiveUp => ":state_timeout, :give_up".into(),
            Event::Down { role } => format!(":internal, {{:down, {}, _reason}}", atom(role)),
            Event::Message(message) => format!(":cast, {}", pattern(message)),
        };
        let body = pick(module, &clause.steps);
        format!("  def {}({event}, data) do\n    {body}\n  end\n\n", function.name)
    }

    fn purged_clause(&self, message: &Message) -> String {
        format!("  def purged({}, data), do: data\n", pattern(message))
    }

    fn function(&self, module: &Callbacks, function: &Function, data: &str) -> String {
        let comment: String = function.statements.iter().map(|it| format!("  # {it}\n")).collect();
        let (name, role_module) = (&function.name, atom(&module.role_module));
        let spec = format!(
            "  @spec {name}(:gen_statem.event_type(), term(), {data}) ::\n          \
             {role_module}.{name}_result({data})"
        );
        let clauses: String =
            function.clauses.iter().map(|clause| self.clause(module, function, clause)).collect();
        format!("{comment}  @impl true\n{spec}\n{}", clauses.trim_end())
    }
}

fn pattern(message: &Message) -> String {
    let items = [atom(&message.peer), atom(&message.label)].into_iter();
    let items: Vec<_> = items.chain(names::ignored(&message.variables)).collect();
    format!("{{{}}}", items.join(", "))
}

/// An expression that takes one of the steps.
fn pick(module: &Callbacks, steps: &[Step]) -> String {
    if let [only] = steps {
        return step(module, only);
    }
    let arms = (1..).zip(steps).map(|(number, it)| format!("{number} -> {}", step(module, it)));
    let arms: Vec<_> = arms.collect();
    format!("case :rand.uniform({}) do\n      {}\n    end", arms.len(), arms.join("\n      "))
}

fn step(module: &Callbacks, step: &Step) -> String {
    match step {
        Step::Next(state) => format!("{{:next_state, {}, data}}", atom(state)),
        Step::Wait => format!("{{:keep_state, data, [{{:state_timeout, {PATIENCE}, :give_up}}]}}"),
        Step::Send { helper, arguments } => {
            let arguments = arguments.iter().map(|argument| match argument {
                Argument::MadeUp(made_up) => value(made_up),
                Argument::FromData(key) => format!("Map.get(data, {})", atom(key)),
            });
            let arguments: Vec<_> = arguments.chain(["data".into()]).collect();
            format!("{}.{}({})", atom(&module.role_module), callee(helper), arguments.join(", "))
        }
    }
}

fn value(made_up: &Value) -> String {
    let all = |items: &[Value]| items.iter().map(value).collect::<Vec<_>>().join(", ");
    match made_up {
        Value::Atom(text) => atom(text),
        Value::Integer(number) => number.to_string(),
        Value::Bits(0) => "<<>>".into(),
        Value::Bits(size) => format!("<<0::{size}>>"),
        Value::Tuple(items) => format!("{{{}}}", all(items)),
        Value::List(items) => format!("[{}]", all(items)),
        Value::Map(fields) => {
            // A keyword may only be followed by keywords.
            let keywords = fields.iter().all(|(key, _)| matches!(key, Value::Atom(_)));
            let fields = fields.iter().map(|(key, it)| match key {
                Value::Atom(key) if keywords => format!("{}: {}", callee(key), value(it)),
                key => format!("{} => {}", value(key), value(it)),
            });
            format!("%{{{}}}", fields.collect::<Vec<_>>().join(", "))
        }
        Value::Function(0, result) => format!("fn -> {} end", value(result)),
        Value::Function(arity, result) => {
            format!("fn {} -> {} end", vec!["_"; *arity].join(", "), value(result))
        }
        Value::Written { elixir, .. } => (*elixir).into(),
    }
}
