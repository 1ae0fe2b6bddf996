//! The entry point of the library.

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use rayon::{ThreadPool, ThreadPoolBuilder};
use surely_plan::bind::{self, Asked, bind};
use surely_plan::classify::Verdict;
use surely_plan::{Compiled, rewrite, with_keyed_picks};
use surely_solve::{Control, Progress};
use surely_source::{Catalog, Declared, Found, Memory, Place, Precedence, limits};

use crate::{
    Answers, Classification, ConflictOptions, Conflicts, Error, Explanation, Generated, Options, Problem, Result, Show,
    Tables, Target, WhyOptions, explain, facts, generate, remote, run,
};
use crate::{DbtModel, DbtOptions, DbtReport, dbt};
use surely_plan::plan::Plan;

/// Tables, what is declared about them, and the operations on them.
///
/// Sources are only ever read, and only when a query needs them. Names of tables and columns in declarations are
/// checked then too, so the calls that set a session up may come in any order.
#[derive(Default)]
pub struct Session {
    catalog: Catalog,
    progress: Arc<Progress>,
    /// `None` for the pool that sessions share.
    pool: Option<ThreadPool>,
    listing_timeout: Option<Duration>,
}

/// Watches a session's work from another thread.
#[derive(Clone, Debug)]
pub struct Monitor(Arc<Progress>);

impl Monitor {
    /// Makes the running operation fail with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), promptly.
    pub fn cancel(&self) {
        self.0.set_cancelled(true);
    }

    /// What is being done, the steps of it that are finished, and all its steps (zero if that is unknown).
    pub fn progress(&self) -> (String, u64, u64) {
        self.0.snapshot()
    }

    /// If a search without a timeout is running: for how long it has, and how many answers are still open.
    pub fn search(&self) -> Option<(Duration, u64)> {
        self.0.search()
    }
}

fn pool(threads: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(limits::STACK).build();
    pool.map_err(|error| Error::new(crate::ErrorKind::Limit, format!("cannot start threads: {error}")))
}

/// A session's own pool, or else the shared one.
fn threads(own: &Option<ThreadPool>) -> Result<&ThreadPool> {
    static SHARED: OnceLock<Result<ThreadPool>> = OnceLock::new();
    own.as_ref().map_or_else(|| SHARED.get_or_init(|| pool(0)).as_ref().map_err(Error::clone), Ok)
}

impl Session {
    /// A session without tables.
    pub fn new() -> Session {
        Session::default()
    }

    /// Adds the tables of a file, folder, glob, lake table, database or URL; `-` is standard input.
    /// A table is named after its file. Sources that give the same name are merged, their columns matched by name.
    /// A `surely.toml` in the source's folder is loaded too.
    pub fn add_data(&mut self, source: &str) -> Result<()> {
        self.add(None, source)
    }

    /// Adds a source as one table, or as one more part of it.
    pub fn add_table(&mut self, name: &str, source: &str) -> Result<()> {
        self.add(Some(name), source)
    }

    /// Bounds the time that adding one source may take, which is mostly that of listing a store.
    #[doc(hidden)]
    pub fn set_listing_timeout(&mut self, timeout: Option<Duration>) {
        self.listing_timeout = timeout;
    }

    fn add(&mut self, name: Option<&str>, source: &str) -> Result<()> {
        let plain = surely_source::without_file_scheme(source);
        let (path, is_url) = (Path::new(&*plain), surely_source::remote::is_url(&plain));
        let folder = if path.is_dir() { Some(path) } else { path.parent().filter(|_| source != "-" && !is_url) };
        let beside = folder.map(|folder| folder.join("surely.toml")).filter(|file| file.is_file() && !self.reads(file));
        beside.map_or(Ok(()), |file| self.load_schema(file))?;
        let control = self.control(self.listing_timeout);
        threads(&self.pool)?.install(|| self.catalog.add_source(name, source, Precedence::Named, &control))
    }

    /// Adds record batches as one table, or as one more part of it.
    pub fn add_batches(&mut self, name: &str, schema: SchemaRef, batches: &[RecordBatch]) -> Result<()> {
        let types = |schema: &SchemaRef| Vec::from_iter(schema.fields().iter().map(|field| field.data_type().clone()));
        if let Some(odd) = batches.iter().position(|batch| types(batch.schema_ref()) != types(&schema)) {
            return Err(Error::data(format!("batch {odd} of {name} does not have the types of the schema")));
        }
        self.catalog
            .add(Found::new(name, name, Place::Typed(Arc::new(Memory::new(schema, batches)))), Precedence::Named);
        Ok(())
    }

    /// Declares a table's key. With no columns, the table has none, whatever a file says.
    pub fn set_key(&mut self, table: &str, columns: &[&str]) {
        self.catalog.options.table(table).key = Some(Ok(columns.iter().map(|column| column.to_string()).collect()));
    }

    /// Declares that a table has no conflicts. A query that reads it fails if it has.
    pub fn set_consistent(&mut self, table: &str) {
        self.catalog.options.table(table).consistent = Some(true);
    }

    /// Keeps only the top-ranked rows of each key, by an order such as `updated DESC, length(name), _line DESC`.
    /// NULLs rank last, unless a term ends in `NULLS FIRST`.
    pub fn set_preference(&mut self, table: &str, order: &str) {
        self.catalog.options.table(table).prefer = Some(order.into());
    }

    /// For shares: makes the chance of each row among its rivals proportional to a column.
    pub fn set_weight(&mut self, table: &str, column: &str) {
        self.catalog.options.table(table).weight = Some(column.into());
    }

    /// The options to start from where a `surely.toml` may ask for shares. If one does, they show the possible answers.
    pub fn declared_options(&self) -> Options {
        let (share, min_share) = self.catalog.shares();
        let answers = if share || min_share.is_some() { Show::Possible } else { Show::Certain };
        Options { answers, share, min_share, ..Options::default() }
    }

    /// Sets an option for reading one table or all, by its name in `surely.toml`: `null`, `null_keys`, `format`,
    /// `encoding`, `separator`, `quoting`, `header`, `skip`, `footer`, `trim`, `decimal`, `date_order`, or `type` with a value
    /// such as `zip=text`. `format` must be set before the source is added.
    ///
    /// `dialect`, without a table, names the engine that queries are written for: `duckdb`, `postgres`, `sqlite`,
    /// `snowflake` or `default`.
    pub fn set_option(&mut self, table: Option<&str>, option: &str, value: &str) -> Result<()> {
        if option != "dialect" {
            self.catalog.reset();
        }
        self.catalog.options.set(table, option, value)
    }

    /// Reads declarations from a `surely.toml`, SQL DDL, a `datapackage.json`, or dbt's `schema.yml`, `manifest.json` or
    /// project folder.
    /// A later file wins over an earlier one, and the other methods of the session win over all files.
    pub fn load_schema(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let (control, path) = (self.control(self.listing_timeout), path.as_ref());
        threads(&self.pool)?.install(|| self.catalog.load(path, &control))
    }

    /// Sets the number of threads. By default there is one for each core. Results do not depend on it.
    pub fn set_threads(&mut self, threads: usize) -> Result<()> {
        self.pool = Some(pool(threads)?);
        Ok(())
    }

    /// Keeps each table in memory once it is read, which pays when there are many queries.
    pub fn keep_in_memory(&mut self) {
        self.catalog.keep_in_memory = true;
    }

    /// The way to watch and cancel this session's operations.
    pub fn monitor(&self) -> Monitor {
        Monitor(self.progress.clone())
    }

    /// The tables' names.
    pub fn table_names(&self) -> Vec<String> {
        self.catalog.names().map(String::from).collect()
    }

    /// Whether a name is that of a table, in any of its spellings.
    #[doc(hidden)]
    pub fn has_table(&self, name: &str) -> bool {
        self.catalog.resolve(name).is_some()
    }

    /// The names of a table's columns.
    pub fn column_names(&self, table: &str) -> Result<Vec<String>> {
        self.work(None, |control| Ok(self.open(&[table], control)?[0].columns().to_vec()))
    }

    /// The columns of a table's key, wherever it was declared. There are none if it has no key.
    pub fn key(&self, table: &str) -> Result<Vec<String>> {
        self.work(None, |control| Ok(self.open(&[table], control)?[0].key_names()))
    }

    /// Whether a file is one of the sources or schemas, or lies in a lake table, which no output may replace.
    pub fn reads(&self, path: impl AsRef<Path>) -> bool {
        path.as_ref()
            .canonicalize()
            .is_ok_and(|path| self.catalog.files().any(|own| own.canonicalize().is_ok_and(|own| path.starts_with(own))))
    }

    /// The absolute paths of what [`reads`](Self::reads) protects.
    #[doc(hidden)]
    pub fn files(&self) -> Vec<std::path::PathBuf> {
        self.catalog.files().filter_map(|file| std::path::absolute(file).ok()).collect()
    }

    /// The certain answers to an SQL query or a rule.
    pub fn query(&self, query: &str) -> Result<Answers> {
        self.query_with(query, &Options::default())
    }

    /// The answers to an SQL query or a rule.
    pub fn query_with(&self, query: &str, options: &Options) -> Result<Answers> {
        self.work(options.timeout, |control| match &options.engine {
            Some(url) => remote::answer(url, query, &self.catalog, options, control),
            None => self.run(query, options.asked()?, control, |plan| run::answer(plan, options, control)),
        })
    }

    /// The possible answers with their status, and one self-contained HTML page that shows the rows behind the doubtful ones.
    pub fn report(&self, query: &str, options: &Options) -> Result<(Answers, String)> {
        if options.engine.is_some() {
            return Err(Error::refused("a report with --engine", "it shows rows, so read the tables with --data"));
        }
        self.work(options.timeout, |control| {
            self.run(query, options.asked()?, control, |plan| explain::report(query, plan, options, control))
        })
    }

    /// Explains one answer, given as text with one value for each selected column that is no measure.
    /// The empty text and `NULL` stand for NULL, unless they match as they are.
    pub fn why(&self, query: &str, answer: &[&str], options: &WhyOptions) -> Result<Explanation> {
        self.work(options.timeout, |control| {
            self.run(query, Asked { strict_limit: options.strict_limit, ..Asked::default() }, control, |plan| {
                explain::why(&plan, answer, options, control)
            })
        })
    }

    /// The violated keys and their rival rows: all, or those that leave an answer of a query uncertain.
    pub fn conflicts(&self, options: &ConflictOptions) -> Result<Conflicts> {
        self.work(options.timeout, |control| {
            let named = Vec::from_iter(options.tables.iter().map(String::as_str));
            match &options.query {
                Some(query) => {
                    self.run(query, Asked { strict_limit: options.strict_limit, ..Asked::default() }, control, |plan| {
                        explain::conflicts_of(plan, &self.resolve(&named)?, options, control)
                    })
                }
                None => {
                    let tables = self.open(&named, control)?;
                    explain::conflicts(&tables, self.catalog.notes(&tables, control), options, control)
                }
            }
        })
    }

    /// Checks which models of a compiled dbt project can change without the data changing. `project` is its folder or
    /// its manifest, and the session's tables are the stored parents. The session's own declarations win over the project's.
    ///
    /// `checked` gets each verdict as it is reached, and the number of all models.
    pub fn dbt(
        &self,
        project: impl AsRef<Path>,
        options: &DbtOptions,
        mut checked: impl FnMut(&DbtModel, usize),
    ) -> Result<DbtReport> {
        dbt::check(project.as_ref(), &self.catalog, options, (threads(&self.pool)?, &self.control(None)), &mut checked)
    }

    /// What was read of some tables, or of all if none is named.
    pub fn tables(&self, names: &[&str]) -> Result<Tables> {
        self.work(None, |control| {
            let tables = self.open(names, control)?;
            explain::tables(&tables, self.catalog.notes(&tables, control), control)
        })
    }

    /// Of the warnings about a query's tables, those about keys and options that have no effect.
    #[doc(hidden)]
    pub fn idle_declarations(&self, query: &str) -> Result<Vec<String>> {
        self.work(None, |control| {
            Ok(self.catalog.notes(&self.bind(query, bind::Tables::Optional, control)?.tables, control))
        })
    }

    /// The statement or program whose plain result is a query's certain answers. In a session without tables, a rule needs none.
    pub fn rewrite(&self, query: &str, target: Target) -> Result<String> {
        self.work(None, |control| rewrite::rewrite(self.bind(query, bind::Tables::Optional, control)?, target))
    }

    /// What the user of a rewriting should know about the query's tables.
    #[doc(hidden)]
    pub fn warnings(&self, query: &str) -> Result<Vec<String>> {
        self.work(None, |control| Ok(self.bind(query, bind::Tables::Optional, control)?.notes))
    }

    /// The rows of a query's tables, as the facts that its [`Target::Datalog`] and [`Target::Asp`] programs read.
    pub fn facts(&self, query: &str) -> Result<String> {
        self.work(None, |control| facts::facts(&self.bind(query, bind::Tables::Needed, control)?, control))
    }

    /// A query's class. The rows play no part, and in a session without tables a rule needs none.
    pub fn classify(&self, query: &str) -> Result<Classification> {
        self.work(None, |control| {
            Ok(Classification(Verdict::of(&Compiled::new(with_keyed_picks(self.bind(
                query,
                bind::Tables::Optional,
                control,
            )?))?)))
        })
    }

    /// Tables on which a query with a cyclic attack graph is as hard as a problem. A rule needs no tables to start from.
    pub fn generate(&self, query: &str, problem: &Problem) -> Result<Generated> {
        self.work(None, |control| {
            generate::generate(&Compiled::new(self.bind(query, bind::Tables::Optional, control)?)?, problem)
        })
    }

    /// The catalog's spellings of some tables' names, or of all.
    fn resolve(&self, names: &[&str]) -> Result<Vec<String>> {
        self.catalog.check_options()?;
        if self.catalog.names().next().is_none() {
            return Err(Error::usage("there are no tables: name the data with --data"));
        }
        let named = names.iter().map(|name| self.catalog.resolve(name).ok_or_else(|| self.catalog.unknown(name)));
        if names.is_empty() { Ok(self.table_names()) } else { named.collect() }
    }

    fn open(&self, names: &[&str], control: &Control) -> Result<Vec<Declared>> {
        self.resolve(names)?.iter().map(|name| self.catalog.open(name, control)).collect()
    }

    fn bind(&self, query: &str, tables: bind::Tables, control: &Control) -> Result<Plan> {
        self.bind_with(query, tables, Asked::default(), control)
    }

    fn bind_with(&self, query: &str, tables: bind::Tables, asked: Asked, control: &Control) -> Result<Plan> {
        self.catalog.check_options()?;
        bind(query, &self.catalog, tables, asked, control)
    }

    /// Binds a query and does something with its rows. An error about text gets the cause in the data.
    fn run<T>(&self, query: &str, asked: Asked, control: &Control, task: impl FnOnce(Plan) -> Result<T>) -> Result<T> {
        let plan = self.bind_with(query, bind::Tables::Needed, asked, control)?;
        let suspects = bind::Suspects::of_plan(&plan);
        task(plan).map_err(|error| suspects.explain(error, control))
    }

    fn control(&self, timeout: Option<Duration>) -> Control {
        self.progress.set_cancelled(false);
        let control = Control {
            deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            progress: self.progress.clone(),
        };
        control.begin("planning", 0);
        control
    }

    /// Runs an operation on the session's threads, whose stacks are deep enough for any query within the limits.
    fn work<T: Send>(
        &self,
        timeout: Option<Duration>,
        operation: impl FnOnce(&Control) -> Result<T> + Send,
    ) -> Result<T> {
        let control = self.control(timeout);
        threads(&self.pool)?.install(|| operation(&control))
    }
}
