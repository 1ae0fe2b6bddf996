//! The values of unknowns in given repairs.

use std::cell::Cell;

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::DataType;
use rayon::prelude::*;
use surely_solve::range::Ratio;
use surely_solve::sat::Outcome;
use surely_solve::{Block, Formula, Literal, Witness};
use surely_source::column::{Column, canonical, cast, joined};
use surely_source::{Error, ErrorKind, Result};

use super::families::{Computed, Gathered, Kind};
use super::kernels;
use super::repair::Repair;
use super::state::{Occasion, Worlds};
use super::values::{Unknown, Values};
use super::weighted::Weighted;

/// A row of a column or a member of a family, in a repair.
pub(super) type At<'r> = (usize, &'r Repair);

/// Unknowns in one parallel task.
const TASK: usize = 1 << 10;

/// Terms of aggregates that are worth a task, however few the unknowns are.
const TERMS: usize = 1 << 14;

impl Worlds<'_> {
    /// Unknowns of one type, each in a repair.
    pub(super) fn evaluate(&self, cases: &[(Unknown, &Repair)], data_type: &DataType) -> Result<ArrayRef> {
        let parts = cases.par_chunks(TASK).map(|cases| {
            self.control.check()?;
            let parts = self.by_family(cases, (0..cases.len() as u32).collect())?;
            Values::scattered(&parts, cases.len(), data_type)?.known.array()
        });
        joined(&parts.collect::<Result<Vec<_>>>()?, data_type)
    }

    pub(super) fn cells_at(&self, values: &Values, cells: &[At]) -> Result<Column> {
        let rows = |places: &[u32]| Vec::from_iter(places.iter().map(|&place| cells[place as usize].0 as u32));
        let (open, settled): (Vec<u32>, Vec<u32>) =
            (0..cells.len() as u32).partition(|&place| values.unknown(cells[place as usize].0).is_some());
        let known = values.known.take(&rows(&settled))?;
        if open.is_empty() {
            return Ok(known);
        }
        let cases =
            Vec::from_iter(cells.iter().map(|&(row, repair)| (values.unknown(row).unwrap_or(Unknown(0)), repair)));
        let mut parts = self.by_family(&cases, open)?;
        parts.push((settled, known.into()));
        Ok(Values::scattered(&parts, cells.len(), values.data_type())?.known)
    }

    /// The values of the cases at some places, a family at a time.
    fn by_family(&self, cases: &[(Unknown, &Repair)], mut places: Vec<u32>) -> Result<Vec<(Vec<u32>, Values)>> {
        let unknown = |place: u32| self.counted(cases[place as usize].0);
        let first = |place: u32| unknown(place).0 - self.member(unknown(place)).1 as u32;
        places.sort_by_cached_key(|&place| first(place));
        let parts = places.chunk_by(|&a, &b| first(a) == first(b)).map(|places| {
            let members =
                Vec::from_iter(places.iter().map(|&place| (self.member(unknown(place)).1, cases[place as usize].1)));
            let (family, first) = (self.member(unknown(places[0])).0, first(places[0]));
            let values = match &family.kind {
                Kind::Weighted(weighted) => self.weighted_at(weighted, first, &members, &family.data_type)?.into(),
                Kind::Gathered(gathered) => self.gathered_at(gathered, &members)?,
                Kind::Computed(computed) => self.computed_at(computed, first, &members, &family.data_type)?.into(),
                Kind::Ordered(ordered) => self.ordered_at(ordered, first, &members, &family.data_type)?,
            };
            Ok((places.to_vec(), values.into()))
        });
        parts.collect()
    }

    /// The count that a rank has been turned into, or else the unknown itself.
    fn counted(&self, unknown: Unknown) -> Unknown {
        if self.known.counts.is_empty() {
            unknown
        } else {
            self.known.counts.get(&unknown).copied().flatten().unwrap_or(unknown)
        }
    }

    fn weighted_at(&self, weighted: &Weighted, first: u32, members: &[At], data_type: &DataType) -> Result<ArrayRef> {
        let terms = members.first().map_or(0, |&(member, _)| weighted.formulas(member).len());
        let members = members.par_iter().with_min_len(TERMS.div_ceil(terms.max(1)));
        let values = members.map(|&(member, repair)| match repair.found {
            Some((unknown, value)) if unknown.0 == first + member as u32 => Ok((member, value)),
            _ => Ok((member, self.weighed(weighted, Unknown(first + member as u32), (member, repair))?)),
        });
        weighted.array(values.collect::<Result<Vec<_>>>()?.into_iter(), data_type)
    }

    fn weighed(&self, weighted: &Weighted, unknown: Unknown, (member, repair): At) -> Result<Option<Ratio>> {
        let (formulas, blocks) = (weighted.formulas(member), &self.lineage.blocks);
        let is_large = formulas.len() as u64 > self.effort.few_repairs;
        if is_large && let Some(value) = repair.memo.get(unknown) {
            return Ok(value);
        }
        let (last, keeps) = (Cell::new(Block(0)), repair.keeps(formulas.len(), blocks));
        let is_kept = |fact| {
            last.set(last.get().max(blocks.of(fact)));
            keeps(fact)
        };
        let rows = weighted.aggregate(member).rows(|term| self.lineage.holds(formulas[term], &is_kept))?;
        let value = weighted.value(member, rows);
        if is_large {
            repair.memo.add(unknown, last.get(), value);
        }
        Ok(value)
    }

    fn gathered_at(&self, gathered: &Gathered, members: &[At]) -> Result<Column> {
        let (mut cells, mut spans): (Vec<At>, _) = (Vec::new(), Vec::new());
        for &(member, repair) in members {
            let (start, rows) = (cells.len(), gathered.spans[member].clone());
            cells.extend(rows.filter(|&row| self.holds(gathered.formulas[row], repair)).map(|row| (row, repair)));
            spans.push(start..cells.len());
        }
        let arguments: Vec<Column> =
            gathered.arguments.iter().map(|own| self.cells_at(own, &cells)).collect::<Result<_>>()?;
        let Some(aggregate) = &gathered.aggregate else {
            return arguments[0].take_or_null(&Vec::from_iter(
                spans.iter().map(|own| if own.is_empty() { 0 } else { own.start as u32 + 1 }),
            ));
        };
        let choices = members.iter().filter(|_| !gathered.choices.is_empty()).map(|&(member, repair)| {
            gathered.choices[member].map_or(0, |block| repair.option(block, &self.lineage.blocks))
        });
        Ok(kernels::aggregate(aggregate, &arguments, &spans, &Vec::from_iter(choices))?.into())
    }

    fn computed_at(&self, computed: &Computed, first: u32, members: &[At], data_type: &DataType) -> Result<ArrayRef> {
        let arguments = computed.arguments.iter().map(|own| self.cells_at(own, members)?.array());
        self.run(computed, &arguments.collect::<Result<Vec<_>>>()?, data_type, &|case, error| {
            let (member, repair) = members[case];
            match self.is_reachable(computed.guards[member], repair) {
                true => self.fail(Occasion::In(Unknown(first + member as u32), repair.clone()), error),
                false => Ok(()),
            }
        })
    }

    /// Runs an operation. A row on which it fails is NULL, unless `failed` passes the error on.
    pub(super) fn run(
        &self,
        computed: &Computed,
        arguments: &[ArrayRef],
        data_type: &DataType,
        failed: &dyn Fn(usize, Error) -> Result<()>,
    ) -> Result<ArrayRef> {
        let (mut pending, mut parts) = (Vec::from_iter(std::iter::once(0..arguments[0].len())), Vec::new());
        while let Some(rows) = pending.pop().filter(|rows| !rows.is_empty()) {
            let slices = Vec::from_iter(arguments.iter().map(|argument| argument.slice(rows.start, rows.len())));
            match computed.program.run(&slices, rows.len()) {
                Ok(values) => parts.push(canonical(cast(&values, data_type)?)),
                Err(error) if error.kind() != ErrorKind::Query => return Err(error),
                Err(_) if rows.len() > 1 => {
                    let middle = rows.start + rows.len() / 2;
                    pending.extend([middle..rows.end, rows.start..middle]);
                }
                Err(error) => {
                    failed(rows.start, error)?;
                    parts.push(new_null_array(data_type, 1));
                }
            }
        }
        joined(&parts, data_type)
    }

    /// An error in some world fails the query. Once there are guesses, that waits until a real repair is found for it.
    pub(super) fn fail(&self, occasion: Occasion, error: Error) -> Result<()> {
        if self.guesses.is_empty() {
            return Err(error);
        }
        self.failures.lock().expect("no holder of the lock panics").push((occasion, error));
        Ok(())
    }

    /// Whether some world with these facts satisfies a formula. In doubt, one does.
    pub(super) fn is_reachable(&self, formula: Formula, repair: &Repair) -> bool {
        let blocks = &self.lineage.blocks;
        let rivals =
            repair.facts().iter().flat_map(|&kept| blocks.facts(blocks.of(kept)).filter(move |&fact| fact != kept));
        let rivals: Vec<Literal> = rivals.map(Literal::from).collect();
        let reached: Vec<Witness> = self.lineage.witnesses(formula).collect();
        self.search().avoid_and_reach(&Vec::from_iter(rivals.chunks(1)), &reached) != Outcome::Impossible
    }
}
