//! Whether work is running, and its progress bar.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::memory;

/// How long work runs before it shows its progress.
const PATIENCE: Duration = Duration::from_secs(1);

struct Work {
    started: Instant,
    bar: Option<ProgressBar>,
    has_remarked: bool,
}

static WORK: Mutex<Option<Work>> = Mutex::new(None);

fn work() -> MutexGuard<'static, Option<Work>> {
    WORK.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Notes that work begins.
pub fn begin() {
    *work() = Some(Work { started: Instant::now(), bar: None, has_remarked: false });
}

/// Notes that work is over, and clears its progress before anything is printed.
pub fn end() {
    let Some(finished) = work().take() else { return };
    finished.bar.iter().for_each(ProgressBar::finish_and_clear);
    memory::check();
}

pub fn is_running() -> bool {
    work().is_some()
}

/// Prints something above the bar, unless this work has done so before.
pub fn remark_once(print: impl FnOnce()) {
    let mut work = work();
    let Some(work) = work.as_mut().filter(|work| !work.has_remarked) else { return };
    work.has_remarked = true;
    match &work.bar {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Shows how far the work is, once it has run for long enough.
pub fn draw(stage: String, done: u64, total: u64) {
    let mut work = work();
    let Some(Work { started, bar, .. }) = work.as_mut().filter(|work| work.started.elapsed() > PATIENCE) else {
        return;
    };
    let bar = bar.get_or_insert_with(|| ProgressBar::new(0).with_elapsed(started.elapsed()));
    let template =
        if total > 1 { "{spinner} {elapsed} {msg} [{wide_bar}] {percent}%" } else { "{spinner} {elapsed} {msg}" };
    bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> "));
    bar.set_message(stage);
    bar.set_length(total);
    bar.set_position(done.min(total));
}
