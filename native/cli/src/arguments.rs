//! The command line. The comments on these types are the text of `--help`.

use clap::{Args, Parser, Subcommand, ValueEnum};
use mixed_choice_driver::{Bounds, Input};
use std::path::PathBuf;

const EXIT_CODES: &str = "\
Exit codes:
  0  all is well
  1  a protocol has an error or a fault
  2  the call was wrong, or a file could not be read or written";

/// Checks protocols with mixed choice, and generates Erlang/OTP processes that follow them
#[derive(Parser)]
#[command(name = "mixed-choice", version, after_help = EXIT_CODES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check that protocols are well formed and safe under every race
    #[command(after_help = "Example:\n  mixed-choice check -I protocols src/*.scr")]
    Check {
        #[command(flatten)]
        files: Files,
        /// How to report errors
        #[arg(long, value_enum, default_value = "text")]
        format: CheckFormat,
        /// Also check that this role can be embedded, against a peer that is not generated code
        #[arg(long, value_name = "ROLE")]
        embed: Option<String>,
        /// The protocol of that role [default: each that has it]
        #[arg(short, long, value_name = "NAME")]
        protocol: Option<String>,
    },

    /// Generate a role module and a callback module for each role
    ///
    /// Role modules (gen_PROTOCOL_ROLE.erl) follow the protocol, and are replaced when it changes.
    /// A callback module (PROTOCOL_ROLE.erl) is written once and is then yours: later runs only
    /// list the clauses that it lacks or no longer needs.
    #[command(verbatim_doc_comment)]
    #[command(
        after_help = "Example:\n  mixed-choice gen timeout.scr --out src/generated --callbacks src"
    )]
    Gen {
        #[command(flatten)]
        files: Files,
        /// The folder for the modules
        #[arg(short, long, value_name = "DIR")]
        out: PathBuf,
        /// Keep callback modules in this folder instead
        #[arg(long, value_name = "DIR")]
        callbacks: Option<PathBuf>,
        /// Write no callback modules, as when yours are in Elixir
        #[arg(long, conflicts_with = "callbacks")]
        no_callbacks: bool,
        /// Remove the role modules in --out that these files do not generate
        #[arg(long)]
        prune: bool,
    },

    /// Print each role's local protocol
    #[command(after_help = "Example:\n  mixed-choice project timeout.scr --role B")]
    Project {
        #[command(flatten)]
        files: Files,
        #[command(flatten)]
        protocol: Protocol,
        /// Only this role
        #[arg(short, long, value_name = "NAME")]
        role: Option<String>,
    },

    /// Draw the global protocol and each role's state machine
    #[command(after_help = "Example:\n  mixed-choice graph timeout.scr | dot -Tsvg > timeout.svg")]
    Graph {
        #[command(flatten)]
        files: Files,
        #[command(flatten)]
        protocol: Protocol,
        /// Only this role's machine
        #[arg(short, long, value_name = "NAME")]
        role: Option<String>,
        /// Only the global protocol
        #[arg(long, conflicts_with = "role")]
        global: bool,
        /// The language of the drawing
        #[arg(long, value_enum, default_value = "dot")]
        format: GraphFormat,
    },

    /// Try every ordering of a protocol's events, and print the shortest run to a fault
    ///
    /// It looks for a deadlock, a starved role, an unexpected or orphan message, and roles that
    /// commit to different sides. It also runs on a protocol that `check` refuses, if that can be
    /// projected. The report says which bounds it used, and whether it reached them.
    #[command(verbatim_doc_comment)]
    #[command(after_help = "Example:\n  mixed-choice explore timeout.scr --queue 8")]
    Explore {
        #[command(flatten)]
        files: Files,
        #[command(flatten)]
        protocol: Protocol,
        #[command(flatten)]
        bounds: Search,
        /// How to show the run to a fault
        #[arg(long, value_enum, default_value = "text")]
        format: RunFormat,
    },

    /// Draw a run as a Mermaid sequence diagram
    ///
    /// A run has one event a line, as `rebar3 mixed_choice run` and mixed_choice:format_trace/2
    /// print them: `A -> B : label` when B takes a message, and `A -x B : label` when B purges one.
    #[command(verbatim_doc_comment)]
    #[command(after_help = "Example:\n  mixed-choice sequence trace.txt > trace.mmd")]
    Sequence {
        /// The run [default: standard input]
        file: Option<PathBuf>,
    },

    /// Run the language server, for an editor, on standard input and output
    #[command(after_help = "Example:\n  mixed-choice lsp -I protocols")]
    Lsp {
        #[command(flatten)]
        imports: Imports,
        /// Some editors add this, which is the only way that there is
        #[arg(long, hide = true)]
        stdio: bool,
    },
}

#[derive(Args)]
pub struct Files {
    /// Protocol files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    imports: Imports,
}

#[derive(Args)]
pub struct Imports {
    /// Also look here for imported modules: a.b.C is DIR/a/b/C.scr (may be repeated)
    #[arg(short = 'I', long, value_name = "DIR", value_parser = folder)]
    pub import_path: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Protocol {
    /// Only this protocol
    #[arg(short = 'p', long = "protocol", value_name = "NAME")]
    pub name: Option<String>,
}

#[derive(Args)]
pub struct Search {
    /// The most messages that one role may have waiting for another
    #[arg(long, value_name = "N", value_parser = bound, default_value_t = Bounds::default().queue)]
    queue: usize,
    /// The most unsettled rounds of one mixed choice
    #[arg(long, value_name = "N", value_parser = bound, default_value_t = Bounds::default().rounds)]
    rounds: usize,
    /// The most states to visit
    #[arg(long, value_name = "N", value_parser = bound, default_value_t = Bounds::default().states)]
    states: usize,
    /// About the most memory to use
    #[arg(long, value_name = "MIB", value_parser = bound)]
    #[arg(default_value_t = Bounds::default().memory >> 20)]
    memory: usize,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum CheckFormat {
    /// With source lines, on standard error
    Text,
    /// One array, on standard output
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    Dot,
    Mermaid,
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RunFormat {
    Text,
    Mermaid,
}

impl Files {
    pub fn inputs(&self) -> Vec<Input> {
        let input = |file: &PathBuf| Input {
            file: file.clone(),
            import_path: self.imports.import_path.clone(),
        };
        self.files.iter().map(input).collect()
    }
}

impl From<Search> for Bounds {
    fn from(Search { queue, rounds, states, memory }: Search) -> Self {
        Self { queue, rounds, states, memory: memory.saturating_mul(1 << 20) }
    }
}

fn bound(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|&n| n > 0).ok_or("it takes a whole number from 1 up")
}

fn folder(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text)).filter(|path| path.is_dir()).ok_or("there is no such folder")
}
