//! Blocks of rival facts, and the search for them.

use rayon::prelude::*;

use crate::columns::{Bits, Codes, Density, Lists, TASK, number, tabulate};

/// One of the rivals in a contested block. Facts are numbered across all the tables of a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact(pub u32);

impl Fact {
    /// Stands for any row without a rival. It is the only fact of block zero.
    pub const CLEAN: Fact = Fact(0);
}

/// A set of facts of which every repair keeps exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(pub u32);

/// The contested blocks. The facts of a block have consecutive numbers.
#[derive(Clone, Debug)]
pub struct Blocks {
    starts: Vec<u32>,
    of_fact: Vec<Block>,
}

impl Default for Blocks {
    fn default() -> Self {
        Blocks { starts: vec![0, 1], of_fact: vec![Block(0)] }
    }
}

impl Blocks {
    /// Adds a block, and gives its first fact.
    pub fn add(&mut self, size: usize) -> Fact {
        let first = self.of_fact.len();
        self.of_fact.resize(first + size, Block(self.count() as u32));
        self.starts.push((first + size) as u32);
        Fact(first as u32)
    }

    /// The number of blocks, block zero included.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of facts, the clean one included.
    pub fn fact_count(&self) -> usize {
        self.of_fact.len()
    }

    /// The contested blocks.
    pub fn iter(&self) -> impl Iterator<Item = Block> + use<> {
        (1..self.count() as u32).map(Block)
    }

    /// A fact's block.
    #[inline]
    pub fn of(&self, fact: Fact) -> Block {
        self.of_fact[fact.0 as usize]
    }

    /// A block's facts.
    #[inline]
    pub fn facts(&self, block: Block) -> impl DoubleEndedIterator<Item = Fact> + ExactSizeIterator + Clone + use<> {
        (self.starts[block.0 as usize]..self.starts[block.0 as usize + 1]).map(Fact)
    }

    /// A block's first fact.
    #[inline]
    pub fn first(&self, block: Block) -> Fact {
        Fact(self.starts[block.0 as usize])
    }

    /// The number of a block's facts.
    #[inline]
    pub fn size(&self, block: Block) -> usize {
        self.facts(block).len()
    }
}

/// The groups of two or more rows that agree on `key`, each in row order. Rows in `apart` belong to none.
pub fn contested(key: &[&Codes], rows: usize, apart: Option<&Bits>) -> Lists<u32> {
    let keys = number(key, rows, Density::Bitmap);
    let bound = keys.bound();
    let mark = |stretch: &[u32]| {
        let (mut seen, mut again) = (vec![0u64; bound.div_ceil(64)], Bits::none(bound));
        for &key in stretch {
            let (word, bit) = (&mut seen[key as usize / 64], 1 << (key % 64));
            if *word & bit != 0 {
                again.insert(key as usize);
            }
            *word |= bit;
        }
        (Bits::from_words(seen, bound), again)
    };
    let merge = |(mut seen, mut again): (Bits, Bits), (mut other, other_again): (Bits, Bits)| {
        again.combine(&other_again, |a, b| a | b);
        let before = seen.clone();
        seen.combine(&other, |a, b| a | b);
        other.combine(&before, |a, b| a & b);
        again.combine(&other, |a, b| a | b);
        (seen, again)
    };
    let stretch = rows.div_ceil(rayon::current_num_threads().min(4)).max(TASK);
    let Some((_, again)) = keys.par_chunks(stretch).map(mark).reduce_with(merge) else { return Lists::default() };
    let mut members = Bits::from_values(&keys, |key| again.has(key as usize));
    if let Some(apart) = apart {
        members.combine(apart, |member, apart| member & !apart);
    }
    let (members, ranks) = (members.rows(), again.ranks());
    let groups = tabulate(members.len(), |i| ranks.of(keys[members[i] as usize]));
    let groups = Lists::group(ranks.count() as usize, groups.iter().copied().zip(members.iter().copied()));
    match apart {
        Some(_) => groups.iter().filter(|rows| rows.len() > 1).map(|rows| rows.iter().copied()).collect(),
        None => groups,
    }
}
