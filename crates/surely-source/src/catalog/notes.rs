//! Warns of declarations and options that have no effect. A lost key makes every row look certain.

use std::cmp::Reverse;

use surely_solve::Control;

use super::Catalog;
use super::declaration::{Declaration, nearest, reconciled};
use super::declared::Declared;
use super::layer::Layer;
use crate::error::Error;
use crate::source::piece::Found;
use crate::source::takes::takes;

/// The most names in one warning.
const LISTED: usize = 8;

impl Catalog {
    /// The warnings for an operation on some tables.
    pub fn notes(&self, used: &[Declared], control: &Control) -> Vec<String> {
        let mut notes = Vec::new();
        if self.entries.is_empty() {
            return notes;
        }
        for layer in self.layers() {
            notes.extend(layer.notes.iter().cloned());
            notes.extend(self.unreached(layer, used));
            notes.extend(self.idle_options(layer));
            notes.extend(
                layer.reading.types.keys().filter_map(|column| self.unknown_type(layer, column, used, control)),
            );
        }
        notes.extend(used.iter().flat_map(|table| self.notes_on(table)));
        let mut seen = std::collections::HashSet::new();
        // An error's text has neither passwords nor control characters.
        notes.into_iter().filter(|note| seen.insert(note.clone())).map(|note| Error::data(note).to_string()).collect()
    }

    fn found(&self, name: &str) -> Option<&Found> {
        self.entries.iter().map(|entry| &entry.found).find(|table| table.name == name)
    }

    /// Names first the declarations that look most like a table that is used without a key.
    fn unreached(&self, layer: &Layer, used: &[Declared]) -> Option<String> {
        let all = self.all_found();
        let reached = Vec::from_iter(all.iter().flat_map(|table| nearest(&layer.declarations, table, &all)));
        let is_lost =
            |own: &&Declaration| own.settings.key.is_some() && !reached.iter().any(|other| std::ptr::eq(*own, *other));
        let named = layer.tables.iter().filter(|table| self.resolve(&table.0).is_none());
        let what = if named.clone().all(|table| table.1.key.is_some()) { "a key" } else { "settings" };
        let declared = layer.declarations.iter().filter(is_lost).map(Declaration::name);
        let mut names = Vec::from_iter(declared.chain(named.map(|table| table.0.clone())));
        let own = |name: &str| name.rsplit('.').next().expect("a split has a part").to_lowercase();
        names.sort_by_cached_key(|name| {
            let keyless = used.iter().filter(|table| table.key.is_none());
            Reverse(keyless.map(|table| (strsim::jaro_winkler(&own(name), &own(&table.name)) * 100.0) as u8).max())
        });
        let (file, first) = (&layer.file, names.first()?);
        let more = if names.len() > LISTED { format!(" and {} more", names.len() - LISTED) } else { String::new() };
        Some(format!(
            "{file} declares {what} for {}{more}, but no table goes by {}; to name one so, write --data {first}=SOURCE",
            names[..names.len().min(LISTED)].join(", "),
            if names.len() == 1 { "that name" } else { "those names" },
        ))
    }

    /// The options for reading that no file of their tables has a use for.
    fn idle_options(&self, layer: &Layer) -> Vec<String> {
        let of_one =
            layer.tables.iter().filter_map(|(name, own)| Some((vec![self.found(&self.resolve(name)?)?], &own.reading)));
        let mut notes = Vec::new();
        for (number, (tables, reading)) in [(self.all_found(), &layer.reading)].into_iter().chain(of_one).enumerate() {
            for option in reading.given() {
                let is_taken = |table: &&Found| {
                    let reading = self.reading_of(table);
                    table.pieces.iter().any(|piece| takes(piece, option, &reading))
                };
                let decodes_schemas = number == 0 && option == "encoding" && !self.schemas.is_empty();
                if decodes_schemas || tables.iter().any(is_taken) {
                    continue;
                }
                let subject = if let [only] = tables[..] { &only.pieces[0].label } else { "any of the sources" };
                notes.push(format!("{} has no effect on {subject}: it is for other formats", layer.spelt(option)));
            }
        }
        notes
    }

    /// A type for all tables is meant for a column that some table has, perhaps one that is not used now.
    fn unknown_type(&self, layer: &Layer, column: &str, used: &[Declared], control: &Control) -> Option<String> {
        let mut known: Vec<String> = Vec::new();
        let others = self.entries.iter().filter_map(|entry| self.opened(entry, control).ok());
        for table in used.iter().filter_map(|table| table.table.clone()).chain(others) {
            if table.columns.iter().any(|own| own.to_lowercase() == column) {
                return None;
            }
            known.extend(table.columns.iter().cloned());
        }
        let note = format!("{} names the column {column}, which no table has", layer.spelt("type"));
        let nearest = crate::error::nearest(column, &Vec::from_iter(known.iter().map(String::as_str)));
        Some(nearest.map_or(note.clone(), |nearest| format!("{note}; did you mean {nearest}?")))
    }

    fn notes_on(&self, table: &Declared) -> Vec<String> {
        let (Some(found), name) = (self.found(&table.name), &table.name) else { return Vec::new() };
        let (mut notes, mut is_settled, all) = (Vec::new(), false, self.all_found());
        for layer in self.layers() {
            is_settled |=
                layer.tables.iter().any(|own| own.1.key.is_some() && self.resolve(&own.0).as_ref() == Some(name));
            let Some(own) = reconciled(&nearest(&layer.declarations, found, &all), name) else { continue };
            let file = &own.file;
            notes.extend(own.notes.iter().map(|note| format!("{name} in {file}: {note}")));
            if !is_settled && table.key.is_none() && !own.passed_over.is_empty() {
                let why = own.passed_over.join(", and ");
                notes.push(format!("{name} gets no key from {file}: {why}; declare one with --key {name}=COLUMN"));
            }
            notes.extend(
                own.key_note.iter().filter(|_| !is_settled).map(|note| format!("the key of {name} in {file}: {note}")),
            );
            is_settled |= own.settings.key.is_some();
        }
        if table.weight.is_some() && table.key.is_none() {
            notes.push(format!("{name} has no key, so its weight counts only where its rows tie for a first place"));
        }
        if table.consistent && table.key.is_none() {
            notes.push(format!("{name} is declared consistent, but has no key to check; add --key {name}=COLUMN"));
        }
        notes
    }
}
