//! A dbt project's folder: its property files, and what `dbt_project.yml` and the models' own SQL configure.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::jinja::configured;
use crate::Result;
use crate::catalog::document::{Reader, each};
use crate::error::Context;

pub const PROJECT_FILE: &str = "dbt_project.yml";
const ROOTS: [(&str, &str); 4] =
    [("model-paths", "models"), ("source-paths", "models"), ("seed-paths", "seeds"), ("snapshot-paths", "snapshots")];

/// The default is for a property file that is read alone.
#[derive(Default)]
pub(super) struct Project {
    settings: Value,
    pub vars: Value,
    /// Each file, and the folders between its root and it.
    pub property_files: Vec<(PathBuf, Vec<String>)>,
    /// The same for the files of models and seeds, by their names.
    definitions: HashMap<String, (PathBuf, Vec<String>)>,
}

impl Project {
    /// A folder without `dbt_project.yml` is taken for a folder of models.
    pub fn open(folder: &Path, reader: Reader) -> Result<Project> {
        let (mut project, file) = (Project::default(), folder.join(PROJECT_FILE));
        let mut roots = vec![folder.to_path_buf()];
        if file.is_file() {
            project.settings = reader.yaml(&file)?;
            let paths = |(setting, usual): (&str, &str)| match &project.settings[setting] {
                Value::Null if setting != "source-paths" => vec![folder.join(usual)],
                paths => each(paths).filter_map(Value::as_str).map(|path| folder.join(path)).collect(),
            };
            roots = ROOTS.into_iter().flat_map(paths).filter(|root| root.is_dir()).collect();
        }
        let vars = &project.settings["vars"];
        let scopes = [vars, &vars[project.name()]].into_iter().filter_map(Value::as_object);
        project.vars = Value::Object(scopes.flat_map(Map::clone).collect());
        roots.iter().try_for_each(|root| project.list(root, &[]))?;
        project.property_files.sort();
        project.property_files.dedup();
        Ok(project)
    }

    fn name(&self) -> &str {
        self.settings["name"].as_str().unwrap_or_default()
    }

    fn list(&mut self, folder: &Path, within: &[String]) -> Result<()> {
        for entry in folder.read_dir().at(folder.display())? {
            let path = entry.at(folder.display())?.path();
            let stem = path.file_stem().expect("an entry has a name").to_string_lossy().into_owned();
            match path.extension().and_then(|ending| ending.to_str()) {
                _ if stem.starts_with('.') => {}
                _ if path.is_dir() && !path.is_symlink() => self.list(&path, &[within, &[stem]].concat())?,
                Some("yml" | "yaml") => self.property_files.push((path, within.to_vec())),
                Some("sql" | "py" | "csv") => _ = self.definitions.insert(stem, (path, within.to_vec())),
                _ => {}
            }
        }
        Ok(())
    }

    /// What `dbt_project.yml` sets for the resources of a kind at a path. The innermost setting wins.
    pub fn config(&self, kind: &str, path: &[String]) -> Value {
        let (mut level, mut config) = (&self.settings[kind], Map::new());
        for step in [self.name()].into_iter().chain(path.iter().map(String::as_str)).chain([""]) {
            let settings = level.as_object().into_iter().flatten().filter(|(_, value)| !value.is_object());
            config.extend(settings.map(|(name, value)| (name.trim_start_matches('+').to_string(), value.clone())));
            level = &level[step];
        }
        Value::Object(config)
    }

    /// What the file of a model or seed configures, and what the project does for it.
    pub fn configs(&self, kind: &str, name: &str, reader: Reader) -> Result<(Value, Value)> {
        let Some((path, folders)) = self.definitions.get(name) else { return Ok((Value::Null, Value::Null)) };
        let sql =
            if path.extension().is_some_and(|ending| ending == "sql") { reader.lossy(path)? } else { String::new() };
        let own = ["alias", "enabled"].into_iter().filter_map(|name| Some((name, configured(&sql, name)?)));
        Ok((Value::from_iter(own), self.config(kind, &[folders.as_slice(), &[name.to_string()]].concat())))
    }
}
