//! What a query is asked for, and what it gives back.

use std::fmt;
use std::time::Duration;

use surely_solve::sat::{Question, Status};
use surely_source::counted;

use crate::worlds::Effort;
use crate::{Class, Error, Result, Rows};
use surely_plan::bind::Asked;
use surely_plan::plan::Plan;

/// Which answers to show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Show {
    /// Those that every repair has.
    #[default]
    Certain,
    /// Those that some repair has.
    Possible,
    /// The possible ones, with a last column `status`: `certain`, `possible` or `undecided`.
    All,
}

/// How answers are decided. Every method is exact; a forced one that does not apply is an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The cheapest one that applies.
    #[default]
    Auto,
    /// The first-order method, for the class FO.
    Fo,
    /// The polynomial method, for the classes FO and P.
    Ptime,
    /// Search among the witnesses, for any query.
    Sat,
    /// Every repair in turn, up to 2²⁰ of them.
    Enumerate,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["auto", "fo", "ptime", "sat", "enumerate"][*self as usize])
    }
}

/// The options of one query. Start from [`Options::default`], and set the fields that matter.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Which answers to show.
    pub answers: Show,
    /// How to decide them.
    pub method: Method,
    /// When to stop searching, and leave the remaining answers undecided.
    pub timeout: Option<Duration>,
    /// The DuckDB file, or the `postgres://` or `sc://` URL, of an engine that holds the tables and is to do the work.
    pub engine: Option<String>,
    /// Whether to count the answers that are in doubt, shown or not: see [`Answers::doubtful`].
    pub check: bool,
    /// Whether a `LIMIT` at the top applies in each repair, and not to the finished answers.
    pub strict_limit: bool,
    /// Whether to add a column `share`, the fraction of the repairs that have the answer, and a mean for each count
    /// and sum. It goes well with [`Show::Possible`].
    pub share: bool,
    /// Keeps only the answers with at least this share, from 0 to 1. It implies `share`.
    pub min_share: Option<f64>,
    #[doc(hidden)]
    pub effort: Effort,
}

impl Options {
    pub(crate) fn asked(&self) -> Result<Asked> {
        let share = self.share || self.min_share.is_some();
        match self.min_share {
            Some(least) if !(0.0..=1.0).contains(&least) => {
                Err(Error::usage(format!("the least share is a fraction from 0 to 1, such as 0.25, and not {least}")))
            }
            _ if share && matches!(self.method, Method::Fo | Method::Ptime) => {
                Err(Error::usage(format!("--method {} counts no repairs", self.method))
                    .hint("leave it out for --share"))
            }
            _ => Ok(Asked { strict_limit: self.strict_limit, share, ..Asked::default() }),
        }
    }

    pub(crate) fn question(&self, plan: &Plan) -> Question {
        match self.answers {
            // Whether the cut is in doubt depends on the answers that are not shown. A share depends on both.
            _ if plan.is_cut() || plan.means.is_some() => Question::Both,
            Show::Certain if !self.check => Question::Certain,
            Show::Possible if !self.check => Question::Possible,
            _ => Question::Both,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Certainty {
    Certain,
    /// Possible, and either not certain or not asked to be.
    Possible,
    /// Impossible, or not certain where no more was asked.
    Out,
    Undecided,
}

impl Certainty {
    pub fn word(self) -> &'static str {
        ["certain", "possible", "impossible", "undecided"][self as usize]
    }
}

/// What is known of the answers that are not certain.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Uncertain {
    pub possible: usize,
    /// Whether there may be others, which nobody asked to look for.
    pub is_open: bool,
}

impl Uncertain {
    /// With some more candidates.
    pub fn and<'a>(mut self, statuses: impl IntoIterator<Item = &'a Status>) -> Uncertain {
        for status in statuses.into_iter().filter(|status| status.certain == Some(false)) {
            self.possible += usize::from(status.possible == Some(true));
            self.is_open |= status.possible.is_none();
        }
        self
    }
}

/// The result of a query. It displays as a one-line summary.
#[derive(Clone, Debug)]
pub struct Answers {
    pub(crate) rows: Rows,
    pub(crate) class: Class,
    pub(crate) method: Method,
    pub(crate) show: Show,
    /// By [`Certainty`], before any `LIMIT`.
    pub(crate) counts: [usize; 4],
    pub(crate) uncertain: Uncertain,
    /// The certain answers with a range that is wider than one value.
    pub(crate) wide: usize,
    pub(crate) doubtful: Option<usize>,
    pub(crate) warnings: Vec<String>,
    pub(crate) ties: usize,
    pub(crate) min_share: Option<f64>,
    pub(crate) fetched: Option<usize>,
}

impl Answers {
    /// The answers, sorted by all their columns unless the query has an `ORDER BY`.
    pub fn rows(&self) -> &Rows {
        &self.rows
    }

    /// The query's class.
    pub fn class(&self) -> Class {
        self.class
    }

    /// The method that ran. The rows may allow a cheaper one than the class promises.
    pub fn method(&self) -> Method {
        self.method
    }

    /// How many answers are undecided, because time or effort ran out. Unless it is zero, the rows may be incomplete.
    pub fn undecided(&self) -> usize {
        self.counts[Certainty::Undecided as usize]
    }

    /// With [`Options::check`]: how many possible answers are not certain, or have a measure that differs between
    /// repairs. It is at least one if the rows that pass a `LIMIT` are in doubt.
    pub fn doubtful(&self) -> Option<usize> {
        self.doubtful
    }

    /// With [`Options::engine`]: how many rows came from the engine.
    pub fn fetched(&self) -> Option<usize> {
        self.fetched
    }

    /// What the user should know about the data, such as NULLs in a key.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Display for Answers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [certain, possible, _, undecided] = self.counts;
        match self.show {
            Show::Possible => f.write_str(&counted(certain + possible, "possible answer"))?,
            _ => f.write_str(&counted(certain, "certain answer"))?,
        }
        if self.wide > 0 && self.show != Show::Possible {
            write!(f, " ({} with a range of values)", self.wide)?;
        }
        let more = if certain > 0 { " more" } else { "" };
        match (self.show, self.uncertain) {
            (Show::All, _) => write!(f, ", of {} possible", certain + possible)?,
            (Show::Possible, _) => {}
            (_, Uncertain { possible: 0, is_open: true }) => {
                write!(f, ", and {} may be possible (see --answers all)", if certain > 0 { "more" } else { "some" })?
            }
            (_, Uncertain { possible: 0, .. }) if undecided > 0 => {}
            (_, Uncertain { possible: 0, .. }) => {
                f.write_str(if certain > 0 { ", and no other is possible" } else { ", and none is possible" })?
            }
            (_, Uncertain { possible, is_open }) => write!(
                f,
                ", and {}{possible}{more} possible (see --answers all)",
                if is_open { "at least " } else { "" }
            )?,
        }
        if undecided > 0 {
            write!(f, ", {undecided} undecided")?;
        }
        if let Some(least) = self.min_share {
            write!(f, "; {} shown with a share of at least {least}", self.rows.len())?;
        }
        if self.ties > 0 {
            write!(f, "; {} left in conflict by the preference", counted(self.ties, "tie"))?;
        }
        if let Some(fetched) = self.fetched {
            write!(f, "; {} fetched", counted(fetched, "row"))?;
        }
        if self.class == Class::Unclassified { Ok(()) } else { write!(f, "; class {}", self.class) }
    }
}
