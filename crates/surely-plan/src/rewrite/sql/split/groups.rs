//! `GROUP BY`. The engine finishes each group that no shadow may fall into, and sums up the settled rows of the others.

use arrow::datatypes::DataType;
use surely_source::column::scale;

use super::facts::name_of;
use super::functions::Functions;
use super::parts::Shipment;
use super::steps::{Row, Step, Steps, partitioned, rows_of, values};
use super::tasks::{PartId, Task};
use crate::plan::{Aggregate, Function, Grouping, NodeId};
use crate::rewrite::sql::select::Select;

impl Steps<'_> {
    pub fn aggregate(&mut self, node: NodeId, grouping: &Grouping, input: &Step) -> (Step, Task) {
        let functions = Functions { dialect: self.statement.dialect, types: &input.types };
        let finished = Vec::from_iter(grouping.aggregates.iter().map(|own| functions.aggregate(own, "")));
        let foreign = grouping.aggregates.iter().zip(&finished).find(|own| own.1.is_none()).map(|own| own.0);
        let (groups, known) = (values("t", grouping.groups.iter().copied()), input.known(&grouping.groups));
        let doubt = match foreign {
            Some(_) => "1".into(),
            None if known.len() < groups.len() => format!("max(max(t.doubt)) OVER ({})", partitioned(&known)),
            None => "coalesce(max(t.doubt), 0)".to_string(),
        };
        let aggregates = grouping.aggregates.iter().zip(finished).map(|(aggregate, value)| match value {
            Some(value) if foreign.is_none() => format!("CASE WHEN {doubt} = 0 THEN {value} END"),
            _ => self.null(&aggregate.data_type),
        });
        let marks = self.marked(node, name_of(&groups, functions.dialect), Vec::new());
        let row = Row { values: aggregates.chain(groups.clone()).collect(), doubt, marks };
        // Without grouping values or an aggregate that the engine computes, there is still one row.
        let rows = Select { columns: vec!["count(*) AS size".into()], groups, ..rows_of(&input.name, &[]) };
        let mut vague = vec![true; grouping.aggregates.len()];
        vague.extend(grouping.groups.iter().map(|&column| input.vague[column]));
        let step = self.add(node, row.from(rows), vague, input.has_doubt || foreign.is_some());
        let task = match foreign {
            Some(aggregate) => {
                self.leave(&aggregate.place.text);
                Task::Apply(vec![Some(self.ship(input, rows_of(&input.name, &["t.doubt = 0"])))])
            }
            None if input.has_doubt => Task::Summed(self.summed(grouping, input, &functions)),
            None => Task::Nothing,
        };
        (step, task)
    }

    /// One row for each touched group, and each combination of the values of which only the distinct ones count.
    fn summed(&mut self, grouping: &Grouping, input: &Step, functions: &Functions) -> PartId {
        let groups = values("t", grouping.groups.iter().copied());
        let distinct = grouping.aggregates.iter().filter(|own| own.distinct).map(|own| own.arguments[0]);
        let keys = [groups.clone(), values("t", distinct), vec!["t.doubt".into()]].concat();
        let mut columns =
            Vec::from_iter(groups.into_iter().zip(grouping.groups.iter().map(|&own| input.types[own].clone())));
        for aggregate in &grouping.aggregates {
            let ((total, data_type), argument) = (summary(aggregate, functions), aggregate.arguments[0]);
            columns.push((format!("CASE WHEN t.doubt = 0 THEN {total} END"), data_type));
            columns.push((format!("count(t.value_{argument})"), DataType::Int64));
        }
        let (totals, types): (Vec<String>, Vec<DataType>) = columns.into_iter().unzip();
        let touched = format!("max(t.doubt) OVER ({}) AS touched", partitioned(&input.known(&grouping.groups)));
        let rows = Select { columns: vec![touched], groups: keys, ..rows_of(&input.name, &[]) };
        let summed =
            self.between("summed", Row { values: totals, doubt: "t.doubt".into(), marks: Vec::new() }.from(rows));
        // The shadows of the one group leave a row of NULLs, which says that it is touched.
        let is_sent = if grouping.groups.is_empty() { "1 = 1" } else { "t.doubt = 0" };
        let values = values("t", 0..types.len()).into_iter().zip(types).collect();
        self.parts.add(Shipment { values, rows: rows_of(&summed, &["t.touched = 1", is_sent]), ..Shipment::default() })
    }
}

/// What stands for the arguments of an aggregate in some rows. For a count, any of them does.
fn summary(aggregate: &Aggregate, functions: &Functions) -> (String, DataType) {
    let column = aggregate.arguments[0];
    let (value, data_type) = (format!("t.value_{column}"), functions.types[column].clone());
    match aggregate.function {
        _ if aggregate.distinct => (value, data_type),
        Function::Sum | Function::Average => {
            let wide =
                if data_type.is_floating() { DataType::Float64 } else { DataType::Decimal128(38, scale(&data_type)) };
            (format!("sum({})", functions.term(&value, column)), wide)
        }
        _ => (functions.extreme(&value, column, aggregate.function != Function::Maximum, ""), data_type),
    }
}
