//! What operations give back. A struct that is no class arrives as a dictionary.

use std::path::Path;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule};
use surely::{Format, Graph, Style};
use surely_source::cells::Cells;
use surely_source::types::type_name;

use crate::errors::{chosen, raising};
use crate::{frames, work};

const FORMATS: &[(&str, Format)] = &[
    ("table", Format::Table),
    ("csv", Format::Csv),
    ("json", Format::Json),
    ("jsonl", Format::JsonLines),
    ("parquet", Format::Parquet),
    ("xlsx", Format::Xlsx),
];

#[pyclass(frozen, module = "surely._native")]
pub struct Rows(pub surely::Rows);

#[pymethods]
impl Rows {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    /// Each column's name, and its type in the words of the manual.
    fn columns(&self) -> Vec<(String, String)> {
        self.0.schema().fields().iter().map(|field| (field.name().clone(), type_name(field.data_type()))).collect()
    }

    fn slice(&self, start: usize, len: usize) -> Rows {
        Rows(self.0.slice(start, len))
    }

    /// Each row's values as text.
    fn texts(&self) -> PyResult<Vec<Vec<Option<String>>>> {
        raising(|| {
            let mut rows = Vec::new();
            for batch in self.0.batches() {
                let mut columns = Cells::all(batch.columns())?;
                for row in 0..batch.num_rows() {
                    let values = columns.iter_mut().map(|cells| Ok(cells.get(row)?.map(String::from)));
                    rows.push(values.collect::<surely::Result<_>>()?);
                }
            }
            Ok(rows)
        })
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        frames::export(py, &self.0)
    }

    fn render<'py>(&self, py: Python<'py>, format: &str, escape_formulas: bool) -> PyResult<Bound<'py, PyBytes>> {
        let rows = self.0.clone();
        rendered(py, format, escape_formulas, move |style, bytes| rows.write(style, bytes))
    }
}

fn rendered<'py>(
    py: Python<'py>,
    format: &str,
    escape_formulas: bool,
    write: impl FnOnce(Style, &mut Vec<u8>) -> surely::Result<()> + Send + 'static,
) -> PyResult<Bound<'py, PyBytes>> {
    let mut style = Style::from(chosen("format", format, FORMATS)?);
    style.escape_formulas = escape_formulas;
    let render = move || {
        let mut bytes = Vec::new();
        write(style, &mut bytes).map(|()| bytes)
    };
    Ok(PyBytes::new(py, &work::run(py, None, None, || work::on_new_threads(render))?))
}

#[derive(IntoPyObject)]
pub struct Answers {
    rows: Rows,
    summary: String,
    complexity: String,
    method: String,
    undecided: usize,
    doubtful: Option<usize>,
    fetched: Option<usize>,
    warnings: Vec<String>,
}

impl Answers {
    pub fn of(answers: &surely::Answers) -> Answers {
        Answers {
            rows: Rows(answers.rows().clone()),
            summary: answers.to_string(),
            complexity: answers.class().to_string(),
            method: answers.method().to_string(),
            undecided: answers.undecided(),
            doubtful: answers.doubtful(),
            fetched: answers.fetched(),
            warnings: answers.warnings().to_vec(),
        }
    }
}

#[derive(IntoPyObject)]
pub struct Explanation {
    text: String,
    json: String,
    repair: Option<Vec<(String, Rows)>>,
    warnings: Vec<String>,
}

impl Explanation {
    pub fn of(explanation: &surely::Explanation) -> Explanation {
        let table = |(name, rows): &(String, surely::Rows)| (name.clone(), Rows(rows.clone()));
        Explanation {
            text: explanation.to_string(),
            json: explanation.to_json(),
            repair: explanation.repair().map(|tables| tables.iter().map(table).collect()),
            warnings: explanation.warnings().to_vec(),
        }
    }
}

#[derive(IntoPyObject)]
pub struct Conflicts {
    rows: Rows,
    counts: Rows,
    headlines: String,
    undecided: usize,
    warnings: Vec<String>,
}

impl Conflicts {
    pub fn of(conflicts: &surely::Conflicts) -> surely::Result<Conflicts> {
        Ok(Conflicts {
            rows: Rows(conflicts.rows()?),
            counts: Rows(conflicts.summary()?),
            headlines: conflicts.to_string(),
            undecided: conflicts.undecided(),
            warnings: conflicts.warnings().to_vec(),
        })
    }
}

/// It draws its graphs only when asked.
#[pyclass(frozen, module = "surely._native")]
pub struct Classification(pub surely::Classification);

#[pymethods]
impl Classification {
    /// As `text` or `json`, or a graph as `dot` or `svg`.
    fn render(&self, py: Python<'_>, format: &str, graph: &str) -> PyResult<String> {
        type Render = fn(&surely::Classification, Graph) -> surely::Result<String>;
        let formats: [(&str, Render); 4] = [
            ("text", |own, _| Ok(own.to_string())),
            ("json", |own, _| Ok(own.to_json())),
            ("dot", surely::Classification::to_dot),
            ("svg", surely::Classification::to_svg),
        ];
        let graph = chosen("graph", graph, &[("attack", Graph::Attack), ("markov", Graph::Markov)])?;
        let (render, own) = (chosen("format", format, &formats)?, self.0.clone());
        work::run(py, None, None, move || render(&own, graph))
    }
}

#[pyclass(frozen, module = "surely._native")]
pub struct DbtReport(pub surely::DbtReport);

#[pymethods]
impl DbtReport {
    fn summary(&self) -> String {
        self.0.to_string()
    }

    fn manifest(&self) -> &Path {
        self.0.manifest()
    }

    fn rows(&self, py: Python<'_>) -> PyResult<Rows> {
        let report = self.0.clone();
        work::run(py, None, None, move || work::on_new_threads(|| report.rows().map(Rows)))
    }

    fn page(&self, py: Python<'_>) -> PyResult<String> {
        let report = self.0.clone();
        work::run(py, None, None, move || work::on_new_threads(|| report.to_html()))
    }

    fn render<'py>(&self, py: Python<'py>, format: &str, escape_formulas: bool) -> PyResult<Bound<'py, PyBytes>> {
        let report = self.0.clone();
        rendered(py, format, escape_formulas, move |style, bytes| report.write(style, bytes))
    }
}
