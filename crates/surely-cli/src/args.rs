//! The command line, parsed into plain values.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

#[derive(Parser)]
#[command(name = "surely", version, max_term_width = 110)]
#[command(about = "Answers that hold whichever row is the true one, for tables whose primary keys are violated")]
#[command(after_help = "Examples:
  surely query \"SELECT name FROM customers WHERE tier = 'gold'\" -d customers.csv -k customers=id
  surely conflicts -d exports/

Exit status: 0 done; 1 bad query or data; 2 bad usage; 3 a time or memory limit left something undecided;
4 --check found an answer in doubt; 130 interrupted.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print the answers that hold in every repair
    #[command(after_help = "Examples:
  surely query 'SELECT city FROM customers' -d customers.csv -k customers=id
  surely query 'SELECT region, SUM(amount) AS total FROM orders GROUP BY region' -d exports/ --answers all
  surely query 'SELECT name FROM customers ORDER BY share DESC' -d exports/ --min-share 0.5
  surely query 'q(x) :- R(x | y), S(y | x)' -d tables/ -o answers.parquet
  surely query --file report.sql --engine postgres://localhost/shop -k orders=id --check")]
    Query(QueryArgs),
    /// Show a query's class (FO, P or coNP-complete) and the reason for it
    #[command(after_help = "Examples:
  surely classify 'q() :- R(x | y), S(y | x)'
  surely classify --file report.sql -d exports/ -o attacks.svg")]
    Classify(ClassifyArgs),
    /// Print a statement or program whose plain result is the certain answers
    #[command(after_help = "Examples:
  surely rewrite 'SELECT city FROM customers' -d customers.csv -k customers=id --to duckdb
  surely rewrite \"q() :- R(x | y), S(y | 'b')\" --to latex")]
    Rewrite(RewriteArgs),
    /// Explain why one answer is certain, merely possible or impossible
    #[command(after_help = "Examples:
  surely why 'SELECT name, city FROM customers' -d exports/ --answer Ada --answer Mons
  surely why 'q() :- R(x | y), S(y | x)' -d tables/ --repair counterexample/")]
    Why(WhyArgs),
    /// Show the violated keys and their rival rows
    #[command(after_help = "Examples:
  surely conflicts orders -d exports/
  surely conflicts -d exports/ --query 'SELECT SUM(amount) FROM orders' -o todo.xlsx")]
    Conflicts(ConflictsArgs),
    /// Show what was read: columns, types, keys, rows and conflicts
    #[command(after_help = "Examples:
  surely tables -d exports/
  surely tables -d old.csv --separator ';' --encoding windows-1252 --null NA")]
    Tables(TablesArgs),
    /// Find the models of a dbt project that can change without the data changing
    #[command(after_help = "Examples:
  surely dbt --data warehouse.duckdb
  surely dbt shop/ --data postgres://localhost/shop --select +revenue -o report.html

Exit status: 4 if a model is doubtful, else 3 if one is undecided or unsupported.")]
    Dbt(DbtArgs),
    /// Write tables on which a query is hard
    #[command(after_help = "Examples:
  surely generate 'q() :- R(x | y), S(y | x)' --out forest/ --size 1000
  surely generate 'q() :- R(x | z), S(y | z)' --out hard/ --dimacs formula.cnf")]
    Generate(GenerateArgs),
    /// Load the tables once, and ask many questions
    #[command(after_help = "Examples:
  surely shell -d exports/")]
    Shell(Setup),
    /// Print a completion script for a shell
    #[command(after_help = "Examples:
  surely completions bash > ~/.local/share/bash-completion/completions/surely")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Examples:
  surely man > ~/.local/share/man/man1/surely.1")]
    Man,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Text {
    /// SQL or a rule; - reads it from standard input
    #[arg(value_name = "QUERY")]
    pub query: Option<String>,
    /// Read the query from a file
    #[arg(short, long, value_name = "PATH")]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
pub struct QueryArgs {
    #[command(flatten)]
    pub text: Text,
    /// Which answers to print; all adds a status column [default: certain, or possible with --share]
    #[arg(long, value_enum)]
    pub answers: Option<Show>,
    /// Add the share of the repairs that have each answer, and the mean of each count and sum
    #[arg(long)]
    pub share: bool,
    /// Keep only the answers with at least this share, from 0 to 1; implies --share
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub min_share: Option<f64>,
    /// Force a method; it runs or refuses
    #[arg(long, value_enum, default_value = "auto")]
    pub method: Method,
    /// Stop searching after this long, and exit with 3 if answers are left undecided
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Apply the last LIMIT in each repair, so that a row is certain only if it always makes the cut
    #[arg(long)]
    pub strict_limit: bool,
    /// Do the work inside a DuckDB file, PostgreSQL (postgres://…) or Spark (sc://…)
    #[arg(long, value_name = "URL", conflicts_with = "data")]
    pub engine: Option<String>,
    /// Exit with 4 if some possible answer is not certain
    #[arg(long)]
    pub check: bool,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct ClassifyArgs {
    #[command(flatten)]
    pub text: Text,
    /// By default the file's ending decides, else text
    #[arg(long, value_enum)]
    pub format: Option<ClassFormat>,
    /// Which graph dot and svg draw
    #[arg(long, value_enum, default_value = "attack")]
    pub graph: Graph,
    /// Write to a file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct RewriteArgs {
    #[command(flatten)]
    pub text: Text,
    /// The language to write
    #[arg(long, value_enum, value_name = "TARGET")]
    pub to: Target,
    /// For datalog and asp: add the tables' rows as facts
    #[arg(long)]
    pub facts: bool,
    /// Write to a file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct WhyArgs {
    #[command(flatten)]
    pub text: Text,
    /// One value for each selected column (none for aggregates); '' or NULL for NULL
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub answer: Vec<String>,
    /// Write a repair that lacks the answer, as TABLE.csv for each table of the query
    #[arg(long, value_name = "FOLDER")]
    pub repair: Option<PathBuf>,
    /// Stop searching after this long, and exit with 3
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Apply the last LIMIT in each repair, so that a row is certain only if it always makes the cut
    #[arg(long)]
    pub strict_limit: bool,
    /// By default the file's ending decides, else text
    #[arg(long, value_enum)]
    pub format: Option<WhyFormat>,
    /// Write to a file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct ConflictsArgs {
    /// Only these tables
    #[arg(value_name = "TABLE")]
    pub tables: Vec<String>,
    /// Only the conflicts that leave an answer of this query uncertain, the weightiest first
    #[arg(long, value_name = "QUERY")]
    pub query: Option<String>,
    /// Read that query from a file
    #[arg(short, long, value_name = "PATH", conflicts_with = "query")]
    pub file: Option<PathBuf>,
    /// With a query: show also the columns that it does not read
    #[arg(long)]
    pub all_columns: bool,
    /// One row of counts for each table, in place of the rival rows
    #[arg(long)]
    pub summary: bool,
    /// The most conflicts to show [default: 20 of each table as a table, else all]
    #[arg(long, value_name = "N")]
    pub limit: Option<usize>,
    /// Stop searching after this long, and exit with 3 if answers are left undecided
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Apply the last LIMIT in each repair, so that a row is certain only if it always makes the cut
    #[arg(long)]
    pub strict_limit: bool,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct TablesArgs {
    /// Only these tables
    #[arg(value_name = "TABLE")]
    pub tables: Vec<String>,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct DbtArgs {
    /// The folder of a compiled project, or its manifest.json
    #[arg(value_name = "PROJECT", default_value = ".")]
    pub project: PathBuf,
    /// Only these models: orders, +orders, orders+, stg_*, tag:daily or models/marts
    #[arg(short, long, value_name = "MODEL", num_args = 1..)]
    pub select: Vec<String>,
    /// Leave a model undecided after this long, and go on to the next
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    pub timeout: Duration,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct GenerateArgs {
    #[command(flatten)]
    pub text: Text,
    /// The folder for the tables and their surely.toml
    #[arg(long, value_name = "FOLDER")]
    pub out: PathBuf,
    /// The problem to start from [default: formula for a strong cycle, else forest]
    #[arg(long, value_enum, conflicts_with = "dimacs")]
    pub from: Option<Problem>,
    /// Start from this CNF formula
    #[arg(long, value_name = "FILE")]
    pub dimacs: Option<PathBuf>,
    /// The vertices of the random forest, or the variables of the random formula
    #[arg(long, value_name = "N", default_value_t = 100, conflicts_with = "dimacs")]
    pub size: usize,
    /// The same seed gives the same tables
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "dimacs")]
    pub seed: u64,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Write to a file, which appears whole or not at all
    #[arg(short, long = "output", value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// By default the file's ending decides, else a table on a terminal and CSV in a pipe
    #[arg(long, value_enum)]
    pub format: Option<Format>,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub escape_formulas: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Data")]
pub struct Setup {
    /// A file, folder, glob, lake table, database, or URL (s3://, postgres://…); - for standard input. Repeat a NAME to merge files
    #[arg(short, long, value_name = "[NAME=]SOURCE", allow_hyphen_values = true)]
    pub data: Vec<String>,
    /// A table's key
    #[arg(short, long, value_name = "TABLE=COL[,COL…]", value_parser = assignment)]
    pub key: Vec<(String, String)>,
    /// The table has no conflicts; this is checked
    #[arg(long, value_name = "TABLE")]
    pub consistent: Vec<String>,
    /// In each block keep only the top-ranked rows, by columns, expressions, _file or _line
    #[arg(long, value_name = "TABLE=COL DESC[, …]", value_parser = assignment)]
    pub prefer: Vec<(String, String)>,
    /// For shares: a row's chance among its rivals is proportional to this column
    #[arg(long, value_name = "TABLE=COL", value_parser = assignment)]
    pub weight: Vec<(String, String)>,
    /// Keys from surely.toml, SQL DDL, datapackage.json, or dbt's schema.yml, manifest.json or project folder
    #[arg(long, value_name = "FILE")]
    pub schema: Vec<PathBuf>,
    /// Whether rows with a NULL in the key can be rivals [default: distinct]
    #[arg(long, value_name = "HOW", value_parser = ["distinct", "equal"])]
    pub null_keys: Option<String>,
    /// The engine that the query is written for, where engines differ in meaning
    #[arg(long, value_name = "ENGINE", value_parser = ["default", "duckdb", "postgres", "sqlite", "snowflake"])]
    pub dialect: Option<String>,
    /// Another spelling of NULL in text files
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Reading text")]
    pub null: Vec<String>,
    /// A column's type: text, integer, decimal, float, boolean, date or timestamp
    #[arg(long = "type", value_name = "[TABLE.]COL=TYPE", help_heading = "Reading text")]
    pub types: Vec<String>,
    /// One character, tab, or none for a single column
    #[arg(long, value_name = "[TABLE=]CHAR", help_heading = "Reading text")]
    pub separator: Vec<String>,
    /// Such as windows-1252 or utf-16le; without a table, also for schemas and queries that are not Unicode
    #[arg(long, value_name = "[TABLE=]NAME", help_heading = "Reading text")]
    pub encoding: Vec<String>,
    /// Whether the first line names the columns
    #[arg(long, value_name = "[TABLE=]yes|no", help_heading = "Reading text")]
    pub header: Vec<String>,
    /// The lines above the header
    #[arg(long, value_name = "[TABLE=]N", help_heading = "Reading text")]
    pub skip: Vec<String>,
    /// The lines below the last row
    #[arg(long, value_name = "[TABLE=]N", help_heading = "Reading text")]
    pub footer: Vec<String>,
    /// The decimal mark
    #[arg(long, value_name = "[TABLE=]point|comma", help_heading = "Reading text")]
    pub decimal: Vec<String>,
    /// The order of day, month and year
    #[arg(long, value_name = "[TABLE=]dmy|mdy|ymd", help_heading = "Reading text")]
    pub date_order: Vec<String>,
    /// Whether spaces around values are dropped
    #[arg(long, value_name = "[TABLE=]yes|no", help_heading = "Reading text")]
    pub trim: Vec<String>,
    /// Whether double quotes enclose values, and whether a backslash escapes
    #[arg(long, value_name = "[TABLE=]yes|no|backslash", help_heading = "Reading text")]
    pub quoting: Vec<String>,
    /// csv, json, parquet, arrow, xlsx, xls, xlsb, ods or sqlite, whatever the file is called
    #[arg(long, value_name = "[TABLE=]FORMAT", help_heading = "Reading text")]
    pub input_format: Vec<String>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", help_heading = "Resources", value_parser = threads)]
    pub threads: Option<NonZeroUsize>,
    /// Exit with 3 rather than use more memory, such as 500MB or 4GB [default: what is available]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Resources")]
    pub memory_limit: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Show {
    Certain,
    Possible,
    All,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Method {
    Auto,
    Fo,
    Ptime,
    Sat,
    Enumerate,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    #[value(alias = "pq")]
    Parquet,
    Xlsx,
    #[value(alias = "htm")]
    Html,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ClassFormat {
    Text,
    Json,
    #[value(alias = "gv")]
    Dot,
    Svg,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum WhyFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Graph {
    Attack,
    Markov,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Target {
    Duckdb,
    Sqlite,
    #[value(alias = "postgresql")]
    Postgres,
    Spark,
    Datalog,
    Asp,
    Logic,
    Latex,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Problem {
    Forest,
    Formula,
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('=').map(|(table, value)| (table.trim().to_string(), value.trim().to_string()));
    parts.filter(|(table, value)| !table.is_empty() && !value.is_empty()).ok_or_else(|| "expected TABLE=COLUMN".into())
}

fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected a number of seconds".into())
}

fn threads(text: &str) -> Result<NonZeroUsize, String> {
    text.parse()
        .ok()
        .filter(|count: &NonZeroUsize| count.get() <= 1024)
        .ok_or_else(|| "expected a number from 1 to 1024".into())
}

/// The bytes in a size such as `500MB` or `4GiB`.
pub fn size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_lowercase();
    let base: f64 = if unit.contains('i') { 1024.0 } else { 1000.0 };
    let power =
        ["", "k", "m", "g", "t"].iter().position(|prefix| *prefix == unit.trim_end_matches('b').trim_end_matches('i'));
    let bytes = number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * base.powi(power as i32));
    bytes
        .filter(|bytes| *bytes >= 1.0)
        .map(|bytes| bytes as usize)
        .ok_or_else(|| "expected a size such as 500MB or 4GiB".into())
}
