//! The tables that scripts have made so far, and how a statement's names find them.

use super::table::{Table, same};
use crate::catalog::declaration::is_default_schema;

#[derive(Clone, Default)]
pub(super) struct Tables {
    pub all: Vec<Table>,
    /// What `USE` and `search_path` have made current.
    pub database: Option<String>,
    pub schema: Option<String>,
    /// The number of the script that is being read.
    pub script: usize,
}

/// The parts of a name before the table's own, without a default schema.
fn place(name: &[String]) -> Vec<String> {
    let parts = name[..name.len() - 1].iter().filter(|part| !is_default_schema(part));
    parts.map(|part| part.to_lowercase()).collect()
}

impl Tables {
    /// A name with the current database and schema.
    pub fn complete(&self, written: &[String]) -> Vec<String> {
        let database =
            self.database.iter().filter(|own| written.len() == 1 || (written.len() == 2 && !same(own, &written[0])));
        database.chain(self.schema.iter().filter(|_| written.len() == 1)).chain(written).cloned().collect()
    }

    /// The positions of the tables of a name in any schema, the latest first, and first of all those in the same case.
    fn namesakes(&self, written: &[String]) -> Vec<usize> {
        let own = written.last().expect("a name has a part");
        let mut found = Vec::from_iter((0..self.all.len()).rev().filter(|&at| same(self.all[at].own_name(), own)));
        found.sort_by_key(|&at| (self.all[at].is_dropped, self.all[at].own_name() != own));
        found
    }

    /// The table that stands in the very place of a name.
    pub fn at(&self, written: &[String], is_temporary: bool) -> Option<usize> {
        let wanted = place(&self.complete(written));
        let is_there = |table: &Table| table.is_temporary == is_temporary && place(&table.name) == wanted;
        self.namesakes(written).into_iter().find(|&at| is_there(&self.all[at]))
    }

    /// The table that a statement means. A temporary one hides the others, and a script may leave out the schema.
    pub fn find(&self, written: &[String]) -> Option<usize> {
        let is_live = |&at: &usize| !self.all[at].is_dropped;
        let fits = |&at: &usize| {
            let name = &self.all[at].name;
            (written.len() == 1 || name.len() > 1)
                && name.iter().rev().zip(written.iter().rev()).all(|(a, b)| same(a, b))
        };
        let elsewhere = || {
            let fitting = Vec::from_iter(self.namesakes(written).into_iter().filter(is_live).filter(fits));
            let has_context = self.database.is_some() || self.schema.is_some();
            fitting.first().copied().filter(|_| fitting.len() == 1 && (written.len() > 1 || !has_context))
        };
        let temporary = self.at(written, true).filter(is_live).filter(|_| written.len() == 1);
        temporary.or_else(|| self.at(written, false)).or_else(elsewhere)
    }

    /// The table that a statement changes. A script may alter one that it did not make.
    pub fn changed(&mut self, written: &[String]) -> &mut Table {
        let position = self.find(written).unwrap_or_else(|| {
            self.all.push(Table { name: self.complete(written), ..Table::default() });
            self.all.len() - 1
        });
        self.touch(position)
    }

    pub fn touch(&mut self, position: usize) -> &mut Table {
        self.all[position].script = self.script;
        &mut self.all[position]
    }

    /// A new name without a schema leaves the table in its own.
    pub fn rename(&mut self, old: &[String], new: &[String]) {
        let (complete, table) = (self.complete(new), self.changed(old));
        let name = if new.len() == 1 { [&table.name[..table.name.len() - 1], new].concat() } else { complete };
        table.name = name.clone();
        self.all.retain(|table| !(table.is_dropped && same(&table.name.join("."), &name.join("."))));
    }

    pub fn move_to(&mut self, written: &[String], schema: &[String]) {
        self.rename(written, &[schema, &written[written.len() - 1..]].concat());
    }

    /// The tables that stand directly in a schema.
    pub fn in_schema(&mut self, schema: &str) -> impl Iterator<Item = &mut Table> {
        self.all.iter_mut().filter(move |table| table.name.iter().rev().nth(1).is_some_and(|own| same(own, schema)))
    }
}
