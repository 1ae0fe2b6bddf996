//! One function for each command.

use std::io::IsTerminal;
use std::path::Path;
use std::time::Instant;

use clap::{CommandFactory, ValueEnum};
use surely::{Class, ConflictOptions, Graph, Options, Problem, Session, Style, Target};

use crate::args::{self, ClassFormat, Cli, Format, Output, WhyFormat};
use crate::failure::{Failure, Result, Status};
use crate::files::{self, Content};
use crate::terminal;

/// The format that a file's ending names.
fn by_ending<T: ValueEnum>(path: Option<&Path>) -> Option<T> {
    T::from_str(path?.extension()?.to_str()?, true).ok()
}

impl Output {
    pub fn format(&self) -> Format {
        let is_terminal = self.output.is_none() && std::io::stdout().is_terminal();
        self.format.or(by_ending(self.output.as_deref())).unwrap_or(if is_terminal {
            Format::Table
        } else {
            Format::Csv
        })
    }

    /// Checks, before any work, that the output can be written.
    pub fn style(&self, session: &Session) -> Result<Style> {
        files::check(session, self.output.as_deref())?;
        let format = match self.format() {
            Format::Parquet | Format::Xlsx if self.output.is_none() && std::io::stdout().is_terminal() => {
                return Err(Failure::usage("this format is not for a terminal: add -o FILE"));
            }
            Format::Html => return Err(Failure::usage("html is a format of query and dbt only")),
            Format::Table => surely::Format::Table,
            Format::Csv => surely::Format::Csv,
            Format::Json => surely::Format::Json,
            Format::Jsonl => surely::Format::JsonLines,
            Format::Parquet => surely::Format::Parquet,
            Format::Xlsx => surely::Format::Xlsx,
        };
        let mut style = Style::from(format);
        (style.escape_formulas, style.color) =
            (self.escape_formulas, self.output.is_none() && terminal::has_color(&std::io::stdout()));
        Ok(style)
    }
}

pub fn query(session: &Session, text: &str, options: &Options, output: &Output, started: Instant) -> Result<Status> {
    let path = output.output.as_deref();
    files::check_apart(path, options.engine.as_deref())?;
    let (answers, written) = if output.format() == Format::Html {
        files::check(session, path)?;
        let (answers, page) = session.report(text, options)?;
        terminal::warnings(answers.warnings());
        (answers, files::write_text(session, path, &page))
    } else {
        let style = output.style(session)?;
        let answers = session.query_with(text, options)?;
        terminal::warnings(answers.warnings());
        let written = files::write(session, path, &|out| answers.rows().write(style, out));
        (answers, written)
    };
    let doubtful = answers.doubtful().unwrap_or(0);
    let status = match answers.undecided() {
        _ if doubtful > 0 => Status::Doubtful,
        0 => Status::Done,
        _ => Status::Undecided,
    };
    // A closed pipe ends the program quietly, but must not turn a failed check into a success.
    written.map_err(|failure| if failure.0 == Status::Done { Failure(status, failure.1) } else { failure })?;
    terminal::note(&format!("{answers}, {:.3} s", started.elapsed().as_secs_f64()));
    if answers.undecided() > 0 {
        terminal::note(match options.timeout.filter(|&limit| started.elapsed() >= limit) {
            Some(_) => "time ran out: --answers all marks what is undecided, and a longer --timeout may decide it",
            None => {
                "too many repairs to settle: --answers all marks what is undecided, with bounds that hold the truth"
            }
        });
    }
    if doubtful > 0 {
        terminal::note(&format!(
            "check failed: conflicts leave {doubtful} of the answers in doubt; conflicts --query lists the rows to mend"
        ));
    }
    Ok(status)
}

pub fn classify(args: &args::ClassifyArgs) -> Result<Status> {
    let (text, session, path) = (args.text.read(&args.setup)?, args.setup.session()?, args.output.as_deref());
    let classification = session.classify(&text)?;
    terminal::warnings(&session.idle_declarations(&text)?);
    let graph = if matches!(args.graph, args::Graph::Markov) { Graph::Markov } else { Graph::Attack };
    let text = match args.format.or(by_ending(path)).unwrap_or(ClassFormat::Text) {
        ClassFormat::Text | ClassFormat::Json if graph == Graph::Markov => {
            return Err(Failure::usage("--graph goes with --format dot or svg"));
        }
        ClassFormat::Text => classification.to_string(),
        ClassFormat::Json => classification.to_json(),
        ClassFormat::Dot => classification.to_dot(graph)?,
        ClassFormat::Svg => classification.to_svg(graph)?,
    };
    files::write_text(&session, path, &text).map(|()| Status::Done)
}

pub fn rewrite(args: &args::RewriteArgs) -> Result<Status> {
    let (text, session) = (args.text.read(&args.setup)?, args.setup.session()?);
    let target = match args.to {
        args::Target::Datalog => Target::Datalog,
        args::Target::Asp => Target::Asp,
        _ if args.facts => return Err(Failure::usage("--facts goes with --to datalog or asp")),
        args::Target::Duckdb => Target::DuckDb,
        args::Target::Sqlite => Target::Sqlite,
        args::Target::Postgres => Target::Postgres,
        args::Target::Spark => Target::Spark,
        args::Target::Logic => Target::Logic,
        args::Target::Latex => Target::Latex,
    };
    let program = session.rewrite(&text, target)? + &if args.facts { session.facts(&text)? } else { String::new() };
    terminal::warnings(&session.warnings(&text)?);
    files::write_text(&session, args.output.as_deref(), &program).map(|()| Status::Done)
}

pub fn why(args: &args::WhyArgs) -> Result<Status> {
    let (text, session, path) =
        (args.text.read(&args.setup)?, args.setup.session_within(args.timeout)?, args.output.as_deref());
    let mut options = surely::WhyOptions::default();
    (options.timeout, options.repair, options.strict_limit) = (args.timeout, args.repair.is_some(), args.strict_limit);
    let explanation = session.why(&text, &Vec::from_iter(args.answer.iter().map(String::as_str)), &options)?;
    terminal::warnings(explanation.warnings());
    let is_json = matches!(args.format.or(by_ending(path)), Some(WhyFormat::Json));
    files::write_text(&session, path, &if is_json { explanation.to_json() } else { explanation.to_string() })?;
    match (&args.repair, explanation.repair()) {
        _ if !explanation.is_decided() => return Ok(Status::Undecided),
        (Some(folder), Some(tables)) => {
            let writers = Vec::from_iter(
                tables.iter().map(|(_, rows)| move |out: &mut dyn std::io::Write| rows.write(surely::Format::Csv, out)),
            );
            let names = tables.iter().map(|(name, _)| format!("{name}.csv"));
            files::write_folder(
                &session,
                folder,
                &Vec::from_iter(names.zip(writers.iter().map(|writer| writer as Content))),
            )?;
            terminal::note(&format!("wrote the repair to {}", folder.display()));
        }
        (Some(_), None) => {
            return Err(Failure(Status::Failed, "no repair without the answer was found, so none was written".into()));
        }
        (None, _) => {}
    }
    Ok(Status::Done)
}

pub fn conflicts(session: &Session, mut options: ConflictOptions, summary: bool, output: &Output) -> Result<Status> {
    let style = output.style(session)?;
    let is_table = style.format == surely::Format::Table;
    options.limit = if summary { Some(0) } else { options.limit.or(is_table.then_some(20)) };
    let conflicts = session.conflicts(&options)?;
    terminal::warnings(conflicts.warnings());
    files::write(session, output.output.as_deref(), &|out| {
        if summary { conflicts.summary()?.write(style, out) } else { conflicts.write(style, out) }
    })?;
    if !is_table && !summary {
        terminal::note(&conflicts.to_string());
    }
    Ok(if conflicts.undecided() > 0 { Status::Undecided } else { Status::Done })
}

pub fn tables(session: &Session, names: &[String], output: &Output) -> Result<Status> {
    let style = output.style(session)?;
    let listing = session.tables(&Vec::from_iter(names.iter().map(String::as_str)))?;
    terminal::warnings(listing.warnings());
    files::write(session, output.output.as_deref(), &|out| listing.write(style, out)).map(|()| Status::Done)
}

pub fn generate(args: &args::GenerateArgs) -> Result<Status> {
    let (text, session, size, seed) = (args.text.read(&args.setup)?, args.setup.session()?, args.size, args.seed);
    let problem = match (&args.dimacs, args.from) {
        (Some(path), _) => Problem::Dimacs(path.clone()),
        (_, Some(args::Problem::Formula)) => Problem::Formula { size, seed },
        (_, None) if session.classify(&text)?.class() == Class::CoNpComplete => Problem::Formula { size, seed },
        _ => Problem::Forest { size, seed },
    };
    let generated = session.generate(&text, &problem)?;
    terminal::warnings(&session.idle_declarations(&text)?);
    let writers = Vec::from_iter(
        generated.files.iter().map(|(_, text)| move |out: &mut dyn std::io::Write| Ok(out.write_all(text.as_bytes())?)),
    );
    let names = generated.files.iter().map(|(name, _)| name.clone());
    files::write_folder(
        &session,
        &args.out,
        &Vec::from_iter(names.zip(writers.iter().map(|writer| writer as Content))),
    )?;
    terminal::note(&format!("wrote {} files to {}: {}", generated.files.len(), args.out.display(), generated.claim));
    Ok(Status::Done)
}

pub fn completions(shell: clap_complete::Shell) -> Result<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "surely", &mut script);
    files::write_text(&Session::new(), None, &String::from_utf8_lossy(&script)).map(|()| Status::Done)
}

pub fn man() -> Result<Status> {
    files::write(&Session::new(), None, &|out| Ok(manual(out)?)).map(|()| Status::Done)
}

/// One page, with a section for each command.
fn manual(out: &mut dyn std::io::Write) -> std::io::Result<()> {
    let mut cli = Cli::command();
    cli.build();
    clap_mangen::Man::new(cli.clone()).render(out)?;
    for command in cli.get_subcommands().filter(|command| command.get_name() != "help") {
        let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
        page.render_synopsis_section(&mut text)?;
        page.render_options_section(&mut text)?;
        page.render_extra_section(&mut text)?;
        let text = String::from_utf8_lossy(&text).replace(".SH EXTRA", ".SH EXAMPLES").replace(".SH ", ".SS ");
        write!(out, ".SH \"SURELY {}\"\n{text}", command.get_name().to_uppercase())?;
    }
    Ok(())
}

impl From<args::Show> for surely::Show {
    fn from(show: args::Show) -> surely::Show {
        [surely::Show::Certain, surely::Show::Possible, surely::Show::All][show as usize]
    }
}

impl From<args::Method> for surely::Method {
    fn from(method: args::Method) -> surely::Method {
        use surely::Method::*;
        [Auto, Fo, Ptime, Sat, Enumerate][method as usize]
    }
}
