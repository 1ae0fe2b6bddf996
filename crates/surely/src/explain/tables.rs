//! What was read: each table's columns, types, key, rows and conflicts.

use std::io::Write;
use std::sync::Arc;

use arrow::array::BooleanArray;
use surely_solve::Control;
use surely_source::Declared;
use surely_source::types::type_name;
use surely_theory::drawing::printable;

use super::conflicts::{integers, texts};
use super::sheet::Sheet;
use crate::{Format, Result, Rows, Style};

/// A description of some tables.
#[derive(Clone, Debug)]
pub struct Tables {
    /// Each table's counts, its sources, and its columns' types.
    tables: Vec<(Sheet, Vec<String>, Vec<String>)>,
    warnings: Vec<String>,
}

pub(crate) fn tables(tables: &[Declared], warnings: Vec<String>, control: &Control) -> Result<Tables> {
    let mut all = Tables { tables: Vec::new(), warnings };
    for table in tables {
        let (sheet, notes) = Sheet::of_table(table, 0, control)?;
        let types = sheet.values.iter().map(|values| type_name(values.data_type())).collect();
        all.tables.push((sheet, table.data()?.sources().map(String::from).collect(), types));
        all.warnings.extend(notes);
    }
    Ok(all)
}

impl Tables {
    /// One row for each column: `table`, `column`, `type`, `key` (whether it is part of it), and the table's `rows`,
    /// `conflicts` and `exact_copies`.
    pub fn rows(&self) -> Result<Rows> {
        let each = || {
            self.tables
                .iter()
                .flat_map(|(sheet, _, types)| sheet.names.iter().zip(types).map(move |(name, own)| (sheet, name, own)))
        };
        Rows::of(vec![
            ("table".into(), texts(each().map(|own| &own.0.table))),
            ("column".into(), texts(each().map(|own| own.1))),
            ("type".into(), texts(each().map(|own| own.2))),
            ("key".into(), Arc::new(BooleanArray::from(Vec::from_iter(each().map(|own| own.0.key.contains(own.1)))))),
            ("rows".into(), integers(each().map(|own| own.0.total_rows))),
            ("conflicts".into(), integers(each().map(|own| own.0.violated))),
            ("exact_copies".into(), integers(each().map(|own| own.0.copies.unwrap_or(0)))),
        ])
    }

    /// Writes [`rows`](Self::rows) or, as a table, a section for each table.
    pub fn write(&self, style: impl Into<Style>, out: &mut dyn Write) -> Result<()> {
        let style = style.into();
        if style.format != Format::Table {
            return self.rows()?.write(style, out);
        }
        for (number, (sheet, sources, types)) in self.tables.iter().enumerate() {
            let more = if sources.len() > 5 { format!(" and {} more", sources.len() - 5) } else { String::new() };
            let sources = printable(&sources[..sources.len().min(5)].join(", "));
            writeln!(out, "{}{}\nfrom {sources}{more}", if number > 0 { "\n" } else { "" }, sheet.headline())?;
            Rows::of(vec![("column".into(), texts(sheet.names.iter())), ("type".into(), texts(types.iter()))])?
                .write(style, out)?;
        }
        Ok(())
    }

    /// What was guessed, or is odd, about the data.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
