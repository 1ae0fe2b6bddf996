//! The `surely` program: arguments, printing, progress and the shell. The work is the library's.

mod args;
mod commands;
mod files;
mod memory;
mod setup;
mod shell;
mod terminal;
mod watch;

use std::process::ExitCode;

use clap::Parser;
use surely::ErrorKind;

/// The exit statuses. Scripts rely on them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Undecided = 3,
    Doubtful = 4,
    Interrupted = 130,
}

/// Why a command stopped. The message is empty if there is nothing to say.
struct Failure(Status, String);

type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    fn usage(message: impl Into<String>) -> Failure {
        Failure(Status::Usage, message.into())
    }

    /// Puts the file before the message.
    fn within(self, path: &std::path::Path) -> Failure {
        if self.0 == Status::Failed { Failure(self.0, format!("{}: {}", path.display(), self.1)) } else { self }
    }
}

impl From<surely::Error> for Failure {
    fn from(error: surely::Error) -> Failure {
        let status = match error.kind() {
            ErrorKind::ClosedPipe => return Failure(Status::Done, String::new()),
            ErrorKind::Usage => Status::Usage,
            ErrorKind::Limit => Status::Undecided,
            ErrorKind::Cancelled => Status::Interrupted,
            _ => Status::Failed,
        };
        Failure(status, error.to_string())
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Failure {
        surely::Error::from(error).into()
    }
}

fn main() -> ExitCode {
    let command = args::Cli::try_parse().map(|cli| cli.command).unwrap_or_else(|error| {
        // The complaint may quote a URL, and the library's errors hide the password in one.
        let hidden = surely::Error::from(std::io::Error::other(error.to_string())).to_string();
        if error.use_stderr() && hidden.contains("***") {
            terminal::note(&hidden);
            std::process::exit(Status::Usage as i32);
        }
        error.exit()
    });
    let status = terminal::without_panics(|| commands::run(command)).unwrap_or_else(|Failure(status, message)| {
        terminal::error(&message);
        status
    });
    ExitCode::from(status as u8)
}
