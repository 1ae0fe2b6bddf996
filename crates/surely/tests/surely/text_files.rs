//! Separated text as people save it.

use surely::{ConflictOptions, Format};

use crate::{Files, mentions, written};

const CLEAN: &str = "id,name,price,day\n1,Zoë,1234.50,2024-03-25\n2,\"a, \"\"b\"\"\nc\",0.25,2024-01-02\n";

/// The table as CSV, or the error, with some options set.
fn read(content: impl AsRef<[u8]>, options: &[(&str, &str)]) -> String {
    let mut files = Files::empty();
    options.iter().for_each(|(option, value)| files.session.set_option(None, option, value).unwrap());
    files.add("t.csv", content).certain("SELECT * FROM t")
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_form_reads_as_the_clean_one() {
    let semicolons = "id;name;price;day\n1;Zoë;1.234,50;25.03.2024\n2;\"a, \"\"b\"\"\nc\";0,25;02.01.2024\n";
    let forms: Vec<Vec<u8>> = vec![
        format!("\u{feff}{CLEAN}").into(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.trim_end().into(),
        semicolons.into(),
        format!("sep=;\n{semicolons}").into(),
        semicolons.replace(';', "\t").into(),
        semicolons.replace(';', "|").into(),
        format!("Prices\n{CLEAN}").into(),
        format!("Prices, March 2024\n\n{CLEAN}").into(),
        format!("Prices,,,\n,,,\n{CLEAN}").into(),
        format!("\n\n{}\n,,,\n  \n", CLEAN.replace("25\n", "25\n\n")).into(),
        CLEAN.replace("day\n", "day,\n").replace("25\n", "25,\n").replace("02\n", "02,\n").into(),
        CLEAN.replace("25\n", "25,,\n").into(),
        " id , name , price , day\n 1 , Zoë , 1234.50 ,2024-03-25 \n2, \"a, \"\"b\"\"\nc\" ,0.25, 2024-01-02\n".into(),
        CLEAN.replace("1234.50", "\"1,234.50\"").into(),
        CLEAN.replace("1234.50", "1 234.5").into(),
        CLEAN.replace("2024-03-25", "3/25/2024").replace("2024-01-02", "1/2/2024").into(),
        CLEAN.replace("2024-03-25", "25/03/2024").replace("2024-01-02", "02/01/2024").into(),
        CLEAN.replace("2024-03-25", "25 Mar 2024").replace("2024-01-02", "\"January 2, 2024\"").into(),
        CLEAN.replace("2024-03-25", "2024/03/25").into(),
    ];
    let expected = CLEAN.trim_end().replace('\n', " / ");
    for form in forms {
        assert_eq!(read(&form, &[]), expected, "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    for (content, message, option, expected) in [
        (&b"id,name\n1,Zo\xeb\n"[..], "line 2: byte 0xeb", ("encoding", "windows-1252"), "id,name / 1,Zoë"),
        (
            b"id,day\n1,01/02/2024\n",
            "line 2, column day: '01/02/2024' is ambiguous",
            ("date_order", "mdy"),
            "id,day / 1,2024-01-02",
        ),
        (b"id;v\n1;1,234\n", "'1,234' is ambiguous", ("decimal", "comma"), "id,v / 1,1.234"),
        (b"id;v\n1;1.234\n", "'1.234' is ambiguous", ("decimal", "comma"), "id,v / 1,1234"),
        (
            b"tags\na,b\nc,d\n",
            "either a title or the name of the only column",
            ("separator", "none"),
            "tags / \"a,b\" / \"c,d\"",
        ),
        (b"a,b;c\nx,y;z\n", "could be the separator", ("separator", ";"), "\"a,b\",c / \"x,y\",z"),
        (b"id,v\n1,\"x\n2,y\n", "line 2: a quote is never closed", ("quoting", "no"), "id,v / 1,\"\"\"x\" / 2,y"),
    ] {
        mentions(read(content, &[]), &["t.csv", message, &format!("--{}", option.0.replace('_', "-"))]);
        assert_eq!(read(content, &[option]), expected);
    }
}

#[test]
fn headers() {
    assert_eq!(read("a,a,,b\n1,2,3,4\n", &[]), "a,a_2,column3,b / 1,2,3,4");
    assert_eq!(read("1,x\n2,y\n", &[]), "column1,column2 / 1,x / 2,y");
    assert_eq!(read("1,x\n2,y\n", &[("header", "yes")]), "1,x / 2,y");
    assert_eq!(read("a,x\nb,y\n", &[("header", "no")]), "column1,column2 / a,x / b,y");
    assert_eq!(read("place,2023,2024\nN,5,6\n", &[]), "place,2023,2024 / N,5,6");
    assert_eq!(read("a,b\nc,d\ne,f\n", &[("skip", "1")]), "c,d / e,f");
    assert_eq!(read("name\nSmith, John\nDoe, Jane\nCher\n", &[]), "name / Cher / \"Doe, Jane\" / \"Smith, John\"");
    assert_eq!(read("v\n1,5\n2,25\n", &[]), "v / 1.50 / 2.25");
    assert_eq!(read("v\n1\n\n\"\"\n", &[]), "v / 1 / \"\"");
    assert_eq!(read("a,b\n x ,y\n", &[("trim", "no")]), "a,b / \" x \",y");
    mentions(read("", &[]), &["is empty"]);
    let only = Files::of(&[("t", "id", "id,v")]);
    assert_eq!(only.certain("SELECT id, lower(v) AS v FROM t WHERE id > 3 AND v = 'x' AND v LIKE 'x%'"), "id,v");
    assert_eq!(only.certain("SELECT sum(v) AS v FROM t"), "v_min,v_max / 0,0");
}

#[test]
fn a_ragged_row_is_an_error_with_its_line() {
    mentions(read("a,b\n1,\"x\ny\"\n2\n", &[]), &["t.csv, line 4: 1 field where the header has 2"]);
    mentions(read("a,b\n1,x,z\n2,y,z\n", &[]), &["line 2: 3 fields where the header has 2"]);
    mentions(read("a,b\n1,\"x\"y\n", &[]), &["line 2: text follows a closing quote"]);
}

/// Several chunks, cut inside quoted values that look like records.
#[test]
fn line_breaks_in_quotes_survive_parallel_reading() {
    let value = format!("\"{}\"", "1,x\n".repeat(250));
    let rows: String = (0..5000).map(|id| format!("{id},{value}\n")).collect();
    let mut files = Files::of(&[("t", "id", &format!("id,v\n{rows}4999,late"))]);
    assert_eq!(
        files.certain("SELECT count(*) AS n, min(length(v)) AS shortest FROM t"),
        "n_min,n_max,shortest_min,shortest_max / 5000,5000,4,1000"
    );
    mentions(
        written(&files.session.conflicts(&ConflictOptions::default()).unwrap().rows().unwrap(), Format::Csv),
        &["t.csv,1255002,v,4999,late"],
    );
    mentions(files.add("u.csv", format!("id,v\n{rows}1,2,3")).certain("SELECT id FROM u"), &["line 1255002: 3 fields"]);
}

#[test]
fn types_come_from_every_row_and_lose_nothing() {
    let many: String = (0..300_000).map(|i| format!("{i},{i},{i}\n")).collect();
    let late = Files::of(&[("t", "", &format!("a,b,c\n{many}x,0.5,-7"))]);
    assert_eq!(late.certain("SELECT * FROM t WHERE c < 1"), "a,b,c / 0,0.0,0 / x,0.5,-7");
    for (values, expected) in [
        ("007 / 7", "007 / 7"),
        ("12345678901234567890 / 12345678901234567891", "12345678901234567890 / 12345678901234567891"),
        ("0.1234567890123456789 / 1e-3", "0.0010000000000000000 / 0.1234567890123456789"),
        ("+3225550100 / 5", "+3225550100 / 5"),
        ("TRUE / false", "false / true"),
        ("2024-01-02T03:04:05+01:00 / 2024-01-02 02:30Z", "2024-01-02 02:04:05+00:00 / 2024-01-02 02:30:00+00:00"),
        ("1/13/2024 1:05 PM / 2024-01-14", "2024-01-13 13:05:00 / 2024-01-14 00:00:00"),
        ("-0.0 / 0 / NaN / nan", "0.0 / NaN"),
    ] {
        assert_eq!(read(format!("v / {values}").replace(" / ", "\n"), &[]), format!("v / {expected}"));
    }
    assert_eq!(read("v\n007\n", &[("type", "V=integer")]), "v / 7");
    mentions(read("v\n1\nx\n", &[("type", "v=integer")]), &["line 3, column v: 'x' cannot be read as integer"]);
}

#[test]
fn two_spellings_of_a_key_stay_two_keys() {
    for (a, b) in [
        ("007", "7"),
        ("1.0", "1.00"),
        ("1", "1.0"),
        ("+7", "7"),
        ("-0", "0"),
        ("1e3", "1000"),
        ("TRUE", "true"),
        ("2024-01-02", "2024/01/02"),
    ] {
        assert_eq!(
            Files::of(&[("t", "id", &format!("id,v / {a},x / {b},y"))]).certain("SELECT v FROM t"),
            "v / x / y",
            "{a} {b}"
        );
    }
    assert_eq!(Files::of(&[("t", "id", "id,v /  7 ,x / 7,y")]).certain("SELECT v FROM t"), "v");
    for keys in ["ab,x / AB,y", "\u{e9},x / e\u{301},y"] {
        let answers = Files::of(&[("t", "id", &format!("id,v / {keys}"))]).session.query("SELECT v FROM t").unwrap();
        assert_eq!(answers.rows().len(), 2);
        mentions(&answers.warnings()[0], &["differ only by case or Unicode form"]);
    }
}

#[test]
fn text_never_meets_a_number_as_text() {
    let mut files = Files::of(&[
        ("t", "id", "id,v / 1,9 / 2,10 / 3,NA"),
        ("z", "code", "code,exact / 009,1.00 / 010,2.50 / x,3.0"),
    ]);
    mentions(files.certain("SELECT id FROM t WHERE v > 9"), &["'NA' cannot be put in order", "--null 'NA'"]);
    mentions(files.certain("SELECT id FROM t WHERE v BETWEEN 1 AND 9"), &["'NA' cannot be put in order"]);
    mentions(files.certain("SELECT sum(v) FROM t"), &["SUM takes a number", "only because of 'NA'", "line 4"]);
    mentions(&files.session.query("SELECT max(v) FROM t").unwrap().warnings()[0], &["--null 'NA'"]);
    assert!(files.session.query("SELECT id FROM t").unwrap().warnings().is_empty());
    mentions(files.certain("SELECT id FROM t WHERE id < 'x'"), &["'x' is not a number"]);
    assert_eq!(files.certain("SELECT id FROM t WHERE id < '10' AND v <> 9"), "id / 2 / 3");
    files.session.set_option(None, "null", "NA").unwrap();
    assert_eq!(files.certain("SELECT id FROM t WHERE v > 9"), "id / 2");
    assert_eq!(files.certain("SELECT id, code FROM t JOIN z ON v = code"), "id,code / 1,009 / 2,010");
    assert_eq!(files.certain("SELECT id, exact FROM t JOIN z ON id = exact"), "id,exact / 1,1.00 / 3,3.00");
}

#[test]
fn nan_and_negative_zero_group_and_join_alike() {
    let files = Files::of(&[("a", "id", "id,v / 1,NaN / 1,nan / 2,-0.0 / 2,0"), ("b", "id", "id,v / 1,NaN / 2,0.0")]);
    assert_eq!(files.certain("SELECT a.id, a.v FROM a JOIN b ON a.v = b.v"), "id,v / 1,NaN / 2,0.0");
    assert_eq!(files.certain("SELECT a.id, -a.v AS v FROM a JOIN b ON -a.v = b.v"), "id,v / 1,NaN / 2,0.0");
    assert_eq!(files.certain("SELECT id FROM b WHERE -v = 0 OR -v = v"), "id / 1 / 2");
}

#[test]
fn addresses_and_long_integers_are_kept_as_written() {
    for column in ["172.217.160.142 / 192.168.100.200", "9007199254740992 / 9007199254740993 / NaN"] {
        assert_eq!(read(format!("v\n{}", column.replace(" / ", "\n")), &[]), format!("v / {column}"));
    }
    assert_eq!(read("v\n1.000.000\n192.168.100.200", &[]), "v / 1000000 / 192168100200");
}

#[test]
fn a_last_row_of_totals_is_warned_of() {
    let warnings = |rows: &str| {
        Files::of(&[("t", "id", rows)]).session.query("SELECT sum(v) FROM t").unwrap().warnings().join("\n")
    };
    mentions(warnings("id,v / 1,2 / 2,3 / Total,5"), &["t.csv ends with a row called Total"]);
    assert_eq!(warnings("id,v / Total,2 / Shell,3"), "");
}

#[test]
fn the_timestamps_of_other_programs() {
    for (written, expected) in [
        ("25-MAR-24 01.05.00.000000 PM", "2024-03-25 13:05:00"),
        ("25-MAR-24 01.05.00.250000000 PM +01:00", "2024-03-25 12:05:00.250+00:00"),
        ("25.03.24 13:05:00,500000000", "2024-03-25 13:05:00.500"),
        ("2024-03-25-13.05.00.000000", "2024-03-25 13:05:00"),
        ("Mon, 25 Mar 2024 13:05:00 +0100", "2024-03-25 12:05:00+00:00"),
        ("Mon, 25 Mar 2024 13:05:00 -0700 (PDT)", "2024-03-25 20:05:00+00:00"),
        ("Mon, 25 Mar 24 13:05 EST", "2024-03-25 18:05:00+00:00"),
        ("Mon Mar  4 13:05:00 2024", "2024-03-04 13:05:00"),
        ("Mon Mar 25 13:05:00 UTC 2024", "2024-03-25 13:05:00+00:00"),
        ("Mon Mar 25 2024 13:05:00 GMT+0100 (Central European Standard Time)", "2024-03-25 12:05:00+00:00"),
        ("25/Mar/2024:13:05:00 +0000", "2024-03-25 13:05:00+00:00"),
        ("Mar 25 2024  1:05PM", "2024-03-25 13:05:00"),
        ("Monday, March 25, 2024", "2024-03-25"),
        ("2024-03-25 13:05:00 CST", "2024-03-25 13:05:00 CST"),
    ] {
        assert_eq!(read(format!("id,v\n1,\"{written}\"\n"), &[("date_order", "dmy")]), format!("id,v / 1,{expected}"));
    }
}

#[test]
fn fine_times_keep_their_digits_unless_their_years_need_the_room() {
    let (fine, query) = ("2024-03-25 08:30:00.1234567", "SELECT v FROM t");
    let beside = |other: &str| Files::of(&[("t", "id", &format!("id,v / 1,{fine} / 2,{other}"))]);
    assert_eq!(beside("2025-01-01").certain(query), "v / 2024-03-25 08:30:00.123456700 / 2025-01-01 00:00:00");
    assert_eq!(beside("2025-01-01").warnings(query), "");
    let last = beside("9999-12-31 23:59:59.9999999");
    assert_eq!(last.certain(query), "v / 2024-03-25 08:30:00.123456 / 9999-12-31 23:59:59.999999");
    mentions(last.warnings(query), &["v is read to the microsecond", fine, "t.csv, line 2"]);
    let first = beside("0001-01-01 00:00:00.0000000");
    assert_eq!(first.certain(query), "v / 0001-01-01 00:00:00 / 2024-03-25 08:30:00.123456");
    mentions(beside("2025-01-01 00:00:00.123456789012").warnings(query), &["v is read to the nanosecond"]);
}

#[test]
fn a_zero_date_is_null_except_in_a_key() {
    let mut files = Files::of(&[("t", "id", "id,v / 1,2024-03-25 / 2,0000-00-00 00:00:00")]);
    assert_eq!(files.certain("SELECT id FROM t WHERE v IS NULL"), "id / 2");
    mentions(files.warnings("SELECT v FROM t"), &["the zero date", "t.csv, line 3", "read as NULL"]);
    files.session.set_key("t", &["v"]);
    assert_eq!(files.certain("SELECT v FROM t"), "v / 0000-00-00 00:00:00 / 2024-03-25");
}

#[test]
fn backslash_escapes() {
    let (escapes, ruler) = ([("quoting", "backslash")], "id,v / 1,\"a 12\"\" ruler, steel\" / 2,");
    assert_eq!(read("id,v\n1,\"a 12\\\" ruler, steel\"\n2,\\N\n", &[]), ruler);
    assert_eq!(read("id,v\n1,a\\,b\n2,c\\\nd\n3,C:\\new\n", &[]), "id,v / 1,\"a,b\" / 2,\"c / d\" / 3,C:\\new");
    assert_eq!(read("id\tv\n1\ta\\nb\\\\\n2\t\\N\n", &escapes), "id,v / 1,\"a / b\\\" / 2,");
    assert_eq!(read("id,v\n1,\"C:\\dir\\\"\n", &[]), "id,v / 1,C:\\dir\\");
    mentions(Files::of(&[("t", "id", "id,v / 1,\\N / 2,x")]).warnings("SELECT v FROM t"), &["--quoting backslash"]);
    let rows: String = (0..1000).map(|id| format!("{id},x\n")).collect();
    mentions(read(format!("id,v\n{rows}0,\"12\\\" ruler\"\n"), &[]), &["line 1002", "--quoting backslash"]);
}

#[test]
fn a_point_that_may_set_off_thousands_is_warned_of() {
    let warnings = |rows: &str| Files::of(&[("t", "id", rows)]).warnings("SELECT v FROM t");
    mentions(warnings("id,v / 1,5 / 2,1.200"), &["'1.200' (t.csv, line 3) may have a thousands mark", "--decimal"]);
    for rows in ["id,v / 1,5.000 / 2,1.200", "id,v / 1,5 / 2,1.234", "id,v / 1,5 / 2,1.200 / 3,1.5"] {
        assert_eq!(warnings(rows), "", "{rows}");
    }
}
