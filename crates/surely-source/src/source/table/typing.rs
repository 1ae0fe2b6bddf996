//! Settles the type of a column from all the parts of its table.

use std::sync::{Arc, PoisonError};

use arrow::datatypes::DataType;
use surely_solve::Control;

use super::opened::Table;
use super::parts::{Field, Part, Supply};
use super::widening::{Widened, widened};
use crate::foreign::Foreign;
use crate::source::piece::Body;
use crate::source::text::{self, Request};
use crate::{Error, Result};

impl Table {
    /// Settles the types of some columns. An inner error concerns only its column.
    pub fn fields(&self, columns: &[usize], key: &[usize], control: &Control) -> Result<Vec<Result<Arc<Field>>>> {
        let slot = |&column: &usize| (column, key.contains(&column));
        // No lock is held while reading: the pool may run another task on this thread that needs it.
        let cache = || self.fields.lock().unwrap_or_else(PoisonError::into_inner);
        for &index in columns.iter().filter(|&&column| column >= self.columns.len()) {
            let data_type = if index == self.columns.len() { DataType::Utf8View } else { DataType::Int64 };
            let field = Field {
                index,
                data_type,
                note: None,
                foreign: None,
                has_dictionaries: false,
                chunks: Vec::new(),
                without_values: Vec::new(),
            };
            cache().insert(slot(&index), Ok(Arc::new(field)));
        }
        let new: Vec<(usize, bool)> = columns.iter().map(slot).filter(|slot| !cache().contains_key(slot)).collect();
        let texts = self.texts();
        let requests = new.iter().map(|&(column, is_key)| {
            let position =
                |part: &Part| if let Supply::Position(position) = part.columns[column] { Some(position) } else { None };
            let name = &self.columns[column];
            let kind = self.first_kind(column);
            Request { name, positions: texts.clone().map(|(part, _)| position(part)).collect(), is_key, kind }
        });
        if !new.is_empty() {
            let files = Vec::from_iter(texts.clone().map(|(part, text)| (text, part.label.as_str())));
            let inferred = text::infer(&files, &Vec::from_iter(requests), &self.reading, control)?;
            for (&(column, is_key), inferred) in new.iter().zip(inferred) {
                let field = inferred.and_then(|inferred| self.field(column, is_key, inferred, control));
                control.check()?;
                cache().insert((column, is_key), field.map(Arc::new));
            }
        }
        Ok(columns.iter().map(|column| cache()[&slot(column)].clone()).collect())
    }

    /// What a column is in its source, if its type is settled and its text only stands for that.
    pub fn foreign(&self, column: usize) -> Option<Foreign> {
        let cache = self.fields.lock().unwrap_or_else(PoisonError::into_inner);
        [false, true].into_iter().find_map(|is_key| cache.get(&(column, is_key))?.as_ref().ok()?.foreign.clone())
    }

    /// Finds the type that holds the column's values from every part.
    fn field(&self, index: usize, is_key: bool, inferred: text::Inferred, control: &Control) -> Result<Field> {
        let inferred = self.collated(index, is_key, self.in_notation(index, inferred, control)?)?;
        let (name, mut note, mut types) = (&self.columns[index], inferred.note, vec![DataType::Null; self.parts.len()]);
        let mut inferred_chunks = inferred.chunks.into_iter();
        let (mut chunks, mut has_dictionaries, mut foreign) = (Vec::new(), false, None);
        for (number, part) in self.parts.iter().enumerate() {
            chunks.push(if matches!(part.body, Body::Text(_)) {
                inferred_chunks.next().expect("each part that is text has its chunks")
            } else {
                Vec::new()
            });
            let supplied = match (&part.columns[index], &part.body) {
                (Supply::Missing, _) if is_key => {
                    return Err(Error::data(format!("{} lacks the key column {name}", part.label)));
                }
                (&Supply::Position(position), Body::Typed(typed)) => {
                    foreign =
                        typed.settle(position, control)?.or(foreign).filter(|_| self.wanted_kind(index).is_none());
                    has_dictionaries |= matches!(typed.schema().field(position).data_type(), DataType::Dictionary(..));
                    self.of_typed(&part.label, (&**typed, position), index, control)?
                }
                (Supply::Constant(value), _) => self.of_constant(&part.label, value, index, control)?,
                (Supply::Position(_), Body::Text(_)) => {
                    types[number] = inferred.data_type.clone();
                    continue;
                }
                _ => continue,
            };
            (types[number], chunks[number], note) = (supplied.data_type, supplied.chunks, note.or(supplied.note));
        }
        let Widened { data_type, without_values } = widened(&self.parts, (index, name), types, &chunks, control)?;
        without_values.iter().for_each(|&part| chunks[part].clear());
        let data_type = if data_type == DataType::Null { inferred.data_type } else { data_type };
        Ok(Field { index, data_type, note, foreign, has_dictionaries, chunks, without_values })
    }
}
