//! Integers in as few bytes as the greatest needs. Fresh memory costs more than most work on it does.

use std::ops::Range;

use super::split_mut;

/// A list of integers below 2³².
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Integers {
    One(Vec<u8>),
    Two(Vec<u16>),
    Four(Vec<u32>),
}

/// A part of some [`Integers`], for one task to write.
#[allow(missing_docs)]
pub enum Room<'a> {
    One(&'a mut [u8]),
    Two(&'a mut [u16]),
    Four(&'a mut [u32]),
}

/// Runs `$body` with `$values` as the vector or slice that a value of the enum `$kind` holds.
macro_rules! in_any_width {
    ($kind:ident, $value:expr, $values:ident => $body:expr) => {
        match $value {
            $kind::One($values) => $body,
            $kind::Two($values) => $body,
            $kind::Four($values) => $body,
        }
    };
}
pub(super) use in_any_width;

/// One of the three types that hold the integers.
pub(super) trait Width: Copy + Default + Send + Sync {
    const MOST: u32;
    fn widened(self) -> u32;
    fn cut(value: u32) -> Self;
    fn list(values: Vec<Self>) -> Integers;
    fn room(values: &mut [Self]) -> Room<'_>;
}

macro_rules! width {
    ($type:ty, $variant:ident) => {
        impl Width for $type {
            const MOST: u32 = <$type>::MAX as u32;

            #[inline]
            fn widened(self) -> u32 {
                self as u32
            }

            #[inline]
            fn cut(value: u32) -> Self {
                value as $type
            }

            fn list(values: Vec<Self>) -> Integers {
                Integers::$variant(values)
            }

            fn room(values: &mut [Self]) -> Room<'_> {
                Room::$variant(values)
            }
        }
    };
}
width!(u8, One);
width!(u16, Two);
width!(u32, Four);

impl Integers {
    /// Zeros, in a width that can hold `max`.
    pub fn zeros(len: usize, max: u32) -> Integers {
        match max {
            ..=u8::MOST => Integers::One(vec![0; len]),
            _ if max <= u16::MOST => Integers::Two(vec![0; len]),
            _ => Integers::Four(vec![0; len]),
        }
    }

    /// How many they are.
    #[inline]
    pub fn count(&self) -> usize {
        in_any_width!(Integers, self, values => values.len())
    }

    /// The same integers, in a width that can hold `max` too.
    pub fn holding(mut self, max: u32) -> Integers {
        if self.whole().holds(max) {
            return self;
        }
        let mut wider = Integers::zeros(self.count(), max);
        in_any_width!(Integers, &self, values => wider.whole().write(0, values.iter().map(|value| value.widened())));
        wider
    }

    /// All of them as one room.
    pub fn whole(&mut self) -> Room<'_> {
        in_any_width!(Integers, self, values => Width::room(values))
    }

    /// Consecutive rooms of some lengths.
    pub fn rooms(&mut self, lengths: impl IntoIterator<Item = usize>) -> Vec<Room<'_>> {
        in_any_width!(Integers, self, values => split_mut(values, lengths).into_iter().map(Width::room).collect())
    }

    /// A copy of some of them.
    pub fn copied(&self, rows: Range<usize>) -> Vec<u32> {
        in_any_width!(Integers, self, values => values[rows].iter().map(|value| value.widened()).collect())
    }
}

impl Room<'_> {
    /// Whether it is wide enough for a value.
    pub fn holds(&self, value: u32) -> bool {
        match self {
            Room::One(_) => value <= u8::MOST,
            Room::Two(_) => value <= u16::MOST,
            Room::Four(_) => true,
        }
    }

    /// Writes values that it holds, from a place on.
    #[inline]
    pub fn write(&mut self, start: usize, values: impl Iterator<Item = u32>) {
        in_any_width!(Room, self, places => {
            places[start..].iter_mut().zip(values).for_each(|(place, value)| *place = Width::cut(value))
        })
    }

    /// Replaces each value by its entry in a table, all of which it must hold.
    pub fn translate(&mut self, table: &[u32]) {
        if table.iter().copied().eq(0..table.len() as u32) {
            return;
        }
        in_any_width!(Room, self, places => for place in places.iter_mut() {
            *place = Width::cut(table[place.widened() as usize]);
        })
    }
}
