//! A dependent join of which the engine has numbered the bindings, and done what no shadow touches.

use std::collections::HashMap;

use arrow::datatypes::DataType;
use surely_solve::columns::{Bits, Codes};
use surely_source::column::{Meaning, codes_of, distinct_rows};

use super::parts::{integers, malformed, stacked};
use crate::Result;
use crate::operators::Table;
use crate::operators::parameters::Bindings;
use crate::worlds::Values;

/// The left rows that are left to us: those behind the shadows, and then the settled ones that the engine has sent.
pub(super) struct Bound {
    pub left: Table,
    pub bindings: Bindings,
    /// The first settled row.
    pub settled: usize,
    /// For each binding: the engine's number for it; whether it has a settled match; and whether a settled row makes
    /// its test unknown.
    pub outcomes: Vec<(i64, [bool; 2])>,
    ours: HashMap<i64, u32>,
}

/// Takes the last three columns of a part.
fn outcomes(part: &mut Table) -> Result<Vec<(i64, [bool; 2])>> {
    let columns = part.columns.split_off(part.columns.len() - 3);
    let columns: Vec<Vec<i64>> = columns.iter().map(|column| integers(&column.known)).collect::<Result<_>>()?;
    Ok((0..part.len).map(|row| (columns[0][row], [columns[1][row] == 1, columns[2][row] == 1])).collect())
}

fn column_of(bindings: impl IntoIterator<Item = u32>) -> Values {
    Meaning::Number(DataType::Int64).with(bindings.into_iter().map(|binding| binding + 1).collect()).into()
}

impl Bound {
    /// `rows` and `arguments` are the parts of those names, and `columns` the positions of the arguments.
    pub fn new(open: Table, mut rows: Table, mut arguments: Table, columns: &[usize]) -> Result<Bound> {
        let (of_settled, of_shadows) = (outcomes(&mut rows)?, outcomes(&mut arguments)?);
        let own = Table::clean(columns.iter().map(|&column| open.columns[column].known.clone()).collect(), open.len);
        let both = stacked([arguments, own])?;
        let (classes, firsts) = distinct_rows(&codes_of(both.known())?, both.len);
        let shadow = |&class: &u32| of_shadows.get(firsts[class as usize] as usize).copied().ok_or_else(malformed);
        let of_open: Vec<_> = classes[of_shadows.len()..].iter().map(shadow).collect::<Result<_>>()?;
        let (mut ours, mut outcomes) = (HashMap::new(), Vec::new());
        let of_rows = of_open.into_iter().chain(of_settled).map(|outcome| {
            *ours.entry(outcome.0).or_insert_with(|| {
                outcomes.push(outcome);
                outcomes.len() as u32 - 1
            })
        });
        let bindings = Bindings { of_rows: Codes::from_iter(of_rows), count: outcomes.len() };
        Ok(Bound { settled: open.len, left: stacked([open, rows])?, bindings, outcomes, ours })
    }

    /// The rows of a right side that some left row has the binding of, with our number for it.
    pub fn renumbered(&self, right: Table) -> Result<Table> {
        let last = right.columns.len() - 1;
        let ours = Vec::from_iter(integers(&right.columns[last].known)?.iter().map(|own| self.ours.get(own).copied()));
        let mut right = right.filter(&Bits::from_fn(ours.len(), |row| ours[row].is_some()))?;
        right.columns[last] = column_of(ours.into_iter().flatten());
        Ok(right)
    }

    /// A side of a test as the bindings alone, with one row for each that has a settled row there.
    pub fn side(&self, open: Table, side: usize) -> Result<Table> {
        let mut open = self.renumbered(open)?;
        open.columns.drain(..open.columns.len() - 1);
        let settled = (0..self.outcomes.len() as u32).filter(|&binding| self.outcomes[binding as usize].1[side]);
        let settled = column_of(settled).known;
        stacked([Table { origins: Vec::new(), ..open }, Table::clean(vec![settled.clone()], settled.len())])
    }

    /// The left rows of which the engine has finished some pairs, or else those of which it has finished none.
    pub fn rows(&self, are_begun: bool) -> Result<(Table, Bindings)> {
        let has_settled_match = |row: usize| self.outcomes[self.bindings.of_rows[row] as usize].1[0];
        let rows =
            Bits::from_fn(self.left.len, |row| (row >= self.settled && has_settled_match(row)) == are_begun).rows();
        let bindings = Bindings { of_rows: self.bindings.of_rows.take(&rows), count: self.bindings.count };
        Ok((self.left.take(&rows, self.left.columns.len())?, bindings))
    }
}
