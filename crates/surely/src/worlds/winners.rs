//! The first row of each partition, and aggregates that go by the order of their rows.

use arrow::datatypes::DataType;
use datafusion_expr::lit;
use surely_plan::plan::{Aggregate, Edge, Frame, Function, WindowFunction};
use surely_solve::columns::{Codes, Lists};
use surely_solve::share::Contender;
use surely_solve::{Formula, Literal, contested};
use surely_source::Result;
use surely_source::column::distinct_rows;

use super::compute::column;
use super::fold::Groups;
use super::sequence::Rows;
use super::state::Worlds;
use super::tie::Tie;
use super::trial::Choice;
use super::values::Values;
use crate::sort::order_ranks;

impl Worlds<'_> {
    /// For each row, the formula under which it is there and the first of its partition. Tied rows that agree on the
    /// first `width` columns are one: the earliest stands for all.
    pub fn winners(&mut self, rows: &Rows, width: usize) -> Result<Vec<Formula>> {
        if rows.order.iter().any(|key| !rows.columns[key.column].is_settled()) {
            return self.numbered_first(rows);
        }
        let rivals = contested(&Vec::from_iter(&rows.partition), rows.formulas.len(), None);
        let members = rivals.items();
        let keys = rows
            .order
            .iter()
            .map(|key| order_ranks(&rows.columns[key.column].known.take(members)?, key))
            .collect::<Result<Vec<_>>>()?;
        let compare = |a: &usize, b: &usize| keys.iter().map(|key| key[*a]).cmp(keys.iter().map(|key| key[*b]));
        let cells = rows.columns[..width]
            .iter()
            .map(|column| column.take(members)?.cells())
            .collect::<Result<Vec<_>>>()?
            .concat();
        let alike = distinct_rows(&cells, members.len()).0;
        let (mut winners, mut places, mut tied) = (rows.formulas.clone(), Vec::new(), Vec::new());
        members.iter().for_each(|&row| winners[row as usize] = Formula::FALSE);
        for partition in 0..rivals.len() {
            places.clear();
            places.extend(rivals.span(partition));
            places.sort_by(|a, b| compare(a, b).then(alike[*a].cmp(&alike[*b])));
            let mut better = Formula::FALSE;
            for class in places.chunk_by(|a, b| compare(a, b).is_eq()) {
                tied.clear();
                for same in class.chunk_by(|&a, &b| alike[a] == alike[b]) {
                    let any = self
                        .lineage
                        .any(&Vec::from_iter(same.iter().map(|&place| rows.formulas[members[place] as usize])));
                    tied.extend((any != Formula::FALSE).then_some((members[same[0]], any)));
                }
                tied.sort_unstable();
                let contenders = || {
                    let options = class.chunk_by(|&a, &b| alike[a] == alike[b]).filter_map(|same| {
                        Some((tied.binary_search_by_key(&members[same[0]], |own| own.0).ok()?, same))
                    });
                    let each =
                        options.flat_map(|(option, same)| same.iter().map(move |&place| (option, members[place])));
                    each.map(|(option, row)| {
                        (row, Contender { option, formula: rows.formulas[row as usize], weight: 1.0 })
                    })
                    .collect()
                };
                for (&(row, _), wins) in tied.iter().zip(self.break_tie(&tied, rows, contenders)) {
                    winners[row as usize] = self.lineage.add([[self.lineage.literal(wins), Literal::absent(better)]]);
                }
                better = self.lineage.any(&Vec::from_iter(tied.iter().map(|own| own.1).chain([better])));
                if better == Formula::TRUE {
                    break;
                }
            }
        }
        Ok(winners)
    }

    /// A block chooses one of some rows. In a repair that lacks that one, the earliest that it has wins.
    fn break_tie(
        &mut self,
        tied: &[(u32, Formula)],
        rows: &Rows,
        contenders: impl FnOnce() -> Vec<(u32, Contender)>,
    ) -> Vec<Formula> {
        let formulas = Vec::from_iter(tied.iter().map(|own| own.1));
        if self.lineage.are_exclusive(&formulas) {
            return formulas;
        }
        let tie = Tie::for_first(&rows.place, tied.iter().map(|own| own.0).collect(), &rows.origins);
        if let Some(trial) = self.trial {
            let first = tie.rows.iter().copied().min_by_key(|&row| trial.rank(Choice::at(&rows.place), row));
            self.broken.push(tie);
            return tied.iter().map(|own| if Some(own.0) == first { own.1 } else { Formula::FALSE }).collect();
        }
        let block =
            self.add_tie(Tie { contenders: if self.chances.is_some() { contenders() } else { Vec::new() }, ..tie });
        let choices = Vec::from_iter(self.lineage.blocks.facts(block).map(Literal::from).zip(formulas));
        let missed = self.lineage.add(choices.iter().map(|&(fact, formula)| [fact, Literal::absent(formula)]));
        let mut earlier = Formula::FALSE;
        let each = choices.into_iter().map(|(fact, formula)| {
            let (there, missed) = (self.lineage.literal(formula), self.lineage.literal(missed));
            let wins = self.lineage.add([vec![there, fact], vec![there, missed, Literal::absent(earlier)]]);
            earlier = self.lineage.any(&[earlier, formula]);
            wins
        });
        each.collect()
    }

    fn numbered_first(&mut self, rows: &Rows) -> Result<Vec<Formula>> {
        let sequence = self.sequence(rows)?;
        let numbers = self.window(&sequence, &WindowFunction::RowNumber, &DataType::Int64)?;
        let is_first = self.derive(column(0).lt_eq(lit(1i64)), vec![numbers])?;
        let mut winners = rows.formulas.clone();
        for (&row, is_first) in sequence.rows.iter().zip(self.truths(&is_first, true)?) {
            winners[row as usize] = self.lineage.all(&[winners[row as usize], is_first]);
        }
        Ok(winners)
    }

    /// Makes the formulas of some rows hold only where none of an earlier one does.
    fn keep_earliest(&mut self, formulas: &mut [Formula], rows: &[u32]) {
        let mut earlier = Formula::FALSE;
        for &row in rows {
            let own = formulas[row as usize];
            formulas[row as usize] = self.lineage.add([[self.lineage.literal(own), Literal::absent(earlier)]]);
            earlier = self.lineage.any(&[earlier, own]);
        }
    }

    /// `First` or `Joined` of each group. `columns` are those of the aggregate's input.
    pub fn fold_in_order(&mut self, aggregate: &Aggregate, columns: &[Values], groups: &Groups) -> Result<Values> {
        let count = groups.exists.len();
        let mut formulas = groups.rows.formulas();
        for (row, formula) in formulas.iter_mut().enumerate() {
            let present = self.cell_presence(&columns[aggregate.arguments[0]], row)?;
            *formula = self.lineage.all(&[*formula, present]);
        }
        let kept = Vec::from_iter((0..formulas.len() as u32).filter(|&row| formulas[row as usize] != Formula::FALSE));
        // The value comes first, and then the keys.
        let read = aggregate.arguments.last().into_iter().chain(aggregate.order.iter().map(|key| &key.column));
        let of_rows: Codes = groups.of_rows().take(&kept);
        let rows = Rows {
            formulas: kept.iter().map(|&row| formulas[row as usize]).collect(),
            columns: read.map(|&own| columns[own].take(&kept)).collect::<Result<_>>()?,
            origins: std::sync::Arc::new(groups.origins.iter().map(|(table, own)| (*table, own.take(&kept))).collect()),
            partition: vec![of_rows.clone()],
            order: aggregate
                .order
                .iter()
                .zip(1..)
                .map(|(key, column)| surely_plan::plan::OrderKey { column, ..*key })
                .collect(),
            place: aggregate.place.clone().into(),
        };
        if aggregate.function == Function::First {
            let mut winners = self.winners(&rows, 1)?;
            let by_group = Lists::group(count, of_rows.iter().copied().zip(0..));
            // Guesses on open keys may let two rows win, and alternatives must exclude each other in every world.
            if !self.guesses.is_empty() && rows.columns[1..].iter().any(|key| !key.is_settled()) {
                by_group.iter().for_each(|own| self.keep_earliest(&mut winners, own));
            }
            let alternatives = by_group.iter().map(|own| own.iter().map(|&row| (row, winners[row as usize]))).collect();
            return self.chosen(&rows.columns[0], &alternatives, Some(groups.exists.clone()));
        }
        let (sequence, frame) = (self.sequence(&rows)?, Frame { start: Edge::Unbounded, end: Edge::Unbounded });
        let function =
            WindowFunction::Aggregate(Aggregate { arguments: vec![0], order: Vec::new(), ..aggregate.clone() }, frame);
        let targets = Vec::from_iter(
            (0..sequence.len()).filter(|&row| sequence.layout.partition(row).start == row).map(|row| (row, true)),
        );
        let values = self.near_rows(&sequence, &function, &targets, &aggregate.data_type)?;
        let filled = targets.iter().map(|target| of_rows[sequence.rows[target.0] as usize]).collect();
        Values::scattered(&[(filled, values)], count, &aggregate.data_type)
    }
}
