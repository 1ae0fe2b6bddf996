//! From the parsed command line to a command, or to the shell.

use std::time::Instant;

use surely::{ConflictOptions, Show};

use crate::args::{self, Command};
use crate::failure::{Result, Status};
use crate::{commands, dbt, idle, memory, shell, terminal};

pub fn run(command: Command) -> Result<Status> {
    terminal::warnings(&idle::warnings(&command));
    if !matches!(command, Command::Shell(_)) {
        memory::expect_short_life();
    }
    match command {
        Command::Query(args) => {
            let (text, started) = (args.text.read(&args.setup)?, Instant::now());
            let session = args.setup.session_within(args.timeout)?;
            let mut options = session.declared_options();
            if args.share || args.min_share.is_some() {
                (options.share, options.min_share, options.answers) =
                    (true, args.min_share.or(options.min_share), Show::Possible);
            }
            if !args.setup.weight.is_empty() && !options.share && options.min_share.is_none() {
                terminal::warnings(&["--weight has no effect without --share".into()]);
            }
            (options.answers, options.method) = (args.answers.map_or(options.answers, Into::into), args.method.into());
            (options.timeout, options.engine, options.check) = (args.timeout, args.engine, args.check);
            options.strict_limit = args.strict_limit;
            commands::query(&session, &text, &options, &args.output, started)
        }
        Command::Classify(args) => commands::classify(&args),
        Command::Rewrite(args) => commands::rewrite(&args),
        Command::Why(args) => commands::why(&args),
        Command::Conflicts(args) => {
            let text = args::Text { query: args.query, file: args.file };
            let mut options = ConflictOptions::default();
            options.query =
                (text.query.is_some() || text.file.is_some()).then(|| text.read(&args.setup)).transpose()?;
            (options.tables, options.all_columns, options.limit, options.timeout) =
                (args.tables, args.all_columns, args.limit, args.timeout);
            options.strict_limit = args.strict_limit;
            commands::conflicts(&args.setup.session_within(args.timeout)?, options, args.summary, &args.output)
        }
        Command::Tables(args) => commands::tables(&args.setup.session()?, &args.tables, &args.output),
        Command::Dbt(args) => dbt::run(&args),
        Command::Generate(args) => commands::generate(&args),
        Command::Shell(setup) => shell::run(setup.session()?),
        Command::Completions { shell } => commands::completions(shell),
        Command::Man => commands::man(),
    }
}
