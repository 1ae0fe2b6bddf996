//! The thread that watches running work: it shows progress, enforces the memory limit, and sees Ctrl-C through.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use surely::Monitor;

use crate::{Status, files, memory, terminal};

/// How long work runs before it shows its progress.
const PATIENCE: Duration = Duration::from_secs(1);

/// How long cancelled work gets to end by itself, which lets it cancel a remote query too.
const GRACE: Duration = Duration::from_secs(2);

struct Work {
    started: Instant,
    bar: Option<ProgressBar>,
}

static WORK: Mutex<Option<Work>> = Mutex::new(None);
static INTERACTIVE: AtomicBool = AtomicBool::new(false);

fn work() -> MutexGuard<'static, Option<Work>> {
    WORK.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn start(monitor: Monitor, memory_limit: Option<usize>) {
    memory::limit(memory_limit);
    resume();
    let cancelling = monitor.clone();
    // Without the handler, Ctrl-C still ends the program.
    let _ = ctrlc::set_handler(move || {
        cancelling.cancel();
        if !INTERACTIVE.load(Relaxed) {
            let deadline = Instant::now() + GRACE;
            // An operation that starts just now withdraws the request, so it is made again.
            while work().is_some() && cancelling.progress().0 != "planning" && Instant::now() < deadline {
                cancelling.cancel();
                std::thread::sleep(Duration::from_millis(20));
            }
            terminal::error("cancelled");
            files::abandon();
            std::process::exit(Status::Interrupted as i32);
        }
    });
    let shows_progress = std::io::stderr().is_terminal();
    let _ = std::thread::Builder::new().spawn(move || {
        loop {
            std::thread::sleep(Duration::from_millis(if work().is_some() { 10 } else { 100 }));
            memory::check();
            if let Some(work) = work().as_mut().filter(|work| shows_progress && work.started.elapsed() > PATIENCE) {
                draw(work, &monitor);
            }
        }
    });
}

fn draw(Work { started, bar }: &mut Work, monitor: &Monitor) {
    let (stage, done, total) = monitor.progress();
    let bar = bar.get_or_insert_with(|| ProgressBar::new(0).with_elapsed(started.elapsed()));
    let template =
        if total > 1 { "{spinner} {elapsed} {msg} [{wide_bar}] {percent}%" } else { "{spinner} {elapsed} {msg}" };
    bar.set_style(
        ProgressStyle::with_template(template)
            .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> ")),
    );
    bar.set_message(terminal::printable(&stage));
    bar.set_length(total);
    bar.set_position(done.min(total));
}

/// From now on, Ctrl-C only cancels the running operation.
pub fn interactive() {
    INTERACTIVE.store(true, Relaxed);
}

/// Notes that work begins.
pub fn resume() {
    *work() = Some(Work { started: Instant::now(), bar: None });
}

/// Notes that work is over, and clears its progress before anything is printed.
pub fn pause() {
    let Some(finished) = work().take() else { return };
    finished.bar.iter().for_each(ProgressBar::finish_and_clear);
    memory::check();
}
