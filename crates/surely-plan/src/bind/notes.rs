//! What the user should know about the tables of a bound query.

use std::collections::BTreeSet;

use surely_solve::Control;
use surely_source::column::scale;
use surely_source::{Declared, Rank, RankedBy, Result, TextUse};

use super::preference::ranking_expression;
use super::text_order::{ordered_in_plan, ordered_in_term};
use crate::plan::{Edge, Frame, Operator, Plan, Ref, Window, WindowFunction};

const NO_KEY: &str =
    "no table in the query has a key, so every row is taken as it is; declare one with --key TABLE=COLUMN";

pub(super) fn notes(plan: &Plan, control: &Control) -> Result<Vec<String>> {
    let (mut notes, ordered) = (Vec::new(), ordered_in_plan(plan));
    for (number, declared) in plan.tables.iter().enumerate() {
        let Some(table) = &declared.table else { continue };
        let mut read = plan.columns_read(number);
        for rank in &declared.prefer {
            match &rank.by {
                RankedBy::Column(column) => _ = read.insert(*column),
                RankedBy::Expression(text) => {
                    read.extend(Ref::all(&ranking_expression(declared, text, control)?.0).iter().map(|own| own.column))
                }
            }
        }
        let fields = declared.fields(&Vec::from_iter(read), control)?;
        notes.extend(table.warnings(control)?.into_iter().chain(fields.iter().filter_map(|field| field.note.clone())));
        notes.extend(preference_notes(declared, control)?);
        for field in fields.iter().filter(|field| ordered.contains(&(number, field.index))) {
            notes.extend(table.why_text(field, TextUse::Order, control)?);
        }
    }
    if !plan.tables.is_empty() && plan.tables.iter().all(|table| table.key.is_none()) && !makes_choices(plan) {
        notes.push(NO_KEY.into());
    }
    for node in &plan.nodes {
        if let Operator::Pick(window) = &node.operator {
            notes.extend(idle_order(plan, window));
        }
    }
    Ok(notes)
}

/// Warnings about the columns that a table's preference ranks in an order that may not be meant.
pub fn preference_notes(table: &Declared, control: &Control) -> Result<Vec<String>> {
    let mut ranked = BTreeSet::new();
    for rank in &table.prefer {
        match &rank.by {
            RankedBy::Column(column) => _ = ranked.insert(*column),
            RankedBy::Expression(text) => {
                let (term, plan) = ranking_expression(table, text, control)?;
                ranked.extend(ordered_in_term(&term, &plan).into_iter().map(|(_, column)| column));
            }
        }
    }
    let mut notes = Vec::new();
    for field in table.fields(&Vec::from_iter(ranked), control)? {
        let name = table.column_name(field.index);
        notes.extend(table.data()?.why_text(&field, TextUse::Preference, control)?);
        if name.to_lowercase().ends_with("version") && scale(&field.data_type) > 1 {
            notes.push(format!(
                "{}.{name} is read as a number, so --prefer ranks 1.10 below 1.9; \
                 for versions, add --type '{name}=text' and rank by split_part()",
                table.name
            ));
        }
    }
    Ok(notes)
}

/// Whether the query has conflicts of its own where rows tie. Ranks and frames of whole peers make none.
fn makes_choices(plan: &Plan) -> bool {
    let counts_rows = |frame: &Frame| [frame.start, frame.end].iter().any(|edge| matches!(edge, Edge::Rows(_)));
    let is_open = |function: &WindowFunction| match function {
        WindowFunction::Rank | WindowFunction::DenseRank => false,
        WindowFunction::RowNumber | WindowFunction::Nth { .. } => true,
        WindowFunction::Aggregate(aggregate, frame) => aggregate.function.is_choice() || counts_rows(frame),
    };
    plan.nodes.iter().any(|node| match &node.operator {
        Operator::Pick(_) => true,
        Operator::Window(window) => window.functions.iter().any(is_open),
        Operator::Aggregate(grouping) => grouping.aggregates.iter().any(|own| own.function.is_choice()),
        _ => false,
    })
}

/// A warning if a declared key leaves one row in each partition, so that the order of a pick decides nothing.
fn idle_order(plan: &Plan, window: &Window) -> Option<String> {
    let input = plan.select(window.input);
    let [occurrence] = input.atoms[..] else { return None };
    let table = plan.table_of(occurrence).filter(|table| !table.key().is_empty() && !table.consistent)?;
    let column = |position: usize| Ref::of(&input.outputs[position]).map(|own| own.column);
    let is_partitioned = |&key: &usize| window.partition.iter().any(|&position| column(position) == Some(key));
    if window.order.is_empty() || !table.key().iter().all(is_partitioned) {
        return None;
    }
    let order = window.order.iter().map(|key| {
        let text = || RankedBy::Expression(plan.describe(&input.outputs[key.column]));
        let by = column(key.column).map_or_else(text, RankedBy::Column);
        Rank { by, descending: key.descending, nulls_first: key.nulls_first }
    });
    let order = Vec::from_iter(order);
    let (name, terms) = (&table.name, Vec::from_iter(order.iter().map(|rank| written(rank, table))).join(", "));
    (!table.prefer.starts_with(&order)).then(|| {
        format!(
            "the key of {name} leaves one row in each partition, so the order of {} is not used; \
             rank the rivals with --prefer '{name}={}', or declare no key",
            window.place,
            terms.replace('\'', "'\\''")
        )
    })
}

fn written(rank: &Rank, table: &Declared) -> String {
    let term = match &rank.by {
        RankedBy::Column(column) => table.column_name(*column),
        RankedBy::Expression(text) => text,
    };
    format!(
        "{term}{}{}",
        if rank.descending { " DESC" } else { "" },
        if rank.nulls_first { " NULLS FIRST" } else { "" }
    )
}
