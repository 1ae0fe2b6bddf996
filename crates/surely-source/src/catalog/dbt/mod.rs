//! Keys from dbt: `primary_key` constraints or, failing those, tests of uniqueness.

mod claims;
mod compiled;
mod expression;
mod jinja;
pub mod manifest;
mod project;
mod properties;

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::declaration::Declaration;
use super::document::Reader;
use crate::{Error, Result};
pub use compiled::CompiledProject;
pub use project::PROJECT_FILE;
use project::Project;
use properties::Properties;

/// One property file.
pub(super) fn read_file(document: &Value, file: &str, reader: Reader) -> Result<Vec<Declaration>> {
    let properties = Properties { project: &Project::default(), file, folders: &[], reader };
    let declarations = properties.declarations(document)?;
    if declarations.is_empty() {
        let why = "it has no models, seeds, snapshots or sources";
        return Err(Error::data(format!("{file}: not a dbt property file: {why}")));
    }
    Ok(declarations)
}

/// All the property files of a project, and their paths.
pub(super) fn read_project(folder: &Path, reader: Reader) -> Result<(Vec<Declaration>, Vec<PathBuf>)> {
    let (project, mut declarations) = (Project::open(folder, reader)?, Vec::new());
    for (path, folders) in &project.property_files {
        let properties = Properties { project: &project, file: &path.display().to_string(), folders, reader };
        declarations.extend(properties.declarations(&reader.yaml(path)?)?);
    }
    if declarations.is_empty() {
        let error = Error::data(format!("{}: no dbt property file in this folder describes a table", folder.display()));
        return Err(error.hint("name a dbt project, or each schema file with its own --schema"));
    }
    let files = project.property_files.into_iter().map(|file| file.0);
    Ok((declarations, files.chain([folder.join(PROJECT_FILE)]).collect()))
}
