//! dbt's property files, such as `schema.yml`.

use serde_json::Value;

use super::claims::{Claims, Test};
use super::jinja::{is_enabled, rendered};
use super::project::Project;
use crate::Result;
use crate::catalog::declaration::Declaration;
use crate::catalog::document::{Reader, each};

/// One file of a project.
pub(super) struct Properties<'a> {
    pub project: &'a Project,
    pub file: &'a str,
    /// The folders between the project's root of models and the file.
    pub folders: &'a [String],
    pub reader: Reader,
}

/// The first of some sections that has a setting.
fn first<'a>(sections: &[&'a Value], setting: &str) -> &'a Value {
    sections.iter().map(|&section| &section[setting]).find(|value| !value.is_null()).unwrap_or(&Value::Null)
}

impl Properties<'_> {
    pub fn declarations(&self, document: &Value) -> Result<Vec<Declaration>> {
        let mut declarations = Vec::new();
        for kind in ["models", "seeds", "snapshots"] {
            for node in each(&document[kind]) {
                let versions = Vec::from_iter(each(&node["versions"]));
                for version in if versions.is_empty() { vec![&Value::Null] } else { versions } {
                    declarations.push(self.model(kind, node, version)?);
                }
            }
        }
        for source in each(&document["sources"]) {
            declarations.extend(each(&source["tables"]).map(|table| self.source_table(source, table)));
        }
        Ok(declarations)
    }

    fn text(&self, value: &Value) -> Option<String> {
        rendered(value, &self.project.vars)
    }

    /// A name that cannot be rendered matches no table, and so is reported as it is written.
    fn name(&self, node: &Value) -> String {
        self.text(&node["name"]).unwrap_or_else(|| node["name"].to_string())
    }

    /// `version` is null for a model without versions.
    fn model(&self, kind: &str, node: &Value, version: &Value) -> Result<Declaration> {
        let (name, number) = (self.name(node), self.text(&version["v"]));
        let usual = number.as_ref().map_or(name.clone(), |number| format!("{name}_v{}", number.replace('.', "_")));
        let defined_in = self.text(&version["defined_in"]).unwrap_or(usual.clone());
        let (in_sql, in_project) = self.project.configs(kind, &defined_in, self.reader)?;
        let configs = [&in_sql, &version["config"], &node["config"], &in_project];
        let is_latest = number.is_some() && number == self.latest_version(node);
        let names = self.text(first(&configs, "alias")).into_iter().chain([usual]).chain(is_latest.then_some(name));
        let declaration = Declaration::new(names.map(|name| vec![name]).collect(), self.file);
        let has_own_tests = !first(&[version], "tests").is_null() || !first(&[version], "data_tests").is_null();
        let mut claims = self.claims(if has_own_tests { version } else { node }, &columns(node, version));
        self.add_constraints(&mut claims, first(&[version, node], "constraints"), None);
        claims.unique_key(first(&configs, "unique_key"));
        if is_enabled(first(&configs, "enabled"), &self.project.vars) == Some(false) {
            claims.disable();
        }
        Ok(claims.settle(Declaration { in_any_schema: true, ..declaration }))
    }

    fn latest_version(&self, node: &Value) -> Option<String> {
        let numbers = each(&node["versions"]).filter_map(|version| self.text(&version["v"]));
        let size = |number: &String| number.parse().unwrap_or(f64::NAN);
        self.text(&node["latest_version"]).or(numbers.max_by(|a, b| size(a).total_cmp(&size(b)).then(a.cmp(b))))
    }

    fn source_table(&self, source: &Value, table: &Value) -> Declaration {
        let schema = self.text(if source["schema"].is_null() { &source["name"] } else { &source["schema"] });
        let qualified = |name: String| {
            Vec::from_iter(schema.iter().chain([&name]).map(|part| part.trim_matches(['"', '`']).to_string()))
        };
        let names = self.text(&table["identifier"]).into_iter().chain([self.name(table)]).map(qualified).collect();
        let mut claims = self.claims(table, &Vec::from_iter(each(&table["columns"])));
        self.add_constraints(&mut claims, &table["constraints"], None);
        if is_enabled(first(&[&table["config"], &source["config"]], "enabled"), &self.project.vars) == Some(false) {
            claims.disable();
        }
        claims.settle(Declaration { in_any_schema: schema.is_none(), ..Declaration::new(names, self.file) })
    }

    /// The tests of a table, and the tests and constraints of its columns.
    fn claims(&self, node: &Value, columns: &[&Value]) -> Claims {
        let mut claims = Claims::default();
        self.add_tests(&mut claims, node, None);
        for column in columns {
            let name = self.name(column);
            let name = if column["quote"] == true { format!("\"{name}\"") } else { name };
            self.add_tests(&mut claims, column, Some(&name));
            self.add_constraints(&mut claims, &column["constraints"], Some(&name));
        }
        claims
    }

    fn add_constraints(&self, claims: &mut Claims, constraints: &Value, column: Option<&str>) {
        for constraint in each(constraints) {
            let listed = || each(&constraint["columns"]).map(|own| self.text(own).unwrap_or(own.to_string())).collect();
            let columns = column.map_or_else(listed, |column| vec![column.to_string()]);
            claims.constraint(constraint["type"].as_str().unwrap_or_default(), &columns);
        }
    }

    fn add_tests(&self, claims: &mut Claims, owner: &Value, column: Option<&str>) {
        let in_project = ["data_tests", "tests"].map(|kind| self.project.config(kind, self.folders));
        for entry in each(&owner["tests"]).chain(each(&owner["data_tests"])) {
            let only_member = entry.as_object().and_then(|members| members.iter().next());
            let (name, body) = match (entry.as_str().or(entry["test_name"].as_str()), only_member) {
                (Some(name), _) => (name, entry),
                (_, Some((name, body))) => (name.as_str(), body),
                _ => continue,
            };
            let settings =
                vec![&body["arguments"], &body["config"], body, &entry["config"], &in_project[0], &in_project[1]];
            let is_enabled = is_enabled(first(&settings, "enabled"), &self.project.vars);
            claims.test(&Test { name, column, settings, is_enabled }, &self.project.vars);
        }
    }
}

/// The columns of a version: its own, and those of the model that it includes, which by default are all.
fn columns<'a>(model: &'a Value, version: &'a Value) -> Vec<&'a Value> {
    let (own, rules): (Vec<&Value>, Vec<&Value>) = each(&version["columns"]).partition(|own| !own["name"].is_null());
    let is_inherited = |column: &&Value| {
        let has = |list: &Value| each(list).any(|name| *name == column["name"]);
        let passes = |rule: &&Value| (!rule["include"].is_array() || has(&rule["include"])) && !has(&rule["exclude"]);
        rules.iter().all(passes) && own.iter().all(|own| own["name"] != column["name"])
    };
    each(&model["columns"]).filter(is_inherited).chain(own.iter().copied()).collect()
}
