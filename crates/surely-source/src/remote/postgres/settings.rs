//! PostgreSQL's connection settings: the URL, then the service, then the `PG*` variables, as libpq has it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use percent_encoding::percent_decode_str;

use super::files::{in_home, service};
use crate::source::reading::one_of;
use crate::{Error, Result};

/// The parameters that are honoured, each with its variable if it has one.
const PARAMETERS: [(&str, &str); 32] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("dbname", "PGDATABASE"),
    ("service", "PGSERVICE"),
    ("options", "PGOPTIONS"),
    ("schema", ""),
    ("application_name", "PGAPPNAME"),
    ("fallback_application_name", ""),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("keepalives_count", ""),
    ("tcp_user_timeout", ""),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslsni", "PGSSLSNI"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
];

/// Those that ask for a check which is not made here, and so must not be passed over.
const UNMET: [(&str, &str); 3] =
    [("require_auth", "PGREQUIREAUTH"), ("requirepeer", "PGREQUIREPEER"), ("sslcrldir", "PGSSLCRLDIR")];

/// Those that mean nothing to one connection that reads UTF-8 and prepares no statements. The last are for pools.
const IDLE: &str = "client_encoding sslcompression sslpassword krbsrvname gsslib gssdelegation \
    pgbouncer supa connection_limit pool_timeout";

pub(super) struct Settings(BTreeMap<&'static str, String>);

/// One of the servers to try.
pub(super) struct Server {
    /// A name, an address, or the folder of a socket.
    pub host: String,
    pub address: Option<std::net::IpAddr>,
    pub port: u16,
}

fn malformed(what: &str) -> Error {
    Error::usage(format!("the PostgreSQL URL has {what}"))
        .hint("write it as in psql, with special characters percent-encoded")
}

/// The names and values in what follows `postgres://`.
fn pairs(url: &str) -> Vec<(String, String)> {
    let (main, parameters) = url.split_once('?').unwrap_or((url, ""));
    let (account, place) = main.rsplit_once('@').unwrap_or(("", main));
    let (user, password) = account.split_once(':').unwrap_or((account, ""));
    let (servers, database) = place.split_once('/').unwrap_or((place, ""));
    let servers = servers.split(',').map(|server| {
        let (host, port) = server.rsplit_once(':').filter(|(_, port)| !port.contains(']')).unwrap_or((server, ""));
        (host.trim_matches(['[', ']']), port)
    });
    let (hosts, ports): (Vec<&str>, Vec<&str>) = servers.unzip();
    let (hosts, ports) = (hosts.join(","), if ports.concat().is_empty() { String::new() } else { ports.join(",") });
    let own = [("user", user), ("password", password), ("host", &hosts), ("port", &ports), ("dbname", database)];
    let parameters =
        parameters.split('&').filter(|own| !own.is_empty()).map(|own| own.split_once('=').unwrap_or((own, "")));
    let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    own.into_iter().chain(parameters).map(|(name, value)| (decoded(name), decoded(value))).collect()
}

impl Settings {
    /// `url` is what follows `postgres://`. No error quotes what may be a part of a password.
    pub fn parse(url: &str) -> Result<Settings> {
        let (mut settings, given) = (Settings(BTreeMap::new()), pairs(url));
        let variables = PARAMETERS.iter().chain(&UNMET).filter(|(_, variable)| !variable.is_empty());
        for (name, value) in variables.filter_map(|(name, variable)| Some((name, std::env::var(variable).ok()?))) {
            settings.set(name, &value, true)?;
        }
        let named = given.iter().rfind(|(name, _)| name == "service").map(|(_, value)| value.as_str());
        let of_service = named.or(settings.get("service")).map_or(Ok(Vec::new()), service)?;
        let is_quotable = !url.split_once('?').is_some_and(|(_, parameters)| parameters.contains('@'));
        for (name, value) in of_service.iter().chain(&given) {
            settings.set(name, value, is_quotable)?;
        }
        let user =
            settings.0.entry("user").or_insert_with(|| std::env::var("USER").unwrap_or("postgres".into())).clone();
        settings.0.entry("dbname").or_insert(user);
        Ok(settings)
    }

    fn set(&mut self, name: &str, value: &str, is_quotable: bool) -> Result<()> {
        let (name, value) = match (name, value) {
            ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require"),
            ("currentSchema", _) => ("schema", value),
            ("requiressl", "0") => return Ok(()),
            other => other,
        };
        match PARAMETERS.iter().find(|own| own.0 == name) {
            Some(&(name, _)) if !value.is_empty() => _ = self.0.insert(name, value.into()),
            Some(_) => {}
            None if IDLE.split(' ').any(|idle| idle == name) => {}
            None if UNMET.iter().any(|own| own.0 == name) => {
                return Err(Error::usage(format!("PostgreSQL's {name} is not supported: Surely makes no such check")));
            }
            None => {
                let name = if is_quotable { name } else { "" };
                let error = malformed(format!("an unknown parameter {name}").trim_end());
                return Err(error.suggest(name, PARAMETERS.map(|own| own.0)));
            }
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn user(&self) -> &str {
        &self.0["user"]
    }

    pub fn database(&self) -> &str {
        &self.0["dbname"]
    }

    /// The meaning of a setting that is one of some words. The first is the default.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        one_of(name, self.get(name).unwrap_or(choices[0].0), choices)
    }

    /// A setting that is a number. Zero asks for the default.
    pub fn number(&self, name: &str) -> Result<Option<u32>> {
        let number = self.get(name).map(|text| i32::from_str(text.trim())).transpose();
        let number = number.map_err(|_| malformed(&format!("a {name} that is no number")))?;
        Ok(number.filter(|&number| number > 0).map(i32::unsigned_abs))
    }

    /// The file that a setting names, or else one under the home folder.
    pub fn file(&self, name: &str, default: &str) -> Option<PathBuf> {
        self.get(name).map(PathBuf::from).or_else(|| in_home(default))
    }

    pub fn servers(&self) -> Result<Vec<Server>> {
        let list = |name| self.get(name).map_or(Vec::new(), |text| Vec::from_iter(text.split(',').map(str::trim)));
        let (hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
        let count = hosts.len().max(addresses.len()).max(1);
        if ![hosts.len(), addresses.len()].iter().all(|len| [0, count].contains(len))
            || ![0, 1, count].contains(&ports.len())
        {
            return Err(malformed("lists of hosts, addresses and ports that differ in length"));
        }
        let server = |i: usize| {
            let [host, address, port] = [hosts.get(i), addresses.get(i), ports.get(i).or(ports.first())]
                .map(|own| own.copied().filter(|own| !own.is_empty()));
            let port = port.unwrap_or("5432").parse().map_err(|_| malformed("a port that is no number"))?;
            let has_socket = |folder: &&str| Path::new(&format!("{folder}/.s.PGSQL.{port}")).exists();
            let host = host.or(address).or_else(|| ["/var/run/postgresql", "/tmp"].into_iter().find(has_socket));
            let address =
                address.map(str::parse).transpose().map_err(|_| malformed("a hostaddr that is no address"))?;
            Ok(Server { host: host.unwrap_or("localhost").into(), address, port })
        };
        (0..count).map(server).collect()
    }
}

impl Server {
    pub fn is_socket(&self) -> bool {
        self.host.starts_with('/') && self.address.is_none()
    }
}
