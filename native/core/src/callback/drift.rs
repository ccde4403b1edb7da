//! How a user's callback module differs from what its protocol now needs.

use super::{Callbacks, Event, Function, Head, Message, Outline, Pattern, Spelling, Step, Unseen};
use crate::erlang::plan::distinct;
use std::collections::HashMap;
use std::fmt;

/// Its `Display` is a report whose code can be pasted as it stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Drift {
    /// The callback module.
    pub module: String,
    /// The code that exports the state functions which are not exported yet.
    pub exports: Option<String>,
    /// The state functions that are missing altogether, each with its spec.
    pub functions: Vec<String>,
    /// The clauses that existing functions lack.
    pub clauses: Vec<Missing>,
    /// The clauses that take a message to a state to which it no longer leads.
    pub misdirected: Vec<Misdirected>,
    /// What the protocol no longer reaches.
    pub unused: Vec<Unused>,
    comment_mark: &'static str,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Missing {
    /// Such as `await_a1/3`.
    pub function: String,
    /// The line of the function's first clause.
    pub line: usize,
    /// Clauses to go above that line.
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misdirected {
    pub line: usize,
    pub written: String,
    /// Where the messages that the clause can take now lead.
    pub allowed: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unused {
    pub line: usize,
    /// A whole function as `name/3`, or the head of one clause.
    pub what: String,
}

/// Compares the outline of the callback module `name` with what its role needs.
///
/// A clause counts as handling whatever its patterns could match, whatever its guard.
pub fn drift(needed: &Callbacks, name: &str, outline: &Outline, spelling: &dyn Spelling) -> Drift {
    let mut written: HashMap<&str, Vec<&Head>> = HashMap::new();
    for head in &outline.heads {
        written.entry(&head.function).or_default().push(head);
    }
    let comment_mark = spelling.comment_mark();
    let mut drift = Drift { module: name.into(), comment_mark, ..Drift::default() };
    let mut unexported = Vec::new();
    for function in &needed.functions {
        let exported = outline.exports.contains(&function.name);
        if !exported && !outline.exports_all {
            unexported.push(function.name.as_str());
        }
        match written.remove(function.name.as_str()) {
            Some(heads) => drift.compare(needed, function, &heads, spelling),
            None if outline.unseen == Unseen::Any => {}
            None if outline.unseen == Unseen::Exported && exported => {}
            None => {
                let data = if outline.has_data_type { "data()" } else { "term()" };
                drift.functions.push(spelling.function(needed, function, data));
            }
        }
    }
    if !unexported.is_empty() {
        drift.exports = spelling.exports(&unexported);
    }
    for (name, heads) in written {
        if was_a_state(name, &heads) {
            let what = spelling.function_name(name);
            drift.unused.push(Unused { line: heads[0].line, what });
        }
    }
    drift.compare_purged(needed, &outline.purged, spelling);
    drift.unused.sort_by(|a, b| (a.line, &a.what).cmp(&(b.line, &b.what)));
    drift
}

/// Tells an old state from a function of the user's that happens to be named like one.
fn was_a_state(name: &str, heads: &[&Head]) -> bool {
    let kinds = ["cast", "internal", "state_timeout"];
    (name.starts_with("await_") || name.starts_with("send_"))
        && heads.iter().any(|head| kinds.iter().any(|kind| head.kind.is(kind)))
}

fn handles(head: &Head, event: &Event) -> bool {
    let Head { kind, content, .. } = head;
    match event {
        Event::Ready => kind.admits("internal") && content.admits("ready"),
        Event::GiveUp => kind.admits("state_timeout") && content.admits("give_up"),
        Event::Down { role } => kind.admits("internal") && content.admits_tuple("down", role, 1),
        Event::Message(message) => kind.admits("cast") && takes(head, message),
    }
}

fn takes(head: &Head, message: &Message) -> bool {
    head.content.admits_tuple(&message.peer, &message.label, message.variables.len())
}

/// Whether a clause is for an event that only the protocol brings. The user's own actions bring
/// timeouts and other internal events.
fn is_for_protocol(head: &Head) -> bool {
    let down =
        matches!(&head.content, Pattern::Tuple(items) if items.len() == 3 && items[0].is("down"));
    (head.kind.is("cast") && head.content != Pattern::Any)
        || (head.kind.is("internal") && (head.content.is("ready") || down))
}

fn misdirected(function: &Function, head: &Head, spelling: &dyn Spelling) -> Vec<Misdirected> {
    let allowed = distinct(function.clauses.iter().filter_map(|clause| match &clause.steps[..] {
        [Step::Next(next)] if handles(head, &clause.event) => Some(next.clone()),
        _ => None,
    }));
    let wrong = head
        .next_states
        .iter()
        .filter(|(state, _)| !allowed.is_empty() && !allowed.contains(state));
    let report = |(written, line): &(String, usize)| Misdirected {
        line: *line,
        written: spelling.atom(written),
        allowed: allowed.iter().map(|state| spelling.atom(state)).collect(),
    };
    wrong.map(report).collect()
}

impl Drift {
    pub fn is_empty(&self) -> bool {
        self.exports.is_none()
            && self.functions.is_empty()
            && self.clauses.is_empty()
            && self.misdirected.is_empty()
            && self.unused.is_empty()
    }

    /// The first line that the report names.
    pub fn first_line(&self) -> Option<usize> {
        let lines = self.clauses.iter().map(|it| it.line);
        let lines = lines.chain(self.misdirected.iter().map(|it| it.line));
        lines.chain(self.unused.iter().map(|it| it.line)).min()
    }

    fn compare(
        &mut self,
        module: &Callbacks,
        function: &Function,
        heads: &[&Head],
        spelling: &dyn Spelling,
    ) {
        let handled = |event| heads.iter().any(|head| handles(head, event));
        let needed = |event| match event {
            &Event::GiveUp => !handled(&Event::Ready) && !handled(event),
            _ => !handled(event),
        };
        let lacking = function.clauses.iter().filter(|clause| needed(&clause.event));
        let text: String =
            lacking.map(|clause| spelling.clause(module, function, clause)).collect();
        if !text.is_empty() {
            let function = spelling.function_name(&function.name);
            self.clauses.push(Missing { function, line: heads[0].line, text });
        }
        self.misdirected
            .extend(heads.iter().flat_map(|head| misdirected(function, head, spelling)));
        for head in heads.iter().filter(|head| is_for_protocol(head)) {
            let used = function.clauses.iter().any(|clause| handles(head, &clause.event));
            if !used {
                self.unused.push(Unused { line: head.line, what: head.text.clone() });
            }
        }
    }

    /// `purged/2` is optional, but one that is there must take whatever can lose a race.
    fn compare_purged(&mut self, module: &Callbacks, heads: &[Head], spelling: &dyn Spelling) {
        let Some(first) = heads.first() else { return };
        let lacking =
            module.purgeable.iter().filter(|it| !heads.iter().any(|head| takes(head, it)));
        let text: String = lacking.map(|message| spelling.purged_clause(message)).collect();
        if !text.is_empty() {
            self.clauses.push(Missing { function: "purged/2".into(), line: first.line, text });
        }
        // A role that ends early purges whatever it holds, so a clause for any message has a use.
        let events = || module.functions.iter().flat_map(|it| &it.clauses).map(|it| &it.event);
        for head in heads.iter().filter(|head| head.content != Pattern::Any) {
            if !events().any(|event| matches!(event, Event::Message(it) if takes(head, it))) {
                self.unused.push(Unused { line: head.line, what: head.text.clone() });
            }
        }
    }
}

impl fmt::Display for Drift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return writeln!(f, "{} follows its protocol.", self.module);
        }
        writeln!(f, "{} no longer matches its protocol.", self.module)?;
        let mark = self.comment_mark;
        if let Some(exports) = &self.exports {
            writeln!(f, "\n{mark} Add to the exports:\n{exports}")?;
        }
        for Missing { function, line, text } in &self.clauses {
            writeln!(f, "\n{mark} Add to {function}, above its first clause (line {line}):")?;
            writeln!(f, "{}", text.trim_end())?;
        }
        for function in &self.functions {
            writeln!(f, "\n{mark} Add this state:\n{function}")?;
        }
        if !self.misdirected.is_empty() {
            writeln!(f, "\n{mark} Change the next state:")?;
        }
        for Misdirected { line, written, allowed } in &self.misdirected {
            writeln!(f, "{mark}   line {line}: from {written} to {}", allowed.join(" or "))?;
        }
        if !self.unused.is_empty() {
            writeln!(f, "\n{mark} No longer used:")?;
        }
        self.unused.iter().try_for_each(|it| writeln!(f, "{mark}   line {}: {}", it.line, it.what))
    }
}
