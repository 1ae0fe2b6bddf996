//! The verdicts on a project's models, and how they are written.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use surely_source::counted;
use surely_theory::drawing::printable;

use super::model::{DbtModel, DbtStatus};
use super::page::page;
use crate::explain::{integers, texts};
use crate::output::table::render;
use crate::{Format, Result, Rows, Style};

/// The most columns that a table for people names for one model.
const LISTED: usize = 5;

/// The verdicts on the models of a dbt project. It displays as a one-line summary.
#[derive(Clone, Debug)]
pub struct DbtReport {
    pub(super) models: Vec<DbtModel>,
    pub(super) manifest: PathBuf,
}

impl DbtReport {
    /// The models, parents before their children.
    pub fn models(&self) -> &[DbtModel] {
        &self.models
    }

    /// The `manifest.json` that was read.
    pub fn manifest(&self) -> &Path {
        &self.manifest
    }

    /// One row for each model: `model`, `status`, `rows`, and as text `columns` and `causes`.
    pub fn rows(&self) -> Result<Rows> {
        let models = || self.models.iter();
        Rows::of(vec![
            ("model".into(), texts(models().map(|model| &model.name))),
            ("status".into(), texts(models().map(|model| model.status.to_string()))),
            ("rows".into(), integers(models().map(|model| model.rows))),
            ("columns".into(), texts(models().map(|model| model.columns.join(", ")))),
            ("causes".into(), texts(models().map(|model| model.causes.join("\n")))),
        ])
    }

    /// One self-contained HTML page, which also shows rows in doubt and the rivals behind them.
    pub fn to_html(&self) -> Result<String> {
        page(&self.models, &self.to_string())
    }

    /// Writes [`rows`](Self::rows). JSON has lists and all the fields of a [`DbtModel`]; a table has the causes below it.
    pub fn write(&self, style: impl Into<Style>, out: &mut dyn Write) -> Result<()> {
        let style = style.into();
        let objects = || self.models.iter().map(object).collect::<Result<Vec<String>>>();
        match style.format {
            Format::Table => self.write_table(style.color, out)?,
            Format::Json => writeln!(out, "[\n{}\n]", objects()?.join(",\n"))?,
            Format::JsonLines => writeln!(out, "{}", objects()?.join("\n"))?,
            _ => self.rows()?.write(style, out)?,
        }
        Ok(out.flush()?)
    }

    fn write_table(&self, color: bool, out: &mut dyn Write) -> Result<()> {
        let rows = self.rows()?;
        let (fields, mut models) = (rows.schema().project(&[0, 1, 2, 3])?, &self.models[..]);
        for batch in rows.batches() {
            let mut columns = batch.columns()[..3].to_vec();
            columns.push(texts(models[..batch.num_rows()].iter().map(|model| shortened(&model.columns))));
            let mark = |_, column: usize, text: &str| (column == 1 && text != "sure").then(|| text.to_string());
            out.write_all(render(fields.fields(), &columns, color, &mark)?.as_bytes())?;
            models = &models[batch.num_rows()..];
        }
        for model in self.models.iter().filter(|model| model.status != DbtStatus::Sure) {
            writeln!(out, "\n{} is {}", printable(&model.name), model.status)?;
            model.causes.iter().flat_map(|cause| cause.lines()).try_for_each(|line| writeln!(out, "  {line}"))?;
        }
        Ok(())
    }
}

fn shortened(columns: &[String]) -> String {
    match columns.len().saturating_sub(LISTED) {
        0 => columns.join(", "),
        more => format!("{} and {more} more", columns[..LISTED].join(", ")),
    }
}

/// The sample is put in as text, since its numbers may have more digits than a [`Value`] holds.
fn object(model: &DbtModel) -> Result<String> {
    let fields: Value = json!({
        "model": model.name,
        "status": model.status.to_string(),
        "rows": model.rows,
        "columns": model.columns,
        "causes": model.causes,
        "file": model.file,
        "warnings": model.warnings,
    });
    let mut sample: Vec<u8> = Vec::new();
    model.sample.iter().try_for_each(|rows| rows.write(Format::JsonLines, &mut sample))?;
    let (fields, sample) = (fields.to_string(), Vec::from_iter(String::from_utf8_lossy(&sample).lines()).join(","));
    Ok(format!("{},\"sample\":[{sample}]}}", fields.strip_suffix('}').expect("it is an object")))
}

impl fmt::Display for DbtReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = [DbtStatus::Sure, DbtStatus::Doubtful, DbtStatus::Undecided, DbtStatus::Unsupported];
        let counts = all.map(|status| (self.models.iter().filter(|model| model.status == status).count(), status));
        let parts = counts.iter().filter(|own| own.0 > 0).map(|(count, status)| format!("{count} {status}"));
        write!(f, "{}: {}", counted(self.models.len(), "model"), Vec::from_iter(parts).join(", "))
    }
}
