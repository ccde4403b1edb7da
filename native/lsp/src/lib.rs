//! The language server for protocol files. `docs/editors.md` says what it offers.
//!
//! ```text
//! transport ─ server ─ a document's two workers ─ snapshot ─ features
//! ```
//!
//! The server's own thread only keeps the open texts. All work on a text is done by that document's
//! workers, so a slow or crashing one holds up nothing else.

mod features;
mod files;
mod positions;
mod server;
mod snapshot;
mod transport;
mod worker;

use std::io::{BufRead, Write};
use std::path::PathBuf;

/// Serves one editor until it says `exit` or goes away. The error says how it ended, unless the
/// editor asked for a shutdown first.
pub fn serve(
    input: impl BufRead + Send + 'static,
    output: impl Write + Send + 'static,
    import_path: Vec<PathBuf>,
) -> Result<(), String> {
    transport::with_connection(input, output, |connection| server::run(connection, import_path))
}
