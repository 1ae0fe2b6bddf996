//! Chooses each column's type from all its cells, in all the files of its table.
//!
//! One pass gathers evidence and converts the chunks that are spelled plainly. A second pass is made only for the
//! columns with other chunks.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType, TimeUnit};
use surely_solve::Control;

use super::cells::Cells;
use super::convert::{Cleaning, Notation, convert, survey};
use super::evidence::{Evidence, Size};
use super::file::Text;
use super::findings::Findings;
use super::notation::notation;
use crate::column::{Column, joined};
use crate::source::reading::{Kind, Reading};
use crate::{Error, Result};

/// A column to read.
pub struct Request<'a> {
    pub name: &'a str,
    /// Its position in each file, if it is there.
    pub positions: Vec<Option<usize>>,
    /// In a key, two spellings must stay two values.
    pub is_key: bool,
    pub kind: Option<Kind>,
}

pub struct Inferred {
    pub data_type: DataType,
    /// What a query that reads the column should be warned of.
    pub note: Option<String>,
    /// For each file, its chunks, in types that cast to `data_type` without loss.
    pub chunks: Vec<Vec<ArrayRef>>,
}

/// A file and its name.
type File<'a> = (&'a Text, &'a str);

struct Reader<'a> {
    files: &'a [File<'a>],
    reading: &'a Reading,
    control: &'a Control,
}

/// One column of one file after the first pass.
#[derive(Default)]
struct Surveyed {
    evidence: Evidence,
    arrays: Vec<Option<ArrayRef>>,
}

/// The outer error is the files'; an inner one concerns only its column.
pub fn infer(
    files: &[File],
    requests: &[Request],
    reading: &Reading,
    control: &Control,
) -> Result<Vec<Result<Inferred>>> {
    let reader = Reader { files, reading, control };
    let mut surveys: Vec<Vec<Surveyed>> =
        requests.iter().map(|_| files.iter().map(|_| Surveyed::default()).collect()).collect();
    for (file, (text, _)) in files.iter().enumerate() {
        let (present, columns): (Vec<usize>, Vec<usize>) =
            requests.iter().enumerate().filter_map(|(i, request)| Some((i, request.positions[file]?))).unzip();
        let cleaning = reader.cleaning(text);
        let chunks = text.map(&columns, reading, control, &|cells: &[Cells]| {
            Vec::from_iter(cells.iter().map(|&c| survey(c, cleaning)))
        })?;
        for (chunk, extent) in chunks.into_iter().zip(text.extents(control)?) {
            for (&request, (mut evidence, array)) in present.iter().zip(chunk) {
                evidence.examples().into_iter().flatten().for_each(|example| example.0 = extent.line(example.0));
                surveys[request][file].evidence.merge(evidence);
                surveys[request][file].arrays.push(array);
            }
        }
    }
    let columns = requests.iter().zip(surveys).map(|(request, surveys)| reader.finish(request, surveys)).collect();
    control.check()?;
    Ok(columns)
}

impl Reader<'_> {
    fn cleaning(&self, text: &Text) -> Cleaning<'_> {
        let verbatim = matches!(text, Text::Grid(grid) if grid.verbatim);
        Cleaning {
            trim: self.reading.trim.unwrap_or(true) && !verbatim,
            empty_is_null: !verbatim,
            nulls: &self.reading.nulls,
        }
    }

    fn finish(&self, request: &Request, surveys: Vec<Surveyed>) -> Result<Inferred> {
        let (name, evidence) = (request.name, Vec::from_iter(surveys.iter().map(|survey| &survey.evidence)));
        let likely = self.likely_kind(&evidence, request.is_key);
        let findings = Findings { files: self.files, evidence: &evidence, reading: self.reading };
        let null_like = findings.first(|e| &e.null_like);
        let kind = request.kind.or(null_like.as_ref().map(|_| Kind::Text)).or(likely);
        let mut notations = Vec::new();
        for ((&file, evidence), position) in self.files.iter().zip(&evidence).zip(&request.positions) {
            let is_written = position.is_some_and(|position| file.0.is_written(position));
            notations.push(notation(file, evidence, is_written, kind, name, self.reading)?);
        }
        let data_type = data_type(kind, &evidence, &notations, request.kind.is_some());
        let note = match null_like {
            Some((text, place)) if request.kind.is_none() && likely.is_some_and(|kind| kind != Kind::Text) => Some(
                format!("{name} is text only because of '{text}' ({place}); if that means NULL, add --null '{text}'"),
            ),
            _ => findings.caution(name, &data_type, request.is_key && request.kind != Some(Kind::Float)),
        };
        let irregular = evidence.iter().any(|evidence| evidence.irregular);
        let chunks = self.converted(request, &data_type, &notations, Some(surveys))?;
        let inferred = Inferred { data_type, note, chunks };
        if request.is_key && request.kind.is_none() && irregular && inferred.data_type != DataType::Utf8View {
            return self.as_key(request, inferred, &notations);
        }
        Ok(inferred)
    }

    /// Two spellings of a key stay two keys, unless they are only the notations of two files.
    fn as_key(&self, request: &Request, typed: Inferred, notations: &[Notation]) -> Result<Inferred> {
        let spellings = self.converted(request, &DataType::Utf8View, notations, None)?;
        let keeps_apart = |files: Range<usize>| -> Result<bool> {
            let written = distinct(&spellings[files.clone()], &DataType::Utf8View)?;
            Ok(written == distinct(&typed.chunks[files], &typed.data_type)?)
        };
        if keeps_apart(0..self.files.len())? {
            return Ok(typed);
        }
        let each: Vec<bool> = (0..self.files.len()).map(|file| keeps_apart(file..file + 1)).collect::<Result<_>>()?;
        if !each.contains(&false) {
            if !matches!(typed.data_type, DataType::Decimal128(_, 1..) | DataType::Float64) {
                return Ok(typed);
            }
            // 1001.0 is 1001, but 1.10 need not be 1.1.
            for data_type in [DataType::Int64, DataType::Decimal128(38, 0)] {
                if let Ok(chunks) = self.converted(request, &data_type, notations, None) {
                    return Ok(Inferred { data_type, note: None, chunks });
                }
            }
        }
        let (name, kind) = (request.name, crate::types::type_name(&typed.data_type));
        let kind = kind.split(['(', ' ']).next().expect("a type has a name");
        let note = format!(
            "{name} is text because it spells one value in two ways, which makes two keys; \
             --type '{name}={kind}' makes them one"
        );
        Ok(Inferred { data_type: DataType::Utf8View, note: Some(note), chunks: spellings })
    }

    /// The kind that every file's cells allow, spellings of NULL aside. `None` if there is no value at all.
    fn likely_kind(&self, evidence: &[&Evidence], is_key: bool) -> Option<Kind> {
        let all = |test: &dyn Fn(&Evidence) -> bool| evidence.iter().all(|evidence| test(evidence));
        let is_number = |e: &Evidence| {
            e.numbers.iter().any(Option::is_some)
                && e.addresses != [false, true]
                && !(is_key && e.scientific && !e.special)
        };
        Some(if all(&|e| !e.any) {
            evidence.iter().any(|e| e.special || e.zero_date.is_some()).then_some(Kind::Text)?
        } else if all(&is_number) {
            if all(&|e| !e.special) { Kind::Decimal } else { Kind::Float }
        } else if all(&|e| e.booleans) {
            Kind::Boolean
        } else if is_key && !all(&|e| e.zero_date.is_none()) {
            // As NULLs, zero dates would compete with nothing.
            Kind::Text
        } else if all(&|e| e.dates.contains(&true)) && (all(&|e| !e.zones[0]) || all(&|e| !e.zones[1])) {
            if all(&|e| !e.times) { Kind::Date } else { Kind::Timestamp }
        } else {
            Kind::Text
        })
    }

    /// Each file's chunks: those of the first pass if they all fit the type, else read again.
    fn converted(
        &self,
        request: &Request,
        to: &DataType,
        notations: &[Notation],
        surveys: Option<Vec<Surveyed>>,
    ) -> Result<Vec<Vec<ArrayRef>>> {
        let mut surveys = surveys.into_iter().flatten();
        let files =
            self.files.iter().zip(&request.positions).zip(notations).map(|((&(text, label), position), &notation)| {
                let fits = |array: &ArrayRef| match (array.data_type(), to) {
                    (DataType::Null, _)
                    | (DataType::Int32 | DataType::Int64, DataType::Int64 | DataType::Decimal128(..)) => true,
                    (DataType::Decimal64(..), DataType::Decimal128(..)) => !notation.decimal_comma,
                    (from, to) => from == to,
                };
                let early = surveys
                    .next()
                    .and_then(|survey| survey.arrays.into_iter().map(|array| array.filter(fits)).collect());
                let (Some(position), None) = (position, &early) else { return Ok(early.unwrap_or_default()) };
                let cleaning = self.cleaning(text);
                let chunks = text.map(&[*position], self.reading, self.control, &|cells: &[Cells]| {
                    convert(cells[0], cleaning, to, notation)
                })?;
                let chunks = chunks.into_iter().zip(text.extents(self.control)?).map(|(chunk, extent)| {
                    chunk.map_err(|(row, value)| {
                        let (line, name, kind) = (extent.line(row), request.name, crate::types::type_name(to));
                        let error = Error::data(format!(
                            "{label}, line {line}, column {name}: '{value}' cannot be read as {kind}"
                        ));
                        error.hint("check --type, --decimal, --date-order and --null")
                    })
                });
                chunks.collect()
            });
        files.collect()
    }
}

fn data_type(kind: Option<Kind>, evidence: &[&Evidence], notations: &[Notation], declared: bool) -> DataType {
    let any = |test: fn(&Evidence) -> bool| evidence.iter().any(|evidence| test(evidence));
    // Only a declared decimal can have cells that were not measured, such as 007.
    let unmeasured = Size { whole: 26, scale: 12, ..Size::default() };
    let sizes =
        evidence.iter().zip(notations).map(|(e, n)| e.numbers[usize::from(n.decimal_comma)].unwrap_or(unmeasured));
    let size = sizes.fold(Size::default(), Size::merge);
    let precision = size.whole.max(1) + size.scale;
    match kind {
        None => DataType::Null,
        Some(Kind::Integer) => DataType::Int64,
        Some(Kind::Decimal) if size.scale == 0 && !size.beyond_i64 => DataType::Int64,
        Some(Kind::Decimal) if precision <= 38 || declared => {
            DataType::Decimal128(precision.min(38) as u8, size.scale.min(38) as i8)
        }
        // Seventeen digits are what a program prints for a float. Of longer numbers, a float would lose some.
        Some(Kind::Decimal | Kind::Float)
            if declared
                || (size.digits <= 17
                    && !size.long_integer
                    && size.whole.max(size.scale) <= 308
                    && any(|e| e.scientific || e.special)) =>
        {
            DataType::Float64
        }
        Some(Kind::Text | Kind::Decimal | Kind::Float) => DataType::Utf8View,
        Some(Kind::Boolean) => DataType::Boolean,
        Some(Kind::Date) => DataType::Date32,
        Some(Kind::Timestamp) => {
            let needs_nanos = any(|e| e.fine[0].is_some()) && !any(|e| e.far);
            let unit = if needs_nanos { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
            DataType::Timestamp(unit, any(|e| e.zones[1]).then(|| "+00:00".into()))
        }
    }
}

fn distinct(chunks: &[Vec<ArrayRef>], data_type: &DataType) -> Result<usize> {
    Ok(Column::from(joined(&chunks.concat(), data_type)?).coded()?.codes.firsts().len())
}
