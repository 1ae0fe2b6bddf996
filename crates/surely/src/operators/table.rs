//! A conditional table: columns, and for each row the repairs in which it is there.

use std::collections::HashMap;

use arrow::array::new_empty_array;
use arrow::datatypes::DataType;
use surely_plan::plan::Window;
use surely_solve::columns::{Arithmetic, Bits, Codes};
use surely_solve::{Formula, Lineage, Literal};
use surely_source::Result;
use surely_source::column::{Column, codes_of};
use surely_source::types::logical_type;

use crate::worlds::{Rows, Values, Worlds};

/// By their positions, columns that are worked out as they are added up, each with its digits after the point.
pub(crate) type Unstored = HashMap<usize, (Arithmetic, i8)>;

#[derive(Clone)]
pub(crate) struct Table {
    pub len: usize,
    pub columns: Vec<Values>,
    /// Columns of [`Literal`]s. A row is in the repairs that meet all of its own, and a clean row has only zeros.
    pub literals: Vec<Codes>,
    /// If rows are traced: a stored table's number, and one more than the row of it that each row comes from, or zero.
    pub origins: Vec<(usize, Codes)>,
}

impl Table {
    /// Rows that every repair has.
    pub fn clean(columns: Vec<Column>, len: usize) -> Table {
        Table {
            len,
            columns: columns.into_iter().map(Values::from).collect(),
            literals: Vec::new(),
            origins: Vec::new(),
        }
    }

    /// No rows, with columns of some types.
    pub fn empty(types: &[DataType]) -> Table {
        Table::clean(types.iter().map(|own| new_empty_array(&logical_type(own)).into()).collect(), 0)
    }

    /// Some rows, with only the first `width` columns.
    pub fn take(&self, rows: &[u32], width: usize) -> Result<Table> {
        Ok(Table {
            len: rows.len(),
            columns: self.columns[..width].iter().map(|column| column.take(rows)).collect::<Result<_>>()?,
            literals: self.literals.iter().map(|literals| literals.take(rows)).collect(),
            origins: self.origins.iter().map(|(table, own)| (*table, own.take(rows))).collect(),
        })
    }

    pub fn filter(self, rows: &Bits) -> Result<Table> {
        if rows.count() == self.len { Ok(self) } else { self.take(&rows.rows(), self.columns.len()) }
    }

    /// Each row's formula.
    pub fn formulas(&self, lineage: &mut Lineage) -> Vec<Formula> {
        lineage.add_rows(self.len, &self.literals)
    }

    /// For each of `count` groups of rows, the formula under which a repair has one of them.
    pub fn any(&self, groups: &[u32], count: usize, lineage: &mut Lineage) -> Vec<Formula> {
        lineage.add_groups(groups, count, &self.literals)
    }

    /// The same table with no open cell in some columns. A row with one becomes one row for each value that it may have.
    pub fn with_listed(mut self, columns: impl IntoIterator<Item = usize>, worlds: &mut Worlds) -> Result<Table> {
        for column in columns {
            if self.columns[column].is_settled() {
                continue;
            }
            let (rows, values, formulas) = worlds.listed(&self.columns[column])?;
            self = self.take(&rows, self.columns.len())?;
            self.columns[column] = Values::from(values).with_groups(std::mem::take(&mut self.columns[column].groups));
            self.literals.push(literals_of(&formulas, &worlds.lineage));
            self = self.with_one_literal(&mut worlds.lineage)?;
        }
        Ok(self)
    }

    /// The same rows, with measures that are told apart by their values wherever those are settled.
    pub fn without_groups(mut self) -> Result<Table> {
        for column in self.columns.iter_mut().filter(|column| !column.groups.is_empty()) {
            column.groups = if column.is_settled() { Vec::new() } else { column.likeness()? };
        }
        Ok(self)
    }

    /// The columns, which must have no open cell.
    pub fn known(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().map(|column| &column.known)
    }

    /// The rows as a window sees them. The columns of its partition must have no open cell.
    pub fn in_partitions(&self, window: &Window, lineage: &mut Lineage) -> Result<Rows> {
        Ok(Rows {
            formulas: self.formulas(lineage),
            columns: self.columns.clone(),
            origins: self.origins.clone().into(),
            partition: codes_of(window.partition.iter().map(|&column| &self.columns[column].known))?,
            order: window.order.clone(),
            place: window.place.clone().into(),
        })
    }

    /// The same rows with one literal each, less those that are thereby seen to be in no repair.
    pub fn with_one_literal(mut self, lineage: &mut Lineage) -> Result<Table> {
        self.literals.retain(|literals| literals.bound() > 1);
        let literals = match &self.literals[..] {
            [] => Codes::zeros(self.len),
            [only] => only.clone(),
            _ => literals_of(&self.formulas(lineage), lineage),
        };
        let possible = Bits::from_values(&literals, |literal| Literal(literal) != Literal::absent(Formula::TRUE));
        Table { literals: vec![literals], ..self }.filter(&possible)
    }
}

/// The needs for some formulas to be true.
pub(crate) fn literals_of(formulas: &[Formula], lineage: &Lineage) -> Codes {
    formulas.iter().map(|&formula| if formula == Formula::TRUE { 0 } else { lineage.literal(formula).0 }).collect()
}
