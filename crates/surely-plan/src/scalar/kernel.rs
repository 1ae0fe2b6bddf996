//! Functions that are computed here, a row at a time, because DataFusion has none with their meaning.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array,
    IntervalMonthDayNanoArray, StringViewArray, TimestampMicrosecondArray,
};
use arrow::buffer::NullBuffer;
use arrow::compute::kernels::cast_utils::string_to_datetime;
use arrow::datatypes::{
    DataType, Decimal128Type, Float64Type, Int64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, TimeUnit,
    TimestampMicrosecondType, TimestampNanosecondType,
};
use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use datafusion_common::DataFusionError;
use datafusion_expr::expr::ScalarFunction;
use datafusion_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility};
use surely_source::{Error, Result};

pub(super) fn overflow() -> Error {
    Error::query("overflow: the value does not fit its type")
}

pub(super) fn division_by_zero() -> Error {
    Error::query("division by zero").hint("to get NULL, divide by NULLIF(…, 0)")
}

/// The arguments of one call. None is NULL.
pub(super) struct Row<'a> {
    arrays: &'a [ArrayRef],
    number: usize,
}

impl Row<'_> {
    pub fn width(&self) -> usize {
        self.arrays.len()
    }

    pub fn text(&self, place: usize) -> &str {
        self.arrays[place].as_string_view().value(self.number)
    }

    pub fn integer(&self, place: usize) -> i64 {
        self.arrays[place].as_primitive::<Int64Type>().value(self.number)
    }

    pub fn float(&self, place: usize) -> f64 {
        self.arrays[place].as_primitive::<Float64Type>().value(self.number)
    }

    /// The digits, without the point.
    pub fn decimal(&self, place: usize) -> i128 {
        self.arrays[place].as_primitive::<Decimal128Type>().value(self.number)
    }

    pub fn interval(&self, place: usize) -> IntervalMonthDayNano {
        self.arrays[place].as_primitive::<IntervalMonthDayNanoType>().value(self.number)
    }

    pub fn moment(&self, place: usize) -> Result<NaiveDateTime> {
        moment_at(self.arrays[place].as_primitive::<TimestampMicrosecondType>().value(self.number))
    }

    /// The nanoseconds since 1970 of a text, or of a timestamp in microseconds or nanoseconds.
    pub fn nanoseconds(&self, place: usize) -> Result<i128> {
        let array = &self.arrays[place];
        Ok(match array.data_type() {
            DataType::Timestamp(TimeUnit::Nanosecond, _) => {
                array.as_primitive::<TimestampNanosecondType>().value(self.number).into()
            }
            DataType::Timestamp(..) => {
                i128::from(array.as_primitive::<TimestampMicrosecondType>().value(self.number)) * 1000
            }
            _ => {
                let unreadable =
                    |_| Error::query(format!("the text '{}' cannot be read as timestamp", self.text(place)));
                let moment = string_to_datetime(&Utc, self.text(place)).map_err(unreadable)?;
                i128::from(moment.timestamp()) * 1_000_000_000 + i128::from(moment.timestamp_subsec_nanos())
            }
        })
    }
}

/// The moment some microseconds after the start of 1970.
pub(super) fn moment_at(microseconds: i64) -> Result<NaiveDateTime> {
    DateTime::from_timestamp_micros(microseconds).map(|moment| moment.naive_utc()).ok_or_else(overflow)
}

/// What a kernel can give.
pub(super) trait Output: Sized {
    fn array(values: Vec<Option<Self>>, data_type: &DataType) -> Result<ArrayRef>;
}

macro_rules! output {
    ($($own:ty => $array:ty, $stored:expr;)*) => {$(
        impl Output for $own {
            fn array(values: Vec<Option<Self>>, _: &DataType) -> Result<ArrayRef> {
                Ok(Arc::new(<$array>::from_iter(values.into_iter().map(|value| value.map($stored)))))
            }
        }
    )*};
}

output! {
    bool => BooleanArray, std::convert::identity;
    i64 => Int64Array, std::convert::identity;
    f64 => Float64Array, std::convert::identity;
    String => StringViewArray, std::convert::identity;
    IntervalMonthDayNano => IntervalMonthDayNanoArray, std::convert::identity;
    NaiveDate => Date32Array, |day| day.to_epoch_days();
    NaiveDateTime => TimestampMicrosecondArray, |moment| moment.and_utc().timestamp_micros();
}

impl Output for i128 {
    fn array(values: Vec<Option<i128>>, data_type: &DataType) -> Result<ArrayRef> {
        let array = Decimal128Array::from(values).with_data_type(data_type.clone());
        array.validate_decimal_precision(array.precision()).map_err(|_| overflow())?;
        Ok(Arc::new(array))
    }
}

/// What a kernel promises of its values. All but the first are NULL only if an argument is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Behaviour {
    Unknown,
    /// It gives the number that it is given, or fails.
    Unchanged,
    /// It never falls as its first argument rises. Quoted constants do not count as arguments.
    Rising,
    /// It is rising, and moves a number by less than one.
    Rounding,
    /// It divides its first argument by its second, and may round.
    Quotient,
}

type Body = dyn Fn(&[ArrayRef], usize) -> Result<ArrayRef> + Send + Sync;

/// It gives NULL if any argument is NULL. Within a plan, the name, the types and the arguments must decide its value.
/// A name that starts with `_` is that of a conversion, which messages leave out.
pub struct Kernel {
    name: String,
    signature: Signature,
    result: DataType,
    behaviour: Behaviour,
    body: Box<Body>,
}

impl Kernel {
    pub(super) fn new<T: Output>(
        name: &str,
        arguments: Vec<DataType>,
        result: DataType,
        value: impl Fn(&Row) -> Result<Option<T>> + Send + Sync + 'static,
    ) -> Kernel {
        let data_type = result.clone();
        let body = move |arrays: &[ArrayRef], rows: usize| {
            let nulls = arrays.iter().fold(None, |all, own| NullBuffer::union(all.as_ref(), own.nulls()));
            let values = (0..rows).map(|number| match &nulls {
                Some(nulls) if nulls.is_null(number) => Ok(None),
                _ => value(&Row { arrays, number }),
            });
            T::array(values.collect::<Result<_>>()?, &data_type)
        };
        let signature = Signature::exact(arguments, Volatility::Immutable);
        Kernel { name: name.into(), signature, result, behaviour: Behaviour::Unknown, body: Box::new(body) }
    }

    pub(super) fn behaving(self, behaviour: Behaviour) -> Kernel {
        Kernel { behaviour, ..self }
    }

    /// `None` if the call is to one of DataFusion's functions.
    pub fn behaviour_of(call: &ScalarFunction) -> Option<Behaviour> {
        call.func.inner().downcast_ref::<Kernel>().map(|kernel| kernel.behaviour)
    }

    /// Whether a call is to a kernel, and not to DataFusion's function of that name.
    pub fn is_called(call: &ScalarFunction) -> bool {
        Kernel::behaviour_of(call).is_some()
    }

    fn identity(&self) -> (&str, &Signature, &DataType) {
        (&self.name, &self.signature, &self.result)
    }
}

impl std::fmt::Debug for Kernel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.identity().fmt(formatter)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Kernel) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> datafusion_common::Result<DataType> {
        Ok(self.result.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> datafusion_common::Result<ColumnarValue> {
        let arrays = call.args.iter().map(|argument| argument.to_array(call.number_rows));
        let values = (self.body)(&arrays.collect::<datafusion_common::Result<Vec<_>>>()?, call.number_rows);
        values.map(ColumnarValue::Array).map_err(|error| DataFusionError::External(Box::new(error)))
    }
}
