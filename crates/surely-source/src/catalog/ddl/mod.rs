//! Primary keys from SQL scripts.
//!
//! Dumps come in dialects that no one parser takes whole, so this reads tokens and follows only what bears on keys.

mod items;
mod lexer;
mod statements;
mod table;
mod tables;

use super::declaration::Declaration;
use crate::{Error, Result};
use items::{Item, find};
use statements::{Database, statements};
use table::{Table, same};

/// What the scripts have built. Each goes on from the one before, as migrations do.
#[derive(Clone, Default)]
pub(super) struct Scripts(Database);

impl Scripts {
    /// Carries out a script, which is known by a number from then on. Gives warnings. Bytes that could not be decoded
    /// are replacement characters, and do no harm in rows and comments.
    pub fn run(&mut self, text: &str, file: &str, number: usize) -> Result<Vec<String>> {
        if text.starts_with("PGDMP") {
            let error = Error::data(format!("{file} is an archive of pg_dump, not SQL"));
            return Err(error.hint("write the SQL with pg_restore --schema-only --file schema.sql"));
        }
        let items = lexer::items(&text.replace("\r\n", "\n").replace('\r', "\n"), file)?;
        let mut database = self.0.clone();
        (database.tables.script, database.tables.database, database.tables.schema) = (number, None, None);
        database.is_mysql = text.contains('`') || find(&items, "ENGINE|AUTO_INCREMENT").is_some();
        let statements = statements(&items);
        statements.iter().for_each(|statement| _ = database.run(statement));
        if let Some(table) = database.unclosed {
            return Err(Error::data(format!("{file}: CREATE TABLE {table} is never closed")));
        }
        let keys = || database.tables.all.iter().filter_map(|table| Some((table, table.key.as_ref()?)));
        let mut names = keys().flat_map(|(table, key)| table.name.iter().chain(key.columns.iter().flatten()));
        if let Some(name) = names.find(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
            let error = Error::data(format!("{file}: the name {name} is not UTF-8"));
            return Err(error.hint("name the file's code page, as in --encoding windows-1252"));
        }
        let is_dynamic = statements.iter().any(|statement| has_key_in_string(statement));
        let has_keys = |database: &Database| database.tables.all.iter().any(|table| table.key.is_some());
        if !is_dynamic && !has_keys(&self.0) && find(&items, "PRIMARY KEY").is_none() {
            return Err(Error::data(format!("{file} declares no PRIMARY KEY")).hint("give --key TABLE=COLUMN instead"));
        }
        let note = if is_dynamic {
            Some(format!(
                "{file} has a PRIMARY KEY in a string that it executes, which is not read; give it with --key"
            ))
        } else {
            (!has_keys(&database)).then(|| format!("{file} leaves no table with a PRIMARY KEY"))
        };
        self.0 = database;
        Ok(Vec::from_iter(note))
    }

    /// The tables of which a script had the last word.
    pub fn declarations(&self, number: usize, file: &str) -> Vec<Declaration> {
        let all = &self.0.tables.all;
        let has_namesake = |table: &Table| {
            all.iter().any(|other| !other.is_temporary && !other.is_dropped && same(other.own_name(), table.own_name()))
        };
        let counts = |table: &&Table| {
            let is_gone = table.is_dropped && table.remark.is_none();
            let is_passing = (table.is_temporary || table.is_dropped) && has_namesake(table);
            table.script == number && !is_gone && !is_passing && !table.own_name().starts_with(['#', '@'])
        };
        all.iter().filter(counts).map(|table| declaration(table, file)).collect()
    }
}

fn has_key_in_string(statement: &[Item]) -> bool {
    let has_key = |item: &Item| matches!(item, Item::Quoted(text) if text.to_uppercase().contains("PRIMARY KEY"));
    let is_comment = |item: &Item| item.name().is_some_and(|name| name.ends_with("extendedproperty"));
    statement[0].is("EXEC EXECUTE") && statement.iter().any(has_key) && !statement.iter().any(is_comment)
}

fn declaration(table: &Table, file: &str) -> Declaration {
    let (mut declaration, name) = (Declaration::new(vec![table.name.clone()], file), table.own_name());
    let unclear = || {
        Error::data(format!("{file}: the PRIMARY KEY of {name} is not a list of columns"))
            .hint(format!("give --key {name}=COLUMN"))
    };
    declaration.settings.key = table.key.as_ref().map(|key| key.columns.clone().ok_or_else(unclear));
    declaration.passed_over.extend(table.remark.clone().filter(|_| table.key.is_none()));
    declaration
}
