//! Weighted MaxSAT by core-guided resolution (MaxRes), for what variable elimination leaves.
//!
//! Each core raises a proven lower bound, so there is always something true to report at a deadline.

use super::checked::add;
use super::component::{Component, Least};
use crate::sat::encoding::Encoding;
use crate::{Control, Result, Stop};

/// With `effort`, gives up after about as much work as so many conflicts take.
pub(super) fn least(component: &Component, effort: Option<i32>, control: &Control) -> Result<Least> {
    let mut encoding = Encoding::new(&component.circuit, control, true);
    encoding.allow(effort.map(|effort| effort as usize + component.terms.len() / 4));
    // Each wish is a literal, and the price of its being false.
    let (mut wishes, mut lower) = (Vec::new(), component.trivial_bound()?);
    for (witnesses, weight) in component.terms() {
        let present = encoding.disjunction(witnesses);
        wishes.push((if weight > 0 { -present } else { present }, weight.checked_abs().ok_or(Stop::Overflow)?));
    }
    // Dear wishes first, so that cores are not worn down a cheap wish at a time.
    let mut floor = wishes.iter().map(|wish| wish.1).max().unwrap_or(0) / 2 + 1;
    let mut cores: Vec<(Vec<i32>, i128)> = Vec::new();
    while !control.expired() {
        let assumed: Vec<i32> = wishes.iter().filter(|wish| wish.1 >= floor).map(|wish| wish.0).collect();
        match encoding.solve(&assumed, None) {
            None => break,
            Some(false) => {
                let mut core: Vec<usize> =
                    (0..wishes.len()).filter(|&i| wishes[i].1 >= floor && encoding.failed(wishes[i].0)).collect();
                shrink(&mut encoding, &wishes, &mut core);
                let price = core.iter().map(|&i| wishes[i].1).min().expect("a repair exists, so a core has a wish");
                lower = add(lower, price)?;
                core.iter().for_each(|&i| wishes[i].1 -= price);
                cores.push((core.iter().map(|&i| wishes[i].0).collect(), price));
            }
            Some(true) => {
                let choices = encoding.choices();
                let upper = component.cost(&choices)?;
                if upper == lower {
                    return Ok((lower, Some(choices)));
                }
                if cores.is_empty() {
                    floor = wishes.iter().map(|wish| wish.1).filter(|&price| price < floor).max().unwrap_or(0) / 2 + 1;
                }
                for (core, price) in cores.drain(..) {
                    wishes.extend(resolve(&mut encoding, &core).into_iter().map(|wish| (wish, price)));
                }
                // No best repair pays more than this one does.
                for (wish, _) in wishes.extract_if(.., |wish| wish.1 > upper.saturating_sub(lower)) {
                    encoding.clause([wish]);
                }
                wishes.retain(|wish| wish.1 > 0);
            }
        }
    }
    Ok((lower, None))
}

/// Drops the wishes that a core is quickly seen not to need.
fn shrink(encoding: &mut Encoding, wishes: &[(i32, i128)], core: &mut Vec<usize>) {
    core.sort_by_key(|&i| wishes[i].1);
    let mut at = 0;
    while at < core.len() && (3..200).contains(&core.len()) {
        let rest: Vec<i32> = core.iter().filter(|&&i| i != core[at]).map(|&i| wishes[i].0).collect();
        if encoding.solve(&rest, Some(200)) == Some(false) {
            core.remove(at);
            core.retain(|&i| encoding.failed(wishes[i].0));
        } else {
            at += 1;
        }
    }
}

/// One wish of a core has been paid for. The new wishes are broken once for each further one that is.
fn resolve(encoding: &mut Encoding, core: &[i32]) -> Vec<i32> {
    encoding.clause(core.iter().map(|wish| -wish));
    let (mut level, mut wishes) = (core.to_vec(), Vec::new());
    while level.len() > 1 {
        let mut next = Vec::new();
        for pair in level.chunks(2) {
            next.push(encoding.all_of(pair));
            if let [a, b] = *pair {
                wishes.push(-encoding.all_of(&[-a, -b]));
            }
        }
        level = next;
    }
    wishes
}
