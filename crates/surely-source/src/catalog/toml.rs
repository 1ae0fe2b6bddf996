//! `surely.toml`. Paths in it are relative to its folder.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::dbt::PROJECT_FILE;
use super::layer::Layer;
use crate::error::Context;
use crate::source::file_name::ending;
use crate::{Error, Result, remote};

pub(super) struct Contents {
    pub layer: Layer,
    pub schemas: Vec<PathBuf>,
    /// Each source, with the name of its table if it has one.
    pub data: Vec<(Option<String>, String)>,
}

/// A value, or each value of a list, as the text that an option would have.
fn texts(value: &Value) -> Result<Vec<String>> {
    Ok(match value {
        Value::Array(items) => items.iter().map(texts).collect::<Result<Vec<_>>>()?.concat(),
        Value::String(text) => vec![text.clone()],
        Value::Integer(_) | Value::Boolean(_) => vec![value.to_string()],
        _ => return Err(Error::data(format!("expected text or a list of texts, found a {}", value.type_str()))),
    })
}

fn truth(value: &Value) -> Result<bool> {
    value.as_bool().ok_or_else(|| Error::data("expected true or false"))
}

fn section(value: &Value) -> Result<&Table> {
    value.as_table().ok_or_else(|| Error::data(format!("expected a table, found a {}", value.type_str())))
}

pub(super) fn read(text: &str, path: &Path) -> Result<Contents> {
    let layer = Layer { file: path.display().to_string(), ..Layer::default() };
    let mut reader =
        Reader { folder: path.parent().unwrap_or(Path::new("")), layer, schemas: Vec::new(), data: Vec::new() };
    for (setting, value) in &text.parse::<Table>().at(path.display())? {
        if setting != "tables" {
            reader.set(None, setting, value).at(format_args!("{}: {setting}", path.display()))?;
            continue;
        }
        for (table, settings) in section(value).at(format_args!("{}: tables", path.display()))? {
            let place = format!("{}: tables.{table}", path.display());
            for (setting, value) in section(settings).at(&place)? {
                reader.set(Some(table), setting, value).at(format_args!("{place}.{setting}"))?;
            }
        }
    }
    Ok(Contents { layer: reader.layer, schemas: reader.schemas, data: reader.data })
}

struct Reader<'a> {
    folder: &'a Path,
    layer: Layer,
    schemas: Vec<PathBuf>,
    data: Vec<(Option<String>, String)>,
}

impl Reader<'_> {
    fn set(&mut self, table: Option<&str>, setting: &str, value: &Value) -> Result<()> {
        match (table, setting) {
            (Some(table), "key") => self.layer.table(table).key = Some(Ok(texts(value)?)),
            (Some(table), "prefer") => self.layer.table(table).prefer = Some(texts(value)?.join(", ")),
            (Some(table), "consistent") => self.layer.table(table).consistent = Some(truth(value)?),
            (Some(table), "weight") => {
                let column = value.as_str().ok_or_else(|| Error::data("expected the name of one column"))?;
                self.layer.table(table).weight = Some(column.into());
            }
            (None, "share") => self.layer.share = Some(truth(value)?),
            (None, "min_share") => {
                let least = value.as_float().or(value.as_integer().map(|whole| whole as f64));
                let least = least.filter(|least| (0.0..=1.0).contains(least));
                self.layer.min_share = Some(least.ok_or_else(|| Error::data("expected a number from 0 to 1"))?);
            }
            (Some(_), "share" | "min_share") => return Err(Error::data("this belongs above the first [tables.NAME]")),
            (None, "key" | "prefer" | "consistent" | "weight") => {
                return Err(Error::data("this belongs under [tables.NAME]"));
            }
            (_, "types") => {
                for (column, kind) in section(value)? {
                    self.layer.set(table, "type", &format!("{column}={}", texts(kind)?.concat()))?;
                }
            }
            (None, "schema") => {
                for schema in texts(value)? {
                    let schema = self.folder.join(schema);
                    let has_toml = schema.join("surely.toml").is_file() && !schema.join(PROJECT_FILE).is_file();
                    if has_toml || ending(&schema) == "toml" {
                        return Err(Error::data("one surely.toml cannot include another; name both with --schema"));
                    }
                    self.schemas.push(schema);
                }
            }
            (_, "data") => {
                for location in texts(value)? {
                    let location = if remote::is_url(&location) {
                        location
                    } else {
                        self.folder.join(location).display().to_string()
                    };
                    self.data.push((table.map(String::from), location));
                }
            }
            _ => {
                let values = texts(value)?;
                values.iter().try_for_each(|value| self.layer.set(table, setting, value))?;
                if values.len() != 1 && !["null", "type"].contains(&setting) {
                    let note =
                        format!("{} takes one value, not a list; only the last counts", self.layer.spelt(setting));
                    self.layer.notes.push(note);
                }
            }
        }
        Ok(())
    }
}
