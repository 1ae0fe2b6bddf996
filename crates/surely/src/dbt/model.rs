//! The verdict on one model.

use std::fmt;

use crate::Rows;
use crate::explain::Excerpt;

/// Whether a model's result is the same in every repair of its parents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DbtStatus {
    /// It is, however ties are broken.
    Sure,
    /// It is not.
    Doubtful,
    /// Time or effort ran out.
    Undecided,
    /// The model could not be run.
    Unsupported,
}

impl fmt::Display for DbtStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["sure", "doubtful", "undecided", "unsupported"][*self as usize])
    }
}

/// What was found of one model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DbtModel {
    /// Its name, with its version if it has one, and with its package if another model has that name.
    pub name: String,
    /// Its compiled file, within the project.
    pub file: String,
    /// The verdict.
    pub status: DbtStatus,
    /// How many of its possible rows are not known to be the same in every repair.
    pub rows: usize,
    /// The columns in which those rows may differ.
    pub columns: Vec<String>,
    /// The violated keys and the ties behind those rows, or why there is no verdict.
    pub causes: Vec<String>,
    /// The first of those rows, as answers, with a last column `_status`.
    pub sample: Option<Rows>,
    /// What the user should know about the model or its parents.
    pub warnings: Vec<String>,
    /// Some of the rows behind the causes.
    pub(super) rivals: Vec<Excerpt>,
}

impl DbtModel {
    /// A model that is yet to be checked.
    pub(super) fn new(name: String, file: String) -> DbtModel {
        let (rows, columns, causes, sample, warnings, rivals) = Default::default();
        DbtModel { name, file, status: DbtStatus::Unsupported, rows, columns, causes, sample, warnings, rivals }
    }
}
