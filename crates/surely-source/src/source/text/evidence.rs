//! What the cells of a column could be. Chunks gather it apart, and it is merged.

use super::dates;
use crate::numbers;

/// A cell worth quoting in a message, and its row in the chunk (later: its line).
pub(super) type Example = Option<(usize, String)>;

/// The room that a column's numbers need under one notation.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub whole: i32,
    pub scale: i32,
    /// The most significant digits in one value.
    pub digits: i32,
    pub beyond_i64: bool,
    /// Whether some integer is too long for a float to be sure to keep it.
    pub long_integer: bool,
}

impl Size {
    pub fn merge(self, other: Size) -> Size {
        Size {
            whole: self.whole.max(other.whole),
            scale: self.scale.max(other.scale),
            digits: self.digits.max(other.digits),
            beyond_i64: self.beyond_i64 || other.beyond_i64,
            long_integer: self.long_integer || other.long_integer,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Evidence {
    /// Whether any cell is not NULL, nor a usual spelling of it.
    pub any: bool,
    /// With a decimal point and with a decimal comma; `None` where some cell is no such number.
    pub numbers: [Option<Size>; 2],
    /// A cell that the two notations read differently.
    pub two_numbers: Example,
    /// A cell such as `1.200`, and whether some cell has no mark. Together they suggest thousands.
    pub round_thousands: Example,
    pub has_bare_digits: bool,
    pub has_comma: bool,
    pub scientific: bool,
    /// Whether there is a NaN or an infinity.
    pub special: bool,
    /// The orders of day, month and year under which every cell is a date.
    pub dates: [bool; 3],
    /// A cell that the orders read differently.
    pub two_dates: Example,
    pub dotted: bool,
    pub short_year: bool,
    pub times: bool,
    /// A time that is finer than a microsecond, and one that is finer than a nanosecond.
    pub fine: [Example; 2],
    /// Whether some date is out of the range of nanoseconds.
    pub far: bool,
    /// A cell such as `0000-00-00`. Among dates, it is NULL.
    pub zero_date: Example,
    /// Whether some cell has no zone, and whether some has one.
    pub zones: [bool; 2],
    pub booleans: bool,
    /// Whether some cell is no IP address, and whether some is one. An address can look like dotted thousands.
    pub addresses: [bool; 2],
    /// A cell such as `NA`. It is left out of everything above.
    pub null_like: Example,
    /// Whether two spellings might be one value.
    pub irregular: bool,
}

impl Default for Evidence {
    fn default() -> Self {
        Evidence {
            any: false,
            numbers: [Some(Size::default()); 2],
            two_numbers: None,
            round_thousands: None,
            has_bare_digits: false,
            has_comma: false,
            scientific: false,
            special: false,
            dates: [true; 3],
            two_dates: None,
            dotted: false,
            short_year: false,
            times: false,
            fine: [None, None],
            far: false,
            zero_date: None,
            zones: [false; 2],
            booleans: true,
            addresses: [false; 2],
            null_like: None,
            irregular: false,
        }
    }
}

pub fn looks_like_null(text: &str) -> bool {
    let usual =
        ["na", "n/a", "#n/a", "n.a.", "<na>", "nat", "null", "(null)", "none", "nil", "\\n", "-", "--", "?", "."];
    text.len() <= 6 && usual.iter().any(|spelling| spelling.eq_ignore_ascii_case(text))
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|value| text.eq_ignore_ascii_case(if *value { "true" } else { "false" }))
}

impl Evidence {
    /// Whether no further cell can change the outcome.
    pub fn is_text(&self) -> bool {
        self.numbers.iter().all(Option::is_none) && self.dates == [false; 3] && !self.booleans
    }

    pub fn add(&mut self, row: usize, text: &str) {
        let example = || Some((row, text.to_string()));
        if looks_like_null(text) {
            self.null_like = self.null_like.take().or_else(example);
            return;
        }
        if dates::is_zero(text) {
            self.zero_date = self.zero_date.take().or_else(example);
            (self.numbers, self.booleans) = ([None; 2], false);
            return;
        }
        self.irregular = true;
        self.booleans &= boolean(text).is_some();
        if numbers::special(text).is_some() {
            (self.special, self.dates) = (true, [false; 3]);
            return;
        }
        self.any = true;
        self.addresses[usize::from(text.parse::<std::net::Ipv4Addr>().is_ok())] = true;
        let read = |comma: bool| {
            self.numbers[usize::from(comma)].and_then(|_| numbers::parse(text, comma)).filter(|n| !n.padded)
        };
        let readings = [read(false), read(true)];
        for (size, number) in self.numbers.iter_mut().zip(readings) {
            *size = size.zip(number).map(|(size, number)| {
                let beyond_i64 = number.at_scale(0).is_none_or(|value| i64::try_from(value).is_err());
                size.merge(Size {
                    whole: number.digits() - number.scale,
                    scale: number.scale,
                    digits: number.digits(),
                    beyond_i64,
                    long_integer: number.scale == 0 && !number.scientific && number.digits() > 15,
                })
            });
            self.scientific |= number.is_some_and(|number| number.scientific);
        }
        self.has_comma |= text.contains(',');
        if matches!(readings, [Some(a), Some(b)] if a != b) {
            self.two_numbers = self.two_numbers.take().or_else(example);
            if self.round_thousands.is_none() && text.ends_with('0') {
                self.round_thousands = example();
            }
        }
        self.has_bare_digits |= matches!(readings, [Some(a), Some(b)] if a == b && a.mantissa != 0);
        let Some(moment) = self.dates.contains(&true).then(|| dates::parse(text)).flatten() else {
            self.dates = [false; 3];
            return;
        };
        self.dates.iter_mut().zip(moment.days).for_each(|(possible, day)| *possible &= day.is_some());
        if moment.days.iter().flatten().min() != moment.days.iter().flatten().max() {
            self.two_dates = self.two_dates.take().or_else(example);
            self.dotted |= dates::is_dotted(text);
        }
        self.short_year |= moment.short_year;
        self.times |= moment.clock.is_some();
        self.far |= moment.days.into_iter().flatten().any(dates::is_far);
        for (fine, digits) in self.fine.iter_mut().zip([6, 9]) {
            if fine.is_none() && moment.clock.is_some_and(|clock| clock.digits > digits) {
                *fine = example();
            }
        }
        self.zones[usize::from(moment.clock.is_some_and(|clock| clock.zoned))] = true;
    }

    /// Takes in a later chunk.
    pub fn merge(&mut self, mut later: Evidence) {
        for (size, other) in self.numbers.iter_mut().zip(later.numbers) {
            *size = size.zip(other).map(|(size, other)| size.merge(other));
        }
        self.dates.iter_mut().zip(later.dates).for_each(|(ours, theirs)| *ours &= theirs);
        self.booleans &= later.booleans;
        for (ours, theirs) in self.examples().into_iter().zip(later.examples()) {
            *ours = ours.take().or(theirs.take());
        }
        self.any |= later.any;
        self.has_bare_digits |= later.has_bare_digits;
        self.has_comma |= later.has_comma;
        self.scientific |= later.scientific;
        self.special |= later.special;
        self.dotted |= later.dotted;
        self.short_year |= later.short_year;
        self.times |= later.times;
        self.far |= later.far;
        self.zones = [self.zones[0] || later.zones[0], self.zones[1] || later.zones[1]];
        self.addresses = [self.addresses[0] || later.addresses[0], self.addresses[1] || later.addresses[1]];
        self.irregular |= later.irregular;
    }

    pub fn examples(&mut self) -> [&mut Example; 7] {
        let [micro, nano] = &mut self.fine;
        [
            &mut self.two_numbers,
            &mut self.round_thousands,
            &mut self.two_dates,
            &mut self.null_like,
            &mut self.zero_date,
            micro,
            nano,
        ]
    }
}
