//! Blocks of rival facts, and the search for them.

use rayon::prelude::*;

use crate::columns::{Bits, Codes, Density, Lists, Packing, TASK, mix, number, tabulate};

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
    /// Makes room for so many more facts.
    pub fn reserve(&mut self, facts: usize) {
        self.of_fact.reserve_exact(facts);
    }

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
    let Some(keys) = Packing::new(key, Density::Bitmap.limit(rows)) else {
        return contested_if_sparse(key, rows, apart);
    };
    let tasks = |share: usize| {
        (0..rows.div_ceil(share)).into_par_iter().map(move |task| task * share..rows.min((task + 1) * share))
    };
    let words = keys.bound.div_ceil(64);
    // Each word of the keys that were seen lies beside that of those that were seen again.
    let mark = |rows| {
        let mut marks = vec![[0u64; 2]; words];
        keys.each(rows, |_, keys| {
            let marks = &mut marks[..];
            for &key in keys {
                let ([seen, again], bit) = (&mut marks[key as usize / 64], 1 << (key % 64));
                (*seen, *again) = (*seen | bit, *again | (*seen & bit));
            }
        });
        marks
    };
    // Each task has bitmaps of its own, so there are few.
    let marked: Vec<_> = tasks(rows.div_ceil(rayon::current_num_threads().min(4)).max(TASK)).map(mark).collect();
    let merge = |[seen, again]: [u64; 2], other: [u64; 2]| [seen | other[0], again | other[1] | (seen & other[0])];
    let again = tabulate(words, |word| marked.iter().map(|marks| marks[word]).fold([0; 2], merge)[1]);
    drop(marked);
    let again = Bits::from_words(again, keys.bound).ranks();
    let words = tasks(4 * TASK).flat_map_iter(|rows| {
        let mut words = Vec::with_capacity(rows.len().div_ceil(64));
        let word = |keys: &[u32]| Bits::word(keys, |key| again.has(key));
        keys.each(rows, |_, keys| words.extend(keys.chunks(64).map(word)));
        words
    });
    let mut members = Bits::from_words(words.collect(), rows);
    apart.into_iter().for_each(|apart| members.combine(apart, |member, apart| member & !apart));
    // Short loops let the processor wait for many cache misses at once.
    let members = members.rows();
    let member_keys = tabulate(members.len(), |member| keys.at(members[member] as usize));
    let numbers = tabulate(members.len(), |member| again.of(member_keys[member]));
    let groups = Lists::group(again.count() as usize, numbers.iter().copied().zip(members.iter().copied()));
    match apart {
        Some(_) => without_singles(&groups),
        None => groups,
    }
}

/// Rivals share a hash of the key, which is dense enough for bitmaps. Only such rows need to be compared.
fn contested_if_sparse(key: &[&Codes], rows: usize, apart: Option<&Bits>) -> Lists<u32> {
    let bound = (16 * rows as u64).clamp(1, u32::MAX.into());
    let hash = |row: usize| key.iter().fold(0, |hash, column| mix(hash ^ u64::from(column[row])));
    let hashes = Codes::new(tabulate(rows, |row| (((hash(row) >> 32) * bound) >> 32) as u32), bound as u32 - 1);
    let suspects = contested(&[&hashes], rows, apart);
    let columns = Vec::from_iter(key.iter().map(|column| column.take(suspects.items())));
    let numbers = number(&Vec::from_iter(&columns), suspects.items().len(), Density::Array);
    let groups = Lists::group(numbers.bound(), numbers.iter().copied().zip(suspects.items().iter().copied()));
    without_singles(&groups)
}

fn without_singles(groups: &Lists<u32>) -> Lists<u32> {
    groups.iter().filter(|rows| rows.len() > 1).map(|rows| rows.iter().copied()).collect()
}
