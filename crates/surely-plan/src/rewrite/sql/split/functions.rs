//! Aggregates and window functions over the row `t` of a step, where an engine computes what we do.

use arrow::datatypes::DataType;
use surely_source::column::scale;
use surely_source::remote::Dialect;

use crate::plan::{Aggregate, Edge, Frame, Function, OrderKey, WindowFunction};

pub(super) struct Functions<'a> {
    pub dialect: Dialect,
    /// The types of the step's columns.
    pub types: &'a [DataType],
}

impl Functions<'_> {
    /// The terms of an `ORDER BY`.
    pub fn order(&self, keys: &[OrderKey]) -> Vec<String> {
        let term = |key: &OrderKey| {
            let value = self.dialect.ordered(format!("t.value_{}", key.column), &self.types[key.column]);
            let direction = if key.descending { "DESC" } else { "ASC" };
            format!("{value} {direction} NULLS {}", if key.nulls_first { "FIRST" } else { "LAST" })
        };
        keys.iter().map(term).collect()
    }

    /// The least or the greatest of some values of a column. `over` is empty, or a window.
    pub fn extreme(&self, value: &str, column: usize, is_least: bool, over: &str) -> String {
        let name = match (&self.types[column], is_least) {
            (DataType::Boolean, true) => "bool_and",
            (DataType::Boolean, false) => "bool_or",
            (_, true) => "min",
            (_, false) => "max",
        };
        format!("{name}({}){over}", self.dialect.ordered(value.into(), &self.types[column]))
    }

    /// A value of a column as the term of a sum.
    pub fn term(&self, value: &str, column: usize) -> String {
        if self.types[column].is_floating() { self.dialect.cast(value, &DataType::Float64) } else { value.into() }
    }

    pub fn aggregate(&self, aggregate: &Aggregate, over: &str) -> Option<String> {
        let (column, distinct) = (aggregate.arguments[0], if aggregate.distinct { "DISTINCT " } else { "" });
        let (value, float) = (format!("t.value_{column}"), |own: &str| self.dialect.cast(own, &DataType::Float64));
        let (count, sum) =
            (format!("count({distinct}{value}){over}"), format!("sum({distinct}{}){over}", self.term(&value, column)));
        Some(match aggregate.function {
            Function::Minimum | Function::Maximum => {
                self.extreme(&value, column, aggregate.function == Function::Minimum, over)
            }
            _ if aggregate.distinct && !over.is_empty() => return None,
            Function::Count => count,
            Function::Sum => self.dialect.cast(&sum, &aggregate.data_type),
            // One division of whole numbers rounds once.
            Function::Average => {
                let unit = format!("1{}", "0".repeat(usize::try_from(scale(&self.types[column])).ok()?));
                format!(
                    "({} / ({} * {unit}))",
                    float(&format!("{sum} * {unit}")),
                    float(&format!("nullif({count}, 0)"))
                )
            }
            _ => return None,
        })
    }

    /// `window` has the partition and the order.
    pub fn of_window(&self, function: &WindowFunction, window: &str) -> Option<String> {
        let ranking = |name: &str| self.dialect.cast(&format!("{name}() OVER ({window})"), &DataType::Int64);
        let over = |frame: Frame| Some(format!(" OVER ({window} {})", self.frame(frame)?));
        match *function {
            WindowFunction::Rank => Some(ranking("rank")),
            WindowFunction::DenseRank => Some(ranking("dense_rank")),
            WindowFunction::RowNumber => Some(ranking("row_number")),
            WindowFunction::Aggregate(ref aggregate, frame) => self.aggregate(aggregate, &over(frame)?),
            WindowFunction::Nth { ignores_nulls: true, .. } => None,
            WindowFunction::Nth { argument, n: 1, from_end, frame, .. } => {
                Some(format!("{}_value(t.value_{argument}){}", if from_end { "last" } else { "first" }, over(frame)?))
            }
            WindowFunction::Nth { argument, n, from_end, frame, .. } => {
                let n = i32::try_from(n).ok().filter(|_| !from_end)?;
                Some(format!("nth_value(t.value_{argument}, {n}){}", over(frame)?))
            }
        }
    }

    fn frame(&self, Frame { start, end }: Frame) -> Option<String> {
        let unit = match (start, end) {
            (Edge::Unbounded | Edge::Rows(_), Edge::Unbounded | Edge::Rows(_)) => "ROWS",
            (Edge::Unbounded | Edge::Peers(0), Edge::Unbounded | Edge::Peers(0)) => "RANGE",
            (Edge::Unbounded | Edge::Peers(_), Edge::Unbounded | Edge::Peers(_)) if self.dialect != Dialect::Spark => {
                "GROUPS"
            }
            _ => return None,
        };
        let [from, to] = [start, end].map(|edge| match edge {
            Edge::Rows(offset) | Edge::Peers(offset) => Some(offset),
            _ => None,
        });
        let is_far = [from, to].into_iter().flatten().any(|offset| i32::try_from(offset).is_err());
        let edge = |offset: Option<i64>, far_side: &str| match offset {
            None => format!("UNBOUNDED {far_side}"),
            Some(0) => "CURRENT ROW".into(),
            Some(offset) => format!("{} {}", offset.abs(), if offset < 0 { "PRECEDING" } else { "FOLLOWING" }),
        };
        (!is_far && from.zip(to).is_none_or(|(from, to)| from <= to))
            .then(|| format!("{unit} BETWEEN {} AND {}", edge(from, "PRECEDING"), edge(to, "FOLLOWING")))
    }
}
