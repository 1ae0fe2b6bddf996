//! The SQL that is accepted, the SQL that is refused, and the errors.

use std::time::Duration;

use surely::{Class, ErrorKind, Graph, Method, Options, Problem, Session, Show, Target};

use crate::{Files, mentions, showing};

fn shop() -> Files {
    Files::of(&[
        ("Customers", "Id", "Id,Name,City / 1,Ada,Mons / 1,Ada,Lyon / 2,Bo,Oslo / 3,Cy,Rome"),
        ("orders", "no", "no,id,amount / 10,1,5 / 11,2,7 / 11,3,7 / 12,9,1.5"),
    ])
}

#[test]
fn accepted_sql() {
    let shop = shop();
    for (query, expected) in [
        ("select CITY from customers", "City / Oslo / Rome"),
        ("SELECT * FROM customers", "Id,Name,City / 2,Bo,Oslo / 3,Cy,Rome"),
        ("SELECT * FROM orders o JOIN customers c USING (id) WHERE no = 99", "no,id,amount,Name,City"),
        ("SELECT no, name AS Who FROM orders JOIN customers USING (id)", "no,Who / 10,Ada"),
        ("SELECT no FROM orders NATURAL JOIN customers", "no / 10 / 11"),
        ("SELECT o.id, c.id, c.id FROM orders o, customers c WHERE o.id = c.id", "id,id_2,id_3 / 1,1,1"),
        ("SELECT c.*, id FROM customers c WHERE id = 2", "Id,Name,City,id / 2,Bo,Oslo,2"),
        ("SELECT upper(name) || '!' FROM customers WHERE id < 3", "upper(name) || '!' / ADA! / BO!"),
        ("SELECT name FROM customers ORDER BY name DESC LIMIT 2", "Name / Cy / Bo"),
        ("SELECT c.name FROM customers c ORDER BY length(name), 1 LIMIT 1 OFFSET 1", "Name / Cy"),
        ("(SELECT id FROM customers c ORDER BY id DESC FETCH FIRST 1 ROW ONLY)", "Id / 3"),
        ("WITH t(x) AS (SELECT id FROM customers) SELECT x FROM t WHERE x = ANY (SELECT id FROM orders)", "x / 1"),
        ("SELECT id FROM customers WHERE id >= ALL (SELECT id FROM orders WHERE no < 12)", "Id / 3"),
        ("SELECT name FROM customers JOIN (VALUES (1), (7)) AS v(x) ON x = id", "Name / Ada"),
        ("SELECT name FROM customers GROUP BY name HAVING name < 'C'", "Name / Ada / Bo"),
        ("SELECT id, EXISTS (SELECT * FROM orders o WHERE o.id = c.id) AS buys FROM customers c", "Id,buys / 1,true"),
        ("SELECT amount / 2 AS half, no / 4 AS quarter FROM orders WHERE no = 12", "half,quarter / 0.75,3"),
        ("SELECT no FROM orders WHERE id <> 1 AND 16 / (id - 1) = 2", "no / 12"),
        ("SELECT 1 AS one -- no table", "one / 1"),
        ("SELECT id FROM customers WHERE 1 = 0", "Id"),
        ("q(n) :- customers(_, n, 'Oslo')", "n / Bo"),
        ("q() :- orders(11, c, _), customers(c, _, _).", "certain / true"),
    ] {
        assert_eq!(shop.certain(query), expected, "{query}");
    }
    assert_eq!(shop.all("q() :- customers(_, _, 'Mons')"), "certain,status / false,possible");
    assert_eq!(shop.all("SELECT id AS status FROM customers WHERE id = 2"), "status_2,status / 2,certain");
}

#[test]
fn using_merges_the_columns_of_an_outer_join() {
    let shop = shop();
    let nested = "WITH w AS (SELECT * FROM orders z RIGHT JOIN customers a USING (id)) SELECT * FROM w AS t(n, i, x, y, z) WHERE i = 1";
    assert_eq!(shop.certain(&nested.replace("* FROM w", "n, i FROM w")), "n,i / 10,1");
    assert_eq!(
        shop.certain("SELECT c.*, id AS merged FROM customers c RIGHT JOIN orders USING (id) WHERE no = 12"),
        "Id,Name,City,merged / ,,,9"
    );
    assert_eq!(shop.certain("SELECT id FROM customers RIGHT JOIN orders USING (id)"), "Id / 1 / 9");
    assert_eq!(
        shop.certain("SELECT id, c.id AS own FROM customers c FULL JOIN orders USING (id)"),
        "Id,own / 1,1 / 2,2 / 3,3 / 9,"
    );
    assert_eq!(
        shop.certain("SELECT * FROM orders z LEFT JOIN customers a USING (id) WHERE no = 12"),
        "no,id,amount,Name,City / 12,9,1.5,,"
    );
}

#[test]
fn a_merged_column_goes_by_its_bare_name_in_every_clause() {
    let shop = shop();
    let chain = |join: &str| ["a", "b", "c", "d"].map(|alias| format!(" {join} customers {alias} USING (id)")).concat();
    for (query, expected) in [
        ("SELECT no FROM orders JOIN customers USING (id) WHERE id = 1".into(), "no / 10"),
        ("SELECT no FROM orders NATURAL JOIN customers WHERE id > 1".into(), "no / 11"),
        ("SELECT no FROM customers FULL JOIN orders USING (id) WHERE id = 9".into(), "no / 12"),
        (
            "SELECT p.no FROM customers JOIN customers b USING (id) JOIN (SELECT no, id AS c FROM orders) p ON c = id"
                .into(),
            "no / 10 / 11",
        ),
        ("SELECT no FROM orders WHERE no = 12 AND EXISTS (SELECT 1 FROM customers a JOIN customers b USING (id) RIGHT JOIN (SELECT 1 AS j) c ON id = j WHERE a.id = j)".into(), "no / 12"),
        ("SELECT no FROM customers RIGHT JOIN orders USING (id) WHERE EXISTS (SELECT 1 FROM (SELECT 9 AS j) v WHERE j = id)".into(), "no / 12"),
        ("SELECT no FROM orders JOIN customers USING (id) WHERE no = 10 AND EXISTS (SELECT 1 FROM orders WHERE id = 9)".into(), "no / 10"),
        (format!("SELECT id + 0 AS x FROM orders{} WHERE id < 9", chain("JOIN")), "x / 1"),
        (format!("SELECT id AS x, d.id AS y FROM orders{} WHERE id > 3", chain("LEFT JOIN")), "x,y / 9,"),
        (format!("SELECT id AS x FROM orders{} GROUP BY id HAVING count(*) > 0 AND id < 5", chain("JOIN")), "x / 1"),
    ] {
        assert_eq!(shop.certain(&query), expected, "{query}");
    }
}

#[test]
fn the_rest_is_refused_by_name() {
    let shop = shop();
    for (query, name) in [
        ("SELECT * FROM (SELECT id FROM customers LIMIT 1) t", "LIMIT"),
        ("SELECT row_number() OVER () FROM customers", "window function"),
        ("SELECT DISTINCT ON (id) name FROM customers", "DISTINCT ON"),
        ("SELECT (SELECT 1) FROM customers", "scalar subquery"),
        ("WITH RECURSIVE t AS (SELECT 1) SELECT * FROM t", "WITH RECURSIVE"),
        ("SELECT id FROM customers EXCEPT ALL SELECT id FROM orders", "EXCEPT ALL"),
        ("SELECT id FROM customers TABLESAMPLE BERNOULLI (10)", "TABLESAMPLE"),
        ("SELECT id FROM customers WHERE random() < 0.5", "random()"),
        ("SELECT id FROM customers, LATERAL (SELECT 1) t", "LATERAL"),
        ("SELECT name FROM customers ORDER BY city", "ORDER BY city"),
        ("DELETE FROM customers", "DELETE"),
        ("SELECT median(id) FROM customers", "MEDIAN"),
        ("SELECT max(n) FROM (SELECT count(*) AS n FROM orders GROUP BY id) t", "nested aggregation"),
        ("SELECT sum(amount) / count(*) FROM orders", "arithmetic between aggregates"),
        ("SELECT abs(sum(amount)) FROM orders", "this function of an aggregate"),
        (
            "SELECT id FROM orders GROUP BY id HAVING count(*) > 1 AND sum(amount) > 1",
            "HAVING on other than one aggregate",
        ),
        ("SELECT id, count(*) FROM orders GROUP BY ROLLUP (id)", "ROLLUP"),
    ] {
        mentions(shop.certain(query), &["error: ", name, "is not supported"]);
    }
}

#[test]
fn errors_point_at_their_place_and_suggest_a_name() {
    let shop = shop();
    mentions(
        shop.certain("SELECT id\nFROM customers WHERE )"),
        &["syntax error", "line 2, column 22", "WHERE )\n                       ^"],
    );
    mentions(shop.certain("SELECT id FROM customers WHERE"), &["found the end", "column 31"]);
    mentions(shop.certain("SELECT Citi FROM customers"), &["unknown column Citi", "column 8", "did you mean City?"]);
    mentions(shop.certain("SELECT id FROM custmers"), &["unknown table custmers", "did you mean Customers?"]);
    mentions(shop.certain("SELECT id FROM customers, orders"), &["id is ambiguous"]);
    mentions(shop.certain("SELECT id FROM customers WHERE city = \"Mons\""), &["single quotes"]);
    mentions(shop.certain("q(x) :- orders(x | y"), &["syntax error", "column 21"]);
    mentions(shop.certain("q(x) :- orders(x | y)"), &["2 terms", "3 columns (no, id, amount)"]);
    mentions(shop.certain("SELECT no * 9223372036854775807 FROM orders"), &["verflow"]);
    let mut misspelt = Files::of(&[("t", "", "id / 1")]);
    mentions(&misspelt.session.query("SELECT id FROM t").unwrap().warnings()[0], &["no table in the query has a key"]);
    misspelt.session.set_key("u", &["id"]);
    mentions(misspelt.certain("SELECT id FROM t"), &["unknown table u"]);
}

#[test]
fn names_that_differ_only_by_case_stay_apart() {
    let files = Files::of(&[("t", "id", "id,name,Name / 1,a,b")]);
    assert_eq!(files.certain("SELECT Name, name, ID FROM T"), "Name,name,id / b,a,1");
    mentions(files.certain("SELECT NAME FROM t"), &["unknown column NAME"]);
}

#[test]
fn limits_refuse_before_the_stack_runs_out() {
    let shop = shop();
    let chain = |link: &str, count: usize| format!("SELECT id FROM customers WHERE id = 0{}", link.repeat(count));
    assert_eq!(shop.certain(&chain(" OR id = 2", 500)), "Id / 2");
    assert_eq!(shop.certain(&format!("SELECT id FROM customers WHERE id IN (2{})", ", 77".repeat(20_000))), "Id / 2");
    let doubling = (1..40).map(|i| format!(", t{i} AS (SELECT a.id FROM t{0} a, t{0} b)", i - 1)).collect::<String>();
    let squaring = (1..60).map(|i| format!(", t{i} AS (SELECT id + id AS id FROM t{})", i - 1)).collect::<String>();
    for query in [
        chain(" + 1", 100_000),
        chain(" ", 2 << 20),
        chain(" UNION SELECT 1", 50_000),
        format!("SELECT {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("SELECT {}true", "NOT ".repeat(50_000)),
        format!("WITH t0 AS (SELECT id FROM customers){doubling} SELECT * FROM t39"),
        format!("WITH t0 AS (SELECT id FROM customers){squaring} SELECT * FROM t59"),
        format!("q() :- orders(_, _, _){}", ", orders(_, _, _)".repeat(300)),
        format!(
            "SELECT 1 FROM orders o{}",
            (0..20).map(|i| format!(" LEFT JOIN orders o{i} ON o{i}.no = o.no")).collect::<String>()
        ),
    ] {
        mentions(shop.certain(&query), &["over the limit of"]);
    }
}

#[test]
fn a_forced_method_runs_or_refuses() {
    let rows: String = (0..30).map(|key| format!(" / {key},{key} / {key},{}", key + 1)).collect();
    let files = Files::of(&[("R", "", &format!("x,y{rows}")), ("S", "", "y,x / 1,1")]);
    let forced = |method, query| {
        let mut options = Options::default();
        options.method = method;
        files.with(query, &options)
    };
    mentions(forced(Method::Fo, "q() :- R(x | y), S(y | x)"), &["--method fo needs", "R and S attack each other"]);
    mentions(forced(Method::Ptime, "q() :- R(x | z), S(y | z)"), &["--method ptime needs", "coNP-complete"]);
    mentions(forced(Method::Enumerate, "q(y) :- R(x | y)"), &["stops at 1048576 repairs"]);
    // S has no conflicts, which makes the cheaper method exact.
    let answers = files.session.query("q() :- R(x | y), S(y | x)").unwrap();
    assert_eq!((answers.class(), answers.method()), (Class::P, Method::Fo));
    mentions(
        files.certain("q() :- R^c(x | y)"),
        &["declared consistent", "30 keys", "line 2: x = 0, y = 0", "line 3: x = 0, y = 1"],
    );
}

#[test]
fn classes_come_with_reasons() {
    let session = Session::new();
    let weak = session.classify("q() :- R(x | y), S1(y | z), S2(y | z), T^c(x, z | w), U(w | x)").unwrap();
    mentions(
        &weak,
        &[
            "class: P",
            "R attacks U, witness R -y- S1 -z- T -w- U",
            "saturate: add Sat^c(y | z)",
            "dissolve the Markov cycle x -> w -> x",
        ],
    );
    mentions(weak.to_dot(Graph::Markov).unwrap(), &["Markov graph", "penwidth=2"]);
    let strong: serde_json::Value =
        serde_json::from_str(&session.classify("q() :- R(x | y), S(y, z | x)").unwrap().to_json()).unwrap();
    assert_eq!(strong["class"], "coNP-complete");
    assert_eq!(
        strong["attacks"][0],
        serde_json::json!({"from": "R", "to": "S", "strong": true, "witness": ["R", "S"], "via": ["y"]})
    );
    mentions(session.classify("q(z) :- S(y | z), R(x | y)").unwrap(), &["class: FO", "order: R, S"]);
    let shop = shop();
    for (query, class, reason) in [
        ("SELECT no FROM orders o LEFT JOIN customers c ON o.id = c.id WHERE city = 'Oslo'", Class::Fo, "no cycle"),
        ("SELECT no FROM orders o LEFT JOIN customers c ON o.id = c.id", Class::Unclassified, "not monotone"),
        ("SELECT 1 FROM orders a, orders b", Class::Unclassified, "self-join"),
        ("SELECT id FROM orders UNION SELECT id FROM customers", Class::Unclassified, "union"),
        ("SELECT 1 FROM orders o, customers c WHERE o.id < c.id", Class::Unclassified, "o.id < c.Id"),
        ("SELECT 1 FROM orders o, customers c WHERE o.id = c.id + 0", Class::CoNpComplete, "is strong"),
    ] {
        let classification = shop.session.classify(query).unwrap();
        assert_eq!(classification.class(), class, "{query}");
        mentions(classification, &[reason]);
    }
}

#[test]
fn rewritings_say_what_they_cannot_do() {
    let (session, shop) = (Session::new(), shop());
    assert_eq!(
        session.rewrite("q() :- R(x | y), S(y | 'b')", Target::Logic).unwrap(),
        "∃x ∃y (R(x, y) ∧ ∀y (R(x, y) → (S(y, 'b') ∧ ∀z (S(y, z) → z = 'b'))))\n"
    );
    let error = session.rewrite("q() :- R(x | y), S(y | x)", Target::Postgres).unwrap_err();
    mentions(error, &["no first-order rewriting exists", "R attacks S", "S attacks R", "query --engine"]);
    mentions(
        shop.session.rewrite("SELECT initcap(name) FROM customers", Target::Sqlite).unwrap_err(),
        &["SQLite", "initcap()"],
    );
    mentions(
        session.rewrite("q(x) :- R(x | y), S(z | y)", Target::DuckDb).unwrap(),
        &["assumes that the selected key column R.c1 is not NULL"],
    );
}

/// A session over the tables that `generate` writes.
fn generated(query: &str, problem: &Problem) -> (Files, String) {
    let (mut files, generated) = (Files::empty(), Session::new().generate(query, problem).unwrap());
    generated.files.iter().for_each(|(name, text)| _ = files.write(name, text));
    files.session.add_data(files.folder.path().to_str().unwrap()).unwrap();
    (files, generated.claim)
}

#[test]
fn generated_tables_have_the_claimed_answer() {
    let query = "q() :- R(x | y, '07'), S(y | z, _), T(z | x), U^c(x | w), V(w, x)";
    let claims = (0..8).map(|seed| {
        let (files, claim) = generated(query, &Problem::Forest { size: 30, seed });
        assert_eq!(files.certain(query), format!("certain / {}", claim.contains("has a certain")));
        claim
    });
    assert_eq!(std::collections::HashSet::<String>::from_iter(claims).len(), 2);
    for (formula, certain) in [("p cnf 2 3\n1 2 0\n-1 0\n1 -2 0\n", true), ("p cnf 2 2\n1 2 0\n-1 0\n", false)] {
        let (query, scratch) = ("q() :- R(x | z), S(y | z)", Files::empty());
        let (files, _) = generated(query, &Problem::Dimacs(scratch.write("f.cnf", formula).into()));
        assert_eq!(files.certain(query), format!("certain / {certain}"));
    }
    mentions(Session::new().generate("q() :- R(x | y)", &Problem::Forest { size: 9, seed: 1 }).unwrap_err(), &["FO"]);
}

#[test]
fn a_hard_instance_ends_at_the_timeout_or_when_cancelled() {
    let (mut files, _) = generated("q() :- R(x | z), S(y | z)", &Problem::Formula { size: 900, seed: 1 });
    files.add("easy.csv", "id,v\n1,1\n2,2\n2,3").session.set_key("easy", &["id"]);
    let query = "SELECT 0 AS v FROM R JOIN S USING (c2) UNION SELECT v FROM easy";
    let mut options = showing(Show::All);
    options.timeout = Some(Duration::from_secs(3));
    assert_eq!(files.with(query, &options), "v,status / 0,undecided / 1,certain / 2,possible / 3,possible");
    std::thread::scope(|threads| {
        let (running, monitor) = (threads.spawn(|| files.session.query(query)), files.session.monitor());
        while !running.is_finished() {
            if monitor.progress().0 == "deciding answers" {
                monitor.cancel();
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        assert_eq!(running.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    });
}

#[test]
fn a_preference_comes_before_any_filter() {
    let mut files =
        Files::of(&[("t", "id", "id,at,src,v / 1,1,a,x / 1,2,a,5 / 2,3,a,6 / 2,3,b,7 / 3,,a,8 / 3,1,a,9 / 3,1,a,9")]);
    files.session.set_preference("t", "at DESC");
    let query = "SELECT id, v FROM t WHERE CAST(v AS INT) > 0";
    assert_eq!(files.all(query), "id,v,status / 1,5,certain / 2,6,possible / 2,7,possible / 3,9,certain");
    mentions(files.session.query(query).unwrap(), &["1 tie left"]);
    files.session.set_preference("t", "at desc, SRC");
    assert_eq!(files.certain(query), "id,v / 1,5 / 2,6 / 3,9");
    files.session.set_preference("t", "v DESC");
    mentions(&files.session.query("SELECT id FROM t").unwrap().warnings()[0], &["t.v is text", "ranks '5'"]);
}

/// Large enough for every parallel path, with keys of each kind that is coded in its own way.
#[test]
fn large_tables_give_the_same_bytes_on_any_number_of_threads() {
    let spellings: [fn(usize) -> String; 3] =
        [|i| i.to_string(), |i| (i as i64 * 7_919_000_003 - 500).to_string(), |i| format!("id-{i:x}-0000-0000")];
    for name in spellings {
        let (mut files, rows) = (Files::empty(), 50_000);
        let table = |rival: usize| {
            (0..rows)
                .map(|i| (i, (i + 1) % rows))
                .chain((0..rows).step_by(rival).map(|i| (i, rows)))
                .map(|(k, v)| format!("{},{}\n", name(k), name(v)))
        };
        files
            .add("r.csv", "k,v\n".to_string() + &table(10).collect::<String>())
            .add("s.csv", "k,v\n".to_string() + &table(4).collect::<String>());
        let query = "q(x) :- r(x | y), s(y | z), t(z | _)";
        files
            .session
            .add_table("t", &files.write("t.csv", "k,v\n".to_string() + &table(3).collect::<String>()))
            .unwrap();
        let expected = files.certain(query);
        assert_eq!(
            expected.matches(" / ").count(),
            (0..rows).filter(|i| i % 10 != 0 && (i + 1) % rows % 4 != 0).count()
        );
        for (threads, method) in [(1, Method::Sat), (5, Method::Ptime)] {
            let mut options = Options::default();
            options.method = method;
            files.session.set_threads(threads).unwrap();
            assert!(files.with(query, &options) == expected);
        }
    }
}
