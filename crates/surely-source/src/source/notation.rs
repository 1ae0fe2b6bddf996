//! The way in which a schema says that one column is written.

use chrono::format::{Parsed, StrftimeItems, parse};

/// The types that text can be read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text,
    Integer,
    Decimal,
    Float,
    Boolean,
    Date,
    Timestamp,
}

#[derive(Clone, Debug)]
pub struct Notation {
    pub kind: Option<Kind>,
    /// The spellings of NULL, which mostly include the empty text.
    pub missing: Vec<String>,
    pub decimal_mark: Option<String>,
    pub group_mark: Option<String>,
    /// Whether a number may have something like `€` or `%` around it.
    pub has_units: bool,
    /// The spellings of false and of true.
    pub truths: [Option<Vec<String>>; 2],
    /// A pattern such as `%d/%m/%Y`.
    pub format: Option<String>,
}

impl Notation {
    pub fn has_marks(&self) -> bool {
        self.decimal_mark.is_some() || self.group_mark.is_some()
    }

    /// Whether the readers of text need no more than the kind and their options.
    pub fn is_plain(&self, nulls: &[String]) -> bool {
        let has_own_nulls = self.missing.iter().any(|text| !text.is_empty() && !nulls.contains(text));
        let is_spelt = self.has_marks() || self.has_units || self.format.is_some();
        !has_own_nulls && !is_spelt && !self.keeps_empty() && !matches!(self.kind, Some(Kind::Decimal | Kind::Boolean))
    }

    pub fn keeps_empty(&self) -> bool {
        self.kind == Some(Kind::Text) && !self.missing.contains(&String::new())
    }

    /// A value in the usual spelling. `None` if it is not in this notation.
    pub fn respelt(&self, text: &str) -> Option<String> {
        match (self.kind, &self.format) {
            (Some(Kind::Integer | Kind::Decimal | Kind::Float), _) => self.number(text),
            (Some(Kind::Boolean), _) => self.truth(text).map(|truth| truth.to_string()),
            (Some(kind @ (Kind::Date | Kind::Timestamp)), Some(format)) => moment(text, format, kind),
            _ => Some(text.into()),
        }
    }

    fn number(&self, mut text: &str) -> Option<String> {
        let (decimal, mut sign) = (self.decimal_mark.as_deref().unwrap_or("."), "");
        if self.has_units {
            let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
            // The point of `Fr.5` ends the unit, but that of `$.5` belongs to the number.
            let unit = before.strip_suffix(decimal).filter(|unit| !unit.ends_with(char::is_alphabetic));
            text = unit.map_or(rest, |unit| &text[unit.len()..]).trim_end_matches(|c: char| !c.is_ascii_digit());
            sign = if before.contains(['-', '\u{2212}', '(']) { "-" } else { "" };
        }
        let ungrouped = self.group_mark.as_ref().map_or(text.into(), |mark| text.replace(mark, ""));
        let is_odd = self.has_marks() && ungrouped.replace(decimal, "").contains(['.', ',']);
        (!is_odd).then(|| format!("{sign}{}", ungrouped.replace(decimal, ".")))
    }

    fn truth(&self, text: &str) -> Option<bool> {
        [false, true].into_iter().find(|&truth| match &self.truths[usize::from(truth)] {
            Some(spellings) => spellings.iter().any(|own| own == text),
            None => text.eq_ignore_ascii_case(&truth.to_string()) || text == u8::from(truth).to_string(),
        })
    }
}

/// As in Python, the parts that a pattern lacks are the first of their kind.
fn moment(text: &str, format: &str, kind: Kind) -> Option<String> {
    let (mut parsed, format) = (Parsed::new(), format.replace(".%f", "%.f").replace("%z", "%#z"));
    parse(&mut parsed, text, StrftimeItems::new(&format)).ok()?;
    // Setting a part that the text has given fails, and changes nothing.
    if parsed.ordinal().is_none() {
        _ = (parsed.set_month(1), parsed.set_day(1));
    }
    if parsed.hour_mod_12().is_none() {
        _ = parsed.set_hour(0);
    }
    _ = (parsed.set_ampm(false), parsed.set_minute(0));
    let day = parsed.to_naive_date().ok()?;
    let zone = parsed.to_fixed_offset().map_or(String::new(), |zone| zone.to_string());
    Some(if kind == Kind::Date { day.to_string() } else { format!("{day} {}{zone}", parsed.to_naive_time().ok()?) })
}
