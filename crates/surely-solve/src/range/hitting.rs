//! Reductions of a hitting set: the lightest elements among which every set has one.

use crate::Control;
use crate::columns::{Bits, Lists};

/// Supersets are not sought among more candidates than this, which keeps a round linear.
const MOST_CANDIDATES: usize = 1 << 12;

/// The elements that some best solution has, and the sets that are left to hit.
pub(super) fn reduce(mut sets: Vec<Vec<u32>>, weights: &[i128], control: &Control) -> (Bits, Lists<u32>) {
    let mut taken = Bits::none(weights.len());
    for set in &mut sets {
        set.sort_unstable();
        set.dedup();
    }
    let size = |sets: &[Vec<u32>]| sets.iter().map(Vec::len).sum::<usize>();
    loop {
        let before = size(&sets);
        sets.iter().filter(|set| set.len() == 1).for_each(|set| _ = taken.insert(set[0] as usize));
        sets.retain(|set| !set.iter().any(|&element| taken.has(element as usize)));
        if sets.is_empty() || control.expired() {
            break;
        }
        sets.sort_unstable();
        sets.dedup();
        drop_supersets(&mut sets, weights.len());
        drop_dominated(&mut sets, weights);
        if size(&sets) >= before - before / 32 {
            break;
        }
    }
    (taken, sets.into_iter().collect())
}

/// Whatever hits a set hits its supersets.
fn drop_supersets(sets: &mut Vec<Vec<u32>>, elements: usize) {
    let family = Family::new(sets.iter().map(|set| set.iter().copied()).collect(), elements);
    let mut is_dropped = vec![false; sets.len()];
    for set in 0..sets.len() {
        if !is_dropped[set] {
            family.supersets(set).for_each(|other| is_dropped[other] = true);
        }
    }
    let mut is_dropped = is_dropped.into_iter();
    sets.retain(|_| is_dropped.next() == Some(false));
}

/// An element is needless if another that is no heavier hits all its sets.
fn drop_dominated(sets: &mut [Vec<u32>], weights: &[i128]) {
    let pairs = sets.iter().zip(0..).flat_map(|(set, number)| set.iter().map(move |&element| (element, number)));
    let family = Family::new(Lists::group(weights.len(), pairs), sets.len());
    let mut is_dropped = vec![false; weights.len()];
    for element in 0..weights.len() {
        is_dropped[element] = family.supersets(element).any(|own| !is_dropped[own] && weights[own] <= weights[element]);
    }
    sets.iter_mut().for_each(|set| set.retain(|&element| !is_dropped[element as usize]));
}

/// Ascending lists, indexed for the search of supersets.
struct Family {
    lists: Lists<u32>,
    /// For each item, the lists that have it.
    owners: Lists<u32>,
    /// For each list, a bit for each of its items, modulo 64.
    signatures: Vec<u64>,
}

impl Family {
    fn new(lists: Lists<u32>, items: usize) -> Family {
        let pairs = lists.iter().zip(0..).flat_map(|(list, number)| list.iter().map(move |&item| (item, number)));
        let signatures = lists.iter().map(|list| list.iter().fold(0, |bits, item| bits | 1 << (item % 64))).collect();
        Family { owners: Lists::group(items, pairs), signatures, lists }
    }

    /// Other lists that have all the items of one. None if it is empty.
    fn supersets(&self, list: usize) -> impl Iterator<Item = usize> {
        let items = &self.lists[list];
        let candidates = items.iter().map(|&item| &self.owners[item as usize]).min_by_key(|owners| owners.len());
        candidates.into_iter().flatten().take(MOST_CANDIDATES).map(|&other| other as usize).filter(move |&other| {
            other != list
                && self.signatures[list] & !self.signatures[other] == 0
                && items.iter().all(|item| self.lists[other].binary_search(item).is_ok())
        })
    }
}
