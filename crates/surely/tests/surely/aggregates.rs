//! Aggregates: exactness, and what the random tests do not reach.

use std::time::Duration;

use surely::{Options, Show};

use crate::database::{listed, set};
use crate::properties::ranges_by_definition;
use crate::random::{self, Aggregation, Generator, Level};
use crate::{Files, cases, mentions, showing};

fn sales() -> Files {
    Files::of(&[(
        "t",
        "id",
        "id,region,amount,day / 1,N,10.10,2024-01-01 / 1,S,0.20,2024-03-01 / 2,N,0.10,2024-02-01 / 3,N,-1,2023-01-01 / 3,N,,2025-01-01",
    )])
}

#[test]
fn ranges_keep_their_types_and_can_be_ordered_by_either_bound() {
    let sales = sales();
    let query = "SELECT region, SUM(amount) AS revenue FROM t GROUP BY region";
    assert_eq!(sales.certain(query), "region,revenue_min,revenue_max / N,-0.90,10.20");
    assert_eq!(
        sales.all(&format!("{query} ORDER BY revenue_min DESC")),
        "region,revenue_min,revenue_max,status / S,0.00,0.20,possible / N,-0.90,10.20,certain"
    );
    assert_eq!(
        sales.all(&format!("{query} ORDER BY revenue_max LIMIT 1")),
        "region,revenue_min,revenue_max,status / S,0.00,0.20,possible"
    );
    assert_eq!(
        sales.certain("SELECT COUNT(*), max(day) AS last FROM t"),
        "COUNT(*)_min,COUNT(*)_max,last_min,last_max / 3,3,2024-02-01,2025-01-01"
    );
    assert_eq!(
        sales.certain("SELECT 1 - 2 * SUM(amount) AS v, coalesce(sum(id), 0) AS w FROM t"),
        "v_min,v_max,w_min,w_max / -19.40,2.40,6,6"
    );
    assert_eq!(
        sales.certain("SELECT * FROM (SELECT region, count(*) AS n FROM t GROUP BY 1) g WHERE n > 1"),
        "region,n_min,n_max / N,2,3"
    );
    assert_eq!(
        sales.certain("SELECT sum(amount) AS s, min(amount) AS m FROM t WHERE id > 9"),
        "s_min,s_max,m_min,m_max / 0.00,0.00,,"
    );
}

#[test]
fn integers_stay_exact_and_overflow_is_an_error() {
    let files = Files::of(&[("t", "id", "id,v / 1,9007199254740993 / 1,9223372036854775807 / 2,2")]);
    assert_eq!(files.certain("SELECT sum(v - 2) AS s FROM t"), "s_min,s_max / 9007199254740991,9223372036854775805");
    mentions(files.certain("SELECT sum(v) FROM t"), &["overflow"]);
    assert_eq!(
        files.certain("SELECT sum(CAST(v AS DECIMAL(38, 0))) AS s FROM t"),
        "s_min,s_max / 9007199254740995,9223372036854775809"
    );
}

#[test]
fn sums_of_floats_are_exact_or_refused() {
    let files = Files::of(&[("t", "id", "id,v / 1,1e16 / 2,1 / 2,3 / 3,-1e16 / 4,1e300 / 4,0")]);
    assert_eq!(files.certain("SELECT sum(v) AS s FROM t WHERE id < 4"), "s_min,s_max / 1.0,3.0");
    mentions(files.certain("SELECT sum(v) FROM t"), &["sizes lie this far apart"]);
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

/// Without a range the answers are a set, however many groups give each.
#[test]
fn groups_that_look_alike_are_one_answer_or_refused() {
    let (mut answered, mut refused) = (0, 0);
    for seed in cases(900) {
        let aggregation = Generator::new(seed, Level::Monotone).aggregation(2);
        let Some(query) = aggregation.as_set(seed as usize % 2) else { continue };
        let database = random::database(seed);
        let (certain, possible) = database.by_definition(&query);
        for (show, expected) in [(Show::Certain, certain), (Show::Possible, possible)] {
            match database.session().query_with(&query, &showing(show)).map(|answers| listed(answers.rows())) {
                Ok(rows) => {
                    assert_eq!((rows.len(), set(rows)), (expected.len(), expected), "seed {seed}: {query}");
                    answered += 1;
                }
                Err(error) => {
                    mentions(error, &["do not tell apart"]);
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > 0 && answered > 5 * refused, "{answered} {refused}");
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
