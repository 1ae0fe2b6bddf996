//! The expressions of a preference.

use datafusion_expr::Expr;
use datafusion_sql::sqlparser::ast::{SelectItem, SetExpr};
use surely_solve::Control;
use surely_source::{Catalog, Declared, Error, Result};

use super::binder::{Binder, Relation};
use super::clause::Clause;
use super::parse::parse;
use super::scope::Scope;
use super::survey::Survey;
use super::text_hints::Suspects;
use crate::plan::{Plan, Ref};

/// An expression over one row of a table, with a plan that has only an occurrence of that table. It belongs to the
/// table, so the dialect of a query does not change its meaning.
pub fn ranking_expression(table: &Declared, text: &str, control: &Control) -> Result<(Expr, Plan)> {
    bound(table, text, control).map_err(|error| error.within(format!("in the preference of {}", table.name)))
}

fn bound(table: &Declared, text: &str, control: &Control) -> Result<(Expr, Plan)> {
    let (statement, catalog) = (format!("SELECT {text}"), Catalog::default());
    let unfit = || {
        let error = Error::query(format!("{text} is neither a column nor an expression over the row's columns"));
        error.suggest(text, table.columns().iter().map(String::as_str))
    };
    let query = parse(&statement, catalog.dialect()).map_err(|_| unfit())?;
    let written = match &*query.body {
        SetExpr::Select(select) => match &select.projection[..] {
            [SelectItem::UnnamedExpr(only)] if query.to_string() == format!("SELECT {only}") => only,
            _ => return Err(unfit()),
        },
        _ => return Err(unfit()),
    };
    let (survey, mut binder) = (Survey::of(&query)?, Binder::new(&statement, &catalog));
    if !survey.relations.is_empty() {
        return Err(unfit());
    }
    binder.folding.keep_apart(table.columns().iter().map(String::as_str));
    binder.plan.tables.push(table.clone());
    binder.settle_types(&survey, control)?.0.map_or(Ok(()), Err)?;
    let Relation { mut rows, columns } = binder.stored_table(0, vec![binder.folding.fold(&table.name)])?;
    let scope = Scope { columns: &columns, outer: None };
    let suspects = Suspects::named(&binder.plan.tables, |name| survey.identifiers.contains(name));
    let expr = binder.expression(written, &mut Clause::plain("in a preference", &scope, &mut rows));
    let expr = expr.map_err(|error| suspects.explain(error, control))?;
    if binder.plan.clock.get().is_some() {
        return Err(Error::refused("reading the clock", "write the date itself"));
    }
    if rows.steps.len() > 1 || Ref::all(&expr).is_empty() {
        return Err(unfit());
    }
    Ok((crate::foreign::ranking(expr, &binder.plan)?, binder.plan))
}
