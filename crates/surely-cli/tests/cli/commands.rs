//! Streams, files and exit statuses.

use crate::Desk;

const REGIONS: &str = "surely query 'SELECT id, region FROM customers' -d examples/shop";
const HARD: &str = "surely generate 'q() :- R(x | z), S(y | z)' --out hard --size 900 2>/dev/null";

#[test]
fn results_go_to_standard_output_and_all_else_to_standard_error() {
    let desk = Desk::new();
    let ran = desk.expect(REGIONS, 0, &["3 certain answers, and 2 more possible (see --answers all); class FO"]);
    assert_eq!((&ran.out[..], ran.err.lines().count()), ("id,region\n1,North\n3,South\n4,West\n", 1));
    let json: serde_json::Value =
        serde_json::from_str(&desk.run(&format!("{REGIONS} --format json --answers all")).out).unwrap();
    assert_eq!(json[1], serde_json::json!({"id": 2, "region": "North", "status": "possible"}));
    assert!(!desk.run(&format!("{REGIONS} --format table --answers all")).out.contains('\x1b'));
    desk.expect(
        "echo 'q() :- orders(101 | _, _)' | surely query - -d examples/shop/orders.csv",
        0,
        &["certain\ntrue\n"],
    );
    desk.expect(
        "gzip < examples/shop/orders.csv | surely query 'SELECT count(*) AS n FROM o' -d o=- -k o=id",
        0,
        &["n_min,n_max\n4,4\n"],
    );
    desk.expect("cd examples/tutorial && surely tables customers", 0, &["customers,updated,date,false,9,3,1"]);
}

#[test]
fn exit_statuses() {
    let desk = Desk::new();
    desk.expect("surely query 'SELECT id FROM orders WHERE id < 0' -d examples/shop", 0, &["0 certain answers"]);
    desk.expect("surely query 'SELECT nope FROM orders' -d examples/shop", 1, &["error: unknown column nope"]);
    desk.expect("surely query 'SELECT 1' -d missing.csv", 1, &["missing.csv: no such file"]);
    desk.expect(&format!("{REGIONS} --consistent customers"), 1, &["line 3", "line 4"]);
    for usage in
        ["--key orders", "--answers some", "--timeout soon", "--threads 0", "--memory-limit lots", "--encoding klingon"]
    {
        desk.expect(&format!("{REGIONS} {usage}"), 2, &["error"]);
    }
    assert!(
        !desk
            .expect("surely query 'SELECT 1' postgres://me:hunter2@localhost/db", 2, &["unexpected"])
            .err
            .contains("hunter2")
    );
    desk.expect(
        &format!("{HARD}; surely query 'q() :- R(x | z), S(y | z)' -d hard --answers all --timeout 1"),
        3,
        &[",undecided"],
    );
    desk.expect(&format!("{REGIONS} --check"), 4, &["check failed", "2 of the answers"]);
    desk.expect("surely query 'SELECT id FROM customers' -d examples/shop --check", 0, &[]);
    let squared = "(echo n; seq 20000) > t.csv; surely query 'SELECT a.n, b.n FROM t a, t b' -d t.csv -o out.csv --memory-limit 200MB";
    desk.expect(squared, 3, &["memory limit of 200 MB"]);
    desk.expect("ls -A", 0, &["examples\nhard\nt.csv\n"]);
}

#[test]
fn output_files_appear_whole_and_never_replace_a_source() {
    let desk = Desk::new();
    for ending in ["csv", "json", "jsonl", "parquet", "xlsx"] {
        desk.expect(
            &format!("{REGIONS} -o out.{ending} && surely query 'SELECT region FROM out' -d out.{ending}"),
            0,
            &["region\nNorth\nSouth\nWest\n"],
        );
    }
    desk.expect(&format!("{REGIONS} -o examples/shop/orders.csv"), 1, &["only ever read"]);
    desk.expect("surely why 'SELECT id, region FROM customers' -d examples/shop --answer 2 --answer North --repair examples/shop", 1, &["only ever read"]);
    desk.expect("surely why 'SELECT id, region FROM customers' -d examples/shop --answer 2 --answer North --repair r && cat r/customers.csv", 0, &["2,Birch Tools,South\n3,"]);
    desk.expect("(echo n; seq 50000) > big.csv; echo old > kept.csv", 0, &[]);
    desk.expect("trap '' XFSZ; ulimit -f 8; surely query 'SELECT n FROM big' -d big.csv -o kept.csv", 1, &["kept.csv"]);
    assert_eq!(desk.run("cat kept.csv; ls -A | grep surely").out, "old\n");
    assert_eq!(desk.expect("surely query 'SELECT n FROM big' -d big.csv -k big=n | head -1", 0, &["n\n"]).err, "");
    if cfg!(target_os = "linux") {
        desk.expect(&format!("{REGIONS} > /dev/full"), 1, &["standard output: No space left"]);
    }
}

#[test]
fn a_query_past_the_limits_is_refused_under_a_cap_on_memory_and_time() {
    let script = "(printf 'SELECT 1'; yes ' + 1' | head -200000; true) > q.sql; ulimit -v 4000000 -t 20; surely query --file q.sql --threads 2";
    Desk::new().expect(script, 1, &["over the limit of 2000 operators"]);
}

#[test]
fn ctrl_c_stops_the_solver() {
    let script =
        format!("{HARD}; timeout --preserve-status -k 20 -s INT 4 surely query 'q() :- R(x | z), S(y | z)' -d hard");
    assert_eq!(Desk::new().expect(&script, 130, &["cancelled"]).out, "");
}

#[test]
fn a_long_search_says_what_is_open() {
    let query = "surely query 'q() :- R(x | z), S(y | z)' -d hard 2>said &";
    let wait = "for _ in $(seq 600); do [ -s said ] && break; sleep 0.2; done";
    let script = format!("{HARD}; {query} {wait}; kill $!; cat said");
    Desk::new().expect(&script, 0, &["1 answer is still open after 10 s", "--timeout SECONDS"]);
}

#[test]
fn every_command_has_help_with_examples_and_is_in_the_manual() {
    let desk = Desk::new();
    let (manual, completions) =
        (desk.run("surely man").out, desk.expect("surely completions bash | tee c.sh && bash -n c.sh", 0, &[]).out);
    for command in
        ["query", "classify", "rewrite", "why", "conflicts", "tables", "generate", "shell", "completions", "man"]
    {
        desk.expect(&format!("surely {command} --help"), 0, &[&format!("Examples:\n  surely {command}")]);
        assert!(manual.contains(&format!("SURELY {}", command.to_uppercase())) && completions.contains(command));
    }
}

#[test]
fn the_shell_reads_a_script_and_goes_on_after_an_error() {
    Desk::new().expect("echo 'SELECT 6 * 7' | surely shell -d examples/shop", 0, &["42"]);
    let script = "printf '%s\\n' 'SELECT nope;' 'SELECT region' \"FROM customers WHERE name <> ';'; -- done\" '.why North' '.keys' '.classify' '.conflicts last' \
                  '.keys orders=nope' 'q(x) :- orders(x | 1, _).' | surely shell -d examples/shop";
    Desk::new().expect(
        script,
        2,
        &[
            "unknown column nope",
            "West",
            "is certain",
            "customers: id",
            "class: FO",
            "0 conflicts",
            "has no column nope",
            "101",
        ],
    );
}
