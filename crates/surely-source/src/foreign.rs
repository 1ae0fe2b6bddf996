//! Columns that are read as text, but have another type or a collation in their source.

use chrono::NaiveTime;

use crate::Error;

/// What the text of such a column is good for. It can always be shown, counted, and tested for NULL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Foreign {
    /// The type in the source's words, to follow "the column is".
    pub type_name: String,
    pub faithful: Faithful,
    pub spelling: Spelling,
    /// Whether a function of the text gives what the source would give, if the source takes the call at all.
    pub is_textual: bool,
    /// Whether it would still not be plain text after a cast, as with a collation.
    pub survives_casts: bool,
}

/// How far the text of values behaves as the values do. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Faithful {
    Display,
    Equality,
    Order,
}

/// How a quoted constant becomes the text of the value that it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    Unknown,
    AsWritten,
    /// Blanks at the end do not count, and the column is read without them.
    Padded,
    Uuid,
    Time,
}

impl Foreign {
    /// A type of which no more is known than this.
    pub fn new(type_name: impl Into<String>, faithful: Faithful) -> Foreign {
        let (type_name, spelling) = (type_name.into(), Spelling::Unknown);
        Foreign { type_name, faithful, spelling, is_textual: false, survives_casts: false }
    }

    /// Text under a collation in which different spellings are equal.
    pub fn collated(type_name: impl Into<String>) -> Foreign {
        Foreign { survives_casts: true, ..Foreign::new(type_name, Faithful::Display) }
    }

    pub fn uuid() -> Foreign {
        Foreign { spelling: Spelling::Uuid, is_textual: true, ..Foreign::new("uuid", Faithful::Order) }
    }

    pub fn time() -> Foreign {
        Foreign { spelling: Spelling::Time, ..Foreign::new("time", Faithful::Order) }
    }

    pub fn enumeration(type_name: impl Into<String>) -> Foreign {
        Foreign { spelling: Spelling::AsWritten, is_textual: true, ..Foreign::new(type_name, Faithful::Equality) }
    }

    pub fn padded() -> Foreign {
        Foreign { spelling: Spelling::Padded, ..Foreign::new("char(n)", Faithful::Order) }
    }

    /// The text that the column has where it equals a constant, if that is known.
    pub fn spelled(&self, constant: &str) -> Option<String> {
        match self.spelling {
            Spelling::Unknown => None,
            Spelling::AsWritten => Some(constant.into()),
            Spelling::Padded => Some(constant.trim_end_matches(' ').into()),
            Spelling::Uuid => Some(uuid::Uuid::try_parse(constant).ok()?.to_string()),
            Spelling::Time => spelled_time(constant.trim()),
        }
    }

    /// Refuses a use of the column, such as "an order by".
    pub fn refusal(&self, used: &str, table: &str, column: &str) -> Error {
        let error = Error::query(format!(
            "{used} {table}.{column} is not supported: the column is {}, which Surely reads only as text",
            self.type_name
        ));
        error.hint(format!("convert it in a view; or, to go by its text, add --type '{column}=text'"))
    }
}

/// Seconds are always written, and their fraction has no zeros at its end.
fn spelled_time(constant: &str) -> Option<String> {
    let time = ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|format| NaiveTime::parse_from_str(constant, format).ok())?;
    let text = time.format("%H:%M:%S%.9f").to_string();
    let is_plain = text.ends_with("000") && !text.contains(":60.");
    is_plain.then(|| text.trim_end_matches('0').trim_end_matches('.').to_string())
}
