//! Reads the columns of a table that a query needs, on all cores, and notes which rows pass its filters.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType, Int32Type};
use rayon::prelude::*;
use surely_solve::Control;
use surely_solve::columns::{Bits, Codes, split_mut};

use crate::Result;
use crate::catalog::Declared;
use crate::column::{Column, Meaning, canonical, cast, is_integral, joined, narrow, pick, positions, scale, true_rows};
use crate::program::Program;

pub(crate) struct Scanned {
    pub rows: usize,
    pub columns: HashMap<usize, Column>,
    /// For each filter, the rows that pass.
    pub passing: Vec<Bits>,
}

/// What one partition yields for one column, beyond the codes that it wrote in place.
#[derive(Default)]
struct Kept {
    max: u32,
    /// The batches that are not small integers, each with its first row.
    arrays: Vec<(usize, ArrayRef)>,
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
    let partitions = source.partitions(control)?;
    let rows = partitions.iter().map(|partition| partition.rows).sum();
    let room = |i: usize| if is_integral(&fields[i].data_type) { 1 } else { 0 };
    let mut codes: Vec<Vec<u32>> =
        (0..kept.len()).map(|i| zeroed(rows * room(i), &table.name)).collect::<Result<_>>()?;
    let mut targets: Vec<Vec<&mut [u32]>> = partitions.iter().map(|_| Vec::new()).collect();
    for (i, codes) in codes.iter_mut().enumerate() {
        let pieces = split_mut(codes, partitions.iter().map(|partition| partition.rows * room(i)));
        targets.iter_mut().zip(pieces).for_each(|(targets, piece)| targets.push(piece));
    }
    control.begin(format!("reading {}", table.name), partitions.len());
    let scanned = partitions.par_iter().zip(targets).with_max_len(1).map(|(partition, mut targets)| {
        let mut columns: Vec<Kept> = kept.iter().map(|_| Kept::default()).collect();
        let (mut masks, mut at) = (vec![Vec::new(); filters.len()], 0);
        source.read(partition, &fields, &mut |arrays, len| {
            control.check()?;
            for (i, column) in columns.iter_mut().enumerate() {
                let is_same_scale =
                    scale(arrays[i].data_type()) == scale(&fields[i].data_type) && is_integral(arrays[i].data_type());
                let array = if room(i) == 1 && !is_same_scale {
                    cast(&arrays[i], &fields[i].data_type)?
                } else {
                    arrays[i].clone()
                };
                match targets[i].get_mut(at..at + len).and_then(|codes| narrow(&array, codes)) {
                    Some(max) => column.max = column.max.max(max),
                    None => column.arrays.push((partition.start + at, array)),
                }
            }
            let input =
                |column: usize| arrays[read.iter().position(|&other| other == column).unwrap_or_default()].clone();
            for (filter, masks) in filters.iter().zip(&mut masks) {
                let first = partition.start + at;
                let start = among.map_or_else(
                    || BooleanBuffer::new_set(len),
                    |among| BooleanBuffer::collect_bool(len, |i| among.has(first + i)),
                );
                masks.push(passing(filter, &input, start)?);
            }
            at += len;
            Ok(())
        })?;
        control.advance();
        Ok((columns, masks))
    });
    let (mut columns, masks): (Vec<Vec<Kept>>, Vec<Vec<Vec<BooleanBuffer>>>) =
        scanned.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let passing = (0..filters.len()).map(|filter| {
        let mut all = BooleanBufferBuilder::new(rows);
        masks.iter().flat_map(|masks| &masks[filter]).for_each(|mask| all.append_buffer(mask));
        true_rows(&BooleanArray::new(all.finish(), None))
    });
    let pieces =
        (0..kept.len()).map(|i| Vec::from_iter(columns.iter_mut().map(|columns| std::mem::take(&mut columns[i]))));
    let finished = Vec::from_iter(pieces).into_par_iter().zip(codes).enumerate();
    let finished = finished.map(|(i, (pieces, codes))| Ok((kept[i], assemble(pieces, codes, &fields[i].data_type)?)));
    Ok(Scanned { rows, passing: passing.collect(), columns: finished.collect::<Result<_>>()? })
}

/// A corrupt file may declare more rows than there is memory for.
fn zeroed(len: usize, table: &str) -> Result<Vec<u32>> {
    if len > 1 << 28 && Vec::<u32>::new().try_reserve_exact(len).is_err() {
        return Err(crate::Error::new(
            crate::ErrorKind::Limit,
            format!("there is no memory for the {len} rows of {table}"),
        ));
    }
    Ok(vec![0; len])
}

/// The rows of a batch that pass. A condition that fails on some row is tried again on just the rows that pass the
/// others, so that `x <> 0 AND 1 / x > 1` is no error.
fn passing(filter: &[Program], input: &dyn Fn(usize) -> ArrayRef, mut passing: BooleanBuffer) -> Result<BooleanBuffer> {
    let inputs = |program: &Program| Vec::from_iter(program.inputs.iter().map(|reference| input(reference.column)));
    let mut failed = Vec::new();
    for program in filter {
        match test(program, &inputs(program), passing.len()) {
            Ok(result) => passing = &passing & &result,
            Err(_) => failed.push(program),
        }
    }
    for program in failed {
        let rows: Vec<u32> = passing.set_indices_u32().collect();
        let inputs: Vec<ArrayRef> = inputs(program).iter().map(|array| pick(array, &rows)).collect::<Result<_>>()?;
        let results =
            if rows.is_empty() { BooleanBuffer::new_set(0) } else { truth(&program.run(&inputs, rows.len())?)? };
        let mut results = results.iter();
        passing = passing.iter().map(|passes| passes && results.next() == Some(true)).collect();
    }
    Ok(passing)
}

/// A condition on one dictionary-coded column is decided once for each value.
fn test(program: &Program, inputs: &[ArrayRef], len: usize) -> Result<BooleanBuffer> {
    if let [only] = inputs
        && let Some(coded) =
            only.as_dictionary_opt::<Int32Type>().filter(|coded| coded.values().len() < len && coded.null_count() == 0)
    {
        let results: Vec<bool> =
            truth(&program.run(&[coded.values().clone()], coded.values().len())?)?.iter().collect();
        let keys = coded.keys().values();
        return Ok(BooleanBuffer::collect_bool(len, |row| {
            results.get(keys[row] as usize).copied().unwrap_or_default()
        }));
    }
    truth(&program.run(inputs, len)?)
}

fn truth(array: &ArrayRef) -> Result<BooleanBuffer> {
    let array = cast(array, &DataType::Boolean)?;
    Ok(array
        .nulls()
        .map_or_else(|| array.as_boolean().values().clone(), |nulls| array.as_boolean().values() & nulls.inner()))
}

fn assemble(pieces: Vec<Kept>, codes: Vec<u32>, data_type: &DataType) -> Result<Column> {
    let max = pieces.iter().map(|piece| piece.max).max().unwrap_or(0);
    let arrays: Vec<(usize, ArrayRef)> = pieces.into_iter().flat_map(|piece| piece.arrays).collect();
    let meaning = Meaning::Number(data_type.clone());
    if arrays.is_empty() && is_integral(data_type) {
        return Ok(meaning.with(Codes::new(codes, max)));
    }
    if !arrays.is_empty() && arrays.iter().all(|(_, array)| array.as_dictionary_opt::<Int32Type>().is_some()) {
        return from_dictionaries(&arrays, data_type);
    }
    let (mut all, mut at) = (Vec::new(), 0);
    for (start, array) in arrays {
        all.extend((at < start).then(|| meaning.decode(&codes[at..start])).transpose()?);
        at = start + array.len();
        all.push(array);
    }
    all.extend((at < codes.len()).then(|| meaning.decode(&codes[at..])).transpose()?);
    Ok(Column::Plain(canonical(joined(&all, data_type)?)))
}

/// Merges the batches' dictionaries, and never looks at a row's text.
fn from_dictionaries(arrays: &[(usize, ArrayRef)], data_type: &DataType) -> Result<Column> {
    let batches: Vec<_> = arrays.iter().map(|(_, array)| array.as_dictionary::<Int32Type>()).collect();
    let (mut dictionaries, mut offsets, mut total) = (Vec::<ArrayRef>::new(), Vec::new(), 0);
    for values in batches.iter().map(|batch| batch.values()) {
        if dictionaries
            .last()
            .is_none_or(|last| !Arc::ptr_eq(last, values) && !last.to_data().ptr_eq(&values.to_data()))
        {
            total += values.len();
            dictionaries.push(values.clone());
        }
        offsets.push(total - values.len());
    }
    let values = canonical(joined(&dictionaries, data_type)?);
    let merged = positions(&values, values.len())?;
    let mut codes = vec![0; batches.iter().map(|batch| batch.len()).sum()];
    let pieces = split_mut(&mut codes, batches.iter().map(|batch| batch.len()));
    pieces.into_par_iter().zip(&batches).zip(offsets).for_each(|((codes, batch), offset)| {
        let merged = &merged[offset..];
        codes
            .iter_mut()
            .zip(batch.keys().values())
            .for_each(|(code, &key)| *code = merged.get(key as usize).copied().unwrap_or(0));
        batch.nulls().into_iter().for_each(|nulls| (!nulls.inner()).set_indices().for_each(|row| codes[row] = 0));
    });
    Ok(Meaning::Position(values).with(Codes::new(codes, merged.bound() as u32 - 1)))
}

/// Some columns at some rows, in the order given. Only the partitions that hold those rows are read.
pub(crate) fn fetch(table: &Declared, columns: &[usize], rows: &[u32], control: &Control) -> Result<Vec<ArrayRef>> {
    let (source, fields) = (table.data()?, table.fields(columns, control)?);
    let partitions = source.partitions(control)?;
    let mut wanted = Bits::none(partitions.last().map_or(0, |last| last.start + last.rows));
    rows.iter().for_each(|&row| _ = wanted.insert(row as usize));
    let (sorted, ranks) = (wanted.rows(), wanted.ranks());
    let within = |start: usize, len: usize| {
        &sorted
            [sorted.partition_point(|&r| (r as usize) < start)..sorted.partition_point(|&r| (r as usize) < start + len)]
    };
    control.begin(format!("fetching rows of {}", table.name), partitions.len());
    let batches = partitions
        .par_iter()
        .with_max_len(1)
        .filter(|partition| !within(partition.start, partition.rows).is_empty())
        .map(|partition| {
            let (mut batches, mut at) = (Vec::<Vec<ArrayRef>>::new(), partition.start);
            source.read(partition, &fields, &mut |arrays, len| {
                control.check()?;
                let local: Vec<u32> = within(at, len).iter().map(|row| row - at as u32).collect();
                at += len;
                let picked = arrays.iter().zip(&fields).map(|(array, field)| {
                    let picked = cast(&pick(array, &local)?, &field.data_type)?;
                    // A few views would otherwise keep all the text of their batch in memory.
                    Ok(picked.as_string_view_opt().map_or(picked.clone(), |text| Arc::new(text.gc())))
                });
                batches.push(picked.collect::<Result<_>>()?);
                Ok(())
            })?;
            control.advance();
            Ok(batches)
        });
    let batches = batches.collect::<Result<Vec<_>>>()?.concat();
    let order: Vec<u32> = rows.iter().map(|&row| ranks.of(row)).collect();
    let column = |i: usize| {
        pick(
            &canonical(joined(&Vec::from_iter(batches.iter().map(|batch| batch[i].clone())), &fields[i].data_type)?),
            &order,
        )
    };
    (0..columns.len()).into_par_iter().map(column).collect()
}
