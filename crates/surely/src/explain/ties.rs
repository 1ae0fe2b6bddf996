//! The ties behind doubtful answers, as groups of stored rows.

use std::collections::{BTreeMap, BTreeSet};

use surely_solve::columns::Lists;
use surely_source::column::{Column, codes_of};

use super::sheet::{Sheet, TieNote, Weight};
use crate::Result;
use crate::run::Prepared;
use crate::stored::fetch::fetch;
use crate::stored::rivals::first_of_each;
use crate::worlds::Tie;

/// The ties at one place of the query, as groups of one table's rows.
#[derive(Default)]
struct Groups {
    weights: BTreeMap<Vec<u32>, Weight>,
    /// How many of those ties are between different rows of the table, so that a column of it could break them.
    separable: usize,
}

/// Some ties, by their place and by the number of each table whose rows tie.
#[derive(Default)]
pub(super) struct Gathered {
    groups: BTreeMap<(String, usize), Groups>,
    counts: BTreeMap<String, usize>,
    /// The places at which the tied rows are no stored ones.
    pub derived: Vec<String>,
}

impl Gathered {
    pub fn of<'t>(ties: impl IntoIterator<Item = (&'t Tie, Weight)>) -> Gathered {
        let mut gathered = Gathered::default();
        ties.into_iter().for_each(|(tie, weight)| gathered.add(tie, weight));
        gathered
    }

    fn add(&mut self, tie: &Tie, weight: Weight) {
        let (place, mut is_stored) = (tie.place.to_string(), false);
        for (table, origins) in tie.origins.iter() {
            let mut rows = Vec::from_iter(tie.rows.iter().filter_map(|&row| origins[row as usize].checked_sub(1)));
            rows.sort_unstable();
            rows.dedup();
            if rows.len() > 1 {
                let groups = self.groups.entry((place.clone(), *table)).or_default();
                let is_joined_once = tie.origins.iter().filter(|own| own.0 == *table).count() == 1;
                groups.separable += usize::from(is_joined_once && rows.len() == tie.rows.len());
                let own = groups.weights.entry(rows).or_default();
                (*own, is_stored) = ((own.0 + weight.0, own.1 + weight.1), true);
            }
        }
        self.derived.extend((!is_stored && !self.derived.contains(&place)).then(|| place.clone()));
        *self.counts.entry(place).or_default() += 1;
    }

    /// For each place and table: the table's number, the groups of its rows, and what there is to say of them.
    fn notes(&self, prepared: &Prepared) -> Result<Vec<(usize, Lists<u32>, TieNote)>> {
        let notes = self.groups.iter().map(|((place, table), groups)| {
            let rows = groups.weights.keys().map(|rows| rows.iter().copied()).collect();
            let breaker = if groups.separable == self.counts[place] { breaker(prepared, *table, &rows)? } else { None };
            Ok((*table, rows, TieNote { place: place.clone(), breaker }))
        });
        notes.collect()
    }

    /// One sheet for each place and table.
    pub fn sheets(&self, prepared: &Prepared, all_columns: bool, limit: usize) -> Result<Vec<Sheet>> {
        let sheets =
            self.notes(prepared)?.into_iter().zip(self.groups.values()).map(|((table, rows, note), groups)| {
                let weights = Vec::from_iter(groups.weights.values().copied());
                Ok(Sheet { tie: Some(note), ..Sheet::of_groups(prepared, table, &rows, &weights, all_columns, limit)? })
            });
        sheets.collect()
    }

    /// The columns that would break all the ties at some place, each as `table.column`.
    pub fn breakers(&self, prepared: &Prepared) -> Result<Vec<String>> {
        let named = self.notes(prepared)?.into_iter().filter_map(|(table, _, note)| {
            Some(format!("{}.{}", prepared.compiled.plan.tables[table].name, note.breaker?))
        });
        Ok(Vec::from_iter(BTreeSet::from_iter(named)))
    }
}

/// A column in which the rows of every tie differ, exact copies apart. A number or a time makes a better order than text.
fn breaker(prepared: &Prepared, table: usize, ties: &Lists<u32>) -> Result<Option<String>> {
    let table = &prepared.compiled.plan.tables[table];
    let values = fetch(table, &Vec::from_iter(0..table.columns().len()), ties.items(), prepared.control)?;
    let codes = codes_of(&Vec::from_iter(values.iter().cloned().map(Column::from)))?;
    let different = first_of_each(ties, &codes).items().len();
    let breaking = (0..codes.len()).filter(|&own| first_of_each(ties, &codes[own..=own]).items().len() == different);
    let best =
        breaking.min_by_key(|&own| (!values[own].data_type().is_temporal(), !values[own].data_type().is_integer()));
    Ok(best.map(|column| table.columns()[column].clone()))
}
