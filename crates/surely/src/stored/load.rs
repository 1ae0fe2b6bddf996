//! Loads the tables of a query: their columns, the rows that pass each atom's filters, and their contested facts.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use datafusion_expr::Expr;
use rayon::prelude::*;
use surely_plan::Compiled;
use surely_plan::conjunction::{Atom, Observed};
use surely_plan::plan::{Plan, Ref};
use surely_plan::program::Program;
use surely_solve::columns::{Bits, Codes, Lists, TASK, tabulate};
use surely_solve::{Block, Blocks, Control, Fact};
use surely_source::Declared;
use surely_source::column::Column;

use super::chances;
use super::coding::has_plain_texts;
use super::invented::invented_conflicts;
use super::rivals::{Rivals, first_of_each};
use super::scan::{Derived, Scanned, scan};
use crate::Result;

/// What the method needs of the tables, beyond the columns that it joins and selects.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    /// Make rivals that the query cannot tell apart one fact. The first-order method is faster without.
    pub merge: bool,
    /// Rows will be counted or written out, so even exact copies that compete with nothing must go.
    pub count: bool,
    /// Keep the columns that only filters read.
    pub keep_all: bool,
    /// Find the chance of each fact, once they are merged.
    pub shares: bool,
}

pub(crate) struct Loaded {
    pub columns: HashMap<usize, Column>,
    /// Each distinct filter of an atom, and the rows that pass it.
    filters: Vec<(usize, Vec<Expr>)>,
    passing: Vec<Bits>,
    pub rivals: Rivals,
    /// The rows that every repair keeps. Of rivals that are one fact, that is the first.
    pub clean: Bits,
    /// The clean rows, and those that stand for a fact.
    pub standing: Bits,
    /// For each contested block, the row that stands for each of its facts.
    pub facts: Arc<Lists<u32>>,
    /// If shares are needed: the chance of each fact, and the weight of each row if the table has weights.
    pub chances: Vec<f64>,
    pub weights: Option<Vec<f64>>,
    /// For each contested block, its group among the rivals. Empty if they are the same.
    groups: Vec<u32>,
    first_block: u32,
    pub first_fact: u32,
}

impl Loaded {
    pub fn passing(&self, atom: &Atom) -> &Bits {
        let position = self
            .filters
            .iter()
            .position(|(occurrence, filter)| *occurrence == atom.occurrence && *filter == atom.filters);
        &self.passing[position.expect("every atom's filters have been tried")]
    }

    pub fn observed(&self) -> Observed {
        Observed { consistent: self.facts.is_empty(), null_keys: self.rivals.null_keys.clone() }
    }

    pub fn blocks(&self) -> Range<u32> {
        self.first_block..self.first_block + self.facts.len() as u32
    }

    /// All the rows of one of its contested blocks.
    pub fn rows_of(&self, block: Block) -> &[u32] {
        let own = (block.0 - self.first_block) as usize;
        &self.rivals.groups[self.groups.get(own).map_or(own, |&group| group as usize)]
    }

    /// Repairs the table: of each block, the row with the least rank stays.
    pub fn keep_least(&mut self, rank: impl Fn(u32) -> u64) {
        for rows in std::mem::take(&mut self.facts).iter() {
            self.clean.insert(rows.iter().copied().min_by_key(|&row| rank(row)).expect("a block has a row") as usize);
        }
        self.standing = self.clean.clone();
    }

    /// The row of one of its facts.
    pub fn row_of(&self, fact: Fact) -> u32 {
        self.facts.items()[(fact.0 - self.first_fact) as usize]
    }
}

/// One entry for each table of the plan, and their blocks. `derived` has the rows of those that are not stored.
pub(crate) fn load(
    compiled: &Compiled,
    derived: &HashMap<&str, Derived>,
    needs: Needs,
    control: &Control,
) -> Result<(Vec<Loaded>, Blocks)> {
    let (plan, conjunctions) = (&compiled.plan, Vec::from_iter(compiled.conjunctions.values()));
    let later = conjunctions.iter().flat_map(|conjunction| {
        let members = conjunction
            .variables
            .iter()
            .filter(|variable| variable.is_needed())
            .flat_map(|variable| variable.one_per_atom());
        members.map(|member| &member.1).chain(&conjunction.residual).chain(conjunction.late())
    });
    let later: BTreeSet<Ref> = later.flat_map(Ref::all).collect();
    let read = |table: usize| {
        let own = later.iter().filter(|reference| plan.occurrences[reference.occurrence].table() == Some(table));
        BTreeSet::from_iter(own.map(|reference| reference.column))
    };
    let load_one = |table: usize| {
        let is_own = |occurrence: usize| plan.occurrences[occurrence].table() == Some(table);
        let mut filters: Vec<(usize, Vec<Expr>)> = Vec::new();
        for atom in
            conjunctions.iter().flat_map(|conjunction| &conjunction.atoms).filter(|atom| is_own(atom.occurrence))
        {
            let filter = (atom.occurrence, atom.filters.clone());
            filters.extend((!filters.contains(&filter)).then_some(filter));
        }
        load_table(plan, table, derived.get(&plan.tables[table].name[..]), filters, read(table), needs, control)
    };
    let numbers = (0..plan.tables.len()).into_par_iter().with_max_len(1);
    let goes_first = numbers.map(|table| {
        prepare(plan, table, control)?;
        Ok(!needs.keep_all && has_bulky_key(&plan.tables[table], &read(table), control)?)
    });
    let goes_first: Vec<bool> = goes_first.collect::<Result<_>>()?;
    // One at a time, so that the tables after each can use the memory that its key has left.
    let early = goes_first.iter().enumerate().map(|(table, is_early)| is_early.then(|| load_one(table)).transpose());
    let early: Vec<Option<Loaded>> = early.collect::<Result<_>>()?;
    let tables = early.into_par_iter().enumerate().with_max_len(1);
    let tables = tables.map(|(table, early)| early.map_or_else(|| load_one(table), Ok));
    let (mut tables, mut blocks): (Vec<Loaded>, _) = (tables.collect::<Result<_>>()?, Blocks::default());
    blocks.reserve(tables.iter().map(|table| table.facts.items().len()).sum());
    for table in &mut tables {
        (table.first_block, table.first_fact) = (blocks.count() as u32, blocks.fact_count() as u32);
        table.facts.iter().for_each(|facts| _ = blocks.add(facts.len()));
    }
    Ok((tables, blocks))
}

/// A database sends in one go what may be scanned in two.
fn prepare(plan: &Plan, number: usize, control: &Control) -> Result<()> {
    let table = &plan.tables[number];
    if let Some(source) = &table.table {
        source.load(&Vec::from_iter(plan.columns_read(number).into_iter().chain(table.key_and_ranks())), control)?;
    }
    Ok(())
}

/// Whether a table has rows enough for all cores, and texts in its key that only serve to find the rivals.
fn has_bulky_key(table: &Declared, read: &BTreeSet<usize>, control: &Control) -> Result<bool> {
    let Some(source) = &table.table else { return Ok(false) };
    let unread = Vec::from_iter(table.key().iter().copied().filter(|column| !read.contains(column)));
    if !table.fields(&unread, control)?.iter().any(|field| has_plain_texts(field)) {
        return Ok(false);
    }
    let rows: usize = source.partitions(control)?.iter().map(|partition| partition.rows).sum();
    Ok(rows >= 4 * TASK * rayon::current_num_threads())
}

fn load_table(
    plan: &Plan,
    number: usize,
    derived: Option<&Derived>,
    filters: Vec<(usize, Vec<Expr>)>,
    read: BTreeSet<usize>,
    needs: Needs,
    control: &Control,
) -> Result<Loaded> {
    let table = &plan.tables[number];
    let compile =
        |(_, filter): &(usize, Vec<Expr>)| filter.iter().map(|condition| Program::new(condition, plan)).collect();
    let programs: Vec<Vec<Program>> = filters.iter().map(compile).collect::<Result<_>>()?;
    let mut kept = if needs.keep_all { plan.columns_read(number) } else { read.clone() };
    kept.extend(table.key());
    let scan = |kept: &[usize], filters: &[Vec<Program>], among: Option<&Bits>| match derived {
        Some(derived) => derived.scan(kept, filters, among, control),
        None => scan(table, kept, filters, among, control),
    };
    let sees_copies = table.key.is_some() && plan.columns_read(number).iter().any(|&column| table.is_location(column));
    // A preference comes before any filter, so a filter must not even fail on a row that it removes.
    let (mut scanned, mut rivals) = if table.prefer.is_empty() && !sees_copies {
        let scanned = scan(&Vec::from_iter(kept), &programs, None)?;
        let reads_only_key = plan.columns_read(number).iter().all(|column| table.key().contains(column));
        let find = if reads_only_key && !needs.merge && !needs.count { Rivals::ignored } else { Rivals::of };
        let rivals = find(table, &scanned, control)?;
        (scanned, rivals)
    } else {
        let keys = scan(&table.key_and_ranks(), &[], None)?;
        let mut rivals = Rivals::of(table, &keys, control)?;
        if sees_copies {
            rivals.drop_copies(table, keys.rows, control)?;
        }
        kept.retain(|column| !keys.columns.contains_key(column));
        let mut scanned = scan(&Vec::from_iter(kept), &programs, rivals.preferred.as_ref())?;
        scanned.columns.extend(keys.columns);
        (scanned, rivals)
    };
    let mut seen = Vec::from_iter(scanned.columns.iter().map(|(&number, column)| (number, column)));
    seen.sort_by_key(|&(number, _)| number);
    rivals.notes.extend(invented_conflicts(table, &seen, &rivals.groups, &|row| row, control)?);
    // What only served to find the rivals makes room for the joins.
    scanned.columns.retain(|column, _| needs.keep_all || read.contains(column));
    let mut standing = rivals.preferred.clone().unwrap_or_else(|| Bits::all(scanned.rows));
    if needs.count {
        rivals.copies_apart(table, control)?.into_iter().for_each(|row| standing.remove(row as usize));
    }
    let mut clean = standing.clone();
    rivals.groups.items().iter().for_each(|&row| clean.remove(row as usize));
    let (mut facts, mut groups, mut chances) = (rivals.groups.clone(), Vec::new(), Vec::new());
    let weights = if needs.shares { chances::weights(table, &rivals.groups, &standing, control)? } else { None };
    if needs.merge || table.consistent {
        let mut merged = Lists::default();
        let compared = read.iter().filter(|column| !table.key().contains(column));
        let signature = signature(&scanned, compared, rivals.groups.items())?;
        for (group, rows) in first_of_each(&rivals.groups, &signature).iter().enumerate() {
            if let [only] = rows {
                clean.insert(*only as usize);
            } else {
                merged.push(rows.iter().copied());
                groups.push(group as u32);
            }
        }
        standing = clean.clone();
        merged.items().iter().for_each(|&row| _ = standing.insert(row as usize));
        if needs.shares {
            let rivals = (&*rivals.groups, &signature[..]);
            chances = chances::of_facts(table, rivals, (&merged, &groups), weights.as_deref(), control)?;
        }
        facts = Arc::new(merged);
    }
    let Scanned { columns, passing, .. } = scanned;
    Ok(Loaded {
        columns,
        filters,
        passing,
        rivals,
        clean,
        standing,
        facts,
        chances,
        weights,
        groups,
        first_block: 0,
        first_fact: 0,
    })
}

/// All that the query can see of some rows: which filters they pass and, if any, their values.
fn signature<'a>(scanned: &Scanned, columns: impl Iterator<Item = &'a usize>, rows: &[u32]) -> Result<Vec<Codes>> {
    let passes = scanned.passing.iter().map(|passing| Bits::from_values(rows, |row| passing.has(row as usize)));
    let passes = Vec::from_iter(passes);
    let mut is_seen = Bits::none(rows.len());
    passes.iter().for_each(|passes| is_seen.combine(passes, |a, b| a | b));
    let (places, seen) = (is_seen.rows(), is_seen.map_after(&[], |place| rows[place]));
    let values = Vec::from_iter(columns).into_par_iter().map(|column| {
        let (codes, mut all) = (scanned.columns[column].take(&seen)?.coded()?.codes, vec![0; rows.len()]);
        codes.each(0..seen.len(), |start, codes| {
            places[start..].iter().zip(codes).for_each(|(&place, &code)| all[place as usize] = code)
        });
        Ok(Codes::new(all, codes.bound() as u32 - 1))
    });
    let passes = passes.iter().map(|passes| Codes::new(tabulate(rows.len(), |i| u32::from(passes.has(i))), 1));
    Ok(values.collect::<Result<Vec<Codes>>>()?.into_iter().chain(passes).collect())
}
