//! Rewritings run by the real programs, and `--engine`. `.ci/run` starts the servers and sets the variables.

use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use surely::{Class, ErrorKind, Format, Method, Options, Session, Show, Target};

use crate::database::{Answers, Database, Table, listed, set};
use crate::driver::{Driver, variable};
use crate::properties::{only_certain, ranges_by_definition, rule};
use crate::random::{self, Generator, Level};
use crate::{cases, mentions, showing, written};

/// The recorded cases, then random queries, with their certain answers by the definition.
fn problems(
    count: u64,
    levels: &'static [Level],
    aggregates: bool,
) -> impl Iterator<Item = (Database, String, Answers)> {
    let recorded = crate::cases::all().into_iter().map(|case| (case.database, case.query, case.certain));
    recorded.chain(cases(count).filter(move |_| count > 0).filter_map(move |seed| {
        let (database, generator) =
            (random::database(seed), Generator::new(seed, levels[seed as usize % levels.len()]));
        if seed % 5 == 0 {
            let (database, _, sql) = rule(seed / 5);
            let certain = (database.repairs() <= 200).then(|| database.by_definition(&sql).0)?;
            return Some((database, sql, certain));
        }
        let (query, certain) = if aggregates && seed % 5 < 3 {
            let aggregation = generator.aggregation(seed as usize % 5);
            (aggregation.sql(false), only_certain(&ranges_by_definition(&database, &aggregation)))
        } else {
            let query = generator.query();
            (query.clone(), database.by_definition(&query).0)
        };
        Some((database, query, certain))
    }))
}

/// The rewriting, unless there is none or the rows break what it says it assumes.
fn rewriting(database: &Database, query: &str, target: Target) -> Option<String> {
    let session = database.session();
    let has_null_key = database
        .tables
        .iter()
        .any(|table| table.rows.iter().any(|row| table.key.iter().any(|&column| row[column].is_null())));
    match session.rewrite(query, target) {
        Ok(text) => Some(text).filter(|text| !(text.contains("is not NULL") && has_null_key)),
        Err(error) => {
            let is_foreign = matches!(target, Target::Datalog | Target::Asp)
                && error.to_string().contains("nothing that is known to match");
            assert!(
                is_foreign || (target != Target::Asp && session.classify(query).unwrap().class() != Class::Fo),
                "{query}: {error}"
            );
            None
        }
    }
}

fn check_sql(driver: &mut Driver, count: u64) {
    let (mut rewritten, mut methods) = (0, std::collections::BTreeSet::new());
    for (number, (database, query, certain)) in
        problems(count, &[Level::Theorem, Level::Theorem, Level::Monotone], true).enumerate()
    {
        let (sql, context) = (rewriting(&database, &query, driver.target), format!("{query}\n{database:?}"));
        // Spark takes a second a query, so it gets only a share of those that are not rewritten.
        if sql.is_none() && (driver.url.is_empty() || (driver.target == Target::Spark && number % 8 > 0)) {
            continue;
        }
        driver.load(&database);
        if let Some(sql) = &sql {
            assert_eq!(set(driver.run(sql)), certain, "{sql}\n{context}");
            rewritten += 1;
        }
        let shows = match driver.target {
            Target::Postgres => &[Show::Certain, Show::Possible, Show::All][..],
            Target::Spark if number % 4 == 0 => &[Show::All],
            _ => &[],
        };
        for &show in shows {
            let mut options = showing(show);
            let local = database.session().query_with(&query, &options).unwrap();
            options.engine = Some(driver.url.clone());
            match database.declarations().query_with(&query, &options) {
                Ok(remote) => {
                    assert_eq!(listed(remote.rows()), listed(local.rows()), "{show:?} {context}");
                    // Spark has the names of its tables in lower case.
                    let spelt = if matches!(driver.target, Target::Spark) { str::to_lowercase } else { str::to_string };
                    let told = |warnings: &[String]| {
                        let kept = warnings.iter().filter(|warning| !warning.contains("by case"));
                        Vec::from_iter(kept.map(|warning| spelt(warning)))
                    };
                    assert_eq!(told(remote.warnings()), told(local.warnings()));
                    methods.insert(remote.method().to_string());
                }
                Err(error) => panic!("{error}\n{context}"),
            }
        }
    }
    assert!(rewritten > 60 && (driver.url.is_empty() || methods.len() == 3), "{rewritten} {methods:?}");
}

/// Names and literals that need quoting, and expressions whose plain spelling means something else somewhere.
fn check_awkward(driver: &mut Driver) {
    let texts = ["a\\b", "it's", "${x}", "A%", "a_", "line\nbreak", "é"];
    let rows = texts.iter().zip(0..).map(|(text, i)| vec![json!(i - 3), json!(text)]).collect();
    let (name, columns) = ("select".to_string(), ["key_1", "a \"b\" `c`"].map(String::from).to_vec());
    let database = Database {
        tables: vec![Table { name, columns, is_text: vec![false, true], key: vec![0], prefer: None, rows }],
        nulls_match: false,
    };
    let hex = |text: &str| text.bytes().map(|byte| format!("{byte:02x}")).collect::<String>();
    let values = Vec::from_iter(texts.iter().zip(-3..).map(|(text, i)| match driver.target {
        Target::Spark => format!("({i}L, CAST(X'{}' AS STRING))", hex(text)),
        _ => format!("({i}, '{}')", text.replace('\'', "''")),
    }));
    driver.run(&match driver.target {
        Target::Spark => format!(
            "CREATE OR REPLACE VIEW `select` AS SELECT col1 AS key_1, col2 AS `a \"b\" ``c``` FROM VALUES {}",
            values.join(", ")
        ),
        _ => format!(
            "CREATE TABLE \"select\" (key_1 BIGINT, \"a \"\"b\"\" `c`\" TEXT); INSERT INTO \"select\" VALUES {}",
            values.join(", ")
        ),
    });
    let t = "\"a \"\"b\"\" `c`\"";
    for (columns, rest) in [
        (t.to_string(), format!("WHERE {t} IN ('a\\b', 'it''s', '${{x}}', 'line\nbreak')")),
        ("key_1".into(), format!("WHERE {t} LIKE 'a%' OR {t} LIKE '_\\%' AND {t} NOT ILIKE 'A\\_'")),
        (t.to_string(), format!("WHERE {t} < 'a' ORDER BY 1 DESC LIMIT 1 OFFSET 1")),
        ("key_1 / 2, key_1 % 2, - -key_1, CAST(key_1 * 0.9 AS INT), key_1 / 2.0".into(), String::new()),
        (
            format!(
                "substr({t}, 2, 2), left({t}, 1), length({t}), concat({t}, NULL, 'x'), strpos({t}, 'a'), starts_with({t}, 'a'), CAST(key_1 AS TEXT)"
            ),
            String::new(),
        ),
        (format!("min({t}), max({t}), sum(key_1) / 2, avg(key_1)"), "WHERE key_1 < 1".into()),
    ] {
        let query = format!("SELECT {columns} FROM \"select\" {rest}");
        let (sql, local) =
            (database.session().rewrite(&query, driver.target).unwrap(), database.session().query(&query).unwrap());
        assert_eq!(set(driver.run(&sql)), set(listed(local.rows())), "{sql}");
    }
}

#[test]
#[ignore = "needs Python"]
fn sqlite_runs_awkward_rewritings() {
    check_awkward(&mut Driver::new(Target::Sqlite, ""));
}

#[test]
fn sqlite_runs_the_rewritings_of_the_cases() {
    let sql = |(database, query, certain): (Database, String, Answers)| {
        Some((rewriting(&database, &query, Target::Sqlite)?, database, certain))
    };
    let checked = problems(0, &[], false).filter_map(sql).inspect(|(sql, database, certain)| {
        assert_eq!(&set(crate::database::select(&database.sqlite(), sql)), certain, "{sql}");
    });
    assert!(checked.count() > 50);
}

#[test]
#[ignore = "needs DuckDB"]
fn duckdb_runs_the_rewritings() {
    let mut driver = Driver::new(Target::DuckDb, "");
    check_awkward(&mut driver);
    check_sql(&mut driver, 400);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_runs_the_rewritings_and_is_an_engine() {
    let mut driver = Driver::new(Target::Postgres, "random");
    check_awkward(&mut driver);
    check_sql(&mut driver, 250);
}

#[test]
#[ignore = "needs Spark"]
fn spark_runs_the_rewritings_and_is_an_engine() {
    let mut driver = Driver::new(Target::Spark, "");
    check_awkward(&mut driver);
    check_sql(&mut driver, 60);
    crate::split::check_random(&mut driver, 16);
    driver.run("CREATE OR REPLACE VIEW slow AS SELECT id, sha2(string(id), 512) AS v FROM range(100000000000) WHERE id % 7 > 0");
    driver.run("CREATE OR REPLACE VIEW failing AS SELECT id, 1 div (id - 5) AS v FROM range(9)");
    let ask = |session: &Session, query: &str| session.query_with(query, &engine(&driver.url));
    mentions(ask(&Session::new(), "SELECT v FROM default.failing").unwrap_err(), &["sc://", "DIVIDE_BY_ZERO"]);
    cancelled(
        |session| ask(session, "SELECT id FROM slow WHERE v = 'x'").unwrap_err().kind(),
        || std::thread::sleep(Duration::from_secs(4)),
    );
    // The cluster has one core, which the slow query would still be holding.
    assert_eq!(ask(&Session::new(), "SELECT id FROM failing").unwrap().rows().len(), 9);
}

fn engine(url: &str) -> Options {
    let mut options = Options::default();
    (options.engine, options.timeout) = (Some(url.into()), Some(Duration::from_secs(120)));
    options
}

/// Cancels `work` once `wait` returns.
fn cancelled(work: impl Fn(&Session) -> ErrorKind + Sync, wait: impl FnOnce()) {
    let mut session = Session::new();
    session.set_threads(1).unwrap();
    std::thread::scope(|threads| {
        let running = threads.spawn(|| work(&session));
        wait();
        session.monitor().cancel();
        assert_eq!(running.join().unwrap(), ErrorKind::Cancelled);
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_is_a_source() {
    let mut driver = Driver::new(Target::Postgres, "source");
    driver.run(
        "CREATE TABLE t (b uuid, a int, n numeric, m numeric(9, 2), f float8, day date, at timestamptz, ok bool, j json, PRIMARY KEY (a, b));
         INSERT INTO t VALUES ('00000000-0000-0000-0000-00000000000a', 1, 0.125, 1.5, 0.1, '2024-01-02', '2024-01-02 03:04:05+01', true, '{}');
         CREATE TABLE u (id int, v text); INSERT INTO u VALUES (1, 'a'), (1, 'b'), (2, '');
         CREATE VIEW w AS SELECT * FROM u; CREATE SEQUENCE q; CREATE VIEW writing AS SELECT nextval('q') AS id",
    );
    let (url, mut session) = (driver.url.clone(), Session::new());
    session.add_data(&url).unwrap();
    session.set_key("w", &["id"]);
    let csv = |answers: surely::Result<surely::Answers>| written(answers.unwrap().rows(), Format::Csv);
    assert_eq!(session.key("t").unwrap(), ["a", "b"]);
    let row = "b,a,n,m,f,day,at,ok,j\n00000000-0000-0000-0000-00000000000a,1,0.125,1.50,0.1,2024-01-02,2024-01-02 02:04:05+00:00,true,{}\n";
    assert_eq!(csv(session.query("SELECT * FROM source.t")), row);
    assert_eq!(csv(session.query_with("SELECT * FROM t", &engine(&url))), row);
    mentions(session.query("SELECT id FROM writing").unwrap_err(), &["read-only"]);
    driver.run("DELETE FROM u WHERE v = 'b'");
    assert_eq!(csv(session.query("SELECT * FROM w")), "id,v\n2,\"\"\n", "the snapshot is that of the connection");
    driver.run("INSERT INTO u SELECT i, 'x' FROM generate_series(1, 5000) AS i");
    let mut options = engine(&url);
    options.method = Method::Sat;
    assert_eq!(
        session.query_with("SELECT v FROM w", &options).unwrap().fetched(),
        Some(3),
        "one settled answer and two witnesses"
    );
    session.set_consistent("w");
    mentions(session.query_with("SELECT v FROM w", &options).unwrap_err(), &["declared consistent", "2 keys"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_checks_certificates_and_keeps_passwords_out_of_messages() {
    let (url, root) = (variable("SURELY_TEST_POSTGRES"), variable("SURELY_TEST_POSTGRES_ROOT"));
    let url = url.strip_suffix("postgres").unwrap().to_string() + "template1";
    let connect = |url: String| Session::new().add_data(&url).map_err(|error| error.to_string());
    assert_eq!(
        connect(format!("{url}?sslmode=verify-full&sslrootcert={root}").replace("127.0.0.1", "localhost")),
        Ok(())
    );
    assert_eq!(connect(format!("{url}?sslmode=verify-ca&sslrootcert={root}")), Ok(()));
    mentions(connect(format!("{url}?sslmode=verify-full&sslrootcert={root}")).unwrap_err(), &["certificate"]);
    mentions(connect(format!("{url}?sslmode=verify-ca&sslrootcert=system")).unwrap_err(), &["certificate"]);
    mentions(connect(format!("{url}?sslmode=disable")).unwrap_err(), &["no encryption"]);
    let server = url.rsplit_once('@').unwrap().1;
    for password in ["hunter2", "hunter2@hunter2", "hunter2/hunter2", "hunter2?hunter2", "hunter2#hunter2"] {
        let error = connect(format!("postgres://surely:{password}@{server}")).unwrap_err();
        assert!(!error.contains("hunter2"), "{error}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_queries_are_cancelled_and_a_lost_connection_is_an_error() {
    let mut driver = Driver::new(Target::Postgres, "failing");
    driver.run("CREATE VIEW sleepy AS SELECT i AS id FROM generate_series(1, 100000) AS i WHERE i < 90000 OR pg_sleep(100)::text = 'x'");
    let url = driver.url.clone();
    let ask = |session: &Session| session.query_with("SELECT id FROM sleepy", &engine(&url)).unwrap_err();
    let mut wait_for = |count: usize, columns: &str| {
        let sleeping = format!("SELECT {columns} FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
        assert!((0..600).any(|_| driver.run(&sleeping).len() == count || {
            std::thread::sleep(Duration::from_millis(100));
            false
        }));
    };
    cancelled(|session| ask(session).kind(), || wait_for(1, "pid"));
    wait_for(0, "pid");
    std::thread::scope(|threads| {
        let running = threads.spawn(|| ask(&Session::new()));
        wait_for(1, "pg_terminate_backend(pid)");
        assert_eq!(running.join().unwrap().kind(), ErrorKind::Data);
    });
}

#[test]
#[ignore = "needs clingo"]
fn clingo_runs_the_datalog_and_the_repair_programs() {
    for (target, levels) in
        [(Target::Datalog, &[Level::Columns][..]), (Target::Asp, &[Level::Columns, Level::Everything, Level::Monotone])]
    {
        let (mut driver, mut ran) = (Driver::new(target, ""), 0);
        for (database, query, certain) in problems(600, levels, false) {
            let Some(program) = rewriting(&database, &query, target) else { continue };
            let mut answers = driver.run(&(program.clone() + &database.session().facts(&query).unwrap()));
            if query.starts_with("q()") {
                answers = vec![vec![answers.len().to_string()]];
            }
            assert_eq!(set(answers), certain, "{program}\n{query}\n{database:?}");
            ran += 1;
        }
        assert!(ran > 250, "{ran}");
    }
}

#[test]
#[ignore = "needs Python and LaTeX"]
fn the_formulas_hold_and_typeset() {
    let (mut driver, mut document) =
        (Driver::new(Target::Logic, ""), String::from("\\documentclass{article}\\begin{document}\n"));
    for case in crate::cases::all().into_iter().filter(|case| case.class.as_deref() == Some("FO")) {
        let tables: serde_json::Map<String, Value> =
            case.database.tables.iter().map(|table| (table.name.clone(), json!(table.rows))).collect();
        let formula = Session::new().rewrite(&case.query, Target::Logic).unwrap();
        assert_eq!(set(driver.ask(json!({ "text": formula, "tables": tables }))), case.certain, "{formula}");
        document += &Session::new().rewrite(&case.query, Target::Latex).unwrap();
    }
    document += &Session::new().rewrite("q(my_x) :- R_1(my_x | '\\input{x} $%&#^~')", Target::Latex).unwrap();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("all.tex"), document + "\\end{document}\n").unwrap();
    let output =
        Command::new("pdflatex").args(["-halt-on-error", "all.tex"]).current_dir(folder.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
}
