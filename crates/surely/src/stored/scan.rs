//! Reads the columns of a table that a query needs, on all cores, and notes which rows pass its filters.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType, Int32Type};
use rayon::prelude::*;
use surely_plan::program::Program;
use surely_solve::Control;
use surely_solve::columns::{Bits, Codes, split_mut};
use surely_source::Declared;
use surely_source::column::{
    Column, Meaning, canonical, cast, is_integral, joined, narrow, pick, positions, scale, true_rows,
};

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
                passing(filter, &|column| arrays[&column].clone(), BooleanBuffer::new_set(rows.len()))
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

/// What one partition yields for one column, beyond the codes that it wrote in place.
#[derive(Default)]
struct Kept {
    max: u32,
    /// The batches that are neither small integers nor dictionaries, each with its rows.
    arrays: Vec<(Range<usize>, ArrayRef)>,
    /// The rows whose codes are positions in a dictionary, and that dictionary.
    dictionaries: Vec<(Range<usize>, ArrayRef)>,
}

impl Kept {
    /// `codes` is the place for these rows, if the column has one.
    fn add(
        &mut self,
        array: &ArrayRef,
        rows: Range<usize>,
        codes: Option<&mut [u32]>,
        data_type: &DataType,
    ) -> Result<()> {
        match (codes, array.as_dictionary_opt::<Int32Type>()) {
            (Some(codes), Some(coded)) if !is_integral(data_type) => {
                let is_placed = narrow(coded.keys(), codes).is_some();
                match self.dictionaries.last_mut() {
                    _ if !is_placed => self.arrays.push((rows, array.clone())),
                    Some((earlier, values))
                        if earlier.end == rows.start && values.to_data().ptr_eq(&coded.values().to_data()) =>
                    {
                        earlier.end = rows.end
                    }
                    _ => self.dictionaries.push((rows, coded.values().clone())),
                }
            }
            (Some(codes), _) if is_integral(data_type) => {
                let is_alike = is_integral(array.data_type()) && scale(array.data_type()) == scale(data_type);
                let array = if is_alike { array.clone() } else { cast(array, data_type)? };
                match narrow(&array, codes) {
                    Some(max) => self.max = self.max.max(max),
                    None => self.arrays.push((rows, array)),
                }
            }
            _ => self.arrays.push((rows, array.clone())),
        }
        Ok(())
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
    let room = |i: usize| usize::from(is_integral(&fields[i].data_type) || fields[i].has_dictionaries);
    let mut codes: Vec<Vec<u32>> =
        (0..kept.len()).map(|i| zeroed(rows * room(i), &table.name)).collect::<Result<_>>()?;
    let mut targets: Vec<Vec<&mut [u32]>> = partitions.iter().map(|_| Vec::new()).collect();
    for (i, codes) in codes.iter_mut().enumerate() {
        let pieces = split_mut(codes, partitions.iter().map(|partition| partition.rows * room(i)));
        targets.iter_mut().zip(pieces).for_each(|(targets, piece)| targets.push(piece));
    }
    source.fetch(&partitions, &fields, control)?;
    control.begin(format!("reading {}", table.name), partitions.len());
    let scanned = partitions.par_iter().zip(targets).with_max_len(1).map(|(partition, mut targets)| {
        let mut columns: Vec<Kept> = kept.iter().map(|_| Kept::default()).collect();
        let (mut masks, mut at) = (vec![Vec::new(); filters.len()], 0);
        source.read(partition, &fields, &mut |arrays, len| {
            control.check()?;
            for (i, column) in columns.iter_mut().enumerate() {
                let first = partition.start + at;
                column.add(&arrays[i], first..first + len, targets[i].get_mut(at..at + len), &fields[i].data_type)?;
            }
            let input = |column: usize| {
                arrays[read.iter().position(|&other| other == column).expect("every input is read")].clone()
            };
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

fn assemble(pieces: Vec<Kept>, mut codes: Vec<u32>, data_type: &DataType) -> Result<Column> {
    let max = pieces.iter().map(|piece| piece.max).max().unwrap_or(0);
    let (arrays, dictionaries): (Vec<_>, Vec<_>) =
        pieces.into_iter().map(|piece| (piece.arrays, piece.dictionaries)).unzip();
    let (arrays, dictionaries) = (arrays.concat(), dictionaries.concat());
    let (meaning, max) = match is_integral(data_type) {
        true => (Meaning::Number(data_type.clone()), max),
        false => merge_dictionaries(&dictionaries, &mut codes, data_type)?,
    };
    if arrays.is_empty() {
        return Ok(meaning.with(Codes::new(codes, max)));
    }
    let (mut all, mut at) = (Vec::new(), 0);
    for (rows, array) in arrays {
        all.extend((at < rows.start).then(|| meaning.decode(&codes[at..rows.start])).transpose()?);
        all.push(array);
        at = rows.end;
    }
    all.extend((at < codes.len()).then(|| meaning.decode(&codes[at..])).transpose()?);
    drop(codes);
    Ok(Column::Plain(canonical(joined(&all, data_type)?)))
}

/// Turns positions in many dictionaries into codes of one, and never looks at a row's text. Gives the greatest code.
fn merge_dictionaries(
    dictionaries: &[(Range<usize>, ArrayRef)],
    mut codes: &mut [u32],
    data_type: &DataType,
) -> Result<(Meaning, u32)> {
    let values = canonical(joined(&Vec::from_iter(dictionaries.iter().map(|own| own.1.clone())), data_type)?);
    let (merged, mut tasks, mut at, mut offset) = (positions(&values, values.len())?, Vec::new(), 0, 0);
    for (rows, own) in dictionaries {
        let (piece, rest) = std::mem::take(&mut codes)[rows.start - at..].split_at_mut(rows.len());
        tasks.push((piece, [&[0], &merged[offset..offset + own.len()]].concat()));
        (codes, at, offset) = (rest, rows.end, offset + own.len());
    }
    tasks.into_par_iter().for_each(|(codes, merged)| {
        codes.iter_mut().for_each(|code| *code = merged.get(*code as usize).copied().unwrap_or(0))
    });
    Ok((Meaning::Position(values), merged.bound() as u32 - 1))
}

/// Some columns at some rows, in the order given. Only the partitions that hold those rows are read.
pub(crate) fn fetch(table: &Declared, columns: &[usize], rows: &[u32], control: &Control) -> Result<Vec<ArrayRef>> {
    let (source, fields) = (table.data()?, table.fields(columns, control)?);
    // A row can still be shown, and told from its copies, if a column has a value that its type lacks.
    let special = source.load(columns, control)?;
    let is_special = |column: usize| special.iter().any(|own| own.0 == column);
    let types = fields.iter().map(|own| if is_special(own.index) { &DataType::Utf8View } else { &own.data_type });
    let types = Vec::from_iter(types);
    let partitions = source.partitions(control)?;
    let mut wanted = Bits::none(partitions.last().map_or(0, |last| last.start + last.rows));
    rows.iter().for_each(|&row| _ = wanted.insert(row as usize));
    let (sorted, ranks) = (wanted.rows(), wanted.ranks());
    let within = |start: usize, len: usize| {
        &sorted
            [sorted.partition_point(|&r| (r as usize) < start)..sorted.partition_point(|&r| (r as usize) < start + len)]
    };
    source.fetch(partitions.iter().filter(|own| !within(own.start, own.rows).is_empty()), &fields, control)?;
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
                let picked = arrays.iter().zip(&types).map(|(array, data_type)| {
                    let picked = cast(&pick(array, &local)?, data_type)?;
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
        pick(&canonical(joined(&Vec::from_iter(batches.iter().map(|batch| batch[i].clone())), types[i])?), &order)
    };
    (0..columns.len()).into_par_iter().map(column).collect()
}
