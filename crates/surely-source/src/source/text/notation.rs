//! Settles how one file writes the numbers and dates of one column.

use super::convert::Notation;
use super::evidence::Evidence;
use super::file::Text;
use crate::source::reading::{DateOrder, Kind, Reading};
use crate::{Error, Result};

/// Fails where the file leaves the meaning of a value open and no option settles it.
pub(super) fn notation(
    (text, label): (&Text, &str),
    evidence: &Evidence,
    is_written: bool,
    kind: Option<Kind>,
    column: &str,
    reading: &Reading,
) -> Result<Notation> {
    let ambiguous = |(line, value): &(usize, String), readings: &str, way_out: &str| {
        let error = Error::data(format!(
            "{label}, {} {line}, column {column}: '{value}' is ambiguous: {readings}",
            text.unit()
        ));
        Err(error.hint(format!("{way_out}, or keep it as text with --type '{column}=text'")))
    };
    let separator = if let Text::Csv(csv) = text { Some(csv.separator()) } else { None };
    let mut notation = Notation {
        decimal_comma: evidence.numbers[0].is_none() && evidence.numbers[1].is_some(),
        order: DateOrder::DayMonthYear,
    };
    match kind {
        Some(Kind::Integer | Kind::Decimal | Kind::Float) => {
            match (reading.decimal_comma, &evidence.two_numbers) {
                // The cells of a workbook or JSON file that are numbers have no notation to override.
                (Some(comma), _) if is_written || evidence.has_comma => notation.decimal_comma = comma,
                (None, Some(example))
                    if evidence.numbers.iter().all(Option::is_some)
                        && (evidence.has_comma || separator == Some(Some(b';'))) =>
                {
                    return ambiguous(
                        example,
                        "the mark may set off decimals or thousands",
                        "say --decimal point or --decimal comma",
                    );
                }
                _ => {}
            }
        }
        Some(Kind::Date | Kind::Timestamp) => {
            let orders = [DateOrder::DayMonthYear, DateOrder::MonthDayYear, DateOrder::YearMonthDay];
            let possible: Vec<DateOrder> = orders.into_iter().filter(|&order| evidence.dates[order as usize]).collect();
            notation.order = match (reading.date_order, &possible[..], &evidence.two_dates) {
                (Some(order), ..) => order,
                (_, [DateOrder::DayMonthYear, ..], _) if evidence.dotted && !evidence.short_year => {
                    DateOrder::DayMonthYear
                }
                (_, [_, _, ..], Some(example)) => {
                    return ambiguous(
                        example,
                        "day, month and year may come in several orders",
                        "say --date-order dmy, mdy or ymd",
                    );
                }
                _ => possible.first().copied().unwrap_or(DateOrder::DayMonthYear),
            };
        }
        _ => {}
    }
    Ok(notation)
}
