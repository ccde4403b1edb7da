//! How checking scales. Prints one `key number` a line:
//!
//! ```text
//! cargo bench --quiet --package mixed_choice_core --bench checker -- COMMAND
//! ```
//!
//! Times are those of the `mixed-choice` command at that path, from its start to its exit.

#[path = "../native/core/tests/check/large.rs"]
mod large;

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

/// Gives a function that times one run of the command on a protocol.
fn timer(command: &str, name: &str, text: &str) -> impl Fn() -> f64 + use<> {
    let (command, file) =
        (command.to_owned(), format!("{}/{name}.scr", env!("CARGO_TARGET_TMPDIR")));
    std::fs::write(&file, text).expect("cargo's scratch folder is writable");
    move || {
        let start = Instant::now();
        let output = Command::new(&command).args(["check", &file]).output();
        assert!(output.expect("the command runs").status.success());
        start.elapsed().as_secs_f64()
    }
}

/// Ten short runs last as long as a long one, so that the machine's drift affects both alike.
fn growth(short: impl Fn() -> f64, long: impl Fn() -> f64) -> f64 {
    median(|| long() / ((0..10).map(|_| short()).sum::<f64>() / 10.0))
}

fn main() {
    let command = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let command = command.expect("the path of the mixed-choice command is given");
    let (short, long) = (chain(2000), chain(20_000));
    let [hub, hub_telling_all] = large::hubs(200);
    for (name, text) in [
        ("chain", &short),
        ("choices", &protocol(3, (0..40).map(|n| choice(3, n)))),
        ("mixed_choices", &protocol(3, (0..40).map(|n| mixed(3, n)))),
        ("roles", &protocol(50, [choice(50, 0), mixed(50, 0)])),
        ("boss", &large::boss(140)),
        ("hub", &hub),
        ("hub_telling_all", &hub_telling_all),
        ("events", &large::events(40)[0]),
        ("undecided", &large::row(80)),
    ] {
        println!("check_{name}_seconds {:.5}", median(timer(&command, name, text)));
    }
    let time = growth(timer(&command, "short", &short), timer(&command, "long", &long));
    println!("check_growth_time {time:.2}");
    println!("check_growth_memory {:.2}", measure(&long).1 / measure(&short).1);
    // The plugin's NIF uses the system's allocator, as this process does.
    let time = growth(|| measure(&short).0, || measure(&long).0);
    println!("check_growth_time_system_allocator {time:.2}");
}
