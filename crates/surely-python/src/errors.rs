//! Errors and panics as Python's exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use pyo3::import_exception;
use pyo3::prelude::*;
use surely::ErrorKind;

import_exception!(surely._errors, DataError);
import_exception!(surely._errors, InternalError);
import_exception!(surely._errors, LimitError);
import_exception!(surely._errors, MemoryLimitError);
import_exception!(surely._errors, QueryError);
import_exception!(surely._errors, UsageError);

static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

/// Keeps panics off standard error. The hook is this module's alone, as each extension has its own standard library.
pub fn record_panics() {
    std::panic::set_hook(Box::new(|panic| {
        *LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner) = panic.to_string();
    }));
}

/// Does some work, of which any failure is a `surely.Error`.
pub fn raising<T>(work: impl FnOnce() -> surely::Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(outcome) => outcome.map_err(exception),
        Err(_) => {
            let panic = LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner);
            Err(InternalError::new_err(format!("internal fault, please report it: {panic}")))
        }
    }
}

fn exception(error: surely::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Query => QueryError::new_err(message),
        ErrorKind::Usage => UsageError::new_err(message),
        ErrorKind::Limit | ErrorKind::Cancelled => LimitError::new_err(message),
        _ => DataError::new_err(message),
    }
}

/// The value that a word of an option stands for.
pub fn chosen<T: Copy>(option: &str, word: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(word)).map(|choice| choice.1).ok_or_else(|| {
        let words = Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ");
        UsageError::new_err(format!("{option} is one of {words}, and not {word:?}"))
    })
}
