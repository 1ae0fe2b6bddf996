//! Shares and means, against the count over all repairs.

use std::collections::{BTreeMap, BTreeSet};

use surely::{Effort, ErrorKind, Format, Method, Options, Show, WhyOptions};

use crate::database::{Database, Row, listed};
use crate::judge::spellings;
use crate::nesting::{Nesting, larger_database};
use crate::random::{self, Generator, Level};
use crate::{Files, cases, mentions, showing, ties, written};

pub fn sharing() -> Options {
    let mut options = showing(Show::Possible);
    options.share = true;
    options
}

/// `results` has, for each repair, the result under each way of breaking its ties.
fn by_definition(results: &[Vec<Vec<Row>>]) -> BTreeMap<Row, f64> {
    let mut shares = BTreeMap::new();
    for worlds in results {
        for row in worlds.iter().flat_map(BTreeSet::from_iter) {
            *shares.entry(row.clone()).or_default() += 1.0 / (results.len() * worlds.len()) as f64;
        }
    }
    shares
}

fn without_ties(database: &Database, query: &str) -> Vec<Vec<Vec<Row>>> {
    database.on_every_repair(query).into_iter().map(|rows| vec![rows]).collect()
}

#[derive(Default)]
struct Tally {
    failures: Vec<String>,
    /// The answers that are merely possible, and the queries with an estimate.
    possible: usize,
    estimated: usize,
}

impl Tally {
    /// Counts in the usual way, and with values guessed. For the first queries, an estimate is forced too.
    fn judge(&mut self, seed: u64, database: &Database, query: &str, results: &[Vec<Vec<Row>>]) {
        let (expected, usual) = (by_definition(results), Effort::default());
        let guessing = Effort { few_repairs: 0, listed_repairs: 0, compares: false, ..usual };
        let sampling = Effort { counting_steps: 0, ..usual };
        for (way, effort) in
            [usual, guessing, sampling].into_iter().enumerate().take(if self.estimated < 2 { 3 } else { 2 })
        {
            let mut options = sharing();
            options.effort = effort;
            let answers = match database.session().query_with(query, &options) {
                Err(error) if way == 1 && error.kind() == ErrorKind::Limit => continue,
                answers => answers.unwrap_or_else(|error| panic!("seed {seed}: {query}\n{error}")),
            };
            let is_estimate = answers.warnings().iter().any(|warning| warning.contains("estimate"));
            let split = |mut row: Row| (row.pop().unwrap().parse::<f64>().unwrap(), row);
            let found =
                Vec::from_iter(listed(answers.rows()).into_iter().filter(|_| answers.undecided() == 0).map(split));
            let margin = if is_estimate { 0.01 } else { 2e-6 };
            let is_right =
                |(share, row): &(f64, Row)| expected.get(row).is_some_and(|own| (own - share).abs() < margin);
            if answers.undecided() == 0 && (found.len() != expected.len() || !found.iter().all(is_right)) {
                self.failures.push(format!("seed {seed}, way {way}: {query}\n  {found:?}\n  not {expected:?}"));
            }
            self.possible += found.iter().filter(|own| own.0 < 1.0).count();
            self.estimated += usize::from(is_estimate);
        }
    }

    fn finish(self) {
        assert!(
            self.failures.is_empty(),
            "{} failures:\n{}",
            self.failures.len(),
            self.failures[..self.failures.len().min(6)].join("\n")
        );
        assert!(self.possible > 40 && self.estimated > 0, "{} {}", self.possible, self.estimated);
    }
}

#[test]
fn of_joins_unions_and_negation() {
    let mut tally = Tally::default();
    for seed in cases(150) {
        let (database, query) = (random::database(seed), Generator::new(seed, Level::Everything).query());
        tally.judge(seed, &database, &query, &without_ties(&database, &query));
    }
    tally.finish();
}

#[test]
fn of_nested_aggregates_and_windows() {
    let mut tally = Tally::default();
    for seed in cases(30) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let (relation, columns) = (nesting.relation(1 + (seed % 2) as u8), nesting.pick(&["i, v", "k", "v", "i"]));
        let [query, plain] =
            spellings(&nesting.whole(&format!("SELECT {columns} FROM ({relation}) x GROUP BY {columns}")));
        tally.judge(seed, &database, &query, &without_ties(&database, &plain));
    }
    tally.finish();
}

#[test]
fn of_ties() {
    let mut tally = Tally::default();
    // For `MODE`, the judge's orders favour the values with more rows ahead, and not each tied value alike.
    for (seed, case) in
        cases(40).filter_map(|seed| Some((seed, ties::plain_case(seed)?))).filter(|own| !own.1.query.contains("mode("))
    {
        tally.judge(seed, &case.database, &case.query, &case.results);
    }
    tally.finish();
}

/// At the top, a group that a repair lacks counts as zero there. Below, only the repairs with a value count.
#[test]
fn means_are_over_the_repairs_of_the_range() {
    let mut between = 0;
    for seed in cases(80) {
        let database = larger_database(seed);
        let mut nesting = Nesting::new(seed, &database);
        let ((source, x), is_top) = (nesting.source((seed / 2 % 2) as u8), seed % 2 == 0);
        let value = format!("{}{x}.v)", nesting.pick(&["sum(", "sum(", "count(", "count(DISTINCT ", "sum(DISTINCT "]));
        let groups = format!("SELECT {x}.i, {value} AS v FROM {source} GROUP BY {x}.i");
        let [query, plain] =
            spellings(&nesting.whole(&if is_top { groups } else { format!("SELECT i, v FROM ({groups}) y, one") }));
        let (results, answers) =
            (database.on_every_repair(&plain), database.session().query_with(&query, &sharing()).unwrap());
        for row in listed(answers.rows()) {
            let values = Vec::from_iter(
                results.iter().flatten().filter(|own| own[0] == row[0]).filter_map(|own| own[1].parse::<f64>().ok()),
            );
            let expected = values.iter().sum::<f64>() / if is_top { results.len() } else { values.len() } as f64;
            let mean = row[3].parse().unwrap_or(f64::NAN);
            assert!(
                (mean - expected).abs() < 1e-5 || (mean.is_nan() && expected.is_nan()),
                "seed {seed}: {query}\n{row:?}, not {expected}"
            );
            between += usize::from(row[1] != row[2]);
        }
    }
    assert!(between > 30, "{between}");
}

const VOTES: &str =
    "id,tier,trust,site / 1,gold,3,a / 1,gold,3,a / 1,gold,1,b / 1,tin,4,c / 2,tin,1,a / 2,lead,0,b / 3,zinc,2,a";

#[test]
fn each_different_row_counts_once_or_by_its_weight() {
    let (mut files, query) = (Files::of(&[("t", "id", VOTES)]), "SELECT id, tier FROM t WHERE id < 3");
    assert_eq!(
        files.with(query, &sharing()),
        "id,tier,share / 1,gold,0.666666666667 / 1,tin,0.333333333333 / 2,lead,0.5 / 2,tin,0.5"
    );
    files.session.set_weight("t", "trust");
    assert_eq!(
        files.with(query, &sharing()),
        "id,tier,share / 1,gold,0.5 / 1,tin,0.5 / 2,lead,1e-300 / 2,tin,0.999999999999"
    );
    let table = written(files.session.query_with(query, &sharing()).unwrap().rows(), Format::Table);
    mentions(table, &["0.5000", "<0.0001", ">0.9999"]);
}

#[test]
fn a_first_row_has_the_share_that_it_has_under_a_key() {
    let (mut keyed, mut plain) =
        (Files::of(&[("t", "id", VOTES)]), Files::of(&[("t", "", &VOTES.replace(",0,", ",3,"))]));
    let query = "SELECT tier FROM t WHERE id = 1";
    let picked = format!("{query} QUALIFY row_number() OVER (PARTITION BY id) = 1");
    assert_eq!(plain.with(&picked, &sharing()), keyed.with(query, &sharing()));
    [&mut keyed, &mut plain].into_iter().for_each(|files| files.session.set_weight("t", "trust"));
    assert_eq!(plain.with(&picked, &sharing()), "tier,share / gold,0.5 / tin,0.5");
}

#[test]
fn tied_modes_are_equally_likely() {
    let files = Files::of(&[("t", "id", "id,v / 1,a / 2,b / 3,c / 3,d")]);
    let query = "SELECT m FROM (SELECT mode(v) AS m FROM t) x GROUP BY m";
    assert_eq!(
        files.with(query, &sharing()),
        "m,share / a,0.333333333333 / b,0.333333333333 / c,0.166666666667 / d,0.166666666667"
    );
}

#[test]
fn a_bad_weight_shows_its_row() {
    for (weights, fault) in [(["1", ""], "NULL"), (["1", "-2"], "negative"), (["0", "0"], "zero for a whole block")] {
        let mut files = Files::of(&[("t", "id", &format!("id,v,w / 1,a,1 / 2,b,{} / 2,c,{}", weights[0], weights[1]))]);
        files.session.set_weight("t", "w");
        let line = if weights[0] == "0" { "line 3" } else { "line 4" };
        mentions(files.with("SELECT v FROM t", &sharing()), &["error: the weight t.w", fault, line, "id = 2"]);
        assert_eq!(files.certain("SELECT v FROM t"), "v / a");
    }
}

#[test]
fn the_order_and_the_least_share_come_before_the_limit() {
    let (files, mut options) = (Files::of(&[("t", "id", VOTES)]), sharing());
    let query = "SELECT tier, count(*) AS n, max(trust) FROM t GROUP BY tier ORDER BY share DESC, n_mean LIMIT 3";
    (options.answers, options.min_share) = (Show::All, Some(0.6));
    let expected = "tier,n_min,n_max,n_mean,max(trust)_min,max(trust)_max,share,status / zinc,1,1,1.0,2,2,1.0,certain / \
                    gold,0,1,0.666666666667,1,3,0.666666666667,possible / tin,0,2,0.833333333333,1,4,0.666666666667,possible";
    assert_eq!(files.with(query, &options), expected);
    options.min_share = Some(1.0);
    assert_eq!(files.with("SELECT tier AS share FROM t", &options), "share_2,share,status / zinc,1.0,certain");
    assert_eq!(files.with("q() :- t(1 | 'tin', _, _)", &sharing()), "possible,share / true,0.333333333333");
    options.min_share = Some(25.0);
    mentions(files.with(query, &options), &["from 0 to 1"]);
    (options.min_share, options.method) = (None, Method::Fo);
    mentions(files.with(query, &options), &["--method fo"]);
}

#[test]
fn a_threshold_on_hundreds_of_contested_rows_is_counted() {
    let rows = String::from_iter((0..200).map(|id| format!(" / {id},a / {id},b")));
    let files = Files::of(&[("t", "id", &format!("id,g{rows}"))]);
    let answers = files.session.query_with("SELECT g FROM t GROUP BY g HAVING count(*) > 100", &sharing()).unwrap();
    let middle = (1..=100).fold(1.0, |chance, step| chance * f64::from(100 + step) / f64::from(4 * step));
    let share = |row: &Row| row[1].parse::<f64>().unwrap();
    assert!(answers.warnings().is_empty() && answers.rows().len() == 2);
    assert!(listed(answers.rows()).iter().all(|row| (share(row) - (1.0 - middle) / 2.0).abs() < 1e-6));
}

#[test]
fn a_tie_with_too_many_orders_to_list_is_sampled() {
    let files = Files::of(&[("t", "", &format!("id{}", String::from_iter((0..8).map(|id| format!(" / {id}")))))]);
    let answers =
        files.session.query_with("SELECT id FROM t QUALIFY row_number() OVER () <= 2 AND id < 2", &sharing()).unwrap();
    mentions(answers.warnings().concat(), &["2 rows", "estimate", "0.01", "99.9%"]);
    assert!(listed(answers.rows()).iter().all(|row| (row[1].parse::<f64>().unwrap() - 0.25).abs() < 0.01));
}

#[test]
fn why_states_it_and_the_report_draws_it() {
    let (files, query) = (Files::of(&[("t", "id", VOTES)]), "SELECT tier FROM t");
    let why = |tier| files.session.why(query, &[tier], &WhyOptions::default()).unwrap();
    assert_eq!([why("zinc").share(), why("lead").share(), why("iron").share()], [Some(1.0), Some(0.5), Some(0.0)]);
    mentions(why("tin"), &["share of the repairs is 0.6667"]);
    mentions(files.session.report(query, &sharing()).unwrap().1, &[">share</th>", ">0.6667</td>", "width:66.7%"]);
}

#[test]
fn a_file_can_ask_for_shares() {
    let mut files = Files::of(&[("t", "id", VOTES)]);
    files.session.load_schema(files.write("own.toml", "min_share = 0.9\n[tables.t]\nweight = 'trust'")).unwrap();
    assert_eq!(
        files.with("SELECT tier FROM t", &files.session.declared_options()),
        "tier,share / tin,0.999999999999 / zinc,1.0"
    );
}
