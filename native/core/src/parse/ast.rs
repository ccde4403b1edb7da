//! A file as it is written, before any name is looked up.

use crate::global::TypeDeclaration;
use crate::names::{Label, LoopName, ModuleName, ProtocolName, Role, Word};
use crate::source::Span;
use std::sync::Arc;

#[derive(Debug, Default)]
pub struct File {
    pub module: Option<ModuleName>,
    pub imports: Vec<Import>,
    pub data: Vec<Data>,
    pub protocols: Vec<Protocol>,
}

/// `import module as alias;` or `from module import member as alias;`
#[derive(Debug)]
pub struct Import {
    pub module: ModuleName,
    pub member: Option<Word>,
    pub alias: Option<Word>,
}

/// What a `data`, `type` or `sig` name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Type,
    Signature,
}

#[derive(Debug)]
pub struct Data {
    pub sort: Sort,
    pub name: Word,
    pub declaration: Arc<TypeDeclaration>,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub sort: Sort,
    pub name: Word,
}

#[derive(Debug)]
pub struct Protocol {
    pub name: ProtocolName,
    pub aux: bool,
    pub explicit_commits: bool,
    pub parameters: Vec<Parameter>,
    pub roles: Vec<Role>,
    /// The body first. Blocks refer to each other by index, so that no walk or drop recurses.
    pub blocks: Vec<Block>,
    /// Whether something in it was refused and left out.
    pub incomplete: bool,
}

impl Protocol {
    /// Stands in for a protocol whose head did not parse, while its body is searched for errors.
    pub fn unknown(span: Span) -> Self {
        Self {
            name: ProtocolName::new("", span),
            aux: true,
            explicit_commits: false,
            parameters: Vec::new(),
            roles: Vec::new(),
            blocks: Vec::new(),
            incomplete: true,
        }
    }
}

/// An index into [`Protocol::blocks`].
pub type BlockId = usize;

#[derive(Debug)]
pub struct Block {
    pub parent: Option<BlockId>,
    /// Its name, if it is the body of a `rec`.
    pub rec: Option<LoopName>,
    pub statements: Vec<Statement>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Statement {
    pub kind: Kind,
    /// All of a simple statement; of any other, what comes before its first `{`.
    pub span: Span,
}

#[derive(Debug)]
pub enum Kind {
    Message { signature: Signature, from: Role, to: Vec<Receiver> },
    Choice { at: Role, branches: Vec<BlockId> },
    Mixed { left: BlockId, right: Option<BlockId>, parties: Option<Parties> },
    Rec { name: LoopName, body: BlockId },
    Continue(LoopName),
    Call { callee: Word, arguments: Vec<Signature>, roles: Vec<Role> },
    Failed(Role),
}

#[derive(Debug)]
pub struct Receiver {
    pub role: Role,
    pub star: Option<Span>,
}

#[derive(Debug)]
pub enum Signature {
    /// `label(Type, Type)`.
    Literal { label: Label, payload: Vec<Word> },
    /// A name alone: a `sig`, or as an argument a type.
    Named(Word),
}

#[derive(Debug)]
pub struct Parties {
    pub other: Role,
    pub other_failed: bool,
    pub observer: Role,
    pub span: Span,
}
