//! The one error type of the library.

use std::fmt::Display;

use arrow::error::ArrowError;
use surely_solve::Stop;
use surely_theory::drawing::printable;

/// The result of any operation of this library.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, in words for the user: where, and the way out if there is one.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The query is malformed, or cannot be answered exactly.
    Query,
    /// A source cannot be read, or an output cannot be written.
    Data,
    /// An option has a value that makes no sense.
    Usage,
    /// Time or room ran out before anything was decided.
    Limit,
    /// `Monitor::cancel` was called.
    Cancelled,
    /// The reader of the output went away.
    ClosedPipe,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    #[doc(hidden)]
    pub fn new(kind: ErrorKind, message: impl Display) -> Error {
        // Messages quote the user's data, which must not reach a terminal as control sequences.
        let lines: Vec<String> = message.to_string().lines().map(|line| printable(&without_secrets(line))).collect();
        Error { kind, message: lines.join("\n") }
    }

    #[doc(hidden)]
    pub fn query(message: impl Display) -> Error {
        Error::new(ErrorKind::Query, message)
    }

    #[doc(hidden)]
    pub fn data(message: impl Display) -> Error {
        Error::new(ErrorKind::Data, message)
    }

    #[doc(hidden)]
    pub fn usage(message: impl Display) -> Error {
        Error::new(ErrorKind::Usage, message)
    }

    /// Refuses a construct by name.
    #[doc(hidden)]
    pub fn refused(construct: impl Display, way_out: &str) -> Error {
        Error::query(format!("{construct} is not supported{}{way_out}", if way_out.is_empty() { "" } else { ": " }))
    }

    /// Puts the place before the message.
    #[doc(hidden)]
    pub fn within(self, place: impl Display) -> Error {
        match self.kind {
            ErrorKind::Cancelled | ErrorKind::Limit => self,
            kind => Error::new(kind, format!("{place}: {}", self.message)),
        }
    }

    /// Adds a line of advice.
    #[doc(hidden)]
    pub fn hint(self, advice: impl Display) -> Error {
        Error::new(self.kind, format!("{}\nhint: {advice}", self.message))
    }

    /// Shows a place in a query's text. Lines and columns count from one.
    #[doc(hidden)]
    pub fn at(self, text: &str, line: usize, column: usize) -> Error {
        let Some(source) = text.lines().nth(line.wrapping_sub(1)) else { return self };
        let skipped = column.saturating_sub(61);
        let shown: String =
            source.chars().skip(skipped).take(120).map(|c| if c.is_control() { ' ' } else { c }).collect();
        let caret = " ".repeat(column.saturating_sub(skipped + 1));
        let (first, rest) = self.message.split_once('\n').unwrap_or((&self.message, ""));
        Error::new(self.kind, format!("{first} (line {line}, column {column})\n  {shown}\n  {caret}^\n{rest}"))
    }

    /// Shows the place of a byte in a query's text.
    #[doc(hidden)]
    pub fn at_offset(self, text: &str, offset: usize) -> Error {
        let before = &text[..if offset == text.len() { text.trim_end().len() } else { offset }];
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        self.at(text, before.matches('\n').count() + 1, column)
    }

    /// For an unknown name: the nearest of the known ones, or else all of them.
    #[doc(hidden)]
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
        let known: Vec<&str> = known.into_iter().collect();
        match nearest(name, &known) {
            Some(nearest) => self.hint(format!("did you mean {nearest}?")),
            _ if known.is_empty() => self,
            _ if known.len() > 30 => self.hint(format!("the choices include {}", known[..30].join(", "))),
            _ => self.hint(format!("the choices are {}", known.join(", "))),
        }
    }
}

/// The known name that an unknown one may be a slip for.
pub fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let distance = |other: &&str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let nearest = known.iter().copied().take(10_000).filter(|_| name.len() < 200).min_by_key(distance);
    nearest.filter(|nearest| distance(nearest) <= 1 + name.len() / 3)
}

/// Hides the passwords, tokens and signatures in any URL that a line quotes.
fn without_secrets(line: &str) -> String {
    let Some((before, url)) = line.split_once("://") else { return line.into() };
    let mut url = match url.rsplit_once('@').and_then(|(user, host)| Some((user.split_once(':')?.0, host))) {
        Some((user, host)) => format!("{user}:***@{host}"),
        None => url.into(),
    };
    // A signed URL has its secrets among its parameters, under names that differ from store to store.
    if let Some((path, parameters)) =
        url.split_once('?').filter(|_| before.ends_with("http") || before.ends_with("https"))
    {
        let end = parameters.find(|c: char| c.is_whitespace() || "\"'".contains(c)).unwrap_or(parameters.len());
        url = format!("{path}?***{}", &parameters[end..]);
    }
    for name in ["password=", "token="] {
        if let Some(start) = url.find(name).map(|at| at + name.len()) {
            url.replace_range(
                start..url[start..].find(['&', ';', '"', '\'']).map_or(url.len(), |length| start + length),
                "***",
            );
        }
    }
    format!("{before}://{url}")
}

/// Turns the errors of other crates into ours. They stay out of the public interface that way.
pub trait Context<T> {
    /// An error in reading or writing `place`.
    fn at(self, place: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn at(self, place: impl Display) -> Result<T> {
        self.map_err(|error| Error::data(format!("{place}: {error}")))
    }
}

#[doc(hidden)]
impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        match stop {
            Stop::Cancelled => Error::new(ErrorKind::Cancelled, "cancelled"),
            Stop::Timeout => {
                Error::new(ErrorKind::Limit, "time ran out before any answer was decided: raise --timeout")
            }
            Stop::TooLarge(_) => Error::new(ErrorKind::Limit, format!("{stop}: add join conditions or filters")),
            Stop::Overflow => Error::query("overflow in an aggregate: cast its argument to DOUBLE"),
            Stop::Caller(error) => error.downcast().map_or_else(Error::query, |error| *error),
        }
    }
}

#[doc(hidden)]
impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Error {
        Error::query(crate::wording::of_arrow(&error))
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Error {
        let closed = error.kind() == std::io::ErrorKind::BrokenPipe;
        Error::new(if closed { ErrorKind::ClosedPipe } else { ErrorKind::Data }, error)
    }
}

/// Runs a decoder from another crate, which may panic on a corrupt file.
pub fn guarded<T>(place: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode));
    outcome.unwrap_or_else(|_| Err(Error::data(format!("{place}: the file is corrupt"))))
}

/// "1 row", "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
