//! Tables in files.
//!
//! `locate` finds the pieces that a location holds, a `piece` opens itself in one of the formats, and a `table` matches
//! the columns of its pieces. `folder` and `lake` say which files belong to a table, and `storage` gets their bytes.

pub mod bytes;
mod csv;
pub mod file_name;
mod folder;
mod json;
mod lake;
pub mod locate;
pub(crate) mod meaning;
pub mod notation;
mod pages;
pub mod piece;
pub mod reading;
mod sqlite;
pub mod storage;
pub mod table;
pub mod takes;
mod text;
pub mod typed;
mod workbook;
