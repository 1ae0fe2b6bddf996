//! The least sum among the repairs that have one of some terms.

use super::checked::add;
use super::component::Least;
use super::sum::Sum;
use crate::{Control, Result};

/// `None` if no repair has one. No repair at all has a sum below `floor`.
///
/// Forces each needed term in turn, by a reward that outweighs everything else. The most promising go first, and the
/// first is seldom bettered.
pub(super) fn least(
    sum: &Sum,
    mut weights: Vec<i128>,
    needed: &[usize],
    floor: i128,
    control: &Control,
) -> Result<Option<Least>> {
    let reward = weights.iter().try_fold(1, |reward, weight| add(reward, weight.saturating_abs()))?;
    let bounds = sum.bounds_with(needed, &weights).into_iter().zip(needed);
    let mut candidates = Vec::from_iter(bounds.filter_map(|(bound, &term)| Some((bound?.max(floor), term))));
    candidates.sort_unstable();
    let mut best: Option<Least> = None;
    for (bound, term) in candidates {
        if best.as_ref().is_some_and(|best| best.0 <= bound) {
            break;
        }
        weights[term] = add(weights[term], -reward)?;
        let (value, choices) = sum.least(&weights)?;
        weights[term] += reward;
        let Some(choices) = choices.filter(|_| control.check().is_ok()) else { return Ok(Some((bound, None))) };
        if sum.present(&choices)[term] {
            let value = add(value, reward)?;
            if best.as_ref().is_none_or(|best| value < best.0) {
                best = Some((value, Some(choices)));
            }
        }
    }
    Ok(best)
}
