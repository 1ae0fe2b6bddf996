//! A DuckDB file, opened so that it can only be read.

use std::io::Read;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use adbc_core::options::{OptionDatabase, OptionValue};
use adbc_core::{Connection, Database, Driver, Statement};
use adbc_driver_manager::ManagedConnection;
use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Int64Type};
use surely_solve::Control;

use super::driver::driver;
use super::types::{collated, form, is_collated};
use crate::column::cast;
use crate::error::Context;
use crate::remote::dialect::Dialect;
use crate::remote::engine::{Engine, Listed, batch, rows};
use crate::remote::stored::Column;
use crate::{Error, Result};

/// One row for each table or view, or for each column of its primary key.
const TABLES: &str = "SELECT t.table_schema, t.table_name, k.name FROM information_schema.tables t LEFT JOIN \
      (SELECT schema_name, table_name, unnest(constraint_column_names) AS name, \
         generate_subscripts(constraint_column_names, 1) AS place \
       FROM duckdb_constraints() WHERE constraint_type = 'PRIMARY KEY' AND database_name = current_database()) k \
    ON k.schema_name = t.table_schema AND k.table_name = t.table_name \
    WHERE t.table_catalog = current_database() ORDER BY 1, 2, k.place";

pub(in crate::remote) struct DuckDb {
    connection: Mutex<ManagedConnection>,
    label: String,
    database: String,
}

/// Whether a file starts as DuckDB's do: with a checksum, and then its mark.
pub fn is_duckdb(path: &Path) -> bool {
    let mut start = [0; 12];
    let is_read = path.is_file() && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    is_read && start.ends_with(b"DUCK")
}

fn failure(label: &str, message: &str) -> Error {
    let message = message.trim_start_matches("C Data interface error: ");
    let error = Error::data(format!("{label}: {}", message.lines().next().unwrap_or("DuckDB failed")));
    if message.contains("Could not set lock") {
        error.hint("close the program that is writing the file")
    } else {
        error
    }
}

impl DuckDb {
    pub fn open(label: &str, control: &Control) -> Result<DuckDb> {
        std::fs::File::open(label).at(label)?;
        if !is_duckdb(Path::new(label)) {
            return Err(Error::data(format!("{label}: this is no DuckDB file")));
        }
        // A relative path may start as those of other databases do, with `md:` for one.
        let path = std::path::absolute(label).at(label)?;
        let spill = std::env::temp_dir().join(format!("surely-{}", uuid::Uuid::new_v4()));
        let options = [
            ("path", &*path.to_string_lossy()),
            ("access_mode", "READ_ONLY"),
            ("autoinstall_known_extensions", "false"),
            ("temp_directory", &*spill.to_string_lossy()),
        ]
        .map(|(name, value)| (OptionDatabase::Other(name.into()), OptionValue::String(value.into())));
        let database = driver().map_err(|error| error.within(label))?.new_database_with_opts(options);
        let connection = database.and_then(|database| database.new_connection());
        let connection = Mutex::new(connection.map_err(|error| failure(label, &error.message))?);
        let mut duckdb = DuckDb { connection, label: label.into(), database: String::new() };
        // Without its ICU extension, DuckDB has no such setting, and no zone but UTC.
        let _ = duckdb.execute("SET TimeZone = 'UTC'", control);
        duckdb.database = rows::<1>(&duckdb, "SELECT current_database()", control)?.concat().concat();
        Ok(duckdb)
    }

    fn execute(&self, sql: &str, control: &Control) -> Result<Vec<RecordBatch>> {
        let failed = |error: adbc_core::error::Error| failure(&self.label, &error.message);
        let mut connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut statement, handle) = (connection.new_statement().map_err(failed)?, connection.get_cancel_handle());
        let outcome = std::thread::scope(|threads| {
            let (_running, finished) = mpsc::channel::<()>();
            threads.spawn(move || {
                while finished.recv_timeout(Duration::from_millis(25)) == Err(RecvTimeoutError::Timeout) {
                    if control.check().is_err() {
                        let _ = handle.try_cancel();
                    }
                }
            });
            statement.set_sql_query(sql).map_err(failed)?;
            let batches = statement.execute().map_err(failed)?.map(|batch| {
                control.check()?;
                batch.map_err(|error| failure(&self.label, &error.to_string()))
            });
            batches.collect()
        });
        // An interrupted query fails in its own words, or ends early.
        control.check()?;
        outcome
    }
}

/// Whether dates or timestamps include DuckDB's infinities, which come as the greatest numbers.
fn has_infinity(values: &ArrayRef) -> Result<bool> {
    let infinity = match values.data_type() {
        DataType::Date32 => i32::MAX.into(),
        DataType::Timestamp(..) => i64::MAX,
        _ => return Ok(false),
    };
    let numbers = cast(values, &DataType::Int64)?;
    Ok(numbers.as_primitive::<Int64Type>().iter().flatten().any(|number| number.saturating_abs() == infinity))
}

impl Engine for DuckDb {
    fn dialect(&self) -> Dialect {
        Dialect::DuckDb
    }

    fn label(&self) -> &str {
        &self.label
    }

    fn database(&self) -> &str {
        &self.database
    }

    fn list(&self, control: &Control) -> Result<Vec<Listed>> {
        let rows = rows::<3>(self, TABLES, control)?;
        let listed = rows.chunk_by(|a, b| a[..2] == b[..2]).map(|rows| {
            let key = rows.iter().map(|row| row[2].clone()).filter(|name| !name.is_empty()).collect();
            let mut table = Listed::new(&rows[0][0], &rows[0][1], rows[0][0] == "main", key);
            // DuckDB cannot tell a schema from a database of the same name.
            if table.path[0].eq_ignore_ascii_case(&self.database) {
                table.path.insert(0, self.database.clone());
            }
            table
        });
        Ok(listed.collect())
    }

    fn describe(&self, table: &str, control: &Control) -> Result<(Vec<Column>, Vec<String>)> {
        let described = format!("SELECT column_name, column_type FROM (DESCRIBE SELECT * FROM {table})");
        let (described, mut tests) = (rows::<2>(self, &described, control)?, Vec::new());
        for [name, _] in described.iter().filter(|[_, type_name]| type_name == "VARCHAR") {
            let column = format!("t.{}", Dialect::DuckDb.identifier(name)?);
            tests.push(format!("CAST({} AS INTEGER)", is_collated(&column)));
        }
        let nulls = format!("(SELECT 1) AS one LEFT JOIN (SELECT * FROM {table} LIMIT 0) AS t ON true");
        let tried = format!("SELECT concat('', {}) FROM {nulls}", tests.join(", "));
        let outcomes = if tests.is_empty() { Vec::new() } else { rows::<1>(self, &tried, control)?.concat() };
        let mut outcomes = outcomes.iter().flat_map(|digits| digits.chars());
        let columns = described.iter().map(|[name, type_name]| {
            let has_collation = type_name == "VARCHAR" && outcomes.next() != Some('0');
            Column::new(name, if has_collation { Some(collated()) } else { form(type_name) })
        });
        Ok((columns.collect(), Vec::new()))
    }

    fn fetch(&self, sql: &str, types: &[DataType], control: &Control) -> Result<Vec<RecordBatch>> {
        let typed = |own: RecordBatch| {
            for values in own.columns() {
                if has_infinity(values)? {
                    return Err(failure(&self.label, "a date or timestamp is infinity, which Surely's types lack"));
                }
            }
            batch(own.columns().to_vec(), types, &self.label)
        };
        self.execute(sql, control)?.into_iter().map(typed).collect()
    }
}
