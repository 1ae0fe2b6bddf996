//! Answers a query inside an engine, fetching only what must be decided here.

use arrow::array::{AsArray, make_comparator};
use arrow::datatypes::{DataType, Int64Type};
use surely_plan::classify::Verdict;
use surely_plan::rewrite::sql::split::Split;
use surely_plan::rewrite::sql::{self, Statement};
use surely_plan::rewrite::{FirstOrder, selected_keys, with_null_keys};
use surely_plan::{Compiled, bind, with_keyed_picks};
use surely_solve::columns::Bits;
use surely_solve::sat::{Question, Status};
use surely_solve::{Control, Lineage};
use surely_source::Catalog;
use surely_source::column::{Column, codes_of, distinct_rows, joined};
use surely_source::remote::{Engine, connect, tables_of};
use surely_source::types::logical_type;
use surely_theory::Query;

use super::checks::Checks;
use super::direct;
use super::parts::{Marks, decode};
use super::rest::Rest;
use crate::answers::Uncertain;
use crate::run::method::{check_enumerable, check_method, choose};
use crate::run::{self, Decided, root, shares};
use crate::worlds::{Effort, Worlds};
use crate::{Answers, Class, Error, Method, Options, Result};

struct Remote<'a> {
    engine: &'a dyn Engine,
    compiled: &'a Compiled,
    options: &'a Options,
    control: &'a Control,
    fetched: usize,
    notes: Vec<String>,
}

pub(crate) fn answer(
    url: &str,
    query: &str,
    declarations: &Catalog,
    options: &Options,
    control: &Control,
) -> Result<Answers> {
    let engine = connect(url, control)?;
    let named = bind::table_names(query, declarations.dialect());
    let named = named.iter().map(String::as_str).chain(declarations.named_in_options());
    let catalog = declarations.over(tables_of(&engine, named, control)?);
    catalog.check_options()?;
    let plan = bind::bind(query, &catalog, bind::Tables::Needed, options.asked()?, control)?;
    let keyed = if plan.means.is_some() { plan.clone() } else { with_keyed_picks(plan.clone()) };
    let compiled = Compiled::new(if Statement::has_sources(&keyed, engine.dialect()) { keyed } else { plan })?;
    let verdict = Verdict::of(&compiled);
    check_method(options.method, &verdict)?;
    control.begin(format!("waiting for {}", engine.label()), 0);
    let mut remote = Remote { engine: &*engine, compiled: &compiled, options, control, fetched: 0, notes: Vec::new() };
    let decided = remote.decide(&verdict)?;
    let (notes, ties) = remote.checks().check_tables()?;
    let mut answers = run::finish::finish(&compiled.plan, &decided, verdict.class, options, control)?;
    answers.warnings.splice(..0, compiled.plan.notes.iter().cloned().chain(notes).chain(remote.notes));
    (answers.ties, answers.fetched) = (ties, Some(remote.fetched));
    Ok(answers)
}

impl<'a> Remote<'a> {
    /// What is known of the other answers, if the engine gave only those that the options ask for.
    fn unasked(&self) -> Uncertain {
        Uncertain { possible: 0, is_open: self.options.question(&self.compiled.plan) == Question::Certain }
    }

    fn fetch(&mut self, sql: &str, types: &[DataType]) -> Result<Vec<Column>> {
        let batches = self.engine.fetch(sql, types, self.control)?;
        self.fetched += batches.iter().map(|batch| batch.num_rows()).sum::<usize>();
        let column = |(i, data_type)| {
            Ok(joined(&Vec::from_iter(batches.iter().map(|batch| batch.column(i).clone())), data_type)?.into())
        };
        types.iter().enumerate().map(column).collect()
    }

    fn checks(&self) -> Checks<'_> {
        Checks { engine: self.engine, plan: &self.compiled.plan, control: self.control }
    }

    fn decide(&mut self, verdict: &Verdict) -> Result<Decided> {
        let (compiled, plan) = (self.compiled, &self.compiled.plan);
        let whole = match compiled.aggregation {
            _ if plan.means.is_some() => self.checks().check_weights().map(|()| None)?,
            Ok(Some(_)) => self.closed_ranges()?,
            _ => self.first_order(verdict)?,
        };
        if let Some(decided) = whole {
            return Ok(decided);
        }
        let (root, mut working) = (compiled.root(), None);
        if verdict.class != Class::Unclassified && plan.means.is_none() {
            working = Some(with_null_keys(root, plan, &self.checks().with_nulls(selected_keys(root, plan))?));
        }
        let mut method = choose(self.options.method, working.as_ref())?;
        if let (Method::Fo | Method::Ptime, Some(query)) = (method, working) {
            match direct::split(compiled, self.engine.dialect()) {
                Ok(split) => return self.directly(&split, &query, method),
                Err(error) if self.options.method != Method::Auto => return Err(error),
                Err(_) => method = Method::Sat,
            }
        }
        let split = sql::split::split(compiled, &[], self.engine.dialect())?;
        let (rest, mut worlds) = self.run(&split)?;
        let table = rest.root(&mut worlds)?;
        if let Some(tie) = worlds.ties.values().find(|tie| !tie.contenders.is_empty()) {
            let what = format!("--share with --engine, where rows tie under {},", tie.place);
            return Err(Error::refused(what, "the share counts whole rows, so read the tables with --data"));
        }
        let mut root = root::decide(compiled, table, self.options.question(plan), method, false, &mut worlds)?;
        shares::add(&mut root, compiled, &mut worlds)?;
        Ok(root.decided)
    }

    fn run<'s>(&mut self, split: &'s Split) -> Result<(Rest<'s>, Worlds<'a>)>
    where
        'a: 's,
    {
        self.engine.expect_steps(self.control)?;
        let (columns, mut marks) = (self.fetch(&split.statement, &split.types)?, Marks::default());
        let (parts, blocks, chances) = decode(split, &columns, &mut marks)?;
        let lineage = Lineage::new(blocks);
        if self.options.method == Method::Enumerate {
            check_enumerable(&lineage)?;
        }
        self.notes.clone_from(&split.notes);
        let effort = if self.options.method == Method::Enumerate { Effort::exhaustive() } else { self.options.effort };
        let mut worlds = Worlds::new(lineage, effort, self.control);
        worlds.chances = chances;
        Ok((Rest::new(self.compiled, split, parts, marks), worlds))
    }

    /// The first-order or the polynomial method, on the witnesses.
    fn directly(&mut self, split: &Split, query: &Query, method: Method) -> Result<Decided> {
        let (rest, mut worlds) = self.run(split)?;
        let halves = rest.halves(&mut worlds)?;
        let (columns, is_certain) = direct::decide(self.compiled.root(), query, halves, method, &worlds)?;
        by_rows(&columns, &is_certain, Question::Both, method)
    }

    /// The answers by one statement, if there is one.
    fn first_order(&mut self, verdict: &Verdict) -> Result<Option<Decided>> {
        let (plan, question) = (&self.compiled.plan, self.options.question(&self.compiled.plan));
        let applies = verdict.class == Class::Fo && matches!(self.options.method, Method::Auto | Method::Fo);
        let Some(first_order) = FirstOrder::of(self.compiled).filter(|_| applies) else { return Ok(None) };
        let Ok(statement) = sql::first_order::statement(plan, &first_order, self.engine.dialect(), Some(question))
        else {
            return Ok(None);
        };
        if !self.checks().with_nulls(first_order.assumed.clone())?.is_empty() {
            return Ok(None);
        }
        let mut columns = self.fetch(&statement, &[plan.types(), &[DataType::Int64]].concat())?;
        let is_certain = ones(columns.pop())?;
        Ok(Some(Decided { left_out: self.unasked(), ..by_rows(&columns, &is_certain, question, Method::Fo)? }))
    }

    /// The ranges by one statement, unless there is none or a measure may be NULL: it does not tell in which repairs.
    fn closed_ranges(&mut self) -> Result<Option<Decided>> {
        let (compiled, plan) = (self.compiled, &self.compiled.plan);
        let with_status = self.options.question(plan) != Question::Certain;
        if self.options.method != Method::Auto || sql::ranges::obstacle(compiled, with_status).is_some() {
            return Ok(None);
        }
        let mut types =
            plan.result.map_or(Vec::new(), |result| plan.occurrences[result].types.iter().map(logical_type).collect());
        types.extend(std::iter::repeat_n(DataType::Int64, 1 + usize::from(with_status)));
        let flags = sql::ranges::Flags { with_nulls: true, with_status };
        let Ok(statement) = sql::ranges::statement(compiled, self.engine.dialect(), flags) else { return Ok(None) };
        let mut columns = self.fetch(&statement, &types)?;
        let is_certain = if with_status { ones(columns.pop())? } else { Bits::all(columns[0].len()) };
        if ones(columns.pop())?.count() > 0 {
            return Ok(None);
        }
        let statuses = (0..is_certain.bound())
            .map(|row| Status { certain: Some(is_certain.has(row)), possible: Some(true) })
            .collect();
        let left_out = if with_status { Uncertain::default() } else { self.unasked() };
        Ok(Some(Decided {
            left_out,
            wide: wide(&plan.measures, &columns)?,
            ..Decided::of_set(columns, statuses, Method::Fo)
        }))
    }
}

/// The rows in which some range is wider than one value.
fn wide(measures: &[bool], columns: &[Column]) -> Result<Vec<bool>> {
    let (mut wide, mut place) = (vec![false; columns[0].len()], 0);
    for &is_measure in measures {
        if is_measure {
            let compare = make_comparator(&columns[place].array()?, &columns[place + 1].array()?, Default::default())?;
            wide.iter_mut().enumerate().for_each(|(row, wide)| *wide |= compare(row, row).is_ne());
        }
        place += 1 + usize::from(is_measure);
    }
    Ok(wide)
}

/// The rows at which a column of flags is 1.
fn ones(flags: Option<Column>) -> Result<Bits> {
    let flags = flags.map_or(Ok(arrow::array::new_empty_array(&DataType::Int64)), |flags| flags.array())?;
    let values = flags.as_primitive::<Int64Type>();
    Ok(Bits::from_fn(values.len(), |row| values.value(row) == 1))
}

/// The distinct rows. Each is possible, and certain if one of its copies is marked.
fn by_rows(columns: &[Column], is_certain: &Bits, question: Question, method: Method) -> Result<Decided> {
    let (numbers, firsts) = distinct_rows(&codes_of(columns)?, is_certain.bound());
    let certain = numbers.take_then(&[], is_certain).set();
    let status = |answer| Status {
        certain: (question != Question::Possible).then(|| certain.has(answer)),
        possible: Some(true),
    };
    Ok(Decided::of_set(
        columns.iter().map(|column| column.take(&firsts)).collect::<Result<_>>()?,
        (0..firsts.len()).map(status).collect(),
        method,
    ))
}
