//! What a query mentions, found before it is bound. Refuses by name the clauses that the binder does not look at.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion_sql::sqlparser::ast::*;
use surely_source::{Error, Result, limits};

use super::join::kind;
use super::parse::{pivot, unpivot};

#[derive(Default)]
pub(super) struct Survey {
    /// In lower case.
    pub identifiers: HashSet<String>,
    /// The name of each use of a table.
    pub relations: Vec<Vec<String>>,
    /// Whether it may use columns that it does not name.
    pub reads_all: bool,
}

pub(super) fn parts(name: &ObjectName) -> Vec<String> {
    name.0.iter().filter_map(|part| Some(part.as_ident()?.value.clone())).collect()
}

pub(super) fn is_series(name: &ObjectName) -> bool {
    name.to_string().eq_ignore_ascii_case("generate_series")
}

impl Survey {
    pub fn of(query: &Query) -> Result<Survey> {
        let mut survey = Survey::default();
        query.visit(&mut survey).break_value().map_or(Ok(()), Err)?;
        limits::TABLE_USES.check(survey.relations.len())?;
        Ok(survey)
    }

    fn note_joins(&mut self, from: &TableWithJoins) {
        self.reads_all |= from.joins.iter().any(|join| matches!(kind(join), Ok((_, JoinConstraint::Natural))));
    }
}

fn refuse_if(present: bool, construct: &str, way_out: &str) -> ControlFlow<Error> {
    if present { ControlFlow::Break(Error::refused(construct, way_out)) } else { ControlFlow::Continue(()) }
}

const LEVELS: &str = "write one join for each level that you need";
const FLATTEN: &str = "flatten the list before Surely reads the table, or write constants with VALUES";

impl Visitor for Survey {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<Error> {
        refuse_if(query.order_by.as_ref().is_some_and(|order| order.interpolate.is_some()), "INTERPOLATE", "")?;
        refuse_if(!query.locks.is_empty() || query.for_clause.is_some(), "a FOR clause", "leave it out")?;
        refuse_if(query.settings.is_some() || query.format_clause.is_some(), "SETTINGS or FORMAT", "leave it out")?;
        refuse_if(!query.pipe_operators.is_empty(), "the pipe syntax", "write each step as a WITH table")?;
        refuse_if(query.with.as_ref().is_some_and(|with| with.recursive), "WITH RECURSIVE", LEVELS)
    }

    fn pre_visit_select(&mut self, select: &Select) -> ControlFlow<Error> {
        refuse_if(select.into.is_some(), "SELECT INTO", "write the answers with -o")?;
        refuse_if(select.prewhere.is_some(), "PREWHERE", "use WHERE")?;
        refuse_if(!select.connect_by.is_empty(), "CONNECT BY", LEVELS)?;
        refuse_if(!select.lateral_views.is_empty(), "LATERAL VIEW", FLATTEN)?;
        let arranges = !(select.cluster_by.is_empty() && select.distribute_by.is_empty() && select.sort_by.is_empty());
        refuse_if(arranges, "CLUSTER BY, DISTRIBUTE BY or SORT BY", "use ORDER BY")?;
        refuse_if(select.exclude.is_some(), "EXCLUDE after the select list", "put it after *")?;
        let is_wildcard =
            |item: &SelectItem| matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..));
        self.reads_all |= select.flavor == SelectFlavor::FromFirstNoSelect || select.projection.iter().any(is_wildcard);
        select.from.iter().for_each(|from| self.note_joins(from));
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<Error> {
        match factor {
            TableFactor::Table { name, args: Some(_), .. } if is_series(name) => {}
            TableFactor::Table { name, alias, args, sample, version, partitions, .. } => {
                refuse_if(args.is_some(), &format!("the table function {name}()"), "name files with --data")?;
                refuse_if(sample.is_some(), "TABLESAMPLE", "filter the rows with WHERE")?;
                refuse_if(version.is_some() || !partitions.is_empty(), "a table's version or partition", "")?;
                self.reads_all |= alias.as_ref().is_some_and(|alias| !alias.columns.is_empty());
                self.relations.push(parts(name));
            }
            TableFactor::Derived { sample, .. } => {
                refuse_if(sample.is_some(), "TABLESAMPLE", "filter the rows with WHERE")?
            }
            TableFactor::UNNEST { .. } => refuse_if(true, "UNNEST", FLATTEN)?,
            TableFactor::Function { name, .. } => {
                refuse_if(
                    true,
                    &format!("the table function {name}()"),
                    "write a subquery, or name files with --data",
                )?;
            }
            TableFactor::Pivot { .. } => return ControlFlow::Break(pivot()),
            TableFactor::Unpivot { .. } => return ControlFlow::Break(unpivot()),
            TableFactor::NestedJoin { table_with_joins, alias } => {
                self.reads_all |= alias.as_ref().is_some_and(|alias| !alias.columns.is_empty());
                self.note_joins(table_with_joins);
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Error> {
        match expr {
            Expr::Function(call) => refuse_if(call.name.to_string().eq_ignore_ascii_case("unnest"), "UNNEST", FLATTEN),
            Expr::Collate { .. } => refuse_if(true, "COLLATE", "compare lower(…) instead"),
            _ => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_ident(&mut self, identifier: &Ident) -> ControlFlow<Error> {
        self.identifiers.insert(identifier.value.to_lowercase());
        ControlFlow::Continue(())
    }
}
