//! Whether a `LIMIT` at the top keeps the same answers in every repair, and however a tie in its order is broken.

use std::cmp::Ordering;

use arrow::array::{ArrayRef, BooleanArray, DynComparator, make_comparator};
use arrow::compute::{SortOptions, concat, nullif};
use surely_plan::plan::{Plan, Ref};
use surely_plan::program::evaluate;
use surely_source::Result;
use surely_source::column::canonical;

use super::decided::Decided;
use crate::answers::{Certainty, Show};

/// For each key, a comparison among the earliest places that the answers can have, and after those the latest.
struct Places {
    keys: Vec<DynComparator>,
    count: usize,
}

impl Places {
    /// Whether one answer, which is shown before another, is before it in every repair.
    fn stays_before(&self, a: usize, b: usize) -> bool {
        for key in &self.keys {
            let is_fixed = |row: usize| key(row, self.count + row).is_eq();
            match key(self.count + a, b) {
                Ordering::Less => return true,
                Ordering::Equal if is_fixed(a) && is_fixed(b) => {}
                _ => return false,
            }
        }
        // They tie.
        false
    }

    /// Whether the answers before a boundary stay before those after it.
    fn holds_at(&self, boundary: usize) -> bool {
        let Some(first) = self.keys.first() else { return true };
        if 0 < boundary && boundary < self.count && !self.stays_before(boundary - 1, boundary) {
            return false;
        }
        let Some(last) = (0..boundary).max_by(|&a, &b| first(self.count + a, self.count + b)) else { return true };
        let is_fixed = |row: &usize| self.keys.iter().all(|key| key(*row, self.count + row).is_eq());
        let (all, moving) = (Vec::from_iter(0..boundary), Vec::from_iter((0..boundary).filter(|row| !is_fixed(row))));
        let mut close = (boundary..self.count).filter(|&b| first(self.count + last, b).is_ge());
        close.all(|b| (if is_fixed(&b) { &moving } else { &all }).iter().all(|&a| self.stays_before(a, b)))
    }
}

/// `decided` has every possible answer.
pub(super) fn is_doubtful(plan: &Plan, decided: &Decided) -> Result<bool> {
    // An order by shares or means is over all repairs, and no claim about any one.
    let first_share = decided.columns.len() - plan.share_names().len();
    if !plan.is_cut() || plan.order.iter().flat_map(|key| Ref::all(&key.expr)).any(|own| own.column >= first_share) {
        return Ok(false);
    }
    let rows = decided.in_order(plan, Show::All)?;
    let end = plan.limit.map_or(rows.len(), |limit| plan.offset.saturating_add(limit).min(rows.len()));
    if plan.offset >= end || (plan.offset == 0 && end == rows.len()) {
        return Ok(false);
    }
    let deciding = if end < rows.len() { end } else { plan.offset };
    if rows[..deciding].iter().any(|&row| decided.certainty(row as usize, Show::All) != Certainty::Certain) {
        return Ok(true);
    }
    let columns: Vec<ArrayRef> = decided.columns.iter().map(|column| column.values(&rows)).collect::<Result<_>>()?;
    let keys = plan.order.iter().map(|key| {
        let ends = [&key.expr, key.greatest.as_ref().unwrap_or(&key.expr)]
            .map(|end| evaluate(end, plan, &columns, rows.len()));
        let [least, greatest] = ends;
        let mut ends = [canonical(least?), canonical(greatest?)];
        ends.rotate_left(usize::from(key.descending));
        if let Some(nullable) = Ref::of(&key.expr).and_then(|least| decided.nullable_at.get(&least.column)) {
            let is_nullable = Vec::from_iter(rows.iter().map(|row| nullable.binary_search(row).is_ok()));
            let end = &mut ends[usize::from(!key.nulls_first)];
            *end = nullif(end, &BooleanArray::from(is_nullable))?;
        }
        let both = concat(&[&ends[0], &ends[1]])?;
        Ok(make_comparator(&both, &both, SortOptions { descending: key.descending, nulls_first: key.nulls_first })?)
    });
    let places = Places { keys: keys.collect::<Result<_>>()?, count: rows.len() };
    Ok(!(places.holds_at(plan.offset) && places.holds_at(end)))
}
