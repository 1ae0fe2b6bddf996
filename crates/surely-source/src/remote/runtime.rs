//! Blocking calls to a connection, which Ctrl-C and the deadline can interrupt.

use std::time::Duration;

use surely_solve::Control;

use crate::{Error, Result};

/// Drives the futures of one connection, one call at a time.
pub(super) struct Runtime(std::sync::Mutex<Option<tokio::runtime::Runtime>>);

impl Runtime {
    pub fn new() -> Result<Runtime> {
        Ok(Runtime(Some(tokio::runtime::Builder::new_current_thread().enable_all().build()?).into()))
    }

    /// Runs `work`. If the user cancels or time runs out first, runs `interrupt` in its place.
    pub fn run<T>(
        &self,
        control: &Control,
        work: impl Future<Output = Result<T>>,
        interrupt: impl Future<Output = ()>,
    ) -> Result<T> {
        let stopped = async {
            loop {
                tokio::time::sleep(Duration::from_millis(25)).await;
                if let Err(stop) = control.check() {
                    let _ = tokio::time::timeout(Duration::from_millis(1500), interrupt).await;
                    return stop;
                }
            }
        };
        let runtime = self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let outcome = runtime.as_ref().expect("only dropping takes the runtime").block_on(async {
            tokio::select! { result = work => result, stop = stopped => Err(stop.into()) }
        });
        // An interrupted query may fail in its own words before the interruption is through.
        outcome.map_err(|error| control.check().err().map_or(error, Error::from))
    }

    /// Gives some last work a moment. It gets a thread of its own, as the caller may be inside another runtime.
    pub fn finish(&self, work: impl Future<Output = ()> + Send) {
        let briefly = async { Ok(tokio::time::timeout(Duration::from_secs(3), work).await) };
        std::thread::scope(|threads| _ = threads.spawn(|| self.run(&Control::default(), briefly, async {})));
    }
}

impl Drop for Runtime {
    /// The usual way of dropping a runtime panics inside a caller's own.
    fn drop(&mut self) {
        self.0.get_mut().ok().and_then(Option::take).into_iter().for_each(tokio::runtime::Runtime::shutdown_background);
    }
}
