//! Groups the files of a tree into tables, and says what is left out.

use std::path::PathBuf;

use super::naming::{Role, is_hidden_folder, is_part, is_partition, partition_values};
use super::tree::Tree;
use crate::source::lake::Lake;
use crate::source::reading::FileFormat::{Arrow, Csv, Json, Parquet};
use crate::source::storage::Address;
use crate::{Error, Result};

/// How many of the files and folders that are left out a warning names.
const NAMED: usize = 5;

pub enum Held {
    /// A file with a table of its own, or several.
    File(Address),
    Lake(Lake),
    /// One table. `left_out` warns of what lies beside its parts.
    Parts {
        root: Address,
        files: Vec<Address>,
        left_out: Option<String>,
    },
    /// A folder that could not be listed.
    Broken(Address, Error),
}

pub struct Contents {
    pub held: Vec<Held>,
    /// Warns of what belongs to none of the tables.
    pub left_out: Option<String>,
}

/// The files of one table so far, and what has been passed over.
#[derive(Default)]
struct Gathered {
    files: Vec<Address>,
    left_out: Vec<String>,
}

impl Contents {
    /// With `whole`, a folder is one table.
    pub fn of_folder(tree: &Tree, whole: bool) -> Result<Contents> {
        let has_ending = tree.address.stem_and_format().1.is_some();
        let has_parts = tree.files_as(Role::Data).next().is_some() && has_only_parts(tree);
        let has_columns = has_only_parts(tree) && partitions(tree).any(|own| own.address.name().contains('='));
        Contents::of(tree, whole, has_parts || has_columns || (has_ending && has_own_data(tree)))
    }

    /// With `whole`, the matches of a glob are one table.
    pub fn of_matches(tree: &Tree, whole: bool) -> Result<Contents> {
        let is_share = |file: &Address| is_part(&file.name()) || !partition_values(file, &tree.address).is_empty();
        let has_files = tree.files_as(Role::Data).next().is_some();
        let is_metadata = tree.files_as(Role::Data).any(|file| Lake::of_file(file).is_some());
        Contents::of(tree, whole && !is_metadata, !is_metadata && has_files && tree.files_as(Role::Data).all(is_share))
    }

    fn of(tree: &Tree, whole: bool, is_one: bool) -> Result<Contents> {
        let (mut held, mut left_out) = (Vec::new(), Vec::new());
        if let Some(lake) = &tree.lake {
            held.push(Held::Lake(lake.clone()));
        } else if (is_one || whole) && has_own_data(tree) {
            held.push(parts(tree, true, &is_partition_tree)?);
        } else if whole && has_data(tree) && !has_lake(tree) {
            held.push(parts(tree, true, &|_| true)?);
        } else {
            tables(tree, &mut held, &mut left_out);
        }
        if held.is_empty() {
            left_out.extend(tree.files_as(Role::Unknown).map(Address::to_string));
            let error = Error::data(format!("{}: the folder holds no data file that can be read", tree.address));
            return Err(warning(&left_out).into_iter().fold(error, Error::hint));
        }
        Ok(Contents { held, left_out: warning(&left_out) })
    }
}

/// The tables in a folder of tables.
fn tables(tree: &Tree, held: &mut Vec<Held>, left_out: &mut Vec<String>) {
    let or_broken =
        |tree: &Tree, table: Result<Held>| table.unwrap_or_else(|own| Held::Broken(tree.address.clone(), own));
    held.extend(tree.files_as(Role::Data).cloned().map(Held::File));
    left_out.extend(tree.files_as(Role::Unread).map(Address::to_string));
    if partitions(tree).next().is_some() {
        held.push(or_broken(tree, parts(tree, false, &is_partition_tree)));
    }
    for inner in tree.folders.iter().filter(|inner| !is_partition_tree(inner) || !has_data(inner)) {
        let name = inner.address.name();
        if is_hidden_folder(&name) {
            left_out.extend(passed_over(inner));
        } else if let Some(lake) = &inner.lake {
            held.push(Held::Lake(lake.clone()));
        } else if is_table(inner) && (is_surely_table(inner) || !has_file_called(tree, &name)) {
            held.push(or_broken(inner, parts(inner, true, &is_partition_tree)));
        } else if has_lake(inner) {
            tables(inner, held, left_out);
        } else {
            left_out.extend(passed_over(inner));
        }
    }
}

/// One table, from a folder's own files if `with_files`, and from all that lies in the folders that `is_read`.
fn parts(tree: &Tree, with_files: bool, is_read: &dyn Fn(&Tree) -> bool) -> Result<Held> {
    let mut gathered = Gathered::default();
    gathered.add(tree, is_read, tree.address.resolved().on_disk().map(PathBuf::from).as_ref())?;
    if !with_files {
        let own = gathered.files.drain(..tree.files_as(Role::Data).count());
        gathered.left_out.extend(own.map(|file| file.to_string()));
    }
    gathered.files.sort_by_cached_key(|file| file.below(&tree.address));
    Ok(Held::Parts { root: tree.address.clone(), files: gathered.files, left_out: warning(&gathered.left_out) })
}

impl Gathered {
    fn add(&mut self, tree: &Tree, is_read: &dyn Fn(&Tree) -> bool, root: Option<&PathBuf>) -> Result<()> {
        tree.fault.clone().map_or(Ok(()), Err)?;
        self.files.extend(tree.files_as(Role::Data).cloned());
        self.left_out.extend(tree.files_as(Role::Unread).chain(tree.files_as(Role::Unknown)).map(Address::to_string));
        for inner in &tree.folders {
            // A link such as `latest` would bring the same rows a second time.
            let is_second_name = inner.target.as_ref().zip(root).is_some_and(|(target, root)| target.starts_with(root));
            if is_read(inner) && inner.lake.is_none() && !is_hidden_folder(&inner.address.name()) && !is_second_name {
                self.add(inner, &|_| true, root)?;
            } else {
                self.left_out.extend(passed_over(inner));
            }
        }
        Ok(())
    }
}

fn is_partition_tree(tree: &Tree) -> bool {
    is_partition(&tree.address.name()) && !has_lake(tree)
}

/// The folders that hold shares of the tree's own table.
fn partitions(tree: &Tree) -> impl Iterator<Item = &Tree> {
    tree.folders.iter().filter(|inner| is_partition_tree(inner) && has_data(inner))
}

fn has_lake(tree: &Tree) -> bool {
    tree.any(&|own| own.lake.is_some())
}

/// Whether anything outside its hidden folders is, or may be, data that can be read.
fn has_data(tree: &Tree) -> bool {
    let mut visible = tree.folders.iter().filter(|inner| !is_hidden_folder(&inner.address.name()));
    tree.fault.is_some() || tree.files_as(Role::Data).next().is_some() || visible.any(has_data)
}

fn has_own_data(tree: &Tree) -> bool {
    tree.files_as(Role::Data).next().is_some() || partitions(tree).next().is_some()
}

fn has_only_parts(tree: &Tree) -> bool {
    tree.files_as(Role::Data).all(|file| is_part(&file.name()))
}

fn has_file_called(tree: &Tree, name: &str) -> bool {
    tree.files_as(Role::Data).any(|file| file.stem_and_format().0 == name)
}

/// Whether a folder within a folder of tables is one: its files are parts, or plain files of one format.
fn is_table(tree: &Tree) -> bool {
    let is_all = |format| tree.files_as(Role::Data).all(|file| file.stem_and_format().1 == Some(format));
    has_own_data(tree) && (is_surely_table(tree) || (!has_lake(tree) && [Csv, Json, Arrow].into_iter().any(is_all)))
}

fn is_surely_table(tree: &Tree) -> bool {
    let is_parquet = |file: &Address| matches!(file.stem_and_format().1, None | Some(Parquet));
    has_only_parts(tree) || (!has_lake(tree) && tree.files_as(Role::Data).all(is_parquet))
}

/// The name of a folder that is not read, if it holds anything that looks like data.
fn passed_over(tree: &Tree) -> Option<String> {
    let is_data = |(_, role): &(Address, Role)| matches!(role, Role::Data | Role::Unread);
    let matters = tree.any(&|own| own.lake.is_some() || own.fault.is_some() || own.files.iter().any(is_data));
    matters.then(|| format!("{}/", tree.address))
}

fn warning(left_out: &[String]) -> Option<String> {
    let more = if left_out.len() > NAMED { format!(" and {} more", left_out.len() - NAMED) } else { String::new() };
    let (names, verb) =
        (left_out[..left_out.len().min(NAMED)].join(", "), if left_out.len() > 1 { "are" } else { "is" });
    (!left_out.is_empty())
        .then(|| format!("{names}{more} {verb} left out; to read more, name it as in --data TABLE=PATH"))
}
