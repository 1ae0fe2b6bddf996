//! Window functions of conditional rows.
//!
//! Where it is the same rows in every repair that may be in a frame, the function is an aggregate of those. Otherwise
//! it depends on the rows *near* its own, as far as rows that every repair has leave them a say.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_expr::{lit, when};
use surely_plan::datafusion_error::Translated;
use surely_plan::plan::{Aggregate, Edge, Frame, Function, WindowFunction};
use surely_plan::scalar::or_zero;
use surely_solve::Formula;
use surely_solve::columns::Codes;
use surely_source::{Error, Result};

use super::compute::column;
use super::families::{Family, Kind, Member, Ordered};
use super::finite::is_finite;
use super::fold::Groups;
use super::grouped::Grouped;
use super::layout::Target;
use super::reach::Reach;
use super::sequence::{Rows, Sequence};
use super::state::Worlds;
use super::values::{Unknown, Values};
use super::weighted::{Weighted, ones};
use crate::sort::ranks;

pub(super) fn aggregate_of(function: Function, data_type: &DataType) -> Aggregate {
    let (arguments, order, place) = (vec![0], Vec::new(), Default::default());
    Aggregate { function, arguments, distinct: false, order, data_type: data_type.clone(), place }
}

impl Worlds<'_> {
    pub fn sequence(&mut self, rows: &Rows) -> Result<Arc<Sequence>> {
        let mut sequence = Sequence::new(rows, self.sequences.len(), self.trial.unwrap_or_default(), &self.lineage)?;
        if self.trial.is_some() {
            self.broken.extend(sequence.fix_order());
        }
        let sequence = Arc::new(sequence);
        self.sequences.push(sequence.clone());
        Ok(sequence)
    }

    /// A function's value at each row of a sequence.
    pub fn window(
        &mut self,
        sequence: &Arc<Sequence>,
        function: &WindowFunction,
        data_type: &DataType,
    ) -> Result<Values> {
        if let WindowFunction::Aggregate(own, Frame { start: Edge::Unbounded, end }) = function
            && !own.order.is_empty()
            && (*end == Edge::Unbounded || (*end == Edge::Peers(0) && sequence.order.is_empty()))
        {
            return self.fold_partitions(sequence, own);
        }
        let is_folded = |row: usize| match function {
            WindowFunction::Rank | WindowFunction::DenseRank => !sequence.is_unsorted(row),
            WindowFunction::RowNumber => !sequence.is_unsorted(row) && !sequence.is_tied(row),
            WindowFunction::Aggregate(own, Frame { start, end })
                if !matches!(own.function, Function::First | Function::Joined(_)) =>
            {
                [start, end].iter().all(|edge| match edge {
                    Edge::Unbounded => true,
                    Edge::Peers(0) | Edge::Value(_) => !sequence.is_unsorted(row),
                    Edge::Rows(0) => !sequence.is_unsorted(row) && (start == end || !sequence.is_tied(row)),
                    _ => false,
                })
            }
            _ => false,
        };
        let (folded, ordered): (Vec<u32>, Vec<u32>) =
            (0..sequence.len() as u32).partition(|&row| is_folded(row as usize));
        let mut parts = Vec::new();
        if !folded.is_empty() {
            parts.push((folded.clone(), self.folded(sequence, function, &targets(&folded))?));
        }
        if !ordered.is_empty() {
            parts.push((ordered.clone(), self.near_rows(sequence, function, &targets(&ordered), data_type)?));
        }
        Values::scattered(&parts, sequence.len(), data_type)
    }

    /// An aggregate with an order of its own, of each row's whole partition.
    fn fold_partitions(&mut self, sequence: &Sequence, aggregate: &Aggregate) -> Result<Values> {
        let starts = Codes::from_iter((0..sequence.len()).map(|row| sequence.layout.partition(row).start as u32));
        let (partitions, firsts) = starts.consecutive();
        let mut groups = Groups::new(Grouped::of_all(partitions.clone(), firsts.len(), &sequence.formulas), true, self);
        groups.origins = sequence.origins.clone();
        self.fold_in_order(aggregate, &sequence.columns, &groups)?.take(&partitions)
    }

    fn folded(&mut self, sequence: &Sequence, function: &WindowFunction, targets: &[Target]) -> Result<Values> {
        let (layout, rows) = (&sequence.layout, targets.iter().map(|target| target.0));
        match function {
            WindowFunction::Aggregate(aggregate, frame) => {
                let spans =
                    layout.frames(*frame, &sequence.order, &|own| Ok(sequence.columns[own].known.clone()), targets)?;
                let arguments = aggregate.arguments.iter().map(|&own| sequence.columns[own].clone()).collect();
                self.fold_spans(aggregate, arguments, &sequence.formulas, &spans, &sequence.origins)
            }
            WindowFunction::DenseRank => {
                let classes =
                    (0..layout.classes()).map(|own| self.lineage.any(&sequence.formulas[layout.rows(own..own + 1)]));
                let classes = Vec::from_iter(classes);
                self.one_more(
                    &classes,
                    &Vec::from_iter(rows.map(|row| layout.classes_around(row).start..layout.class_of(row))),
                )
            }
            _ => {
                let end = |row: usize| if *function == WindowFunction::Rank { layout.peers(row).start } else { row };
                self.one_more(
                    &sequence.formulas,
                    &Vec::from_iter(rows.map(|row| layout.partition(row).start..end(row))),
                )
            }
        }
    }

    /// One more than the number of some formulas that hold, as an unknown even if that is settled.
    pub(super) fn count_of(&mut self, formulas: &[Formula]) -> Result<Unknown> {
        let kind = Kind::Weighted(counted(formulas, std::slice::from_ref(&(0..formulas.len())))?);
        Ok(self.add(Family { data_type: DataType::Int64, exists: None, kind }, 2)(0))
    }

    /// For each span, one more than the number of its formulas that hold.
    pub(super) fn one_more(&mut self, formulas: &[Formula], spans: &[Range<usize>]) -> Result<Values> {
        self.weigh(counted(formulas, spans)?, &DataType::Int64, None)
    }

    /// The function at some rows. It is settled where the rows near are, and their order is.
    pub(super) fn near_rows(
        &mut self,
        sequence: &Arc<Sequence>,
        function: &WindowFunction,
        targets: &[Target],
        data_type: &DataType,
    ) -> Result<Values> {
        if let WindowFunction::Aggregate(own, _) = function
            && (own.function == Function::Mode || !(own.order.is_empty() || own.order == sequence.order))
        {
            return Err(Error::refused(format!("{} over this frame", own.place.text), "take it over whole partitions"));
        }
        let known = sequence.layout.apply(
            function,
            &sequence.order,
            &|own| Ok(sequence.columns[own].known.clone()),
            targets,
        )?;
        let reach = Reach::new(sequence, function, &mut self.lineage)?;
        let (mut members, mut places): (Vec<Member>, Vec<Option<usize>>) = (Vec::new(), Vec::new());
        for &target in targets {
            let member = Some(reach.member(target)).filter(|member| !reach.is_settled(member));
            members.extend(member.clone().filter(|member| members.last() != Some(member)));
            places.push(member.map(|_| members.len() - 1));
        }
        let envelope = self.envelope(sequence, function, &reach, &mut members, data_type)?;
        let (count, ordered) =
            (members.len(), Ordered { sequence: sequence.clone(), function: function.clone(), members, envelope });
        let unknown =
            self.add(Family { data_type: data_type.clone(), exists: None, kind: Kind::Ordered(ordered) }, count);
        Ok(Values::new(known.cast(data_type)?, places.into_iter().map(|place| place.map(&unknown))))
    }

    /// The closed forms for what the order of a tie can do to a member, where there are any.
    fn envelope(
        &mut self,
        sequence: &Sequence,
        function: &WindowFunction,
        reach: &Reach,
        members: &mut [Member],
        data_type: &DataType,
    ) -> Result<Option<[Values; 2]>> {
        let is_running = |frame: &Frame| *frame == Frame { start: Edge::Unbounded, end: Edge::Rows(0) };
        let (argument, is_total) = match function {
            _ if members.is_empty() => return Ok(None),
            WindowFunction::RowNumber => (Values::from(ones(sequence.len())), true),
            WindowFunction::Aggregate(own, frame) if is_running(frame) && !own.distinct => match own.function {
                Function::Sum => (sequence.columns[own.arguments[0]].clone(), false),
                Function::Count => {
                    let counted = when(column(0).is_not_null(), lit(1i64)).otherwise(lit(0i64)).translated()?;
                    (self.derive(counted, vec![sequence.columns[own.arguments[0]].clone()])?, true)
                }
                _ => return Ok(None),
            },
            WindowFunction::Nth { argument, n, from_end, ignores_nulls: false, frame } => {
                return nth_envelope(sequence, &sequence.columns[*argument], (*n, *from_end, *frame), reach, members)
                    .map(Some);
            }
            _ => return Ok(None),
        };
        if !argument.is_settled() || !is_finite(&argument.known)? {
            return Ok(None);
        }
        for member in members {
            member.has_envelope =
                member.row.is_some_and(|row| !sequence.is_unsorted(row) && (is_total || !argument.is_null(row)));
        }
        self.running_envelope(sequence, argument, data_type).map(Some)
    }

    /// A running sum is least if just the negative ones of a row's peers go before it, and greatest if the others do.
    fn running_envelope(&mut self, sequence: &Sequence, argument: Values, data_type: &DataType) -> Result<[Values; 2]> {
        let (layout, sum) = (&sequence.layout, aggregate_of(Function::Sum, data_type));
        let total = |worlds: &mut Self, values: &Values, span: &dyn Fn(usize) -> Range<usize>| {
            let spans = Vec::from_iter((0..sequence.len()).map(span));
            let total = worlds.fold_spans(&sum, vec![values.clone()], &sequence.formulas, &spans, &sequence.origins)?;
            worlds.derive(or_zero(column(0), data_type), vec![total])
        };
        let ahead = total(self, &argument, &|row| layout.partition(row).start..layout.peers(row).start)?;
        let part = |is_wanted| when(is_wanted, column(0)).otherwise(lit(0i64)).translated();
        let parts = [
            self.derive(part(column(0).lt(lit(0i64)))?, vec![argument.clone()])?,
            self.derive(part(column(0).gt(lit(0i64)))?, vec![argument])?,
        ];
        let mut end = |side: usize| {
            let peers = total(self, &parts[side], &|row| layout.peers(row))?;
            let end = datafusion_expr::cast(column(0) + column(1) + column(2), data_type.clone());
            self.derive(end, vec![ahead.clone(), peers, parts[1 - side].clone()])
        };
        Ok([end(0)?, end(1)?])
    }
}

fn counted(formulas: &[Formula], spans: &[Range<usize>]) -> Result<Weighted> {
    let count = aggregate_of(Function::Count, &DataType::Int64);
    let mut weighted = Weighted::of_spans(&count, ones(formulas.len()), Some(formulas), spans)?;
    Arc::make_mut(&mut weighted.constants.totals).iter_mut().for_each(|total| *total += 1);
    Ok(weighted)
}

fn targets(rows: &[u32]) -> Vec<Target> {
    rows.iter().map(|&row| (row as usize, false)).collect()
}

/// Among clean rows, the row at a fixed place of the partition or at a fixed distance is any of the classes there.
fn nth_envelope(
    sequence: &Sequence,
    values: &Values,
    (n, from_end, frame): (usize, bool, Frame),
    reach: &Reach,
    members: &mut [Member],
) -> Result<[Values; 2]> {
    let (layout, ranks) = (&sequence.layout, ranks(&values.known)?);
    // For each class, its two least and its two greatest rows with a value: one of each is not the row itself.
    let outermost = (0..layout.classes()).map(|class| {
        let mut rows = Vec::from_iter(layout.rows(class..class + 1).filter(|&row| !values.is_null(row)));
        rows.sort_unstable_by_key(|&row| ranks[row]);
        rows.drain(rows.len().min(2)..rows.len().saturating_sub(2).max(rows.len().min(2)));
        rows
    });
    let outermost: surely_solve::columns::Lists<usize> = outermost.collect();
    let mut ends = [vec![0; sequence.len()], vec![0; sequence.len()]];
    for member in members.iter_mut().filter(|member| reach.is_clean(&member.near)) {
        let (places, own) = match (member.row, frame) {
            (Some(row), Frame { start: Edge::Rows(start), end: Edge::Rows(end) })
                if start == end && start != 0 && n == 1 =>
            {
                let (peers, all) = (layout.peers(row), layout.partition(row));
                let moved = |place: usize| {
                    (place as i64).saturating_add(start).clamp(all.start as i64, all.end as i64) as usize
                };
                if !sequence.is_tied(row) {
                    (moved(row)..moved(row + 1), None)
                } else {
                    (moved(peers.start)..moved(peers.end), Some(row))
                }
            }
            (None, _) if (1..=member.near.len()).contains(&n) => {
                let place = if from_end { member.near.end - n } else { member.near.start + n - 1 };
                member.is_total = !layout.peers(place).any(|row| values.is_null(row));
                (place..place + 1, None)
            }
            _ => continue,
        };
        let classes =
            if places.is_empty() { 0..0 } else { layout.class_of(places.start)..layout.class_of(places.end - 1) + 1 };
        let candidates = classes.flat_map(|class| &outermost[class]).copied().filter(|&row| Some(row) != own);
        let row = member.anchor();
        ends[0][row] = candidates.clone().min_by_key(|&row| ranks[row]).map_or(0, |row| row as u32 + 1);
        ends[1][row] = candidates.max_by_key(|&row| ranks[row]).map_or(0, |row| row as u32 + 1);
        member.has_envelope = true;
    }
    Ok([values.take_or_null(&ends[0])?, values.take_or_null(&ends[1])?])
}
