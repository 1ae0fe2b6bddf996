//! Columns that are text only because of a few values, where order or arithmetic meets them.

use std::sync::Arc;

use surely::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use surely::{ConflictOptions, WhyOptions};

use crate::{Files, mentions};

const CAUSE: &str = "t.v is text only because of '12 kg' (t.csv, line 4)";

fn dirty() -> Files {
    Files::of(&[("t", "id", "id,v,name / 1,9,Ada / 2,100,Bo / 3,12 kg,Cy / 4,5,Di / 4,7,Di")])
}

/// A table with these values in its column `v`, all under one key.
fn with_values(values: &[&str]) -> Files {
    let rows: String = values.iter().map(|value| format!("1,\"{value}\"\n")).collect();
    Files::of(&[("t", "id", &format!("id,v\n{rows}"))])
}

#[test]
fn every_use_of_its_order_names_the_value_and_the_option() {
    for query in [
        "SELECT id FROM t WHERE v > '5'",
        "SELECT id FROM t WHERE trim(v) BETWEEN '1' AND '5'",
        "SELECT a.id FROM t a JOIN t b ON a.v < b.v",
        "SELECT id, v FROM t ORDER BY v",
        "SELECT id FROM t ORDER BY v DESC LIMIT 1",
        "SELECT count(*), v FROM t GROUP BY v ORDER BY 2",
        "SELECT max(v) FROM t",
        "SELECT median(v) FROM t",
        "SELECT arg_max(id, v) FROM t",
        "SELECT greatest(v, '3') FROM t",
        "SELECT id, rank() OVER (ORDER BY v) FROM t",
        "SELECT id, min(v) OVER () FROM t",
        "SELECT DISTINCT ON (name) id FROM t ORDER BY name, v",
        "SELECT max(w) FROM (SELECT v AS w FROM t UNION SELECT name FROM t)",
        "SELECT max(w) FROM (SELECT lag(v) OVER (ORDER BY id) AS w FROM t)",
        "SELECT max(b.v) FROM t a LEFT JOIN t b ON a.id = b.id + 1",
        "SELECT id FROM t a WHERE NOT EXISTS (SELECT 1 FROM t b WHERE b.name > a.v)",
    ] {
        mentions(format!("{query}: {}", dirty().warnings(query)), &[CAUSE, "--null '12 kg'", "--type 'v=text'"]);
    }
}

#[test]
fn other_uses_and_other_text_get_no_warning() {
    for query in [
        "SELECT v FROM t WHERE v = '9' ORDER BY name",
        "SELECT max(length(v)), max(TRY_CAST(v AS INT)), max(name) FROM t",
        "SELECT max(CASE WHEN v = '9' THEN name END) FROM t",
    ] {
        assert_eq!(dirty().warnings(query), "", "{query}");
    }
    for values in [&["01234", "90210"][..], &["v1.2", "v1.9"], &["09:30", "17:00"], &["Alien", "Heat", "1917"]] {
        assert_eq!(with_values(values).warnings("SELECT max(v) FROM t"), "", "{values:?}");
    }
    for (option, value) in [("type", "v=text"), ("null", "12 kg")] {
        let mut files = dirty();
        files.session.set_option(None, option, value).unwrap();
        assert_eq!(files.warnings("SELECT max(v) FROM t"), "");
    }
}

#[test]
fn an_error_about_text_names_the_value() {
    for query in [
        "SELECT sum(v) FROM t",
        "SELECT avg(w) FROM (SELECT v AS w FROM t)",
        "SELECT v * 2 FROM t",
        "SELECT id FROM t WHERE v > 5",
        "SELECT CAST(v AS INT) FROM t",
    ] {
        mentions(dirty().certain(query), &["error: ", "hint: t.v is text only because of '12 kg'", "t.csv, line 4"]);
    }
    for order in ["v + 1", "CAST(v AS INT)"] {
        let mut files = with_values(&["1", "2", "x"]);
        files.session.set_preference("t", order);
        mentions(files.certain("SELECT id FROM t"), &["in the preference of t", "only because of 'x'", "line 4"]);
    }
}

#[test]
fn a_preference_is_warned_of_in_every_command() {
    let mut files = dirty();
    files.session.set_preference("t", "lower(v) DESC");
    let session = &files.session;
    for warnings in [
        session.query("q(x) :- t(x, _, _)").unwrap().warnings(),
        session.why("SELECT id FROM t", &["4"], &WhyOptions::default()).unwrap().warnings(),
        session.conflicts(&ConflictOptions::default()).unwrap().warnings(),
        &session.warnings("SELECT id FROM t").unwrap(),
    ] {
        mentions(warnings.join("\n"), &["only because of '12 kg'", "so --prefer ranks '9' by its characters"]);
    }
}

#[test]
fn the_cause_is_named_whatever_it_is() {
    for (values, cause) in [
        (&["2024-01-02", "2024-03-04", "soon"][..], "only because of 'soon' (t.csv, line 4)"),
        (&["9", "tbd", "tbd", "tbd", "10"], "only because of 'tbd' (t.csv, line 3)"),
        (&["9", "010"], "because a number would shorten '010' (t.csv, line 3)"),
        (&["1.5", "12,5"], "because '12,5' (t.csv, line 3) is not written as the values before it are"),
        (&["13/01/2024", "01/14/2024"], "because '01/14/2024' (t.csv, line 3) is not written"),
        (&["$95", "$1,200"], "although '$95' (t.csv, line 2) looks like a number with a unit"),
        (&["v1.9.0", "v1.10.0"], "although 'v1.9.0' (t.csv, line 2) looks like a version"),
        (&["1.9", "1.10", "1.2.1"], "although '1.2.1' (t.csv, line 4) looks like a version"),
        (&["Sep 2023", "Feb 2024"], "although 'Sep 2023' (t.csv, line 2) looks like a date in a format"),
        (&["9:05", "10:00"], "although '9:05' (t.csv, line 2) looks like a time"),
        (&["rev9", "rev10"], "although 'rev9' (t.csv, line 2) looks like a number or a date among words"),
    ] {
        let mut files = with_values(values);
        files.session.set_preference("t", "v DESC");
        mentions(files.warnings("SELECT id FROM t"), &[&format!("t.v is text {cause}")]);
    }
    let rows: String = (0..300_000).map(|id| format!("{id},{id}\n")).collect();
    let late = Files::of(&[("t", "id", &format!("id,v\n{rows}-1,many"))]);
    mentions(late.warnings("SELECT min(v) FROM t"), &["only because of 'many' (t.csv, line 300002)"]);
}

#[test]
fn a_string_among_json_numbers_is_named_and_can_be_null() {
    let (mut files, max) = (Files::empty(), "SELECT max(v) AS v FROM t");
    files.add("t.jsonl", "{\"v\": 9}\n{\"v\": \"gone\"}\n{\"v\": 100}\n");
    mentions(files.warnings(max), &["only because of 'gone' (t.jsonl, line 2)"]);
    files.session.set_option(None, "null", "gone").unwrap();
    assert_eq!(files.certain(max), "v_min,v_max / 100,100");
    files.add("u.jsonl", "{\"v\": 9}\n{\"v\": \"100\"}\n");
    mentions(files.warnings("SELECT max(v) FROM u"), &["'100' (u.jsonl, line 2) is stored as text", "'v=decimal'"]);
}

#[test]
fn typed_parts_count_too() {
    let with_part = |values: ArrayRef, csv: &str| {
        let (mut files, batch) = (Files::of(&[("t", "", csv)]), RecordBatch::try_from_iter([("v", values)]).unwrap());
        files.session.add_batches("t", batch.schema(), &[batch]).unwrap();
        files.warnings("SELECT max(v) FROM t")
    };
    mentions(with_part(Arc::new(Int64Array::from(vec![9, 100])), "v / x"), &["only because of 'x' (t.csv, line 2)"]);
    mentions(with_part(Arc::new(StringArray::from(vec!["100"])), "v / 9"), &["'100' (t, row 1) is stored as text"]);
}
