//! Runs the core on files. The command and the plugins are all shells over [`run`], so they
//! read the same files, write the same modules and report the same errors.

mod callbacks;
mod check;
mod explore;
mod files;
mod generate;
mod imports;
mod modules;
mod report;
mod select;
mod show;

pub use callbacks::Language;
pub use check::{Embed, Input, check, check_json};
pub use explore::explore;
pub use files::protocol_files;
pub use generate::{Target, clean, generate};
pub use imports::ImportPath;
pub use mixed_choice_core::callback::{Head, Outline, Pattern, Unseen};
pub use mixed_choice_core::draw::Format;
pub use mixed_choice_core::explore::Bounds;
pub use modules::{Body, Existing};
pub use report::{Problem, Report, Status, run};
pub use show::{Diagram, Player, Run, graph, players, project, sequence};
