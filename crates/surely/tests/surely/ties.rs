//! Queries that leave an engine a choice, against the plain query on every repair under every order of the rows.
//!
//! The rows are the table `x`. For SQLite it numbers them, and a parameter with a digit for each number is the last key
//! of each order. Orders that choose apart from each other have a parameter each.

use rusqlite::params_from_iter;
use surely::{Options, Show};

use crate::database::{Database, Row, select, select_with};
use crate::judge::{Definition, Tally, by_repairs, efforts, spellings};
use crate::nesting::{Nesting, database};
use crate::{Files, cases, showing};

/// The most worlds of one case.
const MOST_WORLDS: usize = 1500;

/// Every order of so many digits.
fn orders(count: usize) -> Vec<String> {
    (0..count).fold(vec![String::new()], |orders, digit| {
        let extended = |order: &String, place: usize| format!("{}{digit}{}", &order[..place], &order[place..]);
        orders.iter().flat_map(|order| (0..=digit).map(move |place| extended(order, place))).collect()
    })
}

/// A partition and an order of the rows of `x`.
struct Window {
    partition: String,
    keys: String,
    /// The order with its ties left open, and with them broken for SQLite.
    order: String,
    /// The same order as SQLite has it.
    broken: String,
}

impl Window {
    fn new(nesting: &mut Nesting, choice: u8) -> Window {
        let partition = nesting.pick(&["", "k", "i % 2"]).into();
        let keys = format!("{} {}", nesting.pick(&["v", "v", "k", "i", "abs(v)"]), nesting.direction());
        let (keys, tie) = (nesting.pick(&[&keys, &keys, &keys, ""]).to_string(), format!("substr(?{choice}, n, 1)"));
        let (order, broken) = match keys.is_empty() {
            true => (format!("«¦ORDER BY {tie}»"), tie),
            false => (format!("ORDER BY {keys}«¦, {tie}»"), format!("{keys}, {tie}")),
        };
        Window { partition, keys, order, broken }
    }

    fn over(&self, frame: &str) -> String {
        let by = if self.partition.is_empty() { "" } else { "PARTITION BY " };
        format!("OVER ({by}{} {} {frame})", self.partition, self.order)
    }

    /// A call with the usual frame. That ends with the row's peers, which the last key would tell apart for SQLite.
    fn among_peers(&self, function: &str, value: &str) -> String {
        let key = self.keys.split(' ').next().filter(|key| !key.is_empty()).unwrap_or("0");
        let partition = if self.partition.is_empty() { "0" } else { &self.partition };
        let whole = "ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING";
        let peers = if function == "last_value" { format!(", {key} + 0") } else { String::new() };
        let over = format!("OVER (PARTITION BY {partition} + 0{peers} ORDER BY {} {whole})", self.broken);
        format!("{function}({value}) «{}¦{over}»", self.over(""))
    }

    /// A call whose value depends on the order of ties.
    fn function(&self, nesting: &mut Nesting) -> String {
        let edges = nesting.pick(&[
            "UNBOUNDED PRECEDING AND CURRENT ROW",
            "UNBOUNDED PRECEDING AND CURRENT ROW",
            "UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING",
            "UNBOUNDED PRECEDING AND 1 PRECEDING",
            "1 PRECEDING AND CURRENT ROW",
            "1 PRECEDING AND 1 FOLLOWING",
            "CURRENT ROW AND UNBOUNDED FOLLOWING",
            "1 FOLLOWING AND 2 FOLLOWING",
        ]);
        let (over, framed) = (self.over(""), self.over(&format!("ROWS BETWEEN {edges}")));
        let (value, end) = (nesting.pick(&["v", "i", "k"]), nesting.pick(&["first_value", "last_value"]));
        let aggregate = nesting.pick(&["sum", "sum", "sum", "count", "min", "max"]);
        nesting.pick(&[
            format!("row_number() {over}"),
            format!("ntile(2) {over}"),
            format!("lag({value}) {over}"),
            format!("lead({value}) {over}"),
            format!("lag({value}, 2, -5) {over}"),
            format!("lead({value}, 1, k) {over}"),
            self.among_peers(end, value),
            self.among_peers(end, value),
            format!("first_value({value}) {framed}"),
            format!("last_value({value}) {framed}"),
            format!("nth_value({value}, 2) {framed}"),
            format!("{aggregate}({value}) {framed}"),
            format!("{aggregate}({value}) {framed}"),
            format!("sum({value}) {}", self.over("ROWS UNBOUNDED PRECEDING")),
        ])
    }
}

/// Some rows of `x`, with the columns `i`, `k` and `v`.
fn kept(nesting: &mut Nesting, choice: u8) -> String {
    let window = Window::new(nesting, choice);
    let (number, Window { partition, keys, order, .. }) = (format!("row_number() {}", window.over("")), &window);
    let test = nesting.pick(&["= 1", "= 1", "<= 1", "< 2", "<= 2", "= 2", "> 1"]);
    let numbered = format!("(SELECT *, {number} AS p FROM x) y");
    let filtered = |test: &str| format!("SELECT i, k, v FROM {numbered} WHERE p {test}");
    match nesting.random.u8(..8) {
        5 => {
            let select = format!("SELECT i, k, {} AS f", window.function(nesting));
            let rows = format!("«{select} FROM x QUALIFY {number} {test}¦{select}, {number} AS p FROM x»");
            format!("SELECT i, k, f AS v FROM ({rows}) y«¦ WHERE p {test}»")
        }
        0 => filtered(test),
        1 => filtered(&format!("{test} AND v {} 0", nesting.comparison())),
        2 => format!("SELECT i, k, v FROM one JOIN {numbered} ON p {test}"),
        3 => format!("«SELECT i, k, v FROM x QUALIFY {number} {test}¦{}»", filtered(test)),
        4 if !partition.is_empty() => {
            let order = if keys.is_empty() { String::new() } else { format!("ORDER BY {partition}, {keys}") };
            format!("«SELECT DISTINCT ON ({partition}) i, k, v FROM x {order}¦{}»", filtered("= 1"))
        }
        _ => format!(
            "SELECT i, k, v FROM x {order} LIMIT {}",
            nesting.pick(&["1", "1", "2", "1 OFFSET 1", "3 OFFSET 1"])
        ),
    }
}

/// Two functions of one window, which share its choice.
fn windowed(nesting: &mut Nesting, choice: u8) -> String {
    let window = Window::new(nesting, choice);
    let k = if nesting.one_in(2) { window.function(nesting) } else { "k".into() };
    format!("SELECT i, {k} AS k, {} AS v FROM x", window.function(nesting))
}

/// An aggregate that chooses, for each `k`.
fn chosen(nesting: &mut Nesting, choice: u8) -> String {
    let (Window { keys, broken, .. }, tie) = (Window::new(nesting, choice), format!("substr(?{choice}, n, 1)"));
    let order = if keys.is_empty() { String::new() } else { format!(" ORDER BY {keys}") };
    let first = |value: &str, rest: &str| format!("(SELECT {value} FROM x WHERE k IS g.k {rest} LIMIT 1)");
    let both = "AND i IS NOT NULL AND v IS NOT NULL ORDER BY";
    let joined = |order: &str| format!("group_concat(CAST(abs(v) % 3 AS TEXT), '' {order})");
    let (ours, theirs) = nesting.pick(&[
        ("any_value(v)".into(), first("v", &format!("AND v IS NOT NULL ORDER BY {tie}"))),
        (format!("first(i{order})"), first("i", &format!("ORDER BY {broken}"))),
        ("last(v ORDER BY i NULLS LAST)".into(), first("v", &format!("ORDER BY i DESC NULLS FIRST, {tie}"))),
        ("arg_min(i, v)".into(), first("i", &format!("{both} v, {tie}"))),
        ("max_by(v, i % 2)".into(), first("v", &format!("{both} i % 2 DESC, {tie}"))),
        ("mode(v)".into(), first("v", &format!("AND v IS NOT NULL GROUP BY v ORDER BY count(*) DESC, min({tie})"))),
        (
            format!("CAST({} AS BIGINT)", joined(&order).replace("group_concat", "string_agg")),
            format!("CAST({} AS BIGINT)", joined(&format!("ORDER BY {broken}"))),
        ),
    ]);
    format!("SELECT k AS i, count(*) AS k, «{ours}¦{theirs}» AS v FROM x g GROUP BY g.k")
}

/// A query of the table `c`, which it may read twice.
fn reader(nesting: &mut Nesting) -> String {
    let op = nesting.comparison();
    nesting.pick(&[
        "SELECT i, k, v FROM c, one".into(),
        "SELECT i, k, v FROM c, one".into(),
        "SELECT i, v FROM c, one".into(),
        "SELECT k FROM c, one".into(),
        format!("SELECT i FROM c, one WHERE v {op} 1"),
        format!("SELECT i, v - k AS d FROM c, one WHERE v {op} k"),
        "SELECT t, m FROM (SELECT sum(v) AS t, max(k) AS m FROM c) y, one".into(),
        "SELECT t FROM (SELECT count(v) AS t FROM c) y, one".into(),
        "SELECT v, t FROM (SELECT v, count(*) AS t FROM c GROUP BY v) y, one".into(),
        format!("SELECT c.i, d.i AS j FROM c JOIN c d ON c.v {op} d.v"),
        "SELECT i FROM x WHERE NOT EXISTS (SELECT 1 FROM c WHERE c.v = x.v)".into(),
        "SELECT x.i, c.v FROM x LEFT JOIN c ON c.i = x.k".into(),
        "SELECT i, rank() OVER (ORDER BY v NULLS LAST) AS p FROM c".into(),
    ])
}

/// The rows of `x`: mostly of a table, or else of a join, a union or an aggregate.
fn rows(nesting: &mut Nesting) -> String {
    let (first, second) = (nesting.stored(), nesting.stored());
    match nesting.random.u8(..8) {
        0 => format!("SELECT y.i, z.k, y.v FROM ({first}) y LEFT JOIN ({second}) z ON y.k = z.i"),
        1 => format!("SELECT i, k, v FROM ({first} UNION ALL {second}) y WHERE v > 0"),
        2 | 3 => format!("SELECT i, min(k) AS k, {} AS v FROM ({first}) y GROUP BY i", nesting.aggregate("y", "")),
        _ => format!("SELECT i, k, v FROM ({first}) y"),
    }
}

/// A query with one choice of any kind.
pub fn any_query(nesting: &mut Nesting) -> String {
    let (rows, table) = (rows(nesting), nesting.pick(&[kept, kept, windowed, windowed, chosen])(nesting, 1));
    let [query, _] = spellings(&format!("WITH x AS ({rows}), c AS ({table}) {}", reader(nesting)));
    query
}

/// A query that reads a table made with so many choices, and for each repair its result under each order of the rows.
pub struct Case {
    pub database: Database,
    pub query: String,
    pub results: Vec<Vec<Vec<Row>>>,
}

/// `None` if it has too many worlds.
fn case(
    seed: u64,
    choices: u32,
    table: impl Fn(&mut Nesting) -> String,
    reader: impl Fn(&mut Nesting) -> String,
) -> Option<Case> {
    let database = database(seed, 16);
    let mut nesting = Nesting::new(seed, &database);
    let (rows, table, reader) = (rows(&mut nesting), table(&mut nesting), reader(&mut nesting));
    let [query, plain] = spellings(&format!(
        "WITH x AS «({rows})¦MATERIALIZED (SELECT *, row_number() OVER () AS n FROM ({rows}))», \
         c AS «¦MATERIALIZED »({table}) {reader}"
    ));
    let rows = &spellings(&rows)[1];
    let sizes = database.map_repairs(|connection| select(connection, rows).len());
    let worlds = |&size: &usize| (1..=size.min(7)).product::<usize>().pow(choices);
    if sizes.iter().map(worlds).sum::<usize>() > MOST_WORLDS {
        return None;
    }
    let results = database.map_repairs(|connection| -> Vec<Vec<Row>> {
        let orders = orders(select(connection, rows).len());
        let each = (0..orders.len().pow(choices)).map(|world| {
            let chosen = (0..choices).map(|choice| &orders[world / orders.len().pow(choice) % orders.len()]);
            select_with(connection, &plain, params_from_iter(chosen))
        });
        each.collect()
    });
    Some(Case { database, query, results })
}

/// A case with one choice of any kind, and only plain columns.
pub fn plain_case(seed: u64) -> Option<Case> {
    let table = |nesting: &mut Nesting| nesting.pick(&[kept, kept, windowed, chosen])(nesting, 1);
    let reader = |nesting: &mut Nesting| format!("SELECT {0} FROM c GROUP BY {0}", nesting.pick(&["i, v", "v", "k"]));
    case(seed, 1, table, reader)
}

fn judge(count: u64, choices: u32, table: impl Fn(&mut Nesting) -> String) -> Tally {
    let mut tally = Tally::default();
    for seed in cases(count) {
        let Some(Case { database, query, results }) = case(seed, choices, &table, reader) else { continue };
        tally.judge(seed, &database, &query, &showing(Show::All), &Definition::Worlds(results.concat()));
    }
    tally
}

#[test]
fn rows_that_are_kept_by_their_number() {
    judge(50, 1, |nesting| kept(nesting, 1)).finish(&["certain", "possible", "undecided"]);
}

#[test]
fn functions_of_one_window_share_its_choice() {
    judge(50, 1, |nesting| windowed(nesting, 1)).finish(&["certain", "possible", "undecided"]);
}

#[test]
fn aggregates_that_choose() {
    judge(30, 1, |nesting| chosen(nesting, 1)).finish(&["certain", "possible"]);
}

#[test]
fn separate_queries_choose_apart() {
    let table = |nesting: &mut Nesting| {
        let [first, second] = [1, 2].map(|choice| nesting.pick(&[kept, kept, windowed, chosen])(nesting, choice));
        let operator = nesting.pick(&["UNION ALL", "EXCEPT", "INTERSECT"]);
        format!("SELECT * FROM ({first}) p {operator} SELECT * FROM ({second}) q")
    };
    judge(15, 2, table).finish(&["certain", "possible"]);
}

#[test]
fn windows_with_different_orders_choose_apart() {
    let table = |nesting: &mut Nesting| loop {
        let [first, second] = [1, 2].map(|choice| Window::new(nesting, choice));
        if (&first.partition, &first.keys) != (&second.partition, &second.keys) {
            return format!("SELECT i, {} AS k, {} AS v FROM x", first.function(nesting), second.function(nesting));
        }
    };
    judge(15, 2, table).finish(&["certain", "possible"]);
}

#[test]
fn a_choice_among_the_rows_that_another_has_kept() {
    let table = |nesting: &mut Nesting| {
        let (first, test) = (Window::new(nesting, 1), nesting.pick(&["= 1", "= 1", "<= 2", "> 1"]));
        let rows = format!("SELECT * FROM (SELECT *, row_number() {} AS q FROM x) z WHERE q {test}", first.over(""));
        nesting.pick(&[kept, kept, windowed])(nesting, 2).replace("FROM x", &format!("FROM ({rows}) u"))
    };
    judge(15, 2, table).finish(&["certain", "possible"]);
}

fn thirty_tied_rows() -> Files {
    let rows = String::from_iter((1..=30).map(|id| format!(" / {id},0,7")));
    Files::of(&[("t", "id", &format!("id,day,v{rows}"))])
}

#[test]
fn tied_rows_that_agree_on_what_is_read_leave_no_doubt() {
    let (files, mut options) = (thirty_tied_rows(), Options::default());
    options.check = true;
    for query in [
        "SELECT v FROM t QUALIFY row_number() OVER (ORDER BY day) = 1",
        "SELECT v FROM t QUALIFY row_number() OVER (ORDER BY day) <= 3",
        "SELECT DISTINCT ON (day) v FROM t",
        "SELECT sum(v) FROM (SELECT * FROM t ORDER BY day LIMIT 5) x",
        "SELECT lag(v) OVER (ORDER BY day) FROM t",
        "SELECT sum(v) OVER (ORDER BY day ROWS UNBOUNDED PRECEDING) FROM t",
        "SELECT any_value(v), arg_max(v, day), mode(v), string_agg(CAST(v AS TEXT), ',') FROM t",
        "SELECT id, first_value(v) OVER (ORDER BY day) FROM t",
    ] {
        let answers = files.session.query_with(query, &options).unwrap();
        assert_eq!((answers.doubtful(), answers.undecided()), (Some(0), 0), "{query}");
    }
}

#[test]
fn a_tie_with_too_many_orders_to_list_has_exact_ranges() {
    let files = thirty_tied_rows();
    // The row with id 5 may be anywhere, and all ids sum to 30 * 31 / 2.
    for (function, range) in [
        ("row_number() OVER (ORDER BY day)", "1,30"),
        ("sum(id) OVER (ORDER BY day ROWS UNBOUNDED PRECEDING)", "5,465"),
        ("lead(id) OVER (ORDER BY day)", "1,30"),
        ("first_value(id) OVER (ORDER BY day)", "1,30"),
        ("last_value(id) OVER (ORDER BY day)", "1,30"),
    ] {
        let query = format!("SELECT f FROM (SELECT id, {function} AS f FROM t) x WHERE id = 5");
        assert_eq!(files.all(&query), format!("f_min,f_max,status / {range},certain"), "{function}");
    }
}

/// The two rows are peers, but no tie. They must still come in one order for both functions.
#[test]
fn the_first_of_equal_rows_has_none_before_it() {
    let files = Files::of(&[("t", "id", "id,v / 1,0 / 2,0 / 2,1")]);
    let query = "SELECT 1 AS x FROM t WINDOW w AS (ORDER BY v) QUALIFY row_number() OVER w = 1 AND lag(v) OVER w = 0";
    let mut options = showing(Show::All);
    for (name, effort) in efforts() {
        options.effort = effort;
        let result = files.with(query, &options);
        assert!(["x,status", "x,status / 1,undecided"].contains(&result.as_str()), "{name}: {result}");
    }
}

/// With few steps, which row has a NULL and which row is first are guesses.
#[test]
fn aggregates_of_guessed_values() {
    let mut tally = Tally::default();
    for seed in cases(30) {
        let database = database(seed, 36);
        let mut nesting = Nesting::new(seed, &database);
        let (rows, v) = (nesting.stored(), nesting.aggregate("y", ""));
        let (order, value) =
            (format!("ORDER BY v {}, i NULLS LAST", nesting.direction()), nesting.pick(&["i", "k", "v"]));
        let select = nesting.pick(&[
            format!("count(f) AS t FROM (SELECT lag({value}) OVER ({order}) AS f FROM x) z"),
            format!("count(nullif(f, 1)) AS t FROM (SELECT lead({value}) OVER ({order}) AS f FROM x) z"),
            format!("«first({value} {order}) AS t FROM x¦(SELECT {value} FROM x {order} LIMIT 1) AS t»"),
        ]);
        let groups = format!("SELECT i, sum(k) AS k, {v} AS v FROM ({rows}) y GROUP BY i");
        by_repairs(
            &mut tally,
            seed,
            &database,
            &format!("WITH x AS ({groups}) SELECT t FROM (SELECT {select}) u, one"),
            false,
        );
    }
    tally.finish(&["certain", "undecided"]);
}
