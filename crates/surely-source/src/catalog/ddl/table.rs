//! One table of a script, and what the clauses of `CREATE TABLE` and `ALTER TABLE` do to its key.

use super::items::{Item, after, behind, columns, find, list};

/// The columns of each unique index, by its name.
pub(super) type Indexes = [(String, Vec<String>)];

#[derive(Clone, Default)]
pub(super) struct Table {
    /// In parts, its own last.
    pub name: Vec<String>,
    pub key: Option<Key>,
    /// Why it has no key, if one might be expected.
    pub remark: Option<String>,
    pub is_temporary: bool,
    pub is_dropped: bool,
    /// The number of the last script that spoke of it.
    pub script: usize,
}

#[derive(Clone)]
pub(super) struct Key {
    /// `None` if they are not plain columns.
    pub columns: Option<Vec<String>>,
    /// `None` if the database makes the name up.
    pub constraint: Option<String>,
}

impl Table {
    pub fn own_name(&self) -> &str {
        self.name.last().expect("a name has a part")
    }

    pub fn lose_key(&mut self, why: &str) {
        if self.key.take().is_some() {
            self.remark = Some(why.into());
        }
    }

    /// One definition of a column or constraint.
    pub fn define(&mut self, clause: &[Item], indexes: &Indexes) {
        let Some((at, rest)) = find(clause, "PRIMARY KEY") else {
            if clause.iter().any(|item| item.is("UNIQUE")) {
                self.note_unique();
            }
            return;
        };
        let named = find(&clause[at.saturating_sub(2)..at], "CONSTRAINT").and_then(|found| found.1.first()?.name());
        let mut constraint = named.map(String::from);
        // SQL Server needs no comma between the last column and a key of the table.
        let has_list = after(rest, "CLUSTERED NONCLUSTERED HASH").first() == Some(&Item::Open);
        let columns = if !has_list && !clause[0].is("CONSTRAINT PRIMARY") {
            clause[0].name().map(|column| vec![column.to_string()])
        } else if let Some([index, ..]) = behind(rest, "USING INDEX") {
            constraint = constraint.or(index.name().map(String::from));
            indexes.iter().rfind(|own| index.name().is_some_and(|name| same(name, &own.0))).map(|own| own.1.clone())
        } else {
            columns(rest).filter(|_| find(rest, "WITHOUT OVERLAPS").is_none())
        };
        self.key = Some(Key { columns, constraint });
    }

    pub fn note_unique(&mut self) {
        self.remark.get_or_insert_with(|| "it is declared UNIQUE, but with no PRIMARY KEY".into());
    }

    /// One action of `ALTER TABLE` that leaves the table's name alone. SQL Server does not repeat the verb after a
    /// comma, so `drops` tells whether the last one was `DROP`.
    pub fn alter(&mut self, action: &[Item], drops: &mut bool, indexes: &Indexes) {
        let action = after(action, "WITH CHECK NOCHECK");
        let Some((verb, rest)) = action.split_first() else { return };
        if verb.is("ADD MODIFY ALTER CHANGE RENAME DROP") {
            *drops = verb.is("DROP");
        }
        let operand = after(rest, "COLUMN IF NOT EXISTS");
        match operand {
            _ if *drops => self.drop_part(after(action, "DROP")),
            [old, new, ..] if verb.is("CHANGE") => {
                self.rename_column(old.name(), new.name());
                self.define(&operand[1..], indexes);
            }
            [noun, old, _, new] if verb.is("RENAME") && noun.is("CONSTRAINT") => {
                self.rename_constraint(old.name(), new.name())
            }
            [old, _, new, ..] if verb.is("RENAME") && !old.is("INDEX KEY") => {
                self.rename_column(old.name(), new.name())
            }
            [Item::Open, inside @ ..] => list(inside).0.iter().for_each(|clause| self.define(clause, indexes)),
            _ if verb.is("ADD MODIFY ALTER") => self.define(operand, indexes),
            _ => self.define(action, indexes),
        }
    }

    fn drop_part(&mut self, part: &[Item]) {
        let Some(key) = &self.key else { return };
        let operand = after(part, "CONSTRAINT INDEX KEY COLUMN COLUMNS IF EXISTS");
        let names = match operand.first() {
            Some(Item::Open) => columns(operand).unwrap_or_default(),
            first => Vec::from_iter(first.and_then(Item::name).map(String::from)),
        };
        let is_constraint = part.first().is_some_and(|noun| noun.is("CONSTRAINT INDEX KEY"));
        let has_column = |name: &String| key.columns.iter().flatten().any(|column| same(column, name));
        if !is_constraint && names.iter().any(has_column) {
            self.lose_key("a column of its primary key is dropped");
        } else if names.iter().any(|name| key.is_called(name)) {
            self.lose_key("its primary key is dropped");
        }
    }

    pub fn rename_column(&mut self, old: Option<&str>, new: Option<&str>) {
        let Some((old, new)) = old.zip(new) else { return };
        let columns = self.key.iter_mut().flat_map(|key| key.columns.iter_mut().flatten());
        columns.filter(|column| same(column, old)).for_each(|column| *column = new.into());
    }

    pub fn rename_constraint(&mut self, old: Option<&str>, new: Option<&str>) {
        let Some(old) = old else { return };
        let usual = format!("{}_pkey", self.own_name());
        if let Some(key) = self.key.as_mut().filter(|key| same(key.constraint.as_ref().unwrap_or(&usual), old)) {
            key.constraint = new.map(String::from);
        }
    }
}

impl Key {
    /// A key without a name of its own goes by one that MySQL, PostgreSQL or SQL Server would make up.
    fn is_called(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        let is_made_up = name.ends_with("_pkey") || name.starts_with("pk__");
        name == "primary" || self.constraint.as_ref().map_or(is_made_up, |own| same(own, &name))
    }
}

pub(super) fn same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b) || (!a.is_ascii() && a.to_lowercase() == b.to_lowercase())
}
