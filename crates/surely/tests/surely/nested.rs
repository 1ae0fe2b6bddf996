//! Aggregates, subqueries and windows at any depth, against the plain query on every repair.

use std::collections::BTreeSet;

use serde_json::json;
use surely::Show;

use crate::database::{Database, Row, listed};
use crate::judge::{Definition, Tally, by_repairs, efforts, spellings};
use crate::nesting::{Nesting, larger_database};
use crate::properties::ranges_by_definition;
use crate::random::Aggregation;
use crate::{Files, cases, showing};

const EVERY_STATUS: [&str; 3] = ["certain", "possible", "undecided"];

/// The join with `one` keeps an aggregate from being the top one, which has rules of its own.
fn at_depth(depth: u8, count: u64) {
    let mut tally = Tally::default();
    for seed in cases(count).map(|seed| seed * 4 + u64::from(depth)) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let relation = nesting.relation(depth);
        let columns =
            nesting.pick(&["i, k, v, w", "i, k, v, w", "i, k, v", "i, v", "i, w", "k, v", "v", "i", "DISTINCT i, v"]);
        let text = nesting.whole(&format!("SELECT {columns} FROM ({relation}) x, one"));
        by_repairs(&mut tally, seed, &database, &text, false);
    }
    assert!(tally.wide > 0);
    tally.finish(&EVERY_STATUS);
}

#[test]
fn one_operator() {
    at_depth(1, 60);
}

#[test]
fn two_operators() {
    at_depth(2, 50);
}

#[test]
fn three_operators() {
    at_depth(3, 20);
}

#[test]
fn a_top_aggregate_over_measures() {
    let mut tally = Tally::default();
    for seed in cases(30) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let (source, x) = nesting.source(1);
        let groups = Vec::from_iter((!nesting.one_in(3)).then(|| nesting.column(&x)));
        let mut aggregates = [(); 2].map(|()| {
            let (function, column) = (nesting.pick(&["count", "sum", "sum", "min", "max", "avg"]), nesting.column(&x));
            format!("{function}({}{column})", nesting.pick(&["", "", "", "DISTINCT "]))
        });
        if nesting.one_in(2) {
            // What reads several aggregates has no value where its group is absent.
            let (a, b) = (&aggregates[0], format!("count({x}.v + 1)"));
            aggregates[1] = nesting.pick(&[
                format!("({a} - {b})"),
                format!("(CAST({a} AS DOUBLE) / nullif({b}, 0))"),
                format!("(CASE WHEN {a} < {b} THEN 1 ELSE 0 END)"),
                format!("(CASE WHEN {a} <> 1 THEN {b} END)"),
            ]);
        }
        let tests = [
            format!("{} 1", nesting.comparison()),
            format!("{} {}", nesting.comparison(), aggregates[1]),
            format!("> 1 OR {} IS NULL", aggregates[1]),
            format!("{} (SELECT avg(c) FROM r)", nesting.comparison()),
        ];
        let having = nesting.one_in(2).then(|| nesting.pick(&tests));
        let rows = nesting.whole(&format!("SELECT {x}.* FROM {source}"));
        let [query, plain] = spellings(&format!("FROM ({rows}) {x}")).map(|body| Aggregation {
            groups: groups.clone(),
            aggregates: aggregates.to_vec(),
            body,
            having: having.clone(),
        });
        let query = query.sql(false);
        let query = nesting.pick(&[&query, &query, &format!("WITH whole AS ({query}) SELECT * FROM whole")]).clone();
        let definition = Definition::Answers(ranges_by_definition(&database, &plain));
        tally.judge(seed, &database, &query, &showing(Show::All), &definition);
    }
    tally.finish(&EVERY_STATUS);
}

#[test]
fn functions_of_rows_in_order() {
    let mut tally = Tally::default();
    for seed in cases(30) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let select = nesting.in_order(u8::from(seed % 4 == 0));
        by_repairs(&mut tally, seed, &database, &nesting.whole(&select), false);
    }
    tally.finish(&["certain", "possible"]);
}

#[test]
fn a_limit_without_a_warning_keeps_the_same_answers_in_each_repair() {
    let (mut tally, mut outcomes) = (Tally::default(), [0; 2]);
    for seed in cases(80) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let (rows, value) = (nesting.stored(), nesting.aggregates("x"));
        let (direction, cut) = (nesting.direction(), nesting.pick(&["1", "2", "1 OFFSET 1", "9 OFFSET 2"]));
        let groups = format!("SELECT i, {value} AS v FROM ({rows}) x GROUP BY i");
        let [query, plain] =
            spellings(&format!("SELECT i, v FROM ({groups}) y, one ORDER BY v {direction}, i NULLS LAST LIMIT {cut}"));
        let answers = database.session().query_with(&query, &showing(Show::All)).unwrap();
        let is_sure = listed(answers.rows()).iter().all(|row| row.last().unwrap().contains("certain"));
        let warns = answers.warnings().iter().any(|warning| warning.contains("LIMIT"));
        outcomes[usize::from(warns)] += 1;
        let names = |rows: &[Row]| BTreeSet::from_iter(rows.iter().map(|row| row[0].clone()));
        let kept = BTreeSet::from_iter(database.on_every_repair(&plain).iter().map(|rows| names(rows)));
        // A limit that cuts nothing off leaves it to the statuses.
        if !warns && is_sure && kept.len() > 1 {
            tally.fail(seed, &database, &query, &format!("no warning, but the repairs keep {kept:?}"));
        }
    }
    assert!(!outcomes.contains(&0));
    tally.finish(&[]);
}

#[test]
fn a_strict_limit_applies_in_each_repair() {
    let mut tally = Tally::default();
    for seed in cases(15) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let limited = nesting.limited(u8::from(seed % 3 > 0));
        by_repairs(&mut tally, seed, &database, &nesting.whole(&limited), true);
    }
    tally.finish(&["certain", "possible"]);
}

#[test]
fn a_scalar_subquery_fails_if_some_repair_gives_it_two_rows() {
    let (mut tally, mut failures) = (Tally::default(), 0);
    for seed in cases(25) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let ((outer, x), (inner, y)) = (nesting.source(u8::from(seed % 3 == 0)), nesting.source(seed as u8 % 2));
        let rows =
            format!("FROM {inner} WHERE {} = {}", nesting.column(&y), nesting.pick(&["1".into(), format!("{x}.k")]));
        let select =
            |value: &str| nesting.whole(&format!("SELECT {x}.i, (SELECT {value} {rows}) AS v FROM {outer}, one"));
        let counts = database.on_every_repair(&spellings(&select("count(*) > 1"))[1]);
        let (fails, [query, plain]) =
            (counts.concat().iter().any(|row| row[1] == "1"), spellings(&select(&format!("{y}.v"))));
        failures += usize::from(fails);
        let mut options = showing(Show::All);
        for (name, effort) in efforts().into_iter().filter(|_| fails) {
            options.effort = effort;
            let error = database.session().query_with(&query, &options).err().map(|error| error.to_string());
            if !error
                .as_ref()
                .is_some_and(|error| error.contains("more than one row") || error.starts_with("undecided"))
            {
                tally.fail(seed, &database, &query, &format!("{name}: two rows give {error:?}"));
            }
        }
        if !fails {
            tally.judge(seed, &database, &query, &options, &Definition::Worlds(database.on_every_repair(&plain)));
        }
    }
    assert!(failures > 0);
    tally.finish(&["certain", "possible"]);
}

#[test]
fn set_operations_merge_the_equal_measures_of_different_groups() {
    let files = Files::of(&[("t", "", "g,v / 1,5 / 2,5 / 3,7"), ("one", "", "o / 1")]);
    let sums = "SELECT sum(v) AS s FROM t GROUP BY g";
    for rows in [
        sums.replace("SELECT", "SELECT DISTINCT"),
        format!("{sums} UNION {sums}"),
        format!("{sums} INTERSECT {sums}"),
        format!("{sums} EXCEPT SELECT o FROM one"),
        format!("{sums} EXCEPT SELECT o FROM one WHERE false"),
    ] {
        for query in [format!("SELECT s FROM ({rows}) x, one"), rows] {
            assert_eq!(files.certain(&query), "s_min,s_max / 5,5 / 7,7", "{query}");
        }
    }
}

#[test]
fn a_case_guards_a_division_under_every_effort() {
    let files = Files::of(&[("t", "id", "id,v / 1,0 / 1,2 / 2,0 / 2,-1 / 3,0 / 3,4")]);
    let query = "SELECT q FROM (SELECT CASE WHEN sum(v) <> 0 THEN 60 / sum(v) END AS q FROM t) x WHERE q > 100";
    let mut options = showing(Show::Certain);
    for (name, effort) in efforts() {
        options.effort = effort;
        assert_eq!(files.with(query, &options), "q_min,q_max", "{name}");
    }
}

/// The guard reads other rows than the divisor, or the divisor is itself chosen by a guess.
#[test]
fn only_a_real_repair_fails_under_every_effort() {
    let files = Files::of(&[("t", "id", "id,v,w / 1,0,0 / 1,2,0 / 2,1,0 / 2,1,3 / 3,-1,0 / 3,-1,4")]);
    let divisor = "(SELECT sum(v) FROM t WHERE id = 1)";
    let guarded = format!("SELECT CASE WHEN sum(w) = 7 THEN 60 / {divisor} END AS q FROM t WHERE id > 1");
    let chosen = "SELECT 70 / CASE WHEN sum(w) = 5 THEN 0 WHEN sum(w) = 7 THEN 7 ELSE 1 END AS q FROM t";
    let mut options = showing(Show::Certain);
    for (name, effort) in efforts().into_iter().filter(|own| own.1.steps > 0) {
        options.effort = effort;
        assert!(files.with(&guarded, &options).contains("division by zero"), "{name}");
        assert_eq!(files.with(chosen, &options), "q_min,q_max / 10,70", "{name}");
    }
}

/// A count of cells whose being NULL is a guess, and a guess on a rank that itself counts guesses.
#[test]
fn guesses_that_rest_on_other_values() {
    let rows = json!([[2, 0, 0], [0, 0, 2], [0, 0, 1], [0, 2, 0], [1, 1, -1], [1, 2, -1], [1, 1, 0]]);
    let database = Database::from_json(&json!({
        "r": {"columns": ["a", "b", "c"], "key": ["a"], "rows": rows},
        "one": {"columns": ["o"], "rows": [[1]]},
    }));
    let mut tally = Tally::default();
    for query in [
        "SELECT n FROM (SELECT count(f) AS n FROM (SELECT lag(nullif(c, 0)) OVER (ORDER BY a) AS f FROM r) x) y, one",
        "WITH x AS (SELECT a * 16 + b * 4 + c AS i, min(b) AS k, max(b) AS v FROM r GROUP BY 1), \
         y AS (SELECT * FROM x ORDER BY k, i LIMIT 1) SELECT y.i, z.i AS j FROM y JOIN y z ON y.v >= z.v",
    ] {
        (0..2).for_each(|seed| by_repairs(&mut tally, seed, &database, query, false));
    }
    tally.finish(&["certain", "possible"]);
}

#[test]
fn a_row_without_a_match_is_in_no_group_of_the_other_side() {
    let files = Files::of(&[("t", "", "g,v / 1,5"), ("u", "", "name,g / a,1 / a,2")]);
    let query = "SELECT name, s FROM u LEFT JOIN (SELECT g, sum(v) AS s FROM t GROUP BY g) x ON x.g = u.g ORDER BY s";
    assert_eq!(files.certain(query), "name,s_min,s_max / a,5,5 / a,,");
}

#[test]
fn distinct_merges_what_is_computed_from_one_group() {
    let files = Files::of(&[("t", "id", "id,v / 1,5 / 1,6"), ("u", "", "n / 1 / 2 / 3")]);
    let rows = "SELECT DISTINCT s * s AS p FROM (SELECT sum(v) AS s FROM t) x, u";
    for query in [rows, &format!("SELECT p FROM ({rows}) y, u")] {
        assert_eq!(files.certain(query), "p_min,p_max / 25,36", "{query}");
    }
}

#[test]
fn having_decides_only_the_status_of_a_case_over_aggregates() {
    let files = Files::of(&[("t", "id", "id,v / 1,0 / 1,6")]);
    let query = "SELECT CASE WHEN sum(v) > count(*) THEN 1 ELSE 0 END AS p FROM t HAVING sum(v) > 2";
    assert_eq!(files.all(query), "p_min,p_max,status / 0,1,possible");
}
