//! The columns of a database's table that have been fetched so far.

use std::collections::{BTreeMap, HashMap};

use arrow::array::ArrayRef;
use arrow::row::{Row, RowConverter, SortField};

use crate::Result;
use crate::column::pick;

#[derive(Default)]
pub(super) struct Fetched {
    /// `None` before the first fetch.
    pub rows: Option<usize>,
    /// By their positions in the table.
    pub columns: BTreeMap<usize, ArrayRef>,
}

impl Fetched {
    /// Takes in a fetch of all the columns that are here and some more. False if it does not have the same rows.
    ///
    /// A database keeps its rows in no order, so they are matched by the values that are here. Among rows that agree on
    /// those, any match will do, as nothing can have told them apart.
    pub fn extend(&mut self, rows: usize, mut all: BTreeMap<usize, ArrayRef>) -> Result<bool> {
        if *self.rows.get_or_insert(rows) != rows {
            return Ok(false);
        }
        let again = self.columns.keys().map(|column| all.remove(column).expect("it was fetched again"));
        let (again, before) = (Vec::from_iter(again), Vec::from_iter(self.columns.values().cloned()));
        if again != before {
            let Some(order) = matched(&before, &again)? else { return Ok(false) };
            for values in all.values_mut() {
                *values = pick(values, &order)?;
            }
        }
        self.columns.extend(all);
        Ok(true)
    }
}

/// For each of the rows before, a place of its own among the same rows in another order.
fn matched(before: &[ArrayRef], again: &[ArrayRef]) -> Result<Option<Vec<u32>>> {
    let converter =
        RowConverter::new(before.iter().map(|values| SortField::new(values.data_type().clone())).collect())?;
    let (before, again) = (converter.convert_columns(before)?, converter.convert_columns(again)?);
    let mut places: HashMap<Row, Vec<u32>> = HashMap::new();
    for place in (0..again.num_rows()).rev() {
        places.entry(again.row(place)).or_default().push(place as u32);
    }
    Ok(before.iter().map(|row| places.get_mut(&row)?.pop()).collect())
}
