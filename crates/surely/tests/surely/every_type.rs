//! Random queries over every type with its extremes, against SQLite on the rungs of every repair.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::Value;
use surely::arrow::array::{AsArray, RecordBatch};
use surely::arrow::compute::cast;
use surely::arrow::datatypes::DataType;
use surely::{Rows, Session, Show};

use crate::database::{Answers, Database, Table, cell, with_status};
use crate::judge::{efforts, spellings};
use crate::ladders::{Ladder, ladders};
use crate::properties::ranges_by_definition;
use crate::random::Aggregation;
use crate::{cases, showing};

const COLUMNS: [&str; 3] = ["a", "b", "c"];

struct Case<'a> {
    ladder: &'a Ladder,
    random: Rng,
    /// The few rungs that most cells and constants are on, so that they meet.
    favourites: [usize; 4],
    database: Database,
    types: [[DataType; 3]; 2],
}

impl<'a> Case<'a> {
    fn new(seed: u64, ladder: &'a Ladder) -> Case<'a> {
        let mut random = Rng::with_seed(seed);
        let types = [(); 2].map(|()| COLUMNS.map(|_| random.choice(&ladder.types).unwrap().clone()));
        let mut favourites = [(); 4].map(|()| random.usize(..ladder.len()));
        favourites[0] = if random.bool() { ladder.len() - 1 } else { favourites[0] };
        let mut case = Case { ladder, random, favourites, database: Database::default(), types };
        case.database.tables = vec![case.table("r", 0), case.table("s", 1)];
        case
    }

    fn table(&mut self, name: &str, number: usize) -> Table {
        let choices = self.types[number].each_ref().map(|own| {
            let within = self.ladder.within(own);
            let ends = [within[0], within[within.len() - 1]];
            Vec::from_iter(self.favourites.into_iter().filter(|rung| within.contains(rung)).chain(ends))
        });
        let mut rows: Vec<Vec<Value>> = Vec::new();
        for _ in 0..5 - number {
            let value = |rungs: &Vec<usize>| self.random.choice(rungs).copied().filter(|_| self.random.u8(..10) > 0);
            let mut row = choices.each_ref().map(value).map(Value::from).to_vec();
            if let Some(rival) = rows.last().filter(|_| self.random.bool()) {
                row[0] = rival[0].clone();
            }
            rows.push(row);
        }
        let (columns, prefer) = (COLUMNS.map(String::from).to_vec(), (self.random.u8(..5) == 0).then_some(2));
        Table { name: name.into(), columns, is_text: vec![false; 3], key: vec![0], prefer, rows }
    }

    fn session(&self) -> Session {
        let mut session = self.database.declarations();
        for (table, types) in self.database.tables.iter().zip(&self.types) {
            let column = |place: usize| {
                let rungs = table.rows.iter().map(|row| row[place].as_u64().map(|rung| rung as u32));
                (COLUMNS[place], self.ladder.column(rungs, &types[place]))
            };
            let batch = RecordBatch::try_from_iter((0..3).map(column)).unwrap();
            session.add_batches(&table.name, batch.schema(), &[batch]).unwrap();
        }
        session
    }

    fn pick<const N: usize, T>(&mut self, choices: [T; N]) -> T {
        self.random.choice(choices).unwrap()
    }

    fn constant(&mut self) -> String {
        let rung = self.pick(self.favourites);
        format!("«{}¦{rung}»", self.ladder.constant(rung, &mut self.random))
    }

    fn function_of(&mut self, argument: &str) -> String {
        let (ours, theirs) = self.random.choice(self.ladder.functions).unwrap();
        format!("«{ours}¦{theirs}»").replace('?', argument)
    }

    fn column(&mut self, table: &str) -> String {
        format!("{table}.{}", self.pick(COLUMNS))
    }

    fn value(&mut self, table: &str) -> String {
        let (x, y, constant) = (self.column(table), self.column(table), self.constant());
        let (f, y) = (self.function_of(&x), self.pick([y, constant]));
        match self.random.u8(..10) {
            0..3 => x,
            3..6 => f,
            6 => format!("coalesce({f}, {y})"),
            7 => format!("nullif({f}, {y})"),
            8 => format!("CASE WHEN {f} < {y} THEN {x} ELSE {y} END"),
            _ => {
                let (ours, theirs) = self.pick([("least", "min"), ("greatest", "max")]);
                format!("«{ours}({f}, {y})¦coalesce({theirs}({f}, {y}), {f}, {y})»")
            }
        }
    }

    fn comparison(&mut self) -> &'static str {
        self.pick(["=", "<>", "<", "<=", ">", ">="])
    }

    fn condition(&mut self, left: &str, right: &str) -> String {
        let (x, y, z) = (self.value(left), self.value(right), self.column(left));
        let (op, not, j, k) = (self.comparison(), self.pick(["", "NOT "]), self.constant(), self.constant());
        self.pick([
            format!("{x} {op} {y}"),
            format!("{x} {op} {j}"),
            format!("{x} IS {not}DISTINCT FROM {y}"),
            format!("{x} {not}IN ({j}, {k})"),
            format!("{x} {not}IN ({j}, {y})"),
            format!("{x} {not}BETWEEN {j} AND {y}"),
            format!("{not}(({x}, {z}) {op} ({y}, {k}))"),
            format!("({x}, {z}) {not}IN («¦VALUES »({y}, {j}), ({j}, {k}))"),
        ])
    }

    fn extreme(&mut self, table: &str) -> String {
        let call = format!("{}({})", self.pick(["min", "max"]), self.value(table));
        if self.random.u8(..4) == 0 { call } else { self.function_of(&call) }
    }

    /// A query without measures.
    fn query(&mut self) -> String {
        let (x, y, z) = (self.value("r"), self.value("s"), self.value("r"));
        let (own, across, extreme) = (self.condition("r", "r"), self.condition("r", "s"), self.extreme("s"));
        let (op, not, constant) = (self.comparison(), self.pick(["", "NOT "]), self.constant());
        let (operator, direction) = (self.pick(["UNION", "EXCEPT", "INTERSECT"]), self.pick(["ASC", "DESC"]));
        let ranked = format!("SELECT r.a, rank() OVER (ORDER BY {x} {direction} NULLS LAST) AS place FROM r");
        self.pick([
            format!("SELECT {x} AS v FROM r WHERE {own}"),
            format!("SELECT r.a, {z} AS v FROM r JOIN s ON {x} = {y}"),
            format!("SELECT r.a, s.b FROM r LEFT JOIN s ON {across}"),
            format!("SELECT r.a FROM r WHERE {x} {not}IN (SELECT {y} FROM s)"),
            format!("SELECT {x} AS v FROM r {operator} SELECT {y} FROM s"),
            format!("SELECT {x} AS v FROM r GROUP BY 1 HAVING count(*) > 1"),
            format!("SELECT s.a FROM s GROUP BY s.a HAVING {extreme} {op} {constant}"),
            format!("SELECT r.a FROM r WHERE {x} {op} (SELECT {extreme} FROM s)"),
            format!("SELECT a FROM ({ranked}) x WHERE place <= 2"),
        ])
    }

    fn aggregations(&mut self) -> [Aggregation; 2] {
        let groups = Vec::from_iter(self.random.bool().then(|| self.column("r")));
        let aggregates = [self.extreme("r"), self.extreme("r")];
        let having = self.random.bool().then(|| format!("{} {}", self.comparison(), self.constant()));
        [0, 1].map(|side| Aggregation {
            groups: groups.clone(),
            aggregates: aggregates.iter().map(|own| spellings(own)[side].clone()).collect(),
            body: "FROM r".into(),
            having: having.as_ref().map(|own| spellings(own)[side].clone()),
        })
    }

    /// The rungs of the values, and the status.
    fn answers(&self, rows: &Rows) -> Answers {
        let each = rows.batches().iter().flat_map(|batch| {
            let (status, values) = batch.columns().split_last().unwrap();
            let (status, rungs) =
                (cast(status, &DataType::Utf8).unwrap(), values.iter().map(|own| self.ladder.rungs(own)));
            let mut columns = Vec::from_iter(rungs);
            columns.push(status.as_string::<i32>().iter().map(|word| cell(&word.into())).collect());
            (0..batch.num_rows()).map(move |row| columns.iter().map(|column| column[row].clone()).collect())
        });
        each.collect()
    }

    /// The type and the rung of each cell in the columns that a query names.
    fn cells_read_by(&self, query: &str) -> Vec<(DataType, Option<u64>)> {
        let mut cells = Vec::new();
        for (table, types) in self.database.tables.iter().zip(&self.types) {
            for place in (0..3).filter(|&place| query.contains(&format!("{}.{}", table.name, COLUMNS[place]))) {
                cells.extend(table.rows.iter().map(|row| (types[place].clone(), row[place].as_u64())));
            }
        }
        cells
    }

    /// What is wrong under the usual effort, or under that which tries the searches first.
    fn fault(&self, query: &str, expected: &Answers) -> Option<String> {
        let (session, mut options) = (self.session(), showing(Show::All));
        efforts().into_iter().filter(|own| ["usual", "clever"].contains(&own.0)).find_map(|(name, effort)| {
            options.effort = effort;
            let found = session.query_with(query, &options).map(|own| self.answers(own.rows()));
            let found = found.map_err(|error| error.to_string());
            let tables = Vec::from_iter(self.database.tables.iter().map(|own| (own.prefer, Table::tuples(&own.rows))));
            (found.as_ref() != Ok(expected))
                .then(|| format!("{name}: {query}\n  {found:?}, but {expected:?}\n  {:?}\n  {tables:?}", self.types))
        })
    }
}

/// Checks some cases, and that the queries read the least and the greatest value of each type.
fn check(count: u64, draw: impl Fn(&mut Case) -> (String, Answers)) {
    let (ladders, mut reached, mut faults) = (ladders(), BTreeSet::new(), Vec::new());
    let mut in_doubt = 0;
    for seed in cases(count) {
        let mut case = Case::new(seed, &ladders[[0, 1, 2, 0, 1, 2, 3, 4][seed as usize % 8]]);
        let (query, expected) = draw(&mut case);
        faults.extend(case.fault(&query, &expected).map(|fault| format!("seed {seed}, {fault}")));
        in_doubt += u64::from(expected.iter().any(|row| row.last().unwrap().contains("possible")));
        reached.extend(case.cells_read_by(&query));
    }
    faults.sort_by_key(String::len);
    assert!(faults.is_empty(), "{} cases are wrong:\n{}", faults.len(), faults[..faults.len().min(12)].join("\n\n"));
    assert!(in_doubt > count / 5, "{in_doubt}");
    for ladder in &ladders {
        for data_type in &ladder.types {
            let within = ladder.within(data_type);
            for end in [within[0], within[within.len() - 1]] {
                assert!(reached.contains(&(data_type.clone(), Some(end as u64))), "{data_type} lacks its rung {end}");
            }
        }
    }
}

#[test]
fn comparisons_joins_groups_and_ranks() {
    check(200, |case| {
        let [query, plain] = spellings(&case.query());
        let (certain, possible) = case.database.by_definition(&plain);
        (query, with_status(&certain, &possible))
    });
}

#[test]
fn functions_of_extremes() {
    check(160, |case| {
        let [query, plain] = case.aggregations();
        (query.sql(false), ranges_by_definition(&case.database, &plain))
    });
}
