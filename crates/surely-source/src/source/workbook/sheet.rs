//! One sheet as a grid of cells under a header.

use calamine::Data;

use super::book;
use super::printing::printed;
use crate::error::{Context, guarded};
use crate::source::bytes::Content;
use crate::source::reading::Reading;
use crate::source::text::asides::{REORDERED, Watch};
use crate::source::text::header::{self, Row};
use crate::source::text::{Aside, Grid, Origin, trimmed};
use crate::{Error, Result, limits, names};

const SAMPLED_ROWS: usize = 200;

/// A row's number on the sheet, and its cells that are not empty.
type SheetRow = (usize, Vec<(usize, String, Origin)>);

/// The rows, and the number of the first that has a formula without a stored result.
fn rows(content: &Content, sheet: &str, label: &str) -> Result<(Vec<SheetRow>, Option<usize>)> {
    let (mut rows, mut uncomputed) = (Vec::<SheetRow>::new(), None);
    book::cells(&mut book::open(content, label)?, sheet, label, &mut |(row, column), value| {
        let (row, column) = (row as usize + 1, column as usize);
        uncomputed = uncomputed.or((value == Data::Empty).then_some(row));
        limits::COLUMNS.check(column + 1).at(label)?;
        let (text, origin) = printed(value);
        if !trimmed(&text).is_empty() {
            rows.extend(rows.last().is_none_or(|last| last.0 != row).then_some((row, Vec::new())));
            rows.last_mut().expect("the row was started").1.push((column, text, origin));
        }
        Ok(())
    })?;
    Ok((rows, uncomputed))
}

pub fn read(content: &Content, sheet: &str, label: &str, reading: &Reading) -> Result<Grid> {
    let (mut rows, uncomputed) = guarded(label, || rows(content, sheet, label))?;
    rows.retain(|row| row.0 > reading.skip.unwrap_or(0));
    rows.truncate(rows.len().saturating_sub(reading.footer.unwrap_or(0)));
    let columns = || rows.iter().flat_map(|row| &row.1).map(|cell| cell.0);
    let Some((left, right)) = columns().min().zip(columns().max()) else {
        return Err(Error::data(format!("{label}: the sheet is empty, so it has no columns")));
    };
    let whole_row = |cells: &[(usize, String, Origin)]| {
        let mut row = vec![String::new(); right + 1 - left];
        cells.iter().for_each(|(column, text, _)| row[column - left] = text.clone());
        row
    };
    let (mut sample, mut numbers) = (Vec::<Row>::new(), Vec::new());
    for (number, cells) in rows.iter().take(SAMPLED_ROWS) {
        if numbers.last().is_some_and(|last| last + 1 < *number) {
            sample.push(Vec::new());
            numbers.push(number - 1);
        }
        sample.push(whole_row(cells));
        numbers.push(*number);
    }
    let heading = header::find(&sample, reading, false);
    let above = heading.data.checked_sub(1).map_or(0, |last| numbers[last]);
    let mut grid = Grid::default();
    let (mut width, watch) = (heading.names.len(), Watch::new(&heading));
    for (number, cells) in rows.iter().filter(|row| row.0 > above) {
        let is_suspect = watch.is_suspect(cells[0].1.as_bytes());
        let aside = is_suspect.then(|| watch.judge(&whole_row(cells))).flatten();
        grid.asides.extend(aside.map(|aside| (*number, aside)));
        match aside {
            Some(Aside::Reordered) => return Err(Error::data(format!("{label}, row {number}: {REORDERED}"))),
            Some(aside) if aside.is_skipped() => continue,
            _ => grid.push_row(*number),
        }
        for (column, text, origin) in cells {
            grid.set(column - left, text, *origin).at(format_args!("{label}, row {number}"))?;
            width = width.max(column + 1 - left);
        }
    }
    grid.names = names::unique((0..width).map(|column| heading.names.get(column).map_or("", String::as_str)));
    grid.notes = heading.notes;
    grid.notes.extend(uncomputed.map(|row| {
        format!("row {row}: a formula with no stored result is read as NULL; save the workbook in a spreadsheet")
    }));
    Ok(grid)
}
