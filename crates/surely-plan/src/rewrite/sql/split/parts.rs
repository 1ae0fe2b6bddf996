//! The parts travel as one result, so that the engine does each step once and on one state of the tables.

use arrow::datatypes::DataType;
use surely_source::remote::Dialect;
use surely_source::types::logical_type;

use super::tasks::{Part, PartId};
use crate::rewrite::sql::select::Select;

/// The query for a part.
#[derive(Default)]
pub(super) struct Shipment {
    pub values: Vec<(String, DataType)>,
    pub facts: Vec<String>,
    pub marks: Vec<String>,
    /// The clauses other than the select list.
    pub rows: Select,
}

pub(super) struct Parts {
    pub types: Vec<DataType>,
    pub parts: Vec<Part>,
    /// For each part: its clauses, and what it puts in each column that it uses.
    queries: Vec<(Select, Vec<(usize, String)>)>,
}

impl Parts {
    pub fn new() -> Parts {
        Parts { types: vec![DataType::Int64], parts: Vec::new(), queries: Vec::new() }
    }

    /// Parts share the columns of a type.
    pub fn add(&mut self, Shipment { values, facts, marks, rows }: Shipment) -> PartId {
        let (number, types) = (self.parts.len(), &mut self.types);
        let mut used = vec![(0, number.to_string())];
        let mut place = |(value, data_type): (String, DataType)| {
            let data_type = logical_type(&data_type);
            let is_free = |column: &usize| types[*column] == data_type && used.iter().all(|own| own.0 != *column);
            let column = (0..types.len()).find(is_free).unwrap_or(types.len());
            if column == types.len() {
                types.push(data_type);
            }
            used.push((column, value));
            column
        };
        let values = values.into_iter().map(&mut place).collect();
        let [facts, marks] =
            [facts, marks].map(|names| names.into_iter().map(|name| place((name, DataType::Utf8View))).collect());
        self.parts.push(Part { values, facts, marks });
        self.queries.push((rows, used));
        PartId(number)
    }

    /// The statement's last `SELECT`.
    pub fn united(&mut self, dialect: Dialect) -> String {
        let selects = std::mem::take(&mut self.queries).into_iter().map(|(rows, used)| {
            let mut values = Vec::from_iter(self.types.iter().map(|data_type| dialect.cast("NULL", data_type)));
            used.into_iter().for_each(|(column, value)| values[column] = value);
            let columns = values.iter().zip(0..).map(|(value, column)| format!("{value} AS c{column}")).collect();
            format!("{:#}", Select { columns, ..rows })
        });
        Vec::from_iter(selects).join("\nUNION ALL\n")
    }
}
