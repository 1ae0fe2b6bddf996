//! From what the user names (a file, folder, glob or URL) to tables and the pieces that they consist of.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::bytes::Content;
use super::file_name::stem_and_format;
use super::piece::{Found, Piece, Place};
use super::reading::FileFormat;
use super::sqlite::Sqlite;
use super::workbook;
use crate::error::Context;
use crate::{Error, Result};

/// The tables at a location on disk. With `whole`, a folder or glob is one table.
pub fn tables(location: &str, whole: bool, format: Option<FileFormat>) -> Result<Vec<Found>> {
    let path = Path::new(location);
    if location == "-" {
        let content = Content::read(path, "standard input")?;
        return match format.or(content.announced()) {
            Some(FileFormat::Workbook) => workbook(content, "stdin", "standard input"),
            _ => Ok(vec![Found::new("stdin", "standard input", Place::Bytes(content))]),
        };
    }
    if path.is_dir() {
        return folder(path, whole);
    }
    if path.exists() {
        return file(path, format);
    }
    if let Some((container, member)) = location.rsplit_once('#').filter(|(container, _)| Path::new(container).is_file())
    {
        let mut found = file(Path::new(container), format)?;
        let is_in_database = |table: &Found| matches!(table.pieces[0].place, Place::Remote(_));
        let own_names = Vec::from_iter(found.iter().map(|table| table.name.as_str()));
        if let Some(position) = crate::names::find(&own_names, member).filter(|&own| is_in_database(&found[own])) {
            return Ok(vec![found.swap_remove(position)]);
        }
        let names: Vec<String> =
            found.iter().map(|table| table.alias.as_ref().unwrap_or(&table.name).clone()).collect();
        let position = crate::names::find(&names, member).ok_or_else(|| {
            Error::data(format!("{container} has no sheet or table {member}"))
                .suggest(member, names.iter().map(String::as_str))
        })?;
        return Ok(vec![Found { name: names[position].clone(), alias: None, ..found.swap_remove(position) }]);
    }
    if !location.contains(['*', '?', '[']) {
        return Err(Error::data(format!("{location}: no such file or folder")));
    }
    let mut files: Vec<PathBuf> =
        glob::glob(location).at(location)?.collect::<std::result::Result<_, _>>().at(location)?;
    files.retain(|file| file.is_file() && !is_hidden(file));
    let root: PathBuf = path.iter().take_while(|part| !part.to_string_lossy().contains(['*', '?', '['])).collect();
    match files.is_empty() {
        true => Err(Error::data(format!("{location}: no file matches"))),
        false if whole || files.iter().all(|file| is_part(file, &root)) => Ok(vec![dataset(&root, &files, format)?]),
        false => {
            Ok(files.iter().map(|path| file(path, format)).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        }
    }
}

/// Files that tools leave beside data: checksums, `_SUCCESS`, Excel's locks, and the descriptions of keys.
fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(['.', '_']) || name.starts_with("~$") || name == "datapackage.json"
}

/// Whether a file is named as Spark, Hive, Arrow or DuckDB name the parts of one table.
fn is_part(file: &Path, root: &Path) -> bool {
    let stem = stem_and_format(file).0;
    let numbered =
        |prefix: &&str| stem.strip_prefix(prefix).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    let hashed = stem.len() >= 32 && stem.bytes().take(32).all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    ["part-", "part_", "part.", "data_", "chunk-", "0"].iter().any(numbered)
        || ["part0", "0"].contains(&&stem[..])
        || stem.strip_prefix("part").unwrap_or(&stem).parse::<u32>().is_ok()
        || hashed
        || !partition_values(file, root).is_empty()
}

fn partition_values(file: &Path, root: &Path) -> Vec<(String, String)> {
    let folders = file.parent().and_then(|parent| parent.strip_prefix(root).ok()).into_iter().flatten();
    let decoded = |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    folders
        .filter_map(|folder| folder.to_str()?.split_once('='))
        .map(|(name, value)| (decoded(name), decoded(value)))
        .collect()
}

/// The data files in a folder and in its `column=value` folders, and its other folders.
fn listing(root: &Path) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    let (mut files, mut folders, mut pending) = (Vec::new(), Vec::new(), vec![root.to_path_buf()]);
    while let Some(folder) = pending.pop() {
        for entry in folder.read_dir().at(folder.display())? {
            let entry = entry.at(folder.display())?;
            let path = entry.path();
            if is_hidden(&path) {
                continue;
            } else if !path.is_dir() {
                let is_data = stem_and_format(&path).1.is_some() || crate::remote::is_duckdb(&path);
                files.extend(is_data.then_some(path));
            } else if entry.file_name().to_string_lossy().contains('=') && !path.is_symlink() {
                pending.push(path);
            } else if folder == root {
                folders.push(path);
            }
        }
    }
    files.sort();
    folders.sort();
    Ok((files, folders))
}

fn folder(root: &Path, whole: bool) -> Result<Vec<Found>> {
    let (files, folders) = listing(root)?;
    if !files.is_empty() && (whole || stem_and_format(root).1.is_some() || files.iter().all(|file| is_part(file, root)))
    {
        return Ok(vec![dataset(root, &files, None)?]);
    }
    let mut found: Vec<Found> = Vec::new();
    for path in &files {
        let broken =
            |error| vec![Found::new(&stem_and_format(path).0, &path.display().to_string(), Place::Broken(error))];
        found.extend(file(path, None).unwrap_or_else(broken));
    }
    for inner in folders {
        let files = listing(&inner).map_or(Vec::new(), |listing| listing.0);
        let is_parquet = |file: &PathBuf| stem_and_format(file).1 == Some(FileFormat::Parquet);
        if !files.is_empty() && (files.iter().all(is_parquet) || files.iter().all(|file| is_part(file, &inner))) {
            found.push(dataset(&inner, &files, None)?);
        }
    }
    // `a.csv` beside `a.parquet` is more often a copy than a second half.
    for i in 1..found.len() {
        if let Some(twin) = found[..i].iter().find(|other| other.name == found[i].name) {
            let (first, second) = (&twin.pieces[0].label, &found[i].pieces[0].label);
            let error = Error::data(format!("{first} and {second} would both be the table {}", twin.name));
            found[i].pieces[0].place = Place::Broken(error.hint("name the file you mean, or both to merge them"));
        }
    }
    if found.is_empty() {
        return Err(Error::data(format!("{}: the folder holds no data file", root.display())));
    }
    Ok(found)
}

fn dataset(root: &Path, files: &[PathBuf], format: Option<FileFormat>) -> Result<Found> {
    let mut pieces = Vec::new();
    for path in files {
        let parts = file(path, format)?.into_iter().flat_map(|table| table.pieces);
        pieces.extend(parts.map(|piece| Piece { constants: partition_values(path, root), ..piece }));
    }
    let root = Path::new(".").join(root);
    let name = stem_and_format(&root.canonicalize().unwrap_or(root)).0;
    Ok(Found { name, alias: None, key: Vec::new(), pieces })
}

fn file(path: &Path, format: Option<FileFormat>) -> Result<Vec<Found>> {
    let (label, (stem, announced)) = (path.display().to_string(), stem_and_format(path));
    if crate::remote::is_duckdb(path) || path.extension().is_some_and(|ending| ending == "duckdb") {
        let control = surely_solve::Control::default();
        return crate::remote::tables_of(&crate::remote::connect(&label, &control)?, [], &control);
    }
    let unnamed = || path.is_file().then(|| Content::read(path, &label).ok()?.announced())?;
    match format.or(announced).or_else(unnamed) {
        Some(FileFormat::Workbook) => workbook(Content::read(path, &label)?, &stem, &label),
        Some(FileFormat::Sqlite) => {
            let database = Arc::new(Sqlite::open(path, &label)?);
            let table = |(name, key): (String, _)| Found {
                key,
                ..Found::new(&name, &format!("{label}#{name}"), Place::Sqlite(database.clone(), name.clone()))
            };
            Ok(database.tables()?.into_iter().map(table).collect())
        }
        _ if path.is_file() => Ok(vec![Found::new(&stem, &label, Place::File(path.into()))]),
        // A pipe can be read only once.
        _ => Ok(vec![Found::new(&stem, &label, Place::Bytes(Content::read(path, &label)?))]),
    }
}

fn workbook(content: Content, stem: &str, label: &str) -> Result<Vec<Found>> {
    let sheet =
        |name: &String| Found::new(name, &format!("{label}#{name}"), Place::Sheet(content.clone(), name.clone()));
    Ok(match &workbook::sheets(&content, label)?[..] {
        [] => return Err(Error::data(format!("{label}: every sheet is empty"))),
        [only] => vec![Found { name: stem.into(), alias: Some(only.clone()), ..sheet(only) }],
        several => several.iter().map(sheet).collect(),
    })
}
