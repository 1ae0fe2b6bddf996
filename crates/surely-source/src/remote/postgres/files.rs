//! The files that libpq reads: those of passwords and of services.

use std::path::{Path, PathBuf};

use crate::{Error, Result};

pub(super) fn in_home(path: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(path))
}

/// Whether others may use a file of secrets. With `root_may_share`, a file of root's may be read by its group.
#[cfg(unix)]
pub(super) fn is_exposed(path: &Path, root_may_share: bool) -> bool {
    use std::os::unix::fs::MetadataExt;
    path.metadata().is_ok_and(|file| file.mode() & if root_may_share && file.uid() == 0 { 0o037 } else { 0o077 } != 0)
}

#[cfg(not(unix))]
pub(super) fn is_exposed(_: &Path, _: bool) -> bool {
    false
}

/// The password on the first line that fits a host, a port, a database and a user.
pub(super) fn stored_password(path: &Path, wanted: [&str; 4]) -> Option<String> {
    let bytes = std::fs::read(path).ok()?;
    String::from_utf8_lossy(&bytes).lines().filter(|line| !line.starts_with('#')).find_map(|line| {
        let (mut fields, mut chars) = (vec![String::new()], line.chars());
        while let Some(c) = chars.next() {
            match c {
                ':' => fields.push(String::new()),
                '\\' => fields.last_mut()?.push(chars.next().unwrap_or('\\')),
                _ => fields.last_mut()?.push(c),
            }
        }
        let fits = fields.iter().zip(wanted).all(|(theirs, ours)| theirs == "*" || theirs == ours);
        (fits && fields.len() > 4).then(|| fields[4..].join(":"))
    })
}

/// The names and values under `[service]` in the user's file of services, or else in the system's.
pub(super) fn service(service: &str) -> Result<Vec<(String, String)>> {
    let own = std::env::var_os("PGSERVICEFILE").map(PathBuf::from).or_else(|| in_home(".pg_service.conf"));
    let shared = std::env::var_os("PGSYSCONFDIR").map(|folder| Path::new(&folder).join("pg_service.conf"));
    let heading = format!("[{service}]");
    for text in own.into_iter().chain(shared).filter_map(|path| std::fs::read_to_string(path).ok()) {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.starts_with('#'));
        if lines.any(|line| line == heading) {
            let pairs = lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
            return Ok(pairs.map(|(name, value)| (name.into(), value.into())).collect());
        }
    }
    Err(Error::usage(format!("the PostgreSQL service {service} is not defined")).hint("add it to ~/.pg_service.conf"))
}
