//! One way to read the cells of any text format.

use surely_solve::Control;

use super::asides;
use super::cells::{Cells, Extent};
use super::footer::{self, LAST_ROWS};
use super::grid::Grid;
use crate::Result;
use crate::source::csv::Csv;
use crate::source::reading::Reading;

/// A file or sheet of text cells.
pub enum Text {
    Csv(Csv),
    Grid(Grid),
}

impl Text {
    pub fn names(&self) -> &[String] {
        match self {
            Text::Csv(csv) => &csv.names,
            Text::Grid(grid) => &grid.names,
        }
    }

    /// What was guessed that the user should know of.
    pub fn notes(&self) -> &[String] {
        match self {
            Text::Csv(csv) => &csv.notes,
            Text::Grid(grid) => &grid.notes,
        }
    }

    /// What its rows are counted in.
    pub(super) fn unit(&self) -> &'static str {
        if matches!(self, Text::Grid(grid) if !grid.has_lines) { "row" } else { "line" }
    }

    /// Warnings about rows that may be no data. It takes a reading of the file to find them.
    pub fn row_notes(&self, label: &str, reading: &Reading, control: &Control) -> Result<Vec<String>> {
        let (found, last_rows) = match self {
            Text::Csv(csv) => {
                let found = self.extents(control)?.iter().flat_map(|extent| extent.asides.iter().copied());
                (found.collect(), csv.last_rows(LAST_ROWS))
            }
            Text::Grid(grid) => (grid.asides.clone(), grid.last_rows(LAST_ROWS)),
        };
        let way_out = match self {
            Text::Grid(grid) if grid.verbatim => "a WHERE can leave it out",
            _ => "--footer 1 leaves it out, and --footer 0 says that it is data",
        };
        let ending = footer::odd_ending(&last_rows).filter(|_| reading.footer.is_none());
        let ending = ending.map(|row| format!("{label} ends with {row}, which is read as data; {way_out}"));
        let notes = asides::notes(&found, self.unit()).into_iter().map(|note| format!("{label}, {note}"));
        Ok(notes.chain(ending).collect())
    }

    pub(super) fn map<T: Send>(
        &self,
        columns: &[usize],
        reading: &Reading,
        control: &Control,
        visit: &(dyn Fn(&[Cells]) -> T + Sync),
    ) -> Result<Vec<T>> {
        match self {
            Text::Csv(csv) => csv.map(columns, control, visit),
            Text::Grid(grid) => Ok(grid.map(columns, &reading.nulls, visit)),
        }
    }

    /// Whether all the cells of a column are as someone wrote them, and so may be in any notation.
    pub fn is_written(&self, column: usize) -> bool {
        !matches!(self, Text::Grid(grid) if grid.has_values(column))
    }

    /// The chunks.
    pub fn extents(&self, control: &Control) -> Result<&[Extent]> {
        match self {
            Text::Csv(csv) => {
                if csv.extents().is_none() {
                    csv.map(&[], control, &|_| ())?;
                }
                Ok(csv.extents().expect("a reading records the extents"))
            }
            Text::Grid(grid) => Ok(&grid.extents),
        }
    }
}
