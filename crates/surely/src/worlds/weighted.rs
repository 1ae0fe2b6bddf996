//! `COUNT`, `SUM`, `AVG`, `MIN` and `MAX` of settled values: a constant for the clean rows, and a term for each other.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use rayon::prelude::*;
use surely_plan::plan::{self, Aggregate};
use surely_solve::Formula;
use surely_solve::columns::{Arithmetic, Bits, Codes, Lists};
use surely_solve::range::{self, Constant, Function, Ratio, WeightList};
use surely_source::Result;
use surely_source::column::{Column, Meaning};

use super::weights::{Scale, Weights};

/// Its family has each member twice: the second is 0 where a sum of no rows is NULL.
pub(super) struct Weighted {
    pub function: Function,
    pub counts: bool,
    pub constants: Vec<Constant>,
    /// Shared by the aggregates of the same rows, and so is the search's work on them.
    pub terms: Arc<Terms>,
    /// One for each term.
    pub weights: WeightList,
    pub scale: Scale,
    /// For each member, the group whose unit its floats have. Empty if that is the member itself.
    pub units: Vec<u32>,
}

pub(super) struct Terms {
    pub formulas: Vec<Formula>,
    /// For each member, its terms.
    pub spans: Vec<Range<u32>>,
}

/// Rows in groups, in any order.
pub(super) struct Grouped {
    pub groups: Codes,
    pub clean: Bits,
    pub open: Lists<u32>,
    pub terms: Arc<Terms>,
    clean_counts: OnceLock<Vec<i128>>,
}

impl Grouped {
    pub fn new(groups: Codes, count: usize, formulas: &[Formula]) -> Grouped {
        let clean = Bits::from_fn(formulas.len(), |row| formulas[row] == Formula::TRUE);
        let open = Bits::from_fn(formulas.len(), |row| formulas[row] > Formula::TRUE).rows();
        let open = Lists::group(count, open.iter().map(|&row| (groups[row as usize], row)));
        let spans = (0..count).map(|group| open.span(group)).map(|span| span.start as u32..span.end as u32).collect();
        let terms =
            Arc::new(Terms { formulas: open.items().iter().map(|&row| formulas[row as usize]).collect(), spans });
        Grouped { groups, clean, open, terms, clean_counts: OnceLock::new() }
    }

    /// Each task has a table of all the groups, so there are few tasks where there are many groups.
    fn tasks(&self) -> impl ParallelIterator<Item = Range<usize>> {
        let (share, len) = ((8 * self.open.len()).max(1 << 18), self.groups.len());
        (0..len.div_ceil(share).max(1)).into_par_iter().map(move |task| task * share..len.min((task + 1) * share))
    }

    /// For each group, the sum over its clean rows. Fewer than 2³² values of 64 bits cannot overflow.
    fn clean_sums(&self, values: &Arithmetic) -> Vec<i128> {
        let contested = self.clean.complement();
        let add_up = |task| {
            let mut sums = vec![0i128; self.open.len()];
            values.each(task, |start, values| {
                contested.within(start..start + values.len()).for_each(|row| values[row - start] = 0);
                let groups = self.groups[start..].iter();
                values.iter().zip(groups).for_each(|(&value, &group)| sums[group as usize] += i128::from(value));
            });
            sums
        };
        let merge = |mut sums: Vec<i128>, more: Vec<i128>| {
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
            sums
        };
        self.tasks().map(add_up).reduce_with(merge).expect("there is a task")
    }

    pub fn clean_counts(&self) -> &[i128] {
        self.clean_counts.get_or_init(|| self.clean_sums(&Arithmetic::constant(1)))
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
                constants[rows.groups[row] as usize]
                    .merge(function, Constant { total: if counts { count } else { weight }, count })
            })?;
            Ok(constants)
        };
        let mut partial: Vec<Vec<Constant>> = rows.tasks().map(add_up).collect::<Result<_>>()?;
        let mut constants = partial.swap_remove(0);
        for more in partial {
            constants.iter_mut().zip(more).try_for_each(|(constant, more)| constant.merge(function, more))?;
        }
        let weights = WeightList::new(rows.open.items().iter().map(|&row| weights.get(row as usize)));
        Ok(Weighted { function, counts, constants, terms: rows.terms.clone(), weights, scale, units: Vec::new() })
    }

    /// For `COUNT`, `SUM` and `AVG`.
    pub fn of_arithmetic(aggregate: &Aggregate, (values, digits): &(Arithmetic, i8), rows: &Grouped) -> Weighted {
        let ((function, counts), sizes) = (functions(aggregate), rows.clean_counts());
        let totals = if counts { sizes.to_vec() } else { rows.clean_sums(values) };
        let constants = totals.into_iter().zip(sizes).map(|(total, &count)| Constant { total, count }).collect();
        let open = rows.open.items();
        let weights = WeightList::Small(if counts { vec![1; open.len()] } else { values.take(open) });
        let scale = Scale::Decimal(if counts { 0 } else { *digits });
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
        let before = |row: usize| open.partition_point(|&other| other < row) as u32;
        let terms = Terms {
            formulas: open.iter().map(|&row| formula(row)).collect(),
            spans: spans.iter().map(|span| before(span.start)..before(span.end)).collect(),
        };
        Ok(Weighted {
            constants: slide(function, clean, spans)?,
            weights: WeightList::new(open.iter().map(|&row| weights.get(row))),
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
        self.constants.len()
    }

    fn span(&self, member: usize) -> Range<usize> {
        let span = &self.terms.spans[member % self.len()];
        span.start as usize..span.end as usize
    }

    pub fn formulas(&self, member: usize) -> &[Formula] {
        &self.terms.formulas[self.span(member)]
    }

    pub fn aggregate(&self, member: usize) -> range::Aggregate<'_> {
        let (constant, weights) = (self.constants[member % self.len()], self.weights.of(self.span(member)));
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
        self.units.get(member % self.len()).map_or(member % self.len(), |&unit| unit as usize)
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
        self.weighty(member).next().is_some()
    }

    /// The value of each member that no contested row touches, and NULL for the others.
    pub fn settled(&self, data_type: &DataType) -> Result<ArrayRef> {
        let value = |member| self.value(member, self.constants[member]).filter(|_| !self.is_open(member));
        self.array((0..self.len()).map(|member| (member, value(member))), data_type)
    }
}

/// Numbers the rows so that each span lies within one number, and gives how many there are.
fn regions(spans: &[Range<usize>], len: usize) -> (Codes, usize) {
    let mut furthest = vec![0; len];
    spans
        .iter()
        .filter(|span| !span.is_empty())
        .for_each(|span| furthest[span.start] = furthest[span.start].max(span.end));
    let (mut end, mut count) = (0, 0);
    let regions = furthest.into_iter().enumerate().map(|(row, own)| {
        count += u32::from(row >= end);
        end = end.max(own);
        count - 1
    });
    (regions.collect(), count.max(1) as usize)
}

/// The aggregate of each span. Where the spans move forward, as frames do, that takes linear time.
fn slide(function: Function, row: impl Fn(usize) -> Constant, spans: &[Range<usize>]) -> Result<Vec<Constant>> {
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
    each.collect()
}
