//! From the options that name data to a session.

use std::io::Read;
use std::path::Path;

use surely::Session;

use crate::args::{Setup, Text};
use crate::failure::{Failure, Result, Status};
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
    /// The session, watched for Ctrl-C, progress and memory.
    pub fn session(&self) -> Result<Session> {
        let mut session = Session::new();
        watch::start(session.monitor(), self.memory_limit);
        if let Some(threads) = self.threads {
            session.set_threads(threads.get())?;
        }
        let reading = [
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
        ];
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
        for value in &self.types {
            let is_table =
                |(table, _): &(&str, &str)| session.table_names().iter().any(|name| name.eq_ignore_ascii_case(table));
            match value.split_once('.').filter(is_table) {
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
        let utf16 = |pairs: &[u8], unit: fn([u8; 2]) -> u16| {
            String::from_utf16(&Vec::from_iter(pairs.as_chunks().0.iter().copied().map(unit))).ok()
        };
        let text = match &bytes[..] {
            [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
            [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
            _ => String::from_utf8(bytes).ok(),
        };
        let text =
            text.ok_or_else(|| Failure(Status::Failed, "the query is not in UTF-8 or UTF-16: save it as UTF-8".into()));
        Ok(text
            .map_err(|failure| failure.within(self.file.as_deref().unwrap_or(Path::new("standard input"))))?
            .replace("\r\n", "\n")
            .replace('\r', "\n"))
    }
}
