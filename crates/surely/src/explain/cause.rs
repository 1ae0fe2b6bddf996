//! The violated keys and the ties behind many answers, summed up by table and by place.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::ArrayRef;
use surely_plan::plan::Place;
use surely_solve::Block;
use surely_source::cells::row_text;
use surely_source::counted;

use super::conflicts::integers;
use super::doubts::Doubts;
use super::sheet::{Sheet, Weight};
use super::ties::Gathered;
use crate::Result;
use crate::run::Prepared;
use crate::worlds::Tie;

/// The most answers whose causes are traced.
const TRACED: usize = 2000;
/// The most conflicts that are shown for one cause, and the most rows.
const CONFLICTS: usize = 5;
const RIVALS: usize = 30;

pub(crate) struct Cause {
    /// For a tie, where the query leaves the choice.
    pub place: Option<Arc<Place>>,
    pub text: String,
    pub rivals: Vec<Excerpt>,
}

/// Some of the competing rows of one table.
#[derive(Clone, Debug)]
pub(crate) struct Excerpt {
    pub table: String,
    /// The first numbers the conflicts.
    pub columns: Vec<(String, ArrayRef)>,
    /// For each row, the columns in which it differs from its rivals.
    pub differs: Vec<Vec<usize>>,
}

impl Excerpt {
    fn of(sheet: &Sheet) -> Excerpt {
        let each = sheet.listed.iter().enumerate().flat_map(|own| own.1.rows.clone().map(move |_| own));
        let each = Vec::from_iter(each.take(RIVALS));
        let mut columns = vec![("#".to_string(), integers(each.iter().map(|own| own.0 + 1)))];
        columns.extend(sheet.names.iter().cloned().zip(sheet.values.iter().map(|own| own.slice(0, each.len()))));
        let differs = each.iter().map(|(_, listed)| listed.differs.iter().map(|column| column + 1).collect());
        Excerpt { table: sheet.table.clone(), columns, differs: differs.collect() }
    }
}

pub(super) fn causes(doubts: &mut Doubts, answers: &[usize]) -> Result<Vec<Cause>> {
    let traced = Vec::from_iter(answers.iter().copied().step_by(answers.len().div_ceil(TRACED)));
    let at_least = if traced.len() < answers.len() { "at least " } else { "" };
    let (behind, prepared) = (doubts.causes(&traced)?, doubts.prepared);
    let mut weights: BTreeMap<Block, Weight> = BTreeMap::new();
    behind.iter().flat_map(|causes| causes.blocks.keys()).for_each(|&block| weights.entry(block).or_default().1 += 1);

    let mut by_table: BTreeMap<usize, Vec<(Block, Weight)>> = BTreeMap::new();
    let mut ties = Vec::from_iter(behind.iter().flat_map(|causes| &causes.unlisted));
    for (block, weight) in weights {
        match prepared.table_of(block) {
            Some(table) => by_table.entry(table).or_default().push((block, weight)),
            None => ties.extend(doubts.worlds.ties.get(&block)),
        }
    }
    described(prepared, by_table, ties, at_least)
}

/// The keys come first, then the ties in the order of the query's text.
pub(super) fn described(
    prepared: &Prepared,
    by_table: BTreeMap<usize, Vec<(Block, Weight)>>,
    ties: Vec<&Tie>,
    at_least: &str,
) -> Result<Vec<Cause>> {
    // A large tie comes once for each of its rows.
    let mut by_place: BTreeMap<(usize, usize), BTreeMap<&[u32], &Tie>> = BTreeMap::new();
    for tie in ties {
        by_place.entry((tie.place.line, tie.place.column)).or_default().insert(&tie.rows, tie);
    }

    let mut causes = Vec::new();
    for (table, blocks) in by_table {
        let sheet = Sheet::of_blocks(prepared, table, &blocks, false, CONFLICTS)?;
        causes.push(Cause { place: None, text: violated_key(&sheet, at_least)?, rivals: vec![Excerpt::of(&sheet)] });
    }
    for ties in by_place.values() {
        let mut sheets = Gathered::of(ties.values().map(|&tie| (tie, (0.0, 1)))).sheets(prepared, false, CONFLICTS)?;
        sheets.retain(|sheet| sheet.violated > 0);
        let mut text = format!("{at_least}{}", counted(ties.len(), "tie"));
        for sheet in &sheets {
            text += &format!("; the rows of {} disagree on {}", sheet.table, sheet.disagreements());
            let breaker = sheet.tie.as_ref().and_then(|tie| tie.breaker.as_ref());
            text.extend(breaker.map(|column| format!("; ordering by {column} too would break every tie")));
        }
        let place = ties.values().next().map(|tie| tie.place.clone());
        causes.push(Cause { place, text, rivals: sheets.iter().map(Excerpt::of).collect() });
    }
    Ok(causes)
}

fn violated_key(sheet: &Sheet, at_least: &str) -> Result<String> {
    let (table, key, count) = (&sheet.table, sheet.key.join(", "), counted(sheet.violated, "conflict"));
    let mut text = format!("the key ({key}) of {table} is violated: {at_least}{count}");
    if !sheet.listed.is_empty() {
        let shown = sheet.names.iter().cloned().zip(sheet.values.iter().cloned());
        let (names, values): (Vec<String>, Vec<ArrayRef>) = shown.filter(|own| sheet.key.contains(&own.0)).unzip();
        if !names.is_empty() {
            text += &format!(", as at {}", row_text(&names, &values, 0)?);
        }
        text += &format!("; the rows disagree on {}", sheet.disagreements());
    }
    Ok(text)
}
