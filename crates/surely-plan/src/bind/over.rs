//! What follows `OVER`: a partition, an order and a frame. Functions that share the first two share an operator.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::Expr;
use datafusion_sql::sqlparser::ast::{
    self, Ident, NamedWindowDefinition, NamedWindowExpr, WindowFrame, WindowFrameBound, WindowFrameUnits, WindowSpec,
};
use surely_source::column::scale;
use surely_source::types::{holds_exactly, logical_type, type_name};
use surely_source::{Error, Result};

use super::binder::Binder;
use super::clause::{Clause, Content, place_of};
use super::rows::{Attachment, Rows, Step};
use crate::plan::{Edge, Frame, NodeId, Operator, OrderKey, Place, Plan, Ref, Window, WindowFunction};
use crate::program::type_of;
use crate::scalar::{cast, typed_node, uncast, with_microseconds};

/// The window of one call. Its positions, and those of the call's functions, count among its values.
pub(super) struct Over {
    pub values: Vec<Expr>,
    pub partition: Vec<usize>,
    pub order: Vec<OrderKey>,
    pub place: Place,
}

impl Over {
    /// The value of a function in each of some rows, which get a window unless they have one like this.
    pub fn add(&self, mut function: WindowFunction, rows: &mut Rows, plan: &mut Plan) -> Result<Expr> {
        let data_type = match &function {
            WindowFunction::Aggregate(aggregate, _) => aggregate.data_type.clone(),
            WindowFunction::Nth { argument, .. } => logical_type(&type_of(&self.values[*argument], plan)?),
            _ => DataType::Int64,
        };
        let position = rows.steps.iter().position(|step| self.is_like(step, plan)).unwrap_or_else(|| {
            rows.steps.push(Step::Attachment(self.attachment(plan)));
            rows.steps.len() - 1
        });
        let Step::Attachment(Attachment { occurrence, arguments, operator: Operator::Window(window) }) =
            &mut rows.steps[position]
        else {
            unreachable!("the step is a window");
        };
        let mut moved = |column: usize| place_of(arguments, self.values[column].clone());
        function.columns_mut().into_iter().for_each(|column| *column = moved(*column));
        if function.has_edge(|edge| matches!(edge, Edge::Value(_))) {
            // The key has been widened to the edges' type.
            window.order[0].column = moved(self.order[0].column);
        }
        if let Some(column) = window.functions.iter().position(|known| *known == function) {
            return Ok(Ref { occurrence: *occurrence, column }.expr());
        }
        if function.breaks_ties() && !window.functions.iter().any(WindowFunction::breaks_ties) {
            window.place = self.place.clone();
        }
        window.functions.push(function);
        Ok(plan.add_column(*occurrence, self.place.text.clone(), data_type))
    }

    fn is_like(&self, step: &Step, plan: &Plan) -> bool {
        let Step::Attachment(Attachment { arguments, operator: Operator::Window(window), .. }) = step else {
            return false;
        };
        let sides = [(&self.values, &self.partition, &self.order), (arguments, &window.partition, &window.order)];
        let [ours, theirs] = sides.map(|(values, partition, order)| {
            let order = order.iter().map(|key| (uncast(&values[key.column], plan), key.descending, key.nulls_first));
            (partition.iter().map(|&column| &values[column]).collect::<Vec<_>>(), Vec::from_iter(order))
        });
        let is_within = |some: &[&Expr], all: &[&Expr]| some.iter().all(|key| all.contains(key));
        is_within(&ours.0, &theirs.0) && is_within(&theirs.0, &ours.0) && ours.1 == theirs.1
    }

    fn attachment(&self, plan: &mut Plan) -> Attachment {
        let mut arguments = Vec::new();
        let mut moved = |column: usize| place_of(&mut arguments, self.values[column].clone());
        let partition = self.partition.iter().map(|&column| moved(column)).collect();
        let order = self.order.iter().map(|key| OrderKey { column: moved(key.column), ..*key }).collect();
        let window =
            Window { input: NodeId::default(), partition, order, functions: Vec::new(), place: self.place.clone() };
        let occurrence = plan.add_supplied(Vec::new(), Vec::new());
        Attachment { occurrence, arguments, operator: Operator::Window(window) }
    }
}

impl Binder<'_> {
    /// A window of the `WINDOW` clause. It can build only on those before it.
    pub fn named_window(&self, name: &Ident, named: &[NamedWindowDefinition]) -> Result<WindowSpec> {
        let Some(position) = named.iter().position(|own| self.fold(&own.0) == self.fold(name)) else {
            let error = Error::query(format!("unknown window {}", name.value));
            return Err(self.placed(error.suggest(&name.value, named.iter().map(|own| own.0.value.as_str())), name));
        };
        match &named[position].1 {
            NamedWindowExpr::NamedWindow(other) => self.named_window(other, &named[..position]),
            NamedWindowExpr::WindowSpec(own) => self.whole_window(own, &named[..position]),
        }
    }

    /// A window with the parts of the one that it builds on.
    pub fn whole_window(&self, own: &WindowSpec, named: &[NamedWindowDefinition]) -> Result<WindowSpec> {
        let Some(name) = &own.window_name else { return Ok(own.clone()) };
        let mut whole = self.named_window(name, named)?;
        let overrides = !own.partition_by.is_empty()
            || (!own.order_by.is_empty() && !whole.order_by.is_empty())
            || (own.window_frame.is_some() && whole.window_frame.is_some());
        if overrides {
            let error = format!("a window that builds on {name} can add only an order or a frame that {name} lacks");
            return Err(self.placed(Error::query(error), name));
        }
        whole.order_by.extend(own.order_by.iter().cloned());
        whole.window_frame = whole.window_frame.or(own.window_frame.clone());
        Ok(whole)
    }

    pub fn over(&mut self, written: &WindowSpec, place: Place, clause: &mut Clause) -> Result<Over> {
        let mut over = Over { values: Vec::new(), partition: Vec::new(), order: Vec::new(), place };
        for key in &written.partition_by {
            let column = place_of(&mut over.values, self.content(&Content::Written(Box::new(key.clone())), clause)?);
            over.partition.extend((!over.partition.contains(&column)).then_some(column));
        }
        for key in &written.order_by {
            let value = self.content(&Content::Written(Box::new(key.expr.clone())), clause)?;
            over.order.push(self.order_key(place_of(&mut over.values, value), key)?);
        }
        Ok(over)
    }

    pub fn frame(&mut self, written: Option<&WindowFrame>, over: &mut Over, clause: &mut Clause) -> Result<Frame> {
        let Some(WindowFrame { units, start_bound, end_bound }) = written else {
            let end = if over.order.is_empty() { Edge::Unbounded } else { Edge::Peers(0) };
            return Ok(Frame { start: Edge::Unbounded, end });
        };
        let end_bound = end_bound.as_ref().unwrap_or(&WindowFrameBound::CurrentRow);
        if *start_bound == WindowFrameBound::Following(None) || *end_bound == WindowFrameBound::Preceding(None) {
            return Err(Error::query(format!("a frame cannot run from {start_bound} to {end_bound}")));
        }
        Ok(Frame {
            start: self.edge(start_bound, *units, over, clause)?,
            end: self.edge(end_bound, *units, over, clause)?,
        })
    }

    fn edge(
        &mut self,
        bound: &WindowFrameBound,
        units: WindowFrameUnits,
        over: &mut Over,
        clause: &mut Clause,
    ) -> Result<Edge> {
        let counting = if units == WindowFrameUnits::Rows { Edge::Rows } else { Edge::Peers };
        let (offset, follows) = match bound {
            WindowFrameBound::CurrentRow => return Ok(counting(0)),
            WindowFrameBound::Preceding(None) | WindowFrameBound::Following(None) => return Ok(Edge::Unbounded),
            WindowFrameBound::Preceding(Some(offset)) => (offset, false),
            WindowFrameBound::Following(Some(offset)) => (offset, true),
        };
        if units == WindowFrameUnits::Range {
            return self.value_edge(offset, follows, over, clause);
        }
        let count = self.whole_number(offset, 0, "a frame", clause)?;
        Ok(counting(if follows { count } else { -count }))
    }

    /// The window's key, moved by an offset. The key gets a type that has room for that.
    fn value_edge(&mut self, written: &ast::Expr, follows: bool, over: &mut Over, clause: &mut Clause) -> Result<Edge> {
        let [OrderKey { column, descending, .. }] = over.order[..] else {
            return Err(Error::query("RANGE with an offset needs an ORDER BY with one key"));
        };
        let (offset, own) =
            (self.expression(written, clause)?, logical_type(&type_of(&over.values[column], &self.plan)?));
        let Some(wide) = offset.as_literal().and_then(|offset| edge_type(&own, offset)) else {
            let what = format!("the offset {written} in a RANGE over {}", type_name(&own));
            return Err(Error::refused(
                what,
                "give a constant that is not negative and no finer than the key, or cast the key",
            ));
        };
        let key = cast(over.values[column].clone(), &wide, &self.plan)?;
        over.order[0].column = place_of(&mut over.values, key.clone());
        let edge = typed_node(if follows == descending { key - offset } else { key + offset }, &self.plan)?;
        Ok(Edge::Value(place_of(&mut over.values, cast(edge, &wide, &self.plan)?)))
    }

    /// A constant of at least some size. It is cut down to far more than any number of rows, so that sums of it fit.
    pub fn whole_number(&mut self, written: &ast::Expr, least: i64, taker: &str, clause: &mut Clause) -> Result<i64> {
        const MOST: i64 = 1 << 48;
        let value = self.expression(written, clause)?;
        let integer = value.as_literal().filter(|own| own.data_type().is_integer());
        match integer.map(|own| own.cast_to(&DataType::Int64)) {
            Some(Ok(ScalarValue::Int64(Some(number)))) if number >= least => Ok(number.clamp(-MOST, MOST)),
            Some(Ok(ScalarValue::Int64(Some(number)))) => {
                Err(Error::query(format!("{taker} takes a number from {least} up, not {number}")))
            }
            _ => Err(Error::refused(format!("{written} as the number in {taker}"), "give a whole constant")),
        }
    }
}

/// The type that holds both a key and the key moved by an offset, if the offset suits the key.
fn edge_type(key: &DataType, offset: &ScalarValue) -> Option<DataType> {
    let by = offset.data_type();
    if let ScalarValue::IntervalMonthDayNano(Some(span)) = offset {
        let fits = matches!(key, DataType::Timestamp(..)) || (*key == DataType::Date32 && span.nanoseconds == 0);
        return (fits && span.months >= 0 && span.days >= 0 && span.nanoseconds >= 0).then(|| with_microseconds(key));
    }
    if !by.is_numeric() || offset.is_null() || *offset < ScalarValue::new_zero(&by).ok()? {
        return None;
    }
    match key {
        _ if key.is_floating() => Some(DataType::Float64),
        DataType::Date32 if by.is_integer() => Some(DataType::Date32),
        _ if !key.is_numeric() || by.is_floating() || scale(&by) > scale(key) => None,
        _ if key.is_integer() && holds_exactly(key, &DataType::Int64) => Some(DataType::Int64),
        _ => Some(DataType::Decimal128(38, scale(key))),
    }
}
