//! Searches for the repairs in which an unknown is least and greatest, without listing its values.
//!
//! The searches take turns, with more effort each time, so that a hard one starves no easy one.
//! A guess counts as a block here. So what is found is a bound, and `ranges` must show that a real repair reaches it.

use std::sync::Arc;

use rayon::prelude::*;
use surely_solve::range::{self, End, Group, WeightList};
use surely_solve::sat::{self, Outcome};
use surely_solve::{Formula, Open, Witness};
use surely_source::Result;

use super::families::Kind;
use super::repair::{Extremes, Repair};
use super::searches::Search;
use super::state::Worlds;
use super::values::Unknown;
use super::weighted::Weighted;

/// An unknown, and the formula for the repairs that count.
pub(crate) type Request = (Unknown, Formula);

/// One of the searches for a request.
pub(super) struct Task {
    request: usize,
    answer: usize,
    /// Whether the request has no other.
    is_alone: bool,
    pushed: Option<(Unknown, usize)>,
    search: Search,
    found: Extremes,
    /// What is known of an aggregate that was cut short.
    ends: Option<Box<[End; 2]>>,
}

impl Task {
    fn add_to(self, whole: &mut Extremes) {
        whole.is_cut_short |= self.found.is_cut_short;
        // A mere bound has no repair that says which of several alternatives it is for.
        let own = self.found.repairs.filter(|_| self.is_alone || !self.found.is_cut_short);
        whole.repairs = whole.repairs.take().zip(own).map(|(mut all, mut own)| {
            own.iter_mut().for_each(|repair| repair.pushed = self.pushed);
            if all.is_empty() {
                return own;
            }
            all.append(&mut own);
            all
        });
    }
}

/// The requests that one turn has not settled.
#[derive(Default)]
pub(super) struct Waiting {
    requests: Vec<Request>,
    /// What their finished searches have found.
    found: Vec<Extremes>,
    tasks: Vec<Task>,
}

impl Worlds<'_> {
    /// For each unknown, among the repairs that satisfy a formula and in which it is not NULL.
    pub(super) fn extremes(&mut self, requests: &[Request]) -> Result<Vec<Extremes>> {
        let (open, mut waiting) = (self.control.open(requests.len(), 0..requests.len()), Waiting::default());
        let first = self.first_turn(requests, |request| request, &open, &mut waiting)?;
        let mut later = self.later_turns(waiting, &open)?.into_iter();
        Ok(first.into_iter().map(|own| own.or_else(|| later.next()).expect("the others were waiting")).collect())
    }

    /// The extremes that take little effort. The other requests join those that are waiting, in order.
    pub(super) fn first_turn(
        &mut self,
        requests: &[Request],
        answer_of: impl Fn(usize) -> usize,
        open: &Open,
        waiting: &mut Waiting,
    ) -> Result<Vec<Option<Extremes>>> {
        let (mut tasks, mut all) = (Vec::with_capacity(requests.len()), Vec::with_capacity(requests.len()));
        let mut searches = Vec::new();
        for (request, &(unknown, given)) in requests.iter().enumerate() {
            let applies = self.effort.searches && self.plan(unknown, given, &mut searches)?;
            let (answer, is_alone) = (answer_of(request), searches.len() == 1);
            for (search, pushed) in searches.drain(..).filter(|_| applies) {
                open.add(answer);
                tasks.push(Task { request, answer, is_alone, pushed, search, found: Extremes::default(), ends: None });
            }
            open.close(answer);
            all.push(Extremes { repairs: applies.then(Vec::new), is_cut_short: false });
        }
        tasks.sort_by_cached_key(|task| self.terms(task));
        let mut late = self.take_turn(0, tasks, &mut all, open)?;
        let mut all = Vec::from_iter(all.into_iter().map(Some));
        late.sort_by_key(|task| task.request);
        for mut task in late {
            if let Some(found) = all[task.request].take() {
                waiting.requests.push(requests[task.request]);
                waiting.found.push(found);
            }
            task.request = waiting.found.len() - 1;
            waiting.tasks.push(task);
        }
        let settled = requests.iter().zip(&mut all).filter_map(|(&request, own)| Some((request, own.as_mut()?)));
        self.mend_non_finite(settled.collect())?;
        Ok(all)
    }

    /// Replaces the extremes that a search cannot vouch for, since NaN or an infinity lies on the way to them.
    fn mend_non_finite(&mut self, found: Vec<(Request, &mut Extremes)>) -> Result<()> {
        let repairs = found.iter().map(|(request, own)| (request.0, own.repairs.as_deref().unwrap_or(&[])));
        let are_doubtful = self.passes_non_finite(&Vec::from_iter(repairs))?;
        for ((request, own), _) in found.into_iter().zip(are_doubtful).filter(|own| own.1) {
            *own = self.by_listing(request)?;
        }
        Ok(())
    }

    /// The extremes of a number with few values, from the list of those.
    fn by_listing(&mut self, (unknown, given): Request) -> Result<Extremes> {
        let is_number = self.member(unknown).0.data_type.is_numeric();
        if !(is_number && self.effort.compares && self.has_few_values(unknown)) {
            return Ok(Extremes::default());
        }
        let formulas = self.listed_in_order(unknown, given)?;
        Ok(first_and_last(self.search(), &formulas))
    }

    /// The extremes of the requests that are waiting, as far as the deadline allows.
    pub(super) fn later_turns(&mut self, waiting: Waiting, open: &Open) -> Result<Vec<Extremes>> {
        let Waiting { requests, mut found, mut tasks } = waiting;
        tasks.sort_by_cached_key(|task| self.terms(task));
        for turn in 1.. {
            if tasks.is_empty() || self.control.expired() {
                break;
            }
            tasks = self.take_turn(turn, tasks, &mut found, open)?;
        }
        self.control.check_cancelled()?;
        for task in tasks {
            let whole = &mut found[task.request];
            task.add_to(whole);
        }
        self.mend_non_finite(requests.into_iter().zip(&mut found).collect())?;
        Ok(found)
    }

    /// Adds what the tasks find to the extremes of their requests, and gives back those that were cut short.
    fn take_turn(&self, turn: u32, mut tasks: Vec<Task>, all: &mut [Extremes], open: &Open) -> Result<Vec<Task>> {
        let search = self.search().in_turn(turn);
        // The aggregates of one group share the work on its terms.
        let are_one_group = |a: &Task, b: &Task| self.terms(a).is_some() && self.terms(a) == self.terms(b);
        let outcomes = tasks.par_chunk_by_mut(are_one_group).map(|tasks| {
            self.control.check_cancelled()?;
            let mut shared = None;
            for task in tasks {
                task.found = self.solve(search, task, &mut shared)?;
                if !task.found.is_cut_short {
                    open.close(task.answer);
                    self.control.advance();
                }
            }
            Ok(())
        });
        outcomes.collect::<Result<()>>()?;
        let mut late = Vec::new();
        for task in tasks {
            if task.found.is_cut_short {
                late.push(task);
            } else {
                let whole = &mut all[task.request];
                task.add_to(whole);
            }
        }
        Ok(late)
    }

    /// What tells the terms of a task from others, if it can share them.
    fn terms(&self, task: &Task) -> Option<(usize, usize)> {
        let Search::Weighted(unknown, needs) = &task.search else { return None };
        let (weighted, member) = self.weighted(*unknown);
        needs.is_empty().then(|| (Arc::as_ptr(&weighted.terms) as usize, member % weighted.len()))
    }

    fn weighted(&self, unknown: Unknown) -> (&Weighted, usize) {
        let (family, member) = self.member(unknown);
        let Kind::Weighted(weighted) = &family.kind else { unreachable!("the search was planned by the family") };
        (weighted, member)
    }

    fn solve<'s>(
        &'s self,
        search: sat::Search<'s>,
        task: &mut Task,
        shared: &mut Option<Group<'s>>,
    ) -> Result<Extremes> {
        let (unknown, needs) = match &task.search {
            Search::Fraction(problem) => return self.fraction_extremes(search, problem),
            Search::Listed(formulas) => return Ok(first_and_last(search, formulas)),
            Search::Done(repairs) => return Ok(Extremes::among(repairs.clone())),
            Search::Weighted(unknown, needs) => (*unknown, needs),
        };
        let (weighted, member) = self.weighted(unknown);
        let (formulas, aggregate) = (weighted.formulas(member), weighted.aggregate(member));
        let known = task.ends.take();
        let range = |group: &Group, aggregate: range::Aggregate, needing: Option<&[usize]>| match known {
            Some(mut ends) => group.narrow(aggregate, needing, &mut ends).map(|()| *ends),
            None => group.range(aggregate, needing),
        };
        let ends = if needs.is_empty() {
            range(shared.get_or_insert_with(|| Group::new(search, formulas)), aggregate, None)?
        } else {
            let terms = [formulas, needs].concat();
            let weights = WeightList::new(aggregate.weights.iter().chain(needs.iter().map(|_| None)));
            let needing = Vec::from_iter(formulas.len()..terms.len());
            range(
                &Group::new(search, &terms),
                range::Aggregate { weights: weights.all(), ..aggregate },
                Some(&needing),
            )?
        };
        task.ends = ends.iter().any(|end| !end.exact).then(|| Box::new(ends.clone()));
        let repairs = ends.into_iter().filter(|end| end.value.is_some()).map(|end| {
            let mut repair = Repair::of(end.kept);
            repair.found = Some((unknown, end.value));
            repair
        });
        Ok(Extremes { repairs: Some(repairs.collect()), is_cut_short: task.ends.is_some() })
    }
}

fn first_and_last(search: sat::Search, formulas: &[Formula]) -> Extremes {
    let reach = |&formula: &Formula| match formula {
        Formula::TRUE => Outcome::Found(Vec::new()),
        _ => search.reach(&Vec::<Witness>::from_iter(search.lineage.witnesses(formula))),
    };
    let (mut outcomes, mut repairs) =
        (formulas.iter().map(reach).filter(|own| *own != Outcome::Impossible), Vec::new());
    for outcome in [outcomes.next(), outcomes.next_back()].into_iter().flatten() {
        let Outcome::Found(facts) = outcome else { return Extremes::CUT_SHORT };
        repairs.push(Repair::of(facts));
    }
    Extremes::among(repairs)
}
