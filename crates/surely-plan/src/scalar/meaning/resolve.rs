//! Types a whole expression, and gives what is still as written its meaning.

use datafusion_common::DataFusionError;
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::Expr;
use surely_source::{Error, QueryDialect, Result, nearest};

use super::call::Call;
use super::{choices, conversions, dates, far_dates, numbers, operators, patterns, sqlite_dates, text};
use crate::datafusion_error::Translated;
use crate::plan::Plan;
use crate::program::type_of;
use crate::scalar::library;
use crate::scalar::typing::typed_node;
use crate::scalar::written::{Form, Written};

/// DataFusion's functions that mean the same in every engine that has them.
const UNIVERSAL: &str = "abs ascii atan atan2 bit_length cbrt chr coalesce cos cosh degrees ends_with gcd get_field \
    isnan lcm levenshtein make_date named_struct nullif nvl nvl2 overlay pi radians random repeat sin sinh \
    starts_with struct tan tanh translate uuid";

/// The functions that DataFusion does not have.
const ADDED: &str = "add_months charindex date date_add date_diff dateadd datediff datetime day dayname dayofmonth \
    dayofweek dayofyear decode div0 div0null endswith epoch equal_null getdate hour if iff iif isodow julianday last_day \
    len md5 minute mod month monthname nullifzero quarter regexp_extract regexp_full_match regexp_matches \
    regexp_substr second startswith strftime strlen strptime timestampadd timestampdiff to_varchar \
    try_strptime unixepoch week weekofyear year zeroifnull";

/// Types every node of an expression. Doing so again changes nothing.
pub fn typed(expr: Expr, plan: &Plan) -> Result<Expr> {
    let step = |node| resolved(node, plan).map(Transformed::yes);
    let result = expr.transform_up(|node| step(node).map_err(|error| DataFusionError::External(Box::new(error))));
    Ok(result.translated()?.data)
}

fn resolved(node: Expr, plan: &Plan) -> Result<Expr> {
    let (function, args) = match node {
        Expr::ScalarFunction(call) if Written::of(&call.func).is_some() => (call.func, call.args),
        other => return typed_node(other, plan),
    };
    let Written { name, form, .. } = Written::of(&function).expect("the match has tested it");
    let types = args.iter().map(|argument| type_of(argument, plan)).collect::<Result<_>>()?;
    let call = Call { name, args, types, plan, dialect: plan.dialect };
    match form {
        Form::Function => function_call(&call),
        Form::Operator(op) => operators::binary(call, *op),
        Form::Cast { to, lenient } => conversions::cast(&call, to, *lenient),
        Form::Like { negated, case_insensitive, escape } => patterns::like(&call, *negated, *case_insensitive, *escape),
    }
}

fn function_call(call: &Call) -> Result<Expr> {
    let known = library::function(call.name);
    let name = known.map_or(call.name, |function| function.name());
    let kinds = [
        operators::unary,
        choices::call,
        numbers::call,
        text::call,
        patterns::call,
        sqlite_dates::call,
        dates::call,
        far_dates::call,
    ];
    for kind in kinds {
        if let Some(meaning) = kind(call, name)? {
            return Ok(meaning);
        }
    }
    let is_among = |names: &str| names.split(' ').any(|own| own == name);
    match known {
        Some(_) if call.dialect == QueryDialect::Surely || is_among(UNIVERSAL) => call.library(name, call.args.clone()),
        Some(_) => {
            let way_out = "it is not known to mean the same here; without --dialect it has DataFusion's meaning";
            Err(call.unmatched(format!("this call of {}()", call.name), way_out))
        }
        None if is_among(ADDED) => Err(call.wrong_types()),
        None if is_among("row_number rank dense_rank percent_rank cume_dist ntile lag lead") => {
            Err(Error::query(format!("{name}() needs a window")).hint("add OVER (PARTITION BY … ORDER BY …)"))
        }
        None if name == "list" => Err(Error::refused("the aggregate LIST", "a list has no range; use STRING_AGG")),
        None => {
            let mut names = Vec::from_iter(library::names().chain(ADDED.split(' ')));
            names.sort_unstable();
            let error = Error::query(format!("unknown function {name}"));
            Err(nearest(name, &names)
                .into_iter()
                .fold(error, |error, own| error.hint(format!("did you mean '{own}'?"))))
        }
    }
}
