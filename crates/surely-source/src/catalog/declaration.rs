//! What a schema file says of one table, and which of the tables at hand that is.
//!
//! A schema knows tables by names with qualifiers, and may have namesakes. A file mostly has a bare name.

use std::path::{Path, PathBuf};

use crate::source::piece::Found;
use crate::source::reading::Reading;
use crate::{Error, Result};

/// What one authority says about one table.
#[derive(Clone, Default)]
pub struct Settings {
    /// An error if the declarations leave the key in doubt. That matters only if the table is used without one.
    pub key: Option<Result<Vec<String>>>,
    pub consistent: Option<bool>,
    pub prefer: Option<String>,
    pub weight: Option<String>,
    pub reading: Reading,
}

#[derive(Clone, Default)]
pub(super) struct Declaration {
    /// The names that its table may have, each in parts. The likeliest comes first.
    pub names: Vec<Vec<String>>,
    /// The files that hold its rows, if it says.
    pub paths: Vec<PathBuf>,
    /// Whether the schema of its table is left to a later choice, as that of a dbt model is.
    pub in_any_schema: bool,
    pub file: String,
    pub settings: Settings,
    /// Why something that looks like a key is none.
    pub passed_over: Vec<String>,
    /// What to know of the key, wherever it is used.
    pub key_note: Option<String>,
    /// What to know of the table, wherever it is used.
    pub notes: Vec<String>,
}

/// How far a declaration is from naming a table exactly: the place among its names, the qualifiers that the table does
/// not confirm, and whether the case differs.
type Distance = (usize, usize, bool);

pub(super) fn is_default_schema(name: &str) -> bool {
    ["public", "dbo", "main"].iter().any(|default| default.eq_ignore_ascii_case(name))
}

/// A table's names in parts. One with a schema makes the same without it needless.
fn names_of(table: &Found) -> Vec<Vec<&str>> {
    let names = || [Some(&table.name), table.alias.as_ref()].into_iter().flatten();
    let is_shortened = |name: &&String| names().any(|other| other.ends_with(&format!(".{name}")));
    names().filter(|name| !is_shortened(name)).map(|name| name.split('.').collect()).collect()
}

impl Declaration {
    pub fn new(names: Vec<Vec<String>>, file: &str) -> Declaration {
        Declaration { names, file: file.into(), ..Declaration::default() }
    }

    /// How messages name its table.
    pub fn name(&self) -> String {
        self.names.first().map_or_else(|| "a table without a name".into(), |name| name.join("."))
    }

    /// The qualifiers of one of its names that a table does not confirm, and whether the case differs.
    fn gap(&self, name: &[String], table: &Found) -> Option<(usize, bool)> {
        let (own, qualifiers) = name.split_last()?;
        let may_match = |theirs: &String| {
            let end = theirs.get(theirs.len().saturating_sub(own.len())..);
            !own.is_ascii() || end.is_some_and(|end| end.eq_ignore_ascii_case(own))
        };
        if !may_match(&table.name) && !table.alias.as_ref().is_some_and(may_match) {
            return None;
        }
        let gaps = names_of(table).into_iter().filter_map(|theirs| {
            let (their_own, theirs) = theirs.split_last()?;
            let agrees = |(a, b): (&String, &&str)| a.to_lowercase() == b.to_lowercase();
            if !agrees((own, their_own)) || !qualifiers.iter().rev().zip(theirs.iter().rev()).all(agrees) {
                return None;
            }
            let unconfirmed = &qualifiers[..qualifiers.len().saturating_sub(theirs.len())];
            let is_elsewhere = qualifiers.is_empty()
                && table.name.contains('.')
                && theirs.last().is_some_and(|schema| !is_default_schema(schema));
            let gap = match is_elsewhere {
                true => self.in_any_schema.then_some(3)?,
                false => unconfirmed.iter().filter(|part| !is_default_schema(part)).count(),
            };
            Some((gap, own != their_own))
        });
        gaps.min()
    }

    /// `None` unless it may mean the table. A name means only the one table that it is nearest to.
    fn distance(&self, table: &Found, all: &[&Found]) -> Option<Distance> {
        let is_own = |label: &str| Path::new(label).canonicalize().is_ok_and(|path| self.paths.contains(&path));
        if !self.paths.is_empty() && table.pieces.iter().any(|piece| is_own(&piece.label)) {
            return Some((0, 0, false));
        }
        self.names.iter().zip(1..).find_map(|(name, place)| {
            let gap = self.gap(name, table)?;
            let mut others = all.iter().filter(|other| other.name != table.name);
            let is_as_near = |theirs: (usize, bool)| theirs < gap || (theirs == gap && gap.0 > 0);
            (!others.any(|other| self.gap(name, other).is_some_and(is_as_near))).then_some((place, gap.0, gap.1))
        })
    }
}

/// The declarations that have the best claim to a table.
pub(super) fn nearest<'a>(declarations: &'a [Declaration], table: &Found, all: &[&Found]) -> Vec<&'a Declaration> {
    let claims = Vec::from_iter(declarations.iter().filter_map(|own| Some((own.distance(table, all)?, own))));
    let least = claims.iter().map(|claim| claim.0).min();
    claims.into_iter().filter(|claim| Some(claim.0) == least).map(|claim| claim.1).collect()
}

/// One declaration for a table, out of those that have the same claim to it.
pub(super) fn reconciled(claims: &[&Declaration], table: &str) -> Option<Declaration> {
    let (keyed, keyless): (Vec<&Declaration>, Vec<_>) = claims.iter().partition(|own| own.settings.key.is_some());
    let mut chosen = (*keyed.first().or(keyless.first())?).clone();
    let columns = |own: &Declaration| {
        let columns = own.settings.key.as_ref()?.as_ref().ok()?;
        Some(std::collections::BTreeSet::from_iter(columns.iter().map(|column| column.to_lowercase())))
    };
    if keyed.iter().any(|other| columns(other) != columns(&chosen)) {
        let names = Vec::from_iter(keyed.iter().map(|own| own.name())).join(", ");
        let doubt = Error::data(format!("{} declares different keys for tables called {table}: {names}", chosen.file));
        chosen.settings.key = Some(Err(doubt.hint(format!("choose with --key {table}=COLUMN"))));
    } else if let Some(other) = keyless.iter().find(|other| !keyed.is_empty() && other.name() != chosen.name()) {
        let (own, other) = (chosen.name(), other.name());
        chosen.key_note = Some(format!(
            "it is that of {own}, though {other} has none; to say which is meant, write --data {other}=FILE or the like"
        ));
    }
    Some(chosen)
}
