//! From a model's constraints and tests to its key.

use serde_json::Value;

use super::expression::{column, concatenated};
use super::jinja::rendered;
use crate::Error;
use crate::catalog::declaration::Declaration;

/// The tests of dbt, `dbt_utils`, `dbt_expectations` and `dbt_constraints` that some columns are unique.
const UNIQUE: [&str; 7] = [
    "unique",
    "unique_where",
    "unique_combination_of_columns",
    "expect_column_values_to_be_unique",
    "expect_compound_columns_to_be_unique",
    "unique_key",
    "primary_key",
];
const COLUMN_ARGUMENTS: [&str; 4] = ["combination_of_columns", "column_list", "column_names", "column_name"];

/// One use of a generic test.
pub(super) struct Test<'a> {
    /// With its package, if that was written.
    pub name: &'a str,
    /// The column under which it stands.
    pub column: Option<&'a str>,
    /// Where its arguments and configuration may be, the strongest first.
    pub settings: Vec<&'a Value>,
    /// `None` if only dbt can tell.
    pub is_enabled: Option<bool>,
}

impl<'a> Test<'a> {
    pub fn setting(&self, name: &str) -> Option<&'a Value> {
        self.settings.iter().map(|&settings| &settings[name]).find(|value| !value.is_null())
    }
}

/// The kinds of claim. A weaker one counts only if there is no stronger one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Basis {
    PrimaryKey,
    Test,
    UniqueConstraint,
    Concatenation,
}

struct Claim {
    basis: Basis,
    columns: Vec<String>,
    note: Option<String>,
}

/// All that says which columns of one table are unique.
#[derive(Default)]
pub(super) struct Claims {
    claims: Vec<Claim>,
    passed_over: Vec<String>,
}

impl Claims {
    /// A constraint of a model, or of one of its columns.
    pub fn constraint(&mut self, kind: &str, columns: &[String]) {
        match kind {
            "primary_key" => self.add(Basis::PrimaryKey, columns, None),
            "unique" => self.add(Basis::UniqueConstraint, columns, None),
            _ => {}
        }
    }

    pub fn test(&mut self, test: &Test, vars: &Value) {
        let name = test.name.rsplit('.').next().expect("a split has a part");
        if !UNIQUE.contains(&name) {
            let is_about_keys = name.contains("unique") || name.contains("primary_key");
            return self.passed_over.extend(is_about_keys.then(|| format!("the test {} is not known", test.name)));
        }
        let listed = COLUMN_ARGUMENTS.iter().find_map(|argument| test.setting(argument));
        let columns: Vec<String> = match listed {
            Some(value) => {
                let written = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
                let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
                values.iter().map(|value| rendered(value, vars).unwrap_or_else(|| written(value))).collect()
            }
            None => Vec::from_iter(test.column.map(String::from)),
        };
        let subject = format!("the test of ({})", columns.join(", "));
        let is_filtered = ["where", "row_condition"].iter().filter_map(|name| test.setting(name)).any(|own| own != "");
        match test.is_enabled {
            Some(false) => self.passed_over.push(format!("{subject} is disabled")),
            _ if is_filtered => self.passed_over.push(format!("{subject} has a where, so it covers only some rows")),
            is_enabled => {
                let basis = if name == "primary_key" { Basis::PrimaryKey } else { Basis::Test };
                let note = is_enabled.is_none().then(|| format!("only dbt can tell whether {subject} is enabled"));
                self.add(basis, &columns, note)
            }
        }
    }

    /// A snapshot has several rows for each `unique_key`, and so may an incremental model.
    pub fn unique_key(&mut self, setting: &Value) {
        let why = || format!("its unique_key {setting} tells dbt how to update rows, not that they are unique");
        self.passed_over.extend((!setting.is_null()).then(why));
    }

    pub fn disable(&mut self) {
        if !std::mem::take(&mut self.claims).is_empty() {
            self.passed_over = vec!["it is disabled".into()];
        }
    }

    fn add(&mut self, basis: Basis, written: &[String], note: Option<String>) {
        let all = written.join(", ");
        if written.is_empty() {
            self.passed_over.push("a test or constraint names no columns".into());
        } else if let Some(columns) = written.iter().map(|text| column(text)).collect() {
            self.claims.push(Claim { basis, columns, note });
        } else if let Some(columns) = concatenated(&all) {
            let note = Some(format!("{all} is taken to mean the columns {}", columns.join(", ")));
            self.claims.push(Claim { basis: Basis::Concatenation, columns, note });
        } else {
            self.passed_over.push(format!("{all} is an expression, and a key is made of columns"));
        }
    }

    /// Every claim's columns, the strongest first.
    pub fn keys(mut self) -> Vec<Vec<String>> {
        self.claims.sort_by_key(|claim| (claim.basis, claim.columns.len()));
        self.claims.into_iter().map(|claim| claim.columns).collect()
    }

    /// Gives a declaration the strongest key, leaving out any that a smaller one implies.
    pub fn settle(mut self, mut declaration: Declaration) -> Declaration {
        self.claims.sort_by_key(|claim| (claim.basis, claim.columns.len()));
        let mut keys: Vec<&Claim> = Vec::new();
        for claim in self.claims.iter().filter(|claim| claim.basis == self.claims[0].basis) {
            let has = |column: &String| claim.columns.iter().any(|own| own.eq_ignore_ascii_case(column));
            keys.extend((!keys.iter().any(|key| key.columns.iter().all(has))).then_some(claim));
        }
        match keys[..] {
            [] => declaration.passed_over = self.passed_over,
            [key] => {
                (declaration.settings.key, declaration.key_note) = (Some(Ok(key.columns.clone())), key.note.clone())
            }
            _ => {
                let (file, name) = (&declaration.file, declaration.name());
                let name = name.rsplit('.').next().expect("a split has a part");
                let options = Vec::from_iter(keys.iter().map(|key| format!("--key {name}={}", key.columns.join(","))));
                let doubt =
                    format!("{file}: {name} has {} separate keys, and rows can compete under only one", keys.len());
                let doubt = Error::data(doubt).hint(format!("say which is meant: {}", options.join(" or ")));
                declaration.settings.key = Some(Err(doubt));
            }
        }
        declaration
    }
}
