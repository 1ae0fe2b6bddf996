//! Carries out the statements that make, rename and drop tables.

use super::items::{Item, after, behind, columns, dotted, find, list};
use super::table::{Key, Table};
use super::tables::Tables;

const TEMPORARY: &str = "TEMP TEMPORARY VOLATILE";
const MODIFIERS: &str = "OR REPLACE ALTER GLOBAL LOCAL PRIVATE TEMP TEMPORARY VOLATILE UNLOGGED TRANSIENT EXTERNAL FOREIGN \
                         HYBRID ICEBERG DYNAMIC MULTISET SET COLUMN ROW CACHED MEMORY IMMUTABLE ONLINE IGNORE";

#[derive(Clone, Default)]
pub(super) struct Database {
    pub tables: Tables,
    indexes: Vec<(String, Vec<String>)>,
    /// Whether the script quotes names as MySQL does.
    pub is_mysql: bool,
    /// A table whose definition is cut short.
    pub unclosed: Option<String>,
}

/// Splits a script. SQL Server needs nothing between statements, and what a routine's body says is not done yet.
pub(super) fn statements(mut items: &[Item]) -> Vec<&[Item]> {
    let (mut statements, has_batches) = (Vec::new(), items.contains(&Item::Batch));
    while !items.is_empty() {
        let head = items.iter().take(12).take_while(|item| !item.is("TABLE INDEX VIEW") && **item != Item::End);
        let is_routine = items[0].is("CREATE ALTER")
            && head.clone().any(|item| item.is("PROCEDURE PROC FUNCTION TRIGGER PACKAGE EVENT PUBLICATION EXTENSION"));
        let mut opening = items.iter().take_while(|item| !matches!(item, Item::End | Item::Batch));
        let has_body = is_routine && opening.any(|item| item.is("AS IS BEGIN DECLARE"));
        let ends = |&at: &usize| match items[at] {
            Item::Batch => true,
            Item::End => !(has_body && has_batches),
            _ => !is_routine && starts_statement(&items[at - 1], &items[at..]),
        };
        let is_mark = matches!(items[0], Item::End | Item::Batch);
        let (statement, rest) =
            items.split_at(if is_mark { 1 } else { (1..items.len()).find(ends).unwrap_or(items.len()) });
        statements.extend((!is_routine).then_some(statement));
        items = rest;
    }
    statements
}

fn starts_statement(before: &Item, items: &[Item]) -> bool {
    let is_name = matches!(before, Item::Open | Item::Comma | Item::Dot) || before.is("OR ADD COLUMN TABLE TO GRANT");
    let phrases = ["CREATE|DECLARE|INSERT|EXEC|EXECUTE", "ALTER|DROP TABLE|SCHEMA", "ALTER PROC|PROCEDURE|FUNCTION"];
    !is_name && phrases.iter().any(|phrase| behind(items, phrase).is_some())
}

impl Database {
    /// `None` for a statement that has no bearing on keys.
    pub fn run(&mut self, statement: &[Item]) -> Option<()> {
        let (verb, rest) = statement.split_first()?;
        let noun = after(rest, MODIFIERS);
        let has = |words: &str| rest[..rest.len() - noun.len()].iter().any(|item| item.is(words));
        match behind(noun, "TABLE|TABLES") {
            Some(rest) if verb.is("CREATE") => self.create(rest, has(TEMPORARY), has("REPLACE")),
            Some(rest) if verb.is("ALTER") => self.alter(after(rest, "IF EXISTS ONLY")),
            Some(rest) if verb.is("DROP") => self.drop_tables(after(rest, "IF EXISTS"), has(TEMPORARY)),
            _ if verb.is("RENAME") => list(after(rest, "TABLE TABLES")).0.into_iter().try_for_each(|pair| {
                let (old, rest) = dotted(pair)?;
                self.tables.rename(&old, &dotted(behind(rest, "TO")?)?.0);
                Some(())
            }),
            _ if verb.is("USE SET") || behind(statement, "ALTER SESSION").is_some() => self.change_context(statement),
            _ if verb.is("CREATE") => self.create_index(behind(rest, "UNIQUE")?),
            _ if verb.is("ALTER DROP") => self.change_other(statement),
            _ => self.sp_rename(statement),
        }
    }

    fn create(&mut self, items: &[Item], is_temporary: bool, replaces: bool) -> Option<()> {
        let (written, rest) = dotted(after(items, "IF NOT EXISTS"))?;
        let mut table = Table { name: self.tables.complete(&written), is_temporary, ..Table::default() };
        let mut tail = rest;
        if let Some(source) = behind(rest, "LIKE|CLONE|COPY").or(behind(rest, "PARTITION OF")) {
            table.key = self.key_of(source);
        } else if let [Item::Open, inside @ ..] = rest {
            let (clauses, closed) = list(inside);
            self.unclosed = self.unclosed.take().or(closed.is_none().then(|| written.join(".")));
            tail = closed?;
            for clause in clauses {
                match behind(clause, "LIKE") {
                    Some(source) => self.copy_key(source, &mut table),
                    None => table.define(clause, &self.indexes),
                }
            }
        }
        if let Some((at, _)) = find(tail, "PRIMARY KEY") {
            table.define(&tail[at..], &self.indexes);
        }
        // Quoted names that differ in case are different tables.
        let is_same = |old: &Table| replaces || old.is_dropped || old.own_name() == table.own_name();
        if let Some(position) = self.tables.at(&written, is_temporary).filter(|&at| is_same(&self.tables.all[at])) {
            let old = &self.tables.all[position];
            if behind(items, "IF NOT EXISTS").is_some() && !old.is_dropped && old.script == self.tables.script {
                return None;
            }
            if old.key.is_some() || (old.is_dropped && old.remark.is_some()) {
                table.remark = Some("it is made again without its primary key".into());
            }
            self.tables.all.remove(position);
        }
        self.tables.all.push(Table { script: self.tables.script, ..table });
        Some(())
    }

    fn key_of(&self, name: &[Item]) -> Option<Key> {
        let key = self.tables.all[self.tables.find(&dotted(name)?.0)?].key.clone()?;
        Some(Key { constraint: None, ..key })
    }

    /// Inside the parentheses, `LIKE` copies a key in MySQL, but in PostgreSQL only if asked to.
    fn copy_key(&self, source: &[Item], table: &mut Table) {
        let Some(key) = self.key_of(source) else { return };
        let has = |phrase| find(source, phrase).is_some();
        if (self.is_mysql || has("INCLUDING ALL|INDEXES")) && !has("EXCLUDING INDEXES") {
            table.key = Some(key);
        } else {
            table.remark = Some("LIKE copies no primary key without INCLUDING INDEXES".into());
        }
    }

    fn alter(&mut self, items: &[Item]) -> Option<()> {
        let (mut written, rest) = dotted(items)?;
        let mut drops = false;
        for action in list(rest).0 {
            let renamed = behind(action, "RENAME").and_then(|rest| dotted(after(rest, "TO AS")));
            if let Some((new, [])) = renamed {
                self.tables.rename(&written, &new);
                written = new;
            } else if let Some((schema, _)) = behind(action, "SET SCHEMA").and_then(dotted) {
                self.tables.move_to(&written, &schema);
            } else if let Some((other, _)) = behind(action, "SWAP WITH").and_then(dotted) {
                let (first, second) =
                    (self.tables.changed(&written).key.take(), self.tables.changed(&other).key.take());
                (self.tables.changed(&written).key, self.tables.changed(&other).key) = (second, first);
            } else if self.tables.find(&written).is_some() || find(action, "PRIMARY KEY").is_some() {
                self.tables.changed(&written).alter(action, &mut drops, &self.indexes);
            }
        }
        Some(())
    }

    fn drop_tables(&mut self, items: &[Item], only_temporary: bool) -> Option<()> {
        for (written, _) in list(items).0.into_iter().filter_map(dotted) {
            let found = if only_temporary { self.tables.at(&written, true) } else { self.tables.find(&written) };
            if let Some(position) = found {
                drop_table(self.tables.touch(position));
            }
        }
        Some(())
    }

    fn create_index(&mut self, items: &[Item]) -> Option<()> {
        let (at, rest) = find(items, "ON")?;
        let (table, rest) = dotted(after(rest, "ONLY"))?;
        if let Some(position) = self.tables.find(&table) {
            self.tables.all[position].note_unique();
        }
        self.indexes.push((items[..at].last()?.name()?.into(), columns(rest)?));
        Some(())
    }

    fn change_context(&mut self, statement: &[Item]) -> Option<()> {
        if let Some(name) = behind(statement, "USE SCHEMA") {
            let mut name = dotted(name)?.0;
            self.tables.schema = name.pop();
            self.tables.database = name.pop().or(self.tables.database.take());
        } else if let Some(name) = behind(statement, "USE") {
            let name = after(name, "DATABASE CATALOG");
            let mut name = dotted(name).filter(|_| !name[0].is("ROLE WAREHOUSE SECONDARY"))?.0.into_iter();
            (self.tables.database, self.tables.schema) = (name.next(), name.next());
        } else {
            let values = after(find(statement, "search_path|CURRENT_SCHEMA|SCHEMA")?.1, "TO");
            let schemas = values.iter().filter_map(Item::name).flat_map(|names| names.split(',')).map(str::trim);
            self.tables.schema = schemas.map(String::from).find(|schema| !["", "$user"].contains(&schema.as_str()));
        }
        Some(())
    }

    /// What `ALTER` and `DROP` of a schema or an index do to tables.
    fn change_other(&mut self, statement: &[Item]) -> Option<()> {
        let (name, rest) = dotted(after(statement.get(2..)?, "IF EXISTS"))?;
        let (own, is) = (name.last()?, |phrase| behind(statement, phrase).is_some());
        if is("DROP SCHEMA|DATABASE") {
            self.tables.in_schema(own).for_each(drop_table);
        } else if is("DROP INDEX") && own.eq_ignore_ascii_case("PRIMARY") {
            self.tables.changed(&dotted(behind(rest, "ON")?)?.0).lose_key("its primary key is dropped");
        } else if let Some(table) = behind(rest, "TRANSFER") {
            self.tables.move_to(&dotted(table)?.0, &name);
        } else if is("ALTER INDEX") {
            let new = behind(rest, "RENAME TO")?.first()?.name();
            self.tables.all.iter_mut().for_each(|table| table.rename_constraint(Some(own), new));
        } else if is("ALTER SCHEMA") {
            let new = dotted(behind(rest, "RENAME TO")?)?.0.pop()?;
            for table in self.tables.in_schema(own) {
                let schema = table.name.len() - 2;
                table.name[schema] = new.clone();
            }
        }
        Some(())
    }

    /// SQL Server's `sp_rename 'dbo.old', 'new'`, for a table, a column or a constraint.
    fn sp_rename(&mut self, statement: &[Item]) -> Option<()> {
        let at =
            statement.iter().position(|item| item.name().is_some_and(|name| name.eq_ignore_ascii_case("sp_rename")))?;
        let mut arguments = statement[at + 1..].iter().filter_map(Item::name).filter(|name| !name.starts_with('@'));
        let bare = |name: &str| name.trim_matches(['[', ']', '"']).to_string();
        let (old, new) = (Vec::from_iter(arguments.next()?.split('.').map(bare)), bare(arguments.next()?));
        let is_column = arguments.next().is_some_and(|kind| kind.eq_ignore_ascii_case("COLUMN"));
        let (own, table) = old.split_last()?;
        if !is_column && self.tables.find(&old).is_some() {
            self.tables.rename(&old, &[new]);
        } else if !table.is_empty() && self.tables.find(table).is_some() {
            self.tables.changed(table).rename_column(Some(own), Some(&new));
        } else {
            self.tables.all.iter_mut().for_each(|table| table.rename_constraint(Some(own), Some(&new)));
        }
        Some(())
    }
}

fn drop_table(table: &mut Table) {
    table.lose_key("the table is dropped");
    table.is_dropped = true;
}
