//! The first-order method's plan as SQL.
//!
//! Each step joins an atom's passing rows with the later steps' results, and keeps the values that as many rows of a
//! block show as the block has. Exact copies count on both sides, and a NULL key meets no rivals.

use surely_solve::sat::Question;
use surely_theory::first_order::Step;
use surely_theory::{Var, VarSet};

use super::{Dialect, Select, Statement, all};
use crate::Result;
use crate::conjunction::{Conjunction, Output};
use crate::plan::{Plan, Ref};
use crate::rewrite::{FirstOrder, Names};

struct Steps<'a> {
    statement: Statement<'a>,
    conjunction: &'a Conjunction,
    /// Each variable's column.
    names: Vec<String>,
}

/// For a user, or for an engine that is asked `question`. In the latter case the rows end with a column that is 1 for
/// a certain answer, and 0 for an answer of the plain query, which may be listed as both.
pub(crate) fn statement(
    plan: &Plan,
    first_order: &FirstOrder,
    dialect: Dialect,
    question: Option<Question>,
) -> Result<String> {
    let FirstOrder { conjunction, order, assumed, .. } = first_order;
    let mut statement = Statement::explained(plan, dialect, "The certain answers");
    for &(table, column) in assumed {
        let table = &plan.tables[table];
        statement.header.push(format!(
            "This assumes that the selected key column {}.{} is not NULL.",
            table.name,
            table.columns()[column]
        ));
    }
    let reserved: Vec<String> = (1..=plan.tables.iter().map(|table| table.key().len()).max().unwrap_or(0))
        .map(|i| format!("key_{i}"))
        .collect();
    let mut taken = Names::avoiding(reserved.iter().map(String::as_str).chain(["rivals", "holds"]));
    let names = conjunction
        .declared_query(plan)
        .names
        .iter()
        .map(|name| dialect.identifier(&taken.fresh(name, "")))
        .collect::<Result<_>>()?;
    let mut steps = Steps { statement, conjunction, names };
    let mut selects = Vec::new();
    for certain in [true, false].into_iter().filter(|&certain| {
        question.unwrap_or(Question::Certain) != if certain { Question::Possible } else { Question::Certain }
    }) {
        let parts: Vec<String> = order.parts.iter().map(|step| steps.step(step, certain)).collect::<Result<_>>()?;
        if plan.is_boolean() && question.is_none() {
            let holds = all(parts.iter().map(|part| format!("EXISTS (SELECT 1 FROM {part})")));
            return Ok(steps.statement.finish(format!("SELECT {holds} AS certain")));
        }
        let mut select = steps.answers(&order.parts, &parts)?;
        select.columns.extend(question.map(|_| {
            format!(
                "{} AS {}",
                u8::from(certain),
                Names::avoiding(plan.result_names().iter().map(String::as_str)).fresh("is_certain", "")
            )
        }));
        selects.push(select);
    }
    match (selects.pop(), selects.pop(), question) {
        (Some(possible), Some(certain), _) => {
            Ok(steps.statement.finish(format!("{certain:#}\nUNION ALL\n{possible:#}")))
        }
        (only, _, None) => steps.statement.in_order(only.unwrap_or_default(), plan.offset, plan.limit),
        (Some(only), ..) if plan.limit.is_some() => {
            steps.statement.in_order(only, 0, plan.limit.map(|limit| limit.saturating_add(plan.offset)))
        }
        (only, ..) => Ok(steps.statement.finish(format!("{:#}", only.unwrap_or_default()))),
    }
}

impl Steps<'_> {
    /// Joins `step`, whose columns are `bound`, on the variables that have a value already. The others get theirs from it.
    fn join(&self, step: &str, bound: &VarSet, values: &mut Vec<(Var, String)>) -> String {
        let mut equalities = Vec::new();
        for &var in bound {
            let theirs = format!("{step}.{}", self.names[var.0]);
            match values.iter().find(|value| value.0 == var) {
                Some((_, ours)) => equalities.push(format!("{theirs} = {ours}")),
                None => values.push((var, theirs)),
            }
        }
        format!("JOIN {step} ON {}", all(equalities))
    }

    /// Adds the steps for a part, and gives the name of the last. Unless `certain`, conflicts are ignored.
    fn step(&mut self, step: &Step, certain: bool) -> Result<String> {
        let rest: Vec<String> = step.rest.iter().map(|step| self.step(step, certain)).collect::<Result<_>>()?;
        let (plan, atom) = (self.statement.plan, &self.conjunction.atoms[step.atom.0]);
        let Some(table) = plan.table_of(atom.occurrence) else { return Ok(String::new()) };
        let source = self.statement.source(table)?;
        let members = self.conjunction.variables.iter().enumerate().filter(|(_, variable)| variable.is_needed());
        let members: Vec<_> =
            members.filter_map(|(var, variable)| Some((Var(var), variable.member_in(step.atom.0)?))).collect();
        let mut values =
            members.iter().map(|(var, member)| Ok((*var, self.statement.term(member)?))).collect::<Result<Vec<_>>>()?;
        let mut select = Select {
            from: vec![format!("{source} AS t")],
            conditions: self.statement.conjuncts(&atom.filters)?,
            ..Select::default()
        };
        select.from.extend(
            step.rest
                .iter()
                .zip(&rest)
                .map(|(inner, name)| self.join(name, &inner.bound, &mut values))
                .collect::<Vec<_>>(),
        );
        select.columns = values
            .iter()
            .filter(|value| step.bound.contains(&value.0))
            .map(|(var, value)| format!("{value} AS {}", self.names[var.0]))
            .collect();
        let mut read = members.iter().map(|member| member.1).chain(&atom.filters).flat_map(Ref::all);
        // Rivals cannot disagree on the key.
        if !certain
            || table.key.is_none()
            || table.consistent
            || read.all(|reference| table.key().contains(&reference.column))
        {
            let comment = format!(
                "What the rows of {} show{}.",
                table.name,
                if certain { "; no conflict can change it" } else { " in some repair" }
            );
            return Ok(self.statement.step(
                &table.name,
                if certain { "_certain" } else { "_possible" },
                &comment,
                Select { distinct: true, ..select },
            ));
        }
        let narrow = !select.conditions.is_empty() || !rest.is_empty();
        select.columns.splice(..0, self.statement.key_columns(table)?);
        let passing = self.statement.step(
            &table.name,
            "_passing",
            &format!("The rows of {} that meet the query.", table.name),
            select,
        );
        let (from, mut groups) = self.statement.rivals(table, &source, &passing, narrow)?;
        let columns: Vec<String> = step.bound.iter().map(|var| format!("p.{}", self.names[var.0])).collect();
        groups.extend_from_slice(&columns);
        let select = Select {
            distinct: true,
            columns,
            from,
            groups,
            having: Some("r.rivals IS NULL OR count(*) = r.rivals".into()),
            ..Select::default()
        };
        Ok(self.statement.step(
            &table.name,
            "_certain",
            "What a row without rivals shows, or all the rows of one key.",
            select,
        ))
    }

    fn answers(&self, steps: &[Step], parts: &[String]) -> Result<Select> {
        let (mut select, mut values) = (Select::default(), Vec::new());
        for (step, part) in steps.iter().zip(parts) {
            let join = self.join(part, &step.bound, &mut values);
            select.from.push(if select.from.is_empty() { part.clone() } else { join });
        }
        for (output, name) in self.conjunction.outputs.iter().zip(self.statement.result_names()?) {
            let value = match output {
                Output::Var(var) => {
                    values.iter().find(|value| value.0 == *var).map(|value| value.1.clone()).unwrap_or_default()
                }
                Output::Late(constant) => self.statement.term(constant)?,
            };
            select.columns.push(format!("{value} AS {name}"));
        }
        Ok(select)
    }
}
