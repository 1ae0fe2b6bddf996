//! Parquet's hybrid of repeated and bit-packed integers, which holds levels and positions in a dictionary.

use bytes::Bytes;

pub(super) struct Runs {
    bytes: Bytes,
    /// The bits of one integer, at most 32.
    width: usize,
    /// Whether the last run may lack its padding, which some writers leave out of positions.
    may_be_cut: bool,
    /// Where the next run starts.
    next: usize,
    run: Run,
    /// The integers that are left of the run.
    left: usize,
}

enum Run {
    Repeated(u32),
    Packed { bit: usize },
}

impl Runs {
    /// Levels of one bit.
    pub fn levels(bytes: Bytes) -> Runs {
        Runs { bytes, width: 1, may_be_cut: false, next: 0, run: Run::Repeated(0), left: 0 }
    }

    /// Positions in a dictionary. `None` if the width is too great.
    pub fn positions(bytes: Bytes, width: u8) -> Option<Runs> {
        (width <= 32).then(|| Runs { width: width.into(), may_be_cut: true, ..Runs::levels(bytes) })
    }

    /// Fills `values`. `None` if the bytes end first.
    pub fn read(&mut self, mut values: &mut [u32]) -> Option<()> {
        while !values.is_empty() {
            self.start_run()?;
            let (own, rest) = values.split_at_mut(self.left.min(values.len()));
            match &mut self.run {
                Run::Repeated(value) => own.fill(*value),
                Run::Packed { bit } => {
                    unpack(&self.bytes, *bit, self.width, own);
                    *bit += own.len() * self.width;
                }
            }
            self.left -= own.len();
            values = rest;
        }
        Some(())
    }

    /// Skips up to `most` integers while it is plain that they are all `value`, and gives their number.
    pub fn skip_repeats(&mut self, value: u32, most: usize) -> usize {
        let mut skipped = 0;
        while skipped < most && self.start_run().is_some() && matches!(self.run, Run::Repeated(own) if own == value) {
            let count = self.left.min(most - skipped);
            (self.left, skipped) = (self.left - count, skipped + count);
        }
        skipped
    }

    /// Moves on to a run that has integers left.
    fn start_run(&mut self) -> Option<()> {
        while self.left == 0 {
            let header = self.varint()?;
            let (count, rest) = (usize::try_from(header >> 1).ok()?, &self.bytes[self.next..]);
            if header & 1 == 0 {
                let value = rest.get(..self.width.div_ceil(8))?;
                self.run = Run::Repeated(value.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte)));
                (self.left, self.next) = (count, self.next + value.len());
            } else {
                let length = count.saturating_mul(self.width);
                let length = (length <= rest.len() || self.may_be_cut).then_some(length.min(rest.len()))?;
                self.left = (8 * length).checked_div(self.width).unwrap_or(count.saturating_mul(8));
                (self.run, self.next) = (Run::Packed { bit: 8 * self.next }, self.next + length);
            }
        }
        Some(())
    }

    fn varint(&mut self) -> Option<u64> {
        let mut value = 0;
        for (place, &byte) in self.bytes[self.next..].iter().take(9).enumerate() {
            value |= u64::from(byte & 0x7f) << (7 * place);
            if byte < 0x80 {
                self.next += place + 1;
                return Some(value);
            }
        }
        None
    }
}

/// Fills `values` with the integers that start at a bit.
fn unpack(bytes: &[u8], bit: usize, width: usize, values: &mut [u32]) {
    let one_by_one = |values: &mut [u32], first: usize| {
        values.iter_mut().zip(first..).for_each(|(value, place)| *value = one(bytes, bit + place * width, width))
    };
    let head = (0..values.len()).find(|place| (bit + place * width).is_multiple_of(8)).unwrap_or(values.len());
    one_by_one(&mut values[..head], 0);
    let (rest, groups) = (&bytes[(bit + head * width) / 8..], values[head..].as_chunks_mut().0);
    macro_rules! by_width {
        ($($width:literal)*) => {
            match width {
                $($width => by_eights::<$width>(rest, groups),)*
                _ => 0,
            }
        };
    }
    let done = head + 8 * by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24);
    one_by_one(&mut values[done..], done);
}

fn one(bytes: &[u8], bit: usize, width: usize) -> u32 {
    let word = bytes[bit / 8..].iter().take(5).rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    (word >> (bit % 8) & ((1 << width) - 1)) as u32
}

/// Eight integers take `WIDTH` bytes. It reads whole words, so it stops short of the end. Gives the groups it filled.
fn by_eights<const WIDTH: usize>(bytes: &[u8], groups: &mut [[u32; 8]]) -> usize {
    let count = groups.len().min(bytes.len().saturating_sub(4) / WIDTH);
    for (number, group) in groups[..count].iter_mut().enumerate() {
        let window = &bytes[number * WIDTH..][..WIDTH + 4];
        *group = std::array::from_fn(|place| {
            let word = window[place * WIDTH / 8..].first_chunk().expect("the window has a word to spare");
            u32::from_le_bytes(*word) >> (place * WIDTH % 8) & ((1 << WIDTH) - 1)
        });
    }
    count
}

#[cfg(test)]
mod tests {
    use surely_solve::columns::mix;

    use super::*;

    fn push_varint(bytes: &mut Vec<u8>, mut value: usize) {
        while value >= 0x80 {
            bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        bytes.push(value as u8);
    }

    /// Runs of both kinds, written a bit at a time, and their integers.
    fn written(width: usize, random: &mut impl FnMut(u64) -> usize) -> (Vec<u8>, Vec<u32>) {
        let (mut bytes, mut values) = (Vec::new(), Vec::new());
        for _ in 0..12 {
            let (count, is_packed) = (random(90), random(3) > 0);
            push_varint(&mut bytes, 2 * count + usize::from(is_packed));
            if is_packed {
                let own = Vec::from_iter((0..8 * count).map(|_| random(1 << width) as u32));
                let bit = |at: usize| (own[at / width] >> (at % width) & 1) as u8;
                bytes.extend((0..count * width).map(|byte| (0..8).map(|at| bit(8 * byte + at) << at).sum::<u8>()));
                values.extend(own);
            } else {
                let value = random(1 << width) as u32;
                bytes.extend(&value.to_le_bytes()[..width.div_ceil(8)]);
                values.extend(vec![value; count]);
            }
        }
        (bytes, values)
    }

    #[test]
    fn runs_of_every_width_come_back_in_any_portions() {
        let mut state = 0;
        let mut random = |bound: u64| {
            state += 1;
            (mix(state) % bound) as usize
        };
        for width in (0..=32).cycle().take(200) {
            let (bytes, expected) = written(width, &mut random);
            let (mut runs, mut found) = (Runs::positions(bytes.clone().into(), width as u8).unwrap(), Vec::new());
            while found.len() < expected.len() {
                let mut portion = vec![expected[found.len()]; (1 + random(300)).min(expected.len() - found.len())];
                let skipped = runs.skip_repeats(portion[0], portion.len());
                runs.read(&mut portion[skipped..]).unwrap();
                found.extend(portion);
            }
            assert_eq!(found, expected, "width {width}");
            assert_eq!(runs.read(&mut [0]), None);
            let cut = Bytes::from(bytes).slice(..random(20));
            assert_eq!(Runs::positions(cut, width as u8).unwrap().read(&mut vec![0; 10_000]), None);
        }
        assert!(Runs::positions(Bytes::new(), 33).is_none());
        let cut = Bytes::from_static(&[2 << 1 | 1, 0xff]);
        assert_eq!(Runs::positions(cut.clone(), 1).unwrap().read(&mut [0; 8]), Some(()));
        assert_eq!(Runs::levels(cut).read(&mut [0; 8]), None);
    }
}
