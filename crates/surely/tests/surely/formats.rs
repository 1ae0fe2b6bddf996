//! The other formats, in and out.

use std::io::Write;
use std::sync::Arc;

use rust_xlsxwriter::{ExcelDateTime, Workbook};
use surely::arrow::array::{ArrayRef, Date32Array, Decimal128Array, DictionaryArray, Int32Array, RecordBatch};
use surely::arrow::datatypes::Int8Type;
use surely::arrow::ipc::writer::{FileWriter, StreamWriter};
use surely::{Format, Rows, Session, Style};

use crate::{Files, mentions, written};

const CSV: &str = "id,name,price,day\n1,Ada,1.50,2024-01-02\n1,Ada,,2024-01-02\n2,=Bo,-2.25,\n";
const ALL: &str =
    "id,name,price,day,status / 1,Ada,1.50,2024-01-02,possible / 1,Ada,,2024-01-02,possible / 2,=Bo,-2.25,,certain";

fn batch() -> RecordBatch {
    let columns: [(&str, ArrayRef); 4] = [
        ("id", Arc::new(Int32Array::from(vec![1, 1, 2]))),
        ("name", Arc::new(DictionaryArray::<Int8Type>::from_iter(["Ada", "Ada", "=Bo"]))),
        (
            "price",
            Arc::new(Decimal128Array::from(vec![Some(150), None, Some(-225)]).with_precision_and_scale(9, 2).unwrap()),
        ),
        ("day", Arc::new(Date32Array::from(vec![Some(19724), Some(19724), None]))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

fn rows_of(batch: RecordBatch) -> Rows {
    let mut session = Session::new();
    session.add_batches("t", batch.schema(), &[batch]).unwrap();
    session.query("SELECT * FROM t").unwrap().rows().clone()
}

fn bytes(rows: &Rows, style: impl Into<Style>) -> Vec<u8> {
    let mut bytes = Vec::new();
    rows.write(style, &mut bytes).unwrap();
    bytes
}

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let (batch, rows) = (batch(), rows_of(batch()));
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(CSV.as_bytes()).unwrap();
    let (mut file, mut stream) = (
        FileWriter::try_new(Vec::new(), &batch.schema()).unwrap(),
        StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap(),
    );
    file.write(&batch).and(stream.write(&batch)).unwrap();
    vec![
        ("t.csv.gz", gzip.finish().unwrap()),
        ("t.jsonl.zst", zstd::encode_all(&bytes(&rows, Format::JsonLines)[..], 0).unwrap()),
        ("t.json", bytes(&rows, Format::Json)),
        ("t.parquet", bytes(&rows, Format::Parquet)),
        ("t.xlsx", bytes(&rows, Format::Xlsx)),
        ("t.arrow", file.into_inner().unwrap()),
        ("t.arrows", stream.into_inner().unwrap()),
    ]
}

fn everything(files: &mut Files, table: &str) -> String {
    files.session.set_key(table, &["id"]);
    files.all(&format!("SELECT * FROM {table}"))
}

#[test]
fn every_format_gives_the_same_answers() {
    for (name, content) in samples().into_iter().chain([("t.tsv", CSV.replace(',', "\t").into())]) {
        assert_eq!(everything(Files::empty().add(name, &content), "t"), ALL, "{name}");
        assert_eq!(everything(Files::empty().add("t", &content), "t"), ALL, "{name} without its ending");
    }
}

#[test]
fn damaged_files_end_in_an_error_that_names_them() {
    let mut random = fastrand::Rng::with_seed(1);
    for (name, content) in samples() {
        let read = |content: &[u8]| {
            let mut files = Files::empty();
            files
                .session
                .add_data(&files.write(name, content))
                .map_or_else(|error| format!("error: {error}"), |()| files.all("SELECT * FROM t"))
        };
        mentions(read(&content[..content.len() * 2 / 3]), &["error: ", name]);
        for _ in 0..if name.contains("arrow") { 0 } else { 40 } {
            let mut damaged = content.clone();
            damaged[random.usize(..content.len())] ^= 1 << random.u8(..8);
            assert!(!read(&damaged).is_empty());
        }
    }
}

#[test]
fn several_files_form_one_table_by_column_name() {
    let mut files = Files::empty();
    for (name, content) in [
        ("old.csv", "ID;price;Name\n1;1,5;Ada\n3;7;Cy\n".into()),
        ("new.parquet", bytes(&rows_of(batch().slice(1, 2)), Format::Parquet)),
    ] {
        files.session.add_table("t", &files.write(name, content)).unwrap();
    }
    assert_eq!(
        everything(&mut files, "t"),
        "ID,price,Name,day,status / 1,1.50,Ada,,possible / 1,,Ada,2024-01-02,possible / 2,-2.25,=Bo,,certain / 3,7.00,Cy,,certain"
    );
    mentions(&files.session.query("SELECT id FROM t").unwrap().warnings()[0], &["old.csv lacks day"]);
    files.session.add_table("t", &files.write("third.csv", "id,name\n003,Di\n")).unwrap();
    assert_eq!(files.certain("SELECT id FROM t"), "ID / 003 / 1 / 2 / 3");
    files.session.add_table("t", &files.write("keyless.csv", "name\nEd\n")).unwrap();
    mentions(files.certain("SELECT id FROM t"), &["keyless.csv lacks the key column ID"]);
}

#[test]
fn folders_and_globs() {
    let files = Files::empty();
    let part = |start, len| bytes(&rows_of(batch().slice(start, len)), Format::Parquet);
    files.write("data/sales/year=2023/part-0.parquet", part(0, 1));
    files.write("data/sales/year=2024/part-0.parquet", part(1, 2));
    files.write("data/sales/_SUCCESS", "");
    files.write("data/broken.xlsx", "not a workbook");
    files.write("data/notes.txt", "not a table");
    let root = files.folder.path().display();
    for source in [format!("{root}/data"), format!("{root}/data/sales"), format!("{root}/data/sales/*/*.parquet")] {
        let mut own = Files::empty();
        own.session.add_data(&source).unwrap();
        own.session.set_key("sales", &["id"]);
        assert_eq!(
            own.all("SELECT id, year FROM sales WHERE year > 0"),
            "id,year,status / 1,2023,possible / 1,2024,possible / 2,2024,certain"
        );
    }
    mentions(Session::new().add_data(&format!("{root}/*.csv")).unwrap_err(), &["no file matches"]);
}

#[test]
fn json_keeps_digits_and_strings() {
    let mut files = Files::empty();
    files.add(
        "t.jsonl",
        "{\"id\": \"7\", \"n\": 12345678901234567890, \"tags\": [1, \"a b\"]}\n\n{\"n\": 0.5, \"id\": \"\"}\n",
    );
    assert_eq!(
        written(files.session.query("SELECT * FROM t").unwrap().rows(), Format::JsonLines),
        "{\"id\":\"\",\"n\":0.5,\"tags\":null}\n{\"id\":\"7\",\"n\":12345678901234567890.0,\"tags\":\"[1,\\\"a b\\\"]\"}\n"
    );
    mentions(
        files.add("u.json", "[{\"a\": 1},\n{\"a\": 1, \"a\": 2}]").certain("SELECT * FROM u"),
        &["u.json, line 2", "occurs twice"],
    );
    mentions(files.add("v.json", "[1, 2]").certain("SELECT * FROM v"), &["v.json", "an object"]);
}

#[test]
fn a_workbook_has_a_table_on_each_sheet() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet().set_name("People").unwrap();
    sheet.write(0, 1, "All the people").unwrap().write_row(2, 1, ["id", "born", "share"]).unwrap();
    let day = (ExcelDateTime::from_ymd(2024, 1, 2).unwrap(), rust_xlsxwriter::Format::new().set_num_format("d/m/yy"));
    sheet
        .write(3, 1, "007")
        .unwrap()
        .write_with_format(3, 2, &day.0, &day.1)
        .unwrap()
        .write(3, 3, 0.1 + 0.2)
        .unwrap()
        .write(5, 1, 7)
        .unwrap();
    workbook.add_worksheet().set_name("Other").unwrap().write_column(0, 0, ["v", "x"]).unwrap();
    let mut files = Files::empty();
    files.add("book.xlsx", workbook.save_to_buffer().unwrap());
    assert_eq!(files.session.table_names(), ["People", "Other"]);
    assert_eq!(files.certain("SELECT * FROM people"), "id,born,share / 007,2024-01-02,0.3 / 7,,");
    // Its one date has the serial 43831, which is 1 January 2020 when days count from 1900.
    assert_eq!(
        files.add("mac.xlsx", include_bytes!("epoch-1904.xlsx")).certain("SELECT * FROM mac"),
        "day / 2024-01-02"
    );
    let answers = files.add("sums.xlsx", include_bytes!("uncomputed.xlsx")).session.query("SELECT v FROM sums");
    mentions(&answers.unwrap().warnings()[0], &["row 2: a formula with no stored result"]);
}

#[test]
fn an_sqlite_file_brings_its_tables_views_and_keys() {
    let mut files = Files::empty();
    let path = files.write("shop.sqlite", "");
    let sql = "CREATE TABLE t (a, b TEXT, x REAL, PRIMARY KEY (b, a)); INSERT INTO t VALUES (1, '007', 0.5), (2, '', 1e-7), (2, ' ', NULL); \
               CREATE VIEW v AS SELECT a AS id, b FROM t";
    rusqlite::Connection::open(&path).unwrap().execute_batch(sql).unwrap();
    let before = std::fs::read(&path).unwrap();
    files.session.add_data(&path).unwrap();
    assert_eq!(files.session.key("t").unwrap(), ["b", "a"]);
    assert_eq!(files.certain("SELECT * FROM t"), "a,b,x / 1,007,0.5 / 2,\"\",1e-7 / 2,\" \",");
    assert_eq!(everything(&mut files, "v"), "id,b,status / 1,007,certain / 2,\"\",possible / 2,\" \",possible");
    assert!(files.session.reads(&path) && std::fs::read(&path).unwrap() == before);
}

#[test]
fn text_stays_text_in_every_output() {
    let files = Files::of(&[("t", "", "v,n / =1+1,-5 / \u{1b}[31m,12345678901234567")]);
    let rows = files.session.query("SELECT * FROM t").unwrap().rows().clone();
    let mut escaping = Style::from(Format::Csv);
    escaping.escape_formulas = true;
    mentions(String::from_utf8(bytes(&rows, escaping)).unwrap(), &["\n'=1+1,-5\n"]);
    mentions(written(&rows, Format::Table), &["\\u{1b}[31m"]);
    assert_eq!(
        written(&rows, Format::Json),
        "[\n{\"v\":\"\\u001b[31m\",\"n\":12345678901234567},\n{\"v\":\"=1+1\",\"n\":-5}\n]\n"
    );
    use calamine::{Data, Reader};
    let mut workbook = calamine::Xlsx::new(std::io::Cursor::new(bytes(&rows, Format::Xlsx))).unwrap();
    let sheet = workbook.worksheet_range("Sheet1").unwrap();
    assert_eq!(
        [&sheet[(2, 0)], &sheet[(2, 1)], &sheet[(1, 1)]],
        [&Data::String("=1+1".into()), &Data::Float(-5.0), &Data::String("12345678901234567".into())]
    );
    assert!(workbook.worksheet_formula("Sheet1").unwrap().is_empty());
}

#[test]
fn an_sqlite_column_of_mixed_types_loses_nothing() {
    let mut files = Files::empty();
    let path = files.write("d.sqlite", "");
    let rows = "CREATE TABLE t (n, m); INSERT INTO t VALUES (9007199254740993, 1), (1.5, '1')";
    rusqlite::Connection::open(&path).unwrap().execute_batch(rows).unwrap();
    files.session.add_data(&path).unwrap();
    assert_eq!(files.certain("SELECT n FROM t"), "n / 1.5 / 9007199254740993");
    mentions(&files.session.query("SELECT m FROM t").unwrap().warnings()[0], &["m mixes numbers and text"]);
}
