//! What a file's name says: its table and its format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::reading::FileFormat;

fn has(ending: &str, endings: &str) -> bool {
    endings.split(' ').any(|other| other.eq_ignore_ascii_case(ending))
}

/// A file's name and its ending, without any for compression.
fn split(path: &Path) -> (String, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name =
        name.rsplit_once('.').filter(|(_, ending)| has(ending, "gz gzip zst zstd")).map_or(&name[..], |split| split.0);
    let (stem, ending) = name.rsplit_once('.').filter(|split| !split.0.is_empty()).unwrap_or((name, ""));
    (stem.into(), ending.to_lowercase())
}

/// In lower case, and without any for compression.
pub fn ending(path: &Path) -> String {
    split(path).1
}

/// A file's name without its endings, and the format that they announce.
pub(super) fn stem_and_format(path: &Path) -> (String, Option<FileFormat>) {
    let (stem, ending) = split(path);
    if ending == "xls" && is_separated_text(path) {
        return (stem, Some(FileFormat::Csv));
    }
    let formats = [
        ("csv tsv tab psv", FileFormat::Csv),
        ("json jsonl ndjson", FileFormat::Json),
        ("parquet pq parq", FileFormat::Parquet),
        ("arrow arrows feather ipc", FileFormat::Arrow),
        ("xlsx xlsm xls xlsb ods", FileFormat::Workbook),
        ("sqlite sqlite3 db", FileFormat::Sqlite),
    ];
    (stem, formats.iter().find(|format| has(&ending, format.0)).map(|format| format.1))
}

/// Many programs export text with tabs under the ending `.xls`.
fn is_separated_text(path: &Path) -> bool {
    let mut start = Vec::new();
    let is_read = path.is_file() && File::open(path).and_then(|file| file.take(16).read_to_end(&mut start)).is_ok();
    let marks: [&[u8]; 4] = [b"\xd0\xcf", b"PK\x03", b"\x1f\x8b", b"\x28\xb5"];
    is_read && !start.contains(&b'<') && !marks.iter().any(|mark| start.starts_with(mark))
}

/// The name of the table in a file.
pub fn stem(path: &Path) -> String {
    stem_and_format(path).0
}
