//! One version of a lake table.

use std::sync::Arc;

use arrow::datatypes::Schema;

use super::columns::Column;
use super::data_file::DataFile;
use crate::source::storage::{Address, is_address};
use crate::source::typed::{Memory, Typed};
use crate::{Error, Result};

pub struct Snapshot {
    pub(super) columns: Arc<[Column]>,
    pub(super) files: Vec<DataFile>,
    /// What was guessed that the user should know of.
    pub notes: Vec<String>,
}

impl Snapshot {
    /// The rows of each file, with its label. A table without files still has its columns.
    pub fn into_parts(mut self, label: &str) -> Vec<(String, Arc<dyn Typed>)> {
        if self.files.is_empty() {
            let schema = Schema::new(Vec::from_iter(self.columns.iter().map(Column::field)));
            return vec![(label.into(), Arc::new(Memory::new(Arc::new(schema), &[])))];
        }
        self.files.sort_by(|a, b| a.label.cmp(&b.label));
        self.files.into_iter().map(|file| (file.label.clone(), Arc::new(file) as Arc<dyn Typed>)).collect()
    }
}

/// A file that a table's metadata names by its full path. Metadata from elsewhere may not name files on this machine.
pub(super) fn named_in_full(path: &str, table: &Address) -> Result<Address> {
    let refused = |reason: &str| Err(Error::data(format!("{table} refers to {path}, {reason}")));
    let local = path.strip_prefix("file://").or(path.strip_prefix("file:"));
    let address = match local {
        Some(local) => Address::Disk(local.into()),
        None if path.contains(":/") && !is_address(path) => return refused("in a kind of store that is not supported"),
        None => Address::parse(path)?,
    };
    match address {
        Address::Disk(_) if table.is_distant() => refused("but a table in a store may not use local files"),
        Address::Web(_) => refused("but a table may not use files from a web server elsewhere"),
        address => Ok(address),
    }
}
