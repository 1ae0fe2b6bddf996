//! Warns of rivals that differ only in how they were saved, and so are probably copies.

use std::collections::BTreeMap;

use arrow::array::ArrayRef;
use serde_json::Value;
use surely_solve::Control;
use surely_solve::columns::Lists;
use surely_source::Declared;
use surely_source::cells::Cells;
use surely_source::column::Column;
use surely_source::types::is_text;

use super::folding::Spelling;
use super::key_spelling::place;
use crate::Result;

/// Such a cause touches many conflicts, so this many pairs of rivals are enough to look at.
const SAMPLED_PAIRS: usize = 1000;

/// What pandas, Polars, R and Spark call the numbers of the rows.
const INDEX_NAMES: [&str; 9] =
    ["index", "level_0", "unnamed: 0", "row_nr", "row.names", "rownames", "...1", "_c0", "__null_dask_index__"];

/// `columns` are some of the table's, by their numbers. `groups` are positions in them, and `row_of` has their rows.
pub(crate) fn invented_conflicts(
    table: &Declared,
    columns: &[(usize, &Column)],
    groups: &Lists<u32>,
    row_of: &dyn Fn(u32) -> u32,
    control: &Control,
) -> Result<Vec<String>> {
    let columns = columns.iter().filter(|(column, _)| !table.key().contains(column) && !table.is_location(*column));
    let columns = Vec::from_iter(columns.copied());
    // The index is to blame only if no other column differs.
    let sees_all = columns.len() + table.key().len() == table.columns().len();
    let is_index = |column: usize| sees_all && looks_like_index(table.columns(), column);
    if table.table.is_none() || !columns.iter().any(|&(number, own)| is_index(number) || is_text(own.data_type())) {
        return Ok(Vec::new());
    }
    let sampled = (0..groups.len()).step_by(groups.len().div_ceil(SAMPLED_PAIRS).max(1));
    let pairs = sampled.flat_map(|group| groups[group].windows(2).take(8));
    let pairs = Vec::from_iter(pairs.flatten().copied());
    let values: Vec<ArrayRef> = columns.iter().map(|(_, column)| column.values(&pairs)).collect::<Result<_>>()?;
    let (mut firsts, mut seconds) = (Cells::all(&values)?, Cells::all(&values)?);
    // For each column to blame, the cause and the first pair.
    let mut blamed: BTreeMap<usize, (&str, usize)> = BTreeMap::new();
    'pairs: for pair in (0..pairs.len()).step_by(2) {
        let mut causes = Vec::new();
        for (at, &(column, own)) in columns.iter().enumerate() {
            let cause = match (firsts[at].get(pair)?, seconds[at].get(pair + 1)?) {
                (first, second) if first == second => continue,
                _ if is_index(column) => Some(INDEX),
                (first, second) if is_text(own.data_type()) => difference(first, second),
                _ => None,
            };
            let Some(cause) = cause else { continue 'pairs };
            causes.push((column, (cause, pair)));
        }
        causes.into_iter().for_each(|(column, cause)| _ = blamed.entry(column).or_insert(cause));
    }
    let warnings = blamed.into_iter().map(|(column, (cause, pair))| {
        let (first, second) = (place(table, row_of(pairs[pair]), control)?, place(table, row_of(pairs[pair + 1]), control)?);
        let (table, name) = (&table.name, table.column_name(column));
        Ok(match cause {
            INDEX => format!(
                "{table} has rivals that differ only in {name}, which looks like {INDEX} ({first} and {second}); \
                 save the file without it, or select the other columns"
            ),
            _ => format!("{table} has rivals whose values of {name} differ only by {cause}, and count as different ({first} and {second})"),
        })
    });
    warnings.collect()
}

const INDEX: &str = "a saved index";

fn looks_like_index(names: &[String], column: usize) -> bool {
    let name = names[column].to_lowercase();
    let is_unnamed = name == "column1" && !names.iter().any(|other| other == "column2");
    is_unnamed || name.starts_with("__index_level_") || INDEX_NAMES.contains(&name.as_str())
}

/// What alone makes two texts differ, if that is a matter of how they were saved.
fn difference(first: Option<&str>, second: Option<&str>) -> Option<&'static str> {
    let (Some(first), Some(second)) = (first, second) else {
        return first.or(second).filter(|text| text.trim().is_empty()).map(|_| "an empty text for NULL");
    };
    let mut spellings = Spelling::ALL.into_iter().filter(|&spelling| spelling != Spelling::Case);
    let nested = |text: &str| text.starts_with(['{', '[']).then(|| serde_json::from_str::<Value>(text).ok()).flatten();
    match spellings.find(|spelling| spelling.fold(first) == spelling.fold(second)) {
        Some(spelling) => Some(spelling.name()),
        None => (nested(first)? == nested(second)?).then_some("the layout of their JSON"),
    }
}
