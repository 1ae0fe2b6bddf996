//! The conditional rows of a window, in order as far as they have one.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use surely_plan::plan::{OrderKey, Place};
use surely_solve::columns::{Bits, Codes, Lists, mix, tabulate};
use surely_solve::{Formula, Lineage};
use surely_source::Result;

use super::layout::Layout;
use super::repair::Repair;
use super::tie::{Origins, Tie};
use super::trial::{Choice, Trial};
use super::values::Values;
use crate::sort::order_ranks;

/// What a window, a pick or an ordered aggregate works on.
#[derive(Clone)]
pub(crate) struct Rows {
    pub formulas: Vec<Formula>,
    pub columns: Vec<Values>,
    pub origins: Origins,
    /// Equal for the rows of one partition.
    pub partition: Vec<Codes>,
    pub order: Vec<OrderKey>,
    pub place: Arc<Place>,
}

pub(crate) struct Sequence {
    pub(super) number: usize,
    /// For each of its rows, which of the given ones it is.
    pub rows: Vec<u32>,
    pub(super) formulas: Arc<Vec<Formula>>,
    pub columns: Vec<Values>,
    pub(super) order: Vec<OrderKey>,
    pub(super) layout: Layout,
    /// The rows of the partitions in which some key is open. Each of those is one class.
    unsorted: Bits,
    /// The classes in which the order of the rows can matter, ascending.
    ties: Vec<Range<usize>>,
    pub(super) place: Arc<Place>,
    pub(super) origins: Origins,
}

impl Sequence {
    pub(super) fn new(given: &Rows, number: usize, trial: Trial, lineage: &Lineage) -> Result<Sequence> {
        let len = given.formulas.len();
        let partition = surely_source::column::distinct_rows(&given.partition, len).0;
        let mut has_open_key = Bits::none(partition.bound());
        given
            .order
            .iter()
            .flat_map(|key| given.columns[key.column].open_rows().rows())
            .for_each(|row| _ = has_open_key.insert(partition[row as usize] as usize));
        let mut keys = given
            .order
            .iter()
            .map(|key| order_ranks(&given.columns[key.column].known, key))
            .collect::<Result<Vec<_>>>()?;
        for key in &mut keys {
            key.iter_mut()
                .zip(partition.iter())
                .filter(|(_, own)| has_open_key.has(**own as usize))
                .for_each(|(rank, _)| *rank = 0);
        }
        let compare =
            |a: u32, b: u32| keys.iter().map(|key| key[a as usize].cmp(&key[b as usize])).find(|order| order.is_ne());
        let rank = |row: u32| (trial.rank(Choice::at(&given.place), row), row);
        let mut partitions = Lists::rows_by(&partition);
        let in_order = |&a: &u32, &b: &u32| compare(a, b).unwrap_or_else(|| rank(a).cmp(&rank(b)));
        partitions.each_mut().into_par_iter().for_each(|rows| rows.par_sort_unstable_by(in_order));
        let mut starts_partition = Bits::none(len);
        let spans = (0..partitions.len()).map(|own| partitions.span(own));
        spans.filter(|span| !span.is_empty()).for_each(|span| _ = starts_partition.insert(span.start));
        let rows = partitions.into_items();
        let sorted_keys = Vec::from_iter(keys.iter().map(|key| tabulate(len, |place| key[rows[place] as usize])));
        let starts_class = |place: usize| place > 0 && sorted_keys.iter().any(|key| key[place - 1] != key[place]);
        let layout = Layout::new((0..len).map(|place| (starts_partition.has(place), starts_class(place))));
        drop((keys, sorted_keys));
        let any_open = has_open_key.count() > 0;
        let mut sequence = Sequence {
            number,
            formulas: Arc::new(tabulate(len, |place| given.formulas[rows[place] as usize])),
            columns: given.columns.iter().map(|column| column.take(&rows)).collect::<Result<_>>()?,
            order: given.order.clone(),
            unsorted: Bits::from_values(&rows, |row| any_open && has_open_key.has(partition.at(row as usize) as usize)),
            ties: Vec::new(),
            place: given.place.clone(),
            origins: Arc::new(given.origins.iter().map(|(table, own)| (*table, own.take(&rows))).collect()),
            layout,
            rows,
        };
        sequence.ties = sequence.find_ties(lineage)?;
        Ok(sequence)
    }

    /// Peers are no tie if no repair has two of them, or if they agree on every column.
    fn find_ties(&self, lineage: &Lineage) -> Result<Vec<Range<usize>>> {
        let classes = (0..self.layout.classes()).map(|class| self.layout.rows(class..class + 1));
        let mut ties = Vec::from_iter(classes.filter(|rows| !lineage.are_exclusive(&self.formulas[rows.clone()])));
        let rows = Vec::from_iter(ties.iter().cloned().flatten().map(|row| row as u32));
        let cells = self.columns.iter().map(|column| column.take(&rows)?.cells()).collect::<Result<Vec<_>>>()?.concat();
        let mut start = 0;
        ties.retain(|rows| {
            let places = start..start + rows.len();
            start = places.end;
            cells.iter().any(|codes| codes[places.clone()].iter().any(|&code| code != codes[places.start]))
        });
        Ok(ties)
    }

    /// Makes the order that its rows have the only one, and gives the ties that this breaks.
    pub(super) fn fix_order(&mut self) -> Vec<Tie> {
        std::mem::take(&mut self.ties).into_iter().map(|rows| self.tie(rows.collect())).collect()
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn is_unsorted(&self, row: usize) -> bool {
        self.unsorted.has(row)
    }

    /// The ties that have a row among some.
    pub(super) fn ties_within(&self, rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let later = &self.ties[self.ties.partition_point(|tie| tie.end <= rows.start)..];
        later.iter().take_while(move |tie| tie.start < rows.end && !rows.is_empty()).cloned()
    }

    pub(super) fn is_tied(&self, row: usize) -> bool {
        self.ties_within(row..row + 1).next().is_some()
    }

    /// Some of its rows as a tie whose orders are not listed.
    pub(super) fn tie(&self, rows: Vec<usize>) -> Tie {
        let rows = rows.into_iter().map(|row| row as u32).collect();
        Tie {
            place: self.place.clone(),
            rows,
            origins: self.origins.clone(),
            orders: Arc::default(),
            contenders: Vec::new(),
        }
    }

    /// In such a tie, the rows come in the order of this key.
    pub(super) fn placement(&self, row: usize, repair: &Repair) -> (isize, usize) {
        if let Some(seed) = repair.shuffle {
            return ((mix(mix(seed << 32 | self.number as u64) ^ row as u64) >> 1) as isize, row);
        }
        let position = repair.placed.iter().position(|own| (own.sequence, own.row) == (self.number, row));
        let weight = |position: usize| (repair.placed.len() - position) as isize;
        (position.map_or(0, |own| if repair.placed[own].is_last { weight(own) } else { -weight(own) }), row)
    }
}
