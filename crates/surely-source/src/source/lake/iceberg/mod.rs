//! Iceberg tables of format versions 1 to 3.
//!
//! A metadata file names the current snapshot, whose manifest list names manifests, which name data and delete files.

mod deletes;
mod manifest;
mod metadata;
mod scan;
mod schema;
mod version;

pub use scan::{described_by, in_folder};
