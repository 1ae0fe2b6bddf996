//! The search takes arithmetic to keep or reverse the order of values. With NaN and the infinities it does neither.

use arrow::datatypes::DataType;
use surely_source::Result;

use super::families::Kind;
use super::repair::Repair;
use super::state::Worlds;
use super::values::{Unknown, numbers};

impl Worlds<'_> {
    /// For each unknown, with the repairs in which a search found it extreme: whether the search passed through an
    /// operation on floats that is not finite there. If none is, none is in between, and so each is monotone.
    pub(super) fn passes_non_finite(&self, found: &[(Unknown, &[Repair])]) -> Result<Vec<bool>> {
        let (mut cases, mut owners) = (Vec::new(), Vec::new());
        for (owner, &(unknown, repairs)) in found.iter().enumerate() {
            for step in self.float_steps(unknown) {
                cases.extend(repairs.iter().map(|repair| (step, repair)));
            }
            owners.resize(cases.len(), owner);
        }
        let mut passes = vec![false; found.len()];
        for (owner, value) in owners.into_iter().zip(numbers(&self.evaluate(&cases, &DataType::Float64)?)) {
            passes[owner] |= value.is_some_and(|value| !value.is_finite());
        }
        Ok(passes)
    }

    /// The operations on floats that a search for an unknown's extremes takes to be monotone.
    fn float_steps(&self, unknown: Unknown) -> Vec<Unknown> {
        let (family, member) = self.member(unknown);
        match &family.kind {
            Kind::Computed(computed) => computed.monotone_argument(member).map_or(Vec::new(), |inner| {
                let mut steps = self.float_steps(inner);
                steps.extend((family.data_type.is_floating() && computed.shape.may_misplace_nan()).then_some(unknown));
                steps
            }),
            Kind::Gathered(choice) if choice.aggregate.is_none() => {
                let alternatives = choice.spans[member].clone().filter_map(|row| choice.arguments[0].unknown(row));
                alternatives.flat_map(|inner| self.float_steps(inner)).collect()
            }
            _ => Vec::new(),
        }
    }
}
