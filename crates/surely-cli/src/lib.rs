//! The `surely` program: arguments, printing, progress and the shell. The work is the library's.
//!
//! It is a library itself only so that the Python package can hold the program too. Nothing here is promised to users.

mod args;
mod commands;
mod dbt;
mod dispatch;
mod failure;
mod files;
mod idle;
pub mod memory;
mod progress;
mod setup;
mod shell;
mod terminal;
mod unfinished;
mod watch;

use std::ffi::OsString;

use clap::Parser;

pub use args::size as parse_size;
use failure::{Failure, Status};

/// Runs the program on a command line, whose first word is its name, and returns the exit status.
///
/// It takes the process for its own: it handles Ctrl-C and panics, and may exit without returning.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let command = args::Cli::try_parse_from(arguments).map(|cli| cli.command).unwrap_or_else(|error| {
        // The complaint may quote a URL, and the library's errors hide the password in one.
        let hidden = surely::Error::from(std::io::Error::other(error.to_string())).to_string();
        if error.use_stderr() && hidden.contains("***") {
            terminal::note(&hidden);
            std::process::exit(Status::Usage as i32);
        }
        error.exit()
    });
    let status = terminal::without_panics(|| dispatch::run(command)).unwrap_or_else(|Failure(status, message)| {
        terminal::error(&message);
        status
    });
    status as u8
}
