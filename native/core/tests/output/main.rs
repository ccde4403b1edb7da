//! What the compiler writes: Erlang, drift reports, local protocols and diagrams.
//!
//! `test/generated_SUITE.erl` puts the same Erlang through the compiler, Dialyzer and the runtime.

mod diagrams;
mod drift;
mod elixir;
mod local;
mod loops;
mod modules;
mod patterns;
mod types;

use mixed_choice_core::erlang::{RoleCode, generate};
use mixed_choice_core::machine::System;
use mixed_choice_core::source::{NoImports, Sources};
use mixed_choice_core::{Compilation, compile, diagnostic};

const TIMEOUT: &str = include_str!("../../../../test/protocols/accept/timeout.scr");
const HEARTBEAT: &str = include_str!("../../../../test/protocols/accept/heartbeat.scr");

/// Only `offer` can be purged with a payload.
const OFFER: &str = "global protocol Sale(role A, role B) {
    mixed { offer(Seat) from A to B; accept(Card) from B to A; } or { give_up() from B to A; }
    bye() from A to B;
}";

fn compile_at(path: &str, text: &str) -> Compilation {
    compile(path, text.as_bytes(), &NoImports)
}

/// The systems of a valid file.
fn systems(path: &str, text: &str) -> (Vec<System>, Sources) {
    let Compilation { sources, protocols, diagnostics } = compile_at(path, text);
    assert!(diagnostics.is_empty(), "{}", diagnostic::render(&sources, &diagnostics, false));
    (protocols.into_iter().flat_map(|protocol| protocol.system).collect(), sources)
}

fn system(text: &str) -> System {
    systems("test.scr", text).0.remove(0)
}

fn code_at(path: &str, text: &str) -> Vec<RoleCode> {
    let (systems, sources) = systems(path, text);
    systems.iter().flat_map(|system| generate(system, &sources).unwrap()).collect()
}

fn code(text: &str) -> Vec<RoleCode> {
    code_at("test.scr", text)
}

/// The text of every accepted protocol, and of those with awkward names.
fn corpus() -> Vec<String> {
    let folders = ["accept", "names"].map(|name| {
        std::fs::read_dir(format!("{}/../../test/protocols/{name}", env!("CARGO_MANIFEST_DIR")))
    });
    let files = folders.into_iter().flat_map(Result::unwrap);
    files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect()
}

/// A protocol between A and B.
fn pair(body: &str) -> String {
    format!("global protocol P(role A, role B) {{ {body} }}")
}
