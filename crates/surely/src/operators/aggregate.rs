//! `GROUP BY`: one row for each group, which is there if one of its rows is.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use surely_plan::plan::{Aggregate, Function, Grouping};
use surely_solve::columns::Codes;
use surely_source::Result;
use surely_source::column::{codes_of, distinct_rows};

use super::table::{Table, Unstored, literals_of};
use crate::worlds::{Addends, Grouped, Groups, Values, Worlds};

/// The columns of the input that only `COUNT`, `SUM` and `AVG` read.
pub(crate) fn summed(grouping: &Grouping) -> Vec<usize> {
    let is_sum = |own: &&Aggregate| !own.distinct && (own.function.adds_up() || own.function == Function::Count);
    let (sums, others): (Vec<_>, Vec<_>) = grouping.aggregates.iter().partition(is_sum);
    let mut columns = BTreeSet::from_iter(sums.iter().map(|own| own.arguments[0]));
    let keys = others.iter().flat_map(|own| &own.order).map(|key| &key.column).chain(&grouping.groups);
    keys.chain(others.iter().flat_map(|own| &own.arguments)).for_each(|read| _ = columns.remove(read));
    columns.into_iter().collect()
}

/// If rows come summed up already, `sizes` says for each aggregate how many values each row stands for.
pub(crate) fn apply(
    input: Table,
    unstored: &Unstored,
    grouping: &Grouping,
    sizes: Option<&[Vec<i128>]>,
    worlds: &mut Worlds,
) -> Result<Table> {
    let mut input = input.with_listed(grouping.groups.iter().copied(), worlds)?;
    worlds.control.begin("grouping", grouping.aggregates.len());
    let keys = Vec::from_iter(grouping.groups.iter().map(|&key| &input.columns[key].known));
    let (of_rows, firsts) = distinct_rows(&codes_of(keys.iter().copied())?, input.len);
    let count = if keys.is_empty() { 1 } else { firsts.len() };
    let rows = Grouped::new(of_rows, count, worlds.lineage.add_needy_rows(input.len, &input.literals));
    input.literals.clear();
    let mut groups = Groups::new(rows, !keys.is_empty(), worlds);
    groups.origins = Arc::new(input.origins.clone());
    // A sum and an average of one column share the work.
    let mut addends = HashMap::new();
    let (numbers, mut columns) = (Codes::counting(count), Vec::new());
    for (number, aggregate) in grouping.aggregates.iter().enumerate() {
        let values = match aggregate.function {
            Function::First | Function::Joined(_) => worlds.fold_in_order(aggregate, &input.columns, &groups)?,
            _ if let Some(values) = unstored.get(&aggregate.arguments[0]) => {
                let addends =
                    addends.entry(aggregate.arguments[0]).or_insert_with(|| Addends::new(values, &groups.rows));
                worlds.add_up(aggregate, addends, &groups)?
            }
            _ => {
                let arguments = Vec::from_iter(aggregate.arguments.iter().map(|&own| input.columns[own].clone()));
                worlds.fold(aggregate, &arguments, &groups, sizes.map(|sizes| &sizes[number][..]))?
            }
        };
        columns.push(values.with_groups(vec![numbers.clone()]));
        worlds.control.advance();
    }
    for key in keys {
        columns.push(Values::from(key.take(&firsts)?));
    }
    Ok(Table { len: count, columns, literals: vec![literals_of(&groups.exists, &worlds.lineage)], origins: Vec::new() })
}
