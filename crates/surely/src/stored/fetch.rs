//! Reads some rows of a table again.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType;
use rayon::prelude::*;
use surely_solve::Control;
use surely_solve::columns::Bits;
use surely_source::Declared;
use surely_source::column::{canonical, cast, joined, pick};

use crate::Result;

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
