//! Tells a lake table from a plain folder.

use std::fmt;

use surely_solve::Control;

use crate::source::reading::FileFormat;
use crate::source::storage::{Address, Listing, in_parallel};
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Delta,
    Iceberg,
    /// One version of an Iceberg table, named by its metadata file.
    IcebergMetadata,
    Hudi,
    Paimon,
}

/// A lake table that has not been opened yet.
#[derive(Clone)]
pub struct Lake {
    pub address: Address,
    pub format: Format,
}

pub(super) fn is_iceberg_metadata(name: &str) -> bool {
    !name.starts_with('.') && name.strip_suffix(".gz").unwrap_or(name).ends_with(".metadata.json")
}

impl Lake {
    /// The table that a folder is.
    pub fn of_folder(folder: &Address, listing: &Listing, control: &Control) -> Result<Option<Lake>> {
        Lake::recognise(folder, &|name| Ok(listing.folders.iter().any(|own| own.name() == name)), control)
    }

    /// The table that a file describes. Iceberg numbers its metadata files.
    pub fn of_file(file: &Address) -> Option<Lake> {
        let name = file.name();
        let is_numbered = name.strip_prefix('v').unwrap_or(&name).starts_with(|c: char| c.is_ascii_digit());
        let is_in_place = || file.resolved().parent().is_some_and(|folder| folder.name() == "metadata");
        let is_metadata = is_iceberg_metadata(&name) && (is_numbered || is_in_place());
        is_metadata.then(|| Lake { address: file.clone(), format: Format::IcebergMetadata })
    }

    /// The nearest table that a file or folder lies in. A folder that may not be listed is taken for a plain one.
    pub fn around(address: &Address, control: &Control) -> Result<Option<Lake>> {
        let above: Vec<Address> = std::iter::successors(address.resolved().parent(), Address::parent).collect();
        let lakes = in_parallel(address.is_distant(), &above, |folder| {
            Ok(Lake::recognise(folder, &|name| folder.join(name).is_folder(control), control).ok().flatten())
        })?;
        control.check()?;
        Ok(lakes.into_iter().flatten().next())
    }

    fn recognise(folder: &Address, has: &dyn Fn(&str) -> Result<bool>, control: &Control) -> Result<Option<Lake>> {
        let has_file = |inner: &str, is_wanted: fn(&str) -> bool| -> Result<bool> {
            Ok(has(inner)? && folder.join(inner).list(control)?.files.iter().any(|file| is_wanted(&file.name())))
        };
        let format = if has(".hoodie")? {
            Format::Hudi
        } else if has("_delta_log")? {
            Format::Delta
        } else if has_file("metadata", |name| {
            is_iceberg_metadata(name) || name.starts_with("snap-") && name.ends_with(".avro")
        })? {
            Format::Iceberg
        } else if has_file("snapshot", |name| name.starts_with("snapshot-"))? && has("manifest")? {
            Format::Paimon
        } else {
            return Ok(None);
        };
        Ok(Some(Lake { address: folder.clone(), format }))
    }

    /// Whether a file could be one of a lake table's own.
    pub fn may_own(file: &Address) -> bool {
        matches!(file.stem_and_format().1, None | Some(FileFormat::Parquet | FileFormat::Json))
    }

    /// The folder of the table, if it is known without reading anything.
    pub fn folder(&self) -> Option<Address> {
        match self.format {
            Format::IcebergMetadata => {
                let folder_of = |file: &Address| file.parent().filter(|folder| folder.name() == "metadata")?.parent();
                let as_written = folder_of(&self.address).filter(|folder| !folder.to_string().is_empty());
                as_written.or_else(|| folder_of(&self.address.resolved()))
            }
            _ => Some(self.address.clone()),
        }
    }

    /// Whether two are one table, which must not be read twice.
    pub fn is_same(&self, other: &Lake) -> bool {
        self.address == other.address
    }

    pub fn name(&self) -> String {
        self.folder().unwrap_or(self.address.clone()).resolved().stem_and_format().0
    }

    /// Refuses a source that takes some of the table's files as they lie.
    pub fn reached_into(&self, source: &str) -> Error {
        let Lake { address, format } = self;
        Error::data(format!("{source} reaches into {format}, whose files also hold deleted and replaced rows"))
            .hint(format!("name the table itself, {address}, and choose its rows with WHERE"))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Format::Delta => "a Delta table",
            Format::Iceberg | Format::IcebergMetadata => "an Iceberg table",
            Format::Hudi => "a Hudi table",
            Format::Paimon => "a Paimon table",
        })
    }
}
