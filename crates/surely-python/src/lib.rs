//! The module `surely._native`, which only `python/surely` calls. Defaults, checks and presentation are over there.

mod budget;
mod errors;
mod frames;
mod results;
mod session;
mod work;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use pyo3::prelude::*;

/// Runs the program, and returns its exit status. The process is good for nothing else afterwards.
#[pyfunction]
fn run_program(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| {
        let status = surely_cli::run(arguments);
        // Rust flushes only at the end of its own `main`. The program has reported any failure to write.
        let _ = std::io::stdout().flush();
        status
    })
}

/// Names the extension module of this interpreter's `duckdb` package, which holds DuckDB's driver.
#[pyfunction]
fn offer_duckdb(module: PathBuf) {
    surely_source::remote::offer_duckdb(module);
}

/// Reads a size such as `500MB`, as the program does.
#[pyfunction]
fn parse_size(text: &str) -> PyResult<usize> {
    surely_cli::parse_size(text).map_err(|why| errors::UsageError::new_err(format!("memory_limit: {why}")))
}

/// The text of a query's file, as the program reads it.
#[pyfunction]
fn decode(bytes: &[u8], encoding: Option<&str>, label: &str) -> PyResult<String> {
    errors::raising(|| surely::decode(bytes.to_vec(), encoding, label))
}

/// Panics on an engine's thread. No known input does, and the tests must see what becomes of it.
#[cfg(debug_assertions)]
#[pyfunction]
fn provoke_panic(py: Python<'_>) -> PyResult<()> {
    work::run(py, None, None, || work::on_new_threads(|| panic!("provoked")))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    errors::record_panics();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(run_program, module)?)?;
    module.add_function(wrap_pyfunction!(offer_duckdb, module)?)?;
    module.add_function(wrap_pyfunction!(parse_size, module)?)?;
    module.add_function(wrap_pyfunction!(decode, module)?)?;
    #[cfg(debug_assertions)]
    module.add_function(wrap_pyfunction!(provoke_panic, module)?)?;
    module.add_class::<frames::Frame>()?;
    module.add_class::<results::Rows>()?;
    module.add_class::<session::Session>()
}
