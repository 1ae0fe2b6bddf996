//! The steps of a split statement, and what all operators do with them.

use std::collections::HashMap;

use arrow::datatypes::DataType;

use super::marks::Marks;
use super::parts::{Parts, Shipment};
use super::tasks::PartId;
use crate::compiled::Compiled;
use crate::plan::{NodeId, Plan};
use crate::rewrite::sql::select::Select;
use crate::rewrite::sql::statement::Statement;

/// A node in the engine. Its columns are `value_0` and so on; `doubt`, which is 1 in a shadow and else 0; and `mark_0`
/// and so on.
#[derive(Clone)]
pub(super) struct Step {
    pub name: String,
    pub types: Vec<DataType>,
    pub vague: Vec<bool>,
    pub marks: usize,
    /// Whether it can have a shadow.
    pub has_doubt: bool,
}

/// The select list of a step.
pub(super) struct Row {
    pub values: Vec<String>,
    pub doubt: String,
    pub marks: Vec<String>,
}

pub(super) struct Steps<'a> {
    pub compiled: &'a Compiled,
    pub statement: Statement<'a>,
    pub marks: Marks<'a>,
    /// Each stored table's step, and the name of its column of facts.
    pub tables: Vec<(String, String)>,
    pub nodes: HashMap<NodeId, Step>,
    /// For the parameters of a dependent join, the step with its left rows and their bindings.
    pub bound: HashMap<NodeId, String>,
    pub parts: Parts,
    /// The plan, to which the rests of conjunctions add nodes, and the open columns of its nodes.
    pub local: Plan,
    pub open: Vec<Vec<bool>>,
    pub notes: Vec<String>,
}

impl Step {
    pub fn values(&self, alias: &str) -> Vec<String> {
        values(alias, 0..self.types.len())
    }

    pub fn marks(&self, alias: &str) -> Vec<String> {
        (0..self.marks).map(|mark| format!("{alias}.mark_{mark}")).collect()
    }

    /// The row `t` as it is.
    pub fn row(&self) -> Row {
        Row { values: self.values("t"), doubt: "t.doubt".into(), marks: self.marks("t") }
    }

    /// Of some columns of the row `t`, those in which a shadow has the true values.
    pub fn known(&self, columns: &[usize]) -> Vec<String> {
        values("t", columns.iter().copied().filter(|&column| !self.vague[column]))
    }
}

impl Row {
    pub fn from(self, rows: Select) -> Select {
        let named = |kind: &str, all: Vec<String>| {
            Vec::from_iter(all.iter().zip(0..).map(|(own, place)| format!("{own} AS {kind}_{place}")))
        };
        let columns =
            [named("value", self.values), vec![format!("{} AS doubt", self.doubt)], named("mark", self.marks)];
        Select { columns: [columns.concat(), rows.columns.clone()].concat(), ..rows }
    }
}

pub(super) fn values(alias: &str, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
    columns.into_iter().map(|column| format!("{alias}.value_{column}")).collect()
}

/// The rows of a step, as `t`, that meet some conditions.
pub(super) fn rows_of(step: &str, conditions: &[&str]) -> Select {
    let conditions = conditions.iter().map(|condition| condition.to_string()).collect();
    Select { from: vec![format!("{step} AS t")], conditions, ..Select::default() }
}

/// 1 if one of some conditions holds, and else 0.
pub(super) fn flag(conditions: impl IntoIterator<Item = String>) -> String {
    let any = conditions.into_iter().reduce(|a, b| format!("{a} OR {b}"));
    any.map_or("0".into(), |any| format!("CASE WHEN {any} THEN 1 ELSE 0 END"))
}

/// The clause `PARTITION BY`, or nothing.
pub(super) fn partitioned(keys: &[String]) -> String {
    if keys.is_empty() { String::new() } else { format!("PARTITION BY {}", keys.join(", ")) }
}

pub(super) fn union_all(selects: impl IntoIterator<Item = Select>) -> String {
    Vec::from_iter(selects.into_iter().map(|select| select.to_string())).join("\n  UNION ALL\n")
}

impl<'a> Steps<'a> {
    pub fn plan(&self) -> &'a Plan {
        &self.compiled.plan
    }

    pub fn null(&self, data_type: &DataType) -> String {
        self.statement.dialect.cast("NULL", data_type)
    }

    pub fn text(&self, value: &str) -> String {
        self.statement.dialect.cast(value, &DataType::Utf8View)
    }

    /// Adds a step on the way to a node's own, and gives its name.
    pub fn between(&mut self, stem: &str, body: impl std::fmt::Display) -> String {
        self.statement.step(stem, "", "On the way to the next step.", body)
    }

    /// Adds a step with the rows of another and some more columns.
    pub fn with_columns(&mut self, stem: &str, rows: Select, more: &[(&str, String)]) -> String {
        let more = more.iter().map(|(name, value)| format!("{value} AS {name}"));
        self.between(stem, Select { columns: ["t.*".into()].into_iter().chain(more).collect(), ..rows })
    }

    /// Adds a node's own step. `vague` may go on beyond its columns, or end before them.
    pub fn add(&mut self, node: NodeId, body: impl std::fmt::Display, mut vague: Vec<bool>, has_doubt: bool) -> Step {
        let types = self.plan()[node].types.clone();
        vague.retain(|_| has_doubt);
        vague.resize(types.len(), false);
        let name =
            self.statement.step("node", &format!("_{}", node.0), "Settled rows, and shadows of the others.", body);
        Step { name, types, vague, marks: self.marks.count(node), has_doubt }
    }

    /// The node's own mark if it has one, and then those that it passes on.
    pub fn marked(&self, node: NodeId, own: String, passed: Vec<String>) -> Vec<String> {
        self.marks.is_source(node).then_some(own).into_iter().chain(passed).collect()
    }

    /// The condition that a shadow may fall into the class of the row `t`, if the step can have one.
    pub fn near_shadow(&self, step: &Step, class: &[usize]) -> Option<String> {
        step.has_doubt.then(|| format!("max(t.doubt) OVER ({}) = 1", partitioned(&step.known(class))))
    }

    /// Adds a part with the columns of a step.
    pub fn ship(&mut self, like: &Step, rows: Select) -> PartId {
        let values = like.values("t").into_iter().zip(like.types.clone()).collect();
        self.parts.add(Shipment { values, marks: like.marks("t"), rows, ..Shipment::default() })
    }

    /// Adds a part with the settled rows that a column `touched` marks.
    pub fn ship_touched(&mut self, like: &Step, step: &str) -> Option<PartId> {
        Some(self.ship(like, rows_of(step, &["t.doubt = 0", "t.touched = 1"])))
    }

    /// Tells the user that the engine cannot do something.
    pub fn leave(&mut self, what: impl std::fmt::Display) {
        let engine = self.statement.dialect.name();
        let note =
            format!("{engine} has nothing that is known to match {what}, so all the rows that it reads are fetched");
        self.notes.extend((!self.notes.contains(&note)).then_some(note));
    }
}
