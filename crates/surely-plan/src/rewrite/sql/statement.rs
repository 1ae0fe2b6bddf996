//! A statement with named steps, and the steps that every kind of statement needs.

use datafusion_expr::Expr;
use surely_source::remote::Dialect;
use surely_source::{Declared, Result};
use surely_theory::drawing::printable;

use super::expressions::Printer;
use super::select::{Select, all};
use crate::plan::{Plan, Ref};
use crate::program::type_of;
use crate::rewrite::names::Names;

/// A statement under construction.
pub struct Statement<'a> {
    pub(super) plan: &'a Plan,
    pub(super) dialect: Dialect,
    pub(super) names: Names,
    pub(super) header: Vec<String>,
    pub(super) steps: Vec<String>,
}

impl<'a> Statement<'a> {
    pub fn new(plan: &'a Plan, dialect: Dialect) -> Self {
        let tables = plan.derived.values().chain([plan]).flat_map(|plan| &plan.tables);
        let names = Names::avoiding(tables.map(|table| table.name.as_str()));
        Statement { plan, dialect, names, header: Vec::new(), steps: Vec::new() }
    }

    /// Starts with comments that say what the statement gives and what it takes for granted.
    pub(super) fn explained(plan: &'a Plan, dialect: Dialect, what: &str) -> Self {
        let mut statement = Statement::new(plan, dialect);
        statement.header.push(format!("{what}, for {}.", dialect.name()));
        for table in plan.tables.iter().filter(|table| table.key.is_some()) {
            let key = table.key_names();
            let assumed = if table.consistent { " It is assumed to have no conflicts." } else { "" };
            statement.header.push(format!("The key of {} is ({}).{assumed}", table.name, key.join(", ")));
        }
        if dialect == Dialect::Sqlite {
            let assumed = "SQLite takes decimals for floats and dates for text: this is assumed to change no answer.";
            statement.header.push(assumed.into());
        }
        statement
    }

    /// Adds a step, and gives its name.
    pub(super) fn step(&mut self, stem: &str, suffix: &str, comment: &str, body: impl std::fmt::Display) -> String {
        let name = self.names.fresh(stem, suffix);
        self.steps.push(format!("{}\n{name} AS (\n{body}\n)", self.comment(comment)));
        name
    }

    pub(super) fn comment(&self, text: &str) -> String {
        // In Spark a backslash continues a comment on the next line, and `${` starts a variable.
        format!("-- {}", printable(text).trim_end_matches('\\').replace("${", "$ {"))
    }

    pub(super) fn finish(self, select: impl std::fmt::Display) -> String {
        let text = format!(
            "{}{select}",
            if self.steps.is_empty() { String::new() } else { format!("WITH\n{}\n", self.steps.join(",\n")) }
        );
        self.header.iter().map(|line| self.comment(line) + "\n").collect::<String>() + &text + "\n"
    }

    /// A column of a table or of one of its steps. What the engine stores in a type that we lack is read as text.
    pub(super) fn column(&self, alias: &str, table: &Declared, column: usize) -> Result<String> {
        let name = format!("{alias}.{}", self.dialect.identifier(table.exported_name(column)?)?);
        if table.table.as_ref().is_some_and(|table| table.is_converted(column)) {
            let construct = format!("--type for {}.{} inside its database", table.name, table.column_name(column));
            return Err(surely_source::Error::refused(construct, "CAST it in the query, or use query with --data"));
        }
        let stored = table.table.as_ref().and_then(|table| table.remote());
        Ok(stored.map_or(name.clone(), |stored| stored.columns[column].read(self.dialect, &name)))
    }

    pub(super) fn columns(
        &self,
        alias: &str,
        table: &Declared,
        columns: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<String>> {
        columns.into_iter().map(|column| self.column(alias, table, column)).collect()
    }

    /// Some columns of the table `t`, each under its own name.
    pub(super) fn selected(&self, table: &Declared, columns: impl IntoIterator<Item = usize>) -> Result<Vec<String>> {
        let named = |column| {
            let (value, name) = (self.column("t", table, column)?, self.dialect.identifier(&table.columns()[column])?);
            Ok(if value.starts_with("t.") { value } else { format!("{value} AS {name}") })
        };
        columns.into_iter().map(named).collect()
    }

    /// Prints with each occurrence of a table under an alias.
    pub(super) fn with_aliases<T>(
        &self,
        alias: &dyn Fn(usize) -> String,
        print: impl FnOnce(&Printer) -> Result<T>,
    ) -> Result<T> {
        self.print_in(self.plan, alias, print)
    }

    /// The same for the expressions of another plan.
    pub(super) fn print_in<T>(
        &self,
        plan: &Plan,
        alias: &dyn Fn(usize) -> String,
        print: impl FnOnce(&Printer) -> Result<T>,
    ) -> Result<T> {
        let column = |Ref { occurrence, column }| match plan.table_of(occurrence) {
            Some(table) => self.column(&alias(occurrence), table, column),
            None => Ok(format!(
                "{}.{}",
                alias(occurrence),
                self.dialect.identifier(&plan.occurrences[occurrence].columns[column])?
            )),
        };
        print(&Printer { dialect: self.dialect, plan, column: &column })
    }

    /// An expression over the one table `t`.
    pub fn term(&self, expr: &Expr) -> Result<String> {
        self.with_aliases(&|_| "t".into(), |printer| printer.term(expr))
    }

    pub(super) fn conjuncts(&self, conditions: &[Expr]) -> Result<Vec<String>> {
        self.with_aliases(&|_| "t".into(), |printer| {
            conditions.iter().map(|condition| printer.conjunct(condition)).collect()
        })
    }

    /// The condition that the row `t` competes with nothing because of a NULL in its key.
    pub(super) fn is_apart(&self, table: &Declared) -> Result<Option<String>> {
        let tests = self
            .columns("t", table, table.key().iter().copied())?
            .into_iter()
            .map(|column| format!("{column} IS NULL"));
        Ok(tests.reduce(|a, b| format!("{a} OR {b}")).filter(|_| !table.nulls_match))
    }

    /// The rows with a NULL in their key, without exact copies, as the table `t`.
    pub(super) fn rows_apart(&self, table: &Declared, source: &str, is_apart: &str) -> Result<String> {
        Ok(format!(
            "(SELECT DISTINCT {} FROM {source} AS t WHERE {is_apart}) AS t",
            self.selected(table, 0..table.columns().len())?.join(", ")
        ))
    }

    /// The key of the row `t`, as the columns `key_1` and so on.
    pub(super) fn key_columns(&self, table: &Declared) -> Result<Vec<String>> {
        Ok(self
            .columns("t", table, table.key().iter().copied())?
            .iter()
            .zip(1..)
            .map(|(column, i)| format!("{column} AS key_{i}"))
            .collect())
    }

    /// The condition that two values of a key column make their rows compete.
    pub(super) fn same_key(&self, table: &Declared, left: &str, right: &str) -> String {
        if table.nulls_match { self.dialect.same(left, right) } else { format!("{left} = {right}") }
    }

    /// Adds a step that counts the rows of each contested key, and gives the clause that joins it, as `r`, to the
    /// step `passing`, as `p`, with the columns to group by. With `narrow`, only keys that occur in `passing` are counted.
    pub(super) fn rivals(
        &mut self,
        table: &Declared,
        source: &str,
        passing: &str,
        narrow: bool,
    ) -> Result<(Vec<String>, Vec<String>)> {
        let (key, names) = (
            self.columns("t", table, table.key().iter().copied())?,
            Vec::from_iter((1..=table.key().len()).map(|i| format!("key_{i}"))),
        );
        let among = format!("({}) IN (SELECT {} FROM {passing})", key.join(", "), names.join(", "));
        let select = Select {
            columns: [self.key_columns(table)?, vec!["count(*) AS rivals".into()]].concat(),
            from: vec![format!("{source} AS t")],
            conditions: Vec::from_iter((narrow && !table.nulls_match && !key.is_empty()).then_some(among)),
            groups: key,
            having: Some("count(*) > 1".into()),
            ..Select::default()
        };
        let rivals = self.step(&table.name, "_rivals", "The keys with several rows, and how many they have.", select);
        let equal = |name: &String| self.same_key(table, &format!("r.{name}"), &format!("p.{name}"));
        let from =
            vec![format!("{passing} AS p"), format!("LEFT JOIN {rivals} AS r ON {}", all(names.iter().map(equal)))];
        Ok((from, names.iter().map(|name| format!("r.{name}")).chain(["r.rivals".into()]).collect()))
    }

    /// The final `SELECT`, with the query's `ORDER BY` and `LIMIT`. `answers` has the result's columns.
    pub(super) fn in_order(mut self, answers: Select, offset: usize, limit: Option<usize>) -> Result<String> {
        let plan = self.plan;
        if plan.order.is_empty() && offset == 0 && limit.is_none() {
            return Ok(self.finish(format!("{answers:#}")));
        }
        let answers = self.step("answers", "", "The answers, yet to be put in order.", answers);
        let mut keys = Vec::new();
        let ties = plan.result.iter().flat_map(|&occurrence| {
            (0..plan.occurrences[occurrence].types.len()).map(move |column| Ref { occurrence, column }.expr())
        });
        let ties =
            ties.map(|expr| crate::plan::SortKey { expr, descending: false, nulls_first: false, greatest: None });
        for key in plan.order.iter().cloned().chain(ties).filter(|key| !Ref::all(&key.expr).is_empty()) {
            let value = self.dialect.ordered(self.term(&key.expr)?, &type_of(&key.expr, plan)?);
            keys.push(format!(
                "{value} {} NULLS {}",
                if key.descending { "DESC" } else { "ASC" },
                if key.nulls_first { "FIRST" } else { "LAST" }
            ));
        }
        let limit = limit
            .map(|limit| limit.min(i32::MAX as usize).to_string())
            .or((offset > 0 && self.dialect == Dialect::Sqlite).then(|| "-1".into()));
        let clauses =
            [limit.map(|limit| format!("\nLIMIT {limit}")), (offset > 0).then(|| format!("\nOFFSET {offset}"))];
        Ok(self.finish(format!(
            "SELECT *\nFROM {answers} AS t\nORDER BY {}{}",
            keys.join(", "),
            clauses.into_iter().flatten().collect::<String>()
        )))
    }

    /// The names of the result's columns, quoted.
    pub(super) fn result_names(&self) -> Result<Vec<String>> {
        self.plan.result_names().iter().map(|name| self.dialect.identifier(name)).collect()
    }
}
