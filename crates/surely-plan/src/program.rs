//! Scalar expressions, compiled by DataFusion and evaluated on arrays.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Decimal128Type, Field, SchemaRef};
use datafusion_common::DFSchema;
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::execution_props::ExecutionProps;
use datafusion_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion_expr::{Expr, ExprSchemable, Operator, lit};
use datafusion_optimizer::analyzer::type_coercion::TypeCoercionRewriter;
use datafusion_physical_expr::expressions::BinaryExpr;
use datafusion_physical_expr::{PhysicalExpr, create_physical_expr};
use rayon::prelude::*;
use surely_solve::Control;
use surely_source::Result;
use surely_source::column::{Column, canonical, cast};
use surely_source::types::logical_type;

use crate::datafusion_error::Translated;
use crate::plan::{Plan, Ref};

/// Rows evaluated at a time.
const BATCH: usize = 1 << 14;

pub struct Program {
    /// The columns that it reads, in the order that `run` takes them.
    pub inputs: Vec<Ref>,
    pub data_type: DataType,
    schema: SchemaRef,
    physical: Arc<dyn PhysicalExpr>,
    is_arithmetic: bool,
    /// How errors name it.
    text: String,
}

/// The columns that an expression reads, with their types.
pub fn schema_of(expr: &Expr, plan: &Plan) -> Result<DFSchema> {
    let fields = Ref::all(expr).into_iter().map(|input| Field::new(input.name(), plan.type_of(input).clone(), true));
    DFSchema::from_unqualified_fields(fields.collect(), std::collections::HashMap::<String, String>::new()).translated()
}

pub fn type_of(expr: &Expr, plan: &Plan) -> Result<DataType> {
    match expr {
        Expr::BinaryExpr(binary) if binary.op.is_logic_operator() => Ok(DataType::Boolean),
        _ => Ref::of(expr)
            .map_or_else(|| expr.get_type(&schema_of(expr, plan)?).translated(), |r| Ok(plan.type_of(r).clone())),
    }
}

/// Arithmetic can give negative zero, and a NaN of either sign. Columns and constants have neither.
fn canonical_float(expr: Expr, schema: &DFSchema) -> datafusion_common::Result<Transformed<Expr>> {
    let (zero, nan) = match expr.get_type(schema)? {
        _ if matches!(expr, Expr::Column(_) | Expr::Literal(..)) => return Ok(Transformed::no(expr)),
        DataType::Float64 => (lit(0f64), lit(f64::NAN)),
        DataType::Float32 => (lit(0f32), lit(f32::NAN)),
        _ => return Ok(Transformed::no(expr)),
    };
    Ok(Transformed::yes(datafusion_functions::math::nanvl().call(vec![expr + zero, nan])))
}

/// Whether the sign of a zero or of a NaN in its arguments could show in more than such a sign in its own value.
fn tells_signs_apart(node: &Expr) -> bool {
    use Operator::{And, Minus, Multiply, Or, Plus};
    match node {
        Expr::BinaryExpr(binary) => !matches!(binary.op, Plus | Minus | Multiply | And | Or),
        other => matches!(other, Expr::ScalarFunction(_) | Expr::InList(_) | Expr::Cast(_) | Expr::TryCast(_)),
    }
}

impl Program {
    pub fn new(expr: &Expr, plan: &Plan) -> Result<Program> {
        let schema = Arc::new(schema_of(expr, plan)?);
        // Some functions, such as coalesce, exist only to be rewritten.
        let context = SimplifyContext::builder().with_schema(schema.clone()).build();
        let with_canonical_floats = expr.clone().transform_up(|node| match tells_signs_apart(&node) {
            true => node.map_children(|child| canonical_float(child, &schema)),
            false => Ok(Transformed::no(node)),
        });
        let rewritten = with_canonical_floats
            .translated()?
            .data
            .transform_up(|node| {
                let call = match &node {
                    Expr::ScalarFunction(call) => call,
                    // Negation would wrap around, and subtraction is checked below.
                    Expr::Negative(inner) if inner.get_type(&schema)?.is_integer() => {
                        let zero = datafusion_common::ScalarValue::new_zero(&inner.get_type(&schema)?)?;
                        return Ok(Transformed::yes(lit(zero) - (**inner).clone()));
                    }
                    _ => return Ok(Transformed::no(node)),
                };
                match call.func.simplify(call.args.clone(), &context)? {
                    ExprSimplifyResult::Simplified(simpler) => {
                        Ok(Transformed::yes(simpler.rewrite(&mut TypeCoercionRewriter::new(&schema))?.data))
                    }
                    ExprSimplifyResult::Original(_) => Ok(Transformed::no(node)),
                }
            })
            .translated()?;
        let physical =
            create_physical_expr(&rewritten.data, &schema, &ExecutionProps::new(), &PhysicalPlanningContext::default())
                .translated()?;
        // DataFusion would let integers wrap around.
        let physical = physical
            .transform_up(|node| match node.downcast_ref::<BinaryExpr>() {
                Some(binary) if matches!(binary.op(), Operator::Plus | Operator::Minus | Operator::Multiply) => {
                    Ok(Transformed::yes(Arc::new(binary.clone().with_fail_on_overflow(true)) as Arc<dyn PhysicalExpr>))
                }
                _ => Ok(Transformed::no(node)),
            })
            .translated()?;
        Ok(Program {
            inputs: Vec::from_iter(Ref::all(expr)),
            data_type: type_of(expr, plan)?,
            schema: schema.inner().clone(),
            physical: physical.data,
            is_arithmetic: matches!(expr, Expr::BinaryExpr(_)),
            text: plan.describe(expr).chars().take(200).collect(),
        })
    }

    /// One array for each input, in any type that casts to the input's.
    pub fn run(&self, inputs: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        let evaluate = || {
            let arrays = inputs
                .iter()
                .zip(self.schema.fields())
                .map(|(array, field)| cast(array, field.data_type()).map(canonical));
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            let batch =
                RecordBatch::try_new_with_options(self.schema.clone(), arrays.collect::<Result<_>>()?, &options)?;
            let values = self.physical.evaluate(&batch).translated()?.into_array(rows).translated()?;
            if self.is_arithmetic && matches!(values.data_type(), DataType::Decimal128(38, _)) {
                // Arrow notices an overflow only beyond 128 bits.
                values.as_primitive::<Decimal128Type>().validate_decimal_precision(38)?;
            }
            cast(&values, &self.data_type).map(canonical)
        };
        evaluate().map_err(|error| error.within(format!("in {}", self.text)))
    }

    /// Evaluates `len` tuples on all cores. `source` gives an input's column and each tuple's row in it.
    pub fn column<'a>(
        &self,
        len: usize,
        source: impl Fn(Ref) -> (&'a Column, &'a [u32]) + Sync,
        control: &Control,
    ) -> Result<Column> {
        let data_type = logical_type(&self.data_type);
        let batches = (0..len.div_ceil(BATCH)).into_par_iter().map(|batch| {
            control.check()?;
            let range = batch * BATCH..len.min((batch + 1) * BATCH);
            let inputs = self
                .inputs
                .iter()
                .map(|&input| source(input))
                .map(|(column, rows)| column.values(&rows[range.clone()]));
            Ok(Column::from(cast(&self.run(&inputs.collect::<Result<Vec<_>>>()?, range.len())?, &data_type)?))
        });
        Column::concat(batches.collect::<Result<_>>()?, &data_type)
    }
}

/// An expression over one occurrence, on whole arrays: one for each of the occurrence's columns.
pub fn evaluate(expr: &Expr, plan: &Plan, columns: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
    let program = Program::new(expr, plan)?;
    program.run(&Vec::from_iter(program.inputs.iter().map(|input| columns[input.column].clone())), rows)
}
