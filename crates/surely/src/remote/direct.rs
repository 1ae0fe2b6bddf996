//! The first-order and the polynomial method, on the witnesses that an engine has joined.

use datafusion_expr::Expr;
use surely_plan::Compiled;
use surely_plan::conjunction::Conjunction;
use surely_plan::rewrite::sql::Statement;
use surely_plan::rewrite::sql::split::{self, Split};
use surely_solve::columns::Bits;
use surely_solve::sat::Question;
use surely_solve::{Label, Relation};
use surely_source::column::{Column, codes_of};
use surely_source::remote::Dialect;
use surely_theory::{Query, Var};

use super::parts::stacked;
use crate::operators::Table;
use crate::run::sets;
use crate::worlds::Worlds;
use crate::{Method, Result};

fn needed(conjunction: &Conjunction) -> impl Iterator<Item = usize> {
    (0..conjunction.variables.len()).filter(|&var| conjunction.variables[var].is_needed())
}

/// The split whose witnesses have the values of the variables. It fails if the engine cannot do the whole join.
pub(super) fn split(compiled: &Compiled, dialect: Dialect) -> Result<Split> {
    let (plan, root) = (&compiled.plan, compiled.root());
    let statement = Statement::new(plan, dialect);
    plan.select(plan.root).expressions().try_for_each(|expr| statement.term(expr).map(drop))?;
    let variables: Vec<&Expr> = needed(root).map(|var| &root.variables[var].members[0].1).collect();
    split::split(compiled, &variables, dialect)
}

/// The outputs of the witnesses, and which of those belong to a certain answer.
pub(super) fn decide(
    conjunction: &Conjunction,
    query: &Query,
    [mut open, settled]: [Table; 2],
    method: Method,
    worlds: &Worlds,
) -> Result<(Vec<Column>, Bits)> {
    let values = open.columns.split_off(settled.columns.len());
    let mut is_certain = Bits::none(0);
    if open.len > 0 {
        let values =
            needed(conjunction).map(|var| Label::Var(Var(var))).zip(codes_of(values.iter().map(|own| &own.known))?);
        let all = Relation::new(open.len, values.chain((0..).map(Label::Fact).zip(open.literals.clone())).collect());
        let atoms = Vec::from_iter((0..query.atoms.len()).map(|atom| projection(&all, query, atom)));
        let (blocks, control) = (&worlds.lineage.blocks, worlds.control);
        is_certain = all.matching(&sets::directly(query, &atoms, blocks, method, Question::Certain, control)?.0);
    }
    let rows = stacked([open, settled])?;
    Ok((
        rows.known().cloned().collect(),
        Bits::from_fn(rows.len, |row| row >= is_certain.bound() || is_certain.has(row)),
    ))
}

/// An atom's relation, with the contested rows first and in order.
fn projection(witnesses: &Relation, query: &Query, atom: usize) -> Relation {
    let vars = query.atoms[atom].vars();
    let is_own = |label| label == Label::Fact(atom) || matches!(label, Label::Var(var) if vars.contains(&var));
    let own = witnesses.project(is_own).distinct();
    let mut order: Vec<u32> = (0..own.len() as u32).collect();
    order.sort_by_key(|&row| own[Label::Fact(atom)][row as usize].wrapping_sub(1));
    own.take(&order)
}
