//! Turns the batches of a scan into a column, of codes wherever that is cheap.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, DictionaryArray};
use arrow::datatypes::{DataType, Int32Type};
use rayon::prelude::*;
use surely_solve::columns::{Codes, Integers, Room};
use surely_source::Field;
use surely_source::column::{Column, Meaning, canonical, cast, is_integral, joined, narrow, pick, scale};
use surely_source::positions::positions;

use super::texts::TextRoom;
use crate::Result;

/// Whether a column's rows may have codes.
pub(super) fn has_codes(field: &Field) -> bool {
    is_integral(&field.data_type) || field.has_dictionaries
}

/// Whether a column is of texts that have no codes.
pub(super) fn has_plain_texts(field: &Field) -> bool {
    field.data_type == DataType::Utf8View && !has_codes(field)
}

/// Where a partition writes its part of a column.
pub(super) enum Place<'a> {
    /// It all goes into the partition's piece.
    Aside,
    Codes(Room<'a>),
    Texts(TextRoom<'a>),
}

/// Whether two batches have the very same dictionary.
pub(super) fn is_same(a: &ArrayRef, b: &ArrayRef) -> bool {
    Arc::ptr_eq(a, b) || a.to_data().ptr_eq(&b.to_data())
}

/// What one partition yields for one column, beyond what it wrote in place.
#[derive(Default)]
pub(super) struct Piece {
    pub max: u32,
    /// The codes that had no room, or too narrow a one, each with their first row.
    aside: Vec<(usize, Vec<u32>)>,
    /// The batches that are neither small integers nor dictionaries, each with its rows.
    arrays: Vec<(Range<usize>, ArrayRef)>,
    /// The rows whose codes are positions in a dictionary, and that dictionary.
    dictionaries: Vec<(Range<usize>, ArrayRef)>,
}

/// Takes in the batches of one column of one partition.
pub(super) struct Coder<'a> {
    field: &'a Field,
    rows: Range<usize>,
    /// The first row of the next batch.
    next: usize,
    place: Place<'a>,
    /// The latest dictionary of numbers, with their codes if they are small.
    numbers: Option<(ArrayRef, Option<Codes>)>,
    pub piece: Piece,
}

impl<'a> Coder<'a> {
    /// For a partition with these `rows`.
    pub fn new(field: &'a Field, rows: Range<usize>, place: Place<'a>) -> Coder<'a> {
        Coder { field, next: rows.start, rows, place, numbers: None, piece: Piece::default() }
    }

    pub fn add(&mut self, array: &ArrayRef) -> Result<()> {
        let (data_type, rows) = (&self.field.data_type, self.next..self.next + array.len());
        let is_alike = |own: &DataType| is_integral(own) && scale(own) == scale(data_type);
        match array.as_dictionary_opt::<Int32Type>() {
            _ if let Place::Texts(room) = &mut self.place => room.add(cast(array, data_type)?.as_string_view()),
            Some(coded) if has_codes(self.field) && !is_integral(data_type) => self.add_positions(coded),
            _ if !is_integral(data_type) => self.piece.arrays.push((rows.clone(), array.clone())),
            Some(coded) if is_alike(coded.values().data_type()) && self.add_coded_numbers(coded) => {}
            _ => {
                let array = if is_alike(array.data_type()) { array.clone() } else { cast(array, data_type)? };
                let mut codes = vec![0; array.len()];
                match narrow(&array, &mut codes) {
                    Some(max) => self.place(codes.into_iter(), max),
                    None => self.piece.arrays.push((rows.clone(), array)),
                }
            }
        }
        self.next = rows.end;
        Ok(())
    }

    fn add_positions(&mut self, coded: &DictionaryArray<Int32Type>) {
        self.place(keys(coded).iter().map(|&key| position(key)), coded.values().len() as u32);
        let rows = self.next..self.next + coded.len();
        match self.piece.dictionaries.last_mut() {
            Some((earlier, values)) if earlier.end == rows.start && is_same(values, coded.values()) => {
                earlier.end = rows.end
            }
            _ => self.piece.dictionaries.push((rows, coded.values().clone())),
        }
    }

    /// Codes a dictionary in place of its rows. False if it has too many values, or one that is not small.
    fn add_coded_numbers(&mut self, coded: &DictionaryArray<Int32Type>) -> bool {
        let values = coded.values();
        if values.len() > self.rows.len() {
            return false;
        }
        let (values, table) = self.numbers.take().filter(|known| is_same(&known.0, values)).unwrap_or_else(|| {
            // The code of NULL comes first.
            let mut table = vec![0; values.len() + 1];
            (values.clone(), narrow(values, &mut table[1..]).map(|max| Codes::new(table, max)))
        });
        if let Some(codes) = &table {
            let (table, max) = (&codes[..], codes.bound() as u32 - 1);
            self.place(keys(coded).iter().map(|&key| table[position(key) as usize]), max);
        }
        self.numbers.insert((values, table)).1.is_some()
    }

    #[inline]
    fn place(&mut self, codes: impl Iterator<Item = u32>, max: u32) {
        self.piece.max = self.piece.max.max(max);
        match &mut self.place {
            Place::Codes(room) if room.holds(max) => room.write(self.next - self.rows.start, codes),
            _ => self.piece.aside.push((self.next, codes.collect())),
        }
    }
}

/// The keys of a dictionary, with minus one for NULL.
fn keys(coded: &DictionaryArray<Int32Type>) -> Cow<'_, [i32]> {
    match coded.keys().null_count() {
        0 => Cow::Borrowed(coded.keys().values()),
        _ => coded.keys().iter().map(|key| key.unwrap_or(-1)).collect(),
    }
}

#[inline]
fn position(key: i32) -> u32 {
    key.wrapping_add(1) as u32
}

/// A column from the pieces of all its partitions, in order, and the codes that they wrote in place.
pub(super) fn assemble(pieces: Vec<Piece>, codes: Integers, data_type: &DataType) -> Result<Column> {
    let max = pieces.iter().map(|piece| piece.max).max().unwrap_or(0);
    let (mut codes, mut arrays, mut dictionaries) = (codes.holding(max), Vec::new(), Vec::new());
    for piece in pieces {
        piece.aside.into_iter().for_each(|(start, own)| codes.whole().write(start, own.into_iter()));
        arrays.extend(piece.arrays);
        dictionaries.extend(piece.dictionaries);
    }
    let (meaning, codes, max) = match is_integral(data_type) {
        true => (Meaning::Number(data_type.clone()), codes, max),
        false => merge_dictionaries(&dictionaries, codes, data_type)?,
    };
    if arrays.is_empty() {
        return Ok(meaning.with(Codes::of(codes, max)));
    }
    let (mut all, mut at) = (Vec::new(), 0);
    let decoded = |rows: Range<usize>| (!rows.is_empty()).then(|| meaning.decode(&codes.copied(rows))).transpose();
    for (rows, array) in arrays {
        all.extend(decoded(at..rows.start)?);
        all.push(array);
        at = rows.end;
    }
    all.extend(decoded(at..at.max(codes.count()))?);
    drop(codes);
    Ok(Column::Plain(canonical(joined(&all, data_type)?)))
}

/// Turns positions in many dictionaries into codes of one, and never looks at a row's text. Gives the greatest code.
fn merge_dictionaries(
    dictionaries: &[(Range<usize>, ArrayRef)],
    codes: Integers,
    data_type: &DataType,
) -> Result<(Meaning, Integers, u32)> {
    let all = canonical(joined(&Vec::from_iter(dictionaries.iter().map(|own| own.1.clone())), data_type)?);
    let firsts = positions(std::slice::from_ref(&all))?;
    // The values are numbered without gaps, so that the codes stay narrow.
    let kept = firsts.rows_where(|first| first != 0).rows();
    let kept = Vec::from_iter(kept.into_iter().filter(|&place| firsts[place as usize] == place + 1));
    let mut numbers = vec![0; all.len() + 1];
    kept.iter().zip(1..).for_each(|(&place, number)| numbers[place as usize + 1] = number);
    let (mut lengths, mut tables, mut at, mut offset) = (Vec::new(), Vec::new(), 0, 0);
    for (rows, own) in dictionaries {
        let merged = firsts[offset..offset + own.len()].iter().map(|&first| numbers[first as usize]);
        lengths.extend([rows.start - at, rows.len()]);
        tables.push(Vec::from_iter(std::iter::once(0).chain(merged)));
        (at, offset) = (rows.end, offset + own.len());
    }
    let mut codes = codes.holding(kept.len() as u32);
    let rooms = Vec::from_iter(codes.rooms(lengths).into_iter().skip(1).step_by(2));
    rooms.into_par_iter().zip(tables).for_each(|(mut room, table)| room.translate(&table));
    Ok((Meaning::Position(pick(&all, &kept)?), codes, kept.len() as u32))
}
