//! Aligned text. Control characters in the data are spelled out, so that they cannot act on a terminal.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StringArray};
use arrow::datatypes::{Fields, Float64Type};
use comfy_table::{CellAlignment, Table, presets};
use surely_source::cells::Cells;
use surely_theory::drawing::printable;

use super::Rows;
use crate::Result;

/// Longer values are cut, as no terminal would show them on one line.
const WIDEST: usize = 2000;

/// Control characters that stand for colours until the table is laid out. They have no width, and data has none.
const EMPHASIS: [(&str, &str); 2] = [("\u{200b}\u{2066}", "\x1b[1;33m"), ("\u{200b}\u{2069}", "\x1b[0m")];

/// What to do to a cell, given its row, its column and its text.
pub(crate) type Mark<'a> = &'a dyn Fn(usize, usize, &str) -> Option<String>;

/// Cells for which `mark` gives a text show that instead, in colour if wanted.
pub(crate) fn render(fields: &Fields, arrays: &[ArrayRef], color: bool, mark: Mark) -> Result<String> {
    let mut table = Table::new();
    table.load_style(presets::UTF8_FULL_CONDENSED).set_header(fields.iter().map(|field| printable(field.name())));
    let mut columns = Cells::all(arrays)?;
    for row in 0..arrays.first().map_or(0, |array| array.len()) {
        let cells = columns.iter_mut().enumerate().map(|(column, cells)| {
            let text = cells.get(row)?.unwrap_or("NULL");
            let text = text
                .char_indices()
                .nth(WIDEST)
                .map_or_else(|| printable(text), |(end, _)| printable(&text[..end]) + "…");
            Ok(match mark(row, column, &text) {
                Some(marked) if color => format!("{}{marked}{}", EMPHASIS[0].0, EMPHASIS[1].0),
                marked => marked.unwrap_or(text),
            })
        });
        table.add_row(cells.collect::<Result<Vec<String>>>()?);
    }
    for (column, _) in table.column_iter_mut().zip(fields).filter(|(_, field)| field.data_type().is_numeric()) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    Ok(EMPHASIS.iter().fold(format!("{table}\n"), |text, (mark, code)| text.replace(mark, code)))
}

/// A share in four digits, which are 0 or 1 only if it is.
pub(crate) fn short_share(share: f64) -> String {
    match share {
        0.0 | 1.0 => share.to_string(),
        ..0.0001 => "<0.0001".into(),
        ..=0.9999 => format!("{share:.4}"),
        _ => ">0.9999".into(),
    }
}

/// A long result becomes one table for each batch, so that it need not all be measured first.
pub(super) fn write(rows: &Rows, color: bool, out: &mut dyn Write) -> Result<()> {
    let fields = rows.schema().fields();
    let status = fields.len().checked_sub(1).filter(|&last| fields[last].name() == "status");
    let mark = |_, column, text: &str| {
        (Some(column) == status && ["possible", "undecided"].contains(&text)).then(|| text.to_string())
    };
    if rows.is_empty() {
        out.write_all(render(fields, &[], color, &mark)?.as_bytes())?;
    }
    rows.write_batches(out, |_, batch| {
        let mut columns = batch.columns().to_vec();
        if let Some(share) = rows.share {
            let texts = columns[share].as_primitive::<Float64Type>().iter().map(|share| share.map(short_share));
            columns[share] = Arc::new(StringArray::from_iter(texts));
        }
        Ok(render(fields, &columns, color, &mark)?.into_bytes())
    })
}
