//! Answers a query on local data.

use surely_plan::classify::Verdict;
use surely_plan::plan::Plan;
use surely_plan::{Compiled, with_keyed_picks};
use surely_solve::Control;

use super::method::{check_enumerable, check_method, choose};
use super::prepared::Prepared;
use super::{contenders, root, sets, shares};
use crate::stored::load::Needs;
use crate::worlds::Effort;
use crate::{Answers, Class, Method, Options, Result};

pub(crate) fn answer(plan: Plan, options: &Options, control: &Control) -> Result<Answers> {
    // A keyed pick has only the columns that are read, and a share counts whole rows.
    let shares = plan.means.is_some();
    let compiled = Compiled::new(if shares { plan } else { with_keyed_picks(plan) })?;
    let verdict = Verdict::of(&compiled);
    check_method(options.method, &verdict)?;
    let merge = shares || verdict.class != Class::Fo || !matches!(options.method, Method::Auto | Method::Fo);
    let effort = if options.method == Method::Enumerate { Effort::exhaustive() } else { options.effort };
    let (prepared, mut worlds) =
        Prepared::new(&compiled, Needs { merge, shares, ..Needs::default() }, effort, control)?;
    if options.method == Method::Enumerate {
        check_enumerable(&worlds.lineage)?;
    }
    let (plan, question) = (&compiled.plan, options.question(&compiled.plan));
    let observed = |table: usize| prepared.tables[table].observed();
    let working =
        (verdict.class != Class::Unclassified && !shares).then(|| compiled.root().working_query(plan, &observed));
    let decided = match (choose(options.method, working.as_ref())?, working) {
        (method @ (Method::Fo | Method::Ptime), Some(query)) => {
            sets::decide(&prepared, &query, &worlds.lineage.blocks, method, question)?
        }
        (method, _) => {
            let table = prepared.evaluate(plan.root, shares && plan.has_choices(), &mut worlds)?;
            let mut root = root::decide(&compiled, table, question, method, false, &mut worlds)?;
            contenders::weigh(&prepared, &mut worlds)?;
            shares::add(&mut root, &compiled, &mut worlds)?;
            root.decided
        }
    };
    prepared.finish(&decided, verdict.class, options)
}
