//! The interactive prompt.

mod editing;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Instant;

use clap::ValueEnum;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};
use surely::{ConflictOptions, Options, Session, Show, WhyOptions};

use crate::args::{self, Format, Output};
use crate::failure::{Failure, Result, Status};
use crate::{commands, files, progress, terminal, watch};
use editing::Helper;

const HELP: &str = "\
SELECT … ;                 the answers to a query; it may span lines, and ends with ;
q(x) :- R(x | y).          the answers to a rule; it ends with . or ;
.tables [TABLE…]           columns, types, rows and conflicts
.keys [TABLE=COL[,COL…]]   the keys, or set one
.prefer TABLE=COL DESC     keep only the top-ranked rows of each key
.answers certain|possible|all
.share on|off              the share of the repairs that have each possible answer
.min-share X               only the answers with at least that share
.weight TABLE=COL          make a row's chance proportional to a column
.dialect default|duckdb|postgres|sqlite|snowflake
.classify [QUERY]          the class of a query, or of the last one
.why [VALUE…]              explain one answer of the last query; quote values that hold spaces
.conflicts [TABLE…|QUERY]  the rival rows, or those that matter to a query (.conflicts last)
.help  .quit               Ctrl-C stops a query, Ctrl-D leaves
";

struct Shell {
    session: Session,
    options: Options,
    /// Whether `.answers` has been used. Until then, shares come with the possible answers.
    has_chosen_answers: bool,
    last_query: Option<String>,
    output: Output,
}

fn history_file() -> Option<PathBuf> {
    let folder = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let state = folder("XDG_STATE_HOME").or_else(|| Some(folder("HOME")?.join(".local/state")))?.join("surely");
    std::fs::create_dir_all(&state).ok().map(|()| state.join("history"))
}

pub fn run(mut session: Session) -> Result<Status> {
    session.keep_in_memory();
    let failed = |error: ReadlineError| Failure(Status::Failed, format!("cannot read the terminal: {error}"));
    let mut editor: Editor<Helper, FileHistory> =
        Editor::with_config(Config::builder().completion_type(CompletionType::List).build()).map_err(failed)?;
    let is_terminal = std::io::stdin().is_terminal();
    // With a helper, the editor would drop a script's last statement if no semicolon ends it.
    editor.set_helper(is_terminal.then(|| Helper::new(&session)));
    watch::keep_running_on_interrupt();
    let history = history_file().filter(|_| is_terminal);
    // A history that cannot be read or kept is no reason to stop.
    history.iter().for_each(|file| _ = editor.load_history(file));
    if is_terminal {
        terminal::note(&format!(
            "Surely {}. Tables: {}. Type .help for help.",
            env!("CARGO_PKG_VERSION"),
            session.table_names().join(", ")
        ));
    }
    let output = Output { format: Some(Format::Table), ..Output::default() };
    let mut shell =
        Shell { options: session.declared_options(), session, has_chosen_answers: false, last_query: None, output };
    let (mut status, mut pending) = (Status::Done, String::new());
    loop {
        progress::end();
        let is_end = match editor.readline(if pending.is_empty() { "surely> " } else { "   ...> " }) {
            Ok(line) => {
                pending += &(line + "\n");
                false
            }
            Err(ReadlineError::Interrupted) => {
                pending.clear();
                continue;
            }
            Err(ReadlineError::Eof) => true,
            Err(error) => return Err(failed(error)),
        };
        if !is_end && !editing::is_complete(&pending) {
            continue;
        }
        let input = std::mem::take(&mut pending);
        if !input.trim().is_empty() {
            let _ = editor.add_history_entry(input.trim());
            history.iter().for_each(|file| _ = editor.append_history(file));
        }
        for statement in editing::statements(&input) {
            if [".quit", ".exit", ".q"].contains(&statement) {
                return Ok(status);
            }
            progress::begin();
            match terminal::without_panics(|| shell.execute(statement)) {
                // Standard output is closed.
                Err(Failure(Status::Done, _)) => return Ok(status),
                Err(Failure(failure, message)) => {
                    terminal::error(&message);
                    status = if is_terminal { status } else { failure };
                }
                Ok(_) => {}
            }
        }
        if is_end {
            return Ok(status);
        }
    }
}

impl Shell {
    fn execute(&mut self, input: &str) -> Result<Status> {
        if !input.starts_with('.') {
            self.last_query = Some(input.into());
            return commands::query(&self.session, input, &self.options, &self.output, Instant::now());
        }
        let (command, rest) =
            input.split_once(char::is_whitespace).map_or((input, ""), |(command, rest)| (command, rest.trim()));
        let words = editing::words(rest);
        let last = || self.last_query.clone().ok_or_else(|| Failure::usage("run a query first"));
        let assignment = || {
            rest.split_once('=')
                .map(|(table, value)| (table.trim(), value))
                .ok_or_else(|| Failure::usage(format!("{command} takes TABLE=COLUMN")))
        };
        let text = match command {
            ".help" => HELP.into(),
            ".tables" => return commands::tables(&self.session, &words, &self.output),
            ".keys" | ".key" => {
                if !rest.is_empty() {
                    let (table, columns) = assignment()?;
                    let columns = Vec::from_iter(columns.split(',').map(str::trim));
                    self.check_columns(table, &columns)?;
                    self.session.set_key(table, &columns);
                }
                let line = |table: &String| match self.session.key(table) {
                    Ok(key) => format!("{table}: {}\n", if key.is_empty() { "no key".into() } else { key.join(", ") }),
                    Err(error) => format!("{table}: {error}\n"),
                };
                terminal::printable(&self.session.table_names().iter().map(line).collect::<String>())
            }
            ".prefer" => {
                let (table, order) = assignment()?;
                self.check_columns(table, &[])?;
                self.session.set_preference(table, order);
                return Ok(Status::Done);
            }
            ".answers" => {
                self.options.answers = args::Show::from_str(rest, true)
                    .map_err(|_| Failure::usage(".answers takes certain, possible or all"))?
                    .into();
                self.has_chosen_answers = true;
                return Ok(Status::Done);
            }
            ".share" => match rest.to_lowercase().as_str() {
                "" | "on" => return self.ask_for_shares(true, self.options.min_share),
                "off" => return self.ask_for_shares(false, None),
                _ => return Err(Failure::usage(".share takes on or off")),
            },
            ".min-share" | ".min_share" => match rest.parse().ok().filter(|least| (0.0..=1.0).contains(least)) {
                None if rest != "off" => return Err(Failure::usage(".min-share takes a number from 0 to 1, or off")),
                least => return self.ask_for_shares(self.options.share || least.is_some(), least),
            },
            ".weight" => {
                let (table, column) = assignment()?;
                self.check_columns(table, &[column.trim()])?;
                self.session.set_weight(table, column.trim());
                return Ok(Status::Done);
            }
            ".dialect" => {
                self.session.set_option(None, "dialect", rest)?;
                return Ok(Status::Done);
            }
            ".classify" => self.session.classify(&if rest.is_empty() { last()? } else { rest.into() })?.to_string(),
            ".why" => self
                .session
                .why(&last()?, &Vec::from_iter(words.iter().map(String::as_str)), &WhyOptions::default())?
                .to_string(),
            ".conflicts" => {
                let mut options = ConflictOptions::default();
                match words.first().map(|word| word.to_lowercase()).as_deref() {
                    Some("last") if !self.session.table_names().iter().any(|name| name == "last") => {
                        options.query = Some(last()?)
                    }
                    Some(first) if ["select", "with"].contains(&first) || rest.contains(":-") => {
                        options.query = Some(rest.into())
                    }
                    _ => options.tables = words,
                }
                return commands::conflicts(&self.session, options, false, &self.output);
            }
            _ => return Err(Failure::usage(format!("unknown command {command}; .help lists them"))),
        };
        files::write_text(&self.session, None, &text).map(|()| Status::Done)
    }

    fn ask_for_shares(&mut self, share: bool, min_share: Option<f64>) -> Result<Status> {
        (self.options.share, self.options.min_share) = (share, min_share);
        if !self.has_chosen_answers {
            self.options.answers = if share { Show::Possible } else { Show::Certain };
        }
        Ok(Status::Done)
    }

    /// A declaration with a wrong name would make every later query fail.
    fn check_columns(&self, table: &str, columns: &[&str]) -> Result<()> {
        let known = self.session.column_names(table)?;
        match columns.iter().find(|column| !known.iter().any(|name| name.to_lowercase() == column.to_lowercase())) {
            Some(column) => Err(Failure::usage(format!("{table} has no column {column}; it has {}", known.join(", ")))),
            None => Ok(()),
        }
    }
}
