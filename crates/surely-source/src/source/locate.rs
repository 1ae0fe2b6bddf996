//! From what the user names (a file, folder, glob or URL) to tables and the pieces that they consist of.

use std::path::Path;
use std::sync::Arc;

use surely_solve::Control;

use super::bytes::Content;
use super::folder::{self, Contents, Held, Tree};
use super::lake::Lake;
use super::piece::{Found, Piece, Place};
use super::reading::FileFormat;
use super::sqlite::Sqlite;
use super::storage::{Address, Kind, without_file_scheme};
use super::workbook;
use crate::{Error, Result, remote};

/// The tables at a location on disk, in a store or on the web. With `whole`, a folder or glob is one table.
pub fn tables(location: &str, whole: bool, format: Option<FileFormat>, control: &Control) -> Result<Vec<Found>> {
    if location == "-" {
        let content = Content::read(Path::new(location), "standard input")?;
        return match format.or(content.announced()) {
            Some(FileFormat::Workbook) => workbook(content, "stdin", "standard input"),
            _ => Ok(vec![Found::new("stdin", "standard input", Place::Bytes(content))]),
        };
    }
    let location = &*without_file_scheme(location);
    let address = Address::parse(location)?;
    let is_fragment = matches!(address, Address::Web(_)) && location.contains('#');
    if !is_fragment && let Some(found) = at(&address, whole, format, control)? {
        return Ok(found);
    }
    if let Some((container, wanted)) = location.rsplit_once('#')
        && let container = Address::parse(container)?
        && let Some(found) = at(&container, false, format, control)?
    {
        return member(found, &container, wanted);
    }
    if !folder::is_pattern(location) {
        return Err(Error::data(format!("{address}: no such file or folder")));
    }
    let Contents { held, left_out } = Contents::of_matches(&folder::matching(location, control)?, whole)?;
    let found = held.iter().map(|held| tables_of(held, format, control)).collect::<Result<Vec<_>>>()?;
    Ok(found.into_iter().flatten().map(|table| table.with_warning(left_out.clone())).collect())
}

/// The tables in a file or folder, if there is one.
fn at(address: &Address, whole: bool, format: Option<FileFormat>, control: &Control) -> Result<Option<Vec<Found>>> {
    match address.kind(control)? {
        Kind::Nothing => Ok(None),
        Kind::Folder => in_folder(address, whole, control).map(Some),
        Kind::File(address) => {
            let may_be_share = Lake::of_file(&address).is_none() && Lake::may_own(&address);
            let around = if may_be_share { Lake::around(&address, control)? } else { None };
            let warning = around.map(|Lake { address: table, format }| {
                format!(
                    "{address} is one file of {format}, and may hold deleted or replaced rows; the table is {table}"
                )
            });
            let found = file(&address, format, control)?.into_iter();
            Ok(Some(found.map(|table| table.with_warning(warning.clone())).collect()))
        }
    }
}

/// The sheet or table that is named after a `#`.
fn member(mut found: Vec<Found>, container: &Address, member: &str) -> Result<Vec<Found>> {
    let is_in_database = |table: &Found| matches!(table.pieces[0].place, Place::Remote(_));
    let own_names = Vec::from_iter(found.iter().map(|table| table.name.as_str()));
    if let Some(position) = crate::names::find(&own_names, member).filter(|&own| is_in_database(&found[own])) {
        return Ok(vec![found.swap_remove(position)]);
    }
    let names: Vec<String> = found.iter().map(|table| table.alias.as_ref().unwrap_or(&table.name).clone()).collect();
    let position = crate::names::find(&names, member).ok_or_else(|| {
        Error::data(format!("{container} has no sheet or table {member}"))
            .suggest(member, names.iter().map(String::as_str))
    })?;
    Ok(vec![Found { name: names[position].clone(), alias: None, ..found.swap_remove(position) }])
}

fn in_folder(root: &Address, whole: bool, control: &Control) -> Result<Vec<Found>> {
    let tree = Tree::of(root, control)?;
    if tree.may_belong_to_lake()
        && let Some(lake) = Lake::around(root, control)?
    {
        return Err(lake.reached_into(&root.to_string()));
    }
    let Contents { held, left_out } = Contents::of_folder(&tree, whole)?;
    let (mut found, mut originals): (Vec<Found>, Vec<Found>) = Default::default();
    for held in &held {
        let tables = match (held, tables_of(held, None, control)) {
            (Held::File(file), Err(error)) => {
                vec![Found::new(&file.stem_and_format().0, &file.to_string(), Place::Broken(error))]
            }
            (_, tables) => tables?,
        };
        let is_original = matches!(held, Held::File(file) if is_often_exported(&file.name()));
        if is_original { &mut originals } else { &mut found }.extend(tables);
    }
    control.check()?;
    let exports = found.len();
    for original in originals {
        match found[..exports].iter().position(|export| export.name == original.name) {
            Some(export) => {
                let (label, name) = (&original.pieces[0].label, &original.name);
                let warning =
                    format!("{label} is left out, since {} is the table {name}", found[export].pieces[0].label);
                found[export].warn(warning);
            }
            None => found.push(original),
        }
    }
    qualify_twins(&mut found, root);
    // `a.csv` beside `a.parquet` is more often a copy than a second half.
    for i in 1..found.len() {
        if let Some(twin) = found[..i].iter().find(|other| other.name == found[i].name) {
            let (first, second) = (&twin.pieces[0].label, &found[i].pieces[0].label);
            let error = Error::data(format!("{first} and {second} would both be the table {}", twin.name));
            found[i].pieces[0].place = Place::Broken(error.hint("name the file you mean, or both to merge them"));
        }
    }
    Ok(found.into_iter().map(|table| table.with_warning(left_out.clone())).collect())
}

/// Whether a file's tables give way to namesakes beside it, which are likely to be its exports.
fn is_often_exported(name: &str) -> bool {
    [".xls", ".xlsb", ".ods", ".duckdb"].iter().any(|ending| name.to_lowercase().ends_with(ending))
}

/// Lake tables of one name in several namespaces are called after those too, as in `shop.orders`.
fn qualify_twins(found: &mut [Found], root: &Address) {
    let names: Vec<String> = found.iter().map(|table| table.name.clone()).collect();
    for table in found.iter_mut().filter(|table| names.iter().filter(|&name| *name == table.name).count() > 1) {
        if let Place::Lake(lake) = &table.pieces[0].place
            && let Some([.., namespace, _]) = lake.address.below(root).as_deref()
        {
            table.name = format!("{}.{}", namespace.trim_end_matches(".db"), table.name);
        }
    }
}

fn tables_of(held: &Held, format: Option<FileFormat>, control: &Control) -> Result<Vec<Found>> {
    let name_of = |folder: &Address| folder.resolved().stem_and_format().0;
    match held {
        Held::File(address) => file(address, format, control),
        Held::Lake(lake) => Ok(vec![lake_table(lake)]),
        Held::Broken(root, error) => {
            Ok(vec![Found::new(&name_of(root), &root.to_string(), Place::Broken(error.clone()))])
        }
        Held::Parts { root, files, left_out } => {
            let mut pieces = Vec::new();
            for address in files {
                let broken = |error| vec![Found::new("", &address.to_string(), Place::Broken(error))];
                let parts =
                    file(address, format, control).unwrap_or_else(broken).into_iter().flat_map(|own| own.pieces);
                pieces.extend(parts.map(|piece| Piece { constants: folder::partition_values(address, root), ..piece }));
            }
            control.check()?;
            Ok(vec![Found { name: name_of(root), alias: None, key: Vec::new(), pieces }.with_warning(left_out.clone())])
        }
    }
}

fn lake_table(lake: &Lake) -> Found {
    let label = lake.folder().unwrap_or(lake.address.clone()).to_string();
    Found::new(&lake.name(), &label, Place::Lake(lake.clone()))
}

fn file(address: &Address, format: Option<FileFormat>, control: &Control) -> Result<Vec<Found>> {
    if let Some(lake) = Lake::of_file(address).filter(|_| format.is_none()) {
        return Ok(vec![lake_table(&lake)]);
    }
    let (label, (stem, announced)) = (address.to_string(), address.stem_and_format());
    let only_on_disk =
        || Err(Error::data(format!("{label}: a database can only be read from disk; download it first")));
    if label.ends_with(".duckdb") || address.on_disk().is_some_and(remote::is_duckdb) {
        return match address.is_distant() {
            true => only_on_disk(),
            false => remote::tables_of(&remote::connect(&label, control)?, [], control),
        };
    }
    let unnamed = || address.on_disk()?.is_file().then(|| address.content(control).ok()?.announced())?;
    match (format.or(announced).or_else(unnamed), address.on_disk()) {
        (Some(FileFormat::Workbook), _) => workbook(address.content(control)?, &stem, &label),
        (Some(FileFormat::Sqlite), None) => only_on_disk(),
        (Some(FileFormat::Sqlite), Some(path)) => {
            let database = Arc::new(Sqlite::open(path, &label)?);
            let table = |(name, key): (String, _)| Found {
                key,
                ..Found::new(&name, &format!("{label}#{name}"), Place::Sqlite(database.clone(), name.clone()))
            };
            Ok(database.tables()?.into_iter().map(table).collect())
        }
        // A pipe can be read only once.
        (_, Some(path)) if !path.is_file() => {
            Ok(vec![Found::new(&stem, &label, Place::Bytes(address.content(control)?))])
        }
        _ => Ok(vec![Found::new(&stem, &label, Place::File(address.clone()))]),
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
