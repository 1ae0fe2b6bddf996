//! Finds the current metadata file in a table's folder.
//!
//! A table without a catalog commits by creating `v3.metadata.json`, and then leaves a hint. A table in a catalog writes
//! `00003-UUID.metadata.json` and then commits in the catalog, so its folder alone does not prove what is current.

use surely_solve::Control;

use super::metadata::Metadata;
use crate::source::lake::recognition::is_iceberg_metadata;
use crate::source::storage::Address;
use crate::{Error, Result};

const HINT: &str = "version-hint.text";
const WAY_OUT: &str = "name the .metadata.json file that the table's catalog gives";

/// How many older files are read to see whether they are of the same table.
const OLDER_CHECKED: usize = 8;

struct Candidate<'a> {
    file: &'a Address,
    name: String,
    version: Option<u64>,
}

impl Candidate<'_> {
    fn commits_by_itself(&self) -> bool {
        self.name.starts_with('v') && self.version.is_some()
    }
}

/// The metadata, and a warning if it is not certain to be the current one.
pub fn current(table: &Address, control: &Control) -> Result<(Metadata, Option<String>)> {
    let files = table.join("metadata").list(control)?.files;
    let mut candidates: Vec<Candidate> = files.iter().filter_map(candidate).collect();
    candidates.sort_by_key(|candidate| candidate.version);
    let Some(latest) = candidates.last() else {
        return Err(Error::data(format!("the Iceberg table {table} has no .metadata.json file")).hint(WAY_OUT));
    };
    let doubt = |reason: String| {
        Error::data(format!("the current version of the Iceberg table {table} is in doubt: {reason}")).hint(WAY_OUT)
    };
    let only = |rivals: Vec<&Candidate>| match rivals[..] {
        [only] => Metadata::read(only.file, control),
        _ => Err(doubt(format!("it may be {}", Vec::from_iter(rivals.iter().map(|own| &own.name[..])).join(" or ")))),
    };

    if let Some(hint) = files.iter().find(|file| file.name() == HINT) {
        let hint = String::from_utf8_lossy(&hint.content(control)?.bytes).trim().to_string();
        let hinted: Vec<&Candidate> = candidates.iter().filter(|candidate| is_hinted(candidate, &hint)).collect();
        if hinted.is_empty() {
            return Err(doubt(format!("{HINT} says '{hint}', and there is no such file")));
        }
        let mut chosen = hinted.clone();
        // The hint is written after the commit, so it may lag.
        while let [last] = chosen[..]
            && last.commits_by_itself()
            && let Some(next) = candidates.iter().find(|own| own.commits_by_itself() && own.version > last.version)
            && next.version == last.version.map(|version| version + 1)
        {
            chosen = vec![next];
        }
        let note = (latest.version > hinted[0].version)
            .then(|| format!("{HINT} is behind {}; {} is read as the current version", latest.name, chosen[0].name));
        return Ok((only(chosen)?, note));
    }

    let metadata =
        only(candidates.iter().filter(|own| own.version == latest.version || own.version.is_none()).collect())?;
    // A table that was dropped and made again counts from the start, beside the files of the old one.
    let repeated = candidates.windows(2).filter(|pair| pair[0].version == pair[1].version).flatten();
    for older in candidates[..candidates.len() - 1].iter().take(1).chain(repeated).take(OLDER_CHECKED) {
        if Metadata::read(older.file, control)
            .is_ok_and(|own| own.json.table_uuid != metadata.json.table_uuid && own.json.table_uuid.is_some())
        {
            return Err(doubt(format!("{} and {} are of different tables", older.name, latest.name)));
        }
    }
    let note = (!candidates.iter().all(Candidate::commits_by_itself))
        .then(|| format!("the newest version, {}, is taken to be committed; to be sure, {WAY_OUT}", latest.name));
    Ok((metadata, note))
}

fn candidate(file: &Address) -> Option<Candidate<'_>> {
    let name = Some(file.name()).filter(|name| is_iceberg_metadata(name))?;
    // A bare UUID may start with digits too. It is the name of a file that is yet to be committed.
    if name.split('.').next().is_some_and(|stem| uuid::Uuid::try_parse(stem).is_ok()) {
        return None;
    }
    let version = name.strip_prefix('v').unwrap_or(&name).split(['-', '.']).next()?.parse().ok();
    Some(Candidate { file, name, version })
}

/// A hint is a version's number, or a file's name with or without its ending.
fn is_hinted(candidate: &Candidate, hint: &str) -> bool {
    match hint.parse::<u64>() {
        Ok(version) => candidate.version == Some(version),
        Err(_) => candidate.name == hint || candidate.name.starts_with(&format!("{hint}.")),
    }
}
