//! Reads text as a number, where a query compares it with one.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Decimal128Array, Float64Array};
use arrow::datatypes::DataType;
use datafusion_common::DataFusionError;
use datafusion_expr::{ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};
use surely_source::Error;
use surely_source::column::scale;
use surely_source::numbers::{self, Number};

use super::basics::special_float;

/// Text that is no number equals no number, but cannot be put in order with one: that is an error.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct NumericText {
    to: DataType,
    ordered: bool,
    signature: Signature,
}

impl NumericText {
    pub const NAME: &str = "_as_number";

    pub fn call(text: Expr, other: &DataType, ordered: bool) -> Expr {
        let to = match other {
            _ if other.is_floating() => DataType::Float64,
            _ if ordered => DataType::Decimal128(38, scale(other).max(18)),
            _ => DataType::Decimal128(38, scale(other)),
        };
        let signature = Signature::exact(vec![DataType::Utf8View], Volatility::Immutable);
        ScalarUDF::from(NumericText { to, ordered, signature }).call(vec![text])
    }

    fn read<T>(&self, text: &str, convert: impl Fn(Number) -> Option<T>, unequal: T) -> datafusion_common::Result<T> {
        let value = numbers::parse(text.trim(), false).filter(|_| !text.contains(',')).and_then(convert);
        value.or((!self.ordered).then_some(unequal)).ok_or_else(|| {
            let error = Error::query(format!("the text '{text}' cannot be put in order with a number"));
            DataFusionError::External(Box::new(
                error.hint(format!("if it means NULL, add --null '{text}'; else use TRY_CAST, or quote the number")),
            ))
        })
    }
}

impl ScalarUDFImpl for NumericText {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> datafusion_common::Result<DataType> {
        Ok(self.to.clone())
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> datafusion_common::Result<ColumnarValue> {
        let array = args.args[0].to_array(args.number_rows)?;
        let texts = array.as_string_view().iter();
        let numbers: ArrayRef = if self.to == DataType::Float64 {
            let finite = |text| self.read(text, |number| Some(number.to_f64() + 0.0), f64::MAX.next_down());
            let read = |text| special_float(text).map_or_else(|| finite(text), Ok);
            Arc::new(texts.map(|text| text.map(read).transpose()).collect::<Result<Float64Array, _>>()?)
        } else {
            // No decimal of 38 digits is this large.
            let read = |text| self.read(text, |number| number.at_scale(scale(&self.to).into()), i128::MAX);
            let numbers = texts.map(|text| text.map(read).transpose()).collect::<Result<Decimal128Array, _>>()?;
            Arc::new(numbers.with_data_type(self.to.clone()))
        };
        Ok(ColumnarValue::Array(numbers))
    }
}
