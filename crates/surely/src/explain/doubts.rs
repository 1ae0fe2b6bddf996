//! Every possible answer of a query, with the conflicts and ties that leave it in doubt.

use std::collections::BTreeMap;

use rayon::prelude::*;
use surely_plan::Ranging;
use surely_solve::columns::Codes;
use surely_solve::sat::{Question, Status};
use surely_solve::{Block, Formula, explain};

use crate::operators::{self, Table};
use crate::run::Prepared;
use crate::run::root::{self, Root};
use crate::worlds::{Tie, Unknown, Worlds};
use crate::{Method, Result};

pub(super) struct Doubts<'a> {
    pub prepared: &'a Prepared<'a>,
    pub worlds: Worlds<'a>,
    pub root: Root,
    /// For a query that is one aggregation: its aggregates, selected or not, at each row of the root.
    aggregates: Option<Table>,
}

/// What leaves one answer in doubt.
#[derive(Default)]
pub(super) struct Causes {
    /// The contested keys and the ties that have a block, each with how far it moves the first aggregate.
    pub blocks: BTreeMap<Block, f64>,
    pub unlisted: Vec<Tie>,
}

impl<'a> Doubts<'a> {
    pub fn of(prepared: &'a Prepared<'a>, mut worlds: Worlds<'a>) -> Result<Self> {
        let (compiled, plan) = (prepared.compiled, &prepared.compiled.plan);
        let (table, aggregates) = match (&compiled.aggregation, &plan.children(plan.root)[..]) {
            (Ok(Some(aggregation)), &[node]) => {
                // The groups stand in for a stored table, so that each row of the root is traced to its group.
                let groups = prepared.evaluate(node, false, &mut worlds)?;
                let numbered = Table { origins: vec![(0, Codes::counting(groups.len))], ..groups.clone() };
                let mut table = operators::evaluate_over(compiled, plan.root, vec![numbered], true, &mut worlds)?;
                let (_, of_rows) = table.origins.remove(0);
                (table, Some(groups.take(&of_rows, aggregation.aggregates.len())?))
            }
            _ => (prepared.evaluate(plan.root, plan.has_choices(), &mut worlds)?, None),
        };
        let root = root::decide(compiled, table, Question::Both, Method::Sat, true, &mut worlds)?;
        Ok(Doubts { prepared, worlds, root, aggregates })
    }

    pub fn is_doubtful(&self, answer: usize) -> bool {
        let Status { certain, possible } = self.root.decided.statuses[answer];
        possible != Some(false) && (certain != Some(true) || self.is_wide(answer))
    }

    fn is_wide(&self, answer: usize) -> bool {
        self.root.decided.wide.get(answer) == Some(&true)
    }

    /// The open cells of an answer, with their columns.
    fn cells(&self, answer: usize) -> Vec<(usize, Unknown)> {
        let (table, width) = match &self.aggregates {
            Some(aggregates) => (aggregates, aggregates.columns.len()),
            None => (&self.root.table, self.prepared.compiled.plan.names.len()),
        };
        let is_measure =
            |column: &usize| self.aggregates.is_some() || self.prepared.compiled.ranges[*column] != Ranging::Plain;
        let columns = (0..width).filter(is_measure).map(|column| &table.columns[column]).enumerate();
        let rows = &self.root.rows[answer];
        columns
            .flat_map(|(number, own)| rows.iter().filter_map(move |&row| Some((number, own.unknown(row as usize)?))))
            .collect()
    }

    /// The causes of each of some doubtful answers.
    pub fn causes(&mut self, answers: &[usize]) -> Result<Vec<Causes>> {
        let weighed = answers.par_iter().map(|&answer| {
            self.worlds.control.check_cancelled()?;
            self.weighed(answer)
        });
        let weighed: Vec<(Causes, Vec<Unknown>)> = weighed.collect::<Result<_>>()?;
        answers.iter().zip(weighed).map(|(&answer, (causes, others))| self.completed(answer, causes, &others)).collect()
    }

    /// The blocks that decide an answer's status, and those that move its simple aggregates. Gives its other cells too.
    fn weighed(&self, answer: usize) -> Result<(Causes, Vec<Unknown>)> {
        let (formula, mut causes, mut others) = (self.root.formulas[answer], Causes::default(), Vec::new());
        if self.root.decided.statuses[answer].certain != Some(true) && formula != Formula::TRUE {
            let witnesses = Vec::from_iter(self.worlds.lineage.witnesses(formula));
            causes
                .blocks
                .extend(explain::deciding(&self.worlds.lineage, &witnesses).into_iter().map(|block| (block, 0.0)));
        }
        let (cells, mut moves) = (self.cells(answer), false);
        for &(measure, cell) in &cells {
            match self.worlds.impacts(cell)? {
                Some(impacts) => {
                    moves |= !impacts.is_empty();
                    impacts.into_iter().for_each(|(block, impact)| {
                        *causes.blocks.entry(block).or_default() += if measure == 0 { impact } else { 0.0 }
                    });
                }
                None => others.push(cell),
            }
        }
        // A measure whose only doubt is a NULL has no block that moves it.
        Ok((causes, if moves { others } else { cells.into_iter().map(|cell| cell.1).collect() }))
    }

    /// Adds all that a wide answer's other cells depend on, and replaces each guess by what it stands for.
    fn completed(&mut self, answer: usize, mut causes: Causes, cells: &[Unknown]) -> Result<Causes> {
        let guesses =
            Vec::from_iter(causes.blocks.extract_if(.., |block, _| self.worlds.is_guess(*block)).map(|own| own.0));
        let lineage = &mut self.worlds.lineage;
        let mut formulas =
            Vec::from_iter(guesses.into_iter().map(|block| lineage.add([[lineage.blocks.first(block).into()]])));
        let is_open = self.is_wide(answer) || self.root.decided.inexact.get(answer) == Some(&true);
        if is_open && self.root.rows[answer].len() > 1 {
            formulas.extend(self.root.table.take(&self.root.rows[answer], 0)?.formulas(&mut self.worlds.lineage));
        }
        let cells = if is_open { cells } else { &[] };
        if !formulas.is_empty() || !cells.is_empty() {
            let support = self.worlds.real_support(cells, &formulas)?;
            support
                .options
                .iter()
                .for_each(|own| _ = causes.blocks.entry(self.worlds.lineage.blocks.of(own[0])).or_default());
            causes.unlisted = support.unlisted;
        }
        Ok(causes)
    }
}
