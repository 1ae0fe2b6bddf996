//! A column in which some cells may depend on the repair.

use std::sync::{Arc, OnceLock};

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use surely_solve::columns::{Bits, Codes};
use surely_source::Result;
use surely_source::column::{Coded, Column, Meaning, cast, distinct_rows, scale};

/// A function from repairs to values. They count from one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Unknown(pub(super) u32);

#[derive(Clone)]
pub(crate) struct Values {
    /// The value of each settled cell. What it has for an open one means nothing.
    pub known: Column,
    /// Each cell's [`Unknown`], or zero if it is settled.
    open: Option<Codes>,
    /// For a measure: columns that tell apart the groups, or the rows of a window, that the cells come from.
    pub groups: Vec<Codes>,
    numbers: Arc<OnceLock<Vec<Option<f64>>>>,
}

impl From<Column> for Values {
    fn from(known: Column) -> Values {
        Values { known, open: None, groups: Vec::new(), numbers: Arc::default() }
    }
}

impl Values {
    pub(super) fn new(known: Column, open: impl IntoIterator<Item = Option<Unknown>>) -> Values {
        let open: Codes = open.into_iter().map(|cell| cell.map_or(0, |unknown| unknown.0)).collect();
        Values { open: (open.bound() > 1).then_some(open), ..known.into() }
    }

    pub fn with_groups(self, groups: Vec<Codes>) -> Values {
        Values { groups, ..self }
    }

    /// The result of an expression, with the groups of the measures that it reads. If it reads other columns too, a
    /// settled cell is told apart by its value, and an open one by theirs.
    pub(super) fn made_from(self, inputs: &[Values]) -> Result<Values> {
        let (plain, measures): (Vec<&Values>, Vec<&Values>) = inputs.iter().partition(|own| own.groups.is_empty());
        let mut groups = Vec::from_iter(measures.iter().flat_map(|own| own.groups.clone()));
        if !measures.is_empty() && !plain.is_empty() {
            groups.push(self.cells()?.swap_remove(0));
            let is_open: Codes = (0..self.len()).map(|row| u32::from(self.unknown(row).is_some())).collect();
            for cells in plain.into_iter().map(Values::cells).collect::<Result<Vec<_>>>()?.concat() {
                groups.push(cells.iter().zip(is_open.iter()).map(|(cell, is_open)| (cell + 1) * is_open).collect());
            }
        }
        Ok(self.with_groups(groups))
    }

    pub fn len(&self) -> usize {
        self.known.len()
    }

    pub fn data_type(&self) -> &DataType {
        self.known.data_type()
    }

    #[inline]
    pub fn unknown(&self, row: usize) -> Option<Unknown> {
        self.open.as_ref().map(|open| Unknown(open.at(row))).filter(|unknown| unknown.0 != 0)
    }

    /// The rows whose cells are open.
    pub fn open_rows(&self) -> Bits {
        self.open.as_ref().map_or_else(|| Bits::none(self.len()), |open| open.rows_where(|cell| cell != 0))
    }

    pub fn is_settled(&self) -> bool {
        self.open.as_ref().is_none_or(|open| open.iter().all(|&cell| cell == 0))
    }

    /// Whether a cell is NULL in every repair, because it is settled so.
    pub fn is_null(&self, row: usize) -> bool {
        self.unknown(row).is_none()
            && match &self.known {
                Column::Coded(coded) => coded.codes.at(row) == 0,
                Column::Plain(array) => array.data_type().is_null() || array.is_null(row),
            }
    }

    /// A settled cell as a float that keeps the order: `None` for NULL, and NaN for what is no number.
    pub(super) fn number(&self, row: usize) -> Option<f64> {
        if let Column::Coded(Coded { codes, meaning: Meaning::Number(data_type) }) = &self.known {
            return codes.at(row).checked_sub(1).map(|units| f64::from(units) / 10f64.powi(scale(data_type).into()));
        }
        let convert = || self.known.array().map_or_else(|_| vec![Some(f64::NAN); self.len()], |array| numbers(&array));
        self.numbers.get_or_init(convert)[row]
    }

    pub fn take(&self, rows: &[u32]) -> Result<Values> {
        Ok(self.rearranged(self.known.take(rows)?, |codes| codes.take(rows)))
    }

    /// Like `take`, but rows count from one, and zero gives NULL.
    pub fn take_or_null(&self, rows: &[u32]) -> Result<Values> {
        let taken = self.rearranged(self.known.take_or_null(rows)?, |codes| codes.take_or_zero(rows));
        // Zero is a group too, but not that of a row that is made up.
        let is_made_up = (!self.groups.is_empty()).then(|| rows.iter().map(|&row| u32::from(row == 0)).collect());
        Ok(Values { groups: taken.groups.into_iter().chain(is_made_up).collect(), ..taken })
    }

    fn rearranged(&self, known: Column, arrange: impl Fn(&Codes) -> Codes) -> Values {
        Values {
            open: self.open.as_ref().map(&arrange),
            groups: self.groups.iter().map(&arrange).collect(),
            ..known.into()
        }
    }

    /// Columns that are equal where two cells are the same value or the same unknown.
    pub fn cells(&self) -> Result<Vec<Codes>> {
        let known = self.known.coded()?.codes;
        let Some(open) = &self.open else { return Ok(vec![known]) };
        Ok(vec![
            known.iter().zip(open.iter()).map(|(&code, &cell)| if cell == 0 { code } else { 0 }).collect(),
            open.clone(),
        ])
    }

    /// Like `cells`, but also equal where two unknowns are computed from the same groups.
    pub fn likeness(&self) -> Result<Vec<Codes>> {
        let mut cells = self.cells()?;
        if let Some(open) = self.open.as_ref().filter(|_| !self.groups.is_empty()) {
            let is_open: Codes = open.iter().map(|&cell| u32::from(cell != 0)).collect();
            let (numbers, firsts) = distinct_rows(&[&self.groups[..], &[is_open]].concat(), self.len());
            cells[1] = open.take(&firsts).take(&numbers);
        }
        Ok(cells)
    }

    /// What tells a measure's cells apart: their groups or, if they have none, their values.
    pub fn identity(&self) -> Result<Vec<Codes>> {
        if self.groups.is_empty() { self.cells() } else { Ok(self.groups.clone()) }
    }

    /// Columns of one type, one after another. The groups of different ones stay apart.
    pub fn concat(parts: &[Values], data_type: &DataType) -> Result<Values> {
        let known = Column::concat(parts.iter().map(|part| part.known.clone()).collect(), data_type)?;
        let open = parts.iter().map(|part| part.open.clone().unwrap_or_else(|| Codes::zeros(part.len())));
        let open = parts.iter().any(|part| part.open.is_some()).then(|| Codes::concat(&Vec::from_iter(open)));
        let (mut groups, mut first) = (Vec::new(), 0);
        for part in parts.iter().filter(|_| parts.iter().any(|part| !part.groups.is_empty())) {
            let (numbers, firsts) = distinct_rows(&part.identity()?, part.len());
            groups.extend(numbers.iter().map(|number| first + number));
            first += firsts.len() as u32;
        }
        Ok(Values { open, groups: Vec::from_iter((!groups.is_empty()).then(|| groups.into())), ..known.into() })
    }

    /// One column from several, each given with the rows that it fills. Any other row is NULL.
    pub fn scattered(parts: &[(Vec<u32>, Values)], len: usize, data_type: &DataType) -> Result<Values> {
        if let [(rows, only)] = parts
            && rows.iter().copied().eq(0..len as u32)
        {
            return Values::concat(&[only.clone().with_groups(Vec::new())], data_type);
        }
        let mut places = vec![0; len];
        parts.iter().flat_map(|part| &part.0).zip(1..).for_each(|(&row, place)| places[row as usize] = place);
        let bare = Vec::from_iter(parts.iter().map(|part| part.1.clone().with_groups(Vec::new())));
        Values::concat(&bare, data_type)?.take_or_null(&places)
    }
}

/// An array as floats that keep its order: `None` for NULL, and NaN for what is no number.
pub(super) fn numbers(array: &ArrayRef) -> Vec<Option<f64>> {
    let floats = match array.data_type() {
        DataType::Date32 => cast(array, &DataType::Int32).and_then(|days| cast(&days, &DataType::Float64)).ok(),
        DataType::Timestamp(..) => cast(array, &DataType::Int64).and_then(|own| cast(&own, &DataType::Float64)).ok(),
        own if own.is_numeric() || matches!(own, DataType::Boolean | DataType::Null) => {
            cast(array, &DataType::Float64).ok()
        }
        _ => None,
    };
    match floats {
        Some(floats) => floats.as_primitive::<Float64Type>().iter().collect(),
        None => (0..array.len()).map(|row| array.is_valid(row).then_some(f64::NAN)).collect(),
    }
}
