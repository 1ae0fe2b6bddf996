//! One self-contained HTML page: the answers, the rival rows behind the doubtful ones, and the attack graph.
//!
//! It has no script, and every text from the user passes through `escape`.

use std::collections::BTreeMap;
use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use surely_plan::Compiled;
use surely_plan::classify::Verdict;
use surely_plan::plan::Plan;
use surely_solve::{Block, Control};
use surely_source::counted;
use surely_theory::drawing::{Drawing, escape};

use super::doubts::{Causes, Doubts};
use super::html::{cell, heading, opening};
use super::sheet::Sheet;
use super::ties::Gathered;
use crate::output::table::short_share;
use crate::run::finish::places;
use crate::run::{self, Prepared, contenders, shares};
use crate::stored::load::Needs;
use crate::{Answers, Method, Options, Result, Show};

/// The most doubtful answers, and the most others, that the page shows.
const ANSWERS: usize = 500;
/// The most conflicts for one answer, and rows for one conflict.
const CONFLICTS: usize = 5;
const RIVALS: usize = 8;

pub(crate) fn report(query: &str, plan: Plan, options: &Options, control: &Control) -> Result<(Answers, String)> {
    let options = Options { answers: Show::All, ..options.clone() };
    // The page is made from the witnesses. Another method that is forced must still run, or refuse.
    let forced = (!matches!(options.method, Method::Auto | Method::Sat))
        .then(|| run::answer(plan.clone(), &options, control))
        .transpose()?;
    let compiled = Compiled::new(plan)?;
    let (plan, verdict) = (&compiled.plan, Verdict::of(&compiled));
    let needs = Needs { merge: true, keep_all: true, count: false, shares: plan.means.is_some() };
    let (prepared, worlds) = Prepared::new(&compiled, needs, options.effort, control)?;
    let mut doubts = Doubts::of(&prepared, worlds)?;
    contenders::weigh(&prepared, &mut doubts.worlds)?;
    shares::add(&mut doubts.root, &compiled, &mut doubts.worlds)?;
    let answers = forced.map_or_else(|| prepared.finish(&doubts.root.decided, verdict.class, &options), Ok)?;
    let mut page = format!(
        "{}<pre>{}</pre>\n<p><strong>{}.</strong></p>\n\
         <p class=\"note\">Rows with the same key are rivals, and only one of them can be true. An answer is <span class=\"certain\">certain</span> \
         if it holds for every choice among rivals, and <span class=\"possible\">possible</span> if it holds for some.</p>\n",
        opening("Which answers hold whichever row is the true one"),
        Vec::from_iter(query.trim().lines().map(|line| escape(&line.replace('\t', "    ")))).join("\n"),
        escape(&answers.to_string()),
    );
    answers.warnings().iter().for_each(|warning| _ = writeln!(page, "<p class=\"warning\">{}</p>", escape(warning)));
    let (doubtful, settled): (Vec<u32>, Vec<u32>) = doubts
        .root
        .decided
        .shown(plan, Show::All, options.min_share)?
        .into_iter()
        .partition(|&row| doubts.is_doubtful(row as usize));
    let first = |rows: &[u32]| rows[..rows.len().min(ANSWERS)].to_vec();
    let causes = doubts.causes(&Vec::from_iter(first(&doubtful).into_iter().map(|row| row as usize)))?;
    let table = Table::new(&doubts, [first(&doubtful), first(&settled)].concat(), causes)?;
    for (title, all, start) in [("In doubt", &doubtful, 0), ("Beyond doubt", &settled, doubtful.len().min(ANSWERS))] {
        let _ = writeln!(page, "<h2>{title}: {}</h2>", counted(all.len(), "answer"));
        if all.len() > ANSWERS {
            let _ = writeln!(
                page,
                "<p class=\"note\">Showing the first {ANSWERS} of {}. Write CSV or Parquet for all of them.</p>",
                all.len()
            );
        }
        if !all.is_empty() {
            table.write(start..start + all.len().min(ANSWERS), &mut page)?;
        }
    }
    if let Ok(query) = &verdict.query {
        let _ = writeln!(
            page,
            "<h2>The query is {}</h2>\n<p>The reason: {}.</p>",
            verdict.class,
            escape(&verdict.reason())
        );
        page += &Drawing::attack_graph(query).svg().replace(" xmlns=\"http://www.w3.org/2000/svg\"", "");
    }
    Ok((answers, page + "</body>\n</html>\n"))
}

/// The answers that are shown.
struct Table<'a> {
    doubts: &'a Doubts<'a>,
    rows: Vec<u32>,
    /// For the doubtful ones, which come first.
    causes: Vec<Causes>,
    columns: Vec<ArrayRef>,
    /// After the greatest value of each numeric range: each row's bar, as its start and its width in percent.
    bars: BTreeMap<usize, Vec<Option<(f64, f64)>>>,
}

/// A cell with a bar, whose start and width are in percent.
fn bar(start: f64, width: f64, is_sure: bool) -> String {
    let kind = if is_sure { "bar point" } else { "bar" };
    format!(
        "<td><div class=\"track\"><div class=\"{kind}\" style=\"left:{start:.1}%;width:{width:.1}%\"></div></div></td>"
    )
}

impl<'a> Table<'a> {
    fn new(doubts: &'a Doubts<'a>, rows: Vec<u32>, causes: Vec<Causes>) -> Result<Self> {
        let plan = &doubts.prepared.compiled.plan;
        let columns = doubts.root.decided.columns.iter().map(|column| column.values(&rows));
        let columns: Vec<ArrayRef> = columns.collect::<Result<_>>()?;
        let sides = Vec::from_iter(
            plan.measures[..plan.names.len()]
                .iter()
                .flat_map(|&own| if own { &[Some(0), Some(1)][..] } else { &[None] })
                .copied(),
        );
        let mut bars = BTreeMap::new();
        for place in
            (0..sides.len()).filter(|&place| sides[place] == Some(1) && columns[place].data_type().is_numeric())
        {
            let [least, greatest] =
                [place - 1, place].map(|place| surely_source::column::cast(&columns[place], &DataType::Float64));
            let (least, greatest) = (least?, greatest?);
            let ends: Vec<Option<(f64, f64)>> = least
                .as_primitive::<Float64Type>()
                .iter()
                .zip(greatest.as_primitive::<Float64Type>())
                .map(|(a, b)| a.zip(b))
                .collect();
            let (low, high) =
                ends.iter().flatten().fold((0.0f64, 0.0f64), |(low, high), ends| (low.min(ends.0), high.max(ends.1)));
            let share = |length: f64| if high > low { 98.0 * length / (high - low) } else { 0.0 };
            bars.insert(place, ends.iter().map(|ends| ends.map(|(a, b)| (share(a - low), share(b - a)))).collect());
        }
        Ok(Table { doubts, rows, causes, columns, bars })
    }

    fn write(&self, range: std::ops::Range<usize>, page: &mut String) -> Result<()> {
        *page += "<div class=\"scroll\"><table class=\"answers\">\n<thead><tr>";
        let plan = &self.doubts.prepared.compiled.plan;
        let mut places = places(plan, &self.doubts.root.decided);
        let shares =
            places.pop_if(|_| plan.means.is_some()).map(|own| self.columns[own.1].as_primitive::<Float64Type>());
        for (name, place) in &places {
            *page += &heading(name, &self.columns[*place]);
            page.extend(self.bars.get(place).map(|_| "<th>range</th>"));
        }
        page.extend(shares.map(|_| "<th class=\"number\">share</th><th></th>"));
        *page += "<th>status</th><th></th></tr></thead>\n<tbody>\n";
        for (i, row) in range.map(|i| (i, self.rows[i] as usize)) {
            *page += "<tr class=\"answer\">";
            for (_, place) in &places {
                *page += &cell(&self.columns[*place], i, false)?;
                page.extend(self.bars.get(place).map(|bars| match bars[i] {
                    Some((start, width)) => bar(start, width, width == 0.0),
                    None => "<td></td>".into(),
                }));
            }
            page.extend(shares.map(|shares| match shares.is_valid(i).then(|| shares.value(i)) {
                Some(share) => {
                    format!(
                        "<td class=\"number\">{}</td>{}",
                        escape(&short_share(share)),
                        bar(0.0, 100.0 * share, share == 1.0)
                    )
                }
                None => "<td></td><td></td>".into(),
            }));
            let rivals = self.causes.get(i).map_or(Ok(String::new()), |causes| self.rivals(causes, i < 5))?;
            let _ = writeln!(
                page,
                "<td class=\"{0}\">{0}</td><td>{rivals}</td></tr>",
                self.doubts.root.decided.certainty(row, Show::All).word()
            );
        }
        *page += "</tbody></table></div>\n";
        Ok(())
    }

    /// The weightiest conflicts behind one answer.
    fn rivals(&self, causes: &Causes, open: bool) -> Result<String> {
        let mut blocks: Vec<(Block, f64)> = causes.blocks.clone().into_iter().collect();
        let (prepared, count) = (self.doubts.prepared, blocks.len() + causes.unlisted.len());
        blocks.sort_by(|a, b| b.1.total_cmp(&a.1));
        let part = if count > CONFLICTS { format!(", of which {CONFLICTS} are shown") } else { String::new() };
        let mut html = format!(
            "<details{}><summary>{}{part}</summary>",
            if open { " open" } else { "" },
            counted(count, "conflict")
        );
        let (mut sheets, mut tied) =
            (Vec::new(), Vec::from_iter(causes.unlisted.iter().take(CONFLICTS).map(|tie| (tie, (0.0, 1)))));
        for &(block, impact) in blocks.iter().take(CONFLICTS - tied.len()) {
            match prepared.table_of(block) {
                Some(table) => sheets.push(Sheet::of_blocks(prepared, table, &[(block, (impact, 1))], false, 1)?),
                None => tied.push((&self.doubts.worlds.ties[&block], (impact, 1))),
            }
        }
        for tie in tied {
            let tie = Gathered::of([tie]);
            sheets.extend(tie.sheets(prepared, false, 1)?);
            html.extend(
                tie.derived.iter().map(|place| format!("<p class=\"note\">Groups tie under {}.</p>", escape(place))),
            );
        }
        for sheet in sheets {
            let caption = if sheet.tie.is_some() { sheet.headline() } else { sheet.table.clone() };
            let _ = write!(html, "<table class=\"rivals\"><caption>{}</caption><tr><th>source</th>", escape(&caption));
            html.extend(sheet.names.iter().zip(&sheet.values).map(|(name, values)| heading(name, values)));
            for (listed, rival) in sheet
                .listed
                .iter()
                .flat_map(|listed| listed.rows.clone().map(move |rival| (listed, rival)))
                .take(RIVALS)
            {
                let _ = write!(
                    html,
                    "</tr><tr><td class=\"note\">{}, {} {}</td>",
                    escape(&sheet.sources[rival]),
                    sheet.unit,
                    sheet.lines[rival]
                );
                for (column, values) in sheet.values.iter().enumerate() {
                    html += &cell(values, rival, listed.differs.contains(&column))?;
                }
            }
            html.extend(
                (sheet.lines.len() > RIVALS)
                    .then(|| format!("</tr><tr><td class=\"note\">and {} more</td>", sheet.lines.len() - RIVALS)),
            );
            html += "</tr></table>";
        }
        Ok(html + "</details>")
    }
}
