//! Counts the answers, and makes record batches of those to show.

use std::sync::Arc;

use arrow::array::{BooleanArray, Float64Array, StringArray};
use surely_plan::plan::Plan;
use surely_solve::Control;
use surely_source::column::{Column, Meaning};

use super::cut;
use super::decided::Decided;
use crate::answers::Certainty;
use crate::{Answers, Class, Options, Result, Rows, Show};
use surely_source::counted;

const DOUBTFUL_CUT: &str = "which answers make the LIMIT may differ between repairs, or hangs on a tie; --strict-limit applies it in each repair";

/// The columns that are shown, each with its name and its place among those that are decided.
pub(crate) fn places(plan: &Plan, decided: &Decided) -> Vec<(String, usize)> {
    let (names, added) = (plan.result_names(), plan.share_names());
    let first_added = decided.columns.len() - added.len();
    let (mut own, mut added, mut all) = (names.into_iter().zip(0..), added.into_iter().zip(first_added..), Vec::new());
    for column in 0..plan.names.len() {
        all.extend(own.by_ref().take(1 + usize::from(plan.measures[column])));
        let has_mean = plan.means.as_ref().is_some_and(|means| means.get(column) == Some(&true));
        all.extend(added.by_ref().take(usize::from(has_mean)));
    }
    all.into_iter().chain(added).collect()
}

/// Named columns, and the status of each row.
type Shown = (Vec<(String, Column)>, Vec<Certainty>);

/// The one row of a rule with an empty head.
fn truth(plan: &Plan, decided: &Decided, show: Show) -> Shown {
    let certainty = if decided.statuses.is_empty() { Certainty::Out } else { decided.certainty(0, show) };
    let truth = (certainty != Certainty::Undecided)
        .then_some(certainty == Certainty::Certain || (certainty, show) == (Certainty::Possible, Show::Possible));
    let name = if show == Show::Possible { "possible" } else { "certain" };
    let mut columns = vec![(name.to_string(), Column::Plain(Arc::new(BooleanArray::from(vec![truth]))))];
    if plan.means.is_some() {
        let share = decided.columns.last().filter(|share| !share.is_empty()).cloned();
        columns.push(("share".into(), share.unwrap_or(Column::Plain(Arc::new(Float64Array::from(vec![0.0]))))));
    }
    (columns, vec![certainty])
}

pub(crate) fn finish(
    plan: &Plan,
    decided: &Decided,
    class: Class,
    options: &Options,
    control: &Control,
) -> Result<Answers> {
    control.begin("sorting", 0);
    let show = options.answers;
    let mut counts = [0; 4];
    (0..decided.statuses.len())
        .for_each(|row| counts[decided.certainty(row, if options.check { Show::All } else { show }) as usize] += 1);
    let is_wide = |&row: &usize| decided.wide[row] && decided.certainty(row, Show::All) == Certainty::Certain;
    let wide = (0..decided.wide.len()).filter(is_wide).count();
    let is_cut_doubtful = cut::is_doubtful(plan, decided)?;
    let doubtful = options.check.then_some((counts[Certainty::Possible as usize] + wide).max(is_cut_doubtful.into()));
    let mut warnings = Vec::from_iter(is_cut_doubtful.then(|| DOUBTFUL_CUT.to_string()));
    for (name, rows) in &decided.nullable {
        let count = rows.iter().filter(|&&row| decided.certainty(row as usize, show) != Certainty::Out).count();
        warnings.extend((count > 0).then(|| {
            format!(
                "{name} is NULL in some repairs for {}; its range covers only the other repairs",
                counted(count, "answer")
            )
        }));
    }
    warnings.extend(decided.notes.iter().cloned());
    let (mut columns, certainties) = match plan.is_boolean() {
        true => truth(plan, decided, show),
        false => {
            let rows = &decided.shown(plan, show, options.min_share)?;
            let each =
                places(plan, decided).into_iter().map(|(name, place)| Ok((name, decided.columns[place].take(rows)?)));
            (each.collect::<Result<_>>()?, rows.iter().map(|&row| decided.certainty(row as usize, show)).collect())
        }
    };
    let share = plan.means.as_ref().map(|_| columns.len() - 1);
    let mut added = usize::from(share.is_some());
    // A bound that is not exact must not look like one that is.
    if show == Show::All || (!plan.is_boolean() && certainties.contains(&Certainty::Undecided)) {
        let words = StringArray::from_iter_values(
            [Certainty::Certain, Certainty::Possible, Certainty::Out, Certainty::Undecided].map(Certainty::word),
        );
        let codes = certainties.iter().map(|&certainty| certainty as u32 + 1).collect();
        columns.push(("status".into(), Meaning::Position(Arc::new(words)).with(codes)));
        added += 1;
    }
    // The columns that we add keep their names.
    let (mut names, columns): (Vec<String>, Vec<Column>) = columns.into_iter().unzip();
    names.rotate_right(added);
    let mut unique = surely_source::names::unique(names.iter().map(String::as_str));
    let renamed = unique.iter().zip(&names).filter(|(new, old)| new != old);
    warnings.extend(renamed.map(|(new, old)| format!("the column {} is shown as {new}", old.to_lowercase())));
    unique.rotate_left(added);
    let rows = Rows::new(&unique, &columns, certainties.len())?.with_share(share);
    Ok(Answers {
        rows,
        class,
        method: decided.method,
        show,
        counts,
        uncertain: decided.left_out.and(&decided.statuses),
        wide,
        doubtful,
        warnings,
        ties: 0,
        min_share: options.min_share,
        fetched: None,
    })
}
