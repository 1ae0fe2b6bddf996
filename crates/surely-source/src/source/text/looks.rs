//! What the values of a text column look like, to tell whether the order of their characters is the one that is meant.

use std::collections::HashSet;

use super::dates;
use super::evidence::{Evidence, boolean};
use crate::numbers;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Look {
    Number,
    Date,
    Boolean,
    /// A number with a currency or a unit.
    Amount,
    Version,
    Time,
    /// A date in a format that is not read.
    OtherDate,
    /// Any text with a number in it.
    Numbered,
}

impl Look {
    /// What most of some values look like.
    pub fn of(values: &[&str]) -> Option<Look> {
        use Look::*;
        let are_versions =
            values.iter().all(|text| Version.fits(text)) && values.iter().any(|text| Version.is_sure(text));
        let looks = [Number, Date, Boolean, OtherDate, Amount, Version, Time];
        if are_versions && !Date.prevails(values) {
            return Some(Version);
        }
        looks.into_iter().find(|look| look.prevails(values))
    }

    /// Whether half of the values fit, or half of the different ones.
    fn prevails(self, values: &[&str]) -> bool {
        let (fitting, odd): (Vec<&str>, Vec<&str>) = values.iter().partition(|text| self.fits(text));
        let different = |texts: &[&str]| texts.iter().collect::<HashSet<_>>().len();
        !fitting.is_empty() && (fitting.len() >= odd.len() || different(&fitting) >= different(&odd))
    }

    /// Whether the readers would give a column of such values a type.
    pub fn is_type(self) -> bool {
        matches!(self, Look::Number | Look::Date | Look::Boolean)
    }

    /// Whether a value fits, and is no plain number or date.
    pub fn is_sure(self, text: &str) -> bool {
        self.fits(text) && !Look::Number.fits(text) && !Look::Date.fits(text)
    }

    pub fn fits(self, text: &str) -> bool {
        let text = text.trim();
        match self {
            Look::Number => {
                numbers::plain(text).is_some()
                    || [false, true].iter().any(|&comma| numbers::parse(text, comma).is_some())
                    || numbers::special(text).is_some()
            }
            Look::Date => dates::parse(text).is_some() || dates::is_zero(text),
            Look::Boolean => boolean(text).is_some(),
            Look::Amount => is_amount(text),
            Look::Version => is_version(text),
            Look::Time => is_time(text),
            Look::OtherDate => resembles_date(text),
            Look::Numbered => text.contains(|c: char| c.is_ascii_digit()),
        }
    }

    /// Whether values that are all written like this one, digit for digit, are in their true order as text.
    pub fn keeps_order(self, text: &str) -> bool {
        match self {
            Look::Number | Look::Amount => !text.contains(['-', '(', 'e', 'E']),
            Look::Date | Look::OtherDate => starts_with_year(text),
            Look::Time => !text.ends_with(['m', 'M']),
            Look::Boolean | Look::Version | Look::Numbered => true,
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Look::Number => "a number",
            Look::Date => "a date",
            Look::Boolean => "a Boolean",
            Look::Amount => "a number with a unit",
            Look::Version => "a version",
            Look::Time => "a time",
            Look::OtherDate => "a date in a format that is not read",
            Look::Numbered => "a number or a date among words",
        }
    }
}

/// Whether two texts differ only in their digits.
pub fn is_written_alike(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).all(|(a, b)| a == b || (a.is_ascii_digit() && b.is_ascii_digit()))
}

/// Whether a number is written as an identifier is, as `007`.
pub fn is_padded(text: &str) -> bool {
    text.starts_with(['0', '+', '-']) && numbers::parse(text, false).is_some_and(|number| number.padded)
}

/// Among values that each have a type, the position of the first that has none in common with those before it.
pub fn first_at_odds(values: &[&str]) -> Option<usize> {
    let mut evidence = Evidence::default();
    values.iter().position(|text| {
        evidence.add(0, text);
        evidence.is_text() || evidence.zones == [true; 2]
    })
}

/// Whether the numbers in some texts may call for another order than their characters do.
pub fn has_hidden_order(values: &[&str]) -> bool {
    let with_numbers_aligned = |text: &&str| {
        let runs = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        let padding = |run: &[u8]| if run[0].is_ascii_digit() { 20usize.saturating_sub(run.len()) } else { 0 };
        Vec::from_iter(runs.flat_map(|run| std::iter::repeat_n(b'0', padding(run)).chain(run.iter().copied())))
    };
    let may_be_date_or_amount = |text: &&str| {
        let ends_with_year = words(text).last().is_some_and(is_year);
        (text.starts_with(|c: char| c.is_ascii_digit()) || ends_with_year) && !starts_with_year(text)
    };
    let mut sorted = values.to_vec();
    sorted.sort_unstable();
    values.iter().any(may_be_date_or_amount) || !sorted.iter().is_sorted_by_key(with_numbers_aligned)
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    let runs = text.as_bytes().chunk_by(|a, b| {
        (a.is_ascii_digit(), a.is_ascii_alphabetic()) == (b.is_ascii_digit(), b.is_ascii_alphabetic())
    });
    runs.filter(|run| run[0].is_ascii_alphanumeric()).filter_map(|run| std::str::from_utf8(run).ok())
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_year(word: &str) -> bool {
    word.len() == 4 && matches!(word.parse(), Ok(1900..2100))
}

fn starts_with_year(text: &str) -> bool {
    text.get(..4).is_some_and(is_digits) && text[4..].starts_with(['-', '/', '.'])
}

/// `$1,200`, `(95.00)`, `12 kg`, `EUR 5`, `7%`.
fn is_amount(text: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    let Some((first, last)) = text.find(is_digit).zip(text.rfind(is_digit)) else { return false };
    let (before, after) = (text[..first].trim_matches(['(', '-', '+']), text[last + 1..].trim_matches([')', '-', ' ']));
    let is_code = before.len() == 4 && before.ends_with(' ') && before.bytes().take(3).all(|b| b.is_ascii_uppercase());
    let is_currency = before.is_empty() || is_code || (before.len() <= 5 && before.contains(['$', '€', '£', '¥', '₹']));
    is_currency && after.chars().count() <= 7 && !after.contains(' ') && Look::Number.fits(&text[first..=last])
}

/// `v1.10`, `2.4.1-rc1`. Four plain numbers are more likely an address.
fn is_version(text: &str) -> bool {
    let bare = text.strip_prefix(['v', 'V']).unwrap_or(text);
    let numbers = bare.split(['-', '+']).next().expect("a split has a part");
    numbers.split('.').all(is_digits)
        && (numbers.contains('.') || bare != text)
        && text.parse::<std::net::Ipv4Addr>().is_err()
}

/// `9:05`, `1:05:30 PM`.
fn is_time(text: &str) -> bool {
    let clock = text.trim_end_matches(['a', 'A', 'p', 'P', 'm', 'M', ' ']);
    clock.contains(':') && clock.split([':', '.']).all(is_digits)
}

/// `Jan 2024`, `Q3 2023`, `03/2024`, `3 janvier 2024`.
fn resembles_date(text: &str) -> bool {
    let words = Vec::from_iter(words(text).take(16));
    let has_month = words.iter().any(|word| dates::month(word).is_some());
    let is_small = |word: &&str| is_digits(word) && word.len() <= 2;
    let has_late_year =
        words.iter().position(|word| is_year(word)).is_some_and(|at| at <= 5 && words[..at].iter().any(is_small));
    let has_number = words.iter().any(|word| is_year(word) || is_small(word));
    text.len() < 64 && ((has_month && has_number) || has_late_year)
}
