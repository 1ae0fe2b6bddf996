//! What is known of an operation beyond how to run it.

use arrow::datatypes::DataType;
use datafusion_expr::{Expr, Operator};
use surely_plan::monotone::keeps_order;
use surely_plan::scalar::{Behaviour, Kernel, is_order};
use surely_source::types::holds_exactly;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// `+`, `-`, `*` or `/`.
    Arithmetic(Operator),
    Negative,
    /// A cast that keeps the number, or makes it a float.
    Widening,
    /// Rises with its first argument, and rounds it by less than one if `is_rounding`.
    Rising {
        is_rounding: bool,
    },
    Absolute,
    /// `=`, `<>`, or one of the four that order.
    Comparison(Operator),
    /// `IS NULL` if true, and `IS NOT NULL` if false.
    IsNull(bool),
    /// Nothing but that it is NULL exactly if an argument is.
    Strict,
    Other,
}

impl Shape {
    /// `from` is the type of the first argument.
    pub fn of(operation: &Expr, from: &DataType, to: &DataType) -> Shape {
        use Operator::*;
        let is_moment = |own: &DataType| matches!(own, DataType::Date32 | DataType::Timestamp(..));
        match operation {
            Expr::BinaryExpr(binary) => match binary.op {
                Plus | Minus if !keeps_order(binary, to) => Shape::Strict,
                op @ (Plus | Minus | Multiply | Divide) => Shape::Arithmetic(op),
                op if is_order(op) || matches!(op, Eq | NotEq) => Shape::Comparison(op),
                _ => Shape::Other,
            },
            Expr::Negative(_) => Shape::Negative,
            Expr::Cast(_) if from.is_numeric() && (holds_exactly(from, to) || *to == DataType::Float64) => {
                Shape::Widening
            }
            Expr::Cast(_) if from.is_numeric() && to.is_numeric() => Shape::Rising { is_rounding: !to.is_floating() },
            Expr::Cast(_) if holds_exactly(from, to) || (is_moment(from) && is_moment(to)) => {
                Shape::Rising { is_rounding: false }
            }
            Expr::IsNull(_) => Shape::IsNull(true),
            Expr::IsNotNull(_) => Shape::IsNull(false),
            Expr::ScalarFunction(call) if let Some(behaviour) = Kernel::behaviour_of(call) => match behaviour {
                Behaviour::Unknown => Shape::Other,
                Behaviour::Unchanged => Shape::Widening,
                Behaviour::Rising => Shape::Rising { is_rounding: false },
                Behaviour::Rounding => Shape::Rising { is_rounding: true },
                Behaviour::Quotient => Shape::Arithmetic(Divide),
            },
            Expr::ScalarFunction(call) => match call.name() {
                "round" | "floor" | "ceil" | "trunc" => {
                    let keeps_units =
                        |digits: &Expr| digits.as_literal().is_some_and(|own| !own.to_string().starts_with('-'));
                    Shape::Rising { is_rounding: call.args[1..].iter().all(keeps_units) }
                }
                "sqrt" | "cbrt" | "exp" | "signum" => Shape::Rising { is_rounding: false },
                "abs" => Shape::Absolute,
                _ => Shape::Other,
            },
            _ => Shape::Other,
        }
    }

    /// Whether it is NULL exactly if an argument is.
    pub fn is_strict(self) -> bool {
        !matches!(self, Shape::IsNull(_) | Shape::Other)
    }

    /// Whether, on floats, it may make a NaN from other values or turn the order round, in which NaN stays the greatest.
    pub fn may_misplace_nan(self) -> bool {
        matches!(self, Shape::Arithmetic(_) | Shape::Negative | Shape::Rising { is_rounding: false })
    }

    /// Whether it only rises or only falls with one argument, while the others stay and its values are finite.
    pub fn is_monotone_in(self, argument: usize) -> bool {
        match self {
            Shape::Arithmetic(Operator::Divide) | Shape::Rising { .. } => argument == 0,
            Shape::Arithmetic(_) | Shape::Negative | Shape::Widening => true,
            Shape::Comparison(op) => is_order(op),
            Shape::Absolute | Shape::IsNull(_) | Shape::Strict | Shape::Other => false,
        }
    }
}
