//! Runs each model's compiled SQL over its stored parents.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use surely_solve::Control;
use surely_source::manifest::Node;
use surely_source::{Catalog, CompiledProject};
use surely_theory::drawing::printable;

use super::model::{DbtModel, DbtStatus};
use super::parents::Parents;
use super::report::DbtReport;
use super::selection::{Selected, select};
use super::verdict::verdict;
use crate::explain::Assessment;
use crate::{Error, ErrorKind, Result, Rows};

/// Which models to check. Start from [`DbtOptions::default`], and set the fields that matter.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DbtOptions {
    /// Only these models, if any is named: `orders`, `+orders`, `orders+`, `stg_*`, `tag:daily` or `models/marts`.
    pub select: Vec<String>,
    /// When to leave one model undecided, and go on to the next.
    pub timeout: Option<Duration>,
}

pub(crate) fn check(
    path: &Path,
    catalog: &Catalog,
    options: &DbtOptions,
    (pool, control): (&ThreadPool, &Control),
    checked: &mut dyn FnMut(&DbtModel, usize),
) -> Result<DbtReport> {
    let project = CompiledProject::open(path)?;
    let selected = select(&project.manifest, &options.select)?;
    check_compiled(&project, &selected)?;
    if catalog.names().next().is_none() {
        return Err(Error::usage("there are no tables: name the database that dbt has built with --data"));
    }
    catalog.check_options()?;
    let mut checker =
        Checker { parents: Parents::new(catalog, &project)?, project: &project, keys: project.manifest.keys() };
    let named = |own: &Selected| checker.parents.named_in(own.node.compiled_code.as_deref().unwrap_or_default());
    let tables: Vec<BTreeSet<(String, bool)>> = pool.install(|| selected.iter().map(named).collect());
    let mut models = Vec::new();
    for (number, own) in selected.iter().enumerate() {
        control.check_cancelled()?;
        let deadline = options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let control = Control { deadline, progress: control.progress.clone() };
        let model = pool.install(|| checker.model(own, &tables[number], &control))?;
        checked(&model, selected.len());
        models.push(model);
        // What has been read of a table is kept until its last use.
        for (table, _) in &tables[number] {
            if tables[number + 1..].iter().flatten().all(|later| later.0 != *table) {
                checker.parents.catalog.forget(table);
            }
        }
    }
    Ok(DbtReport { models, manifest: project.file.clone() })
}

/// `dbt parse` compiles no model, and `dbt test` only ephemeral ones.
fn check_compiled(project: &CompiledProject, selected: &[Selected]) -> Result<()> {
    let (file, is_compiled) = (project.file.display(), |own: &Selected| own.node.compiled_code.is_some());
    if selected.is_empty() {
        return Err(Error::data(format!("{file}: there are no models")).hint("run dbt compile in a project with some"));
    }
    if selected.iter().all(is_compiled) || selected.iter().any(|own| is_compiled(own) && !own.node.is_ephemeral()) {
        return Ok(());
    }
    Err(Error::data(format!("{file}: the models are not compiled")).hint("run dbt compile"))
}

struct Checker<'a> {
    project: &'a CompiledProject,
    /// By the ids of the manifest.
    keys: BTreeMap<&'a String, Vec<Vec<String>>>,
    parents: Parents,
}

impl Checker<'_> {
    /// Fails only if the user cancels.
    fn model(&mut self, own: &Selected, tables: &BTreeSet<(String, bool)>, control: &Control) -> Result<DbtModel> {
        let mut model = DbtModel::new(own.name.clone(), compiled_file(own.node));
        model.warnings = self.warnings(own.node, tables);
        let judged = catch_unwind(AssertUnwindSafe(|| self.judge(own.node, tables, &mut model, control)));
        let judged = judged.unwrap_or_else(|_| Err(Error::query("internal fault, please report it")));
        control.check_cancelled()?;
        if let Err(error) = judged {
            model.status = if error.kind() == ErrorKind::Limit { DbtStatus::Undecided } else { DbtStatus::Unsupported };
            model.causes.push(error.to_string().trim_end().into());
        }
        Ok(model)
    }

    fn judge(
        &mut self,
        node: &Node,
        tables: &BTreeSet<(String, bool)>,
        model: &mut DbtModel,
        control: &Control,
    ) -> Result<()> {
        if let Some(language) = node.language.as_deref().filter(|language| *language != "sql") {
            return Err(Error::refused(format!("a model in {language}"), "only SQL can be checked"));
        }
        let sql = node.compiled_code.as_deref();
        let sql = sql.ok_or_else(|| Error::data("the model is not compiled").hint("run dbt compile"))?;
        for (table, is_qualified) in tables {
            is_qualified.then(|| self.parents.check_unambiguous(table)).transpose()?;
            self.parents.settle_key(table, control)?;
        }
        // Rows compete under one key at a time.
        let rounds = tables.iter().map(|(table, _)| self.parents.separate_keys(table)).max().unwrap_or(0);
        for round in 0..rounds.max(1) {
            tables.iter().for_each(|(table, _)| self.parents.take_turn(table, round));
            let mut warnings = Vec::new();
            let mut found = verdict(sql, &self.parents.catalog, &mut warnings, control);
            // A view that is in doubt itself may give other rows each time that more of its columns are read.
            if found.as_ref().is_err_and(|error| error.kind() == ErrorKind::Data) {
                tables.iter().try_for_each(|(table, _)| self.parents.read_whole(table, control))?;
                warnings.clear();
                found = verdict(sql, &self.parents.catalog, &mut warnings, control);
            }
            let found = found.map_err(|error| self.with_missing_parents(error, node))?;
            if found.rows > 0 || round + 1 >= rounds {
                model.warnings.append(&mut warnings);
                record(found, model, control)?;
                break;
            }
        }
        if model.status == DbtStatus::Sure && rounds > 0 {
            let error =
                "a parent violates separate keys, and the model is sure under each, but they cannot be combined";
            return Err(Error::new(ErrorKind::Limit, error).hint("say which counts with --key"));
        }
        Ok(())
    }

    /// The nodes that a model's SQL reads: its parents, and those of the ephemeral ones among them.
    fn parents_of<'p>(&'p self, node: &'p Node) -> Vec<(&'p String, &'p Node)> {
        let manifest = &self.project.manifest;
        let (mut found, mut pending) = (Vec::<(&String, &Node)>::new(), Vec::from_iter(&node.depends_on.nodes));
        while let Some(id) = pending.pop() {
            let Some(parent) = manifest.nodes.get(id).or(manifest.sources.get(id)) else { continue };
            if found.iter().all(|own| own.0 != id) {
                found.push((id, parent));
                pending.extend(parent.depends_on.nodes.iter().filter(|_| parent.is_ephemeral()));
            }
        }
        found
    }

    fn with_missing_parents(&self, error: Error, node: &Node) -> Error {
        let is_missing = |own: &&Node| !own.is_ephemeral() && self.parents.catalog.table_of(&own.relation()).is_none();
        let parents = self.parents_of(node).into_iter().map(|own| own.1);
        match Vec::from_iter(parents.filter(is_missing).map(|own| own.relation().join("."))).join(", ") {
            missing if missing.is_empty() => error,
            missing => error.hint(format!("the data lacks {missing}; run dbt build, or add it with --data")),
        }
    }

    fn warnings(&self, node: &Node, tables: &BTreeSet<(String, bool)>) -> Vec<String> {
        let mut warnings = Vec::new();
        let own = self.parents.catalog.table_of(&node.relation());
        let reads_itself = own.is_some_and(|own| tables.contains(&(own, true)));
        if reads_itself && node.config.materialized.as_deref() == Some("incremental") {
            let rest = "dbt compile --full-refresh has all its rows checked";
            warnings.push(format!("of {}, only the next incremental run is checked; {rest}", node.name));
        }
        for (id, parent) in self.parents_of(node).into_iter().filter(|own| own.1.is_ephemeral()) {
            let note = || format!("{} is ephemeral, so its key does not apply; those of its parents do", parent.name);
            warnings.extend(self.keys.get(id).is_some_and(|keys| !keys.is_empty()).then(note));
        }
        let source = self.project.folder.as_ref().zip(node.original_file_path.as_ref());
        let source =
            source.filter(|_| self.project.manifest.metadata.project_name.as_ref() == Some(&node.package_name));
        let text = source.and_then(|(folder, file)| std::fs::read_to_string(folder.join(file)).ok());
        let is_changed = |(now, then): (&String, &String)| !now.split_whitespace().eq(then.split_whitespace());
        if text.as_ref().zip(node.raw_code.as_ref()).is_some_and(is_changed) {
            warnings.push(format!("{} has changed since it was compiled; run dbt compile", node.name));
        }
        warnings
    }
}

fn compiled_file(node: &Node) -> String {
    let source = node.original_file_path.as_deref().unwrap_or(&node.name);
    node.compiled_path.clone().unwrap_or_else(|| format!("target/compiled/{}/{source}", node.package_name))
}

fn record(found: Assessment, model: &mut DbtModel, control: &Control) -> Result<()> {
    model.status = match found.rows {
        0 => DbtStatus::Sure,
        _ if found.is_proven => DbtStatus::Doubtful,
        _ => DbtStatus::Undecided,
    };
    if model.status == DbtStatus::Undecided {
        let why = if control.expired() { "time ran out: raise --timeout" } else { "too many repairs to settle" };
        model.causes.push(why.into());
    }
    if found.is_partial {
        model.warnings.push(format!("of {}, only the rows in which two repairs differ are counted", model.name));
    }
    if model.status == DbtStatus::Doubtful && found.causes.is_empty() {
        model.causes.push("time ran out before the causes were found: raise --timeout".into());
    }
    for cause in found.causes {
        model.causes.push(printable(&match cause.place {
            Some(place) => {
                format!("a tie under {} at line {} of {}: {}", place.text, place.line, model.file, cause.text)
            }
            None => cause.text,
        }));
        model.rivals.extend(cause.rivals);
    }
    (model.rows, model.columns) = (found.rows, found.columns);
    model.sample = (found.rows > 0).then(|| Rows::of(found.sample)).transpose()?;
    Ok(())
}
