//! The command that checks the models of a dbt project.

use std::collections::HashSet;
use std::path::Path;
use std::time::Instant;

use surely::{DbtModel, DbtOptions, DbtReport, DbtStatus};

use crate::args::{DbtArgs, Format};
use crate::failure::{Failure, Result, Status};
use crate::{files, progress, terminal};

pub fn run(args: &DbtArgs) -> Result<Status> {
    let (started, session, path) = (Instant::now(), args.setup.session()?, args.output.output.as_deref());
    files::check(&session, path)?;
    let style = (args.output.format() != Format::Html).then(|| args.output.style(&session)).transpose()?;
    let mut options = DbtOptions::default();
    (options.select, options.timeout) = (args.select.clone(), Some(args.timeout));

    let (mut done, mut warned, mut last) = (0, HashSet::new(), Instant::now());
    let report = session.dbt(&args.project, &options, |model: &DbtModel, total| {
        done += 1;
        terminal::note(&format!(
            "{done}/{total} {}: {}, {:.3} s",
            model.name,
            model.status,
            last.elapsed().as_secs_f64()
        ));
        // A warning about a table comes with each of its children.
        let new = model.warnings.iter().filter(|warning| warned.insert(warning.to_string()));
        terminal::warnings(&Vec::from_iter(new.cloned()));
        last = Instant::now();
        progress::begin();
    })?;

    if let Some(path) = path.filter(|path| is_same_file(path, report.manifest())) {
        return Err(Failure(Status::Failed, "this is the manifest; write elsewhere".into()).within(path));
    }
    let status = status(&report);
    let written = match style {
        Some(style) => files::write(&session, path, &|out| report.write(style, out)),
        None => files::write_text(&session, path, &report.to_html()?),
    };
    // A closed pipe ends the program quietly, but must not turn a failed check into a success.
    written.map_err(|failure| if failure.0 == Status::Done { Failure(status, failure.1) } else { failure })?;
    terminal::note(&format!("{report}, {:.3} s", started.elapsed().as_secs_f64()));
    Ok(status)
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

fn status(report: &DbtReport) -> Status {
    let statuses = || report.models().iter().map(|model| model.status);
    if statuses().any(|status| status == DbtStatus::Doubtful) {
        Status::Doubtful
    } else if statuses().all(|status| status == DbtStatus::Sure) {
        Status::Done
    } else {
        Status::Undecided
    }
}
