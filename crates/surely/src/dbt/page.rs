//! The verdicts as one HTML page. It has no script, and every text from the user passes through `escape`.

use std::fmt::Write;

use arrow::array::ArrayRef;
use surely_source::counted;
use surely_theory::drawing::escape;

use super::model::{DbtModel, DbtStatus};
use crate::Result;
use crate::explain::html::{cell, heading, opening};

pub(super) fn page(models: &[DbtModel], summary: &str) -> Result<String> {
    let mut page = opening("Which models can change without the data changing");
    let _ = writeln!(
        page,
        "<p><strong>{}.</strong></p>\n<p class=\"note\">A model is <span class=\"sure\">sure</span> if it has the same rows \
         whichever of its parents' rows with one key is the true one, and however its ties are broken.</p>",
        escape(summary)
    );
    let rank = |model: &DbtModel| (model.status == DbtStatus::Sure, model.status as u8);
    let mut models = Vec::from_iter(models);
    models.sort_by_key(|model| rank(model));
    let has_section = |model: &DbtModel| model.status != DbtStatus::Sure || !model.warnings.is_empty();

    page += "<div class=\"scroll\"><table class=\"answers\">\n<thead><tr><th>model</th><th>status</th>\
             <th class=\"number\">rows in doubt</th><th>columns in doubt</th></tr></thead>\n<tbody>\n";
    for (number, model) in models.iter().enumerate() {
        let (name, columns) = (escape(&model.name), escape(&model.columns.join(", ")));
        let name = if has_section(model) { format!("<a href=\"#m{number}\">{name}</a>") } else { name };
        let _ = writeln!(
            page,
            "<tr class=\"answer\"><td>{name}</td><td class=\"{0}\">{0}</td><td class=\"number\">{1}</td><td>{columns}</td></tr>",
            model.status, model.rows
        );
    }
    page += "</tbody></table></div>\n";
    for (number, model) in models.iter().enumerate().filter(|own| has_section(own.1)) {
        section(model, number, &mut page)?;
    }
    Ok(page + "</body>\n</html>\n")
}

fn section(model: &DbtModel, number: usize, page: &mut String) -> Result<()> {
    let (name, status, file) = (escape(&model.name), model.status, escape(&model.file));
    let _ = writeln!(page, "<h2 id=\"m{number}\">{name} is <span class=\"{status}\">{status}</span></h2>");
    let _ = writeln!(page, "<p class=\"note\">{file}</p>");
    for cause in &model.causes {
        let _ = writeln!(page, "<pre>{}</pre>", Vec::from_iter(cause.lines().map(escape)).join("\n"));
    }
    page.extend(model.warnings.iter().map(|warning| format!("<p class=\"warning\">{}</p>\n", escape(warning))));
    for batch in model.sample.iter().flat_map(|sample| sample.batches()) {
        let names = batch.schema_ref().fields().iter().map(|field| field.name().clone());
        let columns = Vec::from_iter(names.zip(batch.columns().iter().cloned()));
        let part =
            if model.rows > batch.num_rows() { format!("The first {} of ", batch.num_rows()) } else { "".into() };
        let is_in_doubt = |column: usize| {
            let name = &columns[column].0;
            model.columns.iter().any(|own| matches!(name.strip_prefix(own.as_str()), Some("" | "_min" | "_max")))
        };
        table(&format!("{part}{} in doubt", counted(model.rows, "row")), &columns, |_, own| is_in_doubt(own), page)?;
    }
    for rivals in &model.rivals {
        let differs = |row: usize, column: usize| rivals.differs[row].contains(&column);
        table(&format!("Rivals in {}", rivals.table), &rivals.columns, differs, page)?;
    }
    Ok(())
}

fn table(
    caption: &str,
    columns: &[(String, ArrayRef)],
    is_marked: impl Fn(usize, usize) -> bool,
    page: &mut String,
) -> Result<()> {
    let _ = write!(page, "<div class=\"scroll\"><table class=\"rivals\"><caption>{}</caption>\n<tr>", escape(caption));
    page.extend(columns.iter().map(|(name, values)| heading(name, values)));
    for row in 0..columns[0].1.len() {
        *page += "</tr>\n<tr>";
        for (column, (_, values)) in columns.iter().enumerate() {
            *page += &cell(values, row, is_marked(row, column))?;
        }
    }
    *page += "</tr></table></div>\n";
    Ok(())
}
