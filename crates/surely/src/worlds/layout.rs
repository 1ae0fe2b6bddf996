//! Window functions of plain rows that are in order, as any engine computes them.

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::array::{Array, Int64Array, make_comparator};
use arrow::compute::SortOptions;
use surely_plan::plan::{Edge, Frame, OrderKey, WindowFunction};
use surely_source::Result;
use surely_source::column::Column;

use super::kernels;

/// Rows in partitions, and within those in classes of peers.
#[derive(Default)]
pub(super) struct Layout {
    /// The first row of each class, and then the number of rows.
    starts: Vec<u32>,
    class_of: Vec<u32>,
    /// The first class of each partition, and then the number of classes.
    firsts: Vec<u32>,
    partition_of: Vec<u32>,
}

/// A row at which a function is wanted, and whether its frame is its whole partition whatever the function says.
pub(super) type Target = (usize, bool);

impl Layout {
    /// From whether each row begins a partition, and whether it begins a class.
    pub fn new(beginnings: impl ExactSizeIterator<Item = (bool, bool)>) -> Layout {
        let list = || Vec::with_capacity(beginnings.len() + 1);
        let mut layout = Layout { starts: list(), class_of: list(), firsts: Vec::new(), partition_of: list() };
        for (row, (is_partition, is_class)) in beginnings.enumerate() {
            if is_partition {
                layout.firsts.push(layout.starts.len() as u32);
            }
            if is_partition || is_class {
                layout.starts.push(row as u32);
                layout.partition_of.push(layout.firsts.len() as u32 - 1);
            }
            layout.class_of.push(layout.starts.len() as u32 - 1);
        }
        layout.firsts.push(layout.starts.len() as u32);
        layout.starts.push(layout.class_of.len() as u32);
        layout
    }

    pub fn classes(&self) -> usize {
        self.partition_of.len()
    }

    pub fn class_of(&self, row: usize) -> usize {
        self.class_of[row] as usize
    }

    /// The rows of some classes.
    pub fn rows(&self, classes: Range<usize>) -> Range<usize> {
        self.starts[classes.start] as usize..self.starts[classes.end] as usize
    }

    pub fn peers(&self, row: usize) -> Range<usize> {
        self.rows(self.class_of(row)..self.class_of(row) + 1)
    }

    /// The classes of a row's partition.
    pub fn classes_around(&self, row: usize) -> Range<usize> {
        let partition = self.partition_of[self.class_of(row)] as usize;
        self.firsts[partition] as usize..self.firsts[partition + 1] as usize
    }

    pub fn partition(&self, row: usize) -> Range<usize> {
        self.rows(self.classes_around(row))
    }

    /// The rows in each target's frame. `column` gives the input's columns, in the order of the rows.
    pub fn frames(
        &self,
        frame: Frame,
        order: &[OrderKey],
        column: &dyn Fn(usize) -> Result<Column>,
        targets: &[Target],
    ) -> Result<Vec<Range<usize>>> {
        let edges = |edge: Edge, side: usize| -> Result<Vec<u32>> {
            let compare = match (edge, order) {
                (Edge::Value(own), [key, ..]) => {
                    let options = SortOptions { descending: key.descending, nulls_first: key.nulls_first };
                    Some(make_comparator(&column(key.column)?.array()?, &column(own)?.array()?, options)?)
                }
                _ => None,
            };
            let moved = |from: usize, by: i64, within: Range<usize>| {
                ((from + side) as i64).saturating_add(by).clamp(within.start as i64, within.end as i64) as usize
            };
            let each = targets.iter().map(|&(row, is_whole)| match (edge, &compare) {
                (Edge::Rows(offset), _) if !is_whole => moved(row, offset, self.partition(row)),
                (Edge::Peers(offset), _) if !is_whole => {
                    self.starts[moved(self.class_of(row), offset, self.classes_around(row))] as usize
                }
                (_, Some(compare)) if !is_whole => {
                    let starts = &self.starts[self.classes_around(row)];
                    let is_before = |&other: &u32| {
                        compare(other as usize, row).is_lt() || (side == 1 && compare(other as usize, row).is_eq())
                    };
                    self.starts[self.classes_around(row).start + starts.partition_point(is_before)] as usize
                }
                _ => [self.partition(row).start, self.partition(row).end][side],
            });
            Ok(each.map(|row| row as u32).collect())
        };
        let (starts, ends) = (edges(frame.start, 0)?, edges(frame.end, 1)?);
        Ok(starts.into_iter().zip(ends).map(|(start, end)| start as usize..end.max(start) as usize).collect())
    }

    pub fn apply(
        &self,
        function: &WindowFunction,
        order: &[OrderKey],
        column: &dyn Fn(usize) -> Result<Column>,
        targets: &[Target],
    ) -> Result<Column> {
        let numbered = |ahead: &dyn Fn(usize) -> usize| {
            let numbers = Int64Array::from_iter_values(targets.iter().map(|target| ahead(target.0) as i64 + 1));
            Column::from(std::sync::Arc::new(numbers) as ArrayRef)
        };
        Ok(match function {
            WindowFunction::RowNumber => numbered(&|row| row - self.partition(row).start),
            WindowFunction::Rank => numbered(&|row| self.peers(row).start - self.partition(row).start),
            WindowFunction::DenseRank => numbered(&|row| self.class_of(row) - self.classes_around(row).start),
            WindowFunction::Aggregate(aggregate, frame) => {
                let arguments = aggregate.arguments.iter().map(|&own| column(own)).collect::<Result<Vec<_>>>()?;
                kernels::aggregate(aggregate, &arguments, &self.frames(*frame, order, column, targets)?, &[])?.into()
            }
            WindowFunction::Nth { argument, n, from_end, ignores_nulls, frame } => {
                let values = column(*argument)?;
                let nulls = if *ignores_nulls { values.array()?.logical_nulls() } else { None };
                let rows = Vec::from_iter(
                    (0..values.len()).filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))),
                );
                let chosen = self.frames(*frame, order, column, targets)?.into_iter().map(|frame| {
                    let own = &rows
                        [rows.partition_point(|&row| row < frame.start)..rows.partition_point(|&row| row < frame.end)];
                    let place = if *from_end { own.len().checked_sub(*n) } else { n.checked_sub(1) };
                    place.and_then(|place| own.get(place)).map_or(0, |&row| row as u32 + 1)
                });
                values.take_or_null(&Vec::from_iter(chosen))?
            }
        })
    }
}
