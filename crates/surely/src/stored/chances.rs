//! How likely each row of a block is: all different ones alike, unless a column gives their weights.

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use surely_solve::Control;
use surely_solve::columns::{Bits, Codes, Lists};
use surely_source::Declared;
use surely_source::column::{Column, cast, codes_of, distinct_rows};
use surely_source::types::type_name;

use super::fetch::fetch;
use super::rivals::located_row;
use crate::{Error, Result};

/// Splits classes of some rows until the rows in each are exact copies. It reads no more columns than that takes.
pub(crate) fn with_copies_alike(
    table: &Declared,
    rows: &[u32],
    mut classes: Codes,
    control: &Control,
) -> Result<Codes> {
    let mut columns = Vec::from_iter(0..table.columns().len());
    columns.sort_by_key(|column| table.key().contains(column));
    let (mut unread, mut batch) = (&columns[..], 2);
    while !unread.is_empty() {
        let mut sizes = vec![0u32; classes.bound()];
        classes.iter().for_each(|&class| sizes[class as usize] += 1);
        let suspects = Bits::from_values(&classes, |class| sizes[class as usize] > 1).rows();
        if suspects.is_empty() {
            break;
        }
        let (columns, later) = unread.split_at(batch.min(unread.len()));
        let values = fetch(table, columns, &Vec::from_iter(suspects.iter().map(|&own| rows[own as usize])), control)?;
        let looks = distinct_rows(&codes_of(&Vec::from_iter(values.into_iter().map(Column::from)))?, suspects.len()).0;
        let mut finer = vec![0; rows.len()];
        suspects.iter().zip(looks.iter()).for_each(|(&own, &look)| finer[own as usize] = look);
        (classes, unread, batch) = (distinct_rows(&[classes, finer.into()], rows.len()).0, later, 4 * batch);
    }
    Ok(classes)
}

pub(crate) fn bad_weight(table: &Declared, column: usize, fault: &str, row: &str) -> Error {
    Error::data(format!("the weight {}.{} is {fault}:\n  {row}", table.name, table.columns()[column]))
        .hint("a weight must be a number from 0 up, and some row of each key must have one above 0")
}

pub(crate) fn check_type(table: &Declared, column: usize, control: &Control) -> Result<()> {
    let field = &table.fields(&[column], control)?[0];
    if field.data_type.is_numeric() || field.data_type.is_null() {
        return Ok(());
    }
    let (name, kind) = (&table.columns()[column], type_name(&field.data_type));
    Err(field
        .note
        .iter()
        .fold(Error::data(format!("the weight {}.{name} is {kind}, and no number", table.name)), Error::hint))
}

/// The weight of every row, if the table has weights. `groups` are its rivals, and `counted` the rows that count at all.
pub(crate) fn weights(
    table: &Declared,
    groups: &Lists<u32>,
    counted: &Bits,
    control: &Control,
) -> Result<Option<Vec<f64>>> {
    let Some(column) = table.weight else { return Ok(None) };
    check_type(table, column, control)?;
    let values = cast(&fetch(table, &[column], &Codes::counting(counted.bound()), control)?[0], &DataType::Float64)?;
    let values = values.as_primitive::<Float64Type>();
    // A row without weight is in order if it has a rival with some.
    let mut is_excused = Bits::none(counted.bound());
    for rows in groups.iter().filter(|rows| rows.iter().any(|&row| values.value(row as usize) > 0.0)) {
        rows.iter().for_each(|&row| _ = is_excused.insert(row as usize));
    }
    let fault = |row: usize| match values.value(row) {
        _ if values.is_null(row) => Some("NULL"),
        weight if weight < 0.0 => Some("negative"),
        weight if !weight.is_finite() => Some("not finite"),
        _ => None,
    };
    let is_zero = |&row: &usize| values.value(row) == 0.0 && !is_excused.has(row);
    let found = counted.iter().find_map(|row| Some((row, fault(row)?)));
    match found.or_else(|| Some((counted.iter().find(is_zero)?, "zero for a whole block"))) {
        Some((row, fault)) => Err(bad_weight(table, column, fault, &located_row(table, row as u32, control)?)),
        None => Ok(Some(values.values().to_vec())),
    }
}

/// The chance of each of the `facts`. They come from those of the `groups` that `contested` names, and each stands for
/// the rows that agree with its own on `signature`, which has a value for each member of a group.
pub(super) fn of_facts(
    table: &Declared,
    (groups, signature): (&Lists<u32>, &[Codes]),
    (facts, contested): (&Lists<u32>, &[u32]),
    weights: Option<&[f64]>,
    control: &Control,
) -> Result<Vec<f64>> {
    let (mut rows, mut of_rows) = (Vec::new(), Vec::new());
    for (block, &group) in contested.iter().enumerate() {
        let (members, own) = (groups.span(group as usize), &facts[block]);
        let order =
            |a: usize, b: usize| signature.iter().map(|codes| codes[a]).cmp(signature.iter().map(|codes| codes[b]));
        let member_of = |row: &u32| members.start + groups[group as usize].binary_search(row).expect("a fact is a row");
        let mut sorted = Vec::from_iter(own.iter().map(member_of).zip(facts.span(block)));
        sorted.sort_by(|a, b| order(a.0, b.0));
        for member in members.clone() {
            let found = sorted.binary_search_by(|fact| order(fact.0, member));
            of_rows.push(sorted[found.expect("each row has its fact")].1 as u32);
            rows.push(groups.items()[member]);
        }
    }
    let mut chances = vec![0.0; facts.items().len()];
    for member in with_copies_alike(table, &rows, of_rows.clone().into(), control)?.firsts() {
        let (fact, row) = (of_rows[member as usize] as usize, rows[member as usize] as usize);
        chances[fact] += weights.map_or(1.0, |weights| weights[row]);
    }
    for span in (0..facts.len()).map(|block| facts.span(block)) {
        let total: f64 = chances[span.clone()].iter().sum();
        chances[span].iter_mut().for_each(|chance| *chance /= total);
    }
    Ok(chances)
}
