//! dbt's `manifest.json`: a project with its Jinja rendered and its configuration applied.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::claims::{Claims, Test};
use crate::Result;
use crate::catalog::declaration::Declaration;
use crate::error::Context;

/// Nodes are listed by their unique ids, such as `model.shop.orders`.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Manifest {
    pub metadata: Metadata,
    pub nodes: BTreeMap<String, Node>,
    pub sources: BTreeMap<String, Node>,
    pub disabled: Option<BTreeMap<String, Vec<Node>>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Metadata {
    pub project_name: Option<String>,
    /// Such as `duckdb` or `postgres`.
    pub adapter_type: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ResourceType {
    Model,
    Seed,
    Snapshot,
    Source,
    Test,
    #[default]
    #[serde(other)]
    Other,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Node {
    pub resource_type: ResourceType,
    pub name: String,
    pub package_name: String,
    pub tags: Vec<String>,
    /// `sql` or `python`.
    pub language: Option<String>,
    pub database: Option<String>,
    pub schema: Option<String>,
    /// The name of a model's table.
    pub alias: Option<String>,
    /// The name of a source's table.
    pub identifier: Option<String>,
    /// A number or a text, for a model that has versions.
    pub version: Value,
    pub latest_version: Value,
    pub original_file_path: Option<String>,
    pub compiled_path: Option<String>,
    /// The text of a model's file when dbt read it.
    #[serde(alias = "raw_sql")]
    pub raw_code: Option<String>,
    /// `None` unless the manifest was compiled.
    #[serde(alias = "compiled_sql")]
    pub compiled_code: Option<String>,
    pub config: Config,
    pub depends_on: Dependencies,
    pub columns: BTreeMap<String, Column>,
    pub constraints: Vec<Constraint>,
    /// The rest is for a generic test.
    pub test_metadata: Option<TestMetadata>,
    pub column_name: Option<String>,
    pub attached_node: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Config {
    pub enabled: Option<bool>,
    pub materialized: Option<String>,
    /// A name or a list of names.
    pub unique_key: Value,
    #[serde(rename = "where")]
    pub filter: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Dependencies {
    pub nodes: Vec<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Column {
    pub constraints: Vec<Constraint>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Constraint {
    #[serde(rename = "type")]
    pub kind: String,
    /// Only a model's constraint has them.
    pub columns: Option<Vec<String>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct TestMetadata {
    pub name: String,
    pub kwargs: Value,
}

impl Node {
    /// The name of its table, after any database and schema.
    pub fn relation(&self) -> Vec<String> {
        let own = self.alias.as_ref().or(self.identifier.as_ref()).unwrap_or(&self.name);
        let parts = self.database.iter().chain(&self.schema).chain([own]);
        parts.map(|part| part.trim_matches(['"', '`']).to_string()).collect()
    }

    /// Whether dbt writes its SQL into that of its children, and stores nothing.
    pub fn is_ephemeral(&self) -> bool {
        self.config.materialized.as_deref() == Some("ephemeral")
    }

    /// For a test, the id of what it tests. A source's test only depends on it, and a disabled one may do not even that.
    fn subject(&self) -> Option<&String> {
        self.attached_node.as_ref().or(self.depends_on.nodes.last())
    }
}

impl Manifest {
    pub fn read(text: &str, file: &str) -> Result<Manifest> {
        serde_json::from_str(text).at(format_args!("{file}: not a readable dbt manifest"))
    }

    /// The models, seeds, snapshots and sources that are enabled, with their ids.
    pub fn tables(&self) -> impl Iterator<Item = (&String, &Node)> {
        let is_table = |id: &str, node: &Node| match node.resource_type {
            ResourceType::Other => ["model.", "seed.", "snapshot."].iter().any(|kind| id.starts_with(kind)),
            known => known != ResourceType::Test,
        };
        let nodes = self.nodes.iter().filter(move |(id, node)| is_table(id, node));
        nodes.chain(&self.sources).filter(|(_, node)| node.config.enabled != Some(false))
    }

    /// By each table's id, all the sets of columns that are declared to be unique, the strongest first.
    pub fn keys(&self) -> BTreeMap<&String, Vec<Vec<String>>> {
        self.claims().into_iter().map(|(id, claims)| (id, claims.keys())).collect()
    }

    fn claims(&self) -> BTreeMap<&String, Claims> {
        let mut claims: BTreeMap<&String, Claims> = self.tables().map(|(id, node)| (id, constraints(node))).collect();
        let disabled = self.disabled.iter().flat_map(BTreeMap::values).flatten().map(|node| (node, false));
        for (node, is_enabled) in
            self.nodes.values().map(|node| (node, node.config.enabled != Some(false))).chain(disabled)
        {
            let subject = node.subject().and_then(|subject| claims.get_mut(subject));
            let Some((metadata, claims)) = node.test_metadata.as_ref().zip(subject) else { continue };
            let config = serde_json::json!({ "where": node.config.filter });
            let (column, settings) = (node.column_name.as_deref(), vec![&config, &metadata.kwargs]);
            claims.test(&Test { name: &metadata.name, column, settings, is_enabled: Some(is_enabled) }, &Value::Null);
        }
        claims
    }

    pub(in crate::catalog) fn declarations(&self, file: &str) -> Vec<Declaration> {
        self.declarations_of(file, |_| true)
    }

    pub(in crate::catalog) fn declarations_of(
        &self,
        file: &str,
        is_wanted: impl Fn(&Node) -> bool,
    ) -> Vec<Declaration> {
        let mut claims = self.claims();
        let declaration = |(id, node): (&String, &Node)| {
            let mut names = vec![node.relation()];
            if node.version == node.latest_version {
                names.push([&names[0][..names[0].len() - 1], std::slice::from_ref(&node.name)].concat());
            }
            Some(claims.remove(id)?.settle(Declaration::new(names, file)))
        };
        self.tables().filter(|(_, node)| is_wanted(node)).filter_map(declaration).collect()
    }
}

fn constraints(node: &Node) -> Claims {
    let mut claims = Claims::default();
    for constraint in &node.constraints {
        claims.constraint(&constraint.kind, constraint.columns.as_deref().unwrap_or_default());
    }
    for (name, column) in &node.columns {
        column.constraints.iter().for_each(|own| claims.constraint(&own.kind, std::slice::from_ref(name)));
    }
    claims.unique_key(&node.config.unique_key);
    claims
}
