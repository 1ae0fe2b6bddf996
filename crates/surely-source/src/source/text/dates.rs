//! Dates and times as people write them.

use chrono::{Datelike, NaiveDate};

use super::clock::{self, Clock, run};
use crate::source::reading::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A date, perhaps with a time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    /// Days since 1970 under each [`DateOrder`], if the text is a date under it.
    pub days: [Option<i32>; 3],
    /// Whether the year has two digits, which leaves even its place in doubt.
    pub short_year: bool,
    pub clock: Option<Clock>,
}

fn days(year: u32, month: u32, day: u32) -> Option<i32> {
    Some(NaiveDate::from_ymd_opt(year as i32, month, day)?.num_days_from_ce() - 719_163)
}

/// `2024-03-05`.
#[inline]
pub(super) fn plain(text: &str) -> Option<i32> {
    let &[a, b, c, d, b'-', e, f, b'-', g, h] = text.as_bytes() else { return None };
    let digits = [a, b, c, d, e, f, g, h].map(|byte| u32::from(byte.wrapping_sub(b'0')));
    let [a, b, c, d, e, f, g, h] = digits;
    digits.iter().all(|&digit| digit < 10).then(|| days(a * 1000 + b * 100 + c * 10 + d, e * 10 + f, g * 10 + h))?
}

/// MySQL's way to say that there is no date.
pub(super) fn is_zero(text: &str) -> bool {
    text.strip_prefix("0000-00-00").is_some_and(|time| time.bytes().all(|byte| b" T0:.".contains(&byte)))
}

/// Whether a timestamp of nanoseconds, which ends in 1677 and in 2262, cannot hold some time of a day.
pub(super) fn is_far(day: i32) -> bool {
    day.abs() > 106_749
}

/// The number of the name that a word is, or abbreviates.
fn named(word: &str, names: &[&str]) -> Option<u32> {
    let matches =
        |name: &&str| word.len() >= 3 && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    names.iter().position(matches).map(|index| index as u32 + 1)
}

pub(super) fn month(word: &str) -> Option<u32> {
    named(word, &MONTHS)
}

pub(super) fn parse(text: &str) -> Option<Moment> {
    if !(6..96).contains(&text.len()) {
        return None;
    }
    let mut rest = text;
    if named(run(&mut rest, u8::is_ascii_alphabetic), &WEEKDAYS).is_none() {
        return without_weekday(text, false);
    }
    let rest = rest.trim_start_matches([',', ' ']);
    without_weekday(rest, text.contains(',')).or_else(|| with_late_year(rest))
}

/// C's `Jan  3 09:00:00 2024`, with a zone before the year or after it.
fn with_late_year(text: &str) -> Option<Moment> {
    let is_year = |word: &str| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit());
    let (month, day, year, time, zone) = match Vec::from_iter(text.split_ascii_whitespace())[..] {
        [month, day, time, year] => (month, day, year, time, ""),
        [month, day, time, zone, year] if is_year(year) => (month, day, year, time, zone),
        [month, day, time, year, zone] => (month, day, year, time, zone),
        _ => return None,
    };
    without_weekday(&format!("{month} {day} {year} {time} {zone}"), false).filter(|_| is_year(year))
}

fn without_weekday(mut text: &str, is_mail: bool) -> Option<Moment> {
    let (mut parts, mut marks) = ([""; 3], [""; 2]);
    for i in 0..3 {
        let is_word = text.starts_with(|c: char| c.is_ascii_alphabetic());
        parts[i] = run(&mut text, if is_word { u8::is_ascii_alphabetic } else { u8::is_ascii_digit });
        if i < 2 {
            marks[i] = run(&mut text, |byte| b"-/., ".contains(byte));
        }
    }
    let small = |part: &str| part.parse::<u32>().ok().filter(|_| part.len() <= 2);
    let date = |year: &str, month: Option<u32>, day: &str| {
        let number: u32 = year.parse().ok().filter(|_| [2, 4].contains(&year.len()))?;
        // The pivot of POSIX and of spreadsheets' usual settings.
        let century = if year.len() == 4 {
            0
        } else if number < 69 {
            2000
        } else {
            1900
        };
        days(century + number, month?, small(day)?)
    };
    let [a, b, c] = parts;
    let numeric = marks[0] == marks[1] && ["-", "/", "."].contains(&marks[0]);
    let short_year = a.len() != 4 && c.len() != 4;
    let days = match (month(a), month(b)) {
        _ if marks.contains(&"") => return None,
        (Some(month), _) => [date(c, Some(month), b); 3],
        (_, Some(month)) if a.len() == 4 => [date(a, Some(month), c); 3],
        (_, Some(month)) if short_year && !is_mail => {
            [date(c, Some(month), a), date(c, Some(month), a), date(a, Some(month), c)]
        }
        (_, Some(month)) => [date(c, Some(month), a); 3],
        _ if !numeric => return None,
        _ if a.len() == 4 => [date(a, small(b), c); 3],
        // Version numbers and codes look like short dates with dots or dashes, unless every part has two digits.
        _ if short_year && marks[0] != "/" && a.len() + b.len() != 4 => return None,
        _ => [date(c, small(b), a), date(c, small(a), b), date(a, small(b), c).filter(|_| short_year)],
    };
    days.iter().flatten().next()?;
    // Db2 puts a dash before the time, and a web server's log a colon.
    let clock = match text.strip_prefix([',', ' ', 'T', '-', ':']).map(str::trim_start) {
        Some(time) if text.starts_with('-') && time.get(2..3) != Some(".") => return None,
        Some(time) => Some(clock::parse(time, is_mail)?),
        None if text.is_empty() => None,
        None => return None,
    };
    Some(Moment { days, short_year, clock })
}

/// Whether the text is a numeric date with dots, which every country that uses them writes day first.
pub(super) fn is_dotted(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('.')
}

impl Moment {
    /// Nanoseconds since midnight, in UTC if there is a zone.
    pub fn time(&self) -> i64 {
        self.clock.map_or(0, |clock| clock.nanos)
    }

    pub fn day(&self, order: DateOrder) -> Option<i32> {
        self.days[order as usize]
    }
}
