//! The least and the greatest value of each measure in each answer.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use surely_plan::Ranging;
use surely_plan::datafusion_error::Translated;
use surely_solve::{Formula, Literal};
use surely_source::Result;
use surely_source::column::Column;

use crate::sort::sorted;
use crate::worlds::{Finding, Range, Request, Values, Worlds};

/// One column of the root's table, to be bounded for some answers.
pub(super) struct Measure<'a> {
    pub values: &'a Values,
    pub ranging: Ranging,
    /// Each row's formula.
    pub formulas: &'a [Formula],
}

/// A measure in each of some answers.
pub(super) struct Bounded {
    pub ends: [Column; 2],
    /// For the answers in which it is not simply one settled cell: their positions and ranges.
    pub ranges: Vec<(u32, Range)>,
    /// Those of them in which it is NULL in some repairs and not in others.
    pub nullable: Vec<u32>,
}

impl Measure<'_> {
    pub fn requests(&self, answers: &[&[u32]], worlds: &Worlds) -> Vec<Request> {
        let open = answers
            .iter()
            .copied()
            .flatten()
            .filter_map(|&row| Some((row as usize, self.values.unknown(row as usize)?)));
        open.map(|(row, unknown)| (unknown, self.given(row, worlds))).collect()
    }

    /// The repairs over which a cell ranges.
    pub fn given(&self, row: usize, worlds: &Worlds) -> Formula {
        match (self.ranging, self.values.unknown(row)) {
            (Ranging::Monotone, Some(_)) => Formula::TRUE,
            (Ranging::Group, Some(unknown)) => worlds.group_of(unknown).unwrap_or(self.formulas[row]),
            _ => self.formulas[row],
        }
    }

    /// The answer of each of its requests.
    pub fn asking(&self, answers: &[&[u32]]) -> impl Iterator<Item = u32> {
        let rows = answers.iter().zip(0..).flat_map(|(rows, answer)| rows.iter().map(move |&row| (row, answer)));
        rows.filter(|&(row, _)| self.values.unknown(row as usize).is_some()).map(|(_, answer)| answer)
    }

    /// `found` has the range for each of its requests.
    pub fn bounded(
        &self,
        answers: &[&[u32]],
        found: &mut impl Iterator<Item = Range>,
        worlds: &mut Worlds,
    ) -> Result<Bounded> {
        let (data_type, mut ranges, mut nullable) = (self.values.data_type(), Vec::new(), Vec::new());
        ranges.reserve(answers.len());
        for (&rows, position) in answers.iter().zip(0..) {
            let is_settled = |row: &u32| self.values.unknown(*row as usize).is_none();
            let mut range = match rows {
                [only] if is_settled(only) => continue,
                [_] => found.next().expect("each open cell has its request"),
                _ => {
                    let settled = Vec::from_iter(rows.iter().copied().filter(is_settled));
                    let mut parts = Vec::from_iter(found.take(rows.len() - settled.len()));
                    parts.extend(self.outermost(settled, worlds)?);
                    united(parts, data_type)?
                }
            };
            if !range.ends[0].is_null() {
                match self.may_be_null(rows, worlds)? {
                    Some(true) => nullable.push(position),
                    None if range.ends[0] == range.ends[1] => range.is_exact = false,
                    _ => {}
                }
            }
            ranges.push((position, range));
        }
        let simple = Values::from(self.values.known.take(&Vec::from_iter(answers.iter().map(|rows| rows[0])))?);
        let end = |side: usize| -> Result<Column> {
            if ranges.is_empty() {
                return Ok(simple.known.clone());
            }
            let ends = ScalarValue::iter_to_array(ranges.iter().map(|own| own.1.ends[side].clone())).translated()?;
            let parts = [
                (Vec::from_iter(0..answers.len() as u32), simple.clone()),
                (ranges.iter().map(|own| own.0).collect(), Column::from(ends).into()),
            ];
            Ok(Values::scattered(&parts, answers.len(), data_type)?.known)
        };
        Ok(Bounded { ends: [end(0)?, end(1)?], ranges, nullable })
    }

    /// Of some settled cells, the least and the greatest that some repair has.
    fn outermost(&self, mut rows: Vec<u32>, worlds: &mut Worlds) -> Result<Vec<Range>> {
        rows.retain(|&row| !self.values.is_null(row as usize));
        let (mut rows, mut ranges) = (sorted(std::slice::from_ref(&self.values.known), rows)?, Vec::new());
        for _ in 0..2 {
            while let Some(row) = rows.pop() {
                let repair = match worlds.find(self.formulas[row as usize])? {
                    Finding::Impossible => continue,
                    Finding::Found(repair) => Some(Box::new(repair)),
                    Finding::Undecided => None,
                };
                let value = ScalarValue::try_from_array(&self.values.known.values(&[row])?, 0).translated()?;
                ranges.push(Range {
                    ends: [value.clone(), value],
                    is_exact: repair.is_some(),
                    reached: [repair.clone(), repair],
                });
                break;
            }
            rows.reverse();
        }
        Ok(ranges)
    }

    /// Whether some repair has the answer with a NULL here.
    fn may_be_null(&self, rows: &[u32], worlds: &mut Worlds) -> Result<Option<bool>> {
        let mut cases = Vec::new();
        for &row in rows {
            let (formula, present) = (self.formulas[row as usize], worlds.cell_presence(self.values, row as usize)?);
            if present != Formula::TRUE && present != formula {
                cases.push([worlds.lineage.literal(formula), Literal::absent(present)]);
            }
        }
        if cases.is_empty() {
            return Ok(Some(false));
        }
        let null = worlds.lineage.add(cases);
        Ok(worlds.find(null)?.exists())
    }
}

/// The range that covers some. Each end is exact if a part that is exact has it.
fn united(mut parts: Vec<Range>, data_type: &DataType) -> Result<Range> {
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let null = ScalarValue::try_from(data_type).translated()?;
    let is_known = parts.iter().all(|part| part.is_exact || !part.ends[0].is_null());
    let mut all = Range { ends: [null.clone(), null], is_exact: is_known, reached: [None, None] };
    for (side, beyond) in [std::cmp::Ordering::Less, std::cmp::Ordering::Greater].into_iter().enumerate() {
        let outermost = parts.iter().filter(|part| !part.ends[side].is_null()).reduce(|best, part| {
            let order = part.ends[side].partial_cmp(&best.ends[side]);
            if order == Some(beyond) || (part.ends[side] == best.ends[side] && !best.is_exact) { part } else { best }
        });
        if let Some(part) = outermost {
            (all.ends[side], all.reached[side]) = (part.ends[side].clone(), part.reached[side].clone());
            all.is_exact &= part.is_exact;
        }
    }
    Ok(all)
}
