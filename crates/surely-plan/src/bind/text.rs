//! Binds a query of either kind, and notes what its user should know.

use std::ops::ControlFlow;

use datafusion_sql::sqlparser::ast::{Query, visit_relations};
use surely_solve::Control;
use surely_source::{Catalog, Error, QueryDialect, Result, limits};
use surely_theory::Rule;

use super::asked::Asked;
use super::notes::notes;
use super::parse::parse;
use super::rule::{self, Tables};
use super::sql;
use super::survey::parts;
use crate::plan::Plan;

pub fn bind(text: &str, catalog: &Catalog, tables: Tables, asked: Asked, control: &Control) -> Result<Plan> {
    limits::QUERY_BYTES.check(text.len())?;
    let text = text.trim_start_matches('\u{feff}');
    if text.trim().is_empty() {
        return Err(Error::query("the query is empty: give a SELECT statement, or a rule such as q(x) :- R(x | y)"));
    }
    let mut plan = if Rule::is_rule(text) {
        Plan { means: asked.share.then(Vec::new), ..rule::bind(text, catalog, tables, control)? }
    } else {
        sql::bind(text, catalog, asked, control)?
    };
    plan.notes.extend(notes(&plan, control)?);
    plan.notes.extend(catalog.notes(&plan.tables, control));
    Ok(plan)
}

/// The tables that a query names, if it can be parsed.
pub fn table_names(text: &str, dialect: QueryDialect) -> Vec<String> {
    match Rule::is_rule(text) {
        _ if limits::QUERY_BYTES.check(text.len()).is_err() => Vec::new(),
        true => Rule::parse(text).map_or(Vec::new(), |rule| rule.body.into_iter().map(|atom| atom.name).collect()),
        false => parse(text, dialect).map_or(Vec::new(), |query| relations(&query)),
    }
}

/// The name of each use of a table.
fn relations(node: &Query) -> Vec<String> {
    let mut names = Vec::new();
    let _ = visit_relations(node, |name| {
        names.push(parts(name).join("."));
        ControlFlow::<()>::Continue(())
    });
    names
}
