//! Constants and the set operations.

use arrow::array::ArrayRef;
use datafusion_common::ScalarValue;
use surely_source::Result;

use super::steps::{Row, Step, Steps, flag, partitioned, rows_of, union_all, values};
use super::tasks::Task;
use crate::datafusion_error::Translated;
use crate::plan::NodeId;
use crate::rewrite::sql::select::Select;
use crate::scalar::literal;

/// The columns that are vague in any of some steps.
fn vague_in_any(steps: &[Step]) -> Vec<bool> {
    (0..steps[0].types.len()).map(|column| steps.iter().any(|step| step.vague[column])).collect()
}

fn distinct_rows(step: &Step, more: Vec<String>) -> Select {
    Row { marks: Vec::new(), ..step.row() }.from(Select { distinct: true, columns: more, ..rows_of(&step.name, &[]) })
}

impl Steps<'_> {
    pub fn constants(&mut self, node: NodeId, columns: &[ArrayRef], rows: usize) -> Result<(Step, Task)> {
        let settled = |values| Row { values, doubt: "0".into(), marks: Vec::new() };
        let cell = |column, row| self.statement.term(&literal(ScalarValue::try_from_array(column, row).translated()?));
        let row = |row| columns.iter().map(|column| cell(column, row)).collect::<Result<_>>();
        let mut selects: Vec<Select> =
            (0..rows).map(|own| Ok(settled(row(own)?).from(Select::default()))).collect::<Result<_>>()?;
        // This one gives the columns their types, even if there is no row.
        let nulls = self.plan()[node].types.iter().map(|data_type| self.null(data_type)).collect();
        selects.insert(0, settled(nulls).from(Select { conditions: vec!["1 = 0".into()], ..Select::default() }));
        Ok((self.add(node, union_all(selects), Vec::new(), false), Task::Nothing))
    }

    pub fn union(&mut self, node: NodeId, inputs: &[Step]) -> (Step, Task) {
        let sides = inputs.iter().enumerate().map(|(side, step)| {
            let passed = inputs.iter().enumerate().flat_map(|(other, own)| match other == side {
                true => own.marks("t"),
                false => vec![self.text("NULL"); own.marks],
            });
            let marks = self.marked(node, self.text(&side.to_string()), passed.collect());
            Row { marks, ..step.row() }.from(rows_of(&step.name, &[]))
        });
        let (body, has_doubt) = (union_all(sides), inputs.iter().any(|step| step.has_doubt));
        (self.add(node, body, vague_in_any(inputs), has_doubt), Task::Apply(vec![None; inputs.len()]))
    }

    pub fn distinct(&mut self, node: NodeId, input: &Step) -> (Step, Task) {
        let (rows, all) = (distinct_rows(input, Vec::new()), Vec::from_iter(0..input.types.len()));
        // Where nothing counts the rows, a settled one may stand beside others that are equal to it.
        let Some(is_near) = self.near_shadow(input, &all).filter(|_| self.compiled.counted[node.0]) else {
            return (self.add(node, rows, input.vague.clone(), input.has_doubt), Task::Apply(vec![None]));
        };
        let (rows, unmarked) = (self.between("different", rows), Step { marks: 0, ..input.clone() });
        let touched = self.with_columns("touched", rows_of(&rows, &[]), &[("touched", flag([is_near]))]);
        let body = Row { doubt: "t.touched".into(), ..unmarked.row() }.from(rows_of(&touched, &[]));
        (self.add(node, body, input.vague.clone(), true), Task::Apply(vec![self.ship_touched(&unmarked, &touched)]))
    }

    pub fn difference(&mut self, node: NodeId, inputs: &[Step]) -> (Step, Task) {
        let sides = inputs.iter().zip(0..).map(|(step, side)| distinct_rows(step, vec![format!("{side} AS side")]));
        let (name, has_doubt) = (self.between("sides", union_all(sides)), inputs.iter().any(|step| step.has_doubt));
        let both = Step { name, types: inputs[0].types.clone(), vague: vague_in_any(inputs), marks: 0, has_doubt };
        let is_near = self.near_shadow(&both, &Vec::from_iter(0..both.types.len()));
        let removed = format!("max(t.side) OVER ({})", partitioned(&both.values("t")));
        let more = [("touched", flag(is_near)), ("removed", removed)];
        let touched = self.with_columns("touched", rows_of(&both.name, &[]), &more);
        let left = rows_of(&touched, &["t.side = 0", "(t.touched = 1 OR t.removed = 0)"]);
        let step =
            self.add(node, Row { doubt: "t.touched".into(), ..both.row() }.from(left), both.vague.clone(), has_doubt);
        let mut ship =
            |side| has_doubt.then(|| self.ship(&both, rows_of(&touched, &["t.doubt = 0", "t.touched = 1", side])));
        (step, Task::Apply(vec![ship("t.side = 0"), ship("t.side = 1")]))
    }

    /// Engines have no common way to repeat a row.
    pub fn repeat(&mut self, node: NodeId, input: &Step) -> (Step, Task) {
        self.leave("INTERSECT ALL and EXCEPT ALL");
        let row = Row { values: values("t", 1..input.types.len()), doubt: "1".into(), marks: input.marks("t") };
        let step = self.add(node, row.from(rows_of(&input.name, &[])), input.vague[1..].into(), true);
        (step, Task::Apply(vec![Some(self.ship(input, rows_of(&input.name, &["t.doubt = 0"])))]))
    }
}
