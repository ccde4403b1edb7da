//! Prints random protocols that the checker accepts, for `test/random_SUITE.erl` to run.
//!
//! Usage: `random_protocols SEED COUNT`. The sample takes each feature of the generator in turn.

#[path = "../tests/properties/features.rs"]
mod features;
#[path = "../tests/properties/generate.rs"]
mod generate;
#[path = "../tests/properties/tree.rs"]
mod tree;

use mixed_choice_core::compile;
use mixed_choice_core::source::NoImports;
use std::process::ExitCode;

fn main() -> ExitCode {
    let numbers: Result<Vec<usize>, _> = std::env::args().skip(1).map(|arg| arg.parse()).collect();
    let Ok(&[seed, count]) = numbers.as_deref() else {
        eprintln!("usage: random_protocols SEED COUNT");
        return ExitCode::from(2);
    };
    let mut dice = generate::Dice(seed as u64);
    for number in 0..count {
        let feature = number % features::FEATURES.len();
        let found = (0..100_000)
            .map(|_| generate::generate(dice.below(usize::MAX) as u64))
            .find_map(|tree| {
                let text = tree.text(&format!("Random{number}"));
                let compiled = compile("random.scr", text.as_bytes(), &NoImports);
                let system = compiled.protocols.into_iter().find(|it| it.valid)?.system?;
                features::features(&tree, &system)[feature].then_some(text)
            });
        let Some(text) = found else {
            eprintln!("no protocol with {} is accepted", features::FEATURES[feature]);
            return ExitCode::FAILURE;
        };
        println!("{text}");
    }
    ExitCode::SUCCESS
}
