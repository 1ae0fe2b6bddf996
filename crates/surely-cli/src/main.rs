//! The `surely` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(surely_cli::run(std::env::args_os()))
}
