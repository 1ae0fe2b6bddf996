//! The groups that an engine could not finish, from the sums of their settled rows and the rows behind their shadows.

use arrow::array::new_null_array;
use datafusion_common::ScalarValue;
use surely_plan::datafusion_error::Translated;
use surely_plan::plan::{Aggregate, Function, Grouping};
use surely_source::column::Column;

use super::parts::{integers, stacked};
use crate::Result;
use crate::operators::{Table, aggregate};
use crate::worlds::{Values, Worlds};

/// `sums` has the grouping values, and then for each aggregate a value and how many it stands for.
pub(super) fn finish(open: Table, mut sums: Table, grouping: &Grouping, worlds: &mut Worlds) -> Result<Table> {
    let open = open.with_listed(grouping.groups.iter().copied(), worlds)?;
    let (groups, pairs) = (grouping.groups.len(), sums.columns.split_off(grouping.groups.len()));
    let mut columns = Vec::from_iter(grouping.groups.iter().map(|&column| open.columns[column].clone()));
    let mut sizes = Vec::new();
    for (aggregate, pair) in grouping.aggregates.iter().zip(pairs.chunks(2)) {
        columns.push(worlds.widened(open.columns[aggregate.arguments[0]].clone(), pair[0].data_type())?);
        sums.columns.push(pair[0].clone());
        let sent = integers(&pair[1].known)?.into_iter().map(i128::from);
        sizes.push(Vec::from_iter(std::iter::repeat_n(1, open.len).chain(sent)));
    }
    let mut rows = stacked([Table { columns, origins: Vec::new(), ..open }, sums])?;
    for (number, aggregate) in grouping.aggregates.iter().enumerate() {
        let counts_rows = !aggregate.distinct && matches!(aggregate.function, Function::Count | Function::Average);
        if counts_rows && !rows.columns[groups + number].is_settled() {
            let filler = filler(&rows, groups, groups + number, &sizes[number], aggregate)?;
            rows = stacked([rows, filler])?;
            sizes.iter_mut().for_each(|sizes| sizes.resize(rows.len, 1));
        }
    }
    let aggregates = grouping.aggregates.iter().zip(groups..);
    let aggregates = aggregates.map(|(aggregate, column)| Aggregate { arguments: vec![column], ..aggregate.clone() });
    let grouping = Grouping { groups: (0..groups).collect(), aggregates: aggregates.collect(), ..grouping.clone() };
    aggregate::apply(rows, &Default::default(), &grouping, Some(&sizes), worlds)
}

/// Among open cells, each row counts once. These rows make up for the rest of what the sums in one column stand for.
fn filler(rows: &Table, groups: usize, column: usize, sizes: &[i128], aggregate: &Aggregate) -> Result<Table> {
    let summed = (0..rows.len).filter(|&row| !rows.columns[column].is_null(row));
    let copies = Vec::from_iter(summed.flat_map(|row| std::iter::repeat_n(row as u32, sizes[row] as usize - 1)));
    let mut filler = rows.take(&copies, rows.columns.len())?;
    for (position, values) in filler.columns.iter_mut().enumerate().skip(groups) {
        let array = match aggregate.function {
            _ if position != column => new_null_array(values.data_type(), copies.len()),
            Function::Count => continue,
            _ => ScalarValue::new_zero(values.data_type())
                .and_then(|zero| zero.to_array_of_size(copies.len()))
                .translated()?,
        };
        *values = Values::from(Column::from(array));
    }
    Ok(filler)
}
