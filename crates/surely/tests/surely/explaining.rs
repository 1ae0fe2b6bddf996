//! `why`, `conflicts` and the report.

use serde_json::Value;
use surely::{ConflictOptions, Format, Options, WhyOptions};

use crate::database::{Answers, Database, cell, listed, select};
use crate::random::{self, Generator, Level};
use crate::{Files, cases, mentions, written};

fn shop() -> Files {
    Files::of(&[
        (
            "orders",
            "id",
            "id,customer,amount,note / 7,3,10,a / 7,4,10,a / 8,3,5,a / 8,3,50,a / 9,4,1,a / 9,4,1,b / 9,4,1,a",
        ),
        ("customers", "id", "id,tier / 3,gold / 3,<b>iron</b> / 4,gold"),
    ])
}

const GOLD: &str = "SELECT o.id FROM orders o JOIN customers c ON c.id = customer WHERE tier = 'gold'";

fn why(files: &Files, query: &str, answer: &[&str]) -> String {
    let text = files
        .session
        .why(query, answer, &WhyOptions::default())
        .map_or_else(|error| error.to_string(), |why| why.to_string());
    text.replace(&format!("{}/", files.folder.path().display()), "")
}

#[test]
fn why_names_a_few_choices() {
    let shop = shop();
    assert_eq!(
        why(&shop, GOLD, &["7"]),
        "The answer id = 7 is possible, but not certain.\nIts share of the repairs is 0.7500.\n\n\
         It disappears if\n  orders id = 7 is the row on line 2 of orders.csv (customer = 3)\n  \
         customers id = 3 is the row on line 3 of customers.csv (tier = '<b>iron</b>')\n\n\
         It appears if\n  orders id = 7 is the row on line 3 of orders.csv (customer = 4)\n"
    );
    mentions(why(&shop, GOLD, &["9"]), &["is certain", "orders id = 9 on line 6", "customers id = 4 on line 4"]);
    mentions(why(&shop, GOLD, &["1"]), &["is impossible"]);
    mentions(why(&shop, GOLD, &["7.5"]), &["is impossible"]);
    mentions(why(&shop, GOLD, &[]), &["one --answer for each of id"]);
    mentions(
        why(&shop, "q() :- orders(7, c, _, _), customers(c, _)", &[]),
        &["is certain", "2 cases", "line 2 of orders.csv", "line 3 of orders.csv"],
    );
    let bounds = why(&shop, "SELECT customer, sum(amount) AS total FROM orders GROUP BY 1", &["3"]);
    mentions(
        bounds,
        &[
            "total_min is 5 if\n  orders id = 8 is the row on line 4",
            "total_max is 60 if\n  orders id = 8 is the row on line 5",
        ],
    );
}

#[test]
fn the_written_repair_is_one_and_lacks_the_answer() {
    let (mut options, mut repaired) = (WhyOptions::default(), 0);
    options.repair = true;
    let level = |seed: u64| [Level::Theorem, Level::Monotone, Level::Everything][seed as usize % 3];
    let sets = cases(240).map(|seed| (seed, Generator::new(seed, level(seed)).query()));
    let groups = cases(600).map(|seed| (seed, Generator::new(seed, level(seed)).aggregation(2)));
    // Any other test may turn on a value inside the range, for which no repair is sought.
    let groups = groups
        .filter(|(_, query)| query.having.as_ref().is_some_and(|test| test.starts_with(['<', '>']) && test != "<> 1"));
    for (seed, query) in sets.chain(groups.filter_map(|(seed, query)| Some((seed, query.as_set(2)?)))) {
        let database = random::database(seed);
        let (certain, possible) = database.by_definition(&query);
        for answer in possible.iter().take(3) {
            let values: Vec<&str> = answer.iter().map(|value| value.trim_matches('"')).collect();
            let explanation = database
                .session()
                .why(&query, &values, &options)
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            assert_eq!(
                explanation.status(),
                if certain.contains(answer) { "certain" } else { "possible" },
                "seed {seed}: {query}"
            );
            assert_eq!(explanation.repair().is_none(), certain.contains(answer));
            let mut repair = database.clone();
            for (name, rows) in explanation.repair().unwrap_or_default() {
                let mut contents = listed(rows);
                contents.sort();
                let all = Database {
                    tables: database.tables.iter().filter(|table| table.name == *name).cloned().collect(),
                    ..database.clone()
                };
                assert!(
                    all.on_every_repair(&format!("SELECT * FROM {name}")).into_iter().any(|mut own| {
                        own.sort();
                        own == contents
                    }),
                    "seed {seed}"
                );
                let objects: Vec<serde_json::Map<String, Value>> =
                    serde_json::from_str(&written(rows, Format::Json)).unwrap();
                repair.tables.iter_mut().find(|table| table.name == *name).unwrap().rows =
                    objects.into_iter().map(|row| row.into_values().collect()).collect();
            }
            if !certain.contains(answer) {
                assert!(!select(&repair.sqlite(), &query).contains(answer), "seed {seed}: {query} {answer:?}");
                repaired += 1;
            }
        }
    }
    assert!(repaired > 60, "{repaired}");
}

/// Keeping one row of just the listed conflicts, whichever, leaves no answer in doubt.
#[test]
fn the_listed_conflicts_are_all_that_matter() {
    let (mut mended, mut spared) = (0, 0);
    for seed in cases(240) {
        let (mut database, mut options) = (random::database(seed), ConflictOptions::default());
        database.tables.iter_mut().for_each(|table| table.prefer = None);
        let query = Generator::new(seed, [Level::Theorem, Level::Everything][seed as usize % 2]).query();
        options.query = Some(query.clone());
        let rows = listed(&database.session().conflicts(&options).unwrap().rows().unwrap());
        let (certain, possible) = database.by_definition(&query);
        assert_eq!(rows.is_empty(), certain == possible, "seed {seed}: {query}");
        let original = database.clone();
        for rivals in rows.chunk_by(|a, b| a[0] == b[0]) {
            let number =
                database.tables.iter().position(|table| cell(&table.name.as_str().into()) == rivals[0][1]).unwrap();
            let (table, line) =
                (&mut database.tables[number], rivals[seed as usize % rivals.len()][4].parse::<usize>().unwrap());
            let chosen = &original.tables[number].rows[line - 1];
            table.rows.retain(|row| row == chosen || table.key.iter().any(|&column| row[column] != chosen[column]));
        }
        let (certain, possible): (Answers, Answers) = database.by_definition(&query);
        assert_eq!(certain, possible, "seed {seed}: {query}");
        mended += usize::from(!rows.is_empty());
        spared += usize::from(database.repairs() > 1);
    }
    assert!(mended > 50 && spared > 50, "{mended} {spared}");
}

#[test]
fn conflicts_are_counted_marked_and_ranked() {
    let (shop, mut options) = (shop(), ConflictOptions::default());
    let csv = |options: &ConflictOptions| {
        let text = written(&shop.session.conflicts(options).unwrap().rows().unwrap(), Format::Csv);
        text.replace(&format!("{}/", shop.folder.path().display()), "")
    };
    options.tables = vec!["ORDERS".into()];
    let conflicts = shop.session.conflicts(&options).unwrap();
    assert_eq!(
        conflicts.to_string(),
        "orders: 7 rows, key (id), 3 violated keys, 1 exact copy; they disagree on customer (1), amount (1), note (1)\n"
    );
    assert!(csv(&options).starts_with(
        "conflict,table,source,line,differs,id,customer,amount,note\n1,orders,orders.csv,2,customer,7,3,10,a\n"
    ));
    let mut table = Vec::new();
    conflicts.write(Format::Table, &mut table).unwrap();
    mentions(String::from_utf8(table).unwrap(), &["*50", "*b"]);
    (options.tables, options.query) = (Vec::new(), Some(GOLD.into()));
    assert_eq!(
        csv(&options),
        "conflict,table,answers,source,line,differs,customers.id,customers.tier,orders.id,orders.customer\n\
         1,customers,2,customers.csv,2,tier,3,gold,,\n1,customers,2,customers.csv,3,tier,3,<b>iron</b>,,\n\
         2,orders,1,orders.csv,2,customer,,,7,3\n2,orders,1,orders.csv,3,customer,,,7,4\n"
    );
    options.query = Some("SELECT customer, sum(amount) FROM orders GROUP BY 1".into());
    mentions(
        csv(&options),
        &["answers,impact", "\n1,orders,1,45.0,orders.csv,4,amount", "\n2,orders,2,20.0,orders.csv,2,customer"],
    );
}

#[test]
fn the_report_escapes_cells_and_states_what_it_leaves_out() {
    let (_, page) = shop().session.report(GOLD, &Options::default()).unwrap();
    mentions(&page, &["<mark>&lt;b&gt;iron&lt;/b&gt;</mark>", "<svg", "In doubt: 2 answers", "Beyond doubt: 1 answer"]);
    let rows: String = (0..3000).map(|id| format!(" / {id},a / {id},b")).collect();
    let (answers, page) = Files::of(&[("t", "id", &format!("id,v{rows}"))])
        .session
        .report("SELECT * FROM t", &Options::default())
        .unwrap();
    assert_eq!((answers.rows().len(), page.matches("class=\"answer\"").count()), (6000, 500));
    mentions(page, &["Showing the first 500 of 6000"]);
}
