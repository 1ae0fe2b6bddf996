//! The options that override what the readers would guess.

use std::collections::BTreeMap;

use encoding_rs::Encoding;

pub use super::notation::Kind;
use super::notation::Notation;
use crate::{Error, Result};

/// How to read the files of a table. Whatever is `None` is worked out from the file.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub format: Option<FileFormat>,
    pub encoding: Option<&'static Encoding>,
    /// `Some(None)` for a file of one column.
    pub separator: Option<Option<u8>>,
    pub quoting: Option<Quoting>,
    pub header: Option<bool>,
    pub skip: Option<usize>,
    pub footer: Option<usize>,
    pub trim: Option<bool>,
    pub decimal_comma: Option<bool>,
    pub date_order: Option<DateOrder>,
    pub nulls: Vec<String>,
    /// By column name, in lower case.
    pub types: BTreeMap<String, Kind>,
    /// What a schema says of each column, by its name in lower case.
    pub notations: BTreeMap<String, Notation>,
    /// The names that a schema gives to the columns of a file without a header.
    pub names: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileFormat {
    Csv,
    Json,
    Parquet,
    Arrow,
    Workbook,
    Sqlite,
}

/// How a value holds a separator or a quote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quoting {
    /// It cannot: quotes are plain characters.
    Never,
    /// In quotes, within which a quote is doubled.
    Doubled,
    /// Also after a backslash.
    Backslash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

/// Looks a word up, or names the words there are.
pub fn one_of<T: Copy>(option: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(value));
    found.map(|choice| choice.1).ok_or_else(|| {
        let words: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        Error::usage(format!("{option} cannot be '{value}': it takes {}", words.join(", ")))
    })
}

impl Reading {
    /// Sets an option by the name that it has in `surely.toml`.
    pub fn set(&mut self, option: &str, value: &str) -> Result<()> {
        use {DateOrder::*, FileFormat::*, Kind::*};
        let switch = || one_of(option, value, &[("yes", true), ("no", false), ("true", true), ("false", false)]);
        let lines =
            || value.parse().map_err(|_| Error::usage(format!("{option} takes a number of lines, not '{value}'")));
        match option {
            "format" => {
                let formats = [
                    ("csv", Csv),
                    ("json", Json),
                    ("parquet", Parquet),
                    ("arrow", Arrow),
                    ("xlsx", Workbook),
                    ("xls", Workbook),
                    ("xlsb", Workbook),
                    ("ods", Workbook),
                    ("sqlite", Sqlite),
                ];
                self.format = Some(one_of(option, value, &formats)?);
            }
            "encoding" => {
                let unknown =
                    || Error::usage(format!("unknown encoding '{value}': try utf-8, utf-16le or windows-1252"));
                let label = value.replace("latin-", "latin").replace("cp932", "shift_jis");
                self.encoding = Some(Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)?);
            }
            "separator" => {
                self.separator = Some(match value.as_bytes() {
                    b"tab" | b"\\t" => Some(b'\t'),
                    b"space" => Some(b' '),
                    b"none" => None,
                    [byte] if !b"\"\r\n".contains(byte) => Some(*byte),
                    _ => {
                        return Err(Error::usage(format!(
                            "separator cannot be '{value}': it takes one ASCII character, tab or none"
                        )));
                    }
                });
            }
            "quoting" => {
                use Quoting::*;
                let ways =
                    [("yes", Doubled), ("no", Never), ("backslash", Backslash), ("true", Doubled), ("false", Never)];
                self.quoting = Some(one_of(option, value, &ways)?);
            }
            "header" => self.header = Some(switch()?),
            "trim" => self.trim = Some(switch()?),
            "skip" => self.skip = Some(lines()?),
            "footer" => self.footer = Some(lines()?),
            "decimal" => {
                self.decimal_comma =
                    Some(one_of(option, value, &[("point", false), ("comma", true), (".", false), (",", true)])?)
            }
            "date_order" => {
                self.date_order =
                    Some(one_of(option, value, &[("dmy", DayMonthYear), ("mdy", MonthDayYear), ("ymd", YearMonthDay)])?)
            }
            "null" => self.nulls.push(value.to_string()),
            "type" => {
                let (column, kind) = value
                    .rsplit_once('=')
                    .ok_or_else(|| Error::usage(format!("type takes COLUMN=TYPE, not '{value}'")))?;
                let kinds = [
                    ("text", Text),
                    ("integer", Integer),
                    ("decimal", Decimal),
                    ("float", Float),
                    ("boolean", Boolean),
                    ("date", Date),
                    ("timestamp", Timestamp),
                ];
                self.types.insert(column.trim().to_lowercase(), one_of("a type", kind.trim(), &kinds)?);
            }
            _ => {
                let known = [
                    "key",
                    "data",
                    "consistent",
                    "prefer",
                    "format",
                    "encoding",
                    "separator",
                    "quoting",
                    "header",
                    "trim",
                    "skip",
                    "footer",
                    "decimal",
                    "date_order",
                    "null",
                    "types",
                ];
                return Err(Error::usage(format!("unknown setting {option}")).suggest(option, known));
            }
        }
        Ok(())
    }

    /// The options that are set, but for the types.
    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        let options = [
            ("format", self.format.is_some()),
            ("encoding", self.encoding.is_some()),
            ("separator", self.separator.is_some()),
            ("quoting", self.quoting.is_some()),
            ("header", self.header.is_some()),
            ("skip", self.skip.is_some()),
            ("footer", self.footer.is_some()),
            ("trim", self.trim.is_some()),
            ("decimal", self.decimal_comma.is_some()),
            ("date_order", self.date_order.is_some()),
            ("null", !self.nulls.is_empty()),
        ];
        options.into_iter().filter_map(|(option, is_set)| is_set.then_some(option))
    }

    /// What is left of a column's notation where the options have had their say.
    pub fn notation(&self, column: &str) -> Option<Notation> {
        let mut notation = self.notations.get(&column.to_lowercase())?.clone();
        notation.kind = self.types.get(&column.to_lowercase()).copied().or(notation.kind);
        if self.decimal_comma.is_some() {
            (notation.decimal_mark, notation.group_mark) = (None, None);
        }
        notation.format = notation.format.filter(|_| self.date_order.is_none());
        Some(notation)
    }

    /// These options, with the gaps filled from `weaker`.
    pub fn or(self, weaker: &Reading) -> Reading {
        Reading {
            format: self.format.or(weaker.format),
            encoding: self.encoding.or(weaker.encoding),
            separator: self.separator.or(weaker.separator),
            quoting: self.quoting.or(weaker.quoting),
            header: self.header.or(weaker.header),
            skip: self.skip.or(weaker.skip),
            footer: self.footer.or(weaker.footer),
            trim: self.trim.or(weaker.trim),
            decimal_comma: self.decimal_comma.or(weaker.decimal_comma),
            date_order: self.date_order.or(weaker.date_order),
            nulls: if self.nulls.is_empty() { weaker.nulls.clone() } else { self.nulls },
            types: weaker.types.clone().into_iter().chain(self.types).collect(),
            notations: weaker.notations.clone().into_iter().chain(self.notations).collect(),
            names: if self.names.is_empty() { weaker.names.clone() } else { self.names },
        }
    }
}
