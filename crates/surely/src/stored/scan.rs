//! Reads the columns of a table that a query needs, on all cores, and notes which rows pass its filters.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, BooleanBufferBuilder};
use arrow::buffer::BooleanBuffer;
use rayon::prelude::*;
use surely_plan::program::Program;
use surely_solve::Control;
use surely_solve::columns::{Bits, Integers};
use surely_source::column::{Column, true_rows};
use surely_source::{Declared, Field, Partition, Table};

use super::coding::{Coder, Piece, Place, assemble, has_codes, has_plain_texts};
use super::filter::Filter;
use super::texts::Texts;
use crate::Result;

pub(crate) struct Scanned {
    pub rows: usize,
    pub columns: HashMap<usize, Column>,
    /// For each filter, the rows that pass.
    pub passing: Vec<Bits>,
}

/// The rows of a table that a query derives.
pub(crate) struct Derived {
    pub rows: usize,
    pub columns: Vec<Column>,
}

impl Derived {
    /// Rows tested at a time.
    const BATCH: usize = 1 << 14;

    /// As [`scan`] does for a stored table.
    pub fn scan(
        &self,
        kept: &[usize],
        filters: &[Vec<Program>],
        among: Option<&Bits>,
        control: &Control,
    ) -> Result<Scanned> {
        let candidates = among.cloned().unwrap_or_else(|| Bits::all(self.rows));
        let rows = if filters.iter().all(Vec::is_empty) { Vec::new() } else { candidates.rows() };
        let each = filters.iter().map(|filter| {
            let read = BTreeSet::from_iter(filter.iter().flat_map(|program| &program.inputs).map(|input| input.column));
            let results = rows.par_chunks(Derived::BATCH).map(|rows| {
                control.check()?;
                let arrays = read.iter().map(|&column| Ok((column, self.columns[column].values(rows)?)));
                let arrays: HashMap<usize, ArrayRef> = arrays.collect::<Result<_>>()?;
                Filter::new(filter).passing(&|column| arrays[&column].clone(), BooleanBuffer::new_set(rows.len()))
            });
            let (results, mut passing) = (results.collect::<Result<Vec<_>>>()?, candidates.clone());
            let failing = rows.iter().zip(results.iter().flatten()).filter(|(_, passes)| !passes);
            failing.for_each(|(&row, _)| passing.remove(row as usize));
            Ok(passing)
        });
        let columns = kept.iter().map(|&column| (column, self.columns[column].clone())).collect();
        Ok(Scanned { rows: self.rows, columns, passing: each.collect::<Result<_>>()? })
    }
}

/// What is read of each partition of a table.
struct Reading<'a> {
    source: &'a Table,
    /// Those that are kept come first, and then those that only filters read.
    fields: &'a [Arc<Field>],
    kept: usize,
    filters: &'a [Vec<Program>],
    among: Option<&'a Bits>,
    control: &'a Control,
}

/// What one partition yields: a piece of each column that is kept, and for each filter the mask of each batch.
type Yield = (Vec<Piece>, Vec<Vec<BooleanBuffer>>);

impl Reading<'_> {
    /// `places` has, for each of the partitions, the place for each column.
    fn partitions(&self, partitions: &[Partition], places: Vec<Vec<Place>>) -> Result<Vec<Yield>> {
        partitions.par_iter().zip(places).with_max_len(1).map(|(own, places)| self.partition(own, places)).collect()
    }

    fn partition<'a>(&'a self, partition: &Partition, places: Vec<Place<'a>>) -> Result<Yield> {
        let rows = partition.start..partition.start + partition.rows;
        let coders = self.fields[..self.kept].iter().zip(places);
        let mut coders = Vec::from_iter(coders.map(|(field, place)| Coder::new(field, rows.clone(), place)));
        let mut filters = Vec::from_iter(self.filters.iter().map(|filter| Filter::new(filter)));
        let (mut masks, mut first) = (vec![Vec::new(); filters.len()], rows.start);
        self.source.read(partition, self.fields, &mut |arrays, len| {
            self.control.check()?;
            coders.iter_mut().zip(&arrays).try_for_each(|(coder, array)| coder.add(array))?;
            let input = |column: usize| {
                arrays[self.fields.iter().position(|own| own.index == column).expect("every input is read")].clone()
            };
            for (filter, masks) in filters.iter_mut().zip(&mut masks) {
                let start = self.among.map_or_else(
                    || BooleanBuffer::new_set(len),
                    |among| BooleanBuffer::collect_bool(len, |i| among.has(first + i)),
                );
                masks.push(filter.passing(&input, start)?);
            }
            first += len;
            Ok(())
        })?;
        self.control.advance();
        Ok((coders.into_iter().map(|coder| coder.piece).collect(), masks))
    }
}

/// Keeps the columns `kept`. Each filter is a conjunction. Rows outside `among` fail every filter unseen.
pub(crate) fn scan(
    table: &Declared,
    kept: &[usize],
    filters: &[Vec<Program>],
    among: Option<&Bits>,
    control: &Control,
) -> Result<Scanned> {
    let mut read = kept.to_vec();
    for input in filters.iter().flatten().flat_map(|program| &program.inputs) {
        read.extend((!read.contains(&input.column)).then_some(input.column));
    }
    let (source, fields) = (table.data()?, table.fields(&read, control)?);
    if let Some((column, value)) = source.load(&read, control)?.pop() {
        let (name, column) = (&table.name, table.column_name(column));
        let error = crate::Error::data(format!("{name}.{column} has the value {value}, which Surely's types lack"));
        return Err(error.hint(format!("leave it to the database with --engine, or add --type '{column}=text'")));
    }
    let partitions = source.partitions(control)?;
    let rows = partitions.iter().map(|partition| partition.rows).sum();
    source.fetch(&partitions, &fields, control)?;
    control.begin(format!("reading {}", table.name), partitions.len());
    let reading = Reading { source, fields: &fields, kept: kept.len(), filters, among, control };
    let (rest, sample) = partitions.split_at(partitions.len() - sampled(&partitions, rows));
    let texts = fields[..kept.len()].iter().map(|field| {
        check_room::<u128>(if has_plain_texts(field) { rows } else { 0 }, &table.name)?;
        Ok(has_plain_texts(field).then(|| Texts::new(partitions.iter().map(|partition| partition.rows))))
    });
    let mut texts: Vec<Option<Texts>> = texts.collect::<Result<_>>()?;
    let mut places = places_for_texts(&mut texts, partitions.len());
    let last = reading.partitions(sample, places.split_off(rest.len()))?;
    let codes = fields[..kept.len()].iter().enumerate().map(|(i, field)| {
        let max = last.iter().map(|own| own.0[i].max).max().unwrap_or(u32::MAX);
        let len = if has_codes(field) { rows } else { 0 };
        check_room::<u32>(len, &table.name).map(|()| Integers::zeros(len, max))
    });
    let mut codes: Vec<Integers> = codes.collect::<Result<_>>()?;
    for (i, codes) in codes.iter_mut().enumerate().filter(|(i, _)| has_codes(&fields[*i])) {
        let own = codes.rooms(rest.iter().map(|partition| partition.rows));
        places.iter_mut().zip(own).for_each(|(places, room)| places[i] = Place::Codes(room));
    }
    let (mut columns, masks): (Vec<_>, Vec<_>) = reading.partitions(rest, places)?.into_iter().chain(last).unzip();
    let passing = (0..filters.len()).map(|filter| {
        let mut all = BooleanBufferBuilder::new(rows);
        masks.iter().flat_map(|masks| &masks[filter]).for_each(|mask| all.append_buffer(mask));
        true_rows(&BooleanArray::new(all.finish(), None))
    });
    let pieces =
        (0..kept.len()).map(|i| Vec::from_iter(columns.iter_mut().map(|columns| std::mem::take(&mut columns[i]))));
    let finished = Vec::from_iter(pieces).into_par_iter().zip(codes).zip(texts).enumerate();
    let finished = finished.map(|(i, ((pieces, codes), texts))| match texts {
        Some(texts) => Ok((kept[i], Column::Plain(Arc::new(texts.finish())))),
        None => Ok((kept[i], assemble(pieces, codes, &fields[i].data_type)?)),
    });
    Ok(Scanned { rows, passing: passing.collect(), columns: finished.collect::<Result<_>>()? })
}

/// For each partition, the place for each column, so far only of those that are texts.
fn places_for_texts(columns: &mut [Option<Texts>], partitions: usize) -> Vec<Vec<Place<'_>>> {
    let mut rooms = Vec::from_iter(columns.iter_mut().map(|texts| texts.as_mut().map(|own| own.rooms().into_iter())));
    let next = |_| {
        let own = rooms.iter_mut().map(|rooms| rooms.as_mut().and_then(Iterator::next));
        Vec::from_iter(own.map(|room| room.map_or(Place::Aside, Place::Texts)))
    };
    (0..partitions).map(next).collect()
}

/// How many of the last partitions to read first, to see how wide the codes must be. Keys tend to be greatest there.
fn sampled(partitions: &[Partition], rows: usize) -> usize {
    let sizes = partitions.iter().rev().take(rayon::current_num_threads()).scan(0, |sum, partition| {
        *sum += partition.rows;
        Some(*sum)
    });
    // Their codes are held twice for a while.
    sizes.take_while(|&sum| sum <= (rows / 8).max(1 << 18)).count()
}

/// A corrupt file may declare more rows than there is memory for.
fn check_room<T>(len: usize, table: &str) -> Result<()> {
    if len > (1 << 30) / size_of::<T>() && Vec::<T>::new().try_reserve_exact(len).is_err() {
        return Err(crate::Error::new(
            crate::ErrorKind::Limit,
            format!("there is no memory for the {len} rows of {table}"),
        ));
    }
    Ok(())
}
