//! The tables of a session, and what has been declared about them.

mod datapackage;
pub mod dbt;
mod ddl;
mod declaration;
mod declared;
mod document;
mod layer;
mod models;
mod notes;
mod preference;
mod qualified;
mod query_dialect;
mod schema_files;
mod toml;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use surely_solve::Control;

use crate::source::piece::{Found, Place};
use crate::source::reading::Reading;
use crate::source::table::Table;
use crate::source::{locate, storage};
use crate::{Error, Result, names, remote};
use declaration::Settings;
pub use declared::Declared;
pub use document::decode;
use layer::Layer;
use preference::ranks;
pub use preference::{Rank, RankedBy};
pub use qualified::check_same_table;
pub use query_dialect::QueryDialect;

/// Sources of one name are merged, except that `surely.toml` overrides a folder and a named source overrides it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    InFolder,
    InSchema,
    Named,
}

struct Entry {
    found: Found,
    precedence: Precedence,
    opened: OnceLock<Arc<Table>>,
}

#[derive(Default)]
pub struct Catalog {
    entries: Vec<Entry>,
    pub options: Layer,
    /// The last one wins.
    files: Vec<Layer>,
    schemas: Vec<PathBuf>,
    scripts: ddl::Scripts,
    pub keep_in_memory: bool,
}

impl Catalog {
    /// Forgets what has been read, because it was read under other options.
    pub fn reset(&mut self) {
        self.entries.iter_mut().for_each(|entry| entry.opened = OnceLock::new());
    }

    pub fn add_source(
        &mut self,
        name: Option<&str>,
        location: &str,
        precedence: Precedence,
        control: &Control,
    ) -> Result<()> {
        let mut found = match remote::is_url(location) && !storage::is_address(location) {
            true => remote::tables(location, control)?,
            false => locate::tables(location, name.is_some(), self.reading(&|own| Some(own) == name).format, control)?,
        };
        let in_folder = name.is_none() && precedence == Precedence::Named && Path::new(location).is_dir();
        if let Some(name) = name {
            if found.len() > 1 {
                let names: Vec<&str> = found.iter().map(|table| table.name.as_str()).collect();
                let error = Error::usage(format!("the source for {name} holds several tables: {}", names.join(", ")));
                return Err(error.hint(format!("choose one by adding #{} to it", names[0])));
            }
            found.iter_mut().for_each(|table| (table.name, table.alias) = (name.into(), None));
        }
        found.into_iter().for_each(|table| self.add(table, if in_folder { Precedence::InFolder } else { precedence }));
        Ok(())
    }

    pub fn add(&mut self, mut found: Found, precedence: Precedence) {
        if let Some(position) = self.entries.iter().position(|entry| entry.found.name == found.name) {
            let earlier = self.entries.remove(position);
            if (precedence == Precedence::InSchema) == (earlier.precedence == Precedence::InSchema) {
                found.pieces.retain(|piece| earlier.found.pieces.iter().all(|other| !piece.is_same(other)));
                found.pieces.splice(..0, earlier.found.pieces);
                found.key = if found.key.is_empty() { earlier.found.key } else { found.key };
            } else if earlier.precedence > precedence {
                return self.entries.push(earlier);
            }
        }
        self.entries.push(Entry { found, precedence, opened: OnceLock::new() });
    }

    /// The same declarations, for the tables of an engine.
    pub fn over(&self, tables: Vec<Found>) -> Catalog {
        let (options, files, schemas) = (self.options.clone(), self.files.clone(), self.schemas.clone());
        let mut catalog = Catalog { options, files, schemas, ..Catalog::default() };
        tables.into_iter().for_each(|table| catalog.add(table, Precedence::Named));
        catalog
    }

    /// The files that tables and declarations come from.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        // The label of a sheet or of a table in a database is its file, then `#` and its name.
        let labels = self.entries.iter().flat_map(|entry| &entry.found.pieces).map(|piece| piece.label.as_str());
        let files = labels.flat_map(|label| label.match_indices('#').map(|(at, _)| &label[..at]).chain([label]));
        files.map(Path::new).chain(self.schemas.iter().map(PathBuf::as_path))
    }

    /// The tables that the options name.
    pub fn named_in_options(&self) -> impl Iterator<Item = &str> {
        self.options.tables.iter().map(|table| table.0.as_str())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.found.name.as_str())
    }

    /// The catalog's spelling of a table's name.
    pub fn resolve(&self, name: &str) -> Option<String> {
        let aliases: Vec<&str> =
            self.entries.iter().map(|entry| entry.found.alias.as_deref().unwrap_or_default()).collect();
        let position = names::find(&Vec::from_iter(self.names()), name).or_else(|| names::find(&aliases, name))?;
        Some(self.entries[position].found.name.clone())
    }

    /// The table that a name means, which may have a database and a schema that the table's own name lacks.
    pub fn resolve_qualified(&self, written: &[String]) -> Result<Option<String>> {
        let mut shortened = (0..written.len()).filter_map(|cut| Some((cut, self.resolve(&written[cut..].join("."))?)));
        let Some((cut, name)) = shortened.next() else { return Ok(None) };
        let entry = self.entries.iter().find(|entry| entry.found.name == name).expect("the name is an entry's");
        qualified::check_qualifier(&entry.found, written, &written[..cut])?;
        Ok(Some(name))
    }

    pub fn unknown(&self, name: &str) -> Error {
        let error = Error::query(format!("unknown table {name}")).suggest(name, self.names());
        let places = self.entries.iter().flat_map(|entry| &entry.found.pieces).map(|piece| &piece.place);
        let mut left_out = places.filter_map(|place| if let Place::Warning(text) = place { Some(text) } else { None });
        let error = left_out.next().into_iter().fold(error, Error::hint);
        if self.entries.is_empty() { error.hint("name the data with --data FILE") } else { error }
    }

    /// Fails if an option names a table that there is not: a misspelt key must not pass for no key.
    pub fn check_options(&self) -> Result<()> {
        match self.options.tables.iter().find(|(name, _)| self.resolve(name).is_none()) {
            Some((name, _)) => Err(self.unknown(name).within("in the options")),
            None => Ok(()),
        }
    }

    /// The options first, then the files.
    fn layers(&self) -> impl Iterator<Item = &Layer> + Clone {
        [&self.options].into_iter().chain(self.files.iter().rev())
    }

    fn reading(&self, is_named: &dyn Fn(&str) -> bool) -> Reading {
        self.layers().fold(Reading::default(), |reading, layer| {
            let own = layer.tables.iter().rev().filter(|table| is_named(&table.0));
            own.fold(reading, |reading, table| reading.or(&table.1.reading)).or(&layer.reading)
        })
    }

    pub fn nulls_match(&self) -> bool {
        self.layers().find_map(|layer| layer.nulls_match).unwrap_or(false)
    }

    pub fn dialect(&self) -> QueryDialect {
        self.layers().find_map(|layer| layer.dialect).unwrap_or_default()
    }

    /// Whether a file asks for shares, and for which least one.
    pub fn shares(&self) -> (bool, Option<f64>) {
        (self.layers().find_map(|layer| layer.share).unwrap_or(false), self.layers().find_map(|layer| layer.min_share))
    }

    fn all_found(&self) -> Vec<&Found> {
        self.entries.iter().map(|entry| &entry.found).collect()
    }

    /// What one layer says of a table, the strongest first.
    fn settings_in(&self, layer: &Layer, table: &Found) -> Vec<Settings> {
        let named = layer.tables.iter().rev().filter(|own| self.resolve(&own.0).as_ref() == Some(&table.name));
        let claims = declaration::nearest(&layer.declarations, table, &self.all_found());
        let declared = declaration::reconciled(&claims, &table.name).map(|declaration| declaration.settings);
        named.map(|own| own.1.clone()).chain(declared).collect()
    }

    fn reading_of(&self, table: &Found) -> Reading {
        self.layers().fold(Reading::default(), |reading, layer| {
            self.settings_in(layer, table)
                .iter()
                .fold(reading, |reading, own| reading.or(&own.reading))
                .or(&layer.reading)
        })
    }

    fn opened(&self, entry: &Entry, control: &Control) -> Result<Arc<Table>> {
        if entry.opened.get().is_none() {
            let mut table =
                Table::open(&entry.found.name, &entry.found.pieces, self.reading_of(&entry.found), control)?;
            if self.keep_in_memory {
                table.keep_in_memory(control)?;
            }
            let _ = entry.opened.set(Arc::new(table));
        }
        Ok(entry.opened.get().cloned().expect("it was just opened"))
    }

    /// Opens a table by the name that `resolve` gave.
    pub fn open(&self, name: &str, control: &Control) -> Result<Declared> {
        let entry = self.entries.iter().find(|entry| entry.found.name == name).ok_or_else(|| self.unknown(name))?;
        let table = self.opened(entry, control)?;
        let (mut settings, mut key_file) = (Vec::<Settings>::new(), "");
        for layer in self.layers() {
            if settings.iter().all(|own| own.key.is_none()) {
                key_file = &layer.file;
            }
            settings.extend(self.settings_in(layer, &entry.found));
        }
        for column in settings.iter().flat_map(|settings| settings.reading.types.keys()) {
            table.column(column).map_err(|error| error.within("in the types"))?;
        }
        let in_database = (!entry.found.key.is_empty()).then(|| Ok(entry.found.key.clone()));
        let key = settings.iter().find_map(|settings| settings.key.clone()).or(in_database).transpose()?;
        let place = if key_file.is_empty() { "in the key".into() } else { format!("in the key from {key_file}") };
        let mut columns: Vec<usize> = Vec::new();
        for column in key.iter().flatten() {
            let column =
                table.column(column).map_err(|error| table.notes.iter().fold(error.within(&place), Error::hint))?;
            columns.extend((!columns.contains(&column)).then_some(column));
        }
        let prefer = settings
            .iter()
            .find_map(|settings| settings.prefer.as_deref())
            .map_or(Ok(Vec::new()), |text| ranks(text, &table))?;
        if !prefer.is_empty() && columns.is_empty() {
            return Err(
                Error::query(format!("{name} has a preference but no key")).hint(format!("add --key {name}=COLUMN"))
            );
        }
        let weight = settings.iter().find_map(|settings| settings.weight.as_deref());
        let weight =
            weight.map(|column| table.column(column).map_err(|error| error.within("in the weight"))).transpose()?;
        Ok(Declared {
            name: name.into(),
            table: Some(table),
            imagined: Vec::new(),
            key: (!columns.is_empty()).then_some(columns),
            nulls_match: self.nulls_match(),
            consistent: settings.iter().find_map(|settings| settings.consistent).unwrap_or(false),
            prefer,
            weight,
        })
    }
}
