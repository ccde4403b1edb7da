//! Runs the core on files.
