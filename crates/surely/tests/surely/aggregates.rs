//! Aggregates under a check or a timeout, and shapes that the other random tests do not reach.

use std::time::Duration;

use surely::{Options, Show};

use crate::database::{listed, set};
use crate::properties::ranges_by_definition;
use crate::random::{self, Aggregation, Generator, Level};
use crate::{Files, cases, showing};

fn sales() -> Files {
    Files::of(&[(
        "t",
        "id",
        "id,region,amount,day / 1,N,10.10,2024-01-01 / 1,S,0.20,2024-03-01 / 2,N,0.10,2024-02-01 / 3,N,-1,2023-01-01 / 3,N,,2025-01-01",
    )])
}

#[test]
fn a_check_counts_wide_ranges_as_doubt() {
    let mut options = Options::default();
    options.check = true;
    let doubtful = |query| sales().session.query_with(query, &options).unwrap().doubtful();
    assert_eq!((doubtful("SELECT count(*) FROM t"), doubtful("SELECT sum(amount) FROM t")), (Some(0), Some(1)));
}

/// Counting the edges within the colours of a dense graph is MAX-CUT.
#[test]
fn at_a_timeout_the_bounds_contain_the_range() {
    let mut random = fastrand::Rng::with_seed(1);
    let colours: String = (0..150).map(|v| format!(" / {v},0 / {v},1")).collect();
    let edges: String =
        (0..2000).map(|_| format!(" / {},{}", random.u8(..75), random.u8(75..150) - random.u8(..2) * 60)).collect();
    let files = Files::of(&[("c", "v", &format!("v,colour{colours}")), ("e", "", &format!("a,b{edges}"))]);
    let mut options = showing(Show::Certain);
    options.timeout = Some(Duration::from_secs(2));
    let result =
        files.with("SELECT count(*) AS n FROM e, c x, c y WHERE a = x.v AND b = y.v AND x.colour = y.colour", &options);
    let [least, greatest, "undecided"] =
        result.strip_prefix("n_min,n_max,status / ").expect(&result).split(',').collect::<Vec<_>>()[..]
    else {
        panic!("{result}")
    };
    // One colour for all keeps every edge, and some colouring keeps at most half.
    assert!(least.parse::<i64>().unwrap() <= 1000 && greatest.parse::<i64>().unwrap() >= 2000, "{result}");
}

/// The first groups are MAX-CUT on a dense graph. The last one is too dense for elimination, but takes little search.
#[test]
fn hard_groups_starve_no_easy_one_and_no_count_is_negative() {
    let mut random = fastrand::Rng::with_seed(2);
    let colours: String = (0..150).map(|v| format!(" / {v},0 / {v},1")).collect();
    let mut edges = String::from("g,a,b");
    for group in 0..4 {
        (0..2000).for_each(|_| edges += &format!(" / {group},{},{}", random.u8(..150), random.u8(..150)));
    }
    (0..20).for_each(|a| (20..40).for_each(|b| edges += &format!(" / 4,{a},{b}")));
    let files = Files::of(&[("c", "v", &format!("v,colour{colours}")), ("e", "", &edges)]);
    let mut options = showing(Show::All);
    options.timeout = Some(Duration::from_secs(8));
    let query = "SELECT g, count(*) AS n FROM e, c x, c y WHERE a = x.v AND b = y.v AND x.colour = y.colour GROUP BY g";
    let result = files.with(query, &options);
    let rows = Vec::from_iter(result.split(" / ").skip(1));
    assert_eq!(rows[4], "4,0,400,possible", "{result}");
    for row in &rows[..4] {
        let [_, least, "2000", "undecided"] = row.split(',').collect::<Vec<_>>()[..] else { panic!("{result}") };
        assert!((0..1000).contains(&least.parse::<i64>().unwrap()), "{result}");
    }
}

/// Without a range the answers are a set, however many groups give each.
#[test]
fn groups_that_look_alike_are_one_answer() {
    let mut doubtful = 0;
    for seed in cases(900) {
        let aggregation = Generator::new(seed, Level::Monotone).aggregation(2);
        let Some(query) = aggregation.as_set(seed as usize % 2) else { continue };
        let database = random::database(seed);
        let (certain, possible) = database.by_definition(&query);
        doubtful += usize::from(certain != possible);
        for (show, expected) in [(Show::Certain, certain), (Show::Possible, possible)] {
            let rows = listed(database.session().query_with(&query, &showing(show)).unwrap().rows());
            assert_eq!((rows.len(), set(rows)), (expected.len(), expected), "seed {seed}: {query}");
        }
    }
    assert!(doubtful > 0);
}

/// A subquery splits each side of a union apart, which must not make two rows of one.
#[test]
fn a_row_that_several_branches_give_counts_once() {
    let bodies = [
        "(SELECT a, b FROM r UNION SELECT a, b FROM s) x",
        "(SELECT DISTINCT r.a, s.b FROM r LEFT JOIN s ON r.b = s.c) x",
        "(SELECT DISTINCT a, b FROM r WHERE c IN (SELECT c FROM s) OR b > 0) x",
        "(SELECT a, b FROM r UNION ALL SELECT a, b FROM s) x",
    ];
    let rests = [
        "WHERE NOT EXISTS (SELECT 1 FROM t WHERE t.c = x.a)",
        "WHERE x.a IN (SELECT b FROM t) OR x.b NOT IN (SELECT c FROM t)",
        "LEFT JOIN t y ON y.a = x.a AND EXISTS (SELECT 1 FROM t WHERE t.b = x.b)",
    ];
    for seed in cases(96) {
        let (database, i) = (random::database(seed), seed as usize);
        let aggregates = ["count(*)", "sum(CASE WHEN EXISTS (SELECT 1 FROM t WHERE t.a = x.b) THEN 3 ELSE 1 END)"];
        let aggregation = Aggregation {
            groups: Vec::new(),
            aggregates: vec![aggregates[i / 12 % 2].into()],
            body: format!("FROM {} {}", bodies[i % 4], rests[i % 3]),
            having: None,
        };
        let (query, expected) = (aggregation.sql(false), ranges_by_definition(&database, &aggregation));
        let answers = database.session().query_with(&query, &showing(Show::All)).unwrap();
        assert_eq!(set(listed(answers.rows())), expected, "seed {seed}: {query}");
    }
}

/// Rows that differ in a plain column are distinct whatever their sums are, so the sums' values need no listing.
#[test]
fn a_union_of_sums_with_many_values_can_be_counted() {
    let rows: String = (0..40).map(|id| format!(" / {id},0 / {id},{}.5", 1u64 << id)).collect();
    let files = Files::of(&[("t", "id", &format!("id,x{rows}"))]);
    let query = "SELECT count(*) AS n FROM (SELECT 1 AS level, sum(x) FROM t UNION SELECT 2, sum(x) FROM t) u";
    assert_eq!(files.certain(query), "n_min,n_max / 2,2");
}
