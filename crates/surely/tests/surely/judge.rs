//! Holds answers with ranges against a query's plain results in every world, under each way of evaluating it.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use surely::{Effort, Format, Options, Session, Show};

use crate::database::{Answers, Database, Row, Table, listed};
use crate::{showing, written};

/// A text in which `«a¦b»` is `a` for Surely and `b` for SQLite, in those two spellings.
pub fn spellings(text: &str) -> [String; 2] {
    [0, 1].map(|side| {
        let mut open = Vec::new();
        let is_kept = |letter: &char| {
            match letter {
                '«' => open.push(0),
                '¦' => *open.last_mut().unwrap() = 1,
                '»' => _ = open.pop(),
                _ => return open.iter().all(|&own| own == side),
            }
            false
        };
        text.chars().filter(is_kept).collect()
    })
}

/// Thresholds that force each way in turn.
pub fn efforts() -> [(&'static str, Effort); 8] {
    let usual = Effort::default();
    let clever = Effort { few_repairs: 0, ..usual };
    let guessing = Effort { listed_repairs: 0, tied_rows: 0, ..clever };
    [
        ("usual", usual),
        ("exhaustive", Effort::exhaustive()),
        ("clever", clever),
        ("few listed", Effort { few_repairs: 1, listed_repairs: 3, tied_rows: 2, ..usual }),
        ("guessing", guessing),
        ("only guessing", Effort { searches: false, compares: false, listed_repairs: 0, ..clever }),
        ("no steps", Effort { steps: 0, ..guessing }),
        ("only bounds", Effort { searches: false, steps: 0, ..clever }),
    ]
}

/// The least and the greatest value, as cells.
type Bounds = [String; 2];

/// A row of a result, without its plain columns.
#[derive(Debug, PartialEq)]
struct Shown {
    bounds: Vec<Bounds>,
    status: String,
}

/// What the worlds have of the rows that agree on the plain columns.
#[derive(Debug)]
struct Truth {
    bounds: Vec<Bounds>,
    /// The fewest and the most such rows in a world.
    counts: [usize; 2],
    /// The most that differ in a measure, in a world.
    most_distinct: usize,
    /// The measures of each.
    values: Answers,
}

pub enum Definition {
    /// The plain result in each world.
    Worlds(Vec<Vec<Row>>),
    /// The answers, as `--answers all` shows them.
    Answers(Answers),
}

fn is_at_most(a: &str, b: &str) -> bool {
    let number = |cell: &str| cell.trim_matches('"').parse::<f64>().ok();
    number(a).zip(number(b)).map_or(a <= b, |(a, b)| a <= b || b.is_nan())
}

fn bounds_of<'a>(cells: impl Iterator<Item = &'a String>) -> Bounds {
    let values = Vec::from_iter(cells.filter(|cell| *cell != "null"));
    let least = values.iter().copied().reduce(|a, b| if is_at_most(a, b) { a } else { b });
    let greatest = values.iter().copied().reduce(|a, b| if is_at_most(a, b) { b } else { a });
    [least, greatest].map(|end| end.map_or("null".into(), String::clone))
}

/// A row of a result, by which columns are measures.
fn split(row: &Row, measures: &[bool]) -> (Row, Shown) {
    let (mut cells, mut plain, mut bounds) = (row.iter().cloned(), Vec::new(), Vec::new());
    for &is_measure in measures {
        if is_measure {
            bounds.push([(); 2].map(|()| cells.next().unwrap()));
        } else {
            plain.extend(cells.next());
        }
    }
    (plain, Shown { bounds, status: cells.next().map_or("certain".into(), |word| word.replace('"', "")) })
}

impl Definition {
    fn truths(&self, measures: &[bool]) -> BTreeMap<Row, Truth> {
        let worlds = match self {
            Definition::Worlds(worlds) => worlds,
            Definition::Answers(rows) => {
                let truths = rows.iter().map(|row| split(row, measures)).map(|(plain, Shown { bounds, status })| {
                    let values = (0..2).map(|side| bounds.iter().map(|ends| ends[side].clone()).collect()).collect();
                    (plain, Truth { bounds, counts: [usize::from(status == "certain"), 1], most_distinct: 1, values })
                });
                return truths.collect();
            }
        };
        let part = |row: &Row, wanted: bool| -> Row {
            row.iter().zip(measures).filter(|own| *own.1 == wanted).map(|own| own.0.clone()).collect()
        };
        let mut classes: BTreeMap<Row, Vec<Vec<Row>>> = BTreeMap::new();
        for (number, rows) in worlds.iter().enumerate() {
            for row in rows {
                let class = classes.entry(part(row, false)).or_insert_with(|| vec![Vec::new(); worlds.len()]);
                class[number].push(part(row, true));
            }
        }
        let truths = classes.into_iter().map(|(plain, each)| {
            let (values, counts) = (Answers::from_iter(each.concat()), each.iter().map(Vec::len));
            let width = measures.iter().filter(|own| **own).count();
            let most = if width == 0 { 1 } else { usize::MAX };
            let truth = Truth {
                bounds: (0..width).map(|column| bounds_of(values.iter().map(|row| &row[column]))).collect(),
                counts: [counts.clone().min(), counts.max()].map(|count| count.unwrap().min(most)),
                most_distinct: each.iter().map(|rows| Answers::from_iter(rows.clone()).len()).max().unwrap(),
                values,
            };
            (plain, truth)
        });
        truths.collect()
    }
}

impl Shown {
    fn is_undecided(&self) -> bool {
        self.status == "undecided"
    }

    /// In an undecided row, a NULL is no bound.
    fn covers(&self, values: &Row) -> bool {
        let is_within = |end: &String, holds: bool| if end == "null" { self.is_undecided() } else { holds };
        self.bounds.iter().zip(values).filter(|own| own.1 != "null").all(|([least, greatest], value)| {
            is_within(least, is_at_most(least, value)) && is_within(greatest, is_at_most(value, greatest))
        })
    }
}

impl Truth {
    /// Where a world has several such rows, the plain results do not tell which of them is which answer.
    /// If the query `merges` equal rows, two answers may be one row in some worlds.
    fn fault(&self, rows: &[Shown], is_exact: bool, merges: bool) -> Option<&'static str> {
        let decided = Vec::from_iter(rows.iter().filter(|row| !row.is_undecided()));
        let certain = decided.iter().filter(|row| row.status == "certain").count();
        let is_reached = |row: &&Shown| {
            let is_value = |column: usize, end: &String| self.values.iter().any(|values| values[column] == *end);
            row.bounds.iter().enumerate().all(|(column, ends)| ends.iter().all(|end| is_value(column, end)))
        };
        let status = if self.counts[0] > 0 { "certain" } else { "possible" };
        Some(match (rows, &decided[..]) {
            _ if rows.len() < self.most_distinct => "an answer is missing",
            _ if !self.values.iter().all(|values| rows.iter().any(|row| row.covers(values))) => "a range is too narrow",
            _ if certain > self.counts[0] && !(merges && self.counts[0] > 0) => "an answer is wrongly certain",
            _ if !decided.iter().all(is_reached) => "a range is too wide",
            ([_], [only]) if only.status != status => "an answer is wrongly not certain",
            ([_], [only]) if only.bounds != self.bounds => "a range is wrong",
            ([_, _, ..], _) if is_exact && !merges && self.counts[1] == 1 => "an answer is split",
            _ => return None,
        })
    }
}

/// How the cases have come out.
#[derive(Default)]
pub struct Tally {
    pub statuses: BTreeMap<String, usize>,
    pub wide: usize,
    /// The runs with no less than the usual effort that left no row undecided, and those that left some.
    thorough: [usize; 2],
    faults: Vec<String>,
}

impl Tally {
    /// Runs a query under half of the efforts. An even seed and the next one have the two halves.
    pub fn judge(&mut self, seed: u64, database: &Database, query: &str, base: &Options, definition: &Definition) {
        let (session, mut efforts) = (database.session(), efforts());
        fastrand::Rng::with_seed(seed / 2).shuffle(&mut efforts);
        efforts.rotate_left(seed as usize % 2 * 4);
        for (number, (name, effort)) in efforts.into_iter().take(4).enumerate() {
            let mut options = base.clone();
            (options.effort, options.check) = (effort, true);
            let run = AssertUnwindSafe(|| self.compare(&session, query, &options, definition, number == 0));
            if let Err(fault) = catch_unwind(run).unwrap_or(Err("a panic".into())) {
                self.fail(seed, database, query, &format!("{name}: {fault}"));
                return;
            }
        }
    }

    pub fn fail(&mut self, seed: u64, database: &Database, query: &str, fault: &str) {
        let used = database.tables.iter().filter(|table| query.contains(&format!("FROM {}", table.name)));
        let tables = used.map(|table| {
            let rows = Table::tuples(&table.rows).join(" ");
            format!("\n  {} key {:?} prefer {:?}: {rows}", table.name, table.key, table.prefer)
        });
        self.faults.push(format!("seed {seed}, {fault}\n  {query}{}", String::from_iter(tables)));
    }

    fn compare(
        &mut self,
        session: &Session,
        query: &str,
        options: &Options,
        definition: &Definition,
        also_certain: bool,
    ) -> Result<(), String> {
        let is_exact = options.effort.few_repairs >= Effort::default().few_repairs;
        let Outcome { measures, shown, doubtful } = match run(session, query, options) {
            Err(error) if !is_exact && error.starts_with("error: undecided") => return Ok(()),
            result => result?,
        };
        let truths = definition.truths(&measures);
        for (plain, rows) in &shown {
            if !truths.contains_key(plain) && !rows.iter().all(Shown::is_undecided) {
                return Err(format!("an answer is in no world: {plain:?} {rows:?}"));
            }
            for row in rows {
                *self.statuses.entry(row.status.clone()).or_default() += 1;
                self.wide += usize::from(row.bounds.iter().any(|[least, greatest]| least != greatest));
            }
        }
        if is_exact {
            self.thorough[usize::from(shown.values().flatten().any(Shown::is_undecided))] += 1;
        }
        let merges = ["SELECT DISTINCT", "UNION SELECT", "INTERSECT SELECT"].iter().any(|words| query.contains(words));
        for (plain, truth) in &truths {
            let rows = shown.get(plain).map_or(&[][..], Vec::as_slice);
            if let Some(fault) = truth.fault(rows, is_exact, merges) {
                return Err(format!("{fault}: {plain:?} {rows:?}\n  {truth:?}"));
            }
        }
        if let Definition::Worlds(worlds) = definition
            && !shown.values().flatten().any(Shown::is_undecided)
        {
            let varies =
                worlds.iter().any(|rows| Answers::from_iter(rows.clone()) != Answers::from_iter(worlds[0].clone()));
            let is_simple = is_exact && !merges && truths.values().all(|truth| truth.counts[1] == 1);
            if varies != (doubtful > 0) && (varies || is_simple) {
                return Err(format!("the check counts {doubtful} doubtful answers in {shown:?}"));
            }
        }
        if also_certain {
            let mut options = options.clone();
            (options.answers, options.check) = (Show::Certain, false);
            let sure = run(session, query, &options)?.shown;
            for (these, those) in [(&shown, &sure), (&sure, &shown)] {
                for (plain, rows) in these {
                    let others = those.get(plain).map_or(&[][..], Vec::as_slice);
                    let is_matched = |row: &Shown| others.iter().any(|other| other == row || other.is_undecided());
                    if !rows.iter().filter(|row| row.status == "certain").all(is_matched) {
                        return Err(format!("the certain answers differ: {plain:?} {rows:?} {others:?}"));
                    }
                }
            }
        }
        Ok(())
    }

    /// Asserts that no case was wrong, and that the cases came out in each of some ways.
    #[track_caller]
    pub fn finish(mut self, statuses: &[&str]) {
        self.faults.sort_by_key(String::len);
        let shortest = self.faults[..self.faults.len().min(12)].join("\n\n");
        assert!(self.faults.is_empty(), "{} cases are wrong:\n{shortest}", self.faults.len());
        assert!(self.thorough[1] * 20 <= self.thorough[0], "{:?}", self.thorough);
        assert!(statuses.iter().all(|status| self.statuses.contains_key(*status)), "{:?}", self.statuses);
    }
}

struct Outcome {
    /// Which columns are measures.
    measures: Vec<bool>,
    /// The rows by their plain columns.
    shown: BTreeMap<Row, Vec<Shown>>,
    doubtful: usize,
}

fn run(session: &Session, query: &str, options: &Options) -> Result<Outcome, String> {
    let answers = session.query_with(query, options).map_err(|error| format!("error: {error}"))?;
    let text = written(answers.rows(), Format::Csv);
    let names = text.lines().next().unwrap().split(',').filter(|name| *name != "status" && !name.ends_with("_max"));
    let (measures, mut shown) = (Vec::from_iter(names.map(|name| name.ends_with("_min"))), BTreeMap::new());
    for (plain, row) in listed(answers.rows()).iter().map(|row| split(row, &measures)) {
        shown.entry(plain).or_insert_with(Vec::new).push(row);
    }
    Ok(Outcome { measures, shown, doubtful: answers.doubtful().unwrap_or(0) })
}

/// Judges a query in both spellings by its plain results on the repairs.
pub fn by_repairs(tally: &mut Tally, seed: u64, database: &Database, text: &str, strict_limit: bool) {
    let ([query, plain], mut options) = (spellings(text), showing(Show::All));
    options.strict_limit = strict_limit;
    tally.judge(seed, database, &query, &options, &Definition::Worlds(database.on_every_repair(&plain)));
}
