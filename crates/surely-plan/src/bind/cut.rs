//! `LIMIT` and its like. Within a repair they number the rows, and keep some of the numbers.

use datafusion_expr::lit;
use datafusion_sql::sqlparser::ast::{self, LimitClause, Query, SetExpr, Spanned, TopQuantity};
use surely_source::{Error, Result};

use super::binder::Binder;
use super::call::place;
use super::over::Over;
use super::parse::percent;
use super::rows::Rows;
use crate::plan::{NodeId, OrderKey, Place, WindowFunction};

/// Which rows remain, in some order.
#[derive(Clone)]
pub(super) struct Cut {
    pub offset: usize,
    pub limit: Option<usize>,
    pub with_ties: bool,
    pub place: Place,
}

/// NULL is as good as none.
fn count(written: Option<&ast::Expr>) -> Result<Option<usize>> {
    let Some(text) = written.map(ToString::to_string).filter(|text| text != "NULL") else { return Ok(None) };
    text.parse().map(Some).map_err(|_| Error::query(format!("LIMIT and OFFSET take a whole number, not {text}")))
}

impl Cut {
    /// From `LIMIT`, `OFFSET`, `FETCH` or `TOP`.
    pub fn of(query: &Query) -> Result<Option<Cut>> {
        let (offset, limit) = match &query.limit_clause {
            Some(LimitClause::LimitOffset { limit_by, .. }) if !limit_by.is_empty() => {
                return Err(Error::refused("LIMIT BY", "test ROW_NUMBER() in QUALIFY"));
            }
            Some(LimitClause::LimitOffset { limit, offset, .. }) => {
                (offset.as_ref().map(|own| &own.value), limit.as_ref())
            }
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(offset), Some(limit)),
            None => (None, None),
        };
        let quantity = query.fetch.as_ref().and_then(|fetch| fetch.quantity.as_ref());
        let first_key = query.order_by.as_ref().map(Spanned::span);
        let span = first_key.or(limit.or(quantity).or(offset).map(Spanned::span)).unwrap_or_else(|| query.span());
        let clauses = [
            query.order_by.as_ref().map(ToString::to_string),
            query.limit_clause.as_ref().map(|clause| clause.to_string().trim().into()),
            query.fetch.as_ref().map(ToString::to_string),
        ];
        let place = place(Vec::from_iter(clauses.into_iter().flatten()).join(" "), span);
        let mut cut = Cut { offset: count(offset)?.unwrap_or(0), limit: count(limit)?, with_ties: false, place };
        match &query.fetch {
            Some(fetch) if fetch.percent => return Err(percent()),
            Some(_) if cut.limit.is_some() => return Err(Error::query("give either LIMIT or FETCH")),
            Some(fetch) if quantity.is_none() => (cut.limit, cut.with_ties) = (Some(1), fetch.with_ties),
            Some(fetch) => (cut.limit, cut.with_ties) = (count(quantity)?, fetch.with_ties),
            None => {}
        }
        match (Some(cut).filter(|cut| cut.offset > 0 || cut.limit.is_some()), Cut::top(&query.body)?) {
            (Some(_), Some(_)) => Err(Error::query("give either TOP or LIMIT")),
            (cut, top) => Ok(cut.or(top)),
        }
    }

    pub fn top(body: &SetExpr) -> Result<Option<Cut>> {
        let SetExpr::Select(select) = body else { return Ok(None) };
        let Some(top) = &select.top else { return Ok(None) };
        let limit = match &top.quantity {
            _ if top.percent => return Err(percent()),
            Some(TopQuantity::Expr(written)) => count(Some(written))?,
            Some(TopQuantity::Constant(number)) => Some(*number as usize),
            None => None,
        };
        let place = place(top, select.select_token.0.span);
        Ok(limit.map(|limit| Cut { offset: 0, limit: Some(limit), with_ties: top.with_ties, place }))
    }
}

impl Binder<'_> {
    /// The rows of a node that make the cut in their partition, with its first `width` columns.
    pub fn cut(
        &mut self,
        (node, width): (NodeId, usize),
        partition: &[usize],
        order: &[OrderKey],
        cut: &Cut,
    ) -> Result<NodeId> {
        if cut.with_ties && order.is_empty() {
            return Err(Error::query("WITH TIES needs an ORDER BY"));
        }
        let plan = &mut self.plan;
        let atom = plan.add_use(node);
        let (mut rows, values) = (Rows::of(atom), plan.columns_of(atom));
        let order = order.iter().copied().filter(|key| !partition.contains(&key.column)).collect();
        let over = Over { values, partition: partition.into(), order, place: cut.place.clone() };
        let number = |count: usize| lit(count.min(i64::MAX as usize) as i64);
        if cut.offset > 0 {
            let position = over.add(WindowFunction::RowNumber, &mut rows, plan)?;
            rows.conditions.push(position.gt(number(cut.offset)));
        }
        if let Some(limit) = cut.limit {
            let function = if cut.with_ties && limit > 0 { WindowFunction::Rank } else { WindowFunction::RowNumber };
            let position = over.add(function, &mut rows, plan)?;
            rows.conditions.push(position.lt_eq(number(cut.offset.saturating_add(limit))));
        }
        let kept = rows.seal(over.values[..width].into(), plan)?;
        plan.implied.extend(plan.children(kept));
        Ok(kept)
    }
}
