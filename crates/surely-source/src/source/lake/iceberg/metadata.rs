//! A table's metadata file.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;
use surely_solve::Control;

use crate::error::Context;
use crate::source::lake::recognition::{Format, Lake};
use crate::source::lake::snapshot::named_in_full;
use crate::source::storage::Address;
use crate::{Error, Result};

const LATEST_FORMAT: u64 = 3;

pub struct Metadata {
    pub file: Address,
    pub json: Json,
    /// The folder where the table is now, which need not be where it was written.
    folder: Option<Address>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Json {
    pub table_uuid: Option<String>,
    location: String,
    /// Version 1 may have just one schema and one partition spec.
    schema: Option<Value>,
    partition_spec: Option<Vec<PartitionField>>,
    schemas: Option<Vec<Value>>,
    current_schema_id: Option<i64>,
    partition_specs: Option<Vec<Spec>>,
    properties: Option<HashMap<String, Value>>,
    current_snapshot_id: Option<i64>,
    refs: Option<Value>,
    snapshots: Option<Vec<SnapshotEntry>>,
    encryption_keys: Option<Vec<Value>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Spec {
    spec_id: i64,
    fields: Vec<PartitionField>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct PartitionField {
    pub source_id: Option<i64>,
    pub transform: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct SnapshotEntry {
    snapshot_id: i64,
    pub manifest_list: Option<String>,
    /// In version 1, the manifests may be named here.
    pub manifests: Option<Vec<String>>,
}

impl Metadata {
    pub fn read(file: &Address, control: &Control) -> Result<Metadata> {
        let place = format!("{file}: not readable as Iceberg metadata");
        let json: Value = serde_json::from_slice(&file.content(control)?.bytes).at(&place)?;
        let refused = |what: &str| Err(Error::data(format!("{file}: {what} is not supported")));
        match json["format-version"].as_u64() {
            Some(1..=LATEST_FORMAT) => {}
            Some(other) => return refused(&format!("Iceberg's format version {other}")),
            None => return Err(Error::data(format!("{place}: it has no format-version"))),
        }
        if json.get("view-uuid").is_some() {
            return refused("an Iceberg view");
        }
        let json: Json = serde_json::from_value(json).at(&place)?;
        if json.encryption_keys.as_ref().is_some_and(|keys| !keys.is_empty()) {
            return refused("the encryption of Iceberg tables");
        }
        let mut metadata = Metadata { file: file.clone(), json, folder: None };
        let elsewhere = metadata.property("write.metadata.path");
        if elsewhere.is_none_or(|path| metadata.within_table(path.trim_end_matches('/')) == Some("metadata")) {
            metadata.folder = Lake { address: file.clone(), format: Format::IcebergMetadata }.folder();
        }
        Ok(metadata)
    }

    pub fn corrupt(&self, reason: impl std::fmt::Display) -> Error {
        Error::data(format!("{}: the Iceberg metadata is corrupt: {reason}", self.file))
    }

    pub fn property(&self, name: &str) -> Option<&str> {
        self.json.properties.as_ref()?.get(name)?.as_str()
    }

    /// Every schema that the table has had, the latest first.
    pub fn schemas(&self) -> impl Iterator<Item = &Value> {
        self.json.schemas.iter().flatten().rev().chain(&self.json.schema)
    }

    pub fn current_schema(&self) -> Result<&Value> {
        let schema = match self.json.current_schema_id.filter(|_| self.json.schemas.is_some()) {
            Some(id) => self.schemas().find(|schema| schema["schema-id"].as_i64().unwrap_or(0) == id),
            None => self.json.schema.as_ref(),
        };
        schema.ok_or_else(|| self.corrupt("it lacks its current schema"))
    }

    pub fn spec(&self, id: i64) -> Result<&[PartitionField]> {
        let fields = match &self.json.partition_specs {
            Some(specs) => specs.iter().find(|spec| spec.spec_id == id).map(|spec| &spec.fields[..]),
            None => self.json.partition_spec.as_deref(),
        };
        fields.ok_or_else(|| self.corrupt(format_args!("it lacks the partition spec {id}")))
    }

    /// `None` if nothing has been written yet.
    pub fn current_snapshot(&self) -> Result<Option<&SnapshotEntry>> {
        let of_main = || self.json.refs.as_ref()?["main"]["snapshot-id"].as_i64();
        let Some(id) = self.json.current_snapshot_id.filter(|&id| id != -1).or_else(of_main) else { return Ok(None) };
        let snapshot = self.json.snapshots.iter().flatten().find(|snapshot| snapshot.snapshot_id == id);
        snapshot.map(Some).ok_or_else(|| self.corrupt(format_args!("it lacks its current snapshot {id}")))
    }

    /// Where a file is that the table names. Paths are written in full, so those of a table that was moved or copied
    /// are taken from its present folder.
    pub fn locate(&self, path: &str) -> Result<Address> {
        match self.folder.as_ref().zip(self.within_table(path)) {
            Some((folder, relative)) => Ok(folder.join(relative)),
            None => named_in_full(path, &self.file),
        }
    }

    fn within_table<'a>(&self, path: &'a str) -> Option<&'a str> {
        let rest = without_scheme(path).strip_prefix(without_scheme(&self.json.location).trim_end_matches('/'))?;
        rest.starts_with('/').then(|| rest.trim_start_matches('/'))
    }
}

/// Writers differ in how they spell one place: `file:/a`, `file:///a` and `/a`, or `s3://a` and `s3a://a`.
pub fn without_scheme(path: &str) -> &str {
    let has_scheme = |(scheme, _): &(&str, &str)| scheme.chars().all(|c| c.is_ascii_alphanumeric());
    path.split_once(":/").filter(has_scheme).map_or(path, |(_, rest)| rest).trim_start_matches('/')
}
