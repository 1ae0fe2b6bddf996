//! The ranges of aggregates over one table, as SQL. Blocks are independent there, so each has a closed form.
//!
//! A group has one *line* for all its rows without rivals, and one for each contested key with a row in it.

use arrow::datatypes::DataType;
use datafusion_expr::Expr;
use datafusion_expr::utils::split_conjunction;
use surely_solve::range::Function;
use surely_source::remote::Dialect;
use surely_source::{Error, Result};

use super::expressions::Printer;
use super::select::{Select, all};
use super::statement::Statement;
use crate::aggregation::Aggregation;
use crate::compiled::Compiled;
use crate::plan::{self, Aggregate, Ref};
use crate::rewrite::names::Names;

/// The columns that one aggregate adds to each step.
#[derive(Default)]
struct Columns {
    /// Whether a sum of integers stays in the type that the engine gives it.
    leaves_sums: bool,
    lines: Vec<String>,
    running: Vec<String>,
    totals: Vec<String>,
}

/// Why a query has no such statement, if it has none.
pub fn obstacle(Compiled { plan, aggregation, .. }: &Compiled, with_status: bool) -> Option<&'static str> {
    let Ok(aggregation) = aggregation else { return Some("a query that is more than one aggregation") };
    let aggregation = aggregation.as_ref()?;
    let is_one_table = matches!(plan.select(aggregation.input).atoms[..], [only] if plan.table_of(only).is_some());
    let is_convex = |condition: &Expr| split_conjunction(condition).into_iter().all(|part| Ref::of(part).is_some());
    match &aggregation.having {
        _ if !is_one_table => Some("an aggregate over more than the rows of one table"),
        _ if aggregation.distinct => Some("groups that the selected columns do not tell apart"),
        _ if aggregation.aggregates.iter().any(|aggregate| aggregate.distinct) => Some("a DISTINCT aggregate"),
        _ if !aggregation.is_safe_from_nan(plan) => {
            Some("arithmetic around an aggregate whose bounds a NaN would move")
        }
        Some(having) if with_status || !is_convex(&having.condition) => Some("a HAVING with OR, NOT, IN or <>"),
        _ => None,
    }
}

/// Columns that may follow the ranges, in this order. Each is 1 or 0.
#[derive(Clone, Copy, Default)]
pub struct Flags {
    /// Whether an aggregate may have a value in some repairs and none in others, or is a sum that is not finite.
    pub with_nulls: bool,
    /// Whether the group is certain. Without this column, only the certain groups are listed.
    pub with_status: bool,
}

/// The groups with their ranges.
pub fn statement(compiled: &Compiled, dialect: Dialect, Flags { with_nulls, with_status }: Flags) -> Result<String> {
    let plan = &compiled.plan;
    let unfit = |what| Error::refused(format!("rewriting {what}"), "");
    obstacle(compiled, with_status).map_or(Ok(()), |what| Err(unfit(what)))?;
    let aggregation = compiled.aggregation()?.expect("only a query with aggregates has ranges");
    let (input, types) = (plan.select(aggregation.input), aggregation.value_types(plan));
    let table = plan.table_of(input.atoms[0]).expect("there is no obstacle");
    let mut statement =
        Statement::explained(plan, dialect, "The least and the greatest value of each aggregate over all repairs");
    let sums_floats = |(own, argument): (&Aggregate, &DataType)| own.function.adds_up() && argument.is_floating();
    let float_sums = aggregation.aggregates.iter().zip(&types[aggregation.groups..]).map(sums_floats);
    let float_sums = Vec::from_iter((1..).zip(float_sums).filter_map(|(i, is_one): (usize, bool)| is_one.then_some(i)));
    if !float_sums.is_empty() {
        statement.header.push("No sum or average is assumed to have both infinities among its rows.".into());
    }
    let groups: Vec<String> = (1..=aggregation.groups).map(|i| format!("group_{i}")).collect();
    let names = groups.iter().cloned().chain((1..).map(|i| format!("value_{i}")));
    let mut columns = statement.key_columns(table)?;
    for (i, (output, name)) in aggregation.values.iter().map(|&column| &input.outputs[column]).zip(names).enumerate() {
        let (value, counts) = (
            statement.term(output)?,
            i.checked_sub(aggregation.groups)
                .is_some_and(|i| aggregation.aggregates[i].function == plan::Function::Count),
        );
        columns.push(if counts {
            format!("CASE WHEN {value} IS NOT NULL THEN 1 END AS {name}")
        } else {
            format!("{value} AS {name}")
        });
    }
    let (source, filters) = (statement.source(table)?, statement.conjuncts(&input.conditions)?);
    let from = |from: String, more: Option<String>| Select {
        columns: columns.clone(),
        from: vec![from],
        conditions: filters.iter().cloned().chain(more).collect(),
        ..Select::default()
    };
    let rows = match statement.is_apart(table)? {
        Some(apart) => format!(
            "{}\n  UNION ALL\n{}",
            from(format!("{source} AS t"), Some(format!("NOT ({apart})"))),
            from(statement.rows_apart(table, &source, &apart)?, None)
        ),
        None => from(format!("{source} AS t"), None).to_string(),
    };
    let passing = statement.step(
        &table.name,
        "_passing",
        "The rows that meet the query. Exact copies with a NULL in the key are one row.",
        rows,
    );
    let (from, by_block) = match table.key {
        Some(_) => statement.rivals(table, &source, &passing, false)?,
        None => (
            vec![
                format!("{passing} AS p"),
                format!("CROSS JOIN (SELECT {} AS rivals) AS r", dialect.cast("NULL", &DataType::Int64)),
            ],
            vec!["r.rivals".into()],
        ),
    };
    // What is an integer in a sample may have a fraction in the database, and a cast would round its sum.
    let is_sample = table.table.as_ref().is_some_and(|table| table.remote().is_none());
    let is_bare = aggregation.having.is_none() && aggregation.columns.iter().all(|(expr, _)| Ref::of(expr).is_some());
    let mut all_columns = Columns { leaves_sums: is_sample && is_bare, ..Columns::default() };
    for (i, aggregate) in aggregation.aggregates.iter().enumerate() {
        all_columns.add(i + 1, aggregate, &types[aggregation.groups + i], &groups, dialect);
    }
    let of_rows: Vec<String> = groups.iter().map(|group| format!("p.{group}")).collect();
    let forced = "CASE WHEN r.rivals IS NULL OR count(*) = r.rivals THEN 1 ELSE 0 END AS forced".to_string();
    let select = Select {
        columns: [of_rows.clone(), vec![forced], all_columns.lines].concat(),
        from,
        groups: [of_rows, by_block].concat(),
        ..Select::default()
    };
    let mut lines = statement.step(
        "contributions",
        "",
        "What a group gets from its rows without rivals, and from each contested key.",
        select,
    );
    if !all_columns.running.is_empty() {
        let select = Select {
            columns: [vec!["t.*".into()], all_columns.running].concat(),
            from: vec![format!("{lines} AS t")],
            ..Select::default()
        };
        lines = statement.step(
            "running_averages",
            "",
            "An average is extreme with all forced values and some run of the best others.",
            select,
        );
    }
    let is_certain = if groups.is_empty() { "1" } else { "max(forced)" };
    let columns = [groups.clone(), vec![format!("{is_certain} AS is_certain")], all_columns.totals].concat();
    let totals = statement.step(
        "group_ranges",
        "",
        "The ranges.",
        Select { columns, from: vec![lines], groups, ..Select::default() },
    );
    let mut select = selected(&statement, aggregation)?;
    select.from.push(format!("{totals} AS t"));
    let mut names = Names::avoiding(plan.result_names().iter().map(String::as_str));
    if with_nulls {
        let is_partial = |own: &Aggregate| !own.function.is_zero_without_rows();
        let partial = aggregation.aggregates.iter().zip(1..).filter(|own| is_partial(own.0));
        let tests = partial.map(|(_, i)| format!("t.assured_{i} = 0 AND t.min_{i} IS NOT NULL"));
        let infinity = dialect.cast("'Infinity'", &DataType::Float64);
        let unbounded = float_sums.iter().map(|i| format!("abs(t.min_{i}) >= {infinity}"));
        let any = tests.chain(unbounded).reduce(|a, b| format!("{a} OR {b}")).unwrap_or("1 = 0".into());
        select.columns.push(format!("CASE WHEN {any} THEN 1 ELSE 0 END AS {}", names.fresh("may_be_null", "")));
    }
    if with_status {
        select.columns.push(format!("t.is_certain AS {}", names.fresh("is_certain", "")));
        return Ok(statement.finish(format!("{select:#}")));
    }
    select.conditions.insert(0, "t.is_certain = 1".into());
    statement.in_order(select, plan.offset, plan.limit)
}

impl Columns {
    fn add(&mut self, i: usize, aggregate: &Aggregate, argument: &DataType, groups: &[String], dialect: Dialect) {
        let function = aggregate.function.searched().expect("an aggregation has no other functions");
        let mut value = dialect.ordered(format!("p.value_{i}"), argument);
        // What is a float in a sample may be a real in PostgreSQL, which would add it up in 32 bits.
        if dialect == Dialect::Postgres && argument.is_floating() && aggregate.data_type == DataType::Float64 {
            value = dialect.cast(&value, &DataType::Float64);
        }
        // The line has a value in every repair.
        let assured = format!("count({value}) >= coalesce(r.rivals, 1)");
        self.lines.push(format!("CASE WHEN {assured} THEN 1 ELSE 0 END AS assured_{i}"));
        self.totals.push(format!("max(assured_{i}) AS assured_{i}"));
        if function == Function::Average {
            self.lines.push(format!(
                "CASE WHEN r.rivals IS NULL THEN count({value}) WHEN count({value}) > 0 THEN 1 ELSE 0 END AS count_{i}"
            ));
        }
        for (end, best, worst, better, order) in [("min", "min", "max", "<", "ASC"), ("max", "max", "min", ">", "DESC")]
        {
            let name = format!("{end}_{i}");
            let own = dialect.ordered(name.clone(), argument);
            let (line, total) = match (function, end) {
                (Function::Sum, _) => (
                    format!(
                        "CASE WHEN r.rivals IS NULL THEN sum({value}) WHEN {assured} OR {best}({value}) {better} 0 THEN {best}({value}) END"
                    ),
                    format!("coalesce(sum({name}), 0)"),
                ),
                (Function::Minimum, "min") | (Function::Maximum, "max") => {
                    (format!("{best}({value})"), format!("{best}({own})"))
                }
                // The assured lines bound it; without any, one row can stand alone.
                (Function::Minimum | Function::Maximum, _) => (
                    format!("CASE WHEN r.rivals IS NULL THEN {worst}({value}) ELSE {best}({value}) END"),
                    format!("coalesce({worst}(CASE WHEN assured_{i} = 1 THEN {own} END), {best}({own}))"),
                ),
                (Function::Average, _) => {
                    let partition =
                        if groups.is_empty() { String::new() } else { format!("PARTITION BY {} ", groups.join(", ")) };
                    let window = format!(
                        "OVER ({partition}ORDER BY CASE WHEN assured_{i} = 0 THEN {name} END {order} NULLS FIRST)"
                    );
                    let sum = dialect.cast(&format!("sum({name}) {window}"), &DataType::Float64);
                    self.running.push(format!("{sum} / nullif(sum(count_{i}) {window}, 0) AS average_{name}"));
                    (
                        format!("CASE WHEN r.rivals IS NULL THEN sum({value}) ELSE {best}({value}) END"),
                        format!("{best}(average_{name})"),
                    )
                }
            };
            self.lines.push(format!("{line} AS {name}"));
            // Some engines sum integers as decimals, which divide differently.
            let is_left = self.leaves_sums && aggregate.function == plan::Function::Sum;
            let total = if function == Function::Sum && aggregate.data_type == DataType::Int64 && !is_left {
                dialect.cast(&total, &DataType::Int64)
            } else {
                total
            };
            self.totals.push(format!("{total} AS {name}"));
        }
    }
}

/// The selected columns and the `HAVING`, over the step of ranges as `t`.
fn selected(statement: &Statement, aggregation: &Aggregation) -> Result<Select> {
    let (plan, dialect) = (statement.plan, statement.dialect);
    let at = |end: &str, expr: &Expr| {
        let column = |Ref { column, .. }| {
            Ok(column
                .checked_sub(aggregation.groups)
                .map_or(format!("t.group_{}", column + 1), |i| format!("t.{end}_{}", i + 1)))
        };
        Printer { dialect, plan, column: &column }.term(expr)
    };
    let (mut select, mut values) = (Select::default(), Vec::new());
    for (expr, aggregate) in &aggregation.columns {
        let (a, b) = (at("min", expr)?, at("max", expr)?);
        match aggregate {
            None => values.push(a),
            Some(_) if Ref::of(expr).is_some() => values.extend([a, b]),
            Some(_) => {
                values.extend(["<", ">"].map(|better| format!("CASE WHEN {a} {better} {b} THEN {a} ELSE {b} END")))
            }
        }
    }
    select.columns =
        values.iter().zip(statement.result_names()?).map(|(value, name)| format!("{value} AS {name}")).collect();
    if let Some(having) = &aggregation.having {
        select.conditions.extend(
            (aggregation.aggregates[having.aggregate].function != plan::Function::Count)
                .then(|| format!("t.assured_{} = 1", having.aggregate + 1)),
        );
        for threshold in &having.thresholds {
            select.conditions.push(all([at("min", threshold)?, at("max", threshold)?]));
        }
    }
    Ok(select)
}
