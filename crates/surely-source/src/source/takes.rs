//! Which options for reading each format has a use for.

use super::piece::{Piece, Place};
use super::reading::{FileFormat, Reading};

/// `option` is named as in `surely.toml`. If only opening the piece could tell, it may well have a use for it.
pub fn takes(piece: &Piece, option: &str, reading: &Reading) -> bool {
    let format = match &piece.place {
        Place::Warning(_) => return false,
        Place::File(address) => reading.format.or(address.stem_and_format().1),
        Place::Sheet(..) => Some(FileFormat::Workbook),
        Place::Sqlite(..) => Some(FileFormat::Sqlite),
        Place::Remote(_) | Place::Typed(_) | Place::Lake(_) => Some(FileFormat::Arrow),
        _ => reading.format,
    };
    let spells_values = ["null", "decimal", "date_order"].contains(&option);
    match format {
        _ if option == "format" => !matches!(piece.place, Place::Remote(_) | Place::Typed(_) | Place::Lake(_)),
        _ if option == "null" && !piece.constants.is_empty() => true,
        None | Some(FileFormat::Csv) => true,
        Some(FileFormat::Json) => spells_values || option == "encoding",
        Some(FileFormat::Workbook) => spells_values || ["header", "skip", "footer", "trim"].contains(&option),
        Some(FileFormat::Sqlite) => spells_values,
        // The other formats have types, so these options serve only to convert a column.
        Some(_) => !reading.types.is_empty() && (spells_values || ["trim", "encoding"].contains(&option)),
    }
}
