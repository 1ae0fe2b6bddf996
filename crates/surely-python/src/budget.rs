//! The memory limit, in a process that must outlive it.
//!
//! An allocation can neither fail nor unwind. So one that passes the limit is granted, and its operation is cancelled.
//! One that goes far beyond is never answered: its thread sleeps for good, and the operation is abandoned.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::PyErr;
use surely_cli::memory;

use crate::errors::MemoryLimitError;

/// How far an operation may overshoot its limit on its way to a stop.
const SLACK: usize = 1 << 30;

/// The allocator takes this lock, so nothing large may be allocated under it.
static RUNNING: Mutex<Vec<Arc<Budget>>> = Mutex::new(Vec::new());

/// What one operation may add to the memory of the process.
pub struct Budget {
    limit: usize,
    /// The bytes in large allocations at which it is cancelled, and at which it is abandoned.
    cancel_at: usize,
    abandon_at: usize,
    resident_before: Option<usize>,
    is_exceeded: AtomicBool,
    is_stuck: AtomicBool,
}

fn running() -> MutexGuard<'static, Vec<Arc<Budget>>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn change_running(change: impl FnOnce(&mut Vec<Arc<Budget>>)) {
    let mut running = running();
    change(&mut running);
    memory::report_beyond(running.iter().map(|budget| budget.cancel_at).min().unwrap_or(usize::MAX), on_excess);
}

/// Hears from the allocator that the large allocations are about to add up to `wanted` bytes.
fn on_excess(wanted: usize) {
    let running = running();
    let is_engine_thread = rayon::current_thread_index().is_some();
    let is_refused = is_engine_thread && !running.is_empty() && running.iter().all(|budget| wanted > budget.abandon_at);
    for budget in running.iter().filter(|budget| wanted > budget.cancel_at) {
        budget.is_stuck.fetch_or(is_refused, Relaxed);
        budget.is_exceeded.store(true, Relaxed);
    }
    drop(running);
    if is_refused {
        loop {
            std::thread::park();
        }
    }
}

impl Budget {
    /// Enforces the given limit, or else most of what the system has to give, until [`Budget::end`].
    pub fn begin(given: Option<usize>) -> Arc<Budget> {
        let (available, before) = (memory::available().unwrap_or(usize::MAX / 2), memory::in_use());
        let limit = given.unwrap_or(available / 10 * 9);
        let most = limit.saturating_add(SLACK).min(available).max(limit);
        let budget = Arc::new(Budget {
            limit,
            cancel_at: before.saturating_add(limit).min(usize::MAX - 1),
            abandon_at: before.saturating_add(most).min(usize::MAX - 1),
            resident_before: memory::resident(),
            is_exceeded: AtomicBool::new(false),
            is_stuck: AtomicBool::new(false),
        });
        change_running(|running| running.push(budget.clone()));
        budget
    }

    pub fn end(self: &Arc<Budget>) {
        change_running(|running| running.retain(|other| !Arc::ptr_eq(other, self)));
    }

    /// Looks at the resident size, in which small allocations and the solver's show too.
    pub fn measure(&self) {
        let growth = memory::resident().zip(self.resident_before).map(|(now, before)| now.saturating_sub(before));
        self.is_exceeded.fetch_or(growth.is_some_and(|growth| growth > self.limit), Relaxed);
    }

    pub fn check(&self) -> Result<(), PyErr> {
        if !self.is_exceeded.load(Relaxed) {
            return Ok(());
        }
        let mut message = format!(
            "out of memory: the work needs more than the memory limit of {:.0} MB, or than the system gives\n\
             hint: raise memory_limit, select fewer columns or rows, or leave the work to a database with engine",
            self.limit as f64 / 1e6
        );
        if self.is_stuck.load(Relaxed) {
            message += "\nhint: the work could not be wound up, so it keeps its memory until Python ends";
        }
        Err(MemoryLimitError::new_err(message))
    }
}
