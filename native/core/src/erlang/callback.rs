//! How Erlang writes a callback module.

use super::layout::{attribute, fill, hang, remark};
use super::names::{self, atom};
use super::{Module, render};
use crate::callback::{
    Argument, Callbacks, Clause, Event, Function, Message, PATIENCE, Spelling, Step, Value,
};
use serde::Serialize;

pub struct Erlang;

#[derive(Serialize)]
struct View<'a> {
    title: &'a str,
    file: &'a str,
    module: String,
    role_module: String,
    exports: Option<String>,
    functions: Vec<String>,
    purged: String,
}

pub fn module(name: String, module: &Callbacks) -> Module {
    let states: Vec<_> = module.functions.iter().map(|function| function.name.as_str()).collect();
    let view = View {
        title: &module.title,
        file: &module.file,
        module: atom(&name),
        role_module: atom(&module.role_module),
        exports: Erlang.exports(&states),
        functions: module
            .functions
            .iter()
            .map(|it| Erlang.function(module, it, "data()"))
            .collect(),
        purged: module.purged_payloads().map(|message| Erlang.purged_clause(message)).collect(),
    };
    Module { name, text: render("callback", &view) }
}

impl Spelling for Erlang {
    fn comment_mark(&self) -> &'static str {
        "%%"
    }

    fn atom(&self, text: &str) -> String {
        atom(text)
    }

    fn function_name(&self, name: &str) -> String {
        format!("{}/3", atom(name))
    }

    fn exports(&self, names: &[&str]) -> Option<String> {
        let names: Vec<_> = names.iter().map(|name| self.function_name(name)).collect();
        Some(attribute("export", &names))
    }

    fn clause(&self, module: &Callbacks, function: &Function, clause: &Clause) -> String {
        let name = atom(&function.name);
        let head = match &clause.event {
            Event::Ready => format!("{name}(internal, ready, Data) ->"),
            Event::GiveUp => format!("{name}(state_timeout, give_up, Data) ->"),
            Event::Down { role } => {
                format!("{name}(internal, {{down, {}, _Reason}}, Data) ->", atom(role))
            }
            Event::Message(message) => message_head(&format!("{name}(cast, "), message),
        };
        format!("{head}\n    {};\n", pick(module, &clause.steps))
    }

    fn purged_clause(&self, message: &Message) -> String {
        format!("{}\n    Data;\n", message_head("purged(", message))
    }

    fn function(&self, module: &Callbacks, function: &Function, data: &str) -> String {
        let comment: String = function.statements.iter().map(|it| remark(it) + "\n").collect();
        let head =
            format!("-spec {}(gen_statem:event_type(), term(), {data}) ->", atom(&function.name));
        let result = names::result_type(&function.name);
        let spec = hang(0, &head, &format!("{}:{result}({data}).", atom(&module.role_module)));
        let clauses: String =
            function.clauses.iter().map(|clause| self.clause(module, function, clause)).collect();
        format!("{comment}{spec}\n{}.", clauses.trim_end_matches(";\n"))
    }
}

/// The head of a clause whose last arguments are a message and the data.
fn message_head(start: &str, message: &Message) -> String {
    let ignored = message.variables.iter().map(|variable| format!("_{variable}"));
    let items: Vec<_> =
        [atom(&message.peer), atom(&message.label)].into_iter().chain(ignored).collect();
    fill(0, &format!("{start}{{"), &items, "}, Data) ->")
}

/// An expression that takes one of the steps.
fn pick(module: &Callbacks, steps: &[Step]) -> String {
    if let [only] = steps {
        return step(module, only, 4);
    }
    let arms: Vec<_> = (1..)
        .zip(steps)
        .map(|(number, it)| hang(8, &format!("{number} ->"), &step(module, it, 12)))
        .collect();
    format!("case rand:uniform({}) of\n        {}\n    end", arms.len(), arms.join(";\n        "))
}

fn step(module: &Callbacks, step: &Step, indent: usize) -> String {
    match step {
        Step::Next(state) => format!("{{next_state, {}, Data}}", atom(state)),
        Step::Wait => format!("{{keep_state, Data, [{{state_timeout, {PATIENCE}, give_up}}]}}"),
        Step::Send { helper, arguments } => {
            let open = format!("{}:{}(", atom(&module.role_module), atom(helper));
            let arguments = arguments.iter().map(|argument| match argument {
                Argument::MadeUp(made_up) => value(made_up),
                Argument::FromData(key) => format!("maps:get({}, Data, undefined)", atom(key)),
            });
            let arguments: Vec<_> = arguments.chain(["Data".into()]).collect();
            fill(indent, &open, &arguments, ");").trim_end_matches(';').into()
        }
    }
}

/// A value as an expression.
pub fn value(made_up: &Value) -> String {
    let all = |items: &[Value]| items.iter().map(value).collect::<Vec<_>>().join(", ");
    match made_up {
        Value::Atom(text) => atom(text),
        Value::Integer(number) => number.to_string(),
        Value::Bits(0) => "<<>>".into(),
        Value::Bits(size) => format!("<<0:{size}>>"),
        Value::Tuple(items) => format!("{{{}}}", all(items)),
        Value::List(items) => format!("[{}]", all(items)),
        Value::Map(fields) => {
            let fields = fields.iter().map(|(key, it)| format!("{} => {}", value(key), value(it)));
            format!("#{{{}}}", fields.collect::<Vec<_>>().join(", "))
        }
        Value::Function(arity, result) => {
            format!("fun({}) -> {} end", vec!["_"; *arity].join(", "), value(result))
        }
        Value::Written { erlang, .. } => (*erlang).into(),
    }
}
