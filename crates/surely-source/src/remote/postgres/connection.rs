//! Tries the servers of a URL in turn, as libpq does.

use std::time::Duration;

use tokio_postgres::config::{ChannelBinding, LoadBalanceHosts, SslMode, SslNegotiation};
use tokio_postgres::{Client, Config, SimpleQueryMessage};

use super::files::{is_exposed, stored_password};
use super::settings::{Server, Settings};
use super::tls::Tls;
use crate::remote::engine::with_causes;
use crate::{Error, Result};

/// For each value of `target_session_attrs`, the conditions that a server should meet, the best first.
const TARGETS: [(&str, &[&str]); 6] = [
    ("any", &["true"]),
    ("read-write", &["current_setting('transaction_read_only') = 'off'"]),
    ("read-only", &["current_setting('transaction_read_only') = 'on'"]),
    ("primary", &["NOT pg_catalog.pg_is_in_recovery()"]),
    ("standby", &["pg_catalog.pg_is_in_recovery()"]),
    ("prefer-standby", &["pg_catalog.pg_is_in_recovery()", "true"]),
];

pub(super) fn failure(label: &str, error: &tokio_postgres::Error) -> Error {
    Error::data(format!("{label}: {}", reason(error)))
}

fn reason(error: &tokio_postgres::Error) -> String {
    match error.as_db_error() {
        Some(remote) => remote.message().into(),
        None if error.is_closed() => "the connection was lost".into(),
        None => with_causes(error),
    }
}

/// A client, and the URL of its server without any secrets.
pub(super) async fn connect(settings: &Settings, tls: &Tls) -> Result<(Client, String)> {
    let (mut shared, mut servers, mut failures) = (shared_config(settings)?, settings.servers()?, Vec::new());
    if settings.choice("load_balance_hosts", &[("disable", false), ("random", true)])? {
        shared.load_balance_hosts(LoadBalanceHosts::Random);
        servers.sort_by_cached_key(|_| uuid::Uuid::new_v4());
    }
    let patience = Duration::from_secs(settings.number("connect_timeout")?.unwrap_or(30).max(2).into());
    let passfile = settings.file("passfile", ".pgpass").filter(|_| settings.get("password").is_none());
    let exposed = passfile.as_ref().filter(|path| is_exposed(path, false));
    for condition in settings.choice("target_session_attrs", &TARGETS)? {
        failures.clear();
        for server in &servers {
            let (port, database) = (server.port.to_string(), settings.database());
            let stored = |host| stored_password(passfile.as_ref()?, [host, &port, database, settings.user()]);
            let hosts = [&server.host[..]].into_iter().chain(server.is_socket().then_some("localhost"));
            let mut config = shared.clone();
            if let Some(password) = hosts.filter(|_| exposed.is_none()).find_map(stored) {
                config.password(password);
            }
            let label = format!("postgres://{}:{port}/{database}", server.host);
            match tokio::time::timeout(patience, attempt(config, server, tls, condition)).await {
                Ok(Ok(client)) => return Ok((client, label)),
                Ok(Err(reason)) => failures.push(format!("{label}: {reason}")),
                Err(_) => failures.push(format!("{label}: no answer from the server")),
            }
        }
    }
    let ignored = exposed.map(|path| {
        format!("the password file {} was passed over, as others have permission to use it: chmod 600", path.display())
    });
    Err(ignored.into_iter().fold(Error::data(failures.join("\n  ")), Error::hint))
}

/// What is the same for all servers.
fn shared_config(settings: &Settings) -> Result<Config> {
    use ChannelBinding::{Disable, Prefer, Require};
    if settings.choice("gssencmode", &[("prefer", false), ("disable", false), ("require", true)])? {
        return Err(Error::usage("gssencmode=require is not supported: use sslmode=verify-full"));
    }
    let seconds = |name| Ok::<_, Error>(settings.number(name)?.map(|seconds| Duration::from_secs(seconds.into())));
    let name = settings.get("application_name").or(settings.get("fallback_application_name"));
    let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
    let mut config = Config::new();
    config.user(settings.user()).dbname(settings.database()).application_name(name.unwrap_or("surely"));
    config.channel_binding(
        settings.choice("channel_binding", &[("prefer", Prefer), ("disable", Disable), ("require", Require)])?,
    );
    config.ssl_negotiation(settings.choice("sslnegotiation", &negotiations)?);
    config.keepalives(settings.get("keepalives").is_none() || settings.number("keepalives")?.is_some());
    config.keepalives_idle(seconds("keepalives_idle")?.unwrap_or(Duration::from_secs(30)));
    if let Some(interval) = seconds("keepalives_interval")? {
        config.keepalives_interval(interval);
    }
    if let Some(count) = settings.number("keepalives_count")? {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = settings.number("tcp_user_timeout")? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    if let Some(options) = settings.get("options") {
        config.options(options);
    }
    if let Some(password) = settings.get("password") {
        config.password(password);
    }
    Ok(config)
}

/// Connects to one server, with and without TLS as `sslmode` allows, if the server meets a condition.
async fn attempt(
    mut config: Config,
    server: &Server,
    tls: &Tls,
    condition: &str,
) -> std::result::Result<Client, String> {
    config.host(&server.host).port(server.port);
    if let Some(address) = server.address {
        config.hostaddr(address);
    }
    let mut reasons = Vec::new();
    for &mode in if server.is_socket() { &[SslMode::Disable] } else { tls.modes } {
        match config.ssl_mode(mode).connect(tls.connector.clone()).await {
            Ok((client, connection)) => {
                tokio::spawn(connection);
                return match meets(&client, condition).await.map_err(|error| reason(&error))? {
                    true => Ok(client),
                    false => Err("the server is not what target_session_attrs asks for".into()),
                };
            }
            Err(error) => reasons.push(reason(&error)),
        }
    }
    reasons.dedup();
    Err(reasons.join("; then "))
}

async fn meets(client: &Client, condition: &str) -> std::result::Result<bool, tokio_postgres::Error> {
    if condition == "true" {
        return Ok(true);
    }
    let messages = client.simple_query(&format!("SELECT 1 WHERE {condition}")).await?;
    Ok(messages.iter().any(|message| matches!(message, SimpleQueryMessage::Row(_))))
}
