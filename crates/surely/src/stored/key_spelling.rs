//! Warns of keys that their spelling has split in two, or that rounding has merged.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::{DataType, Decimal128Type, Float32Type, Float64Type, Int64Type};
use rayon::prelude::*;
use surely_solve::Control;
use surely_solve::columns::{Codes, TASK};
use surely_source::Declared;
use surely_source::cells::{self, row_text};
use surely_source::column::{Coded, Column, Meaning, distinct_rows};

use super::folding::Spelling;
use crate::Result;

/// `columns` are those of the table's key, and `codes` theirs.
pub(super) fn key_warnings(
    table: &Declared,
    columns: &[&Column],
    codes: &[Codes],
    control: &Control,
) -> Result<Vec<String>> {
    let surveys = Vec::from_iter(columns.iter().map(|column| texts(column).map(|texts| (texts, Survey::of(texts)))));
    let mut warnings = Vec::from_iter(near_keys(table, columns, codes, &surveys, control)?);
    for (((column, codes), survey), name) in columns.iter().zip(codes).zip(&surveys).zip(table.key_names()) {
        let row = match (survey, column) {
            (Some((texts, survey)), _) if survey.has_exponents => {
                let has_one = |code: &u32| code.checked_sub(1).is_some_and(|at| has_exponent(texts.value(at as usize)));
                codes.iter().position(has_one)
            }
            (None, Column::Plain(values)) => first_rounded(table, values, control)?,
            _ => None,
        };
        let Some(row) = row.map(|row| row as u32) else { continue };
        let value = cells::text(&column.values(&[row])?, 0)?.expect("a rounded key is not NULL");
        warnings.push(format!(
            "{}.{name} has keys such as {value} ({}) that a spreadsheet or a float seems to have rounded, \
             so different keys may have become one; export the column as text",
            table.name,
            place(table, row, control)?
        ));
    }
    Ok(warnings)
}

pub(super) fn place(table: &Declared, row: u32, control: &Control) -> Result<String> {
    let source = table.data()?;
    Ok(source.locate(&source.partitions(control)?, row).to_string())
}

/// The values among which the codes of a text column are positions.
fn texts(column: &Column) -> Option<&StringViewArray> {
    match column {
        Column::Plain(values) | Column::Coded(Coded { meaning: Meaning::Position(values), .. }) => {
            values.as_string_view_opt()
        }
        Column::Coded(_) => None,
    }
}

/// A bit for each letter of either case, for the space and for the carriage return, and one for all beyond ASCII.
const KINDS: [u64; 256] = {
    let (mut kinds, mut byte) = ([0; 256], 0);
    while byte < 256 {
        kinds[byte] = match byte as u8 {
            letter @ (b'A'..=b'Z' | b'a'..=b'z') => 1 << (letter - b'A'),
            b' ' => 1 << 61,
            b'\r' => 1 << 62,
            128.. => 1 << 63,
            _ => 0,
        };
        byte += 1;
    }
    kinds
};

/// What one quick pass over a key's texts shows. The usual identifiers need no second.
struct Survey {
    /// The [`KINDS`] of all their bytes.
    kinds: u64,
    /// The least and the greatest length.
    lengths: (usize, usize),
    /// Whether some text starts or ends as a padded text or a decorated number does.
    has_odd_ends: bool,
    has_exponents: bool,
}

impl Survey {
    const NONE: Survey = Survey { kinds: 0, lengths: (usize::MAX, 0), has_odd_ends: false, has_exponents: false };

    fn of(texts: &StringViewArray) -> Survey {
        let rows = (0..texts.len()).into_par_iter().with_min_len(TASK);
        let parts = rows.fold(|| Survey::NONE, |survey, row| survey.with(texts.value(row)));
        parts.reduce(
            || Survey::NONE,
            |a, b| Survey {
                kinds: a.kinds | b.kinds,
                lengths: (a.lengths.0.min(b.lengths.0), a.lengths.1.max(b.lengths.1)),
                has_odd_ends: a.has_odd_ends || b.has_odd_ends,
                has_exponents: a.has_exponents || b.has_exponents,
            },
        )
    }

    fn with(mut self, text: &str) -> Survey {
        let bytes = text.as_bytes();
        self.kinds |= bytes.iter().fold(0, |kinds, &byte| kinds | KINDS[usize::from(byte)]);
        self.lengths = (self.lengths.0.min(bytes.len()), self.lengths.1.max(bytes.len()));
        // Which characters come first is hard to foresee, so the tests that seldom pass go before those.
        self.has_odd_ends = self.has_odd_ends
            || matches!(
                bytes,
                [..=b' ' | b'+' | b'\'' | b'=', ..]
                    | [b'0', b'0'..=b'9', ..]
                    | [.., ..=b' ']
                    | [.., b'.' | b',', b'0']
                    | [.., b'.' | b',', b'0', b'0']
            );
        let may_have_exponent = matches!(bytes, [_, b'.' | b',' | b'E' | b'e', ..]) && matches!(bytes[0], b'1'..=b'9');
        self.has_exponents |= may_have_exponent && has_exponent(text);
        self
    }

    fn may_spell_twice(&self) -> bool {
        let has = |byte: u8| self.kinds & KINDS[usize::from(byte)] != 0;
        let has_both_cases = (b'a'..=b'z').any(|letter| has(letter) && has(letter.to_ascii_uppercase()));
        let may_be_padded = self.has_odd_ends && (self.lengths.0 < self.lengths.1 || has(b' '));
        has(128) || has_both_cases || may_be_padded || has(b'\r')
    }
}

/// Whether a text is a long number as a spreadsheet shortens it, such as `9.9E+15`.
fn has_exponent(text: &str) -> bool {
    let Some((digits, exponent)) = text.split_once(['E', 'e']) else { return false };
    let has_point = digits.get(1..2).is_some_and(|mark| mark == "." || mark == ",");
    let is_mantissa = (has_point || (digits.len() == 1 && exponent.starts_with('+')))
        && digits.bytes().filter(|byte| !byte.is_ascii_digit()).count() == usize::from(has_point);
    is_mantissa && exponent.parse::<usize>().is_ok_and(|exponent| exponent >= 5 && exponent + 2 > digits.len())
}

/// The first row of a numeric key that has more digits than its writer could keep.
fn first_rounded(table: &Declared, values: &ArrayRef, control: &Control) -> Result<Option<usize>> {
    let whole = |row: usize| match values.data_type() {
        DataType::Int64 => values.as_primitive::<Int64Type>().value(row).into(),
        _ => values.as_primitive::<Decimal128Type>().value(row),
    };
    let is_long = |value: f64, bits: i32| value.is_finite() && value.abs() >= 2f64.powi(bits);
    match values.data_type() {
        DataType::Float64 => {
            Ok(values.as_primitive::<Float64Type>().iter().position(|v| v.is_some_and(|v| is_long(v, 53))))
        }
        DataType::Float32 => {
            Ok(values.as_primitive::<Float32Type>().iter().position(|v| v.is_some_and(|v| is_long(v.into(), 24))))
        }
        DataType::Int64 | DataType::Decimal128(_, 0) => {
            let (source, short) = (table.data()?, 10u128.pow(15));
            // One rounded number may be chance, unless it has the exact one to meet in another file.
            let enough = if source.sources().count() > 1 { 1 } else { 2 };
            let partitions =
                Vec::from_iter(source.partitions(control)?.iter().map(|own| own.start..own.start + own.rows));
            Ok(partitions.into_par_iter().find_map_first(|rows| {
                let long = rows.filter(|&row| whole(row).unsigned_abs() >= short && values.is_valid(row));
                let long: Vec<usize> = long.map(|row| is_rounded(whole(row)).then_some(row)).collect::<Option<_>>()?;
                // A count of microseconds or a round number ends in more zeros than rounding leaves.
                let telling = long.iter().find(|&&row| significant_digits(whole(row)) > 13);
                telling.copied().filter(|_| long.len() >= enough)
            }))
        }
        _ => Ok(None),
    }
}

fn significant_digits(number: i128) -> usize {
    number.unsigned_abs().to_string().trim_end_matches('0').len()
}

/// Whether a long number has only a spreadsheet's fifteen digits, or is what a float of its size prints as.
fn is_rounded(number: i128) -> bool {
    let float = number as f64;
    let is_float = float as i128 == number || float.to_string() == number.to_string();
    significant_digits(number) <= 15 || (number.unsigned_abs() >= 1 << 56 && is_float)
}

/// A warning if two different keys are the same but for their spelling.
fn near_keys(
    table: &Declared,
    columns: &[&Column],
    codes: &[Codes],
    surveys: &[Option<(&StringViewArray, Survey)>],
    control: &Control,
) -> Result<Option<String>> {
    let mut folded = codes.to_vec();
    let mut any = false;
    for (survey, folded) in surveys.iter().zip(&mut folded) {
        let Some((texts, _)) = survey.as_ref().filter(|(_, survey)| survey.may_spell_twice()) else { continue };
        let plain: StringViewArray = texts.iter().map(|text| text.map(|text| Spelling::Case.fold(text))).collect();
        let numbers = Column::Plain(Arc::new(plain)).coded()?.codes;
        *folded =
            folded.iter().map(|&code| code.checked_sub(1).map_or(0, |position| numbers[position as usize])).collect();
        any = true;
    }
    let Some(rows) = codes.first().map(|codes| codes.len()).filter(|_| any) else { return Ok(None) };
    let ((exact, _), (near, firsts)) = (distinct_rows(codes, rows), distinct_rows(&folded, rows));
    let Some(row) = (0..rows).find(|&row| exact[row] != exact[firsts[near[row] as usize] as usize]) else {
        return Ok(None);
    };
    let rows = [firsts[near[row] as usize], row as u32];
    let pair: Vec<ArrayRef> = columns.iter().map(|column| column.values(&rows)).collect::<Result<_>>()?;
    let texts = Vec::from_iter(pair.iter().filter_map(|values| values.as_string_view_opt()));
    let explains =
        |spelling: &Spelling| texts.iter().all(|own| spelling.fold(own.value(0)) == spelling.fold(own.value(1)));
    let spelling = Spelling::ALL.into_iter().find(explains).unwrap_or(Spelling::Case);
    let shown = |at: usize| -> Result<String> {
        Ok(format!("{} ({})", row_text(&table.key_names(), &pair, at)?, place(table, rows[at], control)?))
    };
    let (name, how, first, second) = (&table.name, spelling.name(), shown(0)?, shown(1)?);
    Ok(Some(format!("{name} has keys that differ only by {how}, and count as different: {first} and {second}")))
}
