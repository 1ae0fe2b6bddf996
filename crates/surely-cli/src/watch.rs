//! The thread that watches running work: it shows progress, enforces the memory limit, and sees Ctrl-C through.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use surely::Monitor;

use crate::failure::Status;
use crate::{memory, progress, terminal, unfinished};

/// How long cancelled work gets to end by itself, which lets it cancel a remote query too.
const GRACE: Duration = Duration::from_secs(2);

/// How long a search without a timeout runs before it says so.
const LONG_SEARCH: Duration = Duration::from_secs(10);

static INTERACTIVE: AtomicBool = AtomicBool::new(false);

pub fn start(monitor: Monitor, memory_limit: Option<usize>) {
    memory::set_limit(memory_limit);
    progress::begin();
    let cancelling = monitor.clone();
    // Without the handler, Ctrl-C still ends the program.
    let _ = ctrlc::set_handler(move || {
        cancelling.cancel();
        if !INTERACTIVE.load(Relaxed) {
            let deadline = Instant::now() + GRACE;
            // An operation that starts just now withdraws the request, so it is made again.
            while progress::is_running() && cancelling.progress().0 != "planning" && Instant::now() < deadline {
                cancelling.cancel();
                std::thread::sleep(Duration::from_millis(20));
            }
            terminal::error("cancelled");
            unfinished::remove_all();
            std::process::exit(Status::Interrupted as i32);
        }
    });
    let shows_progress = std::io::stderr().is_terminal();
    let _ = std::thread::Builder::new().spawn(move || {
        loop {
            std::thread::sleep(Duration::from_millis(if progress::is_running() { 10 } else { 100 }));
            memory::check();
            if let Some((_, open)) = monitor.search().filter(|search| search.0 >= LONG_SEARCH) {
                terminal::remark(&still_open(open));
            }
            if shows_progress && progress::is_running() {
                let (stage, done, total) = monitor.progress();
                progress::draw(terminal::printable(&stage), done, total);
            }
        }
    });
}

fn still_open(answers: u64) -> String {
    let (seconds, are) = (LONG_SEARCH.as_secs(), if answers == 1 { "answer is" } else { "answers are" });
    format!(
        "{answers} {are} still open after {seconds} s of search, which may take very long: \
         Ctrl-C cancels, and --timeout SECONDS prints what is decided by then"
    )
}

/// From now on, Ctrl-C only cancels the running operation.
pub fn keep_running_on_interrupt() {
    INTERACTIVE.store(true, Relaxed);
}
