use rayon::prelude::*;

use super::{TASK, split_mut};

const WORDS: usize = TASK / 64;

/// A set of numbers below a fixed length.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bits {
    words: Vec<u64>,
    len: usize,
}

impl Bits {
    /// The empty set.
    pub fn none(len: usize) -> Bits {
        Bits { words: vec![0; len.div_ceil(64)], len }
    }

    /// Every number below `len`.
    pub fn all(len: usize) -> Bits {
        Bits::from_words(vec![u64::MAX; len.div_ceil(64)], len)
    }

    /// From words whose lowest bit comes first. Bits past `len` are ignored.
    pub fn from_words(mut words: Vec<u64>, len: usize) -> Bits {
        words.resize(len.div_ceil(64), 0);
        if let Some(last) = words.last_mut().filter(|_| !len.is_multiple_of(64)) {
            *last &= (1 << (len % 64)) - 1;
        }
        Bits { words, len }
    }

    /// The numbers that pass a test.
    pub fn from_fn(len: usize, test: impl Fn(usize) -> bool + Sync) -> Bits {
        let word = |w: usize| (w * 64..len.min(w * 64 + 64)).rev().fold(0, |word, i| word << 1 | u64::from(test(i)));
        Bits { words: (0..len.div_ceil(64)).into_par_iter().with_min_len(WORDS).map(word).collect(), len }
    }

    /// The positions of the values that pass a test.
    pub fn from_values<T: Copy + Sync>(values: &[T], test: impl Fn(T) -> bool + Sync) -> Bits {
        let word = |chunk: &[T]| Bits::word(chunk, &test);
        Bits { words: values.par_chunks(64).with_min_len(WORDS).map(word).collect(), len: values.len() }
    }

    /// One bit for each of at most 64 values.
    #[inline]
    pub fn word<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> u64 {
        let mut flags = [0u8; 64];
        flags.iter_mut().zip(values).for_each(|(flag, &value)| *flag = u8::from(test(value)));
        // The product gathers the lowest bits of eight bytes in the highest.
        let byte = |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        flags.as_chunks().0.iter().rev().fold(0, |word, flags| word << 8 | byte(flags))
    }

    /// The bound on the members.
    pub fn bound(&self) -> usize {
        self.len
    }

    /// Whether `i` is a member. It may exceed the bound.
    #[inline]
    pub fn has(&self, i: usize) -> bool {
        self.words.get(i / 64).is_some_and(|word| word >> (i % 64) & 1 == 1)
    }

    /// Adds `i`, and tells whether it is new.
    #[inline]
    pub fn insert(&mut self, i: usize) -> bool {
        let word = &mut self.words[i / 64];
        let new = *word >> (i % 64) & 1 == 0;
        *word |= 1 << (i % 64);
        new
    }

    /// Removes `i`.
    #[inline]
    pub fn remove(&mut self, i: usize) {
        self.words[i / 64] &= !(1 << (i % 64));
    }

    /// The number of members.
    pub fn count(&self) -> usize {
        count(&self.words)
    }

    /// Keeps the members that pass a test.
    pub fn retain(&mut self, test: impl Fn(usize) -> bool + Sync) {
        self.words.par_iter_mut().enumerate().with_min_len(WORDS).for_each(|(w, word)| {
            *word = members(*word).fold(0, |kept, bit| kept | u64::from(test(w * 64 + bit)) << bit);
        });
    }

    /// Combines each word with that of a set with the same bound.
    pub fn combine(&mut self, other: &Bits, operation: impl Fn(u64, u64) -> u64) {
        for (word, &other) in self.words.iter_mut().zip(&other.words) {
            *word = operation(*word, other);
        }
    }

    /// The numbers below the bound that are not members.
    pub fn complement(&self) -> Bits {
        Bits::from_words(self.words.iter().map(|word| !word).collect(), self.len)
    }

    /// The members, ascending.
    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        self.words.iter().enumerate().flat_map(|(w, &word)| members(word).map(move |bit| w * 64 + bit))
    }

    /// The members in a range, ascending.
    pub fn within(&self, range: std::ops::Range<usize>) -> impl Iterator<Item = usize> + '_ {
        let words = (range.start / 64..range.end.div_ceil(64)).map(|w| (w, self.words[w]));
        words.flat_map(|(w, word)| members(word).map(move |bit| w * 64 + bit)).filter(move |i| range.contains(i))
    }

    /// The members as row numbers, ascending.
    pub fn rows(&self) -> Vec<u32> {
        self.map_after(&[], |row| row as u32)
    }

    /// The value of each row in `first`, and then of each member.
    pub fn map_after<T: Clone + Default + Send>(&self, first: &[u32], value: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let mut values = vec![T::default(); first.len() + self.count()];
        let leading = values.par_iter_mut().zip(first).with_min_len(TASK);
        leading.for_each(|(place, &row)| *place = value(row as usize));
        self.map_into(&mut values[first.len()..], value);
        values
    }

    /// Writes the value of each member to the start of `values`.
    pub fn map_into<T: Send>(&self, values: &mut [T], value: impl Fn(usize) -> T + Sync) {
        let pieces = split_mut(values, self.words.chunks(WORDS).map(count));
        pieces.into_par_iter().zip(self.words.par_chunks(WORDS)).enumerate().for_each(|(task, (piece, words))| {
            let mut at = 0;
            for (w, &word) in words.iter().enumerate() {
                for bit in members(word) {
                    piece[at] = value(task * TASK + w * 64 + bit);
                    at += 1;
                }
            }
        });
    }

    /// Prepares for counting the members below any number.
    pub fn ranks(self) -> Ranks {
        let mut total = 0;
        let before = self.words.iter().map(|word| {
            total += word.count_ones();
            total - word.count_ones()
        });
        let before = before.collect();
        Ranks { bits: self, before, total }
    }
}

/// A set that numbers its members consecutively.
pub struct Ranks {
    bits: Bits,
    before: Vec<u32>,
    total: u32,
}

impl Ranks {
    /// The number of members.
    pub fn count(&self) -> u32 {
        self.total
    }

    /// Whether `i` is a member.
    #[inline]
    pub fn has(&self, i: u32) -> bool {
        self.bits.has(i as usize)
    }

    /// A member's place among the members; for any other number, their count.
    #[inline]
    pub fn of(&self, i: u32) -> u32 {
        let (w, bit) = (i as usize / 64, i % 64);
        match self.bits.words.get(w) {
            Some(word) if word >> bit & 1 == 1 => self.before[w] + (word & ((1 << bit) - 1)).count_ones(),
            _ => self.total,
        }
    }
}

fn count(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

#[inline]
fn members(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}
