//! Runs an operation on a thread of its own, while the caller's thread watches for Ctrl-C and the memory limit.

use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use surely::{Error, ErrorKind, Monitor};
use surely_source::limits::STACK;

use crate::budget::Budget;
use crate::errors::{InternalError, LimitError, raising};

/// How often the watcher looks.
const TICK: Duration = Duration::from_millis(20);

/// How long cancelled work gets to end by itself. After that it winds down unwatched.
const GRACE: Duration = Duration::from_millis(500);

/// Does some work without the GIL. The monitor is the way to cancel it, if there is one.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    monitor: Option<&Monitor>,
    memory_limit: Option<usize>,
    work: impl FnOnce() -> surely::Result<T> + Send + 'static,
) -> PyResult<T> {
    py.detach(|| {
        let (budget, (sender, receiver)) = (Budget::begin(memory_limit), channel());
        let own = budget.clone();
        let started = std::thread::Builder::new().name("surely".into()).stack_size(STACK).spawn(move || {
            let outcome = raising(work);
            own.end();
            // Nobody waits for work that was abandoned.
            let _ = sender.send(outcome);
        });
        if let Err(error) = started {
            budget.end();
            return Err(LimitError::new_err(format!("cannot start a thread: {error}")));
        }
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(outcome) => return budget.check().and(outcome),
                Err(RecvTimeoutError::Disconnected) => return Err(InternalError::new_err("the work's thread is gone")),
                Err(RecvTimeoutError::Timeout) => budget.measure(),
            }
            if let Err(reason) = budget.check().and_then(|()| check_signals()) {
                monitor.inspect(|monitor| cancel(monitor, &receiver));
                return Err(reason);
            }
        }
    })
}

/// Runs Python's signal handlers, unless the interpreter is shutting down.
pub fn check_signals() -> PyResult<()> {
    Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))
}

fn cancel<T>(monitor: &Monitor, outcome: &Receiver<T>) {
    let deadline = Instant::now() + GRACE;
    // An operation that starts just now withdraws the request, so it is made again.
    loop {
        monitor.cancel();
        if !matches!(outcome.recv_timeout(TICK), Err(RecvTimeoutError::Timeout)) || Instant::now() >= deadline {
            return;
        }
    }
}

/// For parallel work outside a session. Rayon's global threads would not survive a `fork`.
pub fn on_new_threads<T: Send>(work: impl FnOnce() -> surely::Result<T> + Send) -> surely::Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().build();
    pool.map_err(|error| Error::new(ErrorKind::Limit, format!("cannot start threads: {error}")))?.install(work)
}
