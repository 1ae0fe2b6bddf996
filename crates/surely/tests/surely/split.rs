//! `--engine` on any query, against the same query on local tables. Other tests hold that to the definition.

use surely::{Answers, Options, Session, Show, Target};

use crate::database::{Database, Row, listed};
use crate::driver::Driver;
use crate::judge::spellings;
use crate::nesting::{Nesting, larger_database};
use crate::random::{Generator, Level};
use crate::{cases, mentions, showing, ties};

fn query(seed: u64, database: &Database) -> String {
    let (mut nesting, depth) = (Nesting::new(seed, database), 1 + (seed / 8 % 3) as u8);
    let select = match seed % 8 {
        0 => return Generator::new(seed, Level::Everything).query(),
        1 | 2 => return ties::any_query(&mut nesting),
        3 => {
            let (source, x) = nesting.source(depth - 1);
            let (group, having) = (nesting.column(&x), nesting.pick(&["", "HAVING count(*) > 1"]));
            let values = [(); 2].map(|()| nesting.aggregate(&x, "")).join(", ");
            let grouped = format!("SELECT {group}, {values} FROM {source} GROUP BY {group} {having}");
            nesting.pick(&[grouped.clone(), grouped, format!("SELECT {values} FROM {source}")])
        }
        _ => {
            let columns = nesting.pick(&["i, k, v, w", "i, k, v", "i, v", "i, w", "k, v", "v", "i", "DISTINCT i, v"]);
            format!("SELECT {columns} FROM ({}) x", nesting.relation(depth))
        }
    };
    let [query, _] = spellings(&nesting.whole(&select));
    query
}

fn remote(driver: &mut Driver, database: &Database, query: &str, mut options: Options) -> surely::Result<Answers> {
    let folder = tempfile::tempdir().unwrap();
    driver.load(database);
    options.engine = Some(driver.url.clone());
    if driver.target == Target::DuckDb {
        let file = folder.path().join("copy.duckdb").display().to_string();
        driver.run(&format!("ATTACH '{file}' AS copied; COPY FROM DATABASE memory TO copied; DETACH copied"));
        options.engine = Some(file);
    }
    database.declarations().query_with(query, &options)
}

/// The rows in one order, unless a search has left one undecided: that may hang on the order in which it met them.
/// So may an estimate.
fn exact(answers: &Answers) -> Option<Vec<Row>> {
    let mut rows = listed(answers.rows());
    rows.sort();
    let is_estimate = answers.warnings().iter().any(|warning| warning.contains("estimate"));
    (!is_estimate && rows.iter().all(|row| row.last().is_none_or(|status| !status.contains("undecided"))))
        .then_some(rows)
}

/// Also called by the tests of the other engines.
pub fn check_random(driver: &mut Driver, count: u64) {
    let (mut failures, mut compared, mut finished, mut doubtful) = (Vec::new(), 0, 0, 0);
    for seed in cases(count) {
        let database = larger_database(seed);
        let query = query(seed, &database);
        let mut options = showing(Show::All);
        options.share = seed % 8 != 1 && seed % 8 != 2 && seed % 3 == 0;
        match (database.session().query_with(&query, &options), remote(driver, &database, &query, options)) {
            (Ok(local), Ok(remote)) => {
                let (Some(expected), Some(rows)) = (exact(&local), exact(&remote)) else { continue };
                compared += 1;
                finished += usize::from(!remote.warnings().iter().any(|warning| warning.contains("are fetched")));
                doubtful += usize::from(rows.iter().any(|row| row.last().unwrap().contains("possible")));
                if rows != expected {
                    failures.push(format!("seed {seed}: {query}\n  local  {expected:?}\n  remote {rows:?}"));
                }
            }
            (Err(_), Err(_)) => {}
            (Ok(_), Err(error)) => failures.push(format!("seed {seed}: {query}\n  only the engine fails: {error}")),
            (Err(error), Ok(_)) => failures.push(format!("seed {seed}: {query}\n  only the local run fails: {error}")),
        }
    }
    assert!(failures.is_empty(), "{} failures:\n{}", failures.len(), failures[..failures.len().min(12)].join("\n"));
    let most = cases(count).count() / 2;
    assert!(compared > most && finished > most * 3 / 4 && doubtful > most / 4, "{compared} {finished} {doubtful}");
}

#[test]
#[ignore = "needs DuckDB"]
fn duckdb_shares_the_work_on_any_query() {
    check_random(&mut Driver::new(Target::DuckDb, ""), 80);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_shares_the_work_on_any_query() {
    check_random(&mut Driver::new(Target::Postgres, "split"), 240);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn only_what_a_contested_row_touches_travels() {
    let mut driver = Driver::new(Target::Postgres, "travel");
    driver.run(
        "CREATE TABLE c AS SELECT i AS id, i % 5 AS tier FROM generate_series(1, 1000) AS i;
         CREATE TABLE o AS SELECT i AS id, i % 900 + 1 AS c, i AS amount FROM generate_series(1, 9000) AS i;
         INSERT INTO c VALUES (7, 0); INSERT INTO o VALUES (1, 950, 1), (2, 3, 9999)",
    );
    let [keys, mut local] = [(); 2].map(|()| {
        let mut session = Session::new();
        ["c", "o"].into_iter().for_each(|table| session.set_key(table, &["id"]));
        session
    });
    let mut options = showing(Show::All);
    local.add_data(&driver.url).unwrap();
    options.engine = Some(driver.url.clone());
    let totals = "(SELECT c, sum(amount) AS total FROM o GROUP BY c) t";
    let ranked = "(SELECT *, rank() OVER (PARTITION BY c ORDER BY amount DESC) AS r FROM o) t";
    for query in [
        "SELECT tier, count(o.id) FROM c LEFT JOIN o ON o.c = c.id GROUP BY tier".into(),
        "SELECT count(*) FROM c WHERE NOT EXISTS (SELECT 1 FROM o WHERE o.c = c.id)".into(),
        "SELECT count(*) FROM c WHERE id NOT IN (SELECT c FROM o WHERE amount > 5)".into(),
        "SELECT count(*) FROM (SELECT id FROM c EXCEPT SELECT c FROM o) t".into(),
        "SELECT count(*) FROM (SELECT DISTINCT c FROM o) t".into(),
        "SELECT n, count(*) FROM (SELECT c, count(*) AS n FROM o GROUP BY c) t GROUP BY n".into(),
        format!("SELECT avg(total), count(total), max(total) FROM {totals}"),
        format!("SELECT tier, total FROM c JOIN {totals} ON t.c = c.id WHERE total > 49480"),
        format!("SELECT c, r FROM {ranked} WHERE r <= 2 AND amount > 8995"),
        "SELECT sum(amount) FROM (SELECT DISTINCT ON (c) * FROM o ORDER BY c, amount DESC) t".into(),
        "SELECT count(*) FROM o WHERE amount > (SELECT avg(amount) FROM o AS p WHERE p.c = o.c)".into(),
    ] {
        let (remote, local) =
            (keys.query_with(&query, &options).unwrap(), local.query_with(&query, &showing(Show::All)));
        assert_eq!(listed(remote.rows()), listed(local.unwrap().rows()), "{query}");
        assert!(remote.fetched().unwrap() < 150 && !remote.rows().is_empty(), "{:?} {query}", remote.fetched());
    }
    let median = keys.query_with("SELECT median(tier) FROM c", &options).unwrap();
    mentions(median.warnings().concat(), &["PostgreSQL", "median(tier)", "are fetched"]);
}
