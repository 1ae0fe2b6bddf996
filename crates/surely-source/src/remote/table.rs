//! A table of a database, as a source of rows. A column is fetched when it is first needed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use surely_solve::Control;

use super::dialect::Dialect;
use super::engine::{Engine, qualified, rows};
use super::fetched::Fetched;
use super::stored::{Column, Conversion, Form, Stored};
use crate::column::joined;
use crate::foreign::{Faithful, Foreign};
use crate::source::reading::{Kind, Reading};
use crate::source::typed::{Sink, Typed};
use crate::{Error, ErrorKind, Result};

const PARTITION: usize = 1 << 16;

#[derive(Clone)]
pub struct RemoteTable {
    pub(super) engine: Arc<dyn Engine>,
    pub(super) path: Vec<String>,
    pub(super) key: Vec<String>,
}

struct Opened {
    engine: Arc<dyn Engine>,
    /// Its name in SQL.
    table: String,
    stored: Stored,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    fetched: Fetched,
    /// The columns that were fetched as text because of a value that their type here lacks, with that value.
    special: BTreeMap<usize, String>,
}

impl RemoteTable {
    /// Whether a word can stand before a name of the table that has so many parts.
    pub fn is_in(&self, database: &str, parts: usize) -> bool {
        (parts == 2 || self.engine.dialect() == Dialect::DuckDb) && self.engine.database().to_lowercase() == database
    }

    pub fn open(&self, reading: &Reading, control: &Control) -> Result<Arc<dyn Typed>> {
        let table = qualified(self.engine.dialect(), &self.path)?;
        let (mut columns, withheld) = self.engine.describe(&table, control)?;
        if columns.is_empty() && !withheld.is_empty() {
            return Err(Error::data(format!("{}: permission denied for table {table}", self.engine.label())));
        }
        for column in &mut columns {
            let is_typed = column.form.get().is_some_and(|form| form.foreign.is_none());
            let form = match reading.types.get(&column.name.to_lowercase()) {
                Some(Kind::Text) => Form::text(),
                Some(Kind::Float) if !is_typed => Form { conversion: Conversion::Cast, ..Form::own(DataType::Float64) },
                _ => continue,
            };
            *column = Column::new(&column.name, Some(form));
        }
        let stored = Stored { path: self.path.clone(), key: self.key.clone(), columns, withheld };
        Ok(Arc::new(Opened { engine: self.engine.clone(), table, stored, state: Mutex::default() }))
    }
}

impl Opened {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn identifier(&self, column: usize) -> Result<String> {
        self.engine.dialect().identifier(&self.stored.columns[column].name)
    }

    fn form(&self, column: usize, control: &Control) -> Result<&Form> {
        let known = &self.stored.columns[column].form;
        if let Some(form) = known.get() {
            return Ok(form);
        }
        let measured = self.measured(column, control)?;
        Ok(known.get_or_init(|| measured))
    }

    /// The form of a number of any length: a decimal, if its values fit into one.
    fn measured(&self, column: usize, control: &Control) -> Result<Form> {
        let (name, in_postgres) = (self.identifier(column)?, self.engine.dialect() == Dialect::Postgres);
        let sizes = match in_postgres {
            true => format!("max(scale({name})), min(scale({name})), length(trunc(max(abs({name})))::text)"),
            false => format!("0, 0, max(length(ltrim(CAST({name} AS VARCHAR), '-')))"),
        };
        let sizes = rows::<3>(&*self.engine, &format!("SELECT {sizes} FROM {}", self.table), control)?.concat();
        // A column without values has no sizes.
        let [scale, least_scale, whole] = [0, 1, 2].map(|i| sizes[i].parse::<u32>().unwrap_or(1));
        if scale + whole > 38 {
            let faithful = if scale == least_scale { Faithful::Equality } else { Faithful::Display };
            return Ok(Form::foreign(Foreign::new("numeric with over 38 digits", faithful)));
        }
        Ok(match in_postgres {
            true => Form::own(DataType::Decimal128((scale + whole) as u8, scale as i8)),
            false => Form { conversion: Conversion::Cast, ..Form::own(DataType::Decimal128(38, 0)) },
        })
    }

    /// A value of a column that its type here lacks, if it has one.
    fn special_value(&self, column: usize, control: &Control) -> Result<Option<String>> {
        let (name, dialect) = (self.identifier(column)?, self.engine.dialect());
        let text = dialect.cast(&name, &DataType::Utf8View);
        let is_special = match (&self.form(column, control)?.data_type, dialect) {
            (DataType::Date32 | DataType::Timestamp(..), Dialect::DuckDb) => format!("NOT isfinite({name})"),
            (DataType::Date32 | DataType::Timestamp(..), Dialect::Postgres) => {
                format!("{name} < '0001-01-01' OR {name} >= '10000-01-01'")
            }
            (DataType::Decimal128(..), Dialect::Postgres) => format!("{text} IN ('NaN', 'Infinity', '-Infinity')"),
            _ => return Ok(None),
        };
        let sql = format!("SELECT {text} FROM {} WHERE {is_special} LIMIT 1", self.table);
        Ok(rows(&*self.engine, &sql, control)?.pop().map(|[value]| value))
    }

    /// Fetches some more columns, beside those that are here.
    fn fetch(&self, state: &mut State, new: &[usize], control: &Control) -> Result<()> {
        let columns = Vec::from_iter(state.fetched.columns.keys().chain(new).copied());
        let (mut selected, mut types, text) = (Vec::new(), Vec::new(), Form::text());
        for &column in &columns {
            let form = if state.special.contains_key(&column) { &text } else { self.form(column, control)? };
            selected.push(format!("{} AS c{column}", form.read(self.engine.dialect(), &self.identifier(column)?)));
            types.push(form.data_type.clone());
        }
        if columns.is_empty() {
            (selected, types) = (vec!["1".into()], vec![DataType::Int32]);
        }
        let name = self.stored.path.join(".");
        control.begin(format!("reading {name}"), 0);
        let sql = format!("SELECT {} FROM {}", selected.join(", "), self.table);
        let batches = self.engine.fetch(&sql, &types, control)?;
        let rows = batches.iter().map(|batch| batch.num_rows()).sum();
        let whole = |(i, column): (usize, usize)| {
            Ok((column, joined(&Vec::from_iter(batches.iter().map(|batch| batch.column(i).clone())), &types[i])?))
        };
        if state.fetched.extend(rows, columns.into_iter().enumerate().map(whole).collect::<Result<_>>()?)? {
            return Ok(());
        }
        let error = Error::data(format!("{}: {name} gave other rows when it was read again", self.engine.label()));
        Err(error.hint("store its rows in a table that does not change, or try again"))
    }
}

impl Typed for Opened {
    fn schema(&self) -> SchemaRef {
        let field = |column: &Column| {
            Field::new(&column.name, column.form.get().map_or(DataType::Null, |form| form.data_type.clone()), true)
        };
        Arc::new(Schema::new(Vec::from_iter(self.stored.columns.iter().map(field))))
    }

    fn settle(&self, column: usize, control: &Control) -> Result<Option<Foreign>> {
        Ok(self.form(column, control)?.foreign.clone())
    }

    fn load(&self, columns: &[usize], control: &Control) -> Result<Vec<(usize, String)>> {
        let state = &mut *self.state();
        let mut new = Vec::from_iter(columns.iter().copied().filter(|own| !state.fetched.columns.contains_key(own)));
        new.sort_unstable();
        new.dedup();
        if (!new.is_empty() || state.fetched.rows.is_none())
            && let Err(error) = self.fetch(state, &new, control)
        {
            let known = state.special.len();
            for &column in new.iter().filter(|_| matches!(error.kind(), ErrorKind::Data | ErrorKind::Query)) {
                let value = self.special_value(column, control).map_err(|_| error.clone())?;
                state.special.extend(value.map(|value| (column, value)));
            }
            if state.special.len() == known {
                return Err(error);
            }
            self.fetch(state, &new, control)?;
        }
        Ok(columns.iter().filter_map(|column| Some((*column, state.special.get(column)?.clone()))).collect())
    }

    fn partitions(&self, control: &Control) -> Result<Vec<usize>> {
        self.load(&[], control)?;
        let rows = self.state().fetched.rows.expect("loading counts the rows");
        Ok((0..rows).step_by(PARTITION).map(|start| PARTITION.min(rows - start)).collect())
    }

    fn read(&self, partition: usize, columns: &[usize], sink: Sink) -> Result<()> {
        self.load(columns, &Control::default())?;
        let (state, start) = (self.state(), partition * PARTITION);
        let rows = PARTITION.min(state.fetched.rows.expect("loading counts the rows") - start);
        let arrays: Vec<ArrayRef> = columns.iter().map(|own| state.fetched.columns[own].slice(start, rows)).collect();
        drop(state);
        sink(arrays, rows)
    }

    fn stored(&self) -> Option<&Stored> {
        Some(&self.stored)
    }
}
