//! One call whose arguments are typed, and the means to build typed expressions from them.

use arrow::datatypes::DataType;
use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_expr::expr::Case;
use datafusion_expr::{Expr, Operator, ScalarUDF, binary_expr};
use surely_source::types::is_text;
use surely_source::{Error, QueryDialect, Result, limits};

use crate::datafusion_error::Translated;
use crate::plan::Plan;
use crate::program::type_of;
use crate::scalar::basics::{TIMESTAMP, is_moment};
use crate::scalar::casts::cast;
use crate::scalar::kernel::{Behaviour, Kernel, Output, Row};
use crate::scalar::library;
use crate::scalar::mismatch::cannot_take;
use crate::scalar::typing::typed_node;

pub(super) struct Call<'a> {
    /// As it is written, in lower case.
    pub name: &'a str,
    pub args: Vec<Expr>,
    pub types: Vec<DataType>,
    pub plan: &'a Plan,
    pub dialect: QueryDialect,
}

impl Call<'_> {
    pub fn wrong_types(&self) -> Error {
        cannot_take(self.name, &self.types)
    }

    /// Refuses what has a meaning of its own in the dialect.
    pub fn unmatched(&self, what: impl std::fmt::Display, way_out: &str) -> Error {
        Error::refused(format!("{what} as in {}", self.dialect.name()), way_out)
    }

    pub fn arg(&self, place: usize) -> Expr {
        self.args[place].clone()
    }

    /// An argument in some type, if its own passes a test.
    fn converted(&self, place: usize, test: impl Fn(&DataType) -> bool, to: &DataType) -> Result<Expr> {
        let own = &self.types[place];
        if own.is_null() || test(own) { self.cast(self.arg(place), to) } else { Err(self.wrong_types()) }
    }

    pub fn text(&self, place: usize) -> Result<Expr> {
        self.converted(place, is_text, &DataType::Utf8View)
    }

    pub fn integer(&self, place: usize) -> Result<Expr> {
        self.converted(place, |own| own.is_integer() || matches!(own, DataType::Decimal128(_, 0)), &DataType::Int64)
    }

    pub fn float(&self, place: usize) -> Result<Expr> {
        self.converted(place, DataType::is_numeric, &DataType::Float64)
    }

    /// A date, timestamp or text, as a timestamp in UTC.
    pub fn moment(&self, place: usize) -> Result<Expr> {
        self.converted(place, |own| is_moment(own) || is_text(own), &TIMESTAMP)
    }

    pub fn constant_text(&self, place: usize) -> Option<&str> {
        self.args[place].as_literal()?.try_as_str()?
    }

    pub fn constant_integer(&self, place: usize) -> Option<i64> {
        self.args[place].as_literal().filter(|_| self.types[place].is_integer())?.to_string().parse().ok()
    }

    /// An argument that must be a quoted constant.
    pub fn word(&self, place: usize, what: &str) -> Result<&str> {
        self.constant_text(place).ok_or_else(|| {
            let given = self.plan.describe(&self.args[place]);
            Error::refused(format!("{given} as the {what} of {}", self.name), "give a constant in single quotes")
        })
    }

    pub fn node(&self, expr: Expr) -> Result<Expr> {
        typed_node(expr, self.plan)
    }

    pub fn cast(&self, expr: Expr, to: &DataType) -> Result<Expr> {
        cast(expr, to, self.plan)
    }

    pub fn operator(&self, left: Expr, op: Operator, right: Expr) -> Result<Expr> {
        self.node(binary_expr(left, op, right))
    }

    /// A call of DataFusion's function.
    pub fn library(&self, name: &str, args: Vec<Expr>) -> Result<Expr> {
        self.node(library::function(name).expect("DataFusion has the function").call(args))
    }

    pub fn case(&self, arms: Vec<(Expr, Expr)>, otherwise: Option<Expr>) -> Result<Expr> {
        let arms = arms.into_iter().map(|(when, then)| (Box::new(when), Box::new(then)));
        let (case, mut nodes) = (Expr::Case(Case::new(None, arms.collect(), otherwise.map(Box::new))), 0);
        // An argument may stand in it twice, which doubles the size at each level of nesting.
        let counting = case.apply(|_| {
            nodes += 1;
            Ok(TreeNodeRecursion::Continue)
        });
        counting.translated()?;
        limits::EXPRESSION_NODES.check(nodes)?;
        self.node(case)
    }

    /// A value, or NULL if any argument is NULL.
    pub fn unless_any_is_null(&self, value: Expr) -> Result<Expr> {
        let mut tests = self.args.iter().map(|argument| self.node(argument.clone().is_not_null()));
        let all = tests.try_fold(datafusion_expr::lit(true), |all, test| self.operator(all, Operator::And, test?))?;
        self.case(vec![(all, value)], None)
    }

    pub fn kernel<T: Output>(
        &self,
        name: &str,
        args: Vec<Expr>,
        result: DataType,
        value: impl Fn(&Row) -> Result<Option<T>> + Send + Sync + 'static,
    ) -> Result<Expr> {
        self.kernel_that_is(Behaviour::Unknown, name, args, result, value)
    }

    pub fn kernel_that_is<T: Output>(
        &self,
        behaviour: Behaviour,
        name: &str,
        args: Vec<Expr>,
        result: DataType,
        value: impl Fn(&Row) -> Result<Option<T>> + Send + Sync + 'static,
    ) -> Result<Expr> {
        let types = args.iter().map(|argument| type_of(argument, self.plan)).collect::<Result<_>>()?;
        self.node(ScalarUDF::from(Kernel::new(name, types, result, value).behaving(behaviour)).call(args))
    }
}
