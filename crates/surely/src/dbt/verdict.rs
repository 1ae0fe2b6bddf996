//! Whether one query has the same rows, each as often, in every repair.
//!
//! A few repairs are tried first. That settles most models, but only the search through all repairs can prove that a
//! choice makes no difference, or name every row in doubt.

use std::time::Instant;

use surely_plan::Compiled;
use surely_plan::bind::{self, Asked, Suspects};
use surely_plan::plan::Plan;
use surely_solve::Control;
use surely_source::Catalog;

use crate::explain::{Assessment, Trials, assess};
use crate::worlds::Effort;
use crate::{ErrorKind, Result};

/// The column that counts the copies of a row.
const COPIES: &str = "_copies";
/// Once doubt is proven, the search gets only one part in so many of the time that is left.
const PARTS: u32 = 12;
/// The most values that it may guess until then, and after. Joining by a row number takes the square of a tie's size.
const GUESSED: [usize; 2] = [1 << 19, 1 << 13];

pub(super) fn verdict(
    sql: &str,
    catalog: &Catalog,
    warnings: &mut Vec<String>,
    control: &Control,
) -> Result<Assessment> {
    control.begin("planning", 0);
    // A `LIMIT` at the top decides what dbt stores, so it applies in each repair.
    let asked = Asked { strict_limit: true, share: false, by_text: true };
    let plan = |sql: &str| bind::bind(sql, catalog, bind::Tables::Needed, asked, control);
    let own = plan(sql)?;
    let (suspects, counted) = (Suspects::of_plan(&own), plan(&with_copies(sql, own.names.len()))?);
    let found = judge(own, &Compiled::new(counted)?, warnings, control);
    found.map_err(|error| suspects.explain(error, control))
}

/// A query's different rows, each with its number. Its lines keep theirs.
fn with_copies(sql: &str, columns: usize) -> String {
    let all = Vec::from_iter((1..=columns).map(|column| column.to_string())).join(", ");
    let sql = sql.trim_end().trim_end_matches(';');
    format!("SELECT *, COUNT(*) AS {COPIES} FROM ({sql}\n) AS counted GROUP BY {all}")
}

fn judge(plan: Plan, counted: &Compiled, warnings: &mut Vec<String>, control: &Control) -> Result<Assessment> {
    let (trials, own) = (Trials::new(counted, control)?, Compiled::new(plan)?);
    warnings.extend_from_slice(trials.warnings());
    if trials.is_alone() {
        return Ok(Assessment::default());
    }
    let Some(contrast) = trials.contrast(None)? else { return searched(&own, counted, false, control) };

    let now = Instant::now();
    let deadline = control.deadline.map(|deadline| now + deadline.saturating_duration_since(now) / PARTS);
    let short = Control { deadline, progress: control.progress.clone() };
    match within_limits(searched(&own, counted, true, &short))? {
        Some(found) if !short.expired() && !found.causes.is_empty() => Ok(Assessment { is_proven: true, ..found }),
        _ => {
            let found = trials.assessment(&contrast, &own.plan.measures)?;
            let causes = within_limits(trials.causes())?.unwrap_or_default();
            Ok(Assessment { causes, ..found })
        }
    }
}

/// Answers are a set, and rows that trade their measures are in doubt though the result is not. So unless the answers
/// show real doubt, the counted rows decide.
fn searched(own: &Compiled, counted: &Compiled, is_doubtful: bool, control: &Control) -> Result<Assessment> {
    let effort = Effort { guessed_values: GUESSED[usize::from(is_doubtful)], ..Effort::default() };
    let answers = within_limits(assess(own, effort, control))?.filter(|found| found.rows > 0);
    match answers {
        Some(found) if found.is_proven || is_doubtful => Ok(found),
        Some(found) => Ok(within_limits(assess(counted, effort, control))?.unwrap_or(found)),
        None => assess(counted, effort, control),
    }
}

/// `None` if time or effort ran out.
fn within_limits<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Limit => Ok(None),
        other => other.map(Some),
    }
}
