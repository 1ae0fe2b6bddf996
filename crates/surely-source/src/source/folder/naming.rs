//! What the names of files and folders say about their part in a table.

use std::path::Path;

use percent_encoding::percent_decode_str;

use crate::source::file_name::stem_and_format;
use crate::source::storage::Address;

/// Formats of data that are not read.
const FOREIGN_ENDINGS: [&str; 8] = ["orc", "avro", "bz2", "xz", "lz4", "snappy", "deflate", "zip"];
/// What people and tools keep beside data.
const OTHER_ENDINGS: &str = "crc md5 sha256 md rst html pdf png jpg svg log py ipynb sh sql toml yml yaml lock";
const OTHER_STEMS: &str = "readme license licence notice changelog makefile dockerfile manifest success";

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    /// Data if its first bytes say so, and else `Unknown`.
    Unnamed,
    /// Data that is not read: it is in a foreign format, or its name hides it.
    Unread,
    /// It may be data, which is worth a word among the parts of a table.
    Unknown,
    Other,
}

pub fn role(name: &str, is_in_partition: bool) -> Role {
    let name = name.to_lowercase();
    let (stem, format) = stem_and_format(Path::new(&name));
    let plain = [".gz", ".gzip", ".zst", ".zstd"].iter().find_map(|own| name.strip_suffix(own)).unwrap_or(&name);
    // Spark's `.c000` only numbers a part.
    let is_number = |ending: &str| ending.trim_start_matches('c').parse::<u32>().is_ok();
    let ending = plain.rsplit_once('.').map(|(_, ending)| ending).filter(|ending| !is_number(ending));
    let is_among = |word: &str, words: &str| words.split(' ').any(|own| own == word);
    let is_data = format.is_some() || matches!(ending, Some("duckdb" | "ddb"));
    match ending {
        _ if is_hidden_file(&name) && name.starts_with('_') && is_data => Role::Unread,
        _ if is_hidden_file(&name) => Role::Other,
        _ if is_data => Role::Data,
        _ if is_among(&stem, OTHER_STEMS) || name.ends_with("_$folder$") => Role::Other,
        Some(ending) if is_among(ending, OTHER_ENDINGS) => Role::Other,
        Some(ending) if FOREIGN_ENDINGS.contains(&ending) => Role::Unread,
        None | Some("txt" | "dat") if is_part(&name) => Role::Data,
        None if is_in_partition => Role::Data,
        None => Role::Unnamed,
        Some(_) => Role::Unknown,
    }
}

/// Files that tools leave beside data: checksums, `_SUCCESS`, Excel's locks, and the descriptions of keys.
pub fn is_hidden_file(name: &str) -> bool {
    name.starts_with(['.', '_']) || name.starts_with("~$") || name == "datapackage.json"
}

/// Folders such as `_temporary`, but not `_day=1`.
pub fn is_hidden_folder(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

/// Whether a file is named as Spark, Hive, Arrow or DuckDB name the parts of one table.
pub fn is_part(name: &str) -> bool {
    let stem = stem_and_format(Path::new(name)).0;
    let numbered =
        |prefix: &&str| stem.strip_prefix(prefix).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    let hashed = stem.len() >= 32 && stem.bytes().take(32).all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    ["part-", "part_", "part.", "part-r-", "part-m-", "data_", "chunk-", "0"].iter().any(numbered)
        || stem == "part"
        || stem.strip_prefix("part").unwrap_or(&stem).parse::<u32>().is_ok()
        || hashed
}

/// Whether a folder is named for a share of one table's rows: `zone=east`, `2024`, `03` or `2024-03-25`.
pub fn is_partition(name: &str) -> bool {
    let is_date =
        name.starts_with(|c: char| c.is_ascii_digit()) && name.chars().all(|c| c.is_ascii_digit() || "-_".contains(c));
    is_date || (name.contains('=') && !is_hidden_folder(name))
}

/// The columns that folders named `column=value` supply, between a root and a file.
pub fn partition_values(file: &Address, root: &Address) -> Vec<(String, String)> {
    let mut folders = file.below(root).unwrap_or_default();
    folders.pop();
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let values = folders.iter().filter_map(|folder| folder.split_once('=')).filter(|(name, _)| !name.is_empty());
    values.map(|(name, value)| (decoded(name), decoded(value))).collect()
}
