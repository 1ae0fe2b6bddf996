//! The library through its public interface. Tests that need other programs are ignored: `.ci/run` runs them.

mod aggregates;
mod cases;
mod data_packages;
mod database;
mod dbt;
mod dialects;
mod driver;
mod engines;
mod every_type;
mod explaining;
mod expressions;
mod formats;
mod judge;
mod key_spellings;
mod keyed_picks;
mod keys;
mod ladders;
mod nested;
mod nesting;
mod preferences;
mod properties;
mod quantiles;
mod queries;
mod random;
mod released;
mod scripts;
mod shares;
mod split;
mod stray_rows;
mod text_files;
mod text_order;
mod ties;
mod trees;

use std::path::Path;

use surely::{Format, Options, Rows, Session, Show};

/// The seeds of the random cases: `usual` many, unless `SURELY_CASES` gives a number or a range such as `100..200`.
fn cases(usual: u64) -> std::ops::Range<u64> {
    let Ok(given) = std::env::var("SURELY_CASES") else { return 0..usual };
    let (first, end) = given.split_once("..").unwrap_or(("0", &given));
    first.parse().unwrap()..end.parse().unwrap()
}

fn written(rows: &Rows, format: Format) -> String {
    let mut text = Vec::new();
    rows.write(format, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

fn showing(answers: Show) -> Options {
    let mut options = Options::default();
    options.answers = answers;
    options
}

/// A session over files in a folder of their own.
struct Files {
    folder: tempfile::TempDir,
    session: Session,
}

impl Files {
    fn empty() -> Files {
        Files { folder: tempfile::tempdir().unwrap(), session: Session::new() }
    }

    /// Each table as its name, its key (columns with commas between) and its CSV, in which ` / ` ends a line.
    fn of(tables: &[(&str, &str, &str)]) -> Files {
        let mut files = Files::empty();
        for (name, key, text) in tables {
            files.add(&format!("{name}.csv"), text.replace(" / ", "\n"));
            if !key.is_empty() {
                files.session.set_key(name, &Vec::from_iter(key.split(',')));
            }
        }
        files
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap_or(Path::new("."))).unwrap();
        std::fs::write(&path, content).unwrap();
        path.to_str().unwrap().into()
    }

    fn add(&mut self, name: &str, content: impl AsRef<[u8]>) -> &mut Files {
        self.session.add_data(&self.write(name, content)).unwrap();
        self
    }

    /// The result as CSV on one line, or the error.
    fn with(&self, query: &str, options: &Options) -> String {
        match self.session.query_with(query, options) {
            Ok(answers) => written(answers.rows(), Format::Csv).trim_end().replace('\n', " / "),
            Err(error) => format!("error: {error}"),
        }
    }

    fn certain(&self, query: &str) -> String {
        self.with(query, &Options::default())
    }

    /// A query's warnings, one on each line, with the files' names alone for their paths.
    fn warnings(&self, query: &str) -> String {
        let warnings = self.session.query(query).unwrap().warnings().join("\n");
        warnings.replace(&format!("{}{}", self.folder.path().display(), std::path::MAIN_SEPARATOR), "")
    }

    fn all(&self, query: &str) -> String {
        self.with(query, &showing(Show::All))
    }
}

/// Asserts that a text has each of some parts.
#[track_caller]
fn mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} are not all in:\n{text}");
}
