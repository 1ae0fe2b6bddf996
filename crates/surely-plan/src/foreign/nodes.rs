//! Follows such columns up the tree, and checks the uses that operators make of them.

use std::collections::{HashMap, HashSet};

use datafusion_expr::Expr;
use surely_source::Result;
use surely_source::foreign::Faithful::{Equality, Order};

use super::expressions::Uses;
use super::origin::{Origin, require, require_text};
use crate::plan::{Aggregate, Function, NodeId, Operator, Plan, Ref, Source, Window, WindowFunction};
use crate::scalar::is_null;

/// For each column of a node.
type Origins = Vec<Option<Origin>>;

/// A plan that has just been bound, with its constants spelled as the columns that they meet. It is refused if its
/// answers could differ from those that the types of its sources would give. With `by_text`, the answers themselves
/// may be told apart by their text.
pub fn faithful(mut plan: Plan, by_text: bool) -> Result<Plan> {
    if !plan.has_foreign_columns() {
        return Ok(plan);
    }
    plan.tables.iter().try_for_each(|table| table.check_key_and_ranks())?;
    let (mut known, mut notes) = (HashMap::new(), Vec::new());
    let nodes = plan.below(plan.root);
    for &node in &nodes {
        let origins = match plan[node].operator.clone() {
            Operator::Conjunction(mut select) => {
                let mut uses = Uses { origin_of: &|own| origin_of(own, &plan, &known), notes: &mut notes };
                select.conditions.iter_mut().try_for_each(|condition| uses.check(condition).map(drop))?;
                let origins = select.outputs.iter_mut().map(|output| uses.check(output)).collect::<Result<_>>()?;
                plan[node].operator = Operator::Conjunction(select);
                origins
            }
            _ => of_operator(node, &plan, &known, by_text)?,
        };
        // The left side of a join comes before all that reads its parameters.
        for join in nodes.iter().filter_map(|&own| plan[own].operator.dependent()).filter(|join| join.left == node) {
            known.insert(plan.parameters_of(join), join.arguments.iter().map(|&own| origins[own].clone()).collect());
        }
        known.entry(node).or_insert(origins);
    }
    check_answers(&mut plan, &known, by_text, &mut notes)?;
    plan.notes.extend(notes);
    Ok(plan)
}

/// The same for an expression of a preference.
pub fn ranking(mut expr: Expr, plan: &Plan) -> Result<Expr> {
    let mut uses = Uses { origin_of: &|own| origin_of(own, plan, &HashMap::new()), notes: &mut Vec::new() };
    require(&uses.check(&mut expr)?, Order, "an order by")?;
    Ok(expr)
}

/// What may explain why a query with some names, in lower case, cannot be bound.
pub fn hints(plan: &Plan, mentioned: &HashSet<String>) -> Vec<String> {
    let mut hints = Vec::new();
    for table in &plan.tables {
        hints.extend(table.table.as_ref().and_then(|table| table.remote()?.note()));
        for (column, name) in table.columns().iter().enumerate() {
            let Some(origin) = Origin::of(table, column).filter(|_| mentioned.contains(&name.to_lowercase())) else {
                continue;
            };
            hints.push(format!("{} is {}, which Surely reads only as text", origin.name(), origin.foreign.type_name));
        }
    }
    hints
}

fn origin_of(Ref { occurrence, column }: Ref, plan: &Plan, known: &HashMap<NodeId, Origins>) -> Option<Origin> {
    match plan.occurrences[occurrence].source {
        Source::Table(table) => Origin::of(&plan.tables[table], column),
        Source::Node(node) => known.get(&node).expect("a node comes after those that it reads").get(column)?.clone(),
        Source::Supplied => None,
    }
}

fn of_operator(node: NodeId, plan: &Plan, known: &HashMap<NodeId, Origins>, by_text: bool) -> Result<Origins> {
    let distinct = |origins: Origins| {
        origins.iter().try_for_each(|origin| require(origin, Equality, "DISTINCT or a set operation on"))?;
        Ok(origins)
    };
    let merged = |inputs: &[NodeId]| {
        let column = |column: usize| {
            let with_values = inputs.iter().filter(|&&input| !is_null(&plan.select(input).outputs[column]));
            Origin::among(&Vec::from_iter(with_values.map(|input| known[input][column].clone())))
        };
        (0..plan[node].types.len()).map(column).collect()
    };
    Ok(match &plan[node].operator {
        Operator::Conjunction(_) | Operator::Values { .. } | Operator::Parameters => vec![None; plan[node].types.len()],
        Operator::OuterJoin { join, .. } => [&known[&join.matches][..], &known[&join.left]].concat(),
        Operator::SemiJoin { join, .. } => [&[None][..], &known[&join.left]].concat(),
        Operator::Union(inputs) => merged(inputs),
        Operator::Distinct(input) => return distinct(known[input].clone()),
        Operator::Difference(left, right) => return distinct(merged(&[*left, *right])),
        Operator::Repeat(input) => known[input][1..].to_vec(),
        Operator::Aggregate(grouping) => {
            let input = &known[&grouping.input];
            let groups = Vec::from_iter(grouping.groups.iter().map(|&column| input[column].clone()));
            if !(by_text && grouping.is_top) {
                groups.iter().try_for_each(|origin| require(origin, Equality, "grouping by"))?;
            }
            let aggregates = grouping.aggregates.iter().map(|aggregate| of_aggregate(aggregate, input));
            [aggregates.collect::<Result<_>>()?, groups].concat()
        }
        Operator::Window(window) | Operator::Pick(window) => {
            let input = &known[&window.input];
            [of_window(window, input)?, input.clone()].concat()
        }
    })
}

fn of_aggregate(aggregate: &Aggregate, input: &Origins) -> Result<Option<Origin>> {
    aggregate.order.iter().try_for_each(|key| require(&input[key.column], Order, "an order by"))?;
    let arguments = Vec::from_iter(aggregate.arguments.iter().map(|&column| &input[column]));
    for argument in &arguments {
        if aggregate.distinct {
            require(argument, Equality, "DISTINCT on")?;
        }
        match aggregate.function {
            Function::Count | Function::First => {}
            Function::Mode => require(argument, Equality, "the mode of")?,
            Function::Minimum | Function::Maximum | Function::Quantile { .. } => {
                require(argument, Order, "an aggregate that goes by the order of")?;
            }
            _ => require_text(argument, "an aggregate of")?,
        }
    }
    let passes_a_value =
        !matches!(aggregate.function, Function::Joined(_)) && surely_source::types::is_text(&aggregate.data_type);
    Ok(arguments.last().filter(|_| passes_a_value).and_then(|&origin| origin.clone()))
}

fn of_window(window: &Window, input: &Origins) -> Result<Origins> {
    window.partition.iter().try_for_each(|&column| require(&input[column], Equality, "a partition by"))?;
    window.order.iter().try_for_each(|key| require(&input[key.column], Order, "an order by"))?;
    let origins = window.functions.iter().map(|function| match function {
        WindowFunction::Aggregate(aggregate, _) => of_aggregate(aggregate, input),
        WindowFunction::Nth { argument, .. } => Ok(input[*argument].clone()),
        _ => Ok(None),
    });
    origins.collect()
}

/// The ranges and the order of the finished answers.
fn check_answers(
    plan: &mut Plan,
    known: &HashMap<NodeId, Origins>,
    by_text: bool,
    notes: &mut Vec<String>,
) -> Result<()> {
    let mut result = Vec::new();
    for (column, (origin, &is_measure)) in known[&plan.root].iter().zip(&plan.measures).enumerate() {
        if is_measure && !by_text {
            require(origin, Order, "a range of")?;
        }
        result.extend(std::iter::repeat_n(origin, if is_measure || column >= plan.names.len() { 2 } else { 1 }));
    }
    let mut uses = Uses { origin_of: &|own| result[own.column].clone(), notes };
    plan.order.iter_mut().try_for_each(|key| require(&uses.check(&mut key.expr)?, Order, "an order by"))
}
