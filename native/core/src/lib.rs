//! The mixed_choice compiler. Text goes in and values come out: nothing here does I/O.
//!
//! ```text
//! .scr ─ parse ─ resolve ─ global graph ─ check ─ project ─ machine per role ─ erlang, elixir
//!                                                              └─ explore, draw, embed
//! ```

pub mod callback;
pub mod check;
pub mod compile;
pub mod diagnostic;
pub mod draw;
pub mod elixir;
pub mod embed;
pub mod erlang;
pub mod explore;
pub mod global;
pub mod limits;
pub mod machine;
pub mod names;
mod parse;
mod project;
mod resolve;
pub mod source;

pub use compile::{Compilation, Compiled, compile, resolve};
pub use resolve::syntax;
