//! The library's session, one method for each of its own.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use surely::{ConflictOptions, DbtOptions, Method, Monitor, Options, Problem, Show, Target, WhyOptions};

use crate::errors::{chosen, raising};
use crate::frames::Frame;
use crate::results::{Answers, Classification, Conflicts, DbtReport, Explanation, Rows};
use crate::work;

const SHOWS: &[(&str, Show)] = &[("certain", Show::Certain), ("possible", Show::Possible), ("all", Show::All)];

const METHODS: &[(&str, Method)] = &[
    ("auto", Method::Auto),
    ("fo", Method::Fo),
    ("ptime", Method::Ptime),
    ("sat", Method::Sat),
    ("enumerate", Method::Enumerate),
];

const TARGETS: &[(&str, Target)] = &[
    ("duckdb", Target::DuckDb),
    ("sqlite", Target::Sqlite),
    ("postgres", Target::Postgres),
    ("postgresql", Target::Postgres),
    ("spark", Target::Spark),
    ("datalog", Target::Datalog),
    ("asp", Target::Asp),
    ("logic", Target::Logic),
    ("latex", Target::Latex),
];

/// It serves one operation: work that was abandoned at Ctrl-C or at the memory limit may hold it for good.
#[pyclass(frozen, module = "surely._native")]
pub struct Session {
    shared: Arc<Mutex<surely::Session>>,
    monitor: Monitor,
    memory_limit: Option<usize>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Question {
    answers: Option<String>,
    method: String,
    timeout: Option<Duration>,
    engine: Option<String>,
    check: bool,
    strict_limit: bool,
    share: Option<bool>,
    min_share: Option<f64>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Listing {
    tables: Vec<String>,
    query: Option<String>,
    all_columns: bool,
    limit: Option<usize>,
    timeout: Option<Duration>,
    strict_limit: bool,
}

fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

impl Session {
    fn lock(&self) -> MutexGuard<'_, surely::Session> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        operation: impl FnOnce(&mut surely::Session) -> surely::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let shared = self.shared.clone();
        let work = move || operation(&mut shared.lock().unwrap_or_else(PoisonError::into_inner));
        work::run(py, Some(&self.monitor), self.memory_limit, work)
    }

    /// What is asked, and for the rest what a `surely.toml` says about shares.
    fn options(&self, asked: Question) -> PyResult<Options> {
        let mut options = if asked.share == Some(false) { Options::default() } else { self.lock().declared_options() };
        if asked.share == Some(true) || asked.min_share.is_some() {
            (options.share, options.answers) = (true, Show::Possible);
            options.min_share = asked.min_share.or(options.min_share);
        }
        if let Some(word) = asked.answers {
            options.answers = chosen("answers", &word, SHOWS)?;
        }
        options.method = chosen("method", &asked.method, METHODS)?;
        (options.timeout, options.engine) = (asked.timeout, asked.engine);
        (options.check, options.strict_limit) = (asked.check, asked.strict_limit);
        Ok(options)
    }
}

#[pymethods]
impl Session {
    /// With no threads, one for each core. They are its own, as shared ones would not survive a `fork`.
    #[new]
    fn new(threads: usize, memory_limit: Option<usize>, timeout: Option<Duration>) -> PyResult<Session> {
        let mut session = surely::Session::new();
        raising(|| session.set_threads(threads))?;
        session.set_listing_timeout(timeout);
        Ok(Session { monitor: session.monitor(), shared: Arc::new(Mutex::new(session)), memory_limit })
    }

    fn add_source(&self, py: Python<'_>, table: Option<String>, source: String) -> PyResult<()> {
        self.run(py, move |session| match table {
            Some(table) => session.add_table(&table, &source),
            None => session.add_data(&source),
        })
    }

    fn add_frame(&self, table: &str, frame: &Bound<'_, Frame>) -> PyResult<()> {
        let Frame { schema, batches } = frame.get();
        raising(|| self.lock().add_batches(table, schema.clone(), batches))
    }

    fn load_schema(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.run(py, move |session| session.load_schema(path))
    }

    fn set_option(&self, table: Option<String>, option: &str, value: &str) -> PyResult<()> {
        raising(|| self.lock().set_option(table.as_deref(), option, value))
    }

    fn set_key(&self, table: &str, columns: Vec<String>) {
        self.lock().set_key(table, &borrowed(&columns));
    }

    fn set_consistent(&self, table: &str) {
        self.lock().set_consistent(table);
    }

    fn set_preference(&self, table: &str, order: &str) {
        self.lock().set_preference(table, order);
    }

    fn set_weight(&self, table: &str, column: &str) {
        self.lock().set_weight(table, column);
    }

    fn has_table(&self, name: &str) -> bool {
        self.lock().has_table(name)
    }

    fn files(&self) -> Vec<PathBuf> {
        self.lock().files()
    }

    fn query(&self, py: Python<'_>, query: String, question: Question) -> PyResult<Answers> {
        let options = self.options(question)?;
        self.run(py, move |session| Ok(Answers::of(&session.query_with(&query, &options)?)))
    }

    fn report(&self, py: Python<'_>, query: String, question: Question) -> PyResult<(Answers, String)> {
        let options = self.options(question)?;
        self.run(py, move |session| {
            let (answers, page) = session.report(&query, &options)?;
            Ok((Answers::of(&answers), page))
        })
    }

    fn why(
        &self,
        py: Python<'_>,
        query: String,
        answer: Vec<String>,
        repair: bool,
        timeout: Option<Duration>,
        strict_limit: bool,
    ) -> PyResult<Explanation> {
        let mut options = WhyOptions::default();
        (options.repair, options.timeout, options.strict_limit) = (repair, timeout, strict_limit);
        self.run(py, move |session| Ok(Explanation::of(&session.why(&query, &borrowed(&answer), &options)?)))
    }

    fn conflicts(&self, py: Python<'_>, asked: Listing) -> PyResult<Conflicts> {
        let mut options = ConflictOptions::default();
        (options.tables, options.query, options.all_columns) = (asked.tables, asked.query, asked.all_columns);
        (options.limit, options.timeout, options.strict_limit) = (asked.limit, asked.timeout, asked.strict_limit);
        self.run(py, move |session| {
            let conflicts = session.conflicts(&options)?;
            work::on_new_threads(|| Conflicts::of(&conflicts))
        })
    }

    fn dbt(
        &self,
        py: Python<'_>,
        project: PathBuf,
        select: Vec<String>,
        timeout: Option<Duration>,
    ) -> PyResult<DbtReport> {
        let mut options = DbtOptions::default();
        (options.select, options.timeout) = (select, timeout);
        self.run(py, move |session| session.dbt(project, &options, |_, _| ()).map(DbtReport))
    }

    /// The rows and the warnings.
    fn tables(&self, py: Python<'_>, names: Vec<String>) -> PyResult<(Rows, Vec<String>)> {
        self.run(py, move |session| {
            let tables = session.tables(&borrowed(&names))?;
            Ok((Rows(work::on_new_threads(|| tables.rows())?), tables.warnings().to_vec()))
        })
    }

    fn classify(&self, py: Python<'_>, query: String) -> PyResult<Classification> {
        self.run(py, move |session| session.classify(&query).map(Classification))
    }

    fn idle_declarations(&self, py: Python<'_>, query: String) -> PyResult<Vec<String>> {
        self.run(py, move |session| session.idle_declarations(&query))
    }

    /// The program and the warnings.
    fn rewrite(&self, py: Python<'_>, query: String, to: &str) -> PyResult<(String, Vec<String>)> {
        let target = chosen("to", to, TARGETS)?;
        self.run(py, move |session| Ok((session.rewrite(&query, target)?, session.warnings(&query)?)))
    }

    fn facts(&self, py: Python<'_>, query: String) -> PyResult<String> {
        self.run(py, move |session| session.facts(&query))
    }

    /// Each file's name and text, and the claim about them.
    fn generate(
        &self,
        py: Python<'_>,
        query: String,
        problem: &str,
        size: usize,
        seed: u64,
        dimacs: Option<PathBuf>,
    ) -> PyResult<(Vec<(String, String)>, String)> {
        let is_formula = chosen("problem", problem, &[("forest", false), ("formula", true)])?;
        let problem = match dimacs {
            Some(path) => Problem::Dimacs(path),
            None if is_formula => Problem::Formula { size, seed },
            None => Problem::Forest { size, seed },
        };
        self.run(py, move |session| session.generate(&query, &problem).map(|made| (made.files, made.claim)))
    }
}
