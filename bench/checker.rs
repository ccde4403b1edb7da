//! How checking scales. Prints one `key number` a line:
//!
//! ```text
//! cargo bench --quiet --package mixed_choice_core --bench checker [-- COMMAND]
//! ```
//!
//! Given the path of the `mixed-choice` command, it also times that, from its start to its exit.

use mixed_choice_core::compile;
use mixed_choice_core::diagnostic::render;
use mixed_choice_core::source::NoImports;
use peak_alloc::PeakAlloc;
use std::process::Command;
use std::time::Instant;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const ROUNDS: usize = 15;

fn protocol(roles: usize, body: impl IntoIterator<Item = String>) -> String {
    let roles: Vec<_> = (0..roles).map(|role| format!("role R{role}")).collect();
    format!("global protocol P({}) {{\n{}}}\n", roles.join(", "), String::from_iter(body))
}

/// Passes a message on from each role to the next, from R0 round to R0 and on.
fn relay(label: &str, roles: usize, messages: usize) -> String {
    let hop = |n| format!("{label}{n}(T) from R{} to R{};\n", n % roles, (n + 1) % roles);
    (0..messages).map(hop).collect()
}

fn chain(messages: usize) -> String {
    protocol(3, [relay("m", 3, messages)])
}

fn choice(roles: usize, n: usize) -> String {
    let side = |label| relay(&format!("{label}{n}_"), roles, roles);
    format!("choice at R0 {{\n{}}} or {{\n{}}}\n", side("yes"), side("no"))
}

/// R0 observes, and on either side its word is passed round to every role.
fn mixed(roles: usize, n: usize) -> String {
    let side = |label| relay(&format!("{label}{n}_"), roles, roles - 1);
    format!("mixed {{\nask{n}() from R1 to R0;\n{}}} or {{\n{}}}\n", side("ok"), side("late"))
}

/// The seconds and the peak bytes of heap that it takes to check a valid protocol.
fn measure(text: &str) -> (f64, f64) {
    HEAP.reset_peak_usage();
    let (before, start) = (HEAP.current_usage(), Instant::now());
    let result = compile("bench.scr", text.as_bytes(), &NoImports);
    let seconds = start.elapsed().as_secs_f64();
    assert!(result.protocols[0].valid, "{}", render(&result.sources, &result.diagnostics, false));
    (seconds, (HEAP.peak_usage() - before) as f64)
}

fn median(mut sample: impl FnMut() -> f64) -> f64 {
    let mut all: Vec<_> = (0..ROUNDS).map(|_| sample()).collect();
    all.sort_by(f64::total_cmp);
    all[ROUNDS / 2]
}

fn command_seconds(command: &str, text: &str) -> f64 {
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/chain.scr");
    std::fs::write(file, text).expect("cargo's scratch folder is writable");
    median(|| {
        let start = Instant::now();
        let output = Command::new(command).args(["check", file]).output();
        assert!(output.expect("the command runs").status.success());
        start.elapsed().as_secs_f64()
    })
}

fn main() {
    let (short, long) = (chain(2000), chain(20_000));
    println!("check_chain_seconds {:.5}", median(|| measure(&short).0));
    // Ten short runs last as long as a long one, so that other load on the machine hits both alike.
    let mean_short = || (0..10).map(|_| measure(&short).0).sum::<f64>() / 10.0;
    println!("check_growth_time {:.2}", median(|| measure(&long).0 / mean_short()));
    println!("check_growth_memory {:.2}", measure(&long).1 / measure(&short).1);
    for (key, text) in [
        ("check_choices_seconds", protocol(3, (0..40).map(|n| choice(3, n)))),
        ("check_mixed_choices_seconds", protocol(3, (0..40).map(|n| mixed(3, n)))),
        ("check_roles_seconds", protocol(50, [choice(50, 0), mixed(50, 0)])),
    ] {
        println!("{key} {:.5}", median(|| measure(&text).0));
    }
    if let Some(command) = std::env::args().skip(1).find(|argument| !argument.starts_with("--")) {
        println!("check_chain_command_seconds {:.5}", command_seconds(&command, &short));
    }
}
