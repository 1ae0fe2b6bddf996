//! The explanation of one answer, as text and as JSON.

use std::collections::BTreeSet;
use std::fmt;

use serde_json::{Value, json};
use surely_solve::share::{MARGIN, Share};
use surely_source::counted;
use surely_theory::drawing::printable;

use crate::Rows;
use crate::answers::Certainty;
use crate::output::table::short_share;
use crate::worlds::Part;

/// The most rows that the text lists in one place.
const SHOWN: usize = 12;

/// A row of a table.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub table: String,
    /// As in `id = 7`; and the other columns that the query reads.
    pub key: String,
    pub rest: String,
    pub source: String,
    pub unit: &'static str,
    pub line: usize,
    pub tied: Option<Tied>,
}

/// A row's part in a tie, and the place in the query that lets it tie.
#[derive(Clone, Debug)]
pub(super) struct Tied {
    pub place: String,
    pub part: Part,
}

impl Tied {
    fn verb(&self) -> String {
        match self.part {
            Part::At(0) => "comes first among".into(),
            Part::At(place) => format!("is number {} among", place + 1),
            Part::Last => "comes last among".into(),
            Part::Among => "is suitably placed among".into(),
        }
    }
}

/// Some rows, and how many more there are.
#[derive(Clone, Debug, Default)]
pub(super) struct Choices {
    pub rows: Vec<Row>,
    pub more: usize,
    /// The places at which a tie among groups is broken.
    pub ties: Vec<String>,
    /// The columns that would break the ties among stored rows, as `table.column`.
    pub breakers: Vec<String>,
}

impl Choices {
    fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.ties.is_empty()
    }
}

/// Under the choices, the rows give the answer.
#[derive(Clone, Debug)]
pub(super) struct Case {
    pub choices: Choices,
    pub rows: Choices,
    /// Whether it also needs some contested rows not to be kept.
    pub needs_absence: bool,
}

/// One end of an aggregate's range.
#[derive(Clone, Debug)]
pub(super) struct Bound {
    pub column: String,
    pub value: Option<String>,
    /// `None` if time ran out, so that the value is only a bound.
    pub choices: Option<Choices>,
}

/// Why an answer is certain, merely possible or impossible. It displays as text.
#[derive(Clone, Debug)]
pub struct Explanation {
    pub(super) answer: String,
    pub(super) certainty: Certainty,
    /// For an answer that is merely possible.
    pub(super) share: Option<Share>,
    pub(super) disappears: Option<Choices>,
    pub(super) appears: Option<Choices>,
    /// For a certain answer: cases that cover every repair, and how many more there are.
    pub(super) cases: (Vec<Case>, usize),
    pub(super) bounds: Vec<Bound>,
    pub(super) repair: Option<Vec<(String, Rows)>>,
    pub(super) warnings: Vec<String>,
}

impl Explanation {
    /// Whether its repair rests on how a tie is broken.
    pub(super) fn breaks_ties(&self) -> bool {
        let choices = self.disappears.as_ref().or_else(|| self.bounds.first()?.choices.as_ref());
        choices.is_some_and(|own| !own.ties.is_empty() || own.rows.iter().any(|row| row.tied.is_some()))
    }

    /// `certain`, `possible`, `impossible`, or `undecided` if time ran out.
    pub fn status(&self) -> &'static str {
        self.certainty.word()
    }

    /// The fraction of the repairs that have the answer, unless that is undecided. It may be an estimate, within 0.01.
    pub fn share(&self) -> Option<f64> {
        match self.certainty {
            Certainty::Certain => Some(1.0),
            Certainty::Out => Some(0.0),
            _ => self.share.map(|share| share.value),
        }
    }

    /// Whether there was time enough.
    pub fn is_decided(&self) -> bool {
        self.certainty != Certainty::Undecided
    }

    /// If asked for, a whole repair without the answer: each table of the query with all its columns. There is none
    /// for a certain answer; for a certain group, it is a repair that reaches the first bound.
    pub fn repair(&self) -> Option<&[(String, Rows)]> {
        self.repair.as_deref()
    }

    /// What the user should know about the data.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The columns that would break ties that it shows.
    fn breakers(&self) -> Vec<&str> {
        let bounds = self.bounds.iter().map(|bound| &bound.choices);
        let all = [&self.disappears, &self.appears].into_iter().chain(bounds).flatten().flat_map(|own| &own.breakers);
        Vec::from_iter(BTreeSet::from_iter(all.map(String::as_str)))
    }

    /// One object with `answer`, `status` and `share`, and `share_margin`, `disappears`, `appears`, `cases`, `bounds` or `tie_breakers` where
    /// they apply.
    pub fn to_json(&self) -> String {
        let row = |row: &Row| {
            let mut object = json!({ "table": row.table, "key": row.key, "values": row.rest, "source": row.source, "line": row.line });
            row.tied.iter().for_each(|own| object["tie"] = json!({ "under": own.place, "part": own.verb() }));
            object
        };
        let rows = |Choices { rows, more, ties, .. }: &Choices| {
            let mut object = json!({ "rows": Value::from_iter(rows.iter().map(row)), "omitted": more });
            if !ties.is_empty() {
                object["ties"] = json!(ties);
            }
            object
        };
        let mut object = json!({ "answer": self.answer, "status": self.status(), "share": self.share() });
        if self.share.is_some_and(|share| !share.is_exact) {
            object["share_margin"] = json!(MARGIN);
        }
        for (name, choices) in [("disappears", &self.disappears), ("appears", &self.appears)] {
            choices.iter().for_each(|choices| object[name] = rows(choices));
        }
        if !self.cases.0.is_empty() {
            let case = |case: &Case| json!({ "if": rows(&case.choices), "witness": rows(&case.rows), "needs_absence": case.needs_absence });
            (object["cases"], object["omitted_cases"]) = (self.cases.0.iter().map(case).collect(), self.cases.1.into());
        }
        if !self.bounds.is_empty() {
            let bound = |bound: &Bound| json!({ "column": bound.column, "value": bound.value, "if": bound.choices.as_ref().map(rows) });
            object["bounds"] = self.bounds.iter().map(bound).collect();
        }
        if !self.breakers().is_empty() {
            object["tie_breakers"] = json!(self.breakers());
        }
        format!("{object:#}\n")
    }
}

fn list(
    f: &mut fmt::Formatter,
    indent: &str,
    Choices { rows, more, ties, .. }: &Choices,
    as_choices: bool,
) -> fmt::Result {
    for Row { table, key, rest, source, unit, line, tied } in rows.iter().take(SHOWN) {
        let values = if rest.is_empty() { String::new() } else { format!(" ({rest})") };
        let verb = if !as_choices || tied.is_some() {
            "on"
        } else if *unit == "line" {
            "is the row on"
        } else {
            "is"
        };
        let name = if key.is_empty() { table.clone() } else { format!("{table} {key}") };
        let part =
            tied.as_ref().map_or(String::new(), |own| format!(" {} the rows that tie under {}", own.verb(), own.place));
        writeln!(f, "{indent}{}", printable(&format!("{name} {verb} {unit} {line} of {source}{values}{part}")))?;
    }
    ties.iter().try_for_each(|place| writeln!(f, "{indent}a tie under {} is broken that way", printable(place)))?;
    match rows.len().saturating_sub(SHOWN) + more {
        0 => Ok(()),
        more => writeln!(f, "{indent}and {more} more"),
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match self.certainty {
            Certainty::Certain => "is certain: every repair has it",
            Certainty::Possible => "is possible, but not certain",
            Certainty::Out => "is impossible: no repair has it",
            Certainty::Undecided => "is undecided: time or effort ran out",
        };
        writeln!(f, "{} {verdict}.", printable(&self.answer))?;
        if let Some(Share { value, is_exact }) = self.share {
            let margin = if is_exact { String::new() } else { format!(", give or take {MARGIN}") };
            writeln!(f, "Its share of the repairs is {}{margin}.", short_share(value))?;
        }
        for (verb, choices) in [("disappears", &self.disappears), ("appears", &self.appears)] {
            if let Some(choices) = choices {
                writeln!(f, "\nIt {verb} if")?;
                list(f, "  ", choices, true)?;
            }
        }
        match &self.cases.0[..] {
            [] => {}
            [only] if only.choices.is_empty() && !only.needs_absence => {
                writeln!(f, "\nThese rows give it, and no conflict can change that:")?;
                list(f, "  ", &only.rows, false)?;
            }
            cases => {
                writeln!(
                    f,
                    "\nNo rows prove it alone, but every repair falls under one of {}.",
                    counted(cases.len() + self.cases.1, "case")
                )?;
                for case in cases.iter().take(SHOWN) {
                    writeln!(f, "\nIf")?;
                    list(f, "  ", &case.choices, true)?;
                    if case.needs_absence {
                        writeln!(f, "  the repair keeps no row that the outer join or negation would match")?;
                    }
                    writeln!(f, "then it follows from")?;
                    list(f, "  ", &case.rows, false)?;
                }
                if cases.len() + self.cases.1 > SHOWN {
                    writeln!(f, "\nand {} more.", cases.len() + self.cases.1 - SHOWN)?;
                }
            }
        }
        for Bound { column, value, choices } in &self.bounds {
            let statement = printable(&format!("{column} is {}", value.as_deref().unwrap_or("NULL")));
            match choices {
                None => writeln!(f, "\n{statement} at the furthest; no repair was found that reaches it.")?,
                Some(choices) if choices.is_empty() => writeln!(f, "\n{statement}, whichever rows are the true ones.")?,
                Some(choices) => {
                    writeln!(f, "\n{statement} if")?;
                    list(f, "  ", choices, true)?;
                }
            }
        }
        for column in self.breakers() {
            writeln!(f, "\nOrdering by {} too would break such a tie.", printable(column))?;
        }
        Ok(())
    }
}
