//! Values of different types in one expression.

use std::sync::Arc;

use surely::Target;
use surely::arrow::array::{
    ArrayRef, Float32Array, Int8Array, ListBuilder, RecordBatch, StringBuilder, TimestampSecondArray,
};

use crate::{Files, mentions};

fn values() -> Files {
    let rows = "1,1,1e-60,9007199254740993,2024-01-01,2024-01-03 00:00:00.5 / 2,5,9e15,-9223372036854775808,9999-12-31,9999-12-31 00:00:00";
    Files::of(&[("t", "id", &format!("id,n,f,big,day,at / {rows}"))])
}

#[test]
fn conditions_hold_where_sql_says() {
    let files = values();
    for (condition, ids) in [
        ("coalesce(n / 3.0, 0.0) = n / 3.0", "1 / 2"),
        ("CASE WHEN n > 0 THEN f ELSE 0.0 END = f", "1 / 2"),
        ("CASE n WHEN 0 THEN 0.5 ELSE f END = f AND nvl(f, 0.5) = f AND nvl2(n, f, 0.5) = f", "1 / 2"),
        ("day - INTERVAL '1 hour' < day AND day + INTERVAL '12 hours' > day", "1 / 2"),
        ("day + INTERVAL '1 month' = DATE '2024-02-01'", "1"),
        ("at - TIMESTAMP '2024-01-01 00:00:00' < INTERVAL '3 days' AND id = 1", "1"),
        ("id = 1 AND at - TIMESTAMP '2024-01-01 00:00:00' > INTERVAL '1 day'", "1"),
        ("INTERVAL '1 day' = INTERVAL '24 hours'", "1 / 2"),
        ("at < TIMESTAMP '9999-12-31 00:00:00'", "1"),
        ("at > day", "1"),
        ("CASE WHEN n > 1 THEN n ELSE '10' END > '9'", "1"),
        ("ifnull(nullif(day, '2024-01-01'), '2000-01-01') < DATE '2001-01-01'", "1"),
        ("id = 1 AND date_trunc('month', day + INTERVAL '3 days') = day", "1"),
        ("EXTRACT(DAY FROM at - TIMESTAMP '2024-01-01 00:00:00') = 2", "1"),
        ("coalesce(at, DATE '9999-12-31') = at", "1 / 2"),
        ("floor(big) = 9007199254740993 AND round(big) <> 9007199254740992", "1"),
        ("CAST(16777217 AS FLOAT) = 16777217", "1 / 2"),
        ("year(day) = 2024 AND month(day) = 1 AND day(at) = 3", "1"),
        ("mod(n + 1, 2 + 2) * 2 = 4 AND sign(-n) = -1", "1 / 2"),
    ] {
        assert_eq!(files.certain(&format!("SELECT id FROM t WHERE {condition}")), format!("id / {ids}"), "{condition}");
    }
}

#[test]
fn what_has_no_sure_meaning_is_an_error() {
    let files = values();
    for (expression, message) in [
        ("-big", "verflow"),
        ("-min(big)", "verflow"),
        ("day > 20230101", "a date cannot be compared"),
        ("day IN (19723, 19724)", "a date cannot be compared"),
        ("CASE WHEN n > 1 THEN day ELSE 0 END", "a date cannot be compared"),
        ("coalesce(day, 0)", "a date cannot be compared"),
        ("CASE WHEN n > 1 THEN n ELSE 'none' END", "'none' is text"),
        ("EXTRACT(HOUR FROM at - at)", "EPOCH"),
        ("CAST(n AS DATE)", "from a number to a date"),
        ("at - at > INTERVAL '1 month'", "comparing an interval"),
        ("2 ^ 3", "power()"),
        ("1_000", "underscore"),
    ] {
        mentions(files.certain(&format!("SELECT {expression} FROM t")), &["error: ", message]);
    }
    let shortened = files.session.rewrite("SELECT CAST(at AS TIMESTAMP(0)) FROM t", Target::DuckDb);
    mentions(shortened.unwrap_err(), &["nothing that is known to match"]);
}

#[test]
fn narrow_zoned_and_nested_columns() {
    let mut lists = ListBuilder::new(StringBuilder::new());
    lists.append_value([Some("a, b")]);
    lists.append_value([Some("a"), None]);
    let columns: [(&str, ArrayRef); 4] = [
        ("at", Arc::new(TimestampSecondArray::from(vec![1704151800, 0]).with_timezone("+09:00"))),
        ("f", Arc::new(Float32Array::from(vec![0.1, 1.5]))),
        ("tiny", Arc::new(Int8Array::from(vec![1, -128]))),
        ("list", Arc::new(lists.finish())),
    ];
    let (mut files, batch) = (Files::empty(), RecordBatch::try_from_iter(columns).unwrap());
    files.session.add_batches("t", batch.schema(), &[batch]).unwrap();
    assert_eq!(files.certain("SELECT tiny FROM t WHERE f = 0.1 AND f IN (0.1, 7) AND f <= 0.1"), "tiny / 1");
    let in_utc = "SELECT at FROM t WHERE CAST(at AS DATE) = DATE '2024-01-01' AND at = TIMESTAMP '2024-01-01 23:30:00'";
    assert_eq!(files.certain(in_utc), "at / 2024-01-01 23:30:00+00:00");
    mentions(files.certain("SELECT -tiny FROM t"), &["verflow"]);
    assert_eq!(files.certain("SELECT f, list FROM t"), r#"f,list / 0.1,"[""a, b""]" / 1.5,"[""a"", NULL]""#);
}
