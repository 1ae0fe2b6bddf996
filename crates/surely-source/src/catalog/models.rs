//! The catalog in which the models of a dbt project are run.

use std::sync::OnceLock;

use super::dbt::CompiledProject;
use super::dbt::manifest::Node;
use super::layer::Layer;
use super::{Catalog, Entry, QueryDialect};
use crate::{Error, Result};

impl Catalog {
    /// The same tables, with the keys and the dialect of a project beneath all other declarations.
    pub fn for_project(&self, project: &CompiledProject) -> Result<Catalog> {
        let (manifest, file) = (&project.manifest, project.file.display().to_string());
        let adapter = manifest.metadata.adapter_type.as_deref().unwrap_or("unnamed");
        let dialect = QueryDialect::named(adapter).ok();
        if dialect.is_none() && self.layers().all(|layer| layer.dialect.is_none()) {
            let error = Error::data(format!("{file}: there is no dialect for the adapter {adapter}"));
            return Err(error.hint("name the nearest one with --dialect"));
        }
        let is_stored = |node: &Node| !node.is_ephemeral() && self.table_of(&node.relation()).is_some();
        let layer =
            Layer { declarations: manifest.declarations_of(&file, is_stored), file, dialect, ..Layer::default() };
        let entries = self.entries.iter().map(|entry| Entry {
            found: entry.found.clone(),
            precedence: entry.precedence,
            opened: entry.opened.clone(),
        });
        Ok(Catalog {
            entries: entries.collect(),
            options: self.options.clone(),
            files: [layer].into_iter().chain(self.files.iter().cloned()).collect(),
            schemas: self.schemas.clone(),
            keep_in_memory: self.keep_in_memory,
            ..Catalog::default()
        })
    }

    /// The table that a qualified name means, if it means one.
    pub fn table_of(&self, relation: &[String]) -> Option<String> {
        self.resolve_qualified(relation).ok().flatten()
    }

    /// In a catalog [for a project](Self::for_project): says which of the project's keys for a table counts.
    pub fn choose_key(&mut self, table: &str, key: Result<Vec<String>>) {
        self.files.first_mut().expect("the project is the first layer").table(table).key = Some(key);
    }

    /// Drops what has been read of a table.
    pub fn forget(&mut self, table: &str) {
        let entries = self.entries.iter_mut().filter(|entry| entry.found.name == table);
        entries.for_each(|entry| entry.opened = OnceLock::new());
    }
}
