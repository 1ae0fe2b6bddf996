//! Relations of labelled integer columns.

use surely_theory::Var;

use crate::columns::{Bits, Codes, Density, number, number_both};

/// What a column of a relation holds. The numbers are those of atoms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Label {
    /// A variable's value. Joins match on these.
    Var(Var),
    /// The row of the atom's table.
    Row(usize),
    /// The [`Literal`](crate::Literal) that the atom's row needs: in a stored table, its contested fact or zero.
    Fact(usize),
    /// Like `Row`, but only an example: it does not tell two tuples apart.
    Sample(usize),
    /// A value that one join matches on.
    Key,
}

/// A table of tuples.
///
/// The relation of an atom has one row for each fact that passes the atom's conditions: first the contested facts,
/// ascending, then the clean rows.
#[derive(Clone, Debug, Default)]
pub struct Relation {
    len: usize,
    columns: Vec<(Label, Codes)>,
}

impl Relation {
    /// A relation of `len` tuples. There may be no column.
    pub fn new(len: usize, columns: Vec<(Label, Codes)>) -> Relation {
        assert!(columns.iter().all(|(_, codes)| codes.len() == len), "columns of unequal length");
        Relation { len, columns }
    }

    /// The number of tuples.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there is no tuple.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The columns.
    pub fn columns(&self) -> &[(Label, Codes)] {
        &self.columns
    }

    /// The labels, in order.
    pub fn labels(&self) -> impl Iterator<Item = Label> + '_ {
        self.columns.iter().map(|(label, _)| *label)
    }

    /// A column, if the relation has it.
    pub fn get(&self, label: Label) -> Option<&Codes> {
        self.columns.iter().find(|(other, _)| *other == label).map(|(_, codes)| codes)
    }

    /// Whether the relation has a column.
    pub fn has(&self, label: Label) -> bool {
        self.get(label).is_some()
    }

    /// Adds a column.
    pub fn push(&mut self, label: Label, codes: Codes) {
        assert_eq!(codes.len(), self.len, "columns of unequal length");
        self.columns.push((label, codes));
    }

    /// The columns that `keep` accepts. Equal tuples are not merged.
    pub fn project(&self, keep: impl Fn(Label) -> bool) -> Relation {
        Relation { len: self.len, columns: self.columns.iter().filter(|(label, _)| keep(*label)).cloned().collect() }
    }

    /// The tuples at some positions.
    pub fn take(&self, rows: &[u32]) -> Relation {
        let columns = self.columns.iter().map(|(label, codes)| (*label, codes.take(rows))).collect();
        Relation { len: rows.len(), columns }
    }

    /// The tuples whose positions are in a set.
    pub fn filter(&self, rows: &Bits) -> Relation {
        let len = rows.count();
        if len == self.len {
            return self.clone();
        }
        let columns = self.columns.iter().map(|(label, codes)| (*label, codes.take_then(&[], rows))).collect();
        Relation { len, columns }
    }

    /// Relations with the same labels, one after another. There must be at least one.
    pub fn concat(relations: &[Relation]) -> Relation {
        let column = |label: Label| Codes::concat(&Vec::from_iter(relations.iter().map(|r| r[label].clone())));
        let columns = relations[0].labels().map(|label| (label, column(label))).collect();
        Relation { len: relations.iter().map(Relation::len).sum(), columns }
    }

    /// A number for each tuple, equal where all columns are.
    pub fn numbers(&self, density: Density) -> Codes {
        number(&Vec::from_iter(self.columns.iter().map(|(_, codes)| codes)), self.len, density)
    }

    /// Each tuple once.
    pub fn distinct(&self) -> Relation {
        self.take(&self.numbers(Density::Bitmap).firsts())
    }

    /// The labels that both relations have.
    pub fn shared(&self, other: &Relation) -> Vec<Label> {
        self.labels().filter(|&label| other.has(label)).collect()
    }

    /// Numbers for the tuples of `self` and of `probe`, equal between the two where the shared columns are.
    pub(crate) fn numbers_with(&self, probe: &Relation, density: Density) -> (Codes, Codes) {
        let shared = self.shared(probe);
        let [ours, theirs] = [self, probe].map(|side| Vec::from_iter(shared.iter().map(|&label| &side[label])));
        number_both((&ours, self.len), (&theirs, probe.len), density)
    }

    /// The tuples that agree with some tuple of `other` on the shared columns.
    pub fn matching(&self, other: &Relation) -> Bits {
        let (theirs, ours) = other.numbers_with(self, Density::Bitmap);
        let present = theirs.set();
        ours.rows_where(|number| present.has(number as usize))
    }

    /// The tuples that agree with no tuple of `other` on the shared columns.
    pub fn without(&self, other: &Relation) -> Relation {
        self.filter(&self.matching(other).complement())
    }

    /// The columns of facts.
    pub fn facts(&self) -> impl Iterator<Item = &Codes> {
        self.columns.iter().filter(|(label, _)| matches!(label, Label::Fact(_))).map(|(_, codes)| codes)
    }

    /// The tuples that rest on no contested fact.
    pub fn clean(&self) -> Bits {
        crate::lineage::needy(self.len, self.facts()).complement()
    }

    /// Drops repeated tuples, and those whose values a clean tuple shows in every repair anyway. Keeps the order.
    pub fn reduced(&self) -> Relation {
        let is_row = |label| if let Label::Fact(atom) = label { self.has(Label::Row(atom)) } else { true };
        if self.facts().next().is_some() && self.labels().all(is_row) {
            return self.clone();
        }
        let values = self.project(|label| matches!(label, Label::Var(_) | Label::Row(_))).numbers(Density::Bitmap);
        let clean = self.clean();
        let (mut settled, mut kept) = (Bits::none(values.bound()), Bits::none(self.len));
        clean.iter().for_each(|row| {
            if settled.insert(values[row] as usize) {
                kept.insert(row);
            }
        });
        let open = values.rows_where(|value| !settled.has(value as usize)).rows();
        let columns: Vec<Codes> = self.facts().chain([&values]).map(|codes| codes.take(&open)).collect();
        for first in number(&Vec::from_iter(&columns), open.len(), Density::Bitmap).firsts() {
            kept.insert(open[first as usize] as usize);
        }
        self.filter(&kept)
    }
}

impl std::ops::Index<Label> for Relation {
    type Output = Codes;

    fn index(&self, label: Label) -> &Codes {
        self.get(label).unwrap_or_else(|| panic!("the relation has no column {label:?}"))
    }
}
