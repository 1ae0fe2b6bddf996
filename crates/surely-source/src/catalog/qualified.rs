//! Names of tables with a database or a schema, such as `shop.main.orders`.

use crate::source::piece::{Found, Place};
use crate::{Error, Result};

/// Fails unless the parts that are written before a table's own name can be right for it. A file has no schema, so any
/// will do, but a database knows its own.
pub(super) fn check_qualifier(table: &Found, written: &[String], qualifier: &[String]) -> Result<()> {
    let qualifier = qualifier.join(".").to_lowercase();
    for piece in &table.pieces {
        let fits = match &piece.place {
            _ if qualifier.is_empty() => true,
            Place::Sqlite(..) => qualifier == "main",
            // The schema has been matched as a part of the name, so what is left can only be the database.
            Place::Remote(own) => own.is_in(&qualifier, written.len() - 1),
            _ => true,
        };
        if !fits {
            let error =
                Error::query(format!("unknown table {}: the source has none in {qualifier}", written.join(".")));
            return Err(error.hint(format!("{} is {}", table.name, piece.label)));
        }
    }
    Ok(())
}

/// Fails if two names that have fallen to one table may stand for different ones.
pub fn check_same_table(first: &[String], second: &[String], table: &str) -> Result<()> {
    if first.iter().rev().zip(second.iter().rev()).skip(1).all(|(a, b)| a.to_lowercase() == b.to_lowercase()) {
        return Ok(());
    }
    let (first, second) = (first.join("."), second.join("."));
    let error = Error::query(format!("{first} and {second} would both be the table {table}"));
    Err(error.hint(format!("give each its own source, as in --data {second}=FILE")))
}
