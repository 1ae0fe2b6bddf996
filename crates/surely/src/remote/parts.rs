//! The result of a split statement as conditional tables.
//!
//! The marks of their rows stand in place of origins, so that the operators pass them on.

use std::collections::{BTreeSet, HashMap};

use arrow::array::{AsArray, StringViewArray};
use arrow::datatypes::{DataType, Int64Type};
use surely_plan::rewrite::sql::split::Split;
use surely_solve::Blocks;
use surely_solve::columns::{Codes, Lists};
use surely_solve::share::Chances;
use surely_source::column::Column;

use crate::operators::{Table, union};
use crate::{Error, Result};

/// Numbers the marks from one.
#[derive(Default)]
pub(super) struct Marks {
    named: HashMap<String, u32>,
    count: u32,
}

impl Marks {
    /// The number of a mark that the engine may give too.
    pub fn named(&mut self, name: &str) -> u32 {
        if !self.named.contains_key(name) {
            self.count += 1;
            self.named.insert(name.into(), self.count);
        }
        self.named[name]
    }

    /// New marks for groups that only we have.
    pub fn fresh(&mut self, groups: &Codes) -> Codes {
        let first = self.count + 1;
        self.count += groups.bound() as u32;
        groups.iter().map(|group| first + group).collect()
    }
}

pub(super) fn malformed() -> Error {
    Error::data("the engine's result contradicts itself").hint("read the tables with --data instead")
}

pub(super) fn integers(column: &Column) -> Result<Vec<i64>> {
    column.array()?.as_primitive::<Int64Type>().iter().map(|value| value.ok_or_else(malformed)).collect()
}

/// The rows of two tables with the same columns and marks.
pub(super) fn stacked(mut tables: [Table; 2]) -> Result<Table> {
    let [upper, lower] = tables.each_mut().map(|table| std::mem::take(&mut table.origins));
    let types: Vec<DataType> = tables[0].columns.iter().map(|column| column.data_type().clone()).collect();
    let origins = upper.into_iter().zip(lower).map(|(a, b)| (0, Codes::concat(&[a.1, b.1]))).collect();
    Ok(Table { origins, ..union::apply(&tables.each_ref(), &types)? })
}

/// A block by its table, its key and its size; the position of a fact in it; and its chance, if that was asked for.
type Name<'a> = ((&'a str, &'a str, u32), u32, Option<f64>);

fn parse(name: &str) -> Option<Name<'_>> {
    let [table, size, nth, chance, key] = <[&str; 5]>::try_from(Vec::from_iter(name.splitn(5, ':'))).ok()?;
    let (size, nth) = (size.parse().ok()?, nth.parse::<u32>().ok()?.checked_sub(1)?);
    (nth < size).then_some(((table, key, size), nth, chance.parse().ok()))
}

/// The facts that were not sent have the rest of their block's chance. No formula tells them apart.
fn completed(sent: &[Option<f64>], blocks: &Blocks) -> Chances {
    let mut of_facts = vec![1.0];
    for block in blocks.iter() {
        let own = &sent[blocks.first(block).0 as usize..][..blocks.size(block)];
        let (rest, others) = (1.0 - own.iter().flatten().sum::<f64>(), own.iter().filter(|own| own.is_none()).count());
        of_facts.extend(own.iter().map(|chance| chance.unwrap_or(rest.max(0.0) / others as f64)));
    }
    Chances { of_facts, ..Chances::default() }
}

/// A table for each part, the blocks of their facts, and the chances if shares are asked for.
pub(super) fn decode(
    split: &Split,
    columns: &[Column],
    marks: &mut Marks,
) -> Result<(Vec<Table>, Blocks, Option<Chances>)> {
    let numbers = integers(&columns[0])?;
    let rows = Lists::group(split.parts.len(), numbers.iter().map(|&part| part as u32).zip(0..));
    let names = |places: &[usize], rows: &[u32]| -> Result<Vec<StringViewArray>> {
        places.iter().map(|&place| Ok(columns[place].values(rows)?.as_string_view().clone())).collect()
    };
    let facts = split.parts.iter().zip(rows.iter()).map(|(part, rows)| names(&part.facts, rows));
    let facts: Vec<Vec<StringViewArray>> = facts.collect::<Result<_>>()?;
    // Sorted, so that the numbering does not depend on the order in which the rows came.
    let known = BTreeSet::from_iter(facts.iter().flatten().flatten().flatten().filter_map(parse).map(|fact| fact.0));
    let mut blocks = Blocks::default();
    let firsts: HashMap<_, u32> = known.into_iter().map(|block| (block, blocks.add(block.2 as usize).0)).collect();
    let literal = |name: Option<&str>| match name {
        Some(name) => parse(name).map(|(block, nth, _)| firsts[&block] + nth).ok_or_else(malformed),
        None => Ok(0),
    };
    let mut tables = Vec::new();
    for ((part, rows), facts) in split.parts.iter().zip(rows.iter()).zip(&facts) {
        let values = part.values.iter().map(|&place| columns[place].take(rows)).collect::<Result<_>>()?;
        let literals = facts.iter().map(|names| names.iter().map(literal).collect()).collect::<Result<_>>()?;
        let numbered =
            |names: StringViewArray| (0, names.iter().map(|own| own.map_or(0, |own| marks.named(own))).collect());
        let origins = names(&part.marks, rows)?.into_iter().map(numbered).collect();
        tables.push(Table { literals, origins, ..Table::clean(values, rows.len()) });
    }
    let chances = split.plan.means.as_ref().map(|_| {
        let mut sent = vec![None; blocks.fact_count()];
        let names = facts.iter().flatten().flatten().flatten().filter_map(parse);
        names.for_each(|(block, nth, chance)| sent[(firsts[&block] + nth) as usize] = chance);
        completed(&sent, &blocks)
    });
    Ok((tables, blocks, chances))
}
