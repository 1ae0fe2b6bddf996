//! `UNION ALL`: the rows of one table after another.

use arrow::datatypes::DataType;
use surely_solve::columns::Codes;
use surely_source::Result;

use super::table::Table;
use crate::worlds::Values;

pub(crate) fn apply(inputs: &[&Table], types: &[DataType]) -> Result<Table> {
    let column = |(i, data_type)| {
        Values::concat(&Vec::from_iter(inputs.iter().map(|input: &&Table| Values::clone(&input.columns[i]))), data_type)
    };
    let padded = |own: &dyn Fn(usize) -> Option<Codes>| {
        Codes::concat(&Vec::from_iter(
            (0..inputs.len()).map(|side| own(side).unwrap_or(Codes::zeros(inputs[side].len))),
        ))
    };
    let width = inputs.iter().map(|input| input.literals.len()).fold(0, usize::max);
    let origins = inputs.iter().enumerate().flat_map(|(side, input)| input.origins.iter().map(move |own| (side, own)));
    Ok(Table {
        len: inputs.iter().map(|input| input.len).sum(),
        columns: types.iter().enumerate().map(column).collect::<Result<_>>()?,
        literals: (0..width).map(|i| padded(&|side| inputs[side].literals.get(i).cloned())).collect(),
        origins: origins
            .map(|(own, (table, rows))| (*table, padded(&|side| (side == own).then(|| rows.clone()))))
            .collect(),
    })
}
