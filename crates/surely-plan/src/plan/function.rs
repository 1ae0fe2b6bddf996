//! Aggregates and window functions. Their arguments and keys are positions among the columns of an operator's input.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_expr::AggregateUDF;
use surely_solve::range;

/// Where a query leaves a choice open, for the explanation of a tie. Lines and columns count from one.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub text: String,
    pub line: usize,
    pub column: usize,
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} (line {}, column {} of the query)", self.text, self.line, self.column)
    }
}

/// The same construct is the same wherever it is written.
impl PartialEq for Place {
    fn eq(&self, _: &Place) -> bool {
        true
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OrderKey {
    pub column: usize,
    pub descending: bool,
    pub nulls_first: bool,
}

/// Every aggregate passes over the rows in which its first argument is NULL.
#[derive(Clone, PartialEq)]
pub struct Aggregate {
    pub function: Function,
    pub arguments: Vec<usize>,
    pub distinct: bool,
    /// Only `First` and `Joined` have an order.
    pub order: Vec<OrderKey>,
    pub data_type: DataType,
    pub place: Place,
}

#[derive(Clone, PartialEq)]
pub enum Function {
    Count,
    Sum,
    Average,
    Minimum,
    Maximum,
    /// One of DataFusion's, from floats to a float, to which the order of the rows means nothing.
    Statistic(Arc<AggregateUDF>),
    /// Between two floats if it `interpolates`, and otherwise the first value that has this fraction at or below it.
    Quantile {
        fraction: f64,
        interpolates: bool,
    },
    /// The second argument in the first row.
    First,
    /// The most frequent value.
    Mode,
    /// The texts, with a separator between them.
    Joined(String),
}

#[derive(Clone, PartialEq)]
pub enum WindowFunction {
    Rank,
    DenseRank,
    RowNumber,
    Aggregate(Aggregate, Frame),
    /// The argument in the frame's `n`th row, counted from one, or NULL if there is none.
    Nth {
        argument: usize,
        n: usize,
        from_end: bool,
        ignores_nulls: bool,
        frame: Frame,
    },
}

/// The rows from one edge to the other, both included.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Frame {
    pub start: Edge,
    pub end: Edge,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Edge {
    Unbounded,
    /// So many rows after the current one, or before it if negative.
    Rows(i64),
    /// So many groups of peers after that of the current row. `RANGE … CURRENT ROW` is zero.
    Peers(i64),
    /// The value that this column has in the current row. It has the type of the window's one key.
    Value(usize),
}

impl Aggregate {
    /// Its columns of the input.
    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut usize> {
        self.arguments.iter_mut().chain(self.order.iter_mut().map(|key| &mut key.column))
    }
}

impl Function {
    /// Whether it leaves an engine a choice where rows or values tie.
    pub fn is_choice(&self) -> bool {
        matches!(self, Function::First | Function::Mode | Function::Joined(_))
    }

    /// Whether it counts as 0, at the top of a query, where it has no rows.
    pub fn is_zero_without_rows(&self) -> bool {
        matches!(self, Function::Count | Function::Sum)
    }

    /// Whether it adds its argument's values.
    pub fn adds_up(&self) -> bool {
        matches!(self, Function::Sum | Function::Average)
    }

    /// For a standard deviation 1, and for a variance 2: it is at most the width of its values to that power.
    pub fn spread(&self) -> Option<i32> {
        let Function::Statistic(function) = self else { return None };
        match function.name() {
            "stddev" | "stddev_pop" => Some(1),
            "var" | "var_pop" => Some(2),
            _ => None,
        }
    }

    /// The function of the range search that serves it, if one does. A count is a sum of ones.
    pub fn searched(&self) -> Option<range::Function> {
        Some(match self {
            Function::Count | Function::Sum => range::Function::Sum,
            Function::Average => range::Function::Average,
            Function::Minimum => range::Function::Minimum,
            Function::Maximum => range::Function::Maximum,
            _ => return None,
        })
    }
}

impl WindowFunction {
    pub fn has_edge(&self, test: fn(Edge) -> bool) -> bool {
        let (WindowFunction::Aggregate(_, frame) | WindowFunction::Nth { frame, .. }) = self else { return false };
        test(frame.start) || test(frame.end)
    }

    /// Whether its value may depend on the order of tied rows.
    pub fn breaks_ties(&self) -> bool {
        match self {
            WindowFunction::Rank | WindowFunction::DenseRank => false,
            WindowFunction::RowNumber | WindowFunction::Nth { .. } => true,
            WindowFunction::Aggregate(aggregate, _) => {
                matches!(aggregate.function, Function::First | Function::Joined(_))
                    || self.has_edge(|edge| matches!(edge, Edge::Rows(_)))
            }
        }
    }

    /// Its columns of the input.
    pub fn columns_mut(&mut self) -> Vec<&mut usize> {
        let (own, frame): (Vec<&mut usize>, _) = match self {
            WindowFunction::Aggregate(aggregate, frame) => (aggregate.columns_mut().collect(), frame),
            WindowFunction::Nth { argument, frame, .. } => (vec![argument], frame),
            _ => return Vec::new(),
        };
        let edges = [&mut frame.start, &mut frame.end].into_iter();
        own.into_iter()
            .chain(edges.filter_map(|edge| if let Edge::Value(column) = edge { Some(column) } else { None }))
            .collect()
    }
}
