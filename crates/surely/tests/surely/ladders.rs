//! Every type with its extremes. The values of a family of types stand on a ladder, and SQLite is given only their
//! rungs: what compares, groups and sorts the values must do the same to those small integers.

use std::sync::Arc;

use surely::arrow::array::{Array, ArrayRef, AsArray, StringArray, UInt32Array};
use surely::arrow::compute::{cast, take};
use surely::arrow::datatypes::DataType::{self, *};
use surely::arrow::datatypes::Float64Type;
use surely::arrow::datatypes::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};

pub struct Ladder {
    pub types: Vec<DataType>,
    /// Ascending.
    texts: Vec<&'static str>,
    /// The same, in a type that holds them all.
    values: ArrayRef,
    /// How a constant is written, with `?` for its text.
    constants: &'static [&'static str],
    /// Functions of `?` that stay on the ladder, each with what it does to a rung.
    pub functions: &'static [(&'static str, &'static str)],
}

impl Ladder {
    fn new(widest: DataType, types: Vec<DataType>, texts: &'static str) -> Ladder {
        let texts = Vec::from_iter(texts.split('|'));
        let values = cast(&StringArray::from(texts.clone()), &widest).unwrap();
        assert_eq!(values.null_count(), 0, "{texts:?}");
        Ladder { types, texts, values, constants: &["?"], functions: &[("?", "?")] }
    }

    pub fn len(&self) -> usize {
        self.texts.len()
    }

    pub fn constant(&self, rung: usize, random: &mut fastrand::Rng) -> String {
        random.choice(self.constants).unwrap().replace('?', self.texts[rung])
    }

    /// The rungs whose values a type has.
    pub fn within(&self, data_type: &DataType) -> Vec<usize> {
        let returned = cast(&cast(&self.values, data_type).unwrap(), self.values.data_type()).unwrap();
        (0..self.len()).filter(|&rung| *returned.slice(rung, 1) == *self.values.slice(rung, 1)).collect()
    }

    /// In every other row, a zero or a NaN has the other sign.
    pub fn column(&self, rungs: impl Iterator<Item = Option<u32>>, data_type: &DataType) -> ArrayRef {
        let mut values = take(&self.values, &UInt32Array::from_iter(rungs), None).unwrap();
        if let Some(floats) = values.as_primitive_opt::<Float64Type>() {
            let signed = |row: usize, own: f64| if row % 2 == 1 && (own == 0.0 || own.is_nan()) { -own } else { own };
            let floats = floats.iter().enumerate().map(|(row, own)| Some(signed(row, own?)));
            values = Arc::new(surely::arrow::array::Float64Array::from_iter(floats));
        }
        cast(&values, data_type).unwrap()
    }

    /// The rung of each value, as a cell.
    pub fn rungs(&self, values: &ArrayRef) -> Vec<String> {
        let wide = cast(values, self.values.data_type()).unwrap();
        let rung = |row: usize| match (0..self.len()).find(|&rung| *self.values.slice(rung, 1) == *wide.slice(row, 1)) {
            Some(rung) => rung.to_string(),
            None if values.is_null(row) || values.data_type().is_null() => "null".into(),
            None => panic!("{:?} is on no rung", values.slice(row, 1)),
        };
        (0..values.len()).map(rung).collect()
    }
}

pub fn ladders() -> [Ladder; 5] {
    let booleans = Ladder::new(Boolean, vec![Boolean], "false|true");
    let text = Ladder::new(Utf8, vec![Utf8, LargeUtf8, Utf8View], "| |Z|a|a |a\u{a0}|e\u{301}|ß|é|Σ|ς|\u{ffff}|😀");
    [
        exact_numbers(),
        floats(),
        moments(),
        Ladder { functions: &[("(NOT ?)", "(1 - ?)")], ..booleans },
        Ladder { constants: &["'?'"], functions: &[("(? || '')", "?"), ("reverse(reverse(?))", "?")], ..text },
    ]
}

fn exact_numbers() -> Ladder {
    let types = vec![Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64, Decimal128(4, 1), Decimal128(30, 0)];
    let texts = "-999999999999999999999999999999|-9223372036854775808|-9007199254740993|-2147483648|-32768|-999.9|-128|\
        -1|-0.1|0|0.1|1|127|255|999.9|32767|65535|2147483647|4294967295|9007199254740992|9007199254740993|\
        9223372036854775807|9223372036854775808|18446744073709551615|999999999999999999999999999999";
    let functions = &[("(? + 0)", "?"), ("(? - 0)", "?"), ("(? * 1)", "?"), ("round(?, 1)", "?"), ("trunc(?, 1)", "?")];
    Ladder { functions, ..Ladder::new(Decimal128(38, 1), types, texts) }
}

/// Zero is on rung 6 and NaN on rung 13.
fn floats() -> Ladder {
    let texts = "-inf|-1.7976931348623157e308|-3.4028234663852886e38|-2.5|-1|-5e-324|0|\
        5e-324|1|2.5|3.4028234663852886e38|1.7976931348623157e308|inf|NaN";
    const NEGATED: &str = "(CASE ? WHEN 13 THEN 13 ELSE 12 - ? END)";
    const UNBOUNDED: &str = "(CASE WHEN ? IN (6, 13) THEN 13 WHEN ? < 6 THEN 0 WHEN ? > 6 THEN 12 END)";
    let functions = &[
        ("(-?)", NEGATED),
        ("(0 - ?)", NEGATED),
        ("(? * -1)", NEGATED),
        ("(? / -1.0)", NEGATED),
        ("(? * 0)", "(CASE WHEN ? IN (0, 12, 13) THEN 13 ELSE ? * 0 + 6 END)"),
        ("(? / 0.0)", UNBOUNDED),
        ("(? * CAST('inf' AS DOUBLE))", UNBOUNDED),
        ("(? + CAST('-inf' AS DOUBLE))", "(CASE WHEN ? >= 12 THEN 13 ELSE ? * 0 END)"),
        ("abs(?)", "(6 + abs(? - 6))"),
    ];
    Ladder { constants: &["CAST('?' AS DOUBLE)"], functions, ..Ladder::new(Float64, vec![Float32, Float64], texts) }
}

/// The even rungs are midnights, and the odd ones later on the same days.
fn moments() -> Ladder {
    let units = [Second, Millisecond, Microsecond, Nanosecond].into_iter();
    let timestamps = units.flat_map(|unit| [Timestamp(unit, None), Timestamp(unit, Some("+00:00".into()))]);
    let texts = "0001-01-01 00:00:00|0001-01-01 00:00:00.000001|1677-09-23 00:00:00|1677-09-23 00:00:01|\
        1969-12-31 00:00:00|1969-12-31 23:59:59.999|1970-01-01 00:00:00|1970-01-01 00:00:00.000001|\
        2262-04-11 00:00:00|2262-04-11 23:47:16|9999-12-31 00:00:00|9999-12-31 23:59:59.999999";
    let functions = &[
        ("CAST(? AS DATE)", "(? / 2 * 2)"),
        ("date_trunc('day', ?)", "(? / 2 * 2)"),
        ("(? + INTERVAL '0 days')", "?"),
    ];
    Ladder {
        constants: &["TIMESTAMP '?'", "CAST('?' AS TIMESTAMPTZ)"],
        functions,
        ..Ladder::new(Timestamp(Microsecond, None), timestamps.chain([Date32]).collect(), texts)
    }
}
