//! The limits that keep any input quick to answer. `docs/language.md` lists them for users.

/// Bytes in a file, and in a file together with all that it imports.
pub const SOURCE_BYTES: usize = 4 * 1024 * 1024;

/// Bytes in one statement or declaration, up to its `;` or `{`.
pub const STATEMENT_BYTES: usize = 200_000;

/// `import` lines in a file and all that it imports.
pub const IMPORTS: usize = 1000;

/// Blocks inside one another, in the text of one protocol.
pub const NESTING: usize = 200;

/// Characters in a name. Two names and a prefix must fit an atom and a file name, at 255 each.
pub const NAME_LENGTH: usize = 100;

/// Characters in a name together with its module's.
pub const DOTTED_NAME_LENGTH: usize = 1000;

/// Bytes in the quoted type of a `data` declaration.
pub const TYPE_LENGTH: usize = 10_000;

/// Roles in a protocol.
pub const ROLES: usize = 250;

/// `type` and `sig` parameters of a protocol.
pub const PARAMETERS: usize = 100;

/// Values in a message. Each is an argument of an Erlang function, which can have 255.
pub const PAYLOADS: usize = 100;

/// Statements in all the protocols of a file and its imports, with every `do` expanded. Each
/// branch, receiver and argument counts as one more.
pub const EXPANSION: usize = 500_000;

/// States of one role's machine, before those that behave alike are merged.
pub const STATES: usize = 100_000;

/// Steps to check and project all the protocols of a file and its imports. A step is about one
/// visit to one statement.
pub const CHECK_STEPS: usize = 20_000_000;

/// Errors reported for one file.
pub const ERRORS: usize = 100;

/// Invalid protocols in one file that are searched for a run that shows their fault.
pub const RUNS: usize = 10;

/// Names of a likely length that are compared with a misspelt one.
pub const SUGGESTIONS: usize = 200;

/// Characters in the snake case of a protocol's or role's name, which has underscores added.
pub const SNAKE_CASE_LENGTH: usize = 120;

/// Characters in an Erlang atom.
pub const ATOM_LENGTH: usize = 255;

/// Types inside one another, in the quoted type of a `data <erlang>` declaration.
pub const TYPE_NESTING: usize = 32;
