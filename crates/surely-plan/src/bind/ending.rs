//! The `ORDER BY` and `LIMIT` of a query. At the top, they apply to the finished answers.

use std::collections::HashMap;
use std::ops::Range;

use arrow::datatypes::DataType;
use datafusion_expr::Expr;
use datafusion_sql::sqlparser::ast::{self, OrderByExpr, OrderByKind, OrderBySort, Query, SelectItem, SetExpr};
use surely_source::names::unique;
use surely_source::{Error, Result};

use super::binder::Binder;
use super::clause::Clause;
use super::cut::Cut;
use super::scope::Scope;
use crate::plan::{OrderKey, Ref, SortKey};

#[derive(Default)]
pub(super) struct Ending {
    pub keys: Vec<OrderByExpr>,
    /// The direction of `ORDER BY ALL`, which has no other keys.
    all: Option<ast::OrderByOptions>,
    /// The selected expressions in lower case, unless `*` is among them.
    selected: Vec<String>,
    pub cut: Option<Cut>,
}

/// An expression's text, with all but its quoted constants in lower case.
fn spelling(expr: &ast::Expr) -> String {
    let text = expr.to_string();
    text.split('\'')
        .enumerate()
        .map(|(i, part)| if i % 2 == 0 { part.to_lowercase() } else { format!("'{part}'") })
        .collect()
}

pub(super) fn without_parentheses(mut query: Query) -> Query {
    while let SetExpr::Query(inner) = &*query.body
        && (query.with.is_none() && query.order_by.is_none() && query.limit_clause.is_none() && query.fetch.is_none())
    {
        query = (**inner).clone();
    }
    query
}

/// Whether it is the word in `ORDER BY ALL`, which the parser may take for a name.
fn is_all(key: &ast::Expr) -> bool {
    matches!(key, ast::Expr::Identifier(name) if name.quote_style.is_none() && name.value.eq_ignore_ascii_case("all"))
}

impl Ending {
    /// The order of the finished rows. Keys that follow all of a `DISTINCT ON` only choose among rivals.
    pub fn order_of_result(&self, query: &Query) -> Ending {
        let mut keys = self.keys.clone();
        if let SetExpr::Select(select) = &*query.body
            && let Some(ast::Distinct::On(on)) = &select.distinct
        {
            let place = |expr| keys.iter().position(|key| spelling(&key.expr) == spelling(expr));
            let places: Option<Vec<usize>> = on.iter().map(place).collect();
            keys.truncate(places.into_iter().flatten().max().map_or(keys.len(), |last| last + 1));
        }
        Ending { keys, all: self.all.clone(), selected: self.selected.clone(), cut: None }
    }

    pub fn of(query: &Query) -> Result<Ending> {
        let (cut, mut ordered) = (Cut::of(query)?, query);
        // A limit after parentheses goes by the order within them.
        while let (SetExpr::Query(inner), None, Some(_)) = (&*ordered.body, &ordered.order_by, &cut) {
            ordered = inner;
        }
        let (keys, all) = match ordered.order_by.as_ref().map(|order| &order.kind) {
            Some(OrderByKind::Expressions(keys)) => match &keys[..] {
                [only] if is_all(&only.expr) => (Vec::new(), Some(only.options.clone())),
                _ => (keys.clone(), None),
            },
            Some(OrderByKind::All(options)) => (Vec::new(), Some(options.clone())),
            None => (Vec::new(), None),
        };
        if keys.iter().any(|key| key.with_fill.is_some()) {
            return Err(Error::refused("WITH FILL", "join a table of the values that should be there"));
        }
        let mut first = &*query.body;
        while let SetExpr::SetOperation { left, .. } = first {
            first = left;
        }
        let spelled = |item: &SelectItem| match item {
            SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(spelling(expr)),
            _ => None,
        };
        let selected = first.as_select().and_then(|select| select.projection.iter().map(spelled).collect());
        Ok(Ending { keys, all, selected: selected.unwrap_or_default(), cut })
    }

    /// That of a `SELECT` which is one side of a set operation.
    pub fn of_side(select: &SetExpr) -> Result<Ending> {
        Ok(Ending { cut: Cut::top(select)?, ..Ending::default() })
    }

    /// The keys, with `ALL` written out as the numbers of so many columns.
    pub fn written_out(&self, width: usize) -> Vec<OrderByExpr> {
        let Some(options) = &self.all else { return self.keys.clone() };
        let number = |number: usize| ast::Expr::value(ast::Value::Number(number.to_string(), false));
        (1..=width).map(|own| OrderByExpr { expr: number(own), options: options.clone(), with_fill: None }).collect()
    }
}

impl Binder<'_> {
    /// Where NULLs go in an order that does not say.
    pub fn nulls_first(&self, descending: bool) -> bool {
        self.catalog.dialect().nulls_first(descending)
    }

    /// A key in the direction that is written.
    pub fn sort_key(&self, expr: Expr, written: &OrderByExpr) -> Result<SortKey> {
        let descending = match &written.options.sort {
            Some(OrderBySort::Using(_)) => return Err(Error::refused("ORDER BY … USING", "use ASC or DESC")),
            sort => *sort == Some(OrderBySort::Desc),
        };
        Ok(SortKey {
            expr,
            descending,
            nulls_first: written.options.nulls_first.unwrap_or(self.nulls_first(descending)),
            greatest: None,
        })
    }

    /// A column of an operator's input, in the direction that is written.
    pub fn order_key(&self, column: usize, written: &OrderByExpr) -> Result<OrderKey> {
        let SortKey { descending, nulls_first, .. } = self.sort_key(Expr::default(), written)?;
        Ok(OrderKey { column, descending, nulls_first })
    }

    /// Gives the plan its order. `computed` has the root's column for some keys. Gives the other keys that need one.
    pub fn order(&mut self, ending: &Ending, computed: &HashMap<usize, usize>) -> Result<Vec<usize>> {
        self.plan.order = Vec::new();
        let (shown, names) = (self.plan.names.len(), self.plan.result_names());
        // For each column of the root, its columns in the result.
        let (mut spans, mut types): (Vec<Range<usize>>, _) = (Vec::new(), Vec::new());
        for (column, data_type) in self.plan.types().iter().enumerate() {
            let end = types.len() + if self.plan.measures[column] || column >= shown { 2 } else { 1 };
            spans.push(types.len()..end);
            types.resize(end, data_type.clone());
        }
        let further = self.plan[self.plan.root].names[shown..].iter();
        let further = further.flat_map(|name| [format!("{name}_min"), format!("{name}_max")]);
        let all = [names.clone(), further.collect(), self.plan.share_names()].concat();
        types.resize(all.len(), DataType::Float64);
        let names = if self.plan.means.is_some() { unique(all.iter().map(String::as_str)) } else { names };
        let occurrence = self.plan.add_supplied(all, types);
        self.plan.result = Some(occurrence);
        let (results, mut missing) = (self.relation(occurrence, Vec::new(), &names), Vec::new());
        for (number, key) in ending.written_out(shown).iter().enumerate() {
            let (scope, mut rows) = (Scope { columns: &results.columns, outer: None }, results.rows.clone());
            let position = self.position(&key.expr, ending)?.or(computed.get(&number).copied());
            let (least, greatest) = match position {
                Some(position) => {
                    let mut bounds = spans[position].clone().map(|column| Ref { occurrence, column }.expr());
                    (bounds.next().expect("a column has a value"), bounds.next())
                }
                None => match self.expression(&key.expr, &mut Clause::plain("in ORDER BY", &scope, &mut rows)) {
                    Ok(expr) if rows.steps.len() == 1 => (expr, None),
                    _ => {
                        missing.push(number);
                        continue;
                    }
                },
            };
            let plain = self.sort_key(least, key)?;
            self.plan.order.push(SortKey { greatest: greatest.clone(), ..plain.clone() });
            let is_shown = position.is_some_and(|position| position < shown);
            self.plan.order.extend(greatest.filter(|_| is_shown).map(|expr| SortKey { expr, ..plain }));
        }
        Ok(missing)
    }

    /// The selected column that a key is, by number, name or spelling.
    fn position(&self, key: &ast::Expr, ending: &Ending) -> Result<Option<usize>> {
        Ok(self
            .selected_position(key, &self.plan.names)?
            .or(ending.selected.iter().position(|own| *own == spelling(key))))
    }

    /// The selected column that a key is, by number or name.
    pub fn selected_position(&self, key: &ast::Expr, names: &[String]) -> Result<Option<usize>> {
        match (key.to_string().parse::<usize>(), key) {
            (Ok(number), _) if (1..=names.len()).contains(&number) => Ok(Some(number - 1)),
            (Ok(number), _) => Err(Error::query(format!("ORDER BY {number}: there is no such column"))),
            (_, ast::Expr::Identifier(name)) => {
                Ok(names.iter().position(|own| self.folding.fold(own) == self.fold(name)))
            }
            _ => Ok(None),
        }
    }
}
