//! The uses that expressions make of such columns.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::{BinaryExpr, Expr, Like, Operator};
use surely_source::Result;
use surely_source::foreign::{Faithful, Spelling};
use surely_source::types::is_text;

use super::origin::{Origin, require, require_text};
use crate::datafusion_error::Translated;
use crate::plan::Ref;
use crate::scalar::{NumericText, is_comparison, is_null, is_order, is_written_cast};

/// The functions that see the blanks at the end of `char(n)`.
const SEEING_PADDING: [&str; 3] = ["concat", "concat_ws", "octet_length"];

pub(super) struct Uses<'a> {
    pub origin_of: &'a dyn Fn(Ref) -> Option<Origin>,
    pub notes: &'a mut Vec<String>,
}

fn constant(expr: &Expr) -> Option<&str> {
    expr.as_literal()?.try_as_str()?
}

/// Whether a pattern ends in `%` after a character that no blank can match, so that padding makes no difference.
fn ignores_padding(pattern: &Expr) -> bool {
    constant(pattern).is_some_and(|text| text.ends_with('%') && !text.trim_end_matches('%').ends_with([' ', '_', '\\']))
}

fn is_padded(origin: &Origin) -> bool {
    origin.foreign.spelling == Spelling::Padded
}

/// How plain text must be spelt to equal the column, where its source would take other spellings too.
fn caveat(origin: &Origin) -> Option<&'static str> {
    match origin.foreign.spelling {
        Spelling::Uuid => Some("in lower case with hyphens"),
        Spelling::Padded => Some("without blanks at its end"),
        _ => None,
    }
}

/// Spells a quoted constant as a column would. False if it is none, or if that is not known.
fn respell(expr: &mut Expr, origin: &Origin) -> bool {
    let Some(text) = constant(expr).and_then(|text| origin.foreign.spelled(text)) else { return false };
    match expr {
        Expr::Literal(ScalarValue::Utf8(own) | ScalarValue::Utf8View(own) | ScalarValue::LargeUtf8(own), _) => {
            *own = Some(text);
            true
        }
        _ => false,
    }
}

impl Uses<'_> {
    /// Checks an expression, and spells its constants. Gives the column whose text it passes on, if there is one.
    pub fn check(&mut self, expr: &mut Expr) -> Result<Option<Origin>> {
        let is_written = is_written_cast(expr);
        match expr {
            Expr::Column(_) => return Ok(Ref::of(expr).and_then(self.origin_of)),
            Expr::Cast(cast) => return self.cast(&mut cast.expr, cast.field.data_type(), is_written),
            Expr::TryCast(cast) => return self.cast(&mut cast.expr, cast.field.data_type(), true),
            Expr::IsNull(inner) | Expr::IsNotNull(inner) => _ = self.check(inner)?,
            Expr::BinaryExpr(BinaryExpr { left, op, right }) if is_comparison(*op) => {
                self.compared(vec![left, right], if is_order(*op) { Faithful::Order } else { Faithful::Equality })?;
            }
            Expr::InList(test) => {
                self.compared([&mut *test.expr].into_iter().chain(&mut test.list).collect(), Faithful::Equality)?;
            }
            Expr::Like(like) => self.like(like)?,
            Expr::Case(case) => {
                let mut results = Vec::from_iter(case.else_expr.as_deref_mut());
                for (when, then) in &mut case.when_then_expr {
                    self.check(when)?;
                    results.push(then);
                }
                return Ok(Origin::among(&self.together(&mut results)?));
            }
            Expr::ScalarFunction(call) if call.name() == "coalesce" => {
                return Ok(Origin::among(&self.together(&mut Vec::from_iter(&mut call.args))?));
            }
            Expr::ScalarFunction(call) if ["nullif", "greatest", "least"].contains(&call.name()) => {
                let needed = if call.name() == "nullif" { Faithful::Equality } else { Faithful::Order };
                return self.compared(call.args.iter_mut().collect(), needed);
            }
            other => self.function(other)?,
        }
        Ok(None)
    }

    fn cast(&mut self, inner: &mut Expr, to: &DataType, is_written: bool) -> Result<Option<Origin>> {
        let Some(origin) = self.check(inner)? else { return Ok(None) };
        let foreign = &origin.foreign;
        match to {
            _ if is_text(to) => Ok((!is_written || foreign.survives_casts).then_some(origin)),
            DataType::Time32(_) | DataType::Time64(_) if foreign.spelling == Spelling::Time => Ok(None),
            _ if foreign.is_textual || foreign.survives_casts || (is_written && to.is_floating()) => Ok(None),
            _ => Err(origin.refusal("a conversion of")),
        }
    }

    /// The origins of values that stand beside each other. A constant takes that of a column, and NULL is left out.
    fn together(&mut self, values: &mut Vec<&mut Expr>) -> Result<Vec<Option<Origin>>> {
        values.retain(|value| !is_null(value));
        let mut origins = values.iter_mut().map(|value| self.check(value)).collect::<Result<Vec<_>>>()?;
        let Some(first) = origins.iter().flatten().next().cloned() else { return Ok(origins) };
        for (value, origin) in values.iter_mut().zip(&mut origins) {
            if respell(value, &first) {
                *origin = Some(first.clone());
            }
        }
        Ok(origins)
    }

    fn compared(&mut self, mut values: Vec<&mut Expr>, needed: Faithful) -> Result<Option<Origin>> {
        let origins = self.together(&mut values)?;
        for origin in &origins {
            require(origin, needed, if needed == Faithful::Order { "an order by" } else { "a comparison of" })?;
        }
        let Some(first) = origins.iter().flatten().next() else { return Ok(None) };
        for (value, origin) in values.iter().zip(&origins) {
            if let (Some(text), None) = (constant(value), origin) {
                return Err(first.refusal(&format!("comparing '{text}' with")));
            } else if !first.goes_with(origin.as_ref()) {
                return Err(first.refusal("comparing a value of another type with"));
            } else if let (None, Some(caveat)) = (origin, caveat(first)) {
                let note = format!("{} is {}, and equals only text {caveat}", first.name(), first.foreign.type_name);
                self.notes.extend((!self.notes.contains(&note)).then_some(note));
            }
        }
        Ok(Origin::among(&origins))
    }

    fn like(&mut self, like: &mut Like) -> Result<()> {
        match self.check(&mut like.expr)? {
            Some(origin) if is_padded(&origin) && ignores_padding(&like.pattern) => {}
            Some(origin) if is_padded(&origin) => return Err(origin.refusal("a pattern that may match the padding of")),
            origin => require_text(&origin, "a pattern on")?,
        }
        require_text(&self.check(&mut like.pattern)?, "a pattern from")
    }

    /// Any other function or operator takes its arguments for text.
    fn function(&mut self, expr: &mut Expr) -> Result<()> {
        let (used, sees_padding) = match &*expr {
            Expr::ScalarFunction(call) if call.name() == NumericText::NAME => ("comparing a number with".into(), false),
            Expr::ScalarFunction(call) if !call.name().starts_with('_') => {
                (format!("{}() of", call.name()), SEEING_PADDING.contains(&call.name()))
            }
            Expr::BinaryExpr(binary) => (format!("{} on", binary.op), binary.op != Operator::StringConcat),
            _ => ("computing with".into(), false),
        };
        let mut origins = Vec::new();
        let checked = std::mem::take(expr).map_children(|mut child| {
            origins.push(self.check(&mut child));
            Ok(Transformed::yes(child))
        });
        *expr = checked.translated()?.data;
        origins.into_iter().try_for_each(|origin| match origin? {
            Some(origin) if sees_padding && is_padded(&origin) => Err(origin.refusal(&used)),
            origin => require_text(&origin, &used),
        })
    }
}
