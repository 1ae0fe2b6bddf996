//! Lines of a text file that are no rows, and rows that must not be taken for such lines.

use crate::{Files, mentions};

const ALL: &str = "SELECT * FROM t";

fn keyed(content: &str) -> Files {
    Files::of(&[("t", "id", content)])
}

#[test]
fn what_a_client_prints_around_a_result_is_skipped() {
    for (content, warning) in [
        ("id,amount\n1,9\n2,100\n(2 rows)\n", "skipped 1 line below the last row, from '(2 rows)'"),
        ("id,amount\n1,9\n2,100\n(2 rows),\n", "from '(2 rows),'"),
        ("id,amount\n1,9\n2,100\n\n2 rows selected.\n\nElapsed: 00:00:00.01\n", "skipped 2 lines below"),
        ("id,amount\r\n--,------\r\n1,9\r\n2,100\r\n\r\n(2 rows affected)\r\n", "the line of dashes under the header"),
        (" id | amount \n----+--------\n  1 |      9\n  2 |    100\n(2 rows)\n\n", "the line of dashes"),
        ("id\tamount\n1\t9\n2\t100\n2 rows in set (0.00 sec)\n", "from '2 rows in set (0.00 sec)'"),
        ("```csv\nid,amount\n1,9\n2,100\n```\n", "from '```'"),
        ("id|amount\n1|9\n(1 row)\nid|amount\n2|100\n(1 row)\n", "t.csv, line 3: a count of rows is skipped"),
        ("id,amount\n--,------\n1,9\n\nid,amount\n--,------\n2,100\n", "t.csv, line 5: the header recurs"),
    ] {
        assert_eq!(keyed(content).certain(ALL), "id,amount / 1,9 / 2,100", "{content}");
        mentions(keyed(content).warnings(ALL), &[warning]);
    }
    for content in [" id \n----\n  9\n 10\n(2 rows)\n", "id\n9\n10\n\n2 rows selected.\n", "id\n9\n(1 row)\nid\n10\n"] {
        assert_eq!(keyed(content).certain(ALL), "id / 9 / 10", "{content}");
    }
    assert_eq!(keyed("id,amount\n(0 rows)\n").certain(ALL), "id,amount");
    mentions(keyed("ID AMOUNT\n-- ------\n 1      9\n").certain(ALL), &["lined up with spaces"]);
}

#[test]
fn dashes_and_counts_among_the_values_stay() {
    assert_eq!(keyed("id,amount\n-,-\n1,9\n").certain(ALL), "id,amount / -,- / 1,9");
    assert_eq!(keyed("id,note\n1,(2 rows)\n").certain(ALL), "id,note / 1,(2 rows)");
    assert_eq!(keyed("id,note\n1,\"saw\n(2 rows)\"\n").certain(ALL), "id,note / 1,\"saw / (2 rows)\"");
    assert_eq!(keyed("id\n1 row\n2 rows\n").certain(ALL), "id / 1 row / 2 rows");
    let mut files = keyed("id\nx\n(2 rows)\n");
    files.session.set_option(None, "footer", "0").unwrap();
    assert_eq!(files.certain(ALL), "id / (2 rows) / x");
}

#[test]
fn an_end_of_file_mark_is_no_row_and_no_part_of_one() {
    for content in ["id\r\n9\r\n10\r\n\x1a", "id\n9\n10\x1a", "id\n9\n10\n\x1a\x1a\n", "id\n9\n\x1aid\n10\n\x1a"] {
        assert_eq!(keyed(content).certain(ALL), "id / 9 / 10", "{content:?}");
    }
    assert_eq!(Files::empty().add("t.jsonl", "{\"id\": 9}\r\n\x1a").certain(ALL), "id / 9");
}

#[test]
fn a_header_that_recurs_is_no_row() {
    for again in ["id,amount", "\u{feff}id,amount", "\u{feff}\"id\",\"amount\"", " ID , Amount,"] {
        let files = keyed(&format!("id,amount\n1,9\n2,100\n{again}\n3,25\n"));
        assert_eq!(files.certain("SELECT id, amount, _line FROM t"), "id,amount,_line / 1,9,2 / 2,100,3 / 3,25,5");
        assert_eq!(files.warnings(ALL), "t.csv, line 4: the header recurs, and is skipped");
    }
    let reordered = keyed("id,amount\n1,9\n2,100\namount,id\n25,3\n");
    mentions(reordered.certain(ALL), &["line 4: the header recurs with its columns in another order"]);
    let words = keyed("id\nab\nid\n");
    assert_eq!(words.certain(ALL), "id / ab / id");
    mentions(words.warnings(ALL), &["line 3: this row looks like the header again"]);
    let rows: String = (0..200_000).map(|id| format!("{id},1\n")).collect();
    let large = Files::of(&[("t", "", &format!("id,amount\n{rows}id,amount\n{rows}id,amount\n"))]);
    assert_eq!(large.certain("SELECT count(*) AS n FROM t"), "n_min,n_max / 400000,400000");
    mentions(large.warnings("SELECT count(*) FROM t"), &["line 200002 and 1 more: the header recurs"]);
}

#[test]
fn a_separator_in_a_file_of_one_column_makes_no_header() {
    for (content, expected) in [
        ("topic\nbilling\ndelivery\nreturns;refunds\n", "topic / billing / delivery / \"returns;refunds\""),
        ("main topic\nbilling\n\nreturns\nx|y\n", "main topic / billing / returns / x|y"),
        ("code\n1\nA;B\n3\n4\n", "code / 1 / 3 / 4 / \"A;B\""),
        ("Stock\n\ncode\n1\n2\n", "code / 1 / 2"),
    ] {
        assert_eq!(Files::of(&[("t", "", content)]).certain(ALL), expected);
    }
    mentions(Files::of(&[("t", "", "topic\nbilling\na;b\nc;d\n")]).certain(ALL), &["--skip 2", "--separator none"]);
}

#[test]
fn totals_are_data_with_a_warning_until_an_option_says_otherwise() {
    let sum = "SELECT sum(v) AS v FROM t";
    for (last, row) in [
        ("Total:,,5", "a row called Total:"),
        (",Grand Total,5", "a row called Grand Total"),
        (",,5", "a row that holds the sum of the others"),
        ("Exported by Ada,,", "a row called Exported by Ada"),
    ] {
        let mut files = Files::of(&[("t", "", &format!("id,name,v\n1,a,2\n2,b,3\n{last}\n"))]);
        mentions(files.warnings(sum), &[&format!("t.csv ends with {row}, which is read as data; --footer 1")]);
        files.session.set_option(None, "footer", "1").unwrap();
        assert_eq!(files.certain(sum), "v_min,v_max / 5,5");
    }
    mentions(keyed("id,v\n1,2\n2,3\nSubtotal,5\n3,1\n").warnings(sum), &["line 4: a row of totals is read as data"]);
    for rows in ["a,2 / b,3 / Total sales,5", "a,1 / b,2 / c,3 / d,4 / All,10", "a,2 / b,3 / Source: census,"] {
        mentions(keyed(&format!("id,v / {rows}")).warnings(sum), &["t.csv ends with a row called"]);
    }
    assert_eq!(keyed("id,v\nAlien,2\nTotal Recall,3\n").warnings(sum), "");
}

#[test]
fn a_null_among_json_objects_is_no_row() {
    for (name, content) in
        [("t.jsonl", "{\"id\": 1}\nnull\n{\"id\": 2}\n"), ("t.json", "[{\"id\": 1},\nnull, {\"id\": 2}]")]
    {
        let mut files = Files::empty();
        assert_eq!(files.add(name, content).certain(ALL), "id / 1 / 2");
        mentions(files.warnings(ALL), &["is no row, as on line 2"]);
    }
}

#[test]
fn what_is_almost_json_is_refused_by_name() {
    for (content, hint) in [
        ("{\"id\": 1}\n{\"id\": NaN}", "NaN is not JSON"),
        ("[{\"id\": 1},\n]", "no comma before a closing bracket"),
        ("// stock\n{\"id\": 1}", "no comments"),
        ("{'id': 1}", "only double quotes"),
    ] {
        mentions(Files::empty().add("t.json", content).certain(ALL), &["t.json", hint]);
    }
}

#[test]
fn a_row_of_units_is_warned_of() {
    mentions(keyed("id,weight\n,kg\n1,5\n2,7\n").warnings(ALL), &["with 'kg', looks like units or a second header"]);
    assert_eq!(keyed("id,weight\n3,heavy\n1,5\n2,7\n").warnings(ALL), "");
}

#[test]
fn a_sheet_has_such_rows_too() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    for (row, cells) in (0..).zip([["id", "v"], ["1", "9"], ["id", "v"], ["2", "100"], ["Total", "109"]]) {
        sheet.write_row(row, 0, cells).unwrap();
    }
    let mut files = Files::empty();
    files.add("t.xlsx", workbook.save_to_buffer().unwrap());
    mentions(files.warnings(ALL), &["row 3: the header recurs", "ends with a row called Total"]);
    files.session.set_option(None, "footer", "1").unwrap();
    assert_eq!(files.certain(ALL), "id,v / 1,9 / 2,100");
}
