//! The transaction in which PostgreSQL is read.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, RecordBatch, StringViewBuilder};
use arrow::datatypes::DataType;
use futures_util::TryStreamExt;
use surely_solve::Control;
use tokio_postgres::{Client, SimpleQueryMessage};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::connection::{connect, failure};
use super::settings::Settings;
use super::tls;
use super::types::{Described, form};
use crate::remote::dialect::Dialect;
use crate::remote::engine::{Engine, Listed, batch, rows};
use crate::remote::runtime::Runtime;
use crate::remote::stored::Column;
use crate::{Error, Result};

const BATCH: usize = 1 << 15;

/// Values come as text, so these fix how it is spelled.
const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; \
    SET LOCAL datestyle = 'ISO, YMD'; SET LOCAL timezone = 'UTC'; SET LOCAL extra_float_digits = 3; \
    SET LOCAL bytea_output = hex; SET LOCAL standard_conforming_strings = on; ";

const TABLES: &str = "SELECT n.nspname, c.relname, pg_catalog.pg_table_is_visible(c.oid), \
      (SELECT json_agg(a.attname ORDER BY array_position(k.conkey, a.attnum)) \
       FROM pg_catalog.pg_constraint k JOIN pg_catalog.pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY (k.conkey) \
       WHERE k.conrelid = c.oid AND k.contype = 'p') \
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace \
    WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema' ORDER BY 1, 2";

/// The columns of the table `$1`, each with the type below all its domains.
const COLUMNS: &str = "WITH RECURSIVE c AS (\
      SELECT attrelid, attnum, attname, attcollation, atttypid AS type, atttypmod AS modifier FROM pg_catalog.pg_attribute \
      WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped \
      UNION ALL SELECT attrelid, attnum, attname, attcollation, t.typbasetype, greatest(modifier, t.typtypmod) \
      FROM c JOIN pg_catalog.pg_type t ON t.oid = c.type AND t.typtype = 'd') \
    SELECT attname, format_type(type, NULL), modifier, t.typtype, nullif(l.collname, 'default'), \
      to_json(l) ->> 'collisdeterministic', has_column_privilege(attrelid, attnum, 'SELECT') \
    FROM c JOIN pg_catalog.pg_type t ON t.oid = c.type AND t.typtype <> 'd' \
    LEFT JOIN pg_catalog.pg_collation l ON l.oid = attcollation ORDER BY attnum";

pub(in crate::remote) struct Postgres {
    client: Client,
    tls: MakeRustlsConnect,
    runtime: Runtime,
    label: String,
    database: String,
}

impl Postgres {
    pub fn connect(url: &str, control: &Control) -> Result<Postgres> {
        let settings = Settings::parse(url)?;
        let (tls, runtime, mut begin) = (tls::configure(&settings)?, Runtime::new()?, BEGIN.to_string());
        if let Some(schemas) = settings.get("schema") {
            let schemas = schemas.split(',').map(|schema| Dialect::Postgres.identifier(schema.trim()));
            begin += &format!("SET LOCAL search_path = {}; ", schemas.collect::<Result<Vec<_>>>()?.join(", "));
        }
        let open = async {
            let (client, label) = connect(&settings, &tls).await?;
            client
                .batch_execute(&(begin + "SELECT 1; SAVEPOINT sound"))
                .await
                .map_err(|error| failure(&label, &error))?;
            Ok((client, label))
        };
        let (client, label) = runtime.run(control, open, async {})?;
        Ok(Postgres { client, tls: tls.connector, runtime, label, database: settings.database().into() })
    }
}

impl Engine for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn label(&self) -> &str {
        &self.label
    }

    fn database(&self) -> &str {
        &self.database
    }

    fn list(&self, control: &Control) -> Result<Vec<Listed>> {
        let listed = rows(self, TABLES, control)?.into_iter().map(|[schema, name, is_on_path, key]| {
            // A table without a primary key has NULL for it, which comes as the empty text.
            Listed::new(&schema, &name, is_on_path == "t", serde_json::from_str(&key).unwrap_or_default())
        });
        Ok(listed.collect())
    }

    fn describe(&self, table: &str, control: &Control) -> Result<(Vec<Column>, Vec<String>)> {
        let (mut columns, mut withheld) = (Vec::new(), Vec::new());
        for row in rows(self, &COLUMNS.replace("$1", &Dialect::Postgres.string(table)?), control)? {
            let [name, type_name, modifier, kind, collation, is_deterministic, is_granted] = &row;
            let (modifier, is_deterministic) = (modifier.parse().unwrap_or(-1), is_deterministic != "false");
            let described = Described { type_name, modifier, is_enum: kind == "e", collation, is_deterministic };
            match is_granted == "t" {
                true => columns.push(Column::new(name, form(described))),
                false => withheld.push(name.clone()),
            }
        }
        Ok((columns, withheld))
    }

    /// A step has neither an index nor statistics. The planner would take it for small, and scan it once for each row
    /// that it is joined to; and it would compile expressions for longer than they run.
    fn expect_steps(&self, control: &Control) -> Result<()> {
        let settings = "SELECT set_config(name, 'off', true) FROM pg_settings WHERE name IN ('enable_nestloop', 'jit')";
        self.fetch(settings, &[DataType::Utf8View], control).map(drop)
    }

    fn fetch(&self, sql: &str, types: &[DataType], control: &Control) -> Result<Vec<RecordBatch>> {
        let failed = |error: tokio_postgres::Error| failure(&self.label, &error);
        let read = async {
            let mut rows = std::pin::pin!(self.client.simple_query_raw(sql).await.map_err(failed)?);
            let (mut builders, mut batches, mut len) =
                (Vec::from_iter(types.iter().map(|_| StringViewBuilder::new())), Vec::new(), 0);
            loop {
                let is_complete = match rows.try_next().await.map_err(failed)? {
                    Some(SimpleQueryMessage::Row(row)) => {
                        builders
                            .iter_mut()
                            .enumerate()
                            .try_for_each(|(i, builder)| row.try_get(i).map(|value| builder.append_option(value)))
                            .map_err(failed)?;
                        len += 1;
                        false
                    }
                    Some(SimpleQueryMessage::CommandComplete(_)) => true,
                    Some(_) => false,
                    None => return Err(Error::data(format!("{}: the connection was lost", self.label))),
                };
                if len == BATCH || is_complete {
                    len = 0;
                    batches.push(batch(
                        builders.iter_mut().map(|builder| Arc::new(builder.finish()) as ArrayRef).collect(),
                        types,
                        &self.label,
                    )?);
                    tokio::task::yield_now().await;
                }
                if is_complete {
                    return Ok(batches);
                }
            }
        };
        let cancel = async {
            let _ = self.client.cancel_token().cancel_query(self.tls.clone()).await;
        };
        self.runtime.run(control, read, cancel).inspect_err(|_| {
            // This keeps the snapshot usable. If it fails too, so will the next query, and say why.
            let undo = async {
                Ok(tokio::time::timeout(
                    Duration::from_millis(300),
                    self.client.batch_execute("ROLLBACK TO SAVEPOINT sound"),
                )
                .await)
            };
            let _ = self.runtime.run(&Control::default(), undo, async {});
        })
    }
}
