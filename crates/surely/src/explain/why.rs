//! Finds the choices of rows that make one answer appear or disappear.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, StringViewArray};
use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::Expr;
use surely_plan::Compiled;
use surely_plan::datafusion_error::Translated;
use surely_plan::plan::{Operator, Plan};
use surely_plan::scalar::{literal, number, typed_node};
use surely_plan::simplify::restricted_to;

use surely_solve::sat::Status;
use surely_solve::share::Share;
use surely_solve::{Block, Control, Fact, Formula, Witness, explain};
use surely_source::cells::{row_text, text};
use surely_source::column::{canonical, cast};
use surely_source::counted;
use surely_source::types::{is_text, type_name};

use super::doubts::Doubts;
use super::explanation::{Bound, Case, Explanation};
use crate::answers::Certainty;

use crate::stored::fetch::fetch;
use crate::stored::load::Needs;

use super::choices::{KEPT, advised, choices, described};
use crate::run::{Prepared, contenders, shares};
use crate::worlds::{Effort, Finding, Repair, Worlds};
use crate::{Error, Result, Rows, Show};
use std::collections::HashMap;

/// The options of an explanation. Start from [`WhyOptions::default`], and set the fields that matter.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WhyOptions {
    /// Whether to build a whole repair: see [`Explanation::repair`].
    pub repair: bool,
    /// When to stop searching.
    pub timeout: Option<Duration>,
    /// As in [`Options::strict_limit`](crate::Options::strict_limit).
    pub strict_limit: bool,
}

pub(crate) fn why(plan: &Plan, answer: &[&str], options: &WhyOptions, control: &Control) -> Result<Explanation> {
    let columns: Vec<usize> = (0..plan.names.len()).filter(|&column| !plan.measures[column]).collect();
    if answer.len() != columns.len() {
        let names = Vec::from_iter(columns.iter().map(|&column| plan.names[column].as_str())).join(", ");
        let wanted =
            if columns.is_empty() { "no --answer".into() } else { format!("one --answer for each of {names}") };
        return Err(Error::usage(format!("this query takes {wanted}, but got {}", counted(answer.len(), "value"))));
    }
    let attempt = |as_null: bool| {
        let (restricted, shown) = restricted(plan, &columns, answer, as_null)?;
        let compiled = Compiled::new(restricted)?;
        let needs = Needs { merge: true, keep_all: true, count: options.repair, shares: true };
        let (prepared, worlds) = Prepared::new(&compiled, needs, Effort::default(), control)?;
        let (disappears, appears, cases, bounds, repair) = Default::default();
        let mut explanation = Explanation {
            answer: shown,
            certainty: Certainty::Out,
            share: None,
            disappears,
            appears,
            cases,
            bounds,
            repair,
            warnings: prepared.notes(),
        };
        let without = match is_grouped(&compiled) {
            true => explain_group(Doubts::of(&prepared, worlds)?, &mut explanation)?,
            false => explain_answer(&prepared, worlds, &mut explanation)?,
        };
        control.check_cancelled()?;
        explanation.repair =
            without.filter(|_| options.repair).map(|kept| whole_repair(&prepared, &kept)).transpose()?;
        if explanation.repair.is_some() && explanation.breaks_ties() {
            explanation.warnings.push("the repair's tables still have the tied rows: break the ties as shown".into());
        }
        Ok::<_, Error>(explanation)
    };
    let literally = attempt(false)?;
    let may_be_null = |(&column, value): (&usize, &&str)| is_null(value) && is_text(&plan.types()[column]);
    if literally.certainty == Certainty::Out && columns.iter().zip(answer).any(may_be_null) {
        attempt(true)
    } else {
        Ok(literally)
    }
}

fn is_grouped(compiled: &Compiled) -> bool {
    compiled.has_top_aggregate || compiled.plan.measures[..compiled.plan.names.len()].contains(&true)
}

fn is_null(value: &str) -> bool {
    value.is_empty() || value.eq_ignore_ascii_case("null")
}

/// The query with only that answer left, and the answer in words.
fn restricted(plan: &Plan, columns: &[usize], answer: &[&str], as_null: bool) -> Result<(Plan, String)> {
    let (mut conditions, mut values) = (Vec::new(), Vec::new());
    for (&column, &value) in columns.iter().zip(answer) {
        let data_type = plan.types()[column].clone();
        let given: ArrayRef = Arc::new(StringViewArray::from(vec![
            Some(value).filter(|_| !is_null(value) || (is_text(&data_type) && !as_null)),
        ]));
        let unreadable =
            || Error::query(format!("{} is {}, and '{value}' is not", plan.names[column], type_name(&data_type)));
        // A number is compared as it is written: a cast would round it.
        let (constant, shown) = match number(value).filter(|_| data_type.is_numeric() && !data_type.is_floating()) {
            Some(Expr::Literal(number, _)) => (number.clone(), number.to_array().translated()?),
            _ => {
                let array = canonical(if data_type == DataType::Null {
                    given
                } else {
                    cast(&given, &data_type).map_err(|_| unreadable())?
                });
                (ScalarValue::try_from_array(&array, 0).translated()?, array)
            }
        };
        let output = plan.select(plan.root).outputs[column].clone();
        conditions
            .push(typed_node(if constant.is_null() { output.is_null() } else { output.eq(literal(constant)) }, plan)?);
        values.push(shown);
    }
    let names: Vec<String> = columns.iter().map(|&column| plan.names[column].clone()).collect();
    let shown = match (columns.is_empty(), is_grouped(&Compiled::new(plan.clone())?)) {
        (true, false) => "A match".into(),
        (true, true) => "The result".into(),
        (false, is_group) => {
            format!(
                "The {} {}",
                if is_group && !plan.nodes.iter().any(|node| matches!(node.operator, Operator::Window(_))) {
                    "group"
                } else {
                    "answer"
                },
                row_text(&names, &values, 0)?
            )
        }
    };
    Ok((restricted_to(plan, conditions)?, shown))
}

/// Fills in when a formula fails and when it holds. Gives the facts of a repair in which it fails.
fn both_ways(
    prepared: &Prepared,
    worlds: &mut Worlds,
    formula: Formula,
    explanation: &mut Explanation,
) -> Result<Option<Vec<Fact>>> {
    let negation = worlds.lineage.not(formula);
    let (avoided, reached, is_guessed) =
        (worlds.find(negation)?, worlds.find(formula)?, worlds.is_guessed(&[], &[formula])?);
    let witnesses = Vec::from_iter(worlds.lineage.witnesses(formula));
    let few = |repair: &Repair| match is_guessed {
        true => advised(prepared, worlds, repair.facts(), repair),
        false => advised(prepared, worlds, &explain::sufficient(&worlds.lineage, &witnesses, repair.facts()), repair),
    };
    explanation.certainty = match (&avoided, &reached) {
        (Finding::Impossible, _) => Certainty::Certain,
        (_, Finding::Impossible) => Certainty::Out,
        (Finding::Found(without), Finding::Found(with)) => {
            (explanation.disappears, explanation.appears) = (Some(few(without)?), Some(few(with)?));
            Certainty::Possible
        }
        _ => Certainty::Undecided,
    };
    if explanation.certainty == Certainty::Possible {
        contenders::weigh(prepared, worlds)?;
        let status = Status { certain: Some(false), possible: Some(true) };
        explanation.share = worlds.shares(&[formula])?[0].map(|own| Share { value: shares::shown(own, status), ..own });
    }
    Ok(match avoided {
        Finding::Found(repair) => Some(repair.facts().to_vec()),
        _ => (explanation.certainty == Certainty::Out).then(Vec::new),
    })
}

fn explain_answer(prepared: &Prepared, mut worlds: Worlds, explanation: &mut Explanation) -> Result<Option<Vec<Fact>>> {
    let table = prepared.evaluate(prepared.compiled.plan.root, true, &mut worlds)?;
    let formulas = table.formulas(&mut worlds.lineage);
    let formula = worlds.lineage.add_any(&formulas);
    let without = both_ways(prepared, &mut worlds, formula, explanation)?;
    // A group comes from no one row, and a guess is no choice that a user could make.
    if explanation.certainty != Certainty::Certain
        || (table.origins.is_empty() && prepared.compiled.plan.nodes.len() > 1)
        || worlds.is_guessed(&[], &[formula])?
    {
        return Ok(without);
    }
    let all = formulas
        .iter()
        .enumerate()
        .flat_map(|(row, &own)| worlds.lineage.witnesses(own).map(move |witness| (row, witness)));
    let (rows, witnesses): (Vec<usize>, Vec<Witness>) = all.unzip();
    let core = explain::unavoidable(worlds.search(), &witnesses);
    let cases = core.iter().take(KEPT).map(|&witness| {
        let facts: Vec<Fact> = witnesses[witness].iter().filter_map(|literal| literal.fact().ok()).collect();
        let origins =
            table.origins.iter().filter_map(|(table, own)| Some((*table, own[rows[witness]].checked_sub(1)?, None)));
        Ok(Case {
            needs_absence: facts.len() < witnesses[witness].len(),
            choices: choices(prepared, &worlds, &facts, &Repair::default())?,
            rows: described(prepared, origins.collect())?,
        })
    });
    explanation.cases = (cases.collect::<Result<_>>()?, core.len().saturating_sub(KEPT));
    Ok(without)
}

fn explain_group(mut doubts: Doubts, explanation: &mut Explanation) -> Result<Option<Vec<Fact>>> {
    let (prepared, plan) = (doubts.prepared, &doubts.prepared.compiled.plan);
    let formula = match doubts.root.formulas[..] {
        [] => return Ok(Some(Vec::new())),
        [only] => only,
        ref several => {
            let way_out = if prepared.compiled.has_top_aggregate {
                "every column of the GROUP BY"
            } else {
                "a column that tells them apart"
            };
            return Err(Error::query(format!("these values fit {} groups: select {way_out}", several.len())));
        }
    };
    let mut without = both_ways(prepared, &mut doubts.worlds, formula, explanation)?;
    let (Doubts { worlds, root, .. }, names, mut place) = (&doubts, plan.result_names(), 0);
    explanation.certainty = root.decided.certainty(0, Show::All);
    for column in 0..plan.names.len() {
        let places = place..place + 1 + usize::from(plan.measures[column]);
        place = places.end;
        if !plan.measures[column] {
            continue;
        }
        let cells = root.rows[0].iter().filter_map(|&row| root.table.columns[column].unknown(row as usize));
        let impacts: HashMap<Block, f64> = cells
            .map(|cell| worlds.impacts(cell))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .flatten()
            .collect();
        let impact = |fact: &Fact| impacts.get(&worlds.lineage.blocks.of(*fact)).copied().unwrap_or(0.0);
        let range = root.ranges.get(&(column, 0));
        let is_nullable = root.decided.nullable.iter().any(|own| own.0 == plan.names[column]);
        let is_fixed = range.is_none_or(|range| range.ends[0] == range.ends[1]) && !is_nullable;
        for (side, place) in places.enumerate() {
            let repair = range.and_then(|range| range.reached[side].clone()).unwrap_or_default();
            let mut kept = repair.facts().to_vec();
            kept.sort_by(|a, b| impact(b).total_cmp(&impact(a)));
            let shown = || if is_fixed { Ok(Default::default()) } else { advised(prepared, worlds, &kept, &repair) };
            explanation.bounds.push(Bound {
                column: names[place].clone(),
                value: text(&root.decided.columns[place].array()?, 0)?,
                choices: range.is_none_or(|range| range.is_exact).then(shown).transpose()?,
            });
            without = without.or((explanation.certainty == Certainty::Certain).then_some(kept));
        }
        explanation.warnings.extend(is_nullable.then(|| format!("{} is NULL in some repairs", plan.names[column])));
    }
    Ok(without)
}

/// The repair with some facts, and with the first row of every other block.
fn whole_repair(prepared: &Prepared, kept: &[Fact]) -> Result<Vec<(String, Rows)>> {
    let tables = prepared.compiled.plan.tables.iter().zip(&prepared.tables).map(|(table, loaded)| {
        let mut rows = loaded.clean.clone();
        let own = kept.iter().filter(|fact| {
            (loaded.first_fact..loaded.first_fact + loaded.facts.items().len() as u32).contains(&fact.0)
        });
        let chosen: std::collections::HashSet<u32> = own.map(|&fact| loaded.row_of(fact)).collect();
        for rivals in loaded.facts.iter() {
            rows.insert(*rivals.iter().find(|row| chosen.contains(row)).unwrap_or(&rivals[0]) as usize);
        }
        let values = fetch(table, &Vec::from_iter(0..table.columns().len()), &rows.rows(), prepared.control)?;
        Ok((table.name.clone(), Rows::of(table.columns().iter().cloned().zip(values).collect())?))
    });
    tables.collect()
}
