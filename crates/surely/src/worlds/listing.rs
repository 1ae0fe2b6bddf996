//! Ways to list the values of one unknown exactly, each with its formula.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Decimal128Array, new_null_array};
use arrow::datatypes::DataType;
use surely_solve::range::{Function, Ratio};
use surely_solve::{Formula, Literal};
use surely_source::Result;
use surely_source::column::{Column, cast, distinct_rows, joined, pick, scale};

use super::families::{Computed, Gathered};
use super::repair::Repair;
use super::state::{Distribution, Occasion, Worlds};
use super::support::Support;
use super::values::Unknown;
use super::weighted::Weighted;

/// The most combinations of its arguments' values on which an operation is tried.
const MOST_COMBINATIONS: usize = 1 << 12;

/// The most partial sums that are followed through the terms of a sum.
const MOST_PARTIAL_SUMS: usize = 1 << 11;

impl Worlds<'_> {
    /// Makes one entry of those with the same value, and drops those that never hold.
    pub(super) fn merged(&mut self, values: &ArrayRef, formulas: &[Formula]) -> Result<Distribution> {
        let (numbers, firsts) = distinct_rows(&[Column::from(values.clone()).coded()?.codes], values.len());
        let mut each = vec![Vec::new(); firsts.len()];
        numbers.iter().zip(formulas).for_each(|(&number, &formula)| each[number as usize].push(formula));
        let entries = firsts.into_iter().zip(each).map(|(row, formulas)| (row, self.lineage.any(&formulas)));
        let (rows, formulas): (Vec<u32>, Vec<Formula>) = entries.filter(|entry| entry.1 != Formula::FALSE).unzip();
        Ok(Distribution { values: pick(values, &rows)?, formulas })
    }

    /// Some values, and NULL where none of their formulas holds.
    pub(super) fn or_null(
        &mut self,
        values: ArrayRef,
        mut formulas: Vec<Formula>,
        present: Formula,
    ) -> Result<Distribution> {
        formulas.push(self.lineage.not(present));
        let data_type = values.data_type().clone();
        self.merged(&joined(&[values, new_null_array(&data_type, 1)], &data_type)?, &formulas)
    }

    /// From the value in each local repair.
    pub(super) fn tabulated(&mut self, support: &Support, values: &ArrayRef) -> Result<Distribution> {
        let (table, firsts) = distinct_rows(&[Column::from(values.clone()).coded()?.codes], values.len());
        let literals = support.options.iter().zip(&support.has_spare).map(|(options, &has_spare)| {
            let mut literals = Vec::from_iter(options.iter().copied().map(Literal::from));
            if has_spare && self.lineage.blocks.size(self.lineage.blocks.of(options[0])) > options.len() {
                literals.pop();
                let named = self.lineage.add(literals.iter().map(|&fact| [fact]));
                literals.push(Literal::absent(named));
            }
            literals
        });
        let mut witnesses = vec![Vec::new(); firsts.len()];
        paths(&table, &Vec::from_iter(literals), &mut Vec::new(), &mut witnesses);
        Ok(Distribution {
            values: pick(values, &firsts)?,
            formulas: witnesses.into_iter().map(|own| self.lineage.add(own)).collect(),
        })
    }

    /// A minimum has a value if a row with it is there, and none with a smaller one.
    pub(super) fn of_extreme(
        &mut self,
        unknown: Unknown,
        weighted: &Weighted,
        member: usize,
        data_type: &DataType,
    ) -> Result<Distribution> {
        let (constant, sign) =
            (weighted.aggregate(member).constant, if weighted.function == Function::Minimum { 1 } else { -1 });
        let mut terms = Vec::from_iter(
            weighted.weighty(member).filter(|term| constant.count == 0 || sign * term.1 < sign * constant.total),
        );
        terms.extend((constant.count > 0).then_some((Formula::TRUE, constant.total)));
        terms.sort_by_key(|term| sign * term.1);
        let (mut better, mut values, mut formulas) = (Formula::FALSE, Vec::new(), Vec::new());
        for same in terms.chunk_by(|a, b| a.1 == b.1) {
            let there = self.lineage.any(&Vec::from_iter(same.iter().map(|term| term.0)));
            values.push((member, Some(Ratio { numerator: same[0].1, denominator: 1 })));
            formulas.push(self.lineage.add([[self.lineage.literal(there), Literal::absent(better)]]));
            better = self.lineage.any(&[better, there]);
            if better == Formula::TRUE {
                break;
            }
        }
        let present = self.presence(unknown)?;
        self.or_null(weighted.array(values.into_iter(), data_type)?, formulas, present)
    }

    /// The values of a choice, from those of its alternatives.
    pub(super) fn of_choice(&mut self, unknown: Unknown, choice: &Gathered, member: usize) -> Result<Distribution> {
        let (cells, mut values, mut formulas) = (&choice.arguments[0], Vec::new(), Vec::new());
        for row in choice.spans[member].clone() {
            let Some(inner) = cells.unknown(row) else {
                values.push(cells.known.values(&[row as u32])?);
                formulas.push(choice.formulas[row]);
                continue;
            };
            let inner = self.distribution(inner)?;
            values.push(inner.values.clone());
            formulas.extend(inner.formulas.iter().map(|&own| self.lineage.all(&[choice.formulas[row], own])));
        }
        let present = self.presence(unknown)?;
        self.or_null(joined(&values, cells.data_type())?, formulas, present)
    }

    /// The values of an operation, from those of its arguments. They are in the order of `Computed::open`.
    pub(super) fn of_combinations(
        &mut self,
        computed: &Computed,
        member: usize,
        inner: &[Arc<Distribution>],
        data_type: &DataType,
    ) -> Result<Option<Distribution>> {
        let count = inner.iter().fold(1usize, |product, own| product.saturating_mul(own.formulas.len()));
        if count > MOST_COMBINATIONS && inner.len() > 1 {
            return Ok(None);
        }
        let mut arguments = computed
            .arguments
            .iter()
            .map(|own| own.known.values(&vec![member as u32; count]))
            .collect::<Result<Vec<_>>>()?;
        let (mut conjunctions, mut step) = (vec![Vec::new(); count], 1);
        for ((position, _), own) in computed.open(member).into_iter().zip(inner) {
            let places = Vec::from_iter((0..count).map(|row| (row / step % own.formulas.len()) as u32));
            conjunctions.iter_mut().zip(&places).for_each(|(all, &place)| all.push(own.formulas[place as usize]));
            (arguments[position], step) = (pick(&own.values, &places)?, step * own.formulas.len());
        }
        let formulas = Vec::from_iter(conjunctions.iter().map(|own| self.lineage.all(own)));
        let guarded = Vec::from_iter(formulas.iter().map(|&own| self.lineage.all(&[own, computed.guards[member]])));
        let failed = |row: usize, error| match self.is_reachable(guarded[row], &Repair::default()) {
            true => self.fail(Occasion::Under(guarded[row]), error),
            false => Ok(()),
        };
        let values = self.run(computed, &arguments, data_type, &failed)?;
        self.merged(&values, &formulas).map(Some)
    }

    /// The values of an exact sum, by following its partial sums through the terms. A count has few of those.
    pub(super) fn of_sum(&mut self, unknown: Unknown) -> Result<Option<Distribution>> {
        let data_type = self.member(unknown).0.data_type.clone();
        let fraction = if data_type.is_floating() { None } else { self.fraction(unknown)? };
        let Some(sum) = fraction.filter(|own| own.denominator.is_none()).map(|own| own.numerator.merged()) else {
            return Ok(None);
        };
        let unit = 10f64.powi(scale(&data_type).into());
        let size = sum.terms.iter().fold(sum.constant.abs(), |size, term| size + term.1.abs());
        let weights = Vec::from_iter(sum.terms.iter().map(|term| (term.1 * unit).round() as i128));
        if size * unit > (1u64 << 49) as f64 || !has_few_partial_sums(&weights) {
            return Ok(None);
        }
        let mut sums = BTreeMap::from([((sum.constant * unit).round() as i128, Formula::TRUE)]);
        for (&(term, _), weight) in sum.terms.iter().zip(weights) {
            let mut ways: BTreeMap<i128, Vec<[Literal; 2]>> = BTreeMap::new();
            for (partial, formula) in sums {
                let so_far = self.lineage.literal(formula);
                ways.entry(partial).or_default().push([so_far, Literal::absent(term)]);
                ways.entry(partial + weight).or_default().push([so_far, self.lineage.literal(term)]);
            }
            sums = ways
                .into_iter()
                .map(|(sum, ways)| (sum, self.lineage.add(ways)))
                .filter(|own| own.1 != Formula::FALSE)
                .collect();
        }
        let present = self.presence(unknown)?;
        let values =
            Decimal128Array::from_iter_values(sums.keys().copied()).with_precision_and_scale(38, scale(&data_type))?;
        let formulas = sums.into_values().map(|own| self.lineage.all(&[own, present])).collect();
        self.or_null(cast(&(Arc::new(values) as ArrayRef), &data_type)?, formulas, present).map(Some)
    }
}

fn has_few_partial_sums(weights: &[i128]) -> bool {
    let (mut sums, mut count) = (std::collections::BTreeSet::from([0]), 0);
    weights.iter().all(|weight| {
        sums.extend(Vec::from_iter(sums.iter().map(|sum| sum + weight)));
        count += sums.len();
        count <= MOST_PARTIAL_SUMS
    })
}

/// Adds to each value's witnesses the choices that lead to it. A block that makes no difference is passed over.
fn paths(table: &[u32], blocks: &[Vec<Literal>], path: &mut Vec<Literal>, witnesses: &mut [Vec<Vec<Literal>>]) {
    let Some((options, later)) = blocks.split_first().filter(|_| table.iter().any(|&value| value != table[0])) else {
        return witnesses[table[0] as usize].push(path.clone());
    };
    let slabs = table.chunks(table.len() / options.len());
    if slabs.clone().all(|slab| table.starts_with(slab)) {
        return paths(&table[..table.len() / options.len()], later, path, witnesses);
    }
    for (slab, &option) in slabs.zip(options) {
        path.push(option);
        paths(slab, later, path, witnesses);
        path.pop();
    }
}
