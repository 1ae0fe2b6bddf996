//! Loads a schema file of any kind as one more layer.

use std::path::Path;

use serde::Deserialize;
use surely_solve::Control;

use super::dbt::manifest::Manifest;
use super::document::Reader;
use super::layer::Layer;
use super::{Catalog, Precedence, datapackage, dbt, toml};
use crate::error::Context;
use crate::source::file_name::ending;
use crate::source::piece::{Found, Place};
use crate::{Error, Result};

/// Enough of a JSON file to tell a dbt manifest by.
#[derive(Deserialize)]
struct Outline {
    nodes: Option<serde::de::IgnoredAny>,
    resources: Option<serde::de::IgnoredAny>,
}

impl Catalog {
    /// Reads keys and more from a file, by its ending, or from a folder.
    pub fn load(&mut self, path: &Path, control: &Control) -> Result<()> {
        self.load_with(path, Reader { encoding: self.reading(&|_| false).encoding }, control)
    }

    fn load_with(&mut self, path: &Path, reader: Reader, control: &Control) -> Result<()> {
        if path.is_dir() && !path.join(dbt::PROJECT_FILE).is_file() {
            let mut known = ["surely.toml", "datapackage.json", "manifest.json"].iter().map(|name| path.join(name));
            if let Some(file) = known.find(|file| file.is_file()) {
                return self.load_with(&file, reader, control);
            }
        }
        let file = path.display().to_string();
        let mut layer = Layer { file: file.clone(), ..Layer::default() };
        let (declarations, others) = match ending(path).as_str() {
            _ if path.is_dir() => dbt::read_project(path, reader)?,
            _ if path.ends_with(dbt::PROJECT_FILE) && path.is_file() => {
                dbt::read_project(&Path::new(".").join(path.with_file_name("")), reader)?
            }
            "toml" => return self.load_toml(path, reader, control),
            "sql" | "ddl" => {
                layer.notes = self.scripts.run(&reader.lossy(path)?, &file, self.files.len())?;
                layer.is_script = true;
                Default::default()
            }
            "json" => {
                let text = reader.text(path)?;
                match serde_json::from_str(&text) {
                    Ok(Outline { nodes: Some(_), resources: None }) => {
                        (Manifest::read(&text, &file)?.declarations(&file), Vec::new())
                    }
                    _ => datapackage::read(&serde_json::from_str(&text).at(&file)?, path, reader)?,
                }
            }
            "yml" | "yaml" => match reader.yaml(path)? {
                package if package["resources"].is_array() => datapackage::read(&package, path, reader)?,
                properties => (dbt::read_file(&properties, &file, reader)?, Vec::new()),
            },
            _ if !path.exists() => return Err(Error::data(format!("{file}: no such file or folder"))),
            _ => return Err(Error::usage(format!("{file}: a schema file ends in .toml, .sql, .json or .yml"))),
        };
        self.schemas.extend(others);
        self.push_layer(Layer { declarations, ..layer }, path);
        Ok(())
    }

    fn push_layer(&mut self, layer: Layer, path: &Path) {
        self.files.push(layer);
        // A script may have renamed or dropped what an earlier one made.
        for (number, layer) in self.files.iter_mut().enumerate().filter(|(_, layer)| layer.is_script) {
            layer.declarations = self.scripts.declarations(number, &layer.file);
        }
        self.schemas.push(path.into());
        self.reset();
    }

    /// Its own settings win over those of the schemas that it names, and hold for the data that it names.
    fn load_toml(&mut self, path: &Path, reader: Reader, control: &Control) -> Result<()> {
        let toml::Contents { layer, schemas, data } = toml::read(&reader.text(path)?, path)?;
        let reader = Reader { encoding: self.options.reading.encoding.or(layer.reading.encoding).or(reader.encoding) };
        for schema in schemas {
            self.load_with(&schema, reader, control).at(format_args!("{}: schema", path.display()))?;
        }
        self.push_layer(layer, path);
        for (table, location) in data {
            match (self.add_source(table.as_deref(), &location, Precedence::InSchema, control), table) {
                // An option may yet replace this source.
                (Err(error), Some(table)) => {
                    self.add(Found::new(&table, &table, Place::Broken(error)), Precedence::InSchema)
                }
                (result, _) => result.at(format_args!("{}: data", path.display()))?,
            }
        }
        Ok(())
    }
}
