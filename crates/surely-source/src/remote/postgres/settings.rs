//! PostgreSQL's connection settings: the URL, then the `PG*` variables, then the password file, as libpq has it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use crate::{Error, Result};

const VARIABLES: [(&str, &str); 13] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("dbname", "PGDATABASE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

pub(super) struct Settings(BTreeMap<&'static str, String>);

/// A file under the user's home folder, if it is there.
pub(super) fn in_home(path: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(path)).filter(|path| path.is_file())
}

impl Settings {
    /// `url` is what follows `postgres://`. No error quotes it, for any part of a malformed one may be a password.
    pub fn parse(url: &str) -> Result<Settings> {
        let malformed = |what: &str| {
            Error::usage(format!("the PostgreSQL URL has {what}"))
                .hint("write it as in psql, with special characters percent-encoded")
        };
        let (main, parameters) = url.split_once('?').unwrap_or((url, ""));
        let (account, place) = main.rsplit_once('@').unwrap_or(("", main));
        let ((user, password), (server, database)) =
            (account.split_once(':').unwrap_or((account, "")), place.split_once('/').unwrap_or((place, "")));
        let (host, port) = server.rsplit_once(':').filter(|(_, port)| !port.contains(']')).unwrap_or((server, ""));
        let mut given = vec![
            ("user", user),
            ("password", password),
            ("host", host.trim_matches(['[', ']'])),
            ("port", port),
            ("dbname", database),
        ];
        for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let known = VARIABLES.iter().find(|variable| variable.0 == name);
            let names = || Vec::from_iter(VARIABLES.iter().map(|variable| variable.0)).join(", ");
            given.push((known.ok_or_else(|| malformed(&format!("a parameter other than {}", names())))?.0, value));
        }
        let inherited = VARIABLES.iter().filter_map(|&(name, variable)| Some((name, std::env::var(variable).ok()?)));
        let given =
            given.into_iter().map(|(name, value)| (name, percent_decode_str(value).decode_utf8_lossy().into_owned()));
        let mut settings: BTreeMap<&str, String> =
            inherited.chain(given).filter(|(_, value)| !value.is_empty()).collect();
        let port: u16 = settings
            .entry("port")
            .or_insert("5432".into())
            .parse()
            .map_err(|_| malformed("a port that is no number"))?;
        let socket = ["/var/run/postgresql", "/tmp"]
            .into_iter()
            .find(|folder| Path::new(&format!("{folder}/.s.PGSQL.{port}")).exists());
        settings.entry("host").or_insert(socket.unwrap_or("localhost").into());
        let user = settings.entry("user").or_insert_with(|| std::env::var("USER").unwrap_or("postgres".into())).clone();
        settings.entry("dbname").or_insert(user);
        let mut settings = Settings(settings);
        if let Some(password) = settings.get("password").is_none().then(|| settings.stored_password()).flatten() {
            settings.0.insert("password", password);
        }
        Ok(settings)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn label(&self) -> String {
        format!("postgres://{}:{}/{}", self.0["host"], self.0["port"], self.0["dbname"])
    }

    fn stored_password(&self) -> Option<String> {
        let text =
            std::fs::read_to_string(self.get("passfile").map(PathBuf::from).or_else(|| in_home(".pgpass"))?).ok()?;
        let host = Some(self.0["host"].as_str()).filter(|host| !host.starts_with('/')).unwrap_or("localhost");
        text.lines().filter(|line| !line.starts_with('#')).find_map(|line| {
            let (mut fields, mut chars) = (vec![String::new()], line.chars());
            while let Some(c) = chars.next() {
                match c {
                    ':' if fields.len() < 5 => fields.push(String::new()),
                    '\\' => fields.last_mut()?.extend(chars.next()),
                    _ => fields.last_mut()?.push(c),
                }
            }
            let ours = [host, &self.0["port"], &self.0["dbname"], &self.0["user"]];
            fields
                .get(4)
                .filter(|_| fields.iter().zip(ours).all(|(theirs, ours)| theirs == "*" || theirs == ours))
                .cloned()
        })
    }
}
