//! How a user's callback module differs from what its protocol now needs.

use super::RoleCode;
use super::callback::{Event, Function};
use super::layout::attribute;
use super::names::atom;
use super::outline::{Head, Pattern, outline};
use super::plan::distinct;
use std::collections::HashMap;
use std::fmt;

/// Its `Display` is a report whose code can be pasted as it stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Drift {
    /// The callback module.
    pub module: String,
    /// The functions to add to an `-export`, such as `await_a1/3`.
    pub exports: Vec<String>,
    /// The state functions that are missing altogether, each with its spec.
    pub functions: Vec<String>,
    /// The clauses that existing functions lack.
    pub clauses: Vec<Missing>,
    /// The clauses that take a message to a state to which it no longer leads.
    pub misdirected: Vec<Misdirected>,
    /// What the protocol no longer reaches.
    pub unused: Vec<Unused>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Missing {
    /// Such as `await_a1/3`.
    pub function: String,
    /// The line of the function's first clause.
    pub line: usize,
    /// Clauses that each end in `;`, to go above that line.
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

/// Compares the source of a callback module with its role.
///
/// A clause counts as handling whatever its patterns could match, whatever its guard.
pub fn drift(code: &RoleCode, source: &str) -> Drift {
    let outline = outline(source);
    let mut written: HashMap<&str, Vec<&Head>> = HashMap::new();
    for head in &outline.heads {
        written.entry(&head.function).or_default().push(head);
    }
    let mut drift = Drift { module: code.callback_module.name.clone(), ..Drift::default() };
    for function in &code.functions {
        let exported = outline.exports.contains(&function.name);
        if !exported && !outline.exports_all {
            drift.exports.push(function.export());
        }
        match written.remove(function.name.as_str()) {
            Some(heads) => drift.compare(function, &heads),
            None if exported && outline.includes => {}
            None => {
                let data = if outline.has_data_type { "data()" } else { "term()" };
                drift.functions.push(function.text(data));
            }
        }
    }
    for (name, heads) in written {
        if was_a_state(name, &heads) {
            let what = format!("{}/3", atom(name));
            drift.unused.push(Unused { line: heads[0].line, what });
        }
    }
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
        Event::Message { peer, label, values, .. } => {
            kind.admits("cast") && content.admits_tuple(peer, label, *values)
        }
    }
}

/// Whether a clause is for an event that only the protocol brings. The user's own actions bring
/// timeouts and other internal events.
fn is_for_protocol(head: &Head) -> bool {
    let down =
        matches!(&head.content, Pattern::Tuple(items) if items.len() == 3 && items[0].is("down"));
    (head.kind.is("cast") && head.content != Pattern::Any)
        || (head.kind.is("internal") && (head.content.is("ready") || down))
}

fn misdirected(function: &Function, head: &Head) -> Vec<Misdirected> {
    let allowed = distinct(function.clauses.iter().filter_map(|clause| match &clause.event {
        Event::Message { next, .. } if handles(head, &clause.event) => Some(next.clone()),
        _ => None,
    }));
    let wrong = head
        .next_states
        .iter()
        .filter(|(state, _)| !allowed.is_empty() && !allowed.contains(state));
    let report = |(written, line): &(String, usize)| Misdirected {
        line: *line,
        written: atom(written),
        allowed: allowed.clone(),
    };
    wrong.map(report).collect()
}

impl Drift {
    pub fn is_empty(&self) -> bool {
        self.exports.is_empty()
            && self.functions.is_empty()
            && self.clauses.is_empty()
            && self.misdirected.is_empty()
            && self.unused.is_empty()
    }

    fn compare(&mut self, function: &Function, heads: &[&Head]) {
        let handled = |event| heads.iter().any(|head| handles(head, event));
        let needed = |event| match event {
            &Event::GiveUp => !handled(&Event::Ready) && !handled(event),
            _ => !handled(event),
        };
        let lacking = function.clauses.iter().filter(|clause| needed(&clause.event));
        let text: String = lacking.map(|clause| format!("{};\n", clause.text)).collect();
        if !text.is_empty() {
            self.clauses.push(Missing { function: function.export(), line: heads[0].line, text });
        }
        self.misdirected.extend(heads.iter().flat_map(|head| misdirected(function, head)));
        for head in heads.iter().filter(|head| is_for_protocol(head)) {
            let used = function.clauses.iter().any(|clause| handles(head, &clause.event));
            if !used {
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
        if !self.exports.is_empty() {
            writeln!(f, "\n%% Add to the exports:\n{}", attribute("export", &self.exports))?;
        }
        for Missing { function, line, text } in &self.clauses {
            write!(f, "\n%% Add to {function}, above its first clause (line {line}):\n{text}")?;
        }
        for function in &self.functions {
            writeln!(f, "\n%% Add this state:\n{function}")?;
        }
        if !self.misdirected.is_empty() {
            writeln!(f, "\n%% Change the next state:")?;
        }
        for Misdirected { line, written, allowed } in &self.misdirected {
            writeln!(f, "%%   line {line}: from {written} to {}", allowed.join(" or "))?;
        }
        if !self.unused.is_empty() {
            writeln!(f, "\n%% No longer used:")?;
        }
        self.unused.iter().try_for_each(|it| writeln!(f, "%%   line {}: {}", it.line, it.what))
    }
}
