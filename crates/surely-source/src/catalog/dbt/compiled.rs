//! Finds the manifest of a project that dbt has compiled.

use std::path::{Path, PathBuf};

use super::manifest::Manifest;
use super::project::PROJECT_FILE;
use crate::catalog::document::Reader;
use crate::{Error, Result};

const MANIFEST_FILE: &str = "manifest.json";

pub struct CompiledProject {
    pub manifest: Manifest,
    /// Where the manifest is.
    pub file: PathBuf,
    /// The folder with `dbt_project.yml`, if the manifest is inside one.
    pub folder: Option<PathBuf>,
}

impl CompiledProject {
    /// From a project's folder or its `dbt_project.yml`, or from a manifest or its folder.
    pub fn open(path: &Path) -> Result<CompiledProject> {
        if !path.exists() {
            let error = Error::data(format!("{}: no such file or folder", path.display()));
            return Err(error.hint("name the folder of a dbt project, and run dbt compile in it first"));
        }
        let path = if path.ends_with(PROJECT_FILE) { path.with_file_name("") } else { path.to_path_buf() };
        let file = match path.join(MANIFEST_FILE) {
            _ if path.is_file() => path.clone(),
            beside if beside.is_file() && !path.join(PROJECT_FILE).is_file() => beside,
            _ => path.join(target_folder(&path)?).join(MANIFEST_FILE),
        };
        let label = file.display().to_string();
        if !file.is_file() {
            let error = Error::data(format!("{label}: no such file"));
            return Err(error.hint("run dbt compile in the project's folder, or name that folder or its manifest"));
        }
        let manifest = Manifest::read(&Reader::default().text(&file)?, &label);
        let manifest = manifest.map_err(|error| error.hint("dbt compile writes it anew"))?;
        let folder = file.ancestors().skip(1).find(|folder| folder.join(PROJECT_FILE).is_file()).map(PathBuf::from);
        Ok(CompiledProject { manifest, file, folder })
    }
}

/// Where dbt writes, within a project's folder.
fn target_folder(project: &Path) -> Result<PathBuf> {
    if let Some(folder) = std::env::var_os("DBT_TARGET_PATH").filter(|folder| !folder.is_empty()) {
        return Ok(folder.into());
    }
    let file = project.join(PROJECT_FILE);
    let settings = if file.is_file() { Reader::default().yaml(&file)? } else { Default::default() };
    Ok(settings["target-path"].as_str().filter(|folder| !folder.contains("{{")).unwrap_or("target").into())
}
