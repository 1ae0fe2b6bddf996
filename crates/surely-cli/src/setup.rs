//! From the options that name data to a session.

use std::io::Read;
use std::path::Path;

use surely::Session;

use crate::args::{Setup, Text};
use crate::failure::{Failure, Result};
use crate::watch;

/// More than the library takes, so that it is the one to refuse.
const LONGEST_QUERY: u64 = 4 << 20;

/// Splits `NAME=SOURCE`, unless the `=` belongs to a path or a URL.
fn named(source: &str) -> (Option<&str>, &str) {
    match source.split_once('=') {
        Some((name, rest))
            if !name.is_empty() && !name.contains(['/', '\\', ':', '*']) && !Path::new(source).exists() =>
        {
            (Some(name), rest)
        }
        _ => (None, source),
    }
}

impl Setup {
    /// The options that take `[TABLE=]VALUE`, by their names in `surely.toml`.
    pub fn reading(&self) -> Vec<(&'static str, &Vec<String>)> {
        vec![
            ("separator", &self.separator),
            ("encoding", &self.encoding),
            ("header", &self.header),
            ("skip", &self.skip),
            ("footer", &self.footer),
            ("decimal", &self.decimal),
            ("date_order", &self.date_order),
            ("trim", &self.trim),
            ("quoting", &self.quoting),
            ("format", &self.input_format),
        ]
    }

    /// The session, watched for Ctrl-C, progress and memory.
    pub fn session(&self) -> Result<Session> {
        self.session_within(None)
    }

    /// The same, for a command with a `--timeout`.
    pub fn session_within(&self, timeout: Option<std::time::Duration>) -> Result<Session> {
        let mut session = Session::new();
        session.set_listing_timeout(timeout);
        watch::start(session.monitor(), self.memory_limit);
        if let Some(threads) = self.threads {
            session.set_threads(threads.get())?;
        }
        let reading = self.reading();
        for (option, value) in
            reading.iter().flat_map(|(option, values)| values.iter().map(move |value| (option, value)))
        {
            match value.split_once('=').filter(|(table, _)| !table.is_empty()) {
                Some((table, value)) => session.set_option(Some(table), option, value)?,
                None => session.set_option(None, option, value)?,
            }
        }
        self.null.iter().try_for_each(|text| session.set_option(None, "null", text))?;
        self.null_keys.iter().try_for_each(|how| session.set_option(None, "null_keys", how))?;
        self.dialect.iter().try_for_each(|engine| session.set_option(None, "dialect", engine))?;
        if Path::new("surely.toml").is_file() {
            session.load_schema("surely.toml")?;
        }
        for source in &self.data {
            match named(source) {
                (Some(name), source) => session.add_table(name, source)?,
                (None, source) => session.add_data(source)?,
            }
        }
        self.schema.iter().try_for_each(|file| session.load_schema(file))?;
        for (number, (table, columns)) in self.key.iter().enumerate() {
            if self.key[..number].iter().any(|(other, theirs)| other == table && theirs != columns) {
                return Err(Failure::usage(format!(
                    "{table} is given two keys; for one key of several columns, write --key {table}=A,B"
                )));
            }
            session.set_key(table, &Vec::from_iter(columns.split(',').map(str::trim)));
        }
        self.consistent.iter().for_each(|table| session.set_consistent(table));
        self.prefer.iter().for_each(|(table, order)| session.set_preference(table, order));
        self.weight.iter().for_each(|(table, column)| session.set_weight(table, column.trim()));
        for value in &self.types {
            // Names of tables and of columns may both have dots.
            let mut splits = value.rmatch_indices('.').map(|(at, _)| (&value[..at], &value[at + 1..]));
            match splits.find(|(table, _)| session.has_table(table)) {
                Some((table, value)) => session.set_option(Some(table), "type", value)?,
                None => session.set_option(None, "type", value)?,
            }
        }
        Ok(session)
    }
}

impl Text {
    pub fn read(&self, setup: &Setup) -> Result<String> {
        let mut bytes = Vec::new();
        match (self.query.as_deref(), &self.file) {
            (Some("-"), _) if setup.data.iter().any(|source| named(source).1 == "-") => {
                return Err(Failure::usage("standard input can hold the query or the data, but not both"));
            }
            (Some("-"), _) => _ = std::io::stdin().take(LONGEST_QUERY).read_to_end(&mut bytes)?,
            (None, Some(path)) => {
                let read = std::fs::File::open(path).and_then(|file| file.take(LONGEST_QUERY).read_to_end(&mut bytes));
                read.map_err(|error| Failure::from(error).within(path))?;
            }
            (text, _) => return Ok(text.expect("the arguments require a query or a file").into()),
        }
        let label = self.file.as_deref().unwrap_or(Path::new("standard input")).display().to_string();
        let encoding = setup.encoding.iter().rfind(|value| !value.contains('='));
        Ok(surely::decode(bytes, encoding.map(String::as_str), &label)?)
    }
}
