//! Warns where a column's type may not keep what its cells say.

use arrow::datatypes::{DataType, TimeUnit};

use super::evidence::{Evidence, Example};
use super::file::Text;
use crate::source::reading::Reading;

/// The evidence about one column from each file of its table.
pub(super) struct Findings<'a> {
    pub files: &'a [(&'a Text, &'a str)],
    pub evidence: &'a [&'a Evidence],
    pub reading: &'a Reading,
}

impl<'a> Findings<'a> {
    pub fn caution(&self, name: &str, data_type: &DataType, is_exact_key: bool) -> Option<String> {
        if !data_type.is_numeric() {
            return self.lost_from_dates(name, data_type);
        }
        if is_exact_key && self.evidence.iter().any(|evidence| evidence.scientific) {
            return Some(format!(
                "the key {name} has numbers with an exponent, so rounding may have made different keys one"
            ));
        }
        self.maybe_thousands(name)
    }

    /// The first example of some sort in any file, and its place.
    pub fn first(&self, sort: fn(&Evidence) -> &Example) -> Option<(&'a str, String)> {
        self.evidence.iter().zip(self.files).find_map(|(&evidence, (text, label))| {
            let (line, value) = sort(evidence).as_ref()?;
            Some((value.as_str(), format!("{label}, {} {line}", text.unit())))
        })
    }

    /// A warning for `1.200` beside `5`. Whoever wrote decimals would have written `1.2`, or else `5.000`.
    fn maybe_thousands(&self, name: &str) -> Option<String> {
        let (text, place) = self.first(|e| match e.has_bare_digits && e.numbers.iter().all(Option::is_some) {
            true => &e.round_thousands,
            false => &None,
        })?;
        self.reading.decimal_comma.is_none().then(|| {
            format!(
                "{name} is read with a decimal point, but '{text}' ({place}) may have a thousands mark; \
                 say --decimal point or --decimal comma"
            )
        })
    }

    /// A warning if a column of dates or timestamps does not keep all that its cells say.
    fn lost_from_dates(&self, name: &str, data_type: &DataType) -> Option<String> {
        let cut = match data_type {
            DataType::Timestamp(TimeUnit::Nanosecond, _) => self.first(|e| &e.fine[1]).zip(Some("nanosecond")),
            DataType::Timestamp(..) => {
                let unit = "microsecond, as it has a year before 1678 or after 2261";
                self.first(|e| &e.fine[0]).zip(Some(unit))
            }
            DataType::Date32 => None,
            _ => return None,
        };
        let cut = cut.map(|((text, place), unit)| {
            format!("{name} is read to the {unit}, which drops digits of '{text}' ({place})")
        });
        let zero = self.first(|e| &e.zero_date).map(|(text, place)| {
            format!("{name} has the zero date '{text}' ({place}), which is read as NULL; --null '{text}' says so")
        });
        cut.into_iter().chain(zero).reduce(|cut, zero| format!("{cut}; {zero}"))
    }
}
