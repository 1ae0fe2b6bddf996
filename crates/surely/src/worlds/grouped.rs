//! Conditional rows in groups, and the sums of the clean ones.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use surely_solve::Formula;
use surely_solve::columns::{Arithmetic, Bits, Codes, Lists};
use surely_solve::range::WeightList;

pub(super) struct Terms {
    pub formulas: Vec<Formula>,
    /// For each member, its terms.
    pub spans: Vec<Range<u32>>,
}

/// Rows in groups, in any order.
pub(crate) struct Grouped {
    pub(super) groups: Codes,
    pub(super) clean: Bits,
    pub(super) open: Lists<u32>,
    pub(super) terms: Arc<Terms>,
    /// For each group, the number of its clean rows.
    pub(super) clean_counts: Arc<Vec<i64>>,
}

/// The values that some grouped rows add to their sums.
pub(crate) struct Addends {
    /// For each group, the sum over its clean rows.
    pub(super) clean_sums: Arc<Vec<i128>>,
    /// One for each term.
    pub(super) weights: Arc<WeightList>,
    /// Of those integers, the digits after the point.
    pub(super) digits: i8,
}

impl Grouped {
    /// `formulas` has at least the rows that are not clean, in order.
    pub fn new(groups: Codes, count: usize, formulas: impl Iterator<Item = (u32, Formula)>) -> Grouped {
        let (mut clean, mut open) = (Bits::all(groups.len()), Vec::new());
        for (row, formula) in formulas.filter(|own| own.1 != Formula::TRUE) {
            clean.remove(row as usize);
            open.extend((formula != Formula::FALSE).then_some((row, formula)));
        }
        let places = Lists::group(count, open.iter().map(|own| groups.at(own.0 as usize)).zip(0..));
        let spans = (0..count).map(|group| places.span(group)).map(|span| span.start as u32..span.end as u32).collect();
        let terms = Terms { formulas: places.items().iter().map(|&place| open[place as usize].1).collect(), spans };
        let open = places.map(|place| open[place as usize].0);
        let mut rows = Grouped { groups, clean, open, terms: Arc::new(terms), clean_counts: Arc::default() };
        rows.clean_counts = Arc::new(rows.clean_sums(&Arithmetic::constant(1)));
        rows
    }

    /// The same from the formula of every row.
    pub fn of_all(groups: Codes, count: usize, formulas: &[Formula]) -> Grouped {
        Grouped::new(groups, count, (0..).zip(formulas.iter().copied()))
    }

    /// Each row's formula.
    pub(super) fn formulas(&self) -> Vec<Formula> {
        let constant = |row: usize| if self.clean.has(row) { Formula::TRUE } else { Formula::FALSE };
        let mut formulas = Vec::from_iter((0..self.groups.len()).map(constant));
        self.open.items().iter().zip(&self.terms.formulas).for_each(|(&row, &own)| formulas[row as usize] = own);
        formulas
    }

    /// Each task has a table of all the groups, so there are few tasks where there are many groups.
    pub(super) fn tasks(&self) -> impl ParallelIterator<Item = Range<usize>> {
        let (share, len) = ((8 * self.open.len()).max(1 << 18), self.groups.len());
        (0..len.div_ceil(share).max(1)).into_par_iter().map(move |task| task * share..len.min((task + 1) * share))
    }

    /// For each group, the sum over its clean rows, in a type that has room for it.
    fn clean_sums<Sum: Copy + Send + From<i64> + std::ops::AddAssign>(&self, values: &Arithmetic) -> Vec<Sum> {
        let contested = self.clean.complement();
        let add_up = |task| {
            let (mut sums, mut buffer) = (vec![Sum::from(0); self.open.len()], Vec::new());
            values.each(task, |start, values| {
                let rows = start..start + values.len();
                contested.within(rows.clone()).for_each(|row| values[row - start] = 0);
                let groups = self.groups.stretch(rows, &mut buffer);
                values.iter().zip(groups).for_each(|(&value, &group)| sums[group as usize] += Sum::from(value));
            });
            sums
        };
        let merge = |mut sums: Vec<Sum>, more: Vec<Sum>| {
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
            sums
        };
        self.tasks().map(add_up).reduce_with(merge).expect("there is a task")
    }
}

impl Addends {
    /// From integers, and their digits after the point. Fewer than 2³² values of 64 bits cannot overflow.
    pub fn new((values, digits): &(Arithmetic, i8), rows: &Grouped) -> Addends {
        let clean_sums = match values.bounds().clone().into_inner() {
            (low, high) if low == high => rows.clean_counts.iter().map(|&n| i128::from(n) * i128::from(low)).collect(),
            (low, high) if [low, high].iter().all(|end| end.checked_mul(rows.groups.len() as i64).is_some()) => {
                rows.clean_sums::<i64>(values).into_iter().map(i128::from).collect()
            }
            _ => rows.clean_sums(values),
        };
        let weights = Arc::new(WeightList::Small(values.take(rows.open.items())));
        Addends { clean_sums: Arc::new(clean_sums), weights, digits: *digits }
    }
}
