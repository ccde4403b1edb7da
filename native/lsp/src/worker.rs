//! A thread that does one document's jobs in order.

use std::io;
use std::sync::mpsc::{self, Sender};
use std::thread;

type Job = Box<dyn FnOnce() + Send>;

/// Its thread ends when it has been dropped and has no jobs left.
pub struct Worker(Sender<Job>);

impl Worker {
    pub fn start() -> io::Result<Self> {
        let (sender, jobs) = mpsc::channel::<Job>();
        thread::Builder::new().spawn(move || jobs.into_iter().for_each(|job| job()))?;
        Ok(Self(sender))
    }

    pub fn give(&self, job: impl FnOnce() + Send + 'static) {
        let _ = self.0.send(Box::new(job));
    }
}

/// Runs work on a stack that is large enough for any text. The error says why it did not finish.
pub fn guarded<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, String> {
    let (report, value) = mixed_choice_driver::run(|_| work());
    value.ok_or_else(|| report.errors.trim_start_matches("error: ").trim_end().into())
}
