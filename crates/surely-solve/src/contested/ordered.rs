//! Rivals in a table that is mostly stored in the order of its key, as one is that later loads were appended to.
//!
//! Only the rows that break the order, the *strays*, are sorted, and each is looked up among the others.

use std::ops::Range;

use rayon::prelude::*;

use crate::columns::{Lists, Packing, STRETCH, TASK};

/// Sorting pays while at most one row in so many is a stray.
const RAREST: usize = 8;

/// Consecutive rows whose keys never fall.
struct Run {
    rows: Range<usize>,
    first: u32,
    last: u32,
    /// The rows that have the key of the row before.
    repeats: Vec<Stray>,
}

/// A key above its row, so that they sort by both.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stray(u64);

impl Stray {
    fn new(key: u32, row: usize) -> Stray {
        Stray(u64::from(key) << 32 | row as u64)
    }

    fn key(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn row(self) -> u32 {
        self.0 as u32
    }
}

/// The groups by ascending key. `None` if too many rows are out of order.
pub(super) fn contested(keys: &Packing, rows: usize) -> Option<Lists<u32>> {
    let stretch = |number: usize| number * STRETCH..rows.min((number + 1) * STRETCH);
    let stretches = (0..rows.div_ceil(STRETCH)).into_par_iter().with_min_len(TASK / STRETCH);
    let candidates: Vec<Option<Run>> = stretches.map(|number| Run::of(keys, stretch(number))).collect();
    let (mut runs, mut strays, mut disordered) = (Vec::<Run>::new(), Vec::new(), Vec::new());
    for (number, candidate) in candidates.into_iter().enumerate() {
        let reached = runs.last().map(|run| run.last);
        match candidate.filter(|run| reached <= Some(run.first)) {
            Some(mut run) => {
                strays.extend((reached == Some(run.first)).then(|| Stray::new(run.first, run.rows.start)));
                strays.append(&mut run.repeats);
                runs.push(run);
            }
            None => disordered.push(stretch(number)),
        }
    }
    let count = strays.len() + disordered.iter().map(Range::len).sum::<usize>();
    if count > rows / RAREST {
        return None;
    }
    strays.reserve_exact(count - strays.len());
    for rows in disordered {
        keys.each(rows, |start, keys| strays.extend(keys.iter().zip(start..).map(|(&key, row)| Stray::new(key, row))));
    }
    strays.par_sort_unstable();
    // Each run gets the strays up to its last key. Those beyond all runs have only one another.
    let end_of = |run: usize| runs.get(run).map_or(strays.len(), |run| strays.partition_point(|s| s.key() <= run.last));
    let tasks = (0..runs.len() + 1).into_par_iter().fold_chunks(TASK / STRETCH, Lists::default, |mut groups, run| {
        let own = &strays[run.checked_sub(1).map_or(0, end_of)..end_of(run)];
        match runs.get(run) {
            _ if own.is_empty() => {}
            Some(run) => keys.each(run.rows.clone(), |start, keys| add_groups(&mut groups, own, start, keys)),
            None => add_groups(&mut groups, own, 0, &[]),
        }
        groups
    });
    Some(Lists::concat(&tasks.collect::<Vec<_>>()))
}

impl Run {
    /// Some rows of one stretch, if they are in order and few of them are repeats.
    fn of(keys: &Packing, rows: Range<usize>) -> Option<Run> {
        let mut run = None;
        keys.each(rows.clone(), |start, keys| {
            let neighbours = || keys.iter().zip(&keys[1..]);
            let stalls: u32 = neighbours().map(|(before, key)| u32::from(before >= key)).sum();
            if stalls == 0 || (stalls as usize <= 2 * keys.len() / RAREST && keys.is_sorted()) {
                let repeats = neighbours().zip(start + 1..).filter(|((before, key), _)| before == key);
                let repeats = repeats.take(stalls as usize).map(|((_, &key), row)| Stray::new(key, row)).collect();
                run = Some(Run { rows: rows.clone(), first: keys[0], last: keys[keys.len() - 1], repeats });
            }
        });
        run
    }
}

/// Adds the groups of some sorted strays, each with the first of a run's rows that has its key.
fn add_groups(groups: &mut Lists<u32>, strays: &[Stray], start: usize, keys: &[u32]) {
    for alike in strays.chunk_by(|a, b| a.key() == b.key()) {
        let (key, rows) = (alike[0].key(), alike.iter().map(|stray| stray.row()));
        let place = keys.partition_point(|&other| other < key);
        match (keys.get(place) == Some(&key), (start + place) as u32, alike) {
            (true, own, [only]) => groups.push([own.min(only.row()), own.max(only.row())]),
            (true, own, _) => {
                let earlier = alike.iter().take_while(|stray| stray.row() < own).count();
                groups.push(rows.clone().take(earlier).chain([own]).chain(rows.skip(earlier)));
            }
            (false, _, [_]) => {}
            (false, ..) => groups.push(rows),
        }
    }
}
