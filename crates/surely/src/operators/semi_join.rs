//! `EXISTS` and `IN`: each left row once for each truth value that its subquery has in some repair.

use arrow::datatypes::DataType;
use surely_plan::plan::Truths;
use surely_solve::columns::Codes;
use surely_solve::{Formula, Lineage, Literal};
use surely_source::Result;
use surely_source::column::Meaning;

use super::parameters::{Bindings, bindings_of};
use super::table::Table;

/// `sides` are the matches and, if there can be any, the rows that make the test unknown. The result has `width`
/// columns: the truth value, then the first of the left.
pub(crate) fn apply(
    left: &Table,
    sides: &[&Table],
    bindings: &Bindings,
    keeps: Truths,
    width: usize,
    lineage: &mut Lineage,
) -> Result<Table> {
    let mut any = |side: Option<&&Table>| match side {
        Some(side) => bindings_of(side).map(|own| side.any(&own, bindings.count, lineage)),
        None => Ok(vec![Formula::FALSE; bindings.count]),
    };
    let (matched, unknown) = (any(sides.first())?, any(sides.get(1))?);
    let keeps = Vec::from_iter(keeps.iter());
    let (mut rows, mut truths, mut literals) = (Vec::new(), Vec::new(), Vec::new());
    // For each truth value, the literal under which each binding has it.
    let outcomes = Vec::from_iter(keeps.iter().map(|&truth| {
        let each = matched.iter().zip(&unknown).map(|(&matched, &unknown)| outcome(truth, matched, unknown, lineage));
        (truth.map_or(0, |truth| 1 + u32::from(truth)), Vec::from_iter(each))
    }));
    for (row, &binding) in bindings.of_rows.iter().enumerate() {
        for (truth, of_bindings) in &outcomes {
            if of_bindings[binding as usize] != Literal::absent(Formula::TRUE) {
                rows.push(row as u32);
                truths.push(*truth);
                literals.push(of_bindings[binding as usize].0);
            }
        }
    }
    let mut marked = left.take(&rows, width - 1)?;
    marked.columns.insert(0, Meaning::Number(DataType::Boolean).with(Codes::new(truths, 2)).into());
    marked.literals.push(Codes::from(literals));
    Ok(marked)
}

/// The literal under which a test has a truth value, given when it has a match and when a row makes it unknown.
#[inline]
fn outcome(truth: Option<bool>, matched: Formula, unknown: Formula, lineage: &mut Lineage) -> Literal {
    let formula = match truth {
        Some(true) => matched,
        _ if matched == Formula::TRUE => Formula::FALSE,
        Some(false) if (matched, unknown) == (Formula::FALSE, Formula::FALSE) => Formula::TRUE,
        Some(false) => lineage.add([[Literal::absent(matched), Literal::absent(unknown)]]),
        None => lineage.add([[Literal::absent(matched), lineage.literal(unknown)]]),
    };
    match formula {
        Formula::FALSE => Literal::absent(Formula::TRUE),
        Formula::TRUE => Literal(0),
        _ => lineage.literal(formula),
    }
}
