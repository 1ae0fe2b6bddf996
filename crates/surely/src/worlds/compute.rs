//! Scalar expressions over cells that may be open. Each operation on an open cell is an unknown of its own.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::expr::Case;
use datafusion_expr::{BinaryExpr, Expr, Operator, lit};
use surely_plan::datafusion_error::Translated;
use surely_plan::plan::{Plan, Ref, replaced};
use surely_plan::program::{Program, type_of};
use surely_plan::scalar::{cast, null, typed};
use surely_solve::Formula;
use surely_solve::columns::{Bits, Codes, Lists};
use surely_source::Result;
use surely_source::column::{Column, Meaning};
use surely_source::types::logical_type;

use super::families::{Computed, Family, Kind};
use super::shape::Shape;
use super::state::Worlds;
use super::values::{Unknown, Values};

/// For each row, the formula under which an expression is evaluated on it. Elsewhere the expression may fail.
#[derive(Clone)]
pub(crate) struct Guards {
    pub formulas: Vec<Formula>,
    /// Whether nothing reads the value elsewhere.
    pub is_binding: bool,
}

/// Rows to evaluate on. Expressions read the columns of the plan's one occurrence.
struct Frame<'a> {
    plan: &'a Plan,
    columns: Vec<Values>,
    guards: Guards,
}

pub(super) fn column(position: usize) -> Expr {
    Ref { occurrence: 0, column: position }.expr()
}

fn plan_of(names: Vec<String>, columns: &[Values]) -> Plan {
    let mut plan = Plan::default();
    plan.add_supplied(names, columns.iter().map(|column| column.data_type().clone()).collect());
    plan
}

impl<'a> Frame<'a> {
    fn len(&self) -> usize {
        self.guards.formulas.len()
    }

    fn take(&self, rows: &[u32]) -> Result<Frame<'a>> {
        let formulas = rows.iter().map(|&row| self.guards.formulas[row as usize]).collect();
        let columns = self.columns.iter().map(|column| column.take(rows)).collect::<Result<_>>()?;
        Ok(Frame { plan: self.plan, columns, guards: Guards { formulas, ..self.guards } })
    }
}

impl Worlds<'_> {
    /// An expression of the query, given each column that it reads.
    pub fn compute(
        &mut self,
        expr: &Expr,
        plan: &Plan,
        input: &dyn Fn(Ref) -> Result<Values>,
        guards: Guards,
    ) -> Result<Values> {
        let read = Vec::from_iter(Ref::all(expr));
        let columns: Vec<Values> = read.iter().map(|&own| input(own)).collect::<Result<_>>()?;
        let own = plan_of(read.iter().map(|own| plan.describe(&own.expr())).collect(), &columns);
        let expr = replaced(expr, |reference| read.binary_search(&reference).ok().map(column));
        let frame = Frame { plan: &own, columns, guards };
        self.expression(&expr, &frame)?.made_from(&frame.columns)
    }

    /// A column in a type that holds all its values.
    pub fn widened(&mut self, values: Values, to: &DataType) -> Result<Values> {
        if values.data_type() == to {
            Ok(values)
        } else {
            self.derive(datafusion_expr::cast(column(0), to.clone()), vec![values])
        }
    }

    /// An expression that we make up, over `column(0)` and so on. It is typed here.
    pub(super) fn derive(&mut self, expr: Expr, columns: Vec<Values>) -> Result<Values> {
        let plan = plan_of(vec!["a value".into(); columns.len()], &columns);
        let guards = Guards { formulas: vec![Formula::TRUE; columns[0].len()], is_binding: true };
        self.expression(&typed(expr, &plan)?, &Frame { plan: &plan, columns, guards })
    }

    fn expression(&mut self, expr: &Expr, frame: &Frame) -> Result<Values> {
        if let Some(reference) = Ref::of(expr) {
            return Ok(frame.columns[reference.column].clone());
        }
        let (data_type, mut open) = (logical_type(&type_of(expr, frame.plan)?), Bits::none(frame.len()));
        Ref::all(expr).iter().for_each(|own| open.combine(&frame.columns[own.column].open_rows(), |a, b| a | b));
        let (settled, open) = (open.complement().rows(), open.rows());
        let run = |input: Ref| (&frame.columns[input.column].known, &settled[..]);
        let known = Values::from(Program::new(expr, frame.plan)?.column(settled.len(), run, self.control)?);
        if open.is_empty() {
            return Ok(known);
        }
        let unknown = self.operation(expr, &data_type, &frame.take(&open)?)?;
        Values::scattered(&[(settled, known), (open, unknown)], frame.len(), &data_type)
    }

    /// The top of an expression, on rows in which it reads an open cell.
    fn operation(&mut self, expr: &Expr, data_type: &DataType, frame: &Frame) -> Result<Values> {
        let arm = |when: Expr, then: Expr| (Box::new(when), Box::new(then));
        let (arms, otherwise) = match expr {
            Expr::Case(Case { expr: None, when_then_expr, else_expr }) => {
                (when_then_expr.clone(), else_expr.as_deref().cloned().unwrap_or(null(data_type)))
            }
            Expr::ScalarFunction(call) if call.name() == "coalesce" => {
                if let Some(filled) = self.sum_or_zero(&call.args, frame)? {
                    return Ok(filled);
                }
                (call.args.iter().map(|own| arm(own.clone().is_not_null(), own.clone())).collect(), null(data_type))
            }
            Expr::ScalarFunction(call) if call.name() == "nullif" => {
                (vec![arm(call.args[0].clone().eq(call.args[1].clone()), null(data_type))], call.args[0].clone())
            }
            // The right side is evaluated only where the left does not decide.
            Expr::BinaryExpr(BinaryExpr { left, op, right }) if op.is_logic_operator() => {
                return self.logic([left, right], *op == Operator::Or, frame);
            }
            Expr::InList(test) => {
                let any = test.list.iter().map(|item| (*test.expr).clone().eq(item.clone())).fold(lit(false), Expr::or);
                return self.expression(&typed(if test.negated { !any } else { any }, frame.plan)?, frame);
            }
            _ => return self.computed(expr, data_type, frame),
        };
        self.case(arms.into_iter().chain([arm(lit(true), otherwise)]).collect(), data_type, frame)
    }

    /// `COALESCE(SUM(x), 0)` is an aggregate of its own to the search.
    fn sum_or_zero(&mut self, arguments: &[Expr], frame: &Frame) -> Result<Option<Values>> {
        let [sum, Expr::Literal(zero, _)] = arguments else { return Ok(None) };
        let Some(sum) = Ref::of(sum).filter(|_| ScalarValue::new_zero(&zero.data_type()).is_ok_and(|own| own == *zero))
        else {
            return Ok(None);
        };
        let sum = &frame.columns[sum.column];
        let filled = (0..sum.len()).map(|row| {
            let unknown = sum.unknown(row)?;
            let (family, member) = self.member(unknown);
            let Kind::Weighted(own) = &family.kind else { return None };
            let twin = if own.is_total(member) { unknown } else { Unknown(unknown.0 + own.len() as u32) };
            (own.function == surely_solve::range::Function::Sum).then_some(Some(twin))
        });
        Ok(filled.collect::<Option<Vec<_>>>().map(|cells| Values::new(sum.known.clone(), cells)))
    }

    fn case(&mut self, arms: Vec<(Box<Expr>, Box<Expr>)>, data_type: &DataType, frame: &Frame) -> Result<Values> {
        // The rows that may come to the next arm, each with the formula under which it does.
        let mut reaching: Vec<(u32, Formula)> = (0..frame.len() as u32).map(|row| (row, Formula::TRUE)).collect();
        let (mut results, mut alternatives) = (Vec::new(), Vec::new());
        for (when, then) in arms {
            let condition = self.under(&when, frame, &reaching)?;
            let truths = self.truths(&condition, true)?;
            let taking = self.narrowed(&reaching, &truths);
            let others = Vec::from_iter(truths.iter().map(|&truth| self.lineage.not(truth)));
            reaching = self.narrowed(&reaching, &others);
            results.push(self.under(&cast(*then, data_type, frame.plan)?, frame, &taking)?.with_groups(Vec::new()));
            alternatives.extend(taking);
        }
        let places = Lists::group(frame.len(), alternatives.iter().map(|own| own.0).zip(0..));
        let lists =
            places.iter().map(|places| places.iter().map(|&place| (place, alternatives[place as usize].1))).collect();
        self.chosen(&Values::concat(&results, data_type)?, &lists, self.groups_of(frame))
    }

    /// If the value is read in repairs that lack its row: the formula under which each row's group exists.
    fn groups_of(&self, frame: &Frame) -> Option<Arc<Vec<Formula>>> {
        if frame.guards.is_binding {
            return None;
        }
        let group = |row: usize| frame.columns.iter().find_map(|own| self.group_of(own.unknown(row)?));
        (0..frame.len()).map(group).collect::<Option<_>>().map(Arc::new)
    }

    fn narrowed(&mut self, rows: &[(u32, Formula)], more: &[Formula]) -> Vec<(u32, Formula)> {
        let both = rows.iter().zip(more).map(|(&(row, formula), &more)| (row, self.lineage.all(&[formula, more])));
        both.filter(|own| own.1 != Formula::FALSE).collect()
    }

    /// An expression on some rows, which reach it under some formulas.
    fn under(&mut self, expr: &Expr, frame: &Frame, rows: &[(u32, Formula)]) -> Result<Values> {
        let mut frame = frame.take(&Vec::from_iter(rows.iter().map(|own| own.0)))?;
        frame.guards.formulas.iter_mut().zip(rows).for_each(|(guard, own)| *guard = self.lineage.all(&[*guard, own.1]));
        self.expression(expr, &frame)
    }

    /// `OR` if `deciding` is true, and else `AND`.
    fn logic(&mut self, [left, right]: [&Expr; 2], deciding: bool, frame: &Frame) -> Result<Values> {
        let left = self.expression(left, frame)?;
        let (mut decided, left_yields) = (self.truths(&left, deciding)?, self.truths(&left, !deciding)?);
        let undecided = decided.iter().zip(0..).map(|(&own, row)| (row, self.lineage.not(own)));
        let reaching = Vec::from_iter(undecided.filter(|own| own.1 != Formula::FALSE));
        let right = self.under(right, frame, &reaching)?;
        let mut yielded = vec![Formula::FALSE; frame.len()];
        for ((&(row, _), decides), yields) in
            reaching.iter().zip(self.truths(&right, deciding)?).zip(self.truths(&right, !deciding)?)
        {
            decided[row as usize] = self.lineage.any(&[decided[row as usize], decides]);
            yielded[row as usize] = self.lineage.all(&[left_yields[row as usize], yields]);
        }
        let truths = Meaning::Number(DataType::Boolean)
            .with(Codes::from(vec![1 + u32::from(deciding), 2 - u32::from(deciding)]));
        self.chosen(
            &truths.into(),
            &decided.into_iter().zip(yielded).map(|(a, b)| [(0, a), (1, b)]).collect(),
            self.groups_of(frame),
        )
    }

    fn computed(&mut self, expr: &Expr, data_type: &DataType, frame: &Frame) -> Result<Values> {
        let mut children = Vec::new();
        // A function may need a constant to be one.
        let over_children = expr.clone().map_children(|child| {
            if child.as_literal().is_some() && matches!(expr, Expr::ScalarFunction(_)) && !children.is_empty() {
                return Ok(Transformed::no(child));
            }
            let is_leading_text = matches!(expr, Expr::ScalarFunction(_))
                && child.as_literal().is_some_and(|own| own.try_as_str().is_some());
            Ok(if is_leading_text {
                Transformed::no(child)
            } else {
                children.push(child);
                Transformed::yes(column(children.len() - 1))
            })
        });
        let over_children = over_children.translated()?.data;
        let arguments: Vec<Values> =
            children.iter().map(|child| self.expression(child, frame)).collect::<Result<_>>()?;
        let mut plan = plan_of(children.iter().map(|child| frame.plan.describe_term(child)).collect(), &arguments);
        plan.occurrences[0].types = children.iter().map(|child| type_of(child, frame.plan)).collect::<Result<_>>()?;
        let (program, shape) =
            (Program::new(&over_children, &plan)?, Shape::of(expr, arguments[0].data_type(), data_type));
        let has_null_constant = matches!(expr, Expr::ScalarFunction(call) if call.args.iter().any(|own| own.as_literal().is_some_and(ScalarValue::is_null)));
        let shape = if has_null_constant { Shape::Other } else { shape };
        let is_null = |row: usize| shape.is_strict() && arguments.iter().any(|own| own.is_null(row));
        let is_settled = |row: usize| arguments.iter().all(|own| own.unknown(row).is_none());
        let (settled, open): (Vec<u32>, Vec<u32>) =
            (0..frame.len() as u32).filter(|&row| !is_null(row as usize)).partition(|&row| is_settled(row as usize));
        let known =
            program.column(settled.len(), |input| (&arguments[input.column].known, &settled[..]), self.control)?;
        let known: Column = Values::scattered(&[(settled, known.into())], frame.len(), data_type)?.known;
        let (guards, is_guarded) = (frame.guards.formulas.clone(), frame.guards.is_binding);
        let kind = Kind::Computed(Computed { program, shape, arguments, guards, is_guarded });
        let (unknown, mut cells) = (
            self.add(Family { data_type: data_type.clone(), exists: None, kind }, frame.len()),
            vec![None; frame.len()],
        );
        open.into_iter().for_each(|row| cells[row as usize] = Some(unknown(row as usize)));
        Ok(Values::new(known, cells))
    }
}
