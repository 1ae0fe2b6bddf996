//! Joins the atoms of a conjunction into witnesses, each with the literals that its rows need.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use datafusion_expr::Expr;
use surely_plan::arithmetic::arithmetic;
use surely_plan::conjunction::{Conjunction, Output};
use surely_plan::plan::{Ref, occurrences};
use surely_plan::program::{Program, type_of};
use surely_solve::columns::{Arithmetic, Codes, Integers};
use surely_solve::join::{Condition, join_all};
use surely_solve::{Label, Relation, Stop};
use surely_source::Result;
use surely_source::column::{Coded, Column, Meaning, scale};
use surely_source::types::logical_type;
use surely_theory::Var;

use super::atoms::Atoms;
use super::deferred::{Joined, as_the_rows_are, early};
use super::inputs::{Input, Inputs, TRUE};
use super::keys::keys;
use crate::operators::table::{Table, Unstored};
use crate::worlds::Worlds;

/// What is asked of a conjunction's table.
#[derive(Clone, Copy)]
pub(crate) struct Demand<'a> {
    pub types: &'a [DataType],
    /// If not, rows that add nothing are left out.
    pub is_counted: bool,
    /// Whether the rows are to know their origins.
    pub traces: bool,
    /// Whether its cells are also read in repairs that lack their rows.
    pub ranges_widely: bool,
}

pub(crate) fn apply(planned: &Conjunction, inputs: Inputs, demand: Demand, worlds: &mut Worlds) -> Result<Table> {
    Ok(apply_for_sums(planned, inputs, demand, &[], worlds)?.0)
}

/// The columns `summed` will only be added up. Those that are [`Unstored`] have only NULLs in the table.
pub(crate) fn apply_for_sums(
    planned: &Conjunction,
    inputs: Inputs,
    demand: Demand,
    summed: &[usize],
    worlds: &mut Worlds,
) -> Result<(Table, Unstored)> {
    let (conjunction, types) = (&as_the_rows_are(planned, inputs), demand.types);
    if let Some(table) = projection(conjunction, inputs, types)? {
        return Ok((table, Unstored::new()));
    }
    if let Some(table) = clean_projection(conjunction, inputs, demand).filter(|_| summed.is_empty()) {
        return Ok((table.filter(&inputs.passing(&conjunction.atoms[0])?)?, Unstored::new()));
    }
    let (early, masks) = early(conjunction, inputs, worlds)?;
    let mut witnesses =
        Witnesses::of(conjunction, Inputs { masks: Some(&masks), ..inputs }, demand.is_counted, demand.traces)?;
    let mut literals: Vec<Codes> = witnesses.relation.facts().cloned().collect();
    let mut joined = None;
    if !conjunction.late().all(|expr| inputs.is_plain(expr)) {
        let formulas = worlds.lineage.add_rows(witnesses.relation.len(), &literals);
        let rows = joined.insert(Joined { conjunction, inputs, relation: witnesses.relation, formulas });
        rows.filter(&early, worlds)?;
        (witnesses.relation, literals) = (rows.relation.clone(), vec![rows.literals(worlds)]);
    }
    // Open cells may yet be listed, which would renumber the rows.
    let summed = summed.iter().filter(|_| joined.is_none());
    let unstored: Unstored =
        summed.filter_map(|&own| Some((own, witnesses.arithmetic(&conjunction.outputs[own], &types[own])?))).collect();
    let len = witnesses.relation.len();
    let nulls = LazyCell::new(|| Meaning::Number(DataType::Null).with(Codes::of(Integers::zeros(len, 0), 0)));
    let columns = conjunction.outputs.iter().enumerate().map(|(column, output)| match (output, &joined) {
        _ if unstored.contains_key(&column) => Ok(nulls.clone().into()),
        (Output::Late(expr), Some(rows)) if !inputs.is_plain(expr) => rows.compute(expr, !demand.ranges_widely, worlds),
        _ => Ok(witnesses.column(output, &types[column])?.into()),
    });
    let origins = if demand.traces { witnesses.origins() } else { Vec::new() };
    Ok((Table { len, columns: columns.collect::<Result<_>>()?, literals, origins }, unstored))
}

/// The result, if it is only some columns of a derived table. They are not copied.
fn projection(conjunction: &Conjunction, inputs: Inputs, types: &[DataType]) -> Result<Option<Table>> {
    let ([atom], []) = (&conjunction.atoms[..], &conjunction.deferred[..]) else { return Ok(None) };
    let Input::Derived(table) = inputs.of(atom.occurrence) else { return Ok(None) };
    let column = |(output, to)| {
        let column = &table.columns[Ref::of(conjunction.expression(output))?.column];
        (column.data_type() == to).then(|| column.clone())
    };
    let Some(columns) = conjunction.outputs.iter().zip(types).map(column).collect() else { return Ok(None) };
    Table { columns, ..table.clone() }.filter(&inputs.passing(atom)?).map(Some)
}

/// The same for a stored table without conflicts, before its filters.
fn clean_projection(conjunction: &Conjunction, inputs: Inputs, demand: Demand) -> Option<Table> {
    let ([atom], true) = (&conjunction.atoms[..], demand.is_counted && !demand.traces) else { return None };
    let Input::Stored(_, table) = inputs.of(atom.occurrence) else { return None };
    let column = |(output, to)| {
        let column = inputs.column(Ref::of(conjunction.expression(output))?);
        (column.data_type() == to).then(|| column.clone())
    };
    let columns = conjunction.outputs.iter().zip(demand.types).map(column).collect::<Option<_>>()?;
    (table.facts.is_empty() && conjunction.residual.is_empty()).then(|| Table::clean(columns, table.standing.bound()))
}

pub(crate) struct Witnesses<'a> {
    pub conjunction: &'a Conjunction,
    pub inputs: Inputs<'a>,
    pub relation: Relation,
    /// What the codes of each variable mean, if the relation has it.
    pub meanings: Vec<Option<Meaning>>,
}

impl<'a> Witnesses<'a> {
    fn of(conjunction: &'a Conjunction, inputs: Inputs<'a>, is_counted: bool, traces: bool) -> Result<Self> {
        let atoms_of = |expr: &Expr| Vec::from_iter(occurrences(expr).into_iter().map(|own| conjunction.place(own)));
        let mut kept: BTreeSet<usize> = conjunction.late().flat_map(atoms_of).collect();
        kept.extend((0..conjunction.atoms.len()).filter(|_| is_counted));
        let tested: BTreeSet<usize> = conjunction.residual.iter().flat_map(atoms_of).collect();
        let has_rows = |atom| traces || kept.contains(&atom) || tested.contains(&atom);
        let Atoms { mut relations, meanings } = inputs.atoms(conjunction, &has_rows)?;
        for (atom, relation) in relations.iter_mut().enumerate().filter(|_| traces) {
            relation.push(Label::Sample(atom), relation[Label::Row(atom)].clone());
        }
        let conditions = conjunction.residual.iter().map(|condition| {
            let program = Program::new(condition, inputs.plan)?;
            let test = move |pairs: &Relation| {
                let results = inputs.run(&program, pairs.len(), |own| &pairs[Label::Row(conjunction.place(own))]);
                let results =
                    results.and_then(|column| column.coded()).map_err(|error| Stop::Caller(Box::new(error)))?;
                Ok(results.codes.rows_where(|code| code == TRUE))
            };
            Ok(Condition {
                needs: atoms_of(condition).into_iter().map(Label::Row).collect(),
                test: Box::new(test),
                keys: Box::new(move |left, right| keys(condition, conjunction, inputs, [left, right])),
            })
        });
        let selected = (0..conjunction.variables.len()).filter(|&var| conjunction.variables[var].selected);
        let keep: Vec<Label> = selected.map(Var).map(Label::Var).chain(kept.into_iter().map(Label::Row)).collect();
        inputs.control.begin("joining", 0);
        let relation = join_all(relations, &keep, &conditions.collect::<Result<Vec<_>>>()?, inputs.control)?.reduced();
        Ok(Witnesses { conjunction, inputs, relation, meanings })
    }

    /// An output's value in each witness. It must read no open cell.
    pub fn column(&self, output: &Output, data_type: &DataType) -> Result<Column> {
        let rows = |occurrence| &self.relation[Label::Row(self.conjunction.place(occurrence))][..];
        let column = match output {
            Output::Var(var) => {
                let meaning = self.meanings[var.0].as_ref().expect("a selected variable has been coded");
                meaning.with(self.relation[Label::Var(*var)].clone())
            }
            Output::Late(expr) => self.inputs.evaluate(expr, self.relation.len(), rows)?,
        };
        column.cast(&logical_type(data_type))
    }

    /// The same, if it is exact arithmetic on small numbers that are never NULL.
    fn arithmetic(&self, output: &Output, data_type: &DataType) -> Option<(Arithmetic, i8)> {
        let Output::Late(expr) = output else { return None };
        let column = |own: Ref| match self.inputs.column(own) {
            Column::Coded(Coded { codes, meaning: Meaning::Number(data_type) }) if !codes.has_zero() => {
                let rows = self.relation[Label::Row(self.conjunction.place(own.occurrence))].clone();
                Some((Arithmetic::column(codes.clone(), rows), scale(data_type)))
            }
            _ => None,
        };
        arithmetic(expr, self.inputs.plan, &column)
            .filter(|_| type_of(expr, self.inputs.plan).is_ok_and(|own| logical_type(&own) == logical_type(data_type)))
    }

    fn origins(&self) -> Vec<(usize, Codes)> {
        let each = self.conjunction.atoms.iter().enumerate().map(|(position, atom)| {
            let rows = &self.relation[Label::Sample(position)];
            match self.inputs.of(atom.occurrence) {
                Input::Stored(table, _) => vec![(table, rows.iter().map(|row| row + 1).collect())],
                Input::Derived(input) => input.origins.iter().map(|(table, own)| (*table, own.take(rows))).collect(),
            }
        });
        each.flatten().collect()
    }
}
