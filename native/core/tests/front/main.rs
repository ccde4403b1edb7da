//! The language: parsing, names, calls, encodings, limits and the errors of each.

mod calls;
mod encodings;
mod errors;
mod language;
mod limits;
mod manual;
mod modules;
mod shared;
mod support;
