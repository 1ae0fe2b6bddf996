//! From a URL or a DuckDB file to a connection and its tables.

use std::path::Path;
use std::sync::Arc;

use surely_solve::Control;

use super::duckdb::DuckDb;
use super::engine::{Engine, Listed};
use super::postgres::Postgres;
use super::spark::Spark;
use super::table::RemoteTable;
use crate::source::piece::{Found, Place};
use crate::{Error, Result, names};

pub fn is_url(source: &str) -> bool {
    source.split_once("://").is_some_and(|(scheme, _)| scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+'))
}

pub fn connect(url: &str, control: &Control) -> Result<Arc<dyn Engine>> {
    control.begin("connecting", 0);
    match url.split_once("://") {
        Some(("postgres" | "postgresql", rest)) => Ok(Arc::new(Postgres::connect(rest, control)?)),
        Some(("sc", rest)) => Ok(Arc::new(Spark::connect(rest, control)?)),
        // Settings in libpq's other form may hold a password, and must not be quoted as a missing file.
        _ if !is_url(url) && (Path::new(url).exists() || !url.contains('=')) => {
            Ok(Arc::new(DuckDb::open(url, control)?))
        }
        _ => Err(Error::usage("a database is a DuckDB file, or a URL that starts with postgres:// or sc://")
            .hint("files are read from s3://, gs://, az://, https:// and file://")),
    }
}

fn found(engine: &Arc<dyn Engine>, Listed { name, alias, path, key }: Listed) -> Found {
    let place = Place::Remote(RemoteTable { engine: engine.clone(), path, key: key.clone() });
    Found { alias, key, ..Found::new(&name, &format!("{}#{name}", engine.label()), place) }
}

/// The tables and views that an engine lists, and those of some names that it may have besides.
pub fn tables_of<'a>(
    engine: &Arc<dyn Engine>,
    names: impl IntoIterator<Item = &'a str>,
    control: &Control,
) -> Result<Vec<Found>> {
    let mut listed = engine.list(control)?;
    for table in names.into_iter().filter_map(|name| engine.unlisted(name)) {
        if !listed.iter().any(|other| other.is_called(&table.name)) {
            listed.push(table);
        }
    }
    Ok(listed.into_iter().map(|table| found(engine, table)).collect())
}

/// The tables and views at a URL, or the one that is named after a `#`.
pub fn tables(url: &str, control: &Control) -> Result<Vec<Found>> {
    let (url, only) = url
        .rsplit_once('#')
        .filter(|(_, name)| !name.contains(['@', '&', '/']))
        .map_or((url, None), |(url, name)| (url, Some(name)));
    let engine = connect(url, control)?;
    let mut tables = tables_of(&engine, only, control)?;
    let Some(only) = only else { return Ok(tables) };
    let known: Vec<&str> = tables.iter().map(|table| table.name.as_str()).collect();
    let position =
        names::find(&known, only).or_else(|| tables.iter().position(|table| table.alias.as_deref() == Some(only)));
    let missing = || Error::data(format!("{} has no such table", engine.label())).suggest("", known);
    let position = position.ok_or_else(missing)?;
    Ok(vec![tables.swap_remove(position)])
}
