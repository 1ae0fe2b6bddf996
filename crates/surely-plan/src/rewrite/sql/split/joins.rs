//! Outer joins, `EXISTS` and `IN`. The engine numbers the bindings, and finishes each pair of settled rows, and each
//! settled row whose binding has no shadow.

use arrow::datatypes::DataType;

use super::parts::Shipment;
use super::steps::{Row, Step, Steps, flag, rows_of, union_all, values};
use super::tasks::{PartId, Task};
use crate::plan::{Dependent, NodeId, Truths};
use crate::rewrite::sql::select::Select;

/// Joins the left rows, as `t`, to a step with a column `binding`, as `r`.
fn joined(bound: &str, right: &str, keeps_all: bool, conditions: &[&str]) -> Select {
    let mut rows = rows_of(bound, conditions);
    rows.from.push(format!("{}JOIN {right} AS r ON r.binding = t.binding", if keeps_all { "LEFT " } else { "" }));
    rows
}

fn binding_in(right: &Step) -> String {
    format!("t.value_{}", right.types.len() - 1)
}

impl Steps<'_> {
    pub fn parameters(&mut self, node: NodeId, join: &Dependent) -> (Step, Task) {
        let (left, types) = (self.nodes[&join.left].clone(), &self.plan()[node].types);
        let arguments = left.known(&join.arguments);
        if arguments.len() < join.arguments.len() {
            // One shadow stands for all the bindings, and so the whole right side is left to us.
            let values = types.iter().map(|data_type| self.null(data_type)).collect();
            let body = Row { values, doubt: "1".into(), marks: Vec::new() }.from(Select::default());
            let task = Task::Bind(Some(self.ship(&left, rows_of(&left.name, &["t.doubt = 0"]))));
            return (self.add(node, body, vec![true; types.len()], true), task);
        }
        let number = if arguments.is_empty() {
            "0".into()
        } else {
            format!("dense_rank() OVER (ORDER BY {})", arguments.join(", "))
        };
        let binding = self.statement.dialect.cast(&number, &DataType::Int64);
        let bound = self.with_columns("bound", rows_of(&left.name, &[]), &[("binding", binding.clone())]);
        let (binding, rows) = match arguments.is_empty() {
            true => (binding, Select::default()),
            false => ("t.binding".into(), Select { distinct: true, ..rows_of(&bound, &[]) }),
        };
        self.bound.insert(node, bound);
        let row = Row { values: [arguments, vec![binding]].concat(), doubt: "0".into(), marks: Vec::new() };
        (self.add(node, row.from(rows), Vec::new(), false), Task::Nothing)
    }

    /// A join whose arguments are vague: each left row is a shadow.
    fn unbound(&mut self, node: NodeId, inputs: &[Step]) -> (Step, Task) {
        let (left, types, added) = (&inputs[0], &self.plan()[node].types, self.plan().added_by(node));
        let nulls = types[..added].iter().map(|data_type| self.null(data_type));
        let values = nulls.chain(values("t", 0..types.len() - added)).collect();
        let row = Row { values, doubt: "1".into(), marks: vec![self.text("NULL"); self.marks.count(node)] };
        let step =
            self.add(node, row.from(rows_of(&left.name, &[])), [vec![true; added], left.vague.clone()].concat(), true);
        (step, Task::Apply(vec![None; inputs.len()]))
    }

    pub fn outer_join(&mut self, node: NodeId, join: &Dependent, pads: bool, inputs: &[Step]) -> (Step, Task) {
        let Some(bound) = self.bound.get(&self.plan().parameters_of(join)).cloned() else {
            return self.unbound(node, inputs);
        };
        let (left, right, added) = (&inputs[0], &inputs[1], self.plan().added_by(node));
        let (binding, is_single) = (binding_in(right), join.single.is_some());
        let over = format!("OVER (PARTITION BY {binding})");
        // To find two matches in one repair, all of a scalar subquery's must be in one place.
        let touched = match is_single {
            true => flag([format!("max(t.doubt) {over} = 1"), format!("count(*) {over} > 1")]),
            false => "t.doubt".into(),
        };
        let matches =
            self.with_columns("matches", rows_of(&right.name, &[]), &[("touched", touched), ("binding", binding)]);
        let has_doubt = left.has_doubt || right.has_doubt || is_single;
        let partners =
            if pads && (right.has_doubt || is_single) { self.with_padding(&matches, right) } else { matches.clone() };
        let row = Row {
            values: [values("r", 0..added), values("t", 0..self.plan()[node].types.len() - added)].concat(),
            doubt: flag(["t.doubt = 1".into(), "r.touched = 1".into()]),
            marks: self.marked(node, self.text("t.binding"), [left.marks("t"), right.marks("r")].concat()),
        };
        let vague = [&right.vague[..added], &left.vague].concat();
        let step = self.add(node, row.from(joined(&bound, &partners, pads, &[])), vague, has_doubt);
        if !has_doubt {
            return (step, Task::Nothing);
        }
        let columns =
            ["t.binding", "max(t.touched) AS undecided", "1 - min(t.touched) AS matched", "0 AS unknown_truth"];
        let outcomes = Select {
            columns: columns.map(String::from).into(),
            groups: vec!["t.binding".into()],
            ..rows_of(&matches, &[])
        };
        let outcomes = self.between("outcomes", outcomes);
        let [rows, arguments] = self.left_parts(join, left, &bound, &outcomes);
        let is_needed =
            format!("(t.touched = 1 OR t.binding IN (SELECT l.binding FROM {bound} AS l WHERE l.doubt = 1))");
        let matches = Some(self.ship(right, rows_of(&matches, &["t.doubt = 0", &is_needed])));
        (step, Task::Join { rows, arguments, matches })
    }

    /// Adds a step with the matches, and a shadow of NULLs for each binding that has only shadows.
    fn with_padding(&mut self, matches: &str, right: &Step) -> String {
        let more = [
            ("may_lack", "min(t.touched) OVER (PARTITION BY t.binding)".into()),
            ("place", "row_number() OVER (PARTITION BY t.binding ORDER BY t.touched)".into()),
        ];
        let numbered = self.with_columns("numbered", rows_of(matches, &[]), &more);
        let mut rows = rows_of(&numbered, &["(p.pad = 0 OR (t.may_lack = 1 AND t.place = 1))"]);
        rows.from.push("CROSS JOIN (SELECT 0 AS pad UNION ALL SELECT 1 AS pad) AS p".into());
        rows.columns = vec!["t.touched".into(), "t.binding".into()];
        let values = right.values("t").iter().map(|value| format!("CASE WHEN p.pad = 0 THEN {value} END")).collect();
        self.between("padded", Row { values, ..right.row() }.from(rows))
    }

    pub fn semi_join(&mut self, node: NodeId, join: &Dependent, keeps: Truths, inputs: &[Step]) -> (Step, Task) {
        let Some(bound) = self.bound.get(&self.plan().parameters_of(join)).cloned() else {
            return self.unbound(node, inputs);
        };
        let (left, has_doubt) = (&inputs[0], inputs.iter().any(|step| step.has_doubt));
        let sides = inputs[1..].iter().zip(0..).map(|(step, side)| Select {
            columns: vec![format!("{} AS binding", binding_in(step)), "t.doubt".into(), format!("{side} AS side")],
            ..rows_of(&step.name, &[])
        });
        let sides = self.between("sides", union_all(sides));
        let [matched, unknown] =
            [0, 1].map(|side| format!("max({})", flag([format!("t.side = {side} AND t.doubt = 0")])));
        let columns = vec![
            "t.binding".into(),
            format!("max(t.doubt) * (1 - {matched}) AS undecided"),
            format!("{matched} AS matched"),
            format!("{unknown} AS unknown_truth"),
        ];
        let outcomes =
            self.between("outcomes", Select { columns, groups: vec!["t.binding".into()], ..rows_of(&sides, &[]) });
        let truth = "CASE WHEN r.matched = 1 THEN TRUE WHEN r.unknown_truth = 1 THEN NULL ELSE FALSE END";
        let word = |truth: Option<bool>| truth.map_or("NULL".into(), |truth| truth.to_string().to_uppercase());
        let kept = keeps.iter().map(|own| format!(" OR ({truth}) IS {}", word(own)));
        let rows = joined(&bound, &outcomes, true, &[&format!("(r.undecided = 1{})", String::from_iter(kept))]);
        let only = keeps
            .iter()
            .find(|&own| keeps.is_only(own))
            .map(|own| self.statement.dialect.cast(&word(own), &DataType::Boolean));
        let vague = [vec![only.is_none()], left.vague.clone()].concat();
        let values = [vec![only.unwrap_or(truth.into())], values("t", 0..self.plan()[node].types.len() - 1)].concat();
        let row = Row { values, doubt: flag(["t.doubt = 1".into(), "r.undecided = 1".into()]), marks: left.marks("t") };
        let step = self.add(node, row.from(rows), vague, has_doubt);
        if !has_doubt {
            return (step, Task::Nothing);
        }
        let [rows, arguments] = self.left_parts(join, left, &bound, &outcomes);
        (step, Task::Join { rows, arguments, matches: None })
    }

    /// The settled left rows whose bindings are undecided, and the arguments of the left's shadows.
    fn left_parts(&mut self, join: &Dependent, left: &Step, bound: &str, outcomes: &str) -> [PartId; 2] {
        let with_outcome = |columns: Vec<usize>| {
            let own = values("t", columns.clone()).into_iter().zip(columns.iter().map(|&own| left.types[own].clone()));
            let outcome = ["t.binding", "coalesce(r.matched, 0)", "coalesce(r.unknown_truth, 0)"];
            own.chain(outcome.map(|value| (value.to_string(), DataType::Int64))).collect()
        };
        let rows = Shipment {
            values: with_outcome((0..left.types.len()).collect()),
            marks: left.marks("t"),
            rows: joined(bound, outcomes, false, &["t.doubt = 0", "r.undecided = 1"]),
            ..Shipment::default()
        };
        let arguments = Shipment {
            values: with_outcome(join.arguments.clone()),
            rows: Select { distinct: true, ..joined(bound, outcomes, true, &["t.doubt = 1"]) },
            ..Shipment::default()
        };
        [rows, arguments].map(|shipment| self.parts.add(shipment))
    }
}
