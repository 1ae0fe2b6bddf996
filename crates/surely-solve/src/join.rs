//! Joins that project as early as they can.

use rayon::prelude::*;

use crate::columns::{Bits, Codes, Density, TASK, split_mut, tabulate};
use crate::{Control, Label, Relation, Result, Stop};

/// The most tuples that a relation may have.
const MOST: u64 = (1 << 31) - 1;

/// A test on columns of several relations, applied as soon as they are joined.
pub struct Condition<'a> {
    /// The columns that the test reads.
    pub needs: Vec<Label>,
    /// The tuples that pass.
    pub test: Box<Test<'a>>,
    /// For two relations, pairs of columns that narrow the search: two tuples can pass only if in some pair they have
    /// the same value, and not zero. `None` if there are no such columns.
    pub keys: Box<Keys<'a>>,
}

type Keys<'a> = dyn Fn(&Relation, &Relation) -> Option<Vec<[Codes; 2]>> + Sync + 'a;

type Test<'a> = dyn Fn(&Relation) -> Result<Bits> + Sync + 'a;

/// The natural join of all the relations, on the columns `keep` and those of facts and samples.
///
/// The result may hold repeats: [`Relation::reduced`] removes them.
pub fn join_all(
    mut relations: Vec<Relation>,
    keep: &[Label],
    conditions: &[Condition],
    control: &Control,
) -> Result<Relation> {
    let mut pending: Vec<&Condition> = conditions.iter().collect();
    while relations.len() < 2 {
        relations.push(Relation::new(1, Vec::new()));
    }
    while relations.len() > 1 {
        control.check()?;
        for i in 0..relations.len() {
            let others = |label| relations.iter().enumerate().any(|(j, other)| j != i && other.has(label));
            relations[i] = relations[i].project(|label| others(label) || is_needed(label, keep, &pending));
        }
        let (i, j) = next_pair(&relations, &pending);
        let (a, b) = (relations.remove(j), relations.remove(i));
        let (left, right) = if a.len() > b.len() { (a, b) } else { (b, a) };
        let ready = |condition: &mut &Condition| condition.needs.iter().all(|&l| left.has(l) || right.has(l));
        let ready: Vec<&Condition> = pending.extract_if(.., ready).collect();
        let wanted = |label| relations.iter().any(|other| other.has(label)) || is_needed(label, keep, &pending);
        let joined = join(&left, &right, wanted, &ready, control)?;
        relations.push(joined);
    }
    Ok(relations.swap_remove(0))
}

fn is_needed(label: Label, keep: &[Label], pending: &[&Condition]) -> bool {
    matches!(label, Label::Fact(_) | Label::Sample(_))
        || keep.contains(&label)
        || pending.iter().any(|condition| condition.needs.contains(&label))
}

/// Prefers a relation that only filters another, then an ear of the join's hypergraph, then the smallest result.
fn next_pair(relations: &[Relation], pending: &[&Condition]) -> (usize, usize) {
    let pairs: Vec<(usize, usize)> = (0..relations.len()).flat_map(|j| (0..j).map(move |i| (i, j))).collect();
    let within = |i: usize, j: usize| {
        let outside = |&label: &Label| matches!(label, Label::Var(_)) && !relations[j].has(label);
        let linked = |label| relations.iter().enumerate().any(|(k, other)| k != i && other.has(label));
        relations[i].labels().filter(outside).map(|label| 1 + u8::from(linked(label))).max().unwrap_or(0)
    };
    let rank = |&(i, j): &(usize, usize)| {
        let (a, b) = (&relations[i], &relations[j]);
        let tested = |condition: &&Condition| condition.needs.iter().all(|&label| a.has(label) || b.has(label));
        match a.shared(b).is_empty() {
            false => within(i, j).min(within(j, i)),
            true => 4 - u8::from(pending.iter().any(tested)),
        }
    };
    let ranks: Vec<u8> = pairs.iter().map(rank).collect();
    let best = ranks.iter().copied().min().expect("a join has two relations or more");
    let cost = |&(i, j): &(usize, usize)| match best {
        2 => Matches::of(&relations[i], &relations[j]).total(),
        _ => (relations[i].len() + relations[j].len()) as u64,
    };
    let candidates = pairs.into_iter().zip(ranks).filter(|&(_, rank)| rank == best);
    candidates.map(|(pair, _)| pair).min_by_key(cost).expect("some pair has the best rank")
}

/// For each tuple on the left, the tuples on the right that it joins.
struct Matches {
    /// For each tuple on the left, a link to its first partner.
    firsts: Vec<u32>,
    /// For each tuple on the right that is not the last with its values: a link to the next, and how many follow.
    rest: Vec<[u32; 2]>,
    /// How many pairs each task's share of the left yields.
    counts: Vec<usize>,
}

/// A link is zero, or one more than a position. This bit says that more follow, so a lone partner needs no look-up.
const MORE: u32 = 1 << 31;

impl Matches {
    fn of(left: &Relation, right: &Relation) -> Matches {
        let (built, numbers) = right.numbers_with(left, Density::Array);
        let mut links = vec![0; built.bound()];
        let mut matches = Matches { firsts: Vec::new(), rest: vec![[0; 2]; built.len()], counts: Vec::new() };
        for (row, &number) in built.iter().enumerate().rev() {
            let link = std::mem::replace(&mut links[number as usize], row as u32 + 1);
            if link != 0 {
                matches.rest[row] = [link, matches.count(link)];
                links[number as usize] |= MORE;
            }
        }
        matches.firsts = tabulate(numbers.len(), |row| links.get(numbers[row] as usize).copied().unwrap_or(0));
        let count = |task: &[u32]| task.iter().map(|&link| matches.count(link) as usize).sum();
        matches.counts = matches.firsts.par_chunks(TASK).map(count).collect();
        matches
    }

    /// The number of tuples that a link leads to.
    #[inline]
    fn count(&self, link: u32) -> u32 {
        if link & MORE == 0 { link.min(1) } else { 1 + self.rest[(link & !MORE) as usize - 1][1] }
    }

    #[inline]
    fn partners(&self, row: usize) -> impl Iterator<Item = u32> {
        let next = |&link: &u32| (link & MORE != 0).then(|| self.rest[(link & !MORE) as usize - 1][0]);
        std::iter::successors(Some(self.firsts[row]).filter(|&link| link != 0), next).map(|link| (link & !MORE) - 1)
    }

    fn total(&self) -> u64 {
        self.counts.iter().map(|&count| count as u64).sum()
    }

    fn pairs(&self, rows: std::ops::Range<usize>) -> impl Iterator<Item = (u32, u32)> {
        let rows = rows.start..rows.end.min(self.firsts.len());
        rows.flat_map(|row| self.partners(row).map(move |partner| (row as u32, partner)))
    }
}

/// The natural join of two relations, on the columns that `wanted` accepts, in the order of `left`.
pub(crate) fn join(
    left: &Relation,
    right: &Relation,
    wanted: impl Fn(Label) -> bool,
    conditions: &[&Condition],
    control: &Control,
) -> Result<Relation> {
    if right.columns().is_empty() && right.len() == 1 && conditions.is_empty() {
        return Ok(left.project(wanted));
    }
    let (mut left, mut right) = (left.clone(), right.clone());
    let mut matches = Matches::of(&left, &right);
    // Repeats are worth removing only when they would multiply.
    if multiplies(&matches, &left, &right) {
        (left, right) = (left.reduced(), right.reduced());
        matches = Matches::of(&left, &right);
    }
    let (lefts, rights) = if conditions.is_empty() {
        all_pairs(&matches)?
    } else if let Some(keys) =
        conditions.iter().filter(|_| multiplies(&matches, &left, &right)).find_map(|own| (own.keys)(&left, &right))
    {
        passing_by_keys([&left, &right], &keys, conditions, control)?
    } else {
        passing(&left, &right, &matches, conditions, control)?
    };
    drop(matches);
    Ok(side_by_side(&left, &right, &lefts, &rights, wanted))
}

fn multiplies(matches: &Matches, left: &Relation, right: &Relation) -> bool {
    matches.total() > 2 * (left.len() + right.len()) as u64
}

/// The pairs that pass the conditions, among those that agree on one of some keys.
fn passing_by_keys(
    sides: [&Relation; 2],
    keys: &[[Codes; 2]],
    conditions: &[&Condition],
    control: &Control,
) -> Result<(Vec<u32>, Vec<u32>)> {
    let mut pairs = Vec::new();
    for key in keys {
        let rows = [0, 1].map(|side| Bits::from_values(&key[side], |code| code != 0).rows());
        let [left, right] = [0, 1].map(|side| {
            let mut keyed = sides[side].take(&rows[side]);
            keyed.push(Label::Key, key[side].take(&rows[side]));
            keyed
        });
        let (lefts, rights) = passing(&left, &right, &Matches::of(&left, &right), conditions, control)?;
        pairs
            .extend(lefts.iter().zip(&rights).map(|(&left, &right)| (rows[0][left as usize], rows[1][right as usize])));
    }
    pairs.par_sort_unstable();
    pairs.dedup();
    if pairs.len() as u64 > MOST { Err(Stop::TooLarge(pairs.len() as u64)) } else { Ok(pairs.into_iter().unzip()) }
}

fn side_by_side(
    left: &Relation,
    right: &Relation,
    lefts: &[u32],
    rights: &[u32],
    wanted: impl Fn(Label) -> bool,
) -> Relation {
    let mut joined = left.project(&wanted).take(lefts);
    for (label, codes) in right.columns().iter().filter(|(label, _)| wanted(*label) && !left.has(*label)) {
        joined.push(*label, codes.take(rights));
    }
    joined
}

fn all_pairs(matches: &Matches) -> Result<(Vec<u32>, Vec<u32>)> {
    let total = matches.total();
    if total > MOST {
        return Err(Stop::TooLarge(total));
    }
    let (mut lefts, mut rights) = (vec![0; total as usize], vec![0; total as usize]);
    let counts = || matches.counts.iter().copied();
    let pieces = split_mut(&mut lefts, counts()).into_par_iter().zip(split_mut(&mut rights, counts()));
    pieces.enumerate().for_each(|(task, (lefts, rights))| {
        let pairs = matches.pairs(task * TASK..(task + 1) * TASK).enumerate();
        pairs.for_each(|(at, pair)| (lefts[at], rights[at]) = pair);
    });
    Ok((lefts, rights))
}

/// The pairs that pass the conditions, tested a batch at a time so that the others are never all in memory.
fn passing(
    left: &Relation,
    right: &Relation,
    matches: &Matches,
    conditions: &[&Condition],
    control: &Control,
) -> Result<(Vec<u32>, Vec<u32>)> {
    let share = (left.len() as u64 * TASK as u64 / matches.total().max(1)).clamp(1, TASK as u64) as usize;
    let tasks = (0..left.len().div_ceil(share)).into_par_iter().map(|task| {
        let mut pairs = matches.pairs(task * share..(task + 1) * share).peekable();
        let mut kept = Vec::new();
        while pairs.peek().is_some() {
            control.check()?;
            let (mut lefts, mut rights): (Vec<u32>, Vec<u32>) = pairs.by_ref().take(TASK).unzip();
            for condition in conditions {
                let batch = side_by_side(left, right, &lefts, &rights, |label| condition.needs.contains(&label));
                (lefts, rights) = (condition.test)(&batch)?.iter().map(|i| (lefts[i], rights[i])).unzip();
            }
            kept.extend(lefts.into_iter().zip(rights));
        }
        Ok(kept)
    });
    let tasks: Vec<Vec<(u32, u32)>> = tasks.collect::<Result<_>>()?;
    match tasks.iter().map(|kept| kept.len() as u64).sum() {
        total if total > MOST => Err(Stop::TooLarge(total)),
        _ => Ok(tasks.into_iter().flatten().unzip()),
    }
}
