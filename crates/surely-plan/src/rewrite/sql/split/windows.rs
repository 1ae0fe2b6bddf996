//! Windows and picks. The engine finishes each partition that has no tie, and that no shadow may fall into.

use super::facts::name_of;
use super::functions::Functions;
use super::steps::{Row, Step, Steps, flag, partitioned, rows_of, values};
use super::tasks::Task;
use crate::plan::{NodeId, Window, WindowFunction};
use crate::rewrite::sql::select::Select;

/// What stands in the parentheses of an `OVER`. Some engines insist on an order.
fn over(partition: &[String], order: &[String]) -> String {
    let order = if order.is_empty() { "t.doubt".into() } else { order.join(", ") };
    format!("{} ORDER BY {order}", partitioned(partition))
}

impl Steps<'_> {
    pub fn window(&mut self, node: NodeId, window: &Window, input: &Step) -> (Step, Task) {
        let (functions, types) =
            (Functions { dialect: self.statement.dialect, types: &input.types }, &self.plan()[node].types);
        let partition = values("t", window.partition.iter().copied());
        let ordered = over(&partition, &functions.order(&window.order));
        let finished: Option<Vec<String>> =
            window.functions.iter().map(|own| functions.of_window(own, &ordered)).collect();
        let (mut rows, mut reasons) = (input.name.clone(), Vec::from_iter(self.near_shadow(input, &window.partition)));
        if finished.is_none() {
            self.leave(&window.place.text);
            reasons = vec!["1 = 1".into()];
        } else if window.functions.iter().any(WindowFunction::breaks_ties) {
            let keys = [partition.clone(), values("t", window.order.iter().map(|key| key.column))].concat();
            let peers = format!("count(*) OVER ({})", partitioned(&keys));
            rows = self.with_columns("peers", rows_of(&rows, &[]), &[("peers", peers)]);
            reasons.push(format!("max(t.peers) OVER ({}) > 1", partitioned(&input.known(&window.partition))));
        }
        let has_doubt = !reasons.is_empty();
        let touched = self.with_columns("touched", rows_of(&rows, &[]), &[("touched", flag(reasons))]);
        let mut columns = match finished {
            Some(all) => Vec::from_iter(all.iter().map(|value| format!("CASE WHEN t.touched = 0 THEN {value} END"))),
            None => types[..window.functions.len()].iter().map(|data_type| self.null(data_type)).collect(),
        };
        columns.extend(values("t", 0..types.len() - window.functions.len()));
        // Only rows that agree on everything can swap their numbers.
        let number =
            format!("row_number() OVER ({})", over(&partition, &[input.values("t"), input.marks("t")].concat()));
        let marks =
            self.marked(node, name_of(&[partition, vec![number]].concat(), functions.dialect), input.marks("t"));
        let body = Row { values: columns, doubt: "t.touched".into(), marks }.from(rows_of(&touched, &[]));
        let step = self.add(node, body, [vec![true; window.functions.len()], input.vague.clone()].concat(), has_doubt);
        (step, if has_doubt { Task::Apply(vec![self.ship_touched(input, &touched)]) } else { Task::Nothing })
    }

    /// Of a partition's settled rows, only the best can come first.
    pub fn pick(&mut self, node: NodeId, window: &Window, input: &Step) -> (Step, Task) {
        let functions = Functions { dialect: self.statement.dialect, types: &input.types };
        let partition = values("t", window.partition.iter().copied());
        let rows = self.between("different", input.row().from(Select { distinct: true, ..rows_of(&input.name, &[]) }));
        let by_doubt = over(&[partition.clone(), vec!["t.doubt".into()]].concat(), &functions.order(&window.order));
        let ranked =
            self.with_columns("ranked", rows_of(&rows, &[]), &[("place", format!("rank() OVER ({by_doubt})"))]);
        let is_tied = format!("count(*) OVER ({}) > 1", partitioned(&partition));
        let reasons = self.near_shadow(input, &window.partition).into_iter().chain([is_tied]);
        let best = rows_of(&ranked, &["(t.place = 1 OR t.doubt = 1)"]);
        let touched = self.with_columns("touched", best, &[("touched", flag(reasons))]);
        let row =
            Row { values: values("t", 0..self.plan()[node].types.len()), doubt: "t.touched".into(), ..input.row() };
        let step = self.add(node, row.from(rows_of(&touched, &[])), input.vague.clone(), true);
        (step, Task::Apply(vec![self.ship_touched(input, &touched)]))
    }
}
