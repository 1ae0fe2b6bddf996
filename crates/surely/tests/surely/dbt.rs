//! Keys from dbt's property files, project folders and manifests.

use crate::{Files, mentions};

/// The key of a table, then the warnings; or the error. The first file's top folder, or else that file, is the schema.
fn key_in(table: &str, contents: &[(&str, &str)]) -> String {
    let mut files = Files::of(&[(table, "", "id,shop / 1,7")]);
    contents.iter().for_each(|(name, text)| _ = files.write(name, text));
    let schema = files.folder.path().join(contents[0].0.split('/').next().unwrap());
    match files.session.load_schema(schema).and_then(|()| files.session.key(table)) {
        Ok(key) => [&[key.join("+")], files.session.tables(&[]).unwrap().warnings()].concat().join(" | "),
        Err(error) => error.to_string(),
    }
}

const ID: &str = "columns: [{name: id, tests: [unique]}]";

fn key(table: &str, yaml: &str) -> String {
    key_in(table, &[("schema.yml", &yaml.replace("ID", ID))])
}

fn tested(test: &str) -> String {
    key("orders", &format!("models: [{{name: orders, data_tests: [{test}]}}]"))
}

#[test]
fn a_table_has_the_name_that_dbt_gives_it() {
    for (table, yaml) in [
        ("orders_v2", "models: [{name: orders, versions: [{v: 2}], ID}]"),
        ("orders", "models: [{name: orders, versions: [{v: 2}], ID}]"),
        ("old", "models: [{name: orders, versions: [{v: 1, config: {alias: old}}], ID}]"),
        ("analytics.orders", "models: [{name: orders, ID}]"),
        ("orders", "snapshots: [{name: history, config: {alias: orders}, ID}]"),
        ("raw.orders", "sources: [{name: till, schema: raw, tables: [{name: orders, ID}]}]"),
        ("till.orders", "sources: [{name: till, tables: [{name: orders, ID}]}]"),
        ("raw.orders", "sources: [{name: till, schema: '{{ target.schema }}', tables: [{name: orders, ID}]}]"),
        ("orders", r#"sources: [{name: till, tables: [{name: a, identifier: "{{ var('a', 'orders') }}", ID}]}]"#),
    ] {
        assert_eq!(key(table, yaml), "id", "{yaml}");
    }
    let versions = "models: [{name: orders, latest_version: 1, ID,
        versions: [{v: 1}, {v: 2, columns: [{include: all, exclude: [id]}, {name: shop, tests: [unique]}]}]}]";
    mentions(key("orders", versions), &["id | ", "a key for orders_v2,"]);
    mentions(key("orders_v2", versions), &["shop | ", "a key for orders_v1,"]);
    mentions(
        key("orders", "models: [{name: orders}]\nsources: [{name: raw, tables: [{name: orders, ID}]}]"),
        &["a key for raw.orders"],
    );
}

#[test]
fn tests_of_packages_and_of_concatenations_are_keys() {
    assert_eq!(tested("{dbt_expectations.expect_compound_columns_to_be_unique: {column_list: [id, shop]}}"), "id+shop");
    assert_eq!(tested("{dbt_expectations.expect_column_values_to_be_unique: {column_name: id}}"), "id");
    assert_eq!(tested("{dbt_constraints.primary_key: {column_names: [id, shop]}}"), "id+shop");
    for expression in ["id || '-' || shop", "concat(cast(id as text), '-', shop)", "(id::varchar || shop)"] {
        mentions(tested(&format!("{{unique: {{column_name: \"{expression}\"}}}}")), &["id+shop | ", "taken to mean"]);
    }
}

#[test]
fn a_test_that_is_no_key_is_reported() {
    for (test, why) in [
        ("{unique: {column_name: id, config: {enabled: false}}}", "is disabled"),
        (r#"{unique: {column_name: id, enabled: "{{ var('strict', false) | as_bool }}"}}"#, "is disabled"),
        ("{unique: {column_name: id, config: {where: shop = 7}}}", "only some rows"),
        (
            "{dbt_expectations.expect_column_values_to_be_unique: {column_name: id, row_condition: id > 1}}",
            "only some rows",
        ),
        ("{unique: {column_name: lower(id)}}", "lower(id) is an expression"),
        ("{ours.unique_enough: {column_name: id}}", "ours.unique_enough is not known"),
    ] {
        mentions(tested(test), &[" | orders gets no key from", why]);
    }
    mentions(key("orders", "snapshots: [{name: orders, config: {unique_key: id}}]"), &["gets no key", "unique_key"]);
    mentions(key("orders", "models: [{name: orders, config: {enabled: false}, ID}]"), &["gets no key", "disabled"]);
}

#[test]
fn a_project_configures_its_models() {
    let in_project = |settings: &str, sql: &str| {
        let project = format!("name: till\nmodel-paths: [src]\n{settings}");
        let properties = format!("models: [{{name: sales, {ID}}}]");
        let files = [
            ("p/dbt_project.yml", project.as_str()),
            ("p/src/marts/_models.yaml", &properties),
            ("p/src/marts/sales.sql", sql),
            ("p/src/macros.yml", "macros: []"),
            ("p/dbt_packages/x/models/schema.yml", "not: [yaml"),
        ];
        key_in("orders", &files)
    };
    let aliased = "{{ config(materialized='table', alias = \"orders\") }} select 1";
    assert_eq!(in_project("", aliased), "id");
    assert_eq!(
        in_project("vars: {to: orders}\nmodels: {till: {marts: {sales: {+alias: \"{{ var('to') }}\"}}}}", ""),
        "id"
    );
    mentions(in_project("data_tests: {till: {marts: {+enabled: false}}}", aliased), &["is disabled"]);
    mentions(in_project("", ""), &["declares a key for sales"]);
    mentions(key_in("orders", &[("p/notes.txt", "")]), &["no dbt property file"]);
}

#[test]
fn a_manifest_has_the_keys_of_models_and_sources() {
    let manifest = r#"{"metadata": {"adapter_type": "duckdb"}, "disabled": {},
      "sources": {"source.t.raw.orders": {"resource_type": "source", "name": "orders", "identifier": "orders",
                                          "database": "db", "schema": "raw"}},
      "nodes": {
        "model.t.sales": {"resource_type": "model", "name": "sales", "alias": "orders", "database": "db", "schema": "main",
                          "version": null, "columns": {"id": {"constraints": []}}, "config": {"enabled": true}},
        "model.t.lines": {"resource_type": "model", "name": "lines", "constraints": [{"type": "primary_key", "columns": ["id", "shop"]}]},
        "operation.t.hook": {"resource_type": "operation", "name": "hook"},
        "test.t.a": {"resource_type": "test", "attached_node": "model.t.sales", "config": {"where": null},
                     "test_metadata": {"name": "unique", "kwargs": {"column_name": "id"}}},
        "test.t.b": {"resource_type": "test", "attached_node": "model.t.sales", "config": {"where": "id > 1"},
                     "test_metadata": {"name": "unique", "kwargs": {"column_name": "shop"}}},
        "test.t.c": {"resource_type": "test", "attached_node": null, "depends_on": {"nodes": ["source.t.raw.orders"]},
                     "test_metadata": {"name": "unique", "kwargs": {"column_name": "shop"}}}}}"#;
    for (table, key) in [("orders", "id | "), ("raw.orders", "shop | "), ("lines", "id+shop | ")] {
        let outcome = key_in(table, &[("manifest.json", manifest)]);
        assert!(outcome.starts_with(key), "{table}: {outcome}");
    }
    mentions(key_in("orders", &[("manifest.json", r#"{"nodes": []}"#)]), &["not a readable dbt manifest"]);
}
