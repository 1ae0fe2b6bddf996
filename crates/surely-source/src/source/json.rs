//! JSON and JSON Lines. Numbers keep their spelling until their column's type is known, so no digit is lost.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use surely_solve::Control;

use super::bytes::{Content, line_ends, utf8};
use super::reading::Reading;
use super::text::{Grid, Origin};
use crate::error::Context;
use crate::{Error, Result};

/// An object's members in order, repeated names included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct Collect;
        impl<'de> Visitor<'de> for Collect {
            type Value = Members<'de>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("an object with one member for each column")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> std::result::Result<Members<'de>, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<std::result::Result<_, _>>().map(Members)
            }
        }
        deserializer.deserialize_map(Collect)
    }
}

/// Reads an array of objects, or objects one after another.
pub(super) fn read(content: Content, label: &str, reading: &Reading, control: &Control) -> Result<Grid> {
    let content = content.text(reading.encoding, label)?;
    let text = utf8(&content.bytes, 0..content.bytes.len(), label)?.trim_end().trim_end_matches('\x1a');
    let mut grid = Grid::default();
    (grid.verbatim, grid.has_lines) = (true, true);
    let mut columns: HashMap<String, (usize, usize)> = HashMap::new();
    let (mut counted, mut line, mut row) = (0, 1, 0);
    for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        let value = value.map_err(|error| malformed(&error, text, label))?;
        let is_array = value.get().starts_with('[');
        for object in if is_array { serde_json::from_str(value.get()).at(label)? } else { vec![value] } {
            let offset = object.get().as_ptr() as usize - text.as_ptr() as usize;
            line += line_ends(&text.as_bytes()[std::mem::replace(&mut counted, offset)..offset]);
            row += 1;
            if row % 4096 == 0 {
                control.check()?;
            }
            if object.get() == "null" {
                if grid.notes.is_empty() {
                    grid.notes.push(format!("a null in the place of an object is no row, as on line {line}"));
                }
                continue;
            }
            let place = format_args!("{label}, line {line}");
            grid.push_row(line);
            for (name, value) in serde_json::from_str::<Members>(object.get()).at(place)?.0 {
                let (column, last_row) = columns.entry(name).or_insert_with_key(|name| {
                    grid.names.push(name.clone());
                    (grid.names.len() - 1, 0)
                });
                if std::mem::replace(last_row, row) == row {
                    return Err(Error::data(format!("{place}: the member {} occurs twice", grid.names[*column])));
                }
                match value.get().as_bytes()[0] {
                    b'n' => Ok(()),
                    b'"' => grid.set(*column, &serde_json::from_str::<String>(value.get()).at(place)?, Origin::Text),
                    b'[' | b'{' => grid.set(*column, &compact(value.get()), Origin::Text),
                    _ => grid.set(*column, value.get(), Origin::Printed),
                }
                .at(place)?;
            }
        }
    }
    if grid.names.is_empty() {
        return Err(Error::data(format!("{label}: there is no object with a member, so there are no columns")));
    }
    Ok(grid)
}

/// Names the cause, where that is something that only some writers take for JSON.
fn malformed(error: &serde_json::Error, text: &str, label: &str) -> Error {
    let plain = Error::data(format!("{label}: {error}"));
    let line: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let Some((before, rest)) = text.split_at_checked(line + error.column().saturating_sub(1)) else { return plain };
    if let Some(word) = ["NaN", "Infinity"].into_iter().find(|word| rest.starts_with(word)) {
        return plain.hint(format!("{word} is not JSON; write null in its place, or put it in quotes"));
    }
    match rest.as_bytes() {
        [b']' | b'}', ..] if before.trim_end().ends_with(',') => {
            plain.hint("JSON has no comma before a closing bracket")
        }
        [b'#', ..] | [b'/', b'/' | b'*', ..] => plain.hint("JSON has no comments"),
        [b'\'', ..] => plain.hint("JSON has only double quotes"),
        [b'`', ..] => plain.hint("remove the Markdown fence"),
        _ => plain,
    }
}

/// A nested value as text, without the layout that would make equal values differ.
fn compact(json: &str) -> String {
    let (mut quoted, mut escaped) = (false, false);
    let kept = json.chars().filter(|&c| {
        quoted ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        quoted || !c.is_ascii_whitespace()
    });
    kept.collect()
}
