//! A data package says how its files are written.

use crate::{Files, mentions};

fn package(resource: &str, text: impl AsRef<[u8]>) -> Files {
    let mut files = Files::empty();
    files.session.add_table("t", &files.write("rows.csv", text)).unwrap();
    let package = format!(r#"{{"resources": [{{"name": "other", "path": "rows.csv", {resource}}}]}}"#);
    files.session.load_schema(files.write("datapackage.json", package)).unwrap();
    files
}

fn with_field(field: &str, cells: &[&str]) -> Files {
    let rows = cells.iter().zip(1..).map(|(cell, id)| format!("{id};{cell}\n"));
    let schema = format!(r#""schema": {{"fields": [{{"name": "id"}}, {{"name": "v", {field}}}], "primaryKey": "id"}}"#);
    package(&schema, format!("id;v\n{}", String::from_iter(rows)))
}

#[test]
fn values_are_read_in_the_notation_of_their_field() {
    for (field, cells, values) in [
        (r#""type": "number", "decimalChar": ",", "groupChar": ".""#, ["1.250", "2.500,5"], "1250.0 / 2,2500.5"),
        (r#""type": "number""#, ["1.250", "2.500"], "1.250 / 2,2.500"),
        (r#""type": "number", "bareNumber": false"#, ["-€5.5", "95 %"], "-5.5 / 2,95.0"),
        (r#""type": "integer", "missingValues": ["-999"]"#, ["007", "-999"], "7 / 2,"),
        (r#""type": "boolean", "trueValues": ["ja"], "falseValues": ["nee"]"#, ["ja", "nee"], "true / 2,false"),
        (r#""type": "boolean""#, ["1", "False"], "true / 2,false"),
        (r#""type": "date", "format": "%m/%d/%Y""#, ["01/02/2024", "03/04/2024"], "2024-01-02 / 2,2024-03-04"),
        (r#""type": "datetime", "format": "%Y%m%d %I%p""#, ["20240102 01PM", ""], "2024-01-02 13:00:00 / 2,"),
        (r#""type": "string""#, ["1.50", "2"], "1.50 / 2,2"),
        (r#""type": "string", "missingValues": [{"value": "-"}]"#, ["", "-"], "\"\" / 2,"),
    ] {
        assert_eq!(with_field(field, &cells).certain("SELECT * FROM t"), format!("id,v / 1,{values}"), "{field}");
    }
}

#[test]
fn a_value_in_another_notation_is_an_error_that_options_overrule() {
    let mut files = with_field(r#""type": "number", "decimalChar": ",""#, &["1,5", "2.5"]);
    mentions(files.certain("SELECT v FROM t"), &["rows.csv, line 3, column v: '2.5'", "--type"]);
    assert_eq!(files.certain("SELECT id FROM t"), "id / 1 / 2");
    files.session.set_option(None, "type", "v=text").unwrap();
    assert_eq!(files.certain("SELECT v FROM t"), "v / \"1,5\" / 2.5");
    mentions(with_field(r#""type": "number""#, &["1", "many"]).certain("SELECT v FROM t"), &["line 3", "'many'"]);
}

#[test]
fn a_dialect_is_followed_or_reported() {
    let resource = r#""encoding": "iso-8859-1", "dialect": {"delimiter": ":", "header": false, "nullSequence": "nil", "commentChar": "%"},
        "schema": {"fields": [{"name": "id"}, {"name": "place"}], "primaryKey": ["id"]}"#;
    let files = package(resource, b"a:Li\xe8ge\nb:nil\nc:x\nc:y\n");
    assert_eq!(files.certain("SELECT * FROM t"), "id,place / a,Liège / b,");
    mentions(files.session.tables(&[]).unwrap().warnings().concat(), &["its commentChar \"%\" is not followed"]);
}
