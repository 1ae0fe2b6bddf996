//! The stored column that a value comes from.

use surely_source::foreign::{Faithful, Foreign};
use surely_source::{Declared, Error, Result};

#[derive(Clone)]
pub(super) struct Origin {
    pub foreign: Foreign,
    table: String,
    column: String,
}

impl Origin {
    /// `None` for a column that is what it seems.
    pub fn of(table: &Declared, column: usize) -> Option<Origin> {
        let foreign = table.foreign(column)?;
        Some(Origin { foreign, table: table.name.clone(), column: table.column_name(column).into() })
    }

    pub fn name(&self) -> String {
        format!("{}.{}", self.table, self.column)
    }

    pub fn refusal(&self, used: &str) -> Error {
        self.foreign.refusal(used, &self.table, &self.column)
    }

    /// Whether its text may stand beside that of another value, and mean what it did.
    pub fn goes_with(&self, other: Option<&Origin>) -> bool {
        let is_textual = |origin: &Origin| origin.foreign.is_textual;
        other.is_some_and(|other| other.foreign.type_name == self.foreign.type_name)
            || (is_textual(self) && other.is_none_or(is_textual))
    }

    /// The origin of a value that is one of several. A mixture can only be shown.
    pub fn among(all: &[Option<Origin>]) -> Option<Origin> {
        let mut weakest = all.iter().flatten().min_by_key(|origin| origin.foreign.faithful)?.clone();
        if !all.iter().all(|other| weakest.goes_with(other.as_ref())) {
            (weakest.foreign.faithful, weakest.foreign.is_textual) = (Faithful::Display, false);
        }
        Some(weakest)
    }
}

/// Refuses a use that needs more of the text than it has.
pub(super) fn require(origin: &Option<Origin>, needed: Faithful, used: &str) -> Result<()> {
    origin.as_ref().filter(|own| own.foreign.faithful < needed).map_or(Ok(()), |own| Err(own.refusal(used)))
}

/// Refuses a use that takes the text for text.
pub(super) fn require_text(origin: &Option<Origin>, used: &str) -> Result<()> {
    origin.as_ref().filter(|own| !own.foreign.is_textual).map_or(Ok(()), |own| Err(own.refusal(used)))
}
