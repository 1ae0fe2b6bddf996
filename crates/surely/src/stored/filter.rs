//! Tests the batches of a scan.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::{BooleanBuffer, Buffer};
use arrow::datatypes::{DataType, Int32Type};
use surely_plan::program::Program;
use surely_solve::columns::Bits;
use surely_source::column::{cast, pick};

use super::coding::is_same;
use crate::Result;

/// A conjunction, for one batch after another.
pub(super) struct Filter<'a> {
    conditions: Vec<Condition<'a>>,
}

struct Condition<'a> {
    program: &'a Program,
    /// The latest dictionary that it was tried on, and which of its values pass.
    decided: Option<(ArrayRef, Vec<bool>)>,
}

impl<'a> Filter<'a> {
    pub fn new(programs: &'a [Program]) -> Filter<'a> {
        Filter { conditions: programs.iter().map(|program| Condition { program, decided: None }).collect() }
    }

    /// Of some rows of a batch, those that pass. A condition that fails on some row is tried again on just the rows
    /// that pass the others, so that `x <> 0 AND 1 / x > 1` is no error.
    pub fn passing(&mut self, input: &dyn Fn(usize) -> ArrayRef, mut passing: BooleanBuffer) -> Result<BooleanBuffer> {
        let inputs = |program: &Program| Vec::from_iter(program.inputs.iter().map(|reference| input(reference.column)));
        let mut failed = Vec::new();
        for condition in &mut self.conditions {
            match condition.test(&inputs(condition.program), passing.len()) {
                Ok(result) => passing = &passing & &result,
                Err(_) => failed.push(condition.program),
            }
        }
        for program in failed {
            let rows: Vec<u32> = passing.set_indices_u32().collect();
            let inputs = inputs(program).iter().map(|array| pick(array, &rows)).collect::<Result<Vec<_>>>()?;
            let results =
                if rows.is_empty() { BooleanBuffer::new_set(0) } else { truth(&program.run(&inputs, rows.len())?)? };
            let mut results = results.iter();
            passing = passing.iter().map(|passes| passes && results.next() == Some(true)).collect();
        }
        Ok(passing)
    }
}

impl Condition<'_> {
    /// A condition on one column with a dictionary is decided once for each value.
    fn test(&mut self, inputs: &[ArrayRef], len: usize) -> Result<BooleanBuffer> {
        let coded = if let [only] = inputs { only.as_dictionary_opt::<Int32Type>() } else { None };
        if let Some(coded) = coded.filter(|coded| coded.null_count() == 0) {
            let values = coded.values();
            self.decided.take_if(|decided| !is_same(&decided.0, values));
            // A value on which it fails may be in no row of this batch.
            if self.decided.is_none()
                && values.len() < len
                && let Ok(results) = self.program.run(std::slice::from_ref(values), values.len())
            {
                self.decided = Some((values.clone(), truth(&results)?.iter().collect()));
            }
            if let Some((_, results)) = &self.decided {
                let word = |keys| Bits::word(keys, |key: i32| results[key as usize]).to_le();
                let words = Vec::from_iter(coded.keys().values().chunks(64).map(word));
                return Ok(BooleanBuffer::new(Buffer::from_vec(words), 0, len));
            }
        }
        truth(&self.program.run(inputs, len)?)
    }
}

fn truth(array: &ArrayRef) -> Result<BooleanBuffer> {
    let array = cast(array, &DataType::Boolean)?;
    Ok(array
        .nulls()
        .map_or_else(|| array.as_boolean().values().clone(), |nulls| array.as_boolean().values() & nulls.inner()))
}
