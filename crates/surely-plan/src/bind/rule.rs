//! Binds a rule's terms to columns by position.

use std::collections::HashMap;

use arrow::datatypes::DataType;
use datafusion_expr::{Expr, lit};
use surely_solve::Control;
use surely_source::{Catalog, Declared, Error, Result, counted, limits};
use surely_theory::rule::{WrittenAtom, unquoted};
use surely_theory::{Rule, Term, Var};

use crate::plan::{Node, Occurrence, Operator, Plan, Ref, Select, Source};
use crate::program::type_of;
use crate::scalar::{number, typed_node};

/// Whether the caller can do with a rule over tables that it was not given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tables {
    Needed,
    Optional,
}

fn constant(text: &str) -> Result<Expr> {
    let value = unquoted(text).map(lit).or_else(|| number(text));
    value.ok_or_else(|| Error::query(format!("the number {text} has too many digits")))
}

pub(super) fn bind(text: &str, catalog: &Catalog, need: Tables, control: &Control) -> Result<Plan> {
    let rule = Rule::parse(text)
        .map_err(|error| Error::query(format!("syntax error: {error}")).at_offset(text, error.offset))?;
    limits::ATOMS.check(rule.body.len())?;
    let mut plan = Plan::default();
    let is_imagined = need == Tables::Optional && catalog.names().next().is_none();
    let mut tables = Vec::new();
    for (number, atom) in rule.body.iter().enumerate() {
        let earlier = rule.body[..number].iter().zip(&tables);
        let table = table_of(atom, earlier, &mut plan, catalog, is_imagined, control);
        tables.push(table.map_err(|error| {
            if error.kind() == surely_source::ErrorKind::Query { error.at_offset(text, atom.offset) } else { error }
        })?);
    }
    let mut uses: HashMap<Var, usize> = HashMap::new();
    for var in rule.body.iter().flat_map(|atom| &atom.terms).filter_map(Term::var).chain(rule.head.iter().copied()) {
        *uses.entry(var).or_default() += 1;
    }
    let mut select = Select::default();
    let mut first: HashMap<Var, Expr> = HashMap::new();
    for (occurrence, (atom, &table)) in rule.body.iter().zip(&tables).enumerate() {
        let declared = &plan.tables[table];
        let mut types = vec![DataType::Utf8View; atom.terms.len()];
        let matters = |&column: &usize| {
            atom.terms[column].var().is_none_or(|var| uses[&var] > 1) || declared.key_and_ranks().contains(&column)
        };
        let wanted: Vec<usize> = (0..types.len()).filter(matters).collect();
        for field in if is_imagined { Vec::new() } else { declared.fields(&wanted, control)? } {
            types[field.index] = field.data_type.clone();
        }
        let mut terms = Vec::new();
        for (term, data_type) in atom.terms.iter().zip(&mut types) {
            terms.push(match term {
                Term::Var(var) => rule.names[var.0].clone(),
                Term::Constant(text) if is_imagined => {
                    *data_type = surely_source::types::logical_type(&type_of(&constant(text)?, &plan)?);
                    text.clone()
                }
                Term::Constant(text) => text.clone(),
            });
        }
        let (alias, columns) = (atom.name.clone(), declared.columns().into());
        plan.occurrences.push(Occurrence { source: Source::Table(table), alias, columns, types, terms: Some(terms) });
        select.atoms.push(occurrence);
        for (column, term) in atom.terms.iter().enumerate() {
            let here = Ref { occurrence, column }.expr();
            let other = match term {
                Term::Constant(text) => constant(text)?,
                Term::Var(var) => first.entry(*var).or_insert_with(|| here.clone()).clone(),
            };
            if other != here {
                select
                    .conditions
                    .push(typed_node(here.eq(other), &plan).map_err(|error| error.at_offset(text, atom.offset))?);
            }
        }
    }
    select.outputs = rule.head.iter().map(|var| first[var].clone()).collect();
    let types = select.outputs.iter().map(|output| type_of(output, &plan)).collect::<Result<_>>()?;
    plan.names = rule.head.iter().map(|var| rule.names[var.0].clone()).collect();
    plan.measures = vec![false; plan.names.len()];
    plan.root = plan.add_node(Node { operator: Operator::Conjunction(select), names: plan.names.clone(), types });
    crate::foreign::faithful(plan, false)
}

/// The plan's number for an atom's table, whose key the atom may set.
fn table_of<'a>(
    atom: &WrittenAtom,
    mut earlier: impl Iterator<Item = (&'a WrittenAtom, &'a usize)>,
    plan: &mut Plan,
    catalog: &Catalog,
    is_imagined: bool,
    control: &Control,
) -> Result<usize> {
    limits::COLUMNS.check(atom.terms.len())?;
    let name = if is_imagined {
        atom.name.clone()
    } else {
        catalog.resolve(&atom.name).ok_or_else(|| catalog.unknown(&atom.name))?
    };
    let number = plan.tables.iter().position(|table| table.name == name).unwrap_or(plan.tables.len());
    if number == plan.tables.len() {
        plan.tables.push(if is_imagined {
            Declared::imagined(&name, atom.terms.len(), catalog.nulls_match())
        } else {
            catalog.open(&name, control)?
        });
    }
    let table = &mut plan.tables[number];
    if table.columns().len() != atom.terms.len() {
        let (terms, columns) = (counted(atom.terms.len(), "term"), counted(table.columns().len(), "column"));
        let error = Error::query(format!(
            "{} has {terms} here, but the table has {columns} ({})",
            atom.name,
            table.columns().join(", ")
        ));
        return Err(error.hint("write _ for a column that does not matter"));
    }
    if let Some(bar) = atom.bar {
        if earlier.any(|(other, &table)| table == number && other.bar.is_some_and(|other| other != bar)) {
            return Err(Error::query(format!("{} has two different keys in this rule", atom.name)));
        }
        table.key = Some((0..bar).collect());
    }
    table.consistent |= atom.consistent;
    Ok(number)
}
