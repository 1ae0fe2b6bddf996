//! The `surely` program: arguments, printing, progress and the shell. The work is the library's.

mod args;
mod commands;
mod dispatch;
mod failure;
mod files;
mod idle;
mod memory;
mod progress;
mod setup;
mod shell;
mod terminal;
mod unfinished;
mod watch;

use std::process::ExitCode;

use clap::Parser;

use failure::{Failure, Status};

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
    let status = terminal::without_panics(|| dispatch::run(command)).unwrap_or_else(|Failure(status, message)| {
        terminal::error(&message);
        status
    });
    ExitCode::from(status as u8)
}
