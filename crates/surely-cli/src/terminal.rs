//! Messages on standard error, and colour.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, PoisonError};

use crate::failure::{Failure, Result, Status};
use crate::progress;

/// Whether a stream is a terminal whose user has not asked for no colour.
pub fn has_color(stream: &impl IsTerminal) -> bool {
    let is_set = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty());
    stream.is_terminal() && is_set("NO_COLOR").is_none() && is_set("TERM").is_none_or(|term| term != "dumb")
}

/// Text without the control characters that a terminal would act on. Line breaks stay.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

fn say(label: &str, color: &str, message: &str) {
    progress::end();
    write(label, color, message);
}

fn write(label: &str, color: &str, message: &str) {
    let label = if has_color(&std::io::stderr()) && !label.is_empty() {
        format!("\x1b[{color}m{label}\x1b[0m")
    } else {
        label.into()
    };
    // There is nowhere left to report that standard error is closed.
    let _ = writeln!(std::io::stderr(), "{label}{}", printable(message.trim_end()));
}

pub fn error(message: &str) {
    if !message.is_empty() {
        say("error: ", "1;31", message);
    }
}

pub fn warnings(messages: &[String]) {
    messages.iter().for_each(|message| say("warning: ", "1;33", message));
}

pub fn note(message: &str) {
    say("", "", message);
}

/// A note on work that goes on. Each piece of work gets at most one.
pub fn remark(message: &str) {
    progress::remark_once(|| write("", "", message));
}

/// Turns a panic into an error. The library catches those of file decoders itself, and says which file is corrupt.
pub fn without_panics(work: impl FnOnce() -> Result<Status>) -> Result<Status> {
    static LAST: Mutex<String> = Mutex::new(String::new());
    let last = || LAST.lock().unwrap_or_else(PoisonError::into_inner);
    std::panic::set_hook(Box::new(move |panic| *last() = panic.to_string()));
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    outcome.unwrap_or_else(|_| Err(Failure(Status::Failed, format!("internal fault, please report it: {}", last()))))
}
