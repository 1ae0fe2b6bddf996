//! `COUNT`, `SUM`, `AVG`, `MIN` and `MAX` of settled values: a constant for the clean rows, and a term for each other.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use rayon::prelude::*;
use surely_plan::plan::{self, Aggregate};
use surely_solve::Formula;
use surely_solve::columns::{Arithmetic, Codes, TASK};
use surely_solve::range::{self, Constant, Function, Ratio, WeightList};
use surely_source::Result;
use surely_source::column::{Column, Meaning};

use super::grouped::{Addends, Grouped, Terms};
use super::weights::{Scale, Weights};

/// Its family has each member twice: the second is 0 where a sum of no rows is NULL.
pub(super) struct Weighted {
    pub function: Function,
    pub counts: bool,
    pub constants: Constants,
    /// Shared by the aggregates of the same rows, and so is the search's work on them.
    pub terms: Arc<Terms>,
    /// One for each term.
    pub weights: Arc<WeightList>,
    pub scale: Scale,
    /// For each member, the group whose unit its floats have. Empty if that is the member itself.
    pub units: Vec<u32>,
}

/// For each member, the aggregate of its clean rows. The aggregates of the same rows share their parts.
pub(super) struct Constants {
    pub totals: Arc<Vec<i128>>,
    counts: Arc<Vec<i64>>,
}

impl Constants {
    fn of(&self, member: usize) -> Constant {
        Constant { total: self.totals[member], count: self.counts[member].into() }
    }

    fn collect(each: impl ExactSizeIterator<Item = Result<Constant>>) -> Result<Constants> {
        let (mut totals, mut counts) = (Vec::with_capacity(each.len()), Vec::with_capacity(each.len()));
        for constant in each {
            let Constant { total, count } = constant?;
            totals.push(total);
            counts.push(count as i64);
        }
        Ok(Constants { totals: Arc::new(totals), counts: Arc::new(counts) })
    }
}

/// The argument that makes an aggregate count rows.
pub(super) fn ones(len: usize) -> Column {
    Meaning::Number(DataType::Int64).with(Codes::new(vec![2; len], 2))
}

fn functions(aggregate: &Aggregate) -> (Function, bool) {
    let function = aggregate.function.searched().expect("the caller has chosen by the function");
    (function, aggregate.function == plan::Function::Count)
}

impl Weighted {
    /// If rows come summed up already, `sizes` says how many values each stands for.
    pub fn of_groups(
        aggregate: &Aggregate,
        values: Column,
        rows: &Grouped,
        sizes: Option<&[i128]>,
    ) -> Result<Weighted> {
        let ((function, counts), count) = (functions(aggregate), rows.open.len());
        let (weights, scale) = Weights::of(values, function, counts, &rows.groups, count)?;
        let add_up = |task: Range<usize>| {
            let mut constants = vec![Constant::default(); count];
            weights.try_each(task, &rows.clean, |row, weight| {
                let count = sizes.map_or(1, |sizes| sizes[row]);
                constants[rows.groups.at(row) as usize]
                    .merge(function, Constant { total: if counts { count } else { weight }, count })
            })?;
            Ok(constants)
        };
        let mut partial: Vec<Vec<Constant>> = rows.tasks().map(add_up).collect::<Result<_>>()?;
        let mut constants = partial.swap_remove(0);
        for more in partial {
            constants.iter_mut().zip(more).try_for_each(|(constant, more)| constant.merge(function, more))?;
        }
        let weights = Arc::new(WeightList::new(rows.open.items().iter().map(|&row| weights.get(row as usize))));
        let constants = Constants::collect(constants.into_iter().map(Ok))?;
        Ok(Weighted { function, counts, constants, terms: rows.terms.clone(), weights, scale, units: Vec::new() })
    }

    /// For `COUNT`, `SUM` and `AVG`.
    pub fn of_addends(aggregate: &Aggregate, addends: &Addends, rows: &Grouped) -> Weighted {
        let (function, counts) = functions(aggregate);
        let ones = counts.then(|| Addends::new(&(Arithmetic::constant(1), 0), rows));
        let Addends { clean_sums, weights, digits } = ones.as_ref().unwrap_or(addends);
        let constants = Constants { totals: clean_sums.clone(), counts: rows.clean_counts.clone() };
        let (weights, scale) = (weights.clone(), Scale::Decimal(*digits));
        Weighted { function, counts, constants, terms: rows.terms.clone(), weights, scale, units: Vec::new() }
    }

    /// Spans may overlap. Without `formulas`, every row is clean.
    pub fn of_spans(
        aggregate: &Aggregate,
        values: Column,
        formulas: Option<&[Formula]>,
        spans: &[Range<usize>],
    ) -> Result<Weighted> {
        let ((function, counts), len) = (functions(aggregate), values.len());
        let (regions, count) = regions(spans, len);
        let (weights, scale) = Weights::of(values, function, counts, &regions, count)?;
        let formula = |row: usize| formulas.map_or(Formula::TRUE, |formulas| formulas[row]);
        let clean = |row: usize| {
            weights.get(row).filter(|_| formula(row) == Formula::TRUE).map_or(Constant::default(), Constant::of)
        };
        let open: Vec<usize> =
            (0..len).filter(|&row| formula(row) > Formula::TRUE && weights.get(row).is_some()).collect();
        let mut before = vec![0; len + 1];
        open.iter().for_each(|&row| before[row + 1] = 1);
        (0..len).for_each(|row| before[row + 1] += before[row]);
        let before = |row: usize| before[row.min(len)];
        let terms = Terms {
            formulas: open.iter().map(|&row| formula(row)).collect(),
            spans: spans.iter().map(|span| before(span.start)..before(span.end)).collect(),
        };
        Ok(Weighted {
            constants: slide(function, clean, spans)?,
            weights: Arc::new(WeightList::new(open.iter().map(|&row| weights.get(row)))),
            units: spans
                .iter()
                .map(|span| regions.get(span.start).filter(|_| !span.is_empty()).map_or(0, |own| *own))
                .collect(),
            terms: Arc::new(terms),
            function,
            counts,
            scale,
        })
    }

    pub fn len(&self) -> usize {
        self.constants.totals.len()
    }

    /// The first of a member's two numbers.
    #[inline]
    fn once(&self, member: usize) -> usize {
        member.checked_sub(self.len()).unwrap_or(member)
    }

    fn span(&self, member: usize) -> Range<usize> {
        let span = &self.terms.spans[self.once(member)];
        span.start as usize..span.end as usize
    }

    pub fn formulas(&self, member: usize) -> &[Formula] {
        &self.terms.formulas[self.span(member)]
    }

    pub fn aggregate(&self, member: usize) -> range::Aggregate<'_> {
        let (constant, weights) = (self.constants.of(self.once(member)), self.weights.of(self.span(member)));
        range::Aggregate { function: self.function, constant, weights }
    }

    /// The terms that have a weight.
    pub fn weighty(&self, member: usize) -> impl Iterator<Item = (Formula, i128)> + Clone {
        self.formulas(member)
            .iter()
            .zip(self.aggregate(member).weights.iter())
            .filter_map(|(own, weight)| Some((*own, weight?)))
    }

    /// Whether a member has a value even without rows.
    pub fn is_total(&self, member: usize) -> bool {
        self.counts || member >= self.len()
    }

    /// A member's value on some rows.
    pub fn value(&self, member: usize, rows: Constant) -> Option<Ratio> {
        rows.value(self.function).filter(|_| rows.count > 0 || self.is_total(member))
    }

    fn unit(&self, member: usize) -> usize {
        self.units.get(self.once(member)).map_or(self.once(member), |&unit| unit as usize)
    }

    /// What a weight of a member stands for, roughly.
    pub fn approximate(&self, member: usize, weight: f64) -> f64 {
        self.scale.approximate(self.unit(member), weight)
    }

    /// Values of some members.
    pub fn array(
        &self,
        values: impl Iterator<Item = (usize, Option<Ratio>)>,
        data_type: &DataType,
    ) -> Result<ArrayRef> {
        self.scale.values(&Vec::from_iter(values.map(|(member, value)| (self.unit(member), value))), data_type)
    }

    pub fn is_open(&self, member: usize) -> bool {
        self.weights.of(self.span(member)).iter().any(|weight| weight.is_some())
    }

    /// The value of each member that no contested row touches, and NULL for the others.
    pub fn settled(&self, data_type: &DataType) -> Result<Column> {
        let value = |member| self.value(member, self.constants.of(member)).filter(|_| !self.is_open(member));
        let tasks = (0..self.len().div_ceil(TASK)).into_par_iter().map(|task| {
            let members = task * TASK..self.len().min((task + 1) * TASK);
            Ok(Column::from(self.array(members.map(|member| (member, value(member))), data_type)?))
        });
        Column::concat(tasks.collect::<Result<_>>()?, data_type)
    }
}

/// Numbers the rows so that each span lies within one number, and gives how many there are.
fn regions(spans: &[Range<usize>], len: usize) -> (Codes, usize) {
    let mut furthest = vec![0u32; len];
    spans
        .iter()
        .filter(|span| !span.is_empty())
        .for_each(|span| furthest[span.start] = furthest[span.start].max(span.end as u32));
    let (mut end, mut count) = (0, 0);
    let regions = furthest.into_iter().enumerate().map(|(row, own)| {
        count += u32::from(row as u32 >= end);
        end = end.max(own);
        count - 1
    });
    (regions.collect(), count.max(1) as usize)
}

/// The aggregate of each span. Where the spans move forward, as frames do, that takes linear time.
fn slide(function: Function, row: impl Fn(usize) -> Constant, spans: &[Range<usize>]) -> Result<Constants> {
    // The aggregates from each earlier row up to `middle`, the latest row first, and that of the rows from there to `end`.
    let (mut earlier, mut later, mut middle, mut end) = (Vec::<Constant>::new(), Constant::default(), 0, 0);
    let each = spans.iter().map(|span| {
        if span.is_empty() {
            return Ok(Constant::default());
        }
        if span.start > middle || span.start < middle - earlier.len() || span.end < end {
            let mut suffix = Constant::default();
            earlier.clear();
            for own in span.clone().rev() {
                suffix.merge(function, row(own))?;
                earlier.push(suffix);
            }
            (later, middle, end) = (Constant::default(), span.end, span.end);
        }
        (std::mem::replace(&mut end, span.end)..span.end).try_for_each(|own| later.merge(function, row(own)))?;
        let mut all = later;
        (middle - span.start).checked_sub(1).map_or(Ok(()), |place| all.merge(function, earlier[place]))?;
        Ok(all)
    });
    Constants::collect(each)
}
