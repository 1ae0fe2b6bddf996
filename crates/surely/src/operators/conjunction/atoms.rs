//! Turns the atoms of a conjunction into relations of integers, with equal codes for equal values.

use rayon::prelude::*;
use surely_plan::conjunction::{Conjunction, Variable};
use surely_plan::plan::Ref;

use surely_solve::columns::{Bits, Codes};
use surely_solve::sieve::{Candidates, sift};
use surely_solve::{Label, Relation};
use surely_source::column::{Coded, Column, Meaning, canonical, cast, scale};
use surely_source::positions::positions;
use surely_theory::Var;

use super::inputs::{Input, Inputs};
use crate::Result;

/// The relations of a conjunction's atoms, and what the codes of each variable mean.
pub(crate) struct Atoms {
    pub relations: Vec<Relation>,
    pub meanings: Vec<Option<Meaning>>,
}

/// What an array that is hashed for an atom has the values of.
enum ValuesOf {
    AllRows,
    LiveRows,
    /// With the code of each live row.
    Dictionary(Codes),
}

impl Inputs<'_> {
    /// `has_rows` says, for an atom's position, whether its relation carries row numbers.
    pub fn atoms(&self, conjunction: &Conjunction, has_rows: &(dyn Fn(usize) -> bool + Sync)) -> Result<Atoms> {
        let candidates = (0..conjunction.atoms.len())
            .map(|atom| Ok(Candidates { live: self.passing(&conjunction.atoms[atom])?, columns: Vec::new() }));
        let mut candidates: Vec<Candidates> = candidates.collect::<Result<_>>()?;
        let mut meanings = vec![None; conjunction.variables.len()];
        let shared = conjunction.variables.iter().enumerate().filter(|(_, variable)| variable.is_shared());
        // Small integers are their own codes. What they rule out need not be hashed or computed.
        let (cheap, dear): (Vec<_>, Vec<_>) = shared.partition(|(_, variable)| self.as_numbers(variable).is_some());
        for variables in [cheap, dear].into_iter().filter(|variables| !variables.is_empty()) {
            for (var, variable) in variables {
                self.control.check()?;
                let (columns, meaning) = match self.as_numbers(variable) {
                    Some(columns) => (columns, Meaning::Number(variable.data_type.clone())),
                    None => self.code_together(variable, &mut candidates)?,
                };
                for ((atom, _), codes) in variable.one_per_atom().zip(columns) {
                    if variable.strict && codes.has_zero() {
                        candidates[*atom].live.combine(&codes.rows_where(|code| code != 0), |a, b| a & b);
                    }
                    candidates[*atom].columns.push((Var(var), codes));
                }
                meanings[var] = Some(meaning);
            }
            sift(&mut candidates);
        }
        // Where one atom has no row, the others' expressions are not to be evaluated, nor to fail.
        if candidates.iter().any(|atom| atom.live.count() == 0) {
            candidates.iter_mut().for_each(|atom| atom.live = Bits::none(atom.live.bound()));
        }
        let built = candidates
            .into_par_iter()
            .enumerate()
            .map(|(atom, candidates)| self.relation(conjunction, atom, candidates, has_rows(atom)));
        let mut relations = Vec::new();
        for (relation, own) in built.collect::<Result<Vec<_>>>()? {
            relations.push(relation);
            own.into_iter().for_each(|(var, meaning)| meanings[var] = Some(meaning));
        }
        Ok(Atoms { relations, meanings })
    }

    /// The members' columns, if they hold small numbers of one scale.
    fn as_numbers(&self, variable: &Variable) -> Option<Vec<Codes>> {
        let codes = variable.one_per_atom().map(|(_, member)| match self.column(Ref::of(member)?) {
            Column::Coded(Coded { codes, meaning: Meaning::Number(own) })
                if *own == variable.data_type
                    || (own.is_numeric()
                        && scale(own) == scale(&variable.data_type)
                        && !variable.data_type.is_floating()) =>
            {
                Some(codes.clone())
            }
            _ => None,
        });
        codes.collect()
    }

    /// Codes the members' values at their live rows. Rows with a value that the smallest member lacks die.
    fn code_together(&self, variable: &Variable, candidates: &mut [Candidates]) -> Result<(Vec<Codes>, Meaning)> {
        let members = variable.one_per_atom().map(|(atom, member)| {
            let live = &candidates[*atom].live;
            // Where nearly all rows are live, to hash the others costs less than to copy those.
            if let Some(Column::Plain(values)) = Ref::of(member).map(|reference| self.column(reference))
                && values.data_type() == &variable.data_type
                && 8 * live.count() >= 7 * values.len()
            {
                return Ok((*atom, values.clone(), ValuesOf::AllRows));
            }
            let rows = live.rows();
            // A dictionary is coded in place of its rows.
            Ok(match self.evaluate(member, rows.len(), |_| &rows)? {
                Column::Coded(Coded { codes, meaning: Meaning::Position(values) }) if values.len() < rows.len() => {
                    (*atom, values, ValuesOf::Dictionary(codes))
                }
                column => (*atom, column.array()?, ValuesOf::LiveRows),
            })
        });
        let members: Vec<_> = members.collect::<Result<_>>()?;
        let mut order: Vec<usize> = (0..members.len()).collect();
        order.sort_by_key(|&member| members[member].1.len());
        let all = order.iter().map(|&member| cast(&members[member].1, &variable.data_type).map(canonical));
        let all: Vec<_> = all.collect::<Result<_>>()?;
        let stored = all[0].len();
        let (numbers, mut columns, mut offset) = (positions(&all)?, vec![Codes::default(); members.len()], 0);
        for member in order {
            let (atom, values, of) = &members[member];
            let (numbers, live) = (&numbers[offset..], &mut candidates[*atom].live);
            let mut codes = vec![0; live.bound()];
            for (i, row) in live.rows().into_iter().enumerate() {
                let position = match of {
                    ValuesOf::AllRows => Some(row as usize),
                    ValuesOf::LiveRows => Some(i),
                    ValuesOf::Dictionary(codes) => (codes.at(i) as usize).checked_sub(1),
                };
                match position.map_or(0, |position| numbers[position]) {
                    code if code as usize > stored => live.remove(row as usize),
                    code => codes[row as usize] = code,
                }
            }
            columns[member] = Codes::new(codes, stored as u32);
            offset += values.len();
        }
        Ok((columns, Meaning::Position(all[0].clone())))
    }

    /// Keeps one of the clean rows with each combination of values, if there can be only a few of those.
    fn drop_repeats(&self, conjunction: &Conjunction, atom: usize, shared: &[(Var, Codes)], clean: &mut Bits) {
        let own = conjunction.variables.iter().filter(|variable| variable.selected && !variable.is_shared());
        let own =
            own.filter_map(|variable| variable.member_in(atom)).map(|member| match self.column(Ref::of(member)?) {
                Column::Coded(coded) => Some(&coded.codes),
                Column::Plain(_) => None,
            });
        if let Some(columns) = own.chain(shared.iter().map(|column| Some(&column.1))).collect::<Option<Vec<&Codes>>>() {
            surely_solve::columns::keep_firsts(&columns, clean);
        }
    }

    /// An atom's relation, and the meanings of the selected variables that only it has.
    fn relation(
        &self,
        conjunction: &Conjunction,
        atom: usize,
        candidates: Candidates,
        has_rows: bool,
    ) -> Result<(Relation, Vec<(usize, Meaning)>)> {
        let Candidates { mut live, columns } = candidates;
        // The contested rows come first, each with its literal, and `live` keeps the clean ones.
        let (contested, literals, greatest) = match self.of(conjunction.atoms[atom].occurrence) {
            Input::Stored(_, table) => {
                let rows = table.facts.items();
                let facts = Bits::from_values(rows, |row| live.has(row as usize));
                live.combine(&table.clean, |a, b| a & b);
                let literals = facts.map_after(&[], |fact| table.first_fact + fact as u32);
                let greatest = literals.last().copied().unwrap_or(0);
                (facts.map_after(&[], |fact| rows[fact]), literals, greatest)
            }
            Input::Derived(table) => {
                let mut open = table.literals[0].rows_where(|literal| literal != 0);
                open.combine(&live, |a, b| a & b);
                live.combine(&open, |a, b| a & !b);
                (open.rows(), open.map_after(&[], |row| table.literals[0][row]), table.literals[0].bound() as u32 - 1)
            }
        };
        if !has_rows {
            self.drop_repeats(conjunction, atom, &columns, &mut live);
        }
        let len = contested.len() + live.count();
        // Fresh zeros cost nothing until they are read.
        let mut all = vec![0; len];
        all[..literals.len()].copy_from_slice(&literals);
        let mut relation = Relation::new(len, vec![(Label::Fact(atom), Codes::new(all, greatest))]);
        columns.iter().for_each(|(var, codes)| relation.push(Label::Var(*var), codes.take_then(&contested, &live)));
        let rows = std::cell::LazyCell::new(|| {
            Codes::new(live.map_after(&contested, |row| row as u32), live.bound().saturating_sub(1) as u32)
        });
        let mut meanings = Vec::new();
        for (var, variable) in
            conjunction.variables.iter().enumerate().filter(|(_, variable)| variable.selected && !variable.is_shared())
        {
            let Some(member) = variable.member_in(atom) else { continue };
            let Coded { codes, meaning } = match Ref::of(member).map(|reference| self.column(reference)) {
                Some(Column::Coded(coded)) => {
                    Coded { codes: coded.codes.take_then(&contested, &live), meaning: coded.meaning.clone() }
                }
                _ => {
                    let rows: &[u32] = &rows;
                    self.evaluate(member, len, |_| rows)?.coded()?
                }
            };
            relation.push(Label::Var(Var(var)), codes);
            meanings.push((var, meaning));
        }
        if has_rows {
            relation.push(Label::Row(atom), rows.clone());
        }
        Ok((relation, meanings))
    }
}
