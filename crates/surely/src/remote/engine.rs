//! Answers a query inside an engine, fetching only what must be decided here.

use std::collections::HashMap;

use arrow::array::{AsArray, make_comparator};
use arrow::datatypes::{DataType, Int64Type};
use datafusion_expr::Expr;
use surely_plan::Compiled;
use surely_plan::aggregation::Aggregation;
use surely_plan::bind;
use surely_plan::classify::Verdict;
use surely_plan::conjunction::Conjunction;
use surely_plan::program::type_of;
use surely_plan::rewrite::sql::{self, Statement};
use surely_plan::rewrite::{FirstOrder, selected_keys, with_null_keys};
use surely_plan::with_keyed_picks;
use surely_solve::columns::{Bits, Codes};
use surely_solve::sat::{Question, Status};
use surely_solve::{Blocks, Control, Label, Lineage, Relation};
use surely_source::cells::text;
use surely_source::column::{Column, codes_of, distinct_rows, joined, scale};
use surely_source::remote::{Engine, connect, tables_of};
use surely_source::types::logical_type;
use surely_source::{Catalog, counted};
use surely_theory::{Query, Var};

use crate::answers::Uncertain;
use crate::operators::{self, Table};
use crate::run::method::{check_enumerable, check_method, choose};
use crate::run::{self, Decided, root, sets};
use crate::stored::rivals;
use crate::worlds::{Effort, Worlds};
use crate::{Answers, Class, Error, Method, Options, Result};
use surely_plan::plan::{Aggregate, Function, Grouping};

struct Remote<'a> {
    engine: &'a dyn Engine,
    compiled: &'a Compiled,
    options: &'a Options,
    control: &'a Control,
    fetched: usize,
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
    let plan = bind::bind(query, &catalog, bind::Tables::Needed, options.strict_limit, control)?;
    let compiled = Compiled::new(with_keyed_picks(plan))?;
    let verdict = Verdict::of(&compiled);
    check_method(options.method, &verdict)?;
    control.begin(format!("waiting for {}", engine.label()), 0);
    let mut remote = Remote { engine: &*engine, compiled: &compiled, options, control, fetched: 0 };
    let decided = match compiled.aggregation()? {
        Some(aggregation) => remote.ranges(aggregation)?,
        None => remote.sets(&verdict)?,
    };
    let (notes, ties) = remote.check_tables()?;
    let mut answers = run::finish::finish(&compiled.plan, &decided, verdict.class, options, control)?;
    answers.warnings.splice(..0, compiled.plan.notes.iter().cloned().chain(notes));
    (answers.ties, answers.fetched) = (ties, Some(remote.fetched));
    Ok(answers)
}

impl Remote<'_> {
    fn statement(&self) -> Statement<'_> {
        Statement::new(&self.compiled.plan, self.engine.dialect())
    }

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

    /// The one row of a statement that counts: a number, and perhaps an example.
    fn count(&self, sql: &str, with_example: bool) -> Result<(usize, String)> {
        let batches = self.engine.fetch(
            sql,
            &[DataType::Int64, DataType::Utf8View][..1 + usize::from(with_example)],
            self.control,
        )?;
        let row = batches
            .iter()
            .find(|batch| batch.num_rows() > 0)
            .ok_or_else(|| Error::data(format!("{}: a count gave no row", self.engine.label())))?;
        Ok((
            row.column(0).as_primitive::<Int64Type>().value(0) as usize,
            text(row.column(row.num_columns() - 1), 0)?.unwrap_or_default(),
        ))
    }

    /// Checks what is declared consistent, and counts NULL keys and ties, as a local run does.
    fn check_tables(&self) -> Result<(Vec<String>, usize)> {
        let (mut notes, mut ties) = (Vec::new(), 0);
        for table in self.compiled.plan.tables.iter().filter(|table| table.key.is_some() && table.table.is_some()) {
            if !table.nulls_match && !table.key().is_empty() {
                let (nulls, _) = self.count(&self.statement().count_nulls(table, table.key())?, false)?;
                notes.extend((nulls > 0).then(|| rivals::null_key_note(table, nulls)));
            }
            if table.consistent || !table.prefer.is_empty() {
                let (conflicts, example) = self.count(&self.statement().count_conflicts(table)?, true)?;
                if table.consistent && conflicts > 0 {
                    let (name, keys) = (&table.name, counted(conflicts, "key"));
                    return Err(Error::data(format!(
                        "{name} is declared consistent, but has rival rows under {keys}, such as ({example})"
                    )));
                }
                ties += conflicts;
            }
        }
        Ok((notes, ties))
    }

    /// Of some key columns, by table, those that hold a NULL.
    fn with_nulls(&self, columns: Vec<(usize, usize)>) -> Result<Vec<(usize, usize)>> {
        let has_nulls = |(table, column): (usize, usize)| {
            let (nulls, _) =
                self.count(&self.statement().count_nulls(&self.compiled.plan.tables[table], &[column])?, false)?;
            Ok((nulls > 0).then_some((table, column)))
        };
        columns.into_iter().map(has_nulls).filter_map(Result::transpose).collect()
    }

    fn sets(&mut self, verdict: &Verdict) -> Result<Decided> {
        let (compiled, dialect, question) =
            (self.compiled, self.engine.dialect(), self.options.question(&self.compiled.plan));
        let plan = &compiled.plan;
        let first_order = FirstOrder::of(compiled)
            .filter(|_| verdict.class == Class::Fo && matches!(self.options.method, Method::Auto | Method::Fo));
        if let Some(first_order) = first_order
            && self.with_nulls(first_order.assumed.clone())?.is_empty()
        {
            let mut columns = self.fetch(
                &sql::first_order::statement(plan, &first_order, dialect, Some(question))?,
                &[plan.types(), &[DataType::Int64]].concat(),
            )?;
            let is_certain = ones(columns.pop())?;
            return Ok(Decided { left_out: self.unasked(), ..by_rows(&columns, &is_certain, question, Method::Fo)? });
        }
        let conjunction = Some(compiled.root()).filter(|_| verdict.class != Class::Unclassified);
        let working = conjunction
            .map(|own| Ok::<_, Error>(with_null_keys(own, plan, &self.with_nulls(selected_keys(own, plan))?)))
            .transpose()?;
        let method = choose(self.options.method, working.as_ref())?;
        let direct = conjunction.zip(working).filter(|_| matches!(method, Method::Fo | Method::Ptime));
        let variables = direct.iter().flat_map(|(own, _)| own.variables.iter().filter(|variable| variable.is_needed()));
        let extra: Vec<&Expr> = variables.map(|variable| &variable.members[0].1).collect();
        let extra_types =
            extra.iter().map(|expr| Ok(logical_type(&type_of(expr, plan)?))).collect::<Result<Vec<_>>>()?;
        let (mut columns, facts, lineage) = self.witnesses(&extra, [plan.types().to_vec(), extra_types].concat())?;
        let values = codes_of(&columns.split_off(plan.types().len()))?;
        if let Some((conjunction, query)) = direct {
            return by_rows(
                &columns,
                &self.decide_directly(conjunction, &query, values, &facts, &lineage.blocks, method)?,
                Question::Both,
                method,
            );
        }
        let rows = Table { literals: facts.clone(), ..Table::clean(columns, facts[0].len()) };
        Ok(root::decide(compiled, rows, question, method, false, &mut self.worlds(lineage))?.decided)
    }

    /// Which witnesses belong to a certain answer. The atoms' relations are the projections of the open witnesses.
    fn decide_directly(
        &self,
        conjunction: &Conjunction,
        query: &Query,
        values: Vec<Codes>,
        facts: &[Codes],
        blocks: &Blocks,
        method: Method,
    ) -> Result<Bits> {
        let vars = (0..conjunction.variables.len())
            .filter(|&var| conjunction.variables[var].is_needed())
            .map(|var| Label::Var(Var(var)));
        let all = Relation::new(
            facts[0].len(),
            vars.zip(values).chain((0..).map(Label::Fact).zip(facts.iter().cloned())).collect(),
        );
        let mut is_certain = all.clean();
        let open = all.filter(&is_certain.complement());
        let atoms = query.atoms.iter().enumerate().map(|(atom, shape)| {
            let own = open
                .project(|label| {
                    label == Label::Fact(atom) || matches!(label, Label::Var(var) if shape.vars().contains(&var))
                })
                .distinct();
            let mut order: Vec<u32> = (0..own.len() as u32).collect();
            order.sort_by_key(|&row| own[Label::Fact(atom)][row as usize].wrapping_sub(1));
            own.take(&order)
        });
        let (certain, _) =
            sets::directly(query, &Vec::from_iter(atoms), blocks, method, Question::Certain, self.control)?;
        is_certain.combine(&all.matching(&certain), |a, b| a | b);
        Ok(is_certain)
    }

    /// The columns of values, the columns of facts, and the blocks that those come from.
    fn witnesses(&mut self, extra: &[&Expr], mut types: Vec<DataType>) -> Result<(Vec<Column>, Vec<Codes>, Lineage)> {
        let (values, (statement, facts)) =
            (types.len(), sql::witnesses::statement(self.compiled, extra, self.engine.dialect())?);
        types.resize(values + facts, DataType::Utf8View);
        let mut columns = self.fetch(&statement, &types)?;
        let names = columns.split_off(values).iter().map(Column::array).collect::<Result<Vec<_>>>()?;
        // Sorted, so that the numbering does not depend on the order in which the rows came.
        let parse = |name| {
            let [table, size, nth, key] = <[&str; 4]>::try_from(Vec::from_iter(str::splitn(name, 4, ':'))).ok()?;
            Some(((table, key, size.parse::<u32>().ok()?), nth.parse::<u32>().ok()?.checked_sub(1)?))
        };
        let mut known: Vec<_> = names
            .iter()
            .flat_map(|names| names.as_string_view().iter().flatten())
            .filter_map(parse)
            .map(|fact| fact.0)
            .collect();
        known.sort_unstable();
        known.dedup();
        let mut blocks = Blocks::default();
        let firsts: HashMap<_, u32> = known.into_iter().map(|block| (block, blocks.add(block.2 as usize).0)).collect();
        let number = |name| parse(name).filter(|(block, nth)| *nth < block.2).map(|(block, nth)| firsts[&block] + nth);
        let facts = names.iter().map(|names| {
            names.as_string_view().iter().map(|name| name.map_or(Some(0), number)).collect::<Option<Codes>>()
        });
        let facts = facts
            .collect::<Option<_>>()
            .ok_or_else(|| Error::data(format!("{}: the result is malformed", self.engine.label())))?;
        let lineage = Lineage::new(blocks);
        if self.options.method == Method::Enumerate {
            check_enumerable(&lineage)?;
        }
        Ok((columns, facts, lineage))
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
        let mut columns = self.fetch(&sql::ranges::statement(compiled, self.engine.dialect(), flags)?, &types)?;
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

    fn ranges(&mut self, aggregation: &Aggregation) -> Result<Decided> {
        if let Some(decided) = self.closed_ranges()? {
            return Ok(decided);
        }
        let (compiled, plan) = (self.compiled, &self.compiled.plan);
        let mut types = aggregation.value_types(plan);
        let arguments = types.split_off(aggregation.groups);
        for (aggregate, argument) in aggregation.aggregates.iter().zip(&arguments) {
            let is_summed = !aggregate.distinct && !matches!(aggregate.function, Function::Minimum | Function::Maximum);
            let total = match argument {
                _ if !is_summed => argument.clone(),
                _ if aggregate.function == Function::Count => DataType::Int64,
                _ if argument.is_floating() => DataType::Float64,
                _ => DataType::Decimal128(38, scale(argument)),
            };
            types.extend([total, DataType::Int64]);
        }
        let (columns, facts, lineage) = self.witnesses(&[], types)?;
        let sizes = columns[aggregation.groups..].chunks(2).map(|pair| {
            Ok(pair[1].array()?.as_primitive::<Int64Type>().values().iter().map(|&count| count.into()).collect())
        });
        let sizes: Vec<Vec<i128>> = sizes.collect::<Result<_>>()?;
        let aggregates = aggregation.aggregates.iter().zip((aggregation.groups..).step_by(2));
        let aggregates =
            aggregates.map(|(aggregate, column)| Aggregate { arguments: vec![column], ..aggregate.clone() }).collect();
        let grouping =
            Grouping { input: aggregation.input, groups: (0..aggregation.groups).collect(), aggregates, is_top: true };
        let (rows, worlds) =
            (Table { literals: facts.clone(), ..Table::clean(columns, facts[0].len()) }, &mut self.worlds(lineage));
        let groups = operators::aggregate::apply(rows, &grouping, Some(&sizes), worlds)?;
        let (table, method) =
            (operators::root_over(compiled, groups, false, worlds)?, choose(self.options.method, None)?);
        Ok(root::decide(compiled, table, self.options.question(plan), method, false, worlds)?.decided)
    }

    fn worlds(&self, lineage: Lineage) -> Worlds<'_> {
        let effort = if self.options.method == Method::Enumerate { Effort::exhaustive() } else { self.options.effort };
        Worlds::new(lineage, effort, self.control)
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
