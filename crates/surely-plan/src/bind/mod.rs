//! From the text of a query to a [`Plan`](crate::plan::Plan).
//!
//! `binder` has the state, and each of the other files adds the methods for one part of a `SELECT`. They call each other
//! as those parts nest. The tree that they build is naive, with a node for each clause: `simplify` merges those.

mod aggregate;
mod asked;
mod binder;
mod call;
mod clause;
mod cut;
mod ending;
mod expression;
mod from;
mod group;
mod grouping_sets;
mod join;
mod notes;
mod over;
mod parse;
mod preference;
mod query;
mod quoted_text;
mod rows;
mod rule;
mod scope;
mod select;
mod select_list;
mod series;
mod set_operation;
mod sql;
mod subquery;
mod survey;
mod text;
mod text_hints;
mod text_order;
mod values;
mod window;

pub use asked::Asked;
pub use notes::preference_notes;
pub use preference::ranking_expression;
pub use rule::Tables;
pub use text::{bind, table_names};
pub use text_hints::Suspects;
