//! The sheets of a workbook of Excel or of OpenDocument.

mod book;
mod printing;
mod sheet;

pub(super) use book::sheets;
pub(super) use sheet::read;
