//! Keys that their spelling splits or merges, and conflicts that only the way of saving makes.

use surely::ConflictOptions;

use crate::{Files, mentions};

const VALUES: &str = "SELECT v FROM t";

/// One table from several files, keyed by `id`.
fn merged(parts: &[(&str, &str)]) -> Files {
    let mut files = Files::empty();
    for (name, content) in parts {
        files.session.add_table("t", &files.write(name, content)).unwrap();
    }
    files.session.set_key("t", &["id"]);
    files
}

#[test]
fn each_file_may_have_its_own_notation_for_a_key() {
    for (old, other, new, expected) in [
        ("1001.0", "1002.0", "1001", "1002"),
        ("25.03.2024", "26.03.2024", "2024-03-25", "2024-03-26"),
        ("1 001", "1 002", "1001", "1002"),
    ] {
        let files =
            merged(&[("a.csv", &format!("id,v\n{old},5\n{other},8\n")), ("b.csv", &format!("id,v\n{new},6\n"))]);
        assert_eq!(files.certain("SELECT id, v FROM t"), format!("id,v / {expected},8"));
    }
    let sections = merged(&[("a.csv", "id,v\n1.1,5\n"), ("b.csv", "id,v\n1.10,6\n")]);
    assert_eq!(sections.certain(VALUES), "v / 5 / 6");
    mentions(sections.warnings(VALUES), &["spells one value in two ways", "--type 'id=decimal'"]);
}

#[test]
fn keys_that_stay_apart_by_their_spelling_are_named() {
    for (spelled, how) in [
        ("7  ", "the spaces around them"),
        ("007", "the spelling of a number"),
        ("7.0", "the spelling of a number"),
        ("'7", "the spelling of a number"),
    ] {
        let json = format!("{{\"id\": \"{spelled}\", \"v\": 5}}");
        let files = merged(&[("a.json", &json), ("b.csv", "id,v\n7,6\n")]);
        assert_eq!(files.certain(VALUES), "v / 5 / 6");
        mentions(
            files.warnings(VALUES),
            &[&format!("differ only by {how}"), "(a.json, line 1) and id = '7' (b.csv, line 2)"],
        );
    }
    assert_eq!(merged(&[("a.csv", "id,v\n007,5\n070,6\nA7,1\n1.1,2\n1.10,3\n")]).warnings(VALUES), "");
}

#[test]
fn rounded_keys_are_named() {
    for (a, b) in [("9.9E+15", "4400123"), ("1.23457E+11", "A7"), ("4400123456789010", "4400123456789010")] {
        let files = merged(&[("a.csv", &format!("id,v\n{a},5\n{b},6\n"))]);
        mentions(files.warnings(VALUES), &[&format!("t.id has keys such as {a} (a.csv, line 2)"), "rounded"]);
    }
    let mut declared = merged(&[("a.csv", "id,v\n1.23457E+11,5\n")]);
    declared.session.set_option(None, "type", "id=integer").unwrap();
    mentions(declared.warnings(VALUES), &["the key id has numbers with an exponent"]);
    for (a, b) in [("4400123456789010", "4400123456789012"), ("1711371900123000", "1711371900124000"), ("1e10", "x")] {
        assert_eq!(merged(&[("a.csv", &format!("id,v\n{a},5\n{b},6\n"))]).warnings(VALUES), "", "{a}");
    }
}

#[test]
fn a_saved_index_is_named_if_rivals_differ_in_nothing_else() {
    let conflicts = |files: &Files| files.session.conflicts(&ConflictOptions::default()).unwrap().warnings().join("\n");
    for (header, name) in [("", "column1"), ("Unnamed: 0", "Unnamed: 0"), ("index", "index")] {
        let mut files = merged(&[("a.csv", &format!("{header},id,v\n4,1,bolt\n9,1,bolt\n"))]);
        let warning = format!("differ only in {name}, which looks like a saved index");
        mentions(conflicts(&files), &[&warning]);
        mentions(files.warnings("SELECT * FROM t"), &[&warning, "(a.csv, line 2 and a.csv, line 3)"]);
        assert_eq!(files.warnings(VALUES), "");
        files.session.set_consistent("t");
        mentions(files.certain(VALUES), &["is declared consistent", &warning]);
    }
    assert_eq!(conflicts(&merged(&[("a.csv", ",id,v\n4,1,bolt\n9,1,nut\n")])), "");
}

#[test]
fn rivals_that_differ_only_in_how_they_were_saved_are_named() {
    for (csv, json, cause) in [
        ("\"keep\r\ndry\"", r#""keep\r\ndry""#, "their line ends"),
        ("dry", r#""dry  ""#, "the spaces around them"),
        ("", r#""""#, "an empty text for NULL"),
        (r#""{""b"": 2, ""a"": 1}""#, r#"{"a": 1, "b": 2}"#, "the layout of their JSON"),
    ] {
        let files =
            merged(&[("a.csv", &format!("id,v\n1,{csv}\n")), ("b.json", &format!("{{\"id\": 1, \"v\": {json}}}"))]);
        mentions(files.warnings(VALUES), &[&format!("values of v differ only by {cause}"), "b.json, line 1"]);
    }
}
