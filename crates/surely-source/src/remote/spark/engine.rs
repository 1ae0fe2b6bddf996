//! A session of a Spark Connect server.

use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use arrow::ipc::reader::StreamReader;
use http::uri::PathAndQuery;
use percent_encoding::percent_decode_str;
use surely_solve::Control;
use tonic::client::Grpc;
use tonic::metadata::{MetadataKey, MetadataMap};
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic_prost::ProstCodec;

use super::messages;
use super::types::form;
use crate::error::Context;
use crate::remote::dialect::Dialect;
use crate::remote::engine::{Engine, Listed, batch, rows, with_causes};
use crate::remote::runtime::Runtime;
use crate::remote::stored::Column;
use crate::{Error, Result};

/// Overflow must be an error, and so must a decimal that would have to be rounded.
const SETTINGS: [&str; 3] = [
    "SET spark.sql.ansi.enabled = true",
    "SET spark.sql.decimalOperations.allowPrecisionLoss = false",
    "SET TIME ZONE 'UTC'",
];

pub(in crate::remote) struct Spark {
    channel: Channel,
    headers: MetadataMap,
    session: String,
    /// Whether the session was made for this connection, and so ends with it.
    is_own: bool,
    /// The current catalog and database.
    current: [String; 2],
    user: messages::UserContext,
    runtime: Runtime,
    label: String,
}

impl Spark {
    /// `url` is what follows `sc://`: `host[:port][/;name=value…]`.
    pub fn connect(url: &str, control: &Control) -> Result<Spark> {
        let malformed =
            || Error::usage("a Spark Connect URL is sc://HOST[:PORT], with any settings after /; as NAME=VALUE");
        let (server, settings) = url.split_once(['/', ';']).unwrap_or((url, ""));
        if server.is_empty() || server.contains(['@', '?', '=']) {
            return Err(malformed());
        }
        let server = if server.rsplit_once(':').is_some_and(|(_, port)| !port.contains(']')) {
            server.into()
        } else {
            format!("{server}:15002")
        };
        let (mut headers, mut secure, mut session, mut user_id) =
            (MetadataMap::new(), false, None, std::env::var("USER").unwrap_or("surely".into()));
        for setting in settings.split(';').filter(|setting| !setting.is_empty()) {
            let (name, value) = setting.split_once('=').ok_or_else(malformed)?;
            let value = percent_decode_str(value).decode_utf8_lossy().into_owned();
            match name {
                "use_ssl" => secure |= value.eq_ignore_ascii_case("true"),
                "session_id" => session = Some(value),
                "user_id" => user_id = value,
                "user_agent" | "grpc_max_message_size" => {}
                // A token is never sent in the clear, except to this machine.
                "token" => {
                    secure |= !["localhost:", "127.0.0.1:", "[::1]:"].iter().any(|local| server.starts_with(local));
                    headers.insert("authorization", format!("Bearer {value}").parse().map_err(|_| malformed())?);
                }
                _ => {
                    _ = headers.insert(
                        MetadataKey::from_bytes(name.as_bytes()).map_err(|_| malformed())?,
                        value.parse().map_err(|_| malformed())?,
                    )
                }
            }
        }
        let (label, runtime) = (format!("sc://{server}"), Runtime::new()?);
        let failed = |error: tonic::transport::Error| Error::data(format!("{label}: {}", with_causes(&error)));
        let endpoint = Endpoint::from_shared(format!("{}://{server}", if secure { "https" } else { "http" }))
            .map_err(|_| malformed())?;
        let endpoint = endpoint.connect_timeout(Duration::from_secs(30)).tcp_keepalive(Some(Duration::from_secs(30)));
        let endpoint = if secure {
            endpoint.tls_config(ClientTlsConfig::new().with_native_roots()).map_err(failed)?
        } else {
            endpoint
        };
        let channel = runtime.run(control, async { endpoint.connect().await.map_err(failed) }, async {})?;
        let is_own = session.is_none();
        let session = session.unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
        let (user, current) = (messages::UserContext { user_id }, Default::default());
        let mut spark = Spark { channel, headers, session, is_own, current, user, runtime, label };
        // A session that belongs to someone else keeps its settings.
        for setting in SETTINGS.into_iter().filter(|_| is_own) {
            spark.execute(setting, control)?;
        }
        let current = rows(&spark, "SELECT current_catalog(), current_database()", control)?.pop();
        spark.current = current.ok_or_else(|| Error::data(format!("{}: the server sent no result", spark.label)))?;
        Ok(spark)
    }

    fn request<T>(&self, message: T) -> tonic::Request<T> {
        let mut request = tonic::Request::new(message);
        *request.metadata_mut() = self.headers.clone();
        request
    }

    fn execute(&self, sql: &str, control: &Control) -> Result<(SchemaRef, Vec<RecordBatch>)> {
        use messages::*;
        let (label, operation_id) = (&self.label, uuid::Uuid::new_v4().to_string());
        let client = || Grpc::new(self.channel.clone()).max_decoding_message_size(usize::MAX);
        let failed = |status: tonic::Status| match std::error::Error::source(&status) {
            Some(cause) => Error::data(format!("{label}: the connection was lost: {}", with_causes(cause))),
            None => Error::data(format!(
                "{label}: {}",
                status.message().lines().next().unwrap_or(status.code().description())
            )),
        };
        let (session_id, user_context) = (|| self.session.clone(), || Some(self.user.clone()));
        let read = async {
            let plan = Some(Plan { root: Some(Relation { sql: Some(Sql { query: sql.into() }) }) });
            let request = self.request(ExecutePlanRequest {
                session_id: session_id(),
                user_context: user_context(),
                plan,
                operation_id: operation_id.clone(),
            });
            let (mut client, path) =
                (client(), PathAndQuery::from_static("/spark.connect.SparkConnectService/ExecutePlan"));
            client.ready().await.at(label)?;
            let mut responses = client
                .server_streaming(request, path, ProstCodec::<_, ExecutePlanResponse>::default())
                .await
                .map_err(failed)?
                .into_inner();
            let (mut schema, mut batches, mut rows) = (None, Vec::new(), 0);
            while let Some(response) = responses.message().await.map_err(failed)? {
                let Some(ArrowBatch { row_count, data, start_offset }) = response.arrow_batch else { continue };
                let reader = StreamReader::try_new(&data[..], None).at(label)?;
                schema = Some(reader.schema());
                let more: Vec<RecordBatch> = reader.collect::<std::result::Result<_, _>>().at(label)?;
                if start_offset.is_some_and(|offset| offset != rows)
                    || more.iter().map(|batch| batch.num_rows() as i64).sum::<i64>() != row_count
                {
                    return Err(Error::data(format!("{label}: some rows of the result are missing")));
                }
                rows += row_count;
                batches.extend(more);
            }
            Ok((schema.ok_or_else(|| Error::data(format!("{label}: the server sent no result")))?, batches))
        };
        let interrupt = async {
            let request = InterruptRequest {
                session_id: session_id(),
                user_context: user_context(),
                interrupt_type: BY_OPERATION_ID,
                operation_id: operation_id.clone(),
            };
            let (mut client, path) =
                (client(), PathAndQuery::from_static("/spark.connect.SparkConnectService/Interrupt"));
            if client.ready().await.is_ok() {
                let _ = client.unary(self.request(request), path, ProstCodec::<_, ()>::default()).await;
            }
        };
        self.runtime.run(control, read, interrupt)
    }
}

impl Engine for Spark {
    fn dialect(&self) -> Dialect {
        Dialect::Spark
    }

    fn label(&self) -> &str {
        &self.label
    }

    fn database(&self) -> &str {
        &self.current[0]
    }

    /// The tables of the current database. Spark enforces no keys, and declares none.
    fn list(&self, control: &Control) -> Result<Vec<Listed>> {
        let listed = rows::<2>(self, "SHOW TABLES", control)?.into_iter().map(|[database, name]| {
            // A temporary view is in no database.
            let alias = (!database.is_empty()).then(|| format!("{}.{name}", self.current[1]));
            Listed { path: vec![name.clone()], name, alias, key: Vec::new() }
        });
        Ok(listed.collect())
    }

    fn unlisted(&self, name: &str) -> Option<Listed> {
        let mut path = Vec::from_iter(name.split('.').map(String::from));
        if path.len() == 3 && path[0].eq_ignore_ascii_case(self.database()) {
            path.remove(0);
        }
        (path.len() > 1).then(|| Listed { name: path.join("."), alias: None, path, key: Vec::new() })
    }

    fn describe(&self, table: &str, control: &Control) -> Result<(Vec<Column>, Vec<String>)> {
        let (sent, _) = self.execute(&format!("SELECT * FROM {table} LIMIT 0"), control)?;
        let described = rows::<2>(self, &format!("DESCRIBE TABLE {table}"), control)?;
        let columns = sent.fields().iter().map(|field| {
            let declared = described.iter().find(|[name, _]| name == field.name()).map_or("", |[_, declared]| declared);
            Column::new(field.name(), Some(form(field.data_type(), declared)))
        });
        Ok((columns.collect(), Vec::new()))
    }

    fn fetch(&self, sql: &str, types: &[DataType], control: &Control) -> Result<Vec<RecordBatch>> {
        self.execute(sql, control)?.1.iter().map(|own| batch(own.columns().to_vec(), types, &self.label)).collect()
    }
}

impl Drop for Spark {
    /// The server would keep the session for an hour. One that is too old to release it still does.
    fn drop(&mut self) {
        let release = async {
            let user_context = Some(self.user.clone());
            let request = messages::ReleaseSessionRequest { session_id: self.session.clone(), user_context };
            let path = PathAndQuery::from_static("/spark.connect.SparkConnectService/ReleaseSession");
            let mut client = Grpc::new(self.channel.clone());
            if client.ready().await.is_ok() {
                let _ = client.unary(self.request(request), path, ProstCodec::<_, ()>::default()).await;
            }
        };
        if self.is_own {
            self.runtime.finish(release);
        }
    }
}
