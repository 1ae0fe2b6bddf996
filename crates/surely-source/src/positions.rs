//! Finds equal values by hashing.

use std::hash::BuildHasher;
use std::hint::black_box;

use arrow::array::{Array, ArrayRef, AsArray, MAX_INLINE_VIEW_LEN, StringViewArray};
use arrow::buffer::NullBuffer;
use arrow::compute::concat;
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, SortField};
use foldhash::quality::FixedState;
use rayon::prelude::*;
use surely_solve::columns::{Codes, TASK, first_equal, mix};

use crate::Result;

/// For each value of some arrays of one type, one more than the first position in the first array that holds it, or
/// than that array's length. Zero for NULL.
pub fn positions(arrays: &[ArrayRef]) -> Result<Codes> {
    let (stored, rows) = (arrays[0].len(), arrays.iter().map(|array| array.len()).sum());
    let nulls = Vec::from_iter(arrays.iter().map(|array| array.logical_nulls().filter(|own| own.null_count() > 0)));
    let lengths = Vec::from_iter(arrays.iter().map(|array| array.len()));
    let all = All { lengths: &lengths, nulls: nulls.iter().any(Option::is_some).then_some(&nulls) };
    let mut firsts = match arrays[0].data_type() {
        DataType::Utf8View => of_texts(arrays, all, rows),
        _ => of_others(&concat(&Vec::from_iter(arrays.iter().map(AsRef::as_ref)))?, all, stored)?,
    };
    let codes = firsts.par_iter_mut().enumerate().with_min_len(TASK).map(|(row, first)| {
        *first = if all.is_null(row) { 0 } else { *first + 1 };
        *first
    });
    let max = codes.max().unwrap_or(0);
    Ok(Codes::new(firsts, max))
}

/// The rows of some arrays, one after another.
#[derive(Clone, Copy)]
struct All<'a> {
    lengths: &'a [usize],
    nulls: Option<&'a [Option<NullBuffer>]>,
}

impl All<'_> {
    /// A row's array, and its place there.
    #[inline]
    fn locate(self, mut row: usize) -> (usize, usize) {
        let mut array = 0;
        while row >= self.lengths[array] {
            (array, row) = (array + 1, row - self.lengths[array]);
        }
        (array, row)
    }

    /// What lies under a NULL is arbitrary, so a NULL must equal no value.
    #[inline]
    fn is_null(self, row: usize) -> bool {
        self.nulls.is_some_and(|nulls| {
            let (array, row) = self.locate(row);
            nulls[array].as_ref().is_some_and(|nulls| nulls.is_null(row))
        })
    }
}

/// Texts are many and long, so they are compared where they lie.
fn of_texts(arrays: &[ArrayRef], all: All, rows: usize) -> Vec<u32> {
    let (texts, hasher) = (Vec::from_iter(arrays.iter().map(|array| array.as_string_view())), FixedState::default());
    let hash = |row: usize| {
        let (array, place) = all.locate(row);
        match texts[array].views()[place] {
            _ if all.is_null(row) => 0,
            // The view of a short text holds all of it.
            view if view as u32 <= MAX_INLINE_VIEW_LEN => hasher.hash_one(view),
            _ => hasher.hash_one(texts[array].value(place)),
        }
    };
    let text = |row: usize| {
        let (array, place) = all.locate(row);
        (!all.is_null(row)).then(|| texts[array].value(place))
    };
    first_equal(rows, all.lengths[0], hash, text, |rows| preload(texts[0], rows))
}

/// Reads the views of some rows, and then both ends of their texts. Only in loops this short do the waits overlap.
fn preload(texts: &StringViewArray, rows: &[u32]) {
    let views = texts.views();
    black_box(rows.iter().fold(0, |any, &row| any | views[row as usize] as u32));
    let ends = rows.iter().map(|&row| match texts.value(row as usize).as_bytes() {
        [first, .., last] => first | last,
        _ => 0,
    });
    black_box(ends.fold(0, |any, ends| any | ends));
}

fn of_others(array: &ArrayRef, all: All, stored: usize) -> Result<Vec<u32>> {
    if array.data_type().primitive_width() == Some(8) {
        let data = array.to_data();
        let values = &data.buffer::<u64>(0)[..array.len()];
        return Ok(first_equal(array.len(), stored, |row| mix(values[row]), |row| all.is_null(row), |_| ()));
    }
    let converter = RowConverter::new(vec![SortField::new(array.data_type().clone())])?;
    let (rows, hasher) = (converter.convert_columns(std::slice::from_ref(array))?, FixedState::default());
    Ok(first_equal(array.len(), stored, |row| hasher.hash_one(rows.row(row).data()), |row| rows.row(row), |_| ()))
}
