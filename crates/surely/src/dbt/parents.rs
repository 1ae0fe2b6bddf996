//! The stored tables that models read, and the key that counts for each.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use surely_plan::bind::table_names;
use surely_solve::Control;
use surely_solve::columns::Lists;
use surely_source::{Catalog, CompiledProject, Declared, check_same_table};

use crate::stored::rivals::Rivals;
use crate::stored::scan::scan;
use crate::{ErrorKind, Result};

type Key = Vec<String>;

pub(super) struct Parents {
    pub catalog: Catalog,
    /// For each table that has several keys, until one is chosen.
    unsettled: BTreeMap<String, Vec<Key>>,
    /// For each table that violates several keys, none of which covers the others.
    separate: BTreeMap<String, Vec<Key>>,
    /// For each table, the relations that fall to it and that some model depends on.
    relations: BTreeMap<String, Vec<Vec<String>>>,
}

impl Parents {
    pub fn new(catalog: &Catalog, project: &CompiledProject) -> Result<Parents> {
        let (catalog, manifest) = (catalog.for_project(project)?, &project.manifest);
        let (mut keys, mut unsettled) = (manifest.keys(), BTreeMap::new());
        let mut relations: BTreeMap<String, Vec<Vec<String>>> = BTreeMap::new();
        let read = BTreeSet::from_iter(manifest.tables().flat_map(|(_, node)| &node.depends_on.nodes));
        for (id, node) in manifest.tables().filter(|(_, node)| !node.is_ephemeral()) {
            let Some(table) = catalog.table_of(&node.relation()) else { continue };
            unsettled.extend(keys.remove(id).filter(|keys| keys.len() > 1).map(|keys| (table.clone(), keys)));
            relations.entry(table).or_default().extend(read.contains(id).then(|| node.relation()));
        }
        Ok(Parents { catalog, unsettled, separate: BTreeMap::new(), relations })
    }

    /// The tables that a query names, each with whether the name has a schema, as those of `ref` and `source` do.
    pub fn named_in(&self, sql: &str) -> BTreeSet<(String, bool)> {
        let names = table_names(sql, self.catalog.dialect());
        let parts = names.iter().map(|name| Vec::from_iter(name.split('.').map(String::from)));
        parts.filter_map(|parts| Some((self.catalog.table_of(&parts)?, parts.len() > 1))).collect()
    }

    /// Fails if a table could be either of two relations, as a file may.
    pub fn check_unambiguous(&self, table: &str) -> Result<()> {
        let relations = self.relations.get(table).map_or(&[][..], Vec::as_slice);
        relations.windows(2).try_for_each(|pair| check_same_table(&pair[0], &pair[1], table))
    }

    /// Rows compete under one key only. So of several, the one counts whose conflicts include those of all the others.
    pub fn settle_key(&mut self, table: &str, control: &Control) -> Result<()> {
        let Some(keys) = self.unsettled.get(table).cloned() else { return Ok(()) };
        let widest = match self.widest(table, &keys, control) {
            Err(error) if matches!(error.kind(), ErrorKind::Limit | ErrorKind::Cancelled) => return Err(error),
            widest => widest,
        };
        self.catalog.choose_key(table, widest);
        self.unsettled.remove(table);
        Ok(())
    }

    fn widest(&mut self, table: &str, keys: &[Key], control: &Control) -> Result<Key> {
        let mut groups = Vec::new();
        for key in keys {
            self.catalog.choose_key(table, Ok(key.clone()));
            groups.push(groups_of(&self.catalog.open(table, control)?, control)?);
        }
        if let Some(widest) = groups.iter().position(|own| groups.iter().all(|other| includes(own, other))) {
            return Ok(keys[widest].clone());
        }
        let violated =
            Vec::from_iter(keys.iter().zip(&groups).filter(|own| !own.1.is_empty()).map(|own| own.0.clone()));
        Ok(self.separate.entry(table.into()).or_insert(violated)[0].clone())
    }

    /// How many keys a table has if none counts for all, and else zero.
    pub fn separate_keys(&self, table: &str) -> usize {
        self.separate.get(table).map_or(0, Vec::len)
    }

    /// Lets one of those keys count.
    pub fn take_turn(&mut self, table: &str, round: usize) {
        if let Some(keys) = self.separate.get(table) {
            self.catalog.choose_key(table, Ok(keys[round % keys.len()].clone()));
        }
    }

    /// Reads a table anew, and all its columns at once.
    pub fn read_whole(&mut self, table: &str, control: &Control) -> Result<()> {
        self.catalog.forget(table);
        let table = self.catalog.open(table, control)?;
        table.data()?.load(&Vec::from_iter(0..table.columns().len()), control).map(drop)
    }
}

/// The groups of rows that share a key.
fn groups_of(table: &Declared, control: &Control) -> Result<Arc<Lists<u32>>> {
    let table = &Declared { prefer: Vec::new(), ..table.clone() };
    table.fields(table.key(), control)?;
    Ok(Rivals::of(table, &scan(table, table.key(), &[], None, control)?, control)?.groups)
}

/// Whether each of the other groups lies within one of the first.
fn includes(groups: &Lists<u32>, others: &Lists<u32>) -> bool {
    let numbered = groups.iter().enumerate().flat_map(|(group, rows)| rows.iter().map(move |&row| (row, group)));
    let group_of: HashMap<u32, usize> = numbered.collect();
    let is_within = |rows: &[u32]| {
        let first = group_of.get(&rows[0]);
        first.is_some() && rows.iter().all(|row| group_of.get(row) == first)
    };
    others.iter().all(is_within)
}
