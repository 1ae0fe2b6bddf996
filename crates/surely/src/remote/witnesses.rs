//! Finishes the witnesses of a conjunction: each shadow in one is replaced by the rows that it stands for.

use std::collections::HashMap;

use arrow::datatypes::DataType;
use surely_plan::plan::{NodeId, Plan};
use surely_plan::rewrite::sql::split::{Lookup, Rest};
use surely_solve::columns::Codes;
use surely_source::column::{Meaning, distinct_rows};

use super::parts::{integers, stacked};
use crate::Result;
use crate::operators::Table;
use crate::operators::conjunction::{self, Demand, Inputs};
use crate::worlds::{Values, Worlds};

/// `open` has the rows behind the shadows of the earlier nodes.
pub(super) fn finish(
    mut witnesses: Table,
    rest: &Rest,
    open: &HashMap<NodeId, Table>,
    plan: &Plan,
    demand: Demand,
    worlds: &mut Worlds,
) -> Result<Table> {
    let mut atoms = HashMap::new();
    for lookup in &rest.lookups {
        let (rows, keys) = looked_up(lookup, &witnesses, &open[&lookup.source])?;
        atoms.insert(lookup.node, rows.with_one_literal(&mut worlds.lineage)?);
        witnesses.columns.push(keys);
    }
    witnesses.origins.clear();
    atoms.insert(rest.witnesses, witnesses.with_one_literal(&mut worlds.lineage)?);
    conjunction::apply(&rest.conjunction, Inputs::new(plan, &[], &atoms, worlds.control), demand, worlds)
}

/// The rows of an atom that the witnesses may have, with a key as their last column; and each witness's key.
fn looked_up(lookup: &Lookup, witnesses: &Table, open: &Table) -> Result<(Table, Values)> {
    let read = lookup.read.iter().map(|&(column, _)| open.columns[column].clone());
    let sent = Table {
        len: witnesses.len,
        columns: witnesses.columns[lookup.doubt + 1..][..lookup.read.len()].into(),
        literals: Vec::new(),
        origins: witnesses.origins[lookup.marks.clone()].into(),
    };
    let all = stacked([Table { columns: read.collect(), ..open.clone() }, sent])?;
    let doubts = integers(&witnesses.columns[lookup.doubt].known)?;
    let is_settled: Codes = (0..open.len).map(|_| 0).chain(doubts.iter().map(|&own| u32::from(own == 0))).collect();
    // A settled row is known by all that it has, and any other by what its shadow has.
    let if_settled =
        |codes: &Codes| codes.iter().zip(is_settled.iter()).map(|(code, settled)| code * settled).collect();
    let mut signature = Vec::from_iter(all.origins.iter().map(|marks| if_settled(&marks.1)));
    for (column, &(_, is_vague)) in all.columns.iter().zip(&lookup.read) {
        let codes = column.known.coded()?.codes;
        signature.push(if is_vague { if_settled(&codes) } else { codes });
    }
    signature.push(is_settled.clone());
    let (keys, firsts) = distinct_rows(&signature, all.len);
    let keys_of = |rows: &[u32]| {
        Values::from(Meaning::Number(DataType::Int64).with(rows.iter().map(|&row| keys[row as usize] + 1).collect()))
    };
    let settled = firsts.into_iter().filter(|&row| is_settled[row as usize] == 1);
    let kept = Vec::from_iter((0..open.len as u32).chain(settled));
    let mut rows = all.take(&kept, all.columns.len())?;
    rows.columns.push(keys_of(&kept));
    Ok((rows, keys_of(&Vec::from_iter(open.len as u32..all.len as u32))))
}
