//! Protocols as the generator makes them. Nothing here is shared with the compiler.

use std::fmt;

pub const ROLES: [&str; 4] = ["A", "B", "C", "D"];

#[derive(Clone, PartialEq)]
pub struct Tree {
    /// Whether `@'explicit-observer-left-commits'` stands before it.
    pub annotated: bool,
    /// Whether to spell stars as `m*()`, and not as `to B*`.
    pub star_on_label: bool,
    pub body: Block,
}

pub type Block = Vec<Statement>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    pub from: usize,
    pub to: usize,
    pub label: usize,
    pub payload: bool,
    pub star: bool,
}

#[derive(Clone, PartialEq)]
pub enum Statement {
    Message(Message),
    Choice(usize, Vec<Block>),
    /// The two sides, and what `or A -> B` says, if it is there.
    Mixed([Block; 2], Option<Parties>),
    Rec(usize, Block),
    Continue(usize),
    Failed(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Parties {
    pub other: usize,
    pub observer: usize,
    pub other_failed: bool,
}

impl Statement {
    pub fn blocks(&self) -> &[Block] {
        match self {
            Statement::Choice(_, branches) => branches,
            Statement::Mixed(sides, _) => sides,
            Statement::Rec(_, body) => std::slice::from_ref(body),
            _ => &[],
        }
    }

    pub fn blocks_mut(&mut self) -> &mut [Block] {
        match self {
            Statement::Choice(_, branches) => branches,
            Statement::Mixed(sides, _) => sides,
            Statement::Rec(_, body) => std::slice::from_mut(body),
            _ => &mut [],
        }
    }
}

/// Every statement of a block, nested ones included.
pub fn statements(block: &[Statement]) -> Vec<&Statement> {
    let mut all = Vec::new();
    for statement in block {
        all.push(statement);
        all.extend(statement.blocks().iter().flat_map(|block| statements(block)));
    }
    all
}

/// The block that holds the statement with this index in [`statements`], and its place there.
pub fn locate(block: &mut Block, mut index: usize) -> (&mut Block, usize) {
    for at in 0..block.len() {
        if index == 0 {
            return (block, at);
        }
        index -= 1;
        for inner in 0..block[at].blocks().len() {
            let size = statements(&block[at].blocks()[inner]).len();
            if index < size {
                return locate(&mut block[at].blocks_mut()[inner], index);
            }
            index -= size;
        }
    }
    panic!("no such statement")
}

/// Whether some path leaves a block at its end.
pub fn falls_out(block: &[Statement]) -> bool {
    block.iter().all(|statement| match statement {
        Statement::Continue(_) => false,
        _ if statement.blocks().is_empty() => true,
        _ => statement.blocks().iter().any(|block| falls_out(block)),
    })
}

impl Tree {
    /// The roles that send or receive.
    pub fn roles(&self) -> Vec<usize> {
        let all = statements(&self.body);
        let acts = |role: &usize| {
            all.iter().any(|statement| {
                matches!(statement, Statement::Message(m) if m.from == *role || m.to == *role)
            })
        };
        (0..ROLES.len()).filter(acts).collect()
    }

    pub fn text(&self, name: &str) -> String {
        let roles: Vec<_> =
            self.roles().iter().map(|&role| format!("role {}", ROLES[role])).collect();
        let annotation = if self.annotated { "@'explicit-observer-left-commits'\n" } else { "" };
        let body = self.block(&self.body, "");
        format!("{annotation}global protocol {name}({}) {body}\n", roles.join(", "))
    }

    fn block(&self, block: &[Statement], indent: &str) -> String {
        let inner = format!("{indent}    ");
        let lines = block.iter().map(|one| format!("{inner}{}\n", self.statement(one, &inner)));
        format!("{{\n{}{indent}}}", lines.collect::<String>())
    }

    fn statement(&self, statement: &Statement, indent: &str) -> String {
        let blocks: Vec<_> = statement.blocks().iter().map(|one| self.block(one, indent)).collect();
        match *statement {
            Statement::Message(Message { from, to, label, payload, star }) => {
                let mark = |here| if star && here { "*" } else { "" };
                let (early, late) = (mark(self.star_on_label), mark(!self.star_on_label));
                let payload = if payload { "T" } else { "" };
                format!("m{label}{early}({payload}) from {} to {}{late};", ROLES[from], ROLES[to])
            }
            Statement::Choice(at, _) => format!("choice at {} {}", ROLES[at], blocks.join(" or ")),
            Statement::Mixed(_, None) => format!("mixed {}", blocks.join(" or ")),
            Statement::Mixed(_, Some(Parties { other, observer, other_failed })) => {
                let failed = if other_failed { " @failed" } else { "" };
                let or = format!(" or {}{failed} -> {} ", ROLES[other], ROLES[observer]);
                format!("mixed {}", blocks.join(&or))
            }
            Statement::Rec(name, _) => format!("rec X{name} {}", blocks[0]),
            Statement::Continue(name) => format!("continue X{name};"),
            Statement::Failed(role) => format!("@'failed {}'", ROLES[role]),
        }
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{}", self.text("Random"))
    }
}
