//! The steps that give the rows of a table: stored or derived, and after any preference.

use std::collections::HashMap;

use surely_solve::Control;
use surely_source::remote::Dialect;
use surely_source::{Declared, Error, Rank, RankedBy, Result};

use super::select::Select;
use super::statement::Statement;
use crate::bind::ranking_expression;
use crate::plan::{self, NodeId, Operator, Plan};
use crate::program::type_of;
use crate::rewrite::names::Names;

impl Statement<'_> {
    /// Whether the rows of all the tables of a plan can be printed.
    pub fn has_sources(plan: &Plan, dialect: Dialect) -> bool {
        plan.tables.iter().all(|table| Statement::new(plan, dialect).source(table).is_ok())
    }

    /// The name of a table's rows, after any preference.
    pub(super) fn source(&mut self, table: &Declared) -> Result<String> {
        let rows = match self.plan.derived.get(&table.name) {
            Some(input) => self.derived(table, input)?,
            None => self.stored(table)?,
        };
        if table.prefer.is_empty() {
            return Ok(rows);
        }
        let order = table.prefer.iter().map(|rank| self.sort_key(table, rank)).collect::<Result<Vec<_>>>()?.join(", ");
        let key = self.columns("t", table, table.key().iter().copied())?.join(", ");
        let block = if key.is_empty() { key } else { format!("PARTITION BY {key} ") };
        let place = Names::avoiding(table.columns().iter().map(String::as_str)).fresh("place", "_in_block");
        let ranked = format!("(SELECT t.*, rank() OVER ({block}ORDER BY {order}) AS {place} FROM {rows} AS t) AS t");
        let apart = self.is_apart(table)?.map_or(String::new(), |apart| format!(" OR {apart}"));
        let conditions = vec![format!("t.{place} = 1{apart}")];
        let select = Select { columns: vec!["t.*".into()], from: vec![ranked], conditions, ..Select::default() };
        Ok(self.step(&table.name, "_preferred", "The top-ranked rows of each key.", select))
    }

    fn stored(&mut self, table: &Declared) -> Result<String> {
        let remote = table.table.as_ref().and_then(|table| table.remote());
        let path = remote.map_or(vec![table.name.clone()], |remote| remote.path.clone());
        let mut stored = path.iter().map(|part| self.dialect.identifier(part)).collect::<Result<Vec<_>>>()?.join(".");
        if let Some(remote) = remote.filter(|remote| !remote.withheld.is_empty()) {
            let granted = remote.columns.iter().map(|column| self.dialect.identifier(&column.name));
            stored = format!("(SELECT {} FROM {stored})", granted.collect::<Result<Vec<_>>>()?.join(", "));
        }
        if table.table.is_some() {
            return Ok(stored);
        }
        let name = self.names.fresh(&table.name, "_rows");
        let (comment, columns) =
            (self.comment(&format!("The columns of {}, by position.", table.name)), table.columns().join(", "));
        self.steps.push(format!("{comment}\n{name}({columns}) AS (SELECT * FROM {stored})"));
        Ok(name)
    }

    /// One term of a preference, over the row `t`.
    fn sort_key(&self, table: &Declared, rank: &Rank) -> Result<String> {
        let (value, data_type) = match (&rank.by, self.plan.derived.get(&table.name)) {
            (&RankedBy::Column(column), Some(input)) => {
                (self.column("t", table, column)?, input.types()[column].clone())
            }
            (&RankedBy::Column(column), None) => {
                (self.column("t", table, column)?, table.fields(&[column], &Control::default())?[0].data_type.clone())
            }
            (RankedBy::Expression(text), _) => {
                let (expr, plan) = ranking_expression(table, text, &Control::default())?;
                (self.print_in(&plan, &|_| "t".into(), |printer| printer.term(&expr))?, type_of(&expr, &plan)?)
            }
        };
        let (direction, nulls) =
            (if rank.descending { "DESC" } else { "ASC" }, if rank.nulls_first { "FIRST" } else { "LAST" });
        Ok(format!("{} {direction} NULLS {nulls}", self.dialect.ordered(value, &data_type)))
    }

    /// Adds a step for each node of the plan of a derived table, and gives the name of the last.
    fn derived(&mut self, table: &Declared, input: &Plan) -> Result<String> {
        // Below the top, the columns of a step are named by their positions.
        let (mut input, mut steps) = (input.clone(), HashMap::new());
        let numbered = |width: usize| Vec::from_iter((1..=width).map(|position| format!("value_{position}")));
        for occurrence in input.occurrences.iter_mut().filter(|occurrence| occurrence.node().is_some()) {
            occurrence.columns = numbered(occurrence.types.len());
        }
        for node in input.below(input.root) {
            let names = if node == input.root { input.names.clone() } else { numbered(input[node].types.len()) };
            let all_of = |below: &NodeId| format!("  SELECT * FROM {}", steps[below]);
            let body = match &input[node].operator {
                Operator::Conjunction(select) => self.joined(&input, select, &names, &steps)?.to_string(),
                Operator::Union(inputs) => Vec::from_iter(inputs.iter().map(all_of)).join("\n  UNION ALL\n"),
                Operator::Distinct(below) => format!("  SELECT DISTINCT * FROM {}", steps[below]),
                _ => return Err(Error::refused("rewriting the first row of each partition of such rows", "use query")),
            };
            steps.insert(node, self.step(&table.name, "_rows", "Rows among which the query picks.", body));
        }
        Ok(steps.remove(&input.root).unwrap_or_default())
    }

    fn joined(
        &mut self,
        plan: &Plan,
        select: &plan::Select,
        names: &[String],
        steps: &HashMap<NodeId, String>,
    ) -> Result<Select> {
        let mut from = Vec::new();
        for &atom in &select.atoms {
            let stored = plan.table_of(atom).map(|table| self.stored(table)).transpose()?;
            let rows = stored.or_else(|| steps.get(&plan.node_of(atom)?).cloned()).unwrap_or_default();
            from.push(format!("{rows} AS t{atom}"));
        }
        let from = Vec::from_iter(from.into_iter().reduce(|a, b| format!("{a}, {b}")));
        self.print_in(plan, &|atom| format!("t{atom}"), |printer| {
            let named = |(output, name): (_, &String)| {
                Ok(format!("{} AS {}", printer.term(output)?, self.dialect.identifier(name)?))
            };
            let columns = select.outputs.iter().zip(names).map(named).collect::<Result<_>>()?;
            let conditions = select.conditions.iter().map(|own| printer.conjunct(own)).collect::<Result<_>>()?;
            Ok(Select { columns, from, conditions, ..Select::default() })
        })
    }
}
