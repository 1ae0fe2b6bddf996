//! What the HTML pages share.

use arrow::array::ArrayRef;
use surely_source::cells::text;
use surely_theory::drawing::escape;

use crate::Result;

/// The most characters for one cell.
const CHARACTERS: usize = 300;

/// All that comes before a page's content, which may load nothing and run nothing.
pub(crate) fn opening(headline: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>Surely report</title>\n\
         <style>\n{}</style>\n</head>\n<body>\n<h1>{headline}</h1>\n",
        include_str!("report.css")
    )
}

pub(crate) fn cell(values: &ArrayRef, row: usize, marked: bool) -> Result<String> {
    let shown = text(values, row)?.map_or("<span class=\"null\">NULL</span>".into(), |text| {
        match text.char_indices().nth(CHARACTERS) {
            Some((end, _)) => escape(&text[..end]) + "…",
            None => escape(&text),
        }
    });
    let class = if values.data_type().is_numeric() { " class=\"number\"" } else { "" };
    Ok(if marked { format!("<td{class}><mark>{shown}</mark></td>") } else { format!("<td{class}>{shown}</td>") })
}

pub(crate) fn heading(name: &str, values: &ArrayRef) -> String {
    format!("<th{}>{}</th>", if values.data_type().is_numeric() { " class=\"number\"" } else { "" }, escape(name))
}
