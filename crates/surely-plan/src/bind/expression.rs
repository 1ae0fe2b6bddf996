//! Scalar expressions. Names, subqueries, aggregates and windows are bound here, and DataFusion translates the rest.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use arrow::datatypes::{DataType, Field};
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_common::{DFSchema, DataFusionError};
use datafusion_expr::Expr;
use datafusion_sql::planner::PlannerContext;
use datafusion_sql::sqlparser::ast::{self, Ident, VisitMut, VisitorMut};
use surely_source::types::type_name;
use surely_source::{Error, Result};

use super::aggregate::is_aggregate;
use super::binder::Binder;
use super::clause::{Clause, Content};
use super::scope::{Reach, Scope};
use crate::datafusion_error::Translated;
use crate::program::type_of;
use crate::scalar::{as_written, by_fields, standardize, typed};

/// Puts a numbered name in the place of each part that is bound here.
struct Slots<'b, 'a, 'c> {
    binder: &'b mut Binder<'a>,
    clause: &'b mut Clause<'c>,
    values: Vec<Expr>,
}

impl VisitorMut for Slots<'_, '_, '_> {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<Error> {
        match self.binder.part(expr, self.clause) {
            Err(error) => return ControlFlow::Break(error),
            Ok(None) => {
                return standardize(expr, self.binder.plan.dialect)
                    .err()
                    .map_or(ControlFlow::Continue(()), ControlFlow::Break);
            }
            Ok(Some((value, fields))) => {
                let slot = Ident::new(self.values.len().to_string());
                self.values.push(value);
                *expr = match fields.is_empty() {
                    true => ast::Expr::Identifier(slot),
                    false => ast::Expr::CompoundIdentifier([vec![slot], fields].concat()),
                };
            }
        }
        ControlFlow::Continue(())
    }
}

impl Binder<'_> {
    pub fn expression(&mut self, written: &ast::Expr, clause: &mut Clause) -> Result<Expr> {
        let untyped = self.untyped(written, clause)?;
        self.finished(untyped, clause)
    }

    pub fn content(&mut self, content: &Content, clause: &mut Clause) -> Result<Expr> {
        let mut keys = clause.groups.iter().flat_map(|groups| &groups.keys);
        match (keys.find(|key| key.written == *content), content) {
            (Some(key), _) => Ok(key.column.clone()),
            (_, Content::Written(written)) => self.expression(written, clause),
            (_, Content::Value(value)) => self.over_groups(value.clone(), clause),
        }
    }

    pub fn condition(&mut self, written: &ast::Expr, clause: &mut Clause) -> Result<Expr> {
        let condition = self.expression(written, clause)?;
        match type_of(&condition, &self.plan)? {
            DataType::Boolean | DataType::Null => Ok(condition),
            other => Err(Error::query(format!("{written} is {}, not a condition", type_name(&other)))),
        }
    }

    /// Types an expression, over the groups if the clause has any.
    pub fn finished(&mut self, untyped: Expr, clause: &mut Clause) -> Result<Expr> {
        typed(self.over_groups(untyped, clause)?, &self.plan)
    }

    /// An expression in which every name is resolved, and no cast has been added.
    pub fn untyped(&mut self, written: &ast::Expr, clause: &mut Clause) -> Result<Expr> {
        let (mut written, mut slots) = (written.clone(), Slots { binder: self, clause, values: Vec::new() });
        if let ControlFlow::Break(error) = written.visit(&mut slots) {
            return Err(error);
        }
        let values = slots.values;
        let field = |(slot, value): (usize, &Expr)| Ok(Field::new(slot.to_string(), type_of(value, &self.plan)?, true));
        let fields = values.iter().enumerate().map(field).collect::<Result<_>>()?;
        let schema = DFSchema::from_unqualified_fields(fields, std::collections::HashMap::<String, String>::new());
        let planned = self.provider.planner().sql_to_expr(written, &schema.translated()?, &mut PlannerContext::new());
        let filled = planned.translated()?.transform_up(|node| {
            let slot = node.try_as_col().and_then(|column| column.name.parse::<usize>().ok());
            let node =
                slot.map_or_else(|| by_fields(as_written(node), self.plan.dialect), |slot| Ok(values[slot].clone()));
            node.map(Transformed::yes).map_err(|error| DataFusionError::External(Box::new(error)))
        });
        Ok(filled.translated()?.data)
    }

    /// The value of a part that DataFusion is not to see, and the fields that are taken of it.
    fn part(&mut self, written: &ast::Expr, clause: &mut Clause) -> Result<Option<(Expr, Vec<Ident>)>> {
        let value = match written {
            ast::Expr::Identifier(name) => self.name(name, clause)?,
            ast::Expr::CompoundIdentifier(parts) => return self.path(parts, clause.scope).map(Some),
            ast::Expr::Function(call) if is_aggregate(call) => self.of_group(call, clause)?,
            ast::Expr::Function(call) if let Some(window) = &call.over => self.window(call, window, clause)?,
            _ => return Ok(self.subquery(written, clause)?.map(|value| (value, Vec::new()))),
        };
        Ok(Some((value, Vec::new())))
    }

    /// A bare name: a column, or an alias in the select list.
    fn name(&mut self, name: &Ident, clause: &mut Clause) -> Result<Expr> {
        let (key, items) = (self.fold(name), clause.items);
        let is_column = match (clause.prefers_aliases, &clause.groups) {
            (false, _) => clause.scope.find(&[], &key).iter().any(|own| !own.is_implied),
            (true, None) => clause.scope.own(&[], &key).iter().any(|own| !own.is_implied),
            (true, Some(groups)) => {
                clause.scope.own(&[], &key).iter().any(|own| groups.keys.iter().any(|key| key.untyped == own.value))
            }
        };
        let Some(position) = items.iter().position(|item| !is_column && item.alias.as_ref() == Some(&key)) else {
            return self.column(std::slice::from_ref(name), clause.scope);
        };
        // An item can name only those before it.
        let (rows, groups) = (&mut *clause.rows, clause.groups.as_deref_mut());
        let mut own = Clause { rows, groups, items: &items[..position], prefers_aliases: false, ..*clause };
        self.content(&items[position].content, &mut own)
    }

    /// A column with its table's name, or a field of a column.
    fn path(&self, parts: &[Ident], scope: &Scope) -> Result<(Expr, Vec<Ident>)> {
        let nested = (1..parts.len()).rev().find_map(|length| {
            let value = self.column(&parts[..length], scope).ok()?;
            type_of(&value, &self.plan).ok()?.is_nested().then(|| (value, parts[length..].to_vec()))
        });
        self.column(parts, scope).map(|value| (value, Vec::new())).or_else(|error| nested.ok_or(error))
    }

    pub fn column(&self, parts: &[Ident], scope: &Scope) -> Result<Expr> {
        let (name, written_table) = parts.split_last().expect("a name has a part");
        let table = Vec::from_iter(written_table.iter().map(|part| self.fold(part)));
        match scope.find(&table, &self.fold(name))[..] {
            [only] => Ok(only.value.clone()),
            [] => Err(self.unknown_column(name, written_table, scope)),
            _ => {
                let error = Error::query(format!("the column {} is ambiguous", name.value));
                Err(self.placed(error.hint(format!("say which table's, as in t.{}", name.value)), name))
            }
        }
    }

    pub fn unknown_table(&self, name: &Ident, scope: &Scope) -> Error {
        let columns = scope.levels().flat_map(|scope| scope.columns);
        let tables: BTreeSet<&str> = columns.filter_map(|column| Some(column.table.last()?.as_str())).collect();
        self.placed(Error::query(format!("unknown table or alias {}", name.value)).suggest(&name.value, tables), name)
    }

    fn unknown_column(&self, name: &Ident, written_table: &[Ident], scope: &Scope) -> Error {
        let table = Vec::from_iter(written_table.iter().map(|part| self.fold(part)));
        let columns = scope.levels().flat_map(|scope| scope.columns).filter(|column| column.is_in(&table));
        let known = columns.filter(|column| !table.is_empty() || column.reach == Reach::Anywhere);
        let known: Vec<&str> = known.map(|column| column.name.as_str()).collect();
        if let Some(table) = written_table.last().filter(|_| known.is_empty()) {
            return self.unknown_table(table, scope);
        }
        let mut error = Error::query(format!("unknown column {}", name.value)).suggest(&name.value, known);
        if name.quote_style == Some('"') {
            error = error.hint(format!("text takes single quotes: '{}'", name.value));
        }
        let guesses = self.plan.tables.iter().filter_map(|table| table.table.as_ref()).flat_map(|table| &table.notes);
        self.placed(guesses.fold(error, Error::hint), name)
    }
}
