//! The least and the greatest value of each measure in each answer.

use arrow::array::make_comparator;
use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use surely_plan::Ranging;
use surely_plan::datafusion_error::Translated;
use surely_solve::columns::Lists;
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
    /// Of the answers in which it is not simply one settled cell: those whose ends differ, those whose ends are only
    /// bounds, and those in which it is NULL in some repairs and not in others.
    pub wide: Vec<u32>,
    pub inexact: Vec<u32>,
    pub nullable: Vec<u32>,
}

/// Ends that are held as single values before they become a column.
const BATCH: usize = 1 << 12;

impl Measure<'_> {
    pub fn requests(&self, answers: &Lists<u32>, worlds: &Worlds) -> Vec<Request> {
        let open = answers.items().iter().filter_map(|&row| Some((row as usize, self.values.unknown(row as usize)?)));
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
    pub fn asking(&self, answers: &Lists<u32>) -> impl Iterator<Item = u32> {
        let rows = answers.iter().zip(0..).flat_map(|(rows, answer)| rows.iter().map(move |&row| (row, answer)));
        rows.filter(|&(row, _)| self.values.unknown(row as usize).is_some()).map(|(_, answer)| answer)
    }

    /// `found` has the range for each of its requests. `keep` gets that of each answer that is not one settled cell.
    pub fn bounded(
        &self,
        answers: &Lists<u32>,
        found: &mut impl Iterator<Item = Range>,
        mut keep: impl FnMut(u32, Range),
        worlds: &mut Worlds,
    ) -> Result<Bounded> {
        let (data_type, mut open, mut inexact, mut nullable) =
            (self.values.data_type(), Vec::new(), Vec::new(), Vec::new());
        let mut ends = [Ends::default(), Ends::default()];
        for (rows, position) in answers.iter().zip(0..) {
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
            open.push(position);
            inexact.extend((!range.is_exact).then_some(position));
            ends.iter_mut().zip(&range.ends).try_for_each(|(ends, end)| ends.push(end.clone()))?;
            keep(position, range);
        }
        let simple = self.values.known.take(&Vec::from_iter(answers.iter().map(|rows| rows[0])))?;
        if open.is_empty() {
            return Ok(Bounded { ends: [simple.clone(), simple], wide: open, inexact, nullable });
        }
        let [least, greatest] = ends.map(|ends| ends.finish(data_type));
        let (least, greatest) = (least?, greatest?);
        let compare = make_comparator(&least.array()?, &greatest.array()?, Default::default())?;
        let wide = (0..open.len()).filter(|&place| compare(place, place).is_ne()).map(|place| open[place]).collect();
        let mut places = Vec::from_iter(0..answers.len() as u32);
        open.iter().zip(answers.len() as u32..).for_each(|(&answer, place)| places[answer as usize] = place);
        let whole = |ends: Column| Column::concat(vec![simple.clone(), ends], data_type)?.take(&places);
        Ok(Bounded { ends: [whole(least)?, whole(greatest)?], wide, inexact, nullable })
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

/// One end of many ranges. A single value takes far more room than one in a column.
#[derive(Default)]
struct Ends {
    columns: Vec<Column>,
    latest: Vec<ScalarValue>,
}

impl Ends {
    fn push(&mut self, end: ScalarValue) -> Result<()> {
        if self.latest.len() == BATCH {
            self.close_batch()?;
        }
        self.latest.push(end);
        Ok(())
    }

    fn close_batch(&mut self) -> Result<()> {
        self.columns.push(ScalarValue::iter_to_array(self.latest.drain(..)).translated()?.into());
        Ok(())
    }

    /// There must be at least one.
    fn finish(mut self, data_type: &DataType) -> Result<Column> {
        self.close_batch()?;
        Column::concat(self.columns, data_type)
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
