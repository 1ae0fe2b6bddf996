//! Brings an expression's syntax to what DataFusion's planner knows, or refuses it in the user's words.

use datafusion_sql::sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CharacterLength, DataType, ExactNumberInfo, Expr, FunctionArg, FunctionArgExpr,
    FunctionArguments, Ident, Subscript, UnaryOperator, Value,
};
use surely_source::QueryDialect::{self, DuckDb, Postgres, Snowflake, Sqlite, Surely};
use surely_source::{Error, Result, numbers};

use super::calendar::Part;

const FLATTEN: &str = "lists, maps and JSON can only be selected and compared whole, so flatten them in the source";

/// Looks at one node, before the names in it are resolved.
pub fn standardize(expr: &mut Expr, dialect: QueryDialect) -> Result<()> {
    if let Some(own) = as_call(expr, dialect) {
        *expr = own;
    }
    check(expr, dialect)?;
    match expr {
        Expr::Function(call) => quote_part(call, dialect),
        Expr::Tuple(fields) => *expr = call("row", std::mem::take(fields)),
        Expr::Value(value)
            if let Value::Number(written, _) = &value.value
                && written.contains(['e', 'E']) =>
        {
            *expr = without_exponent(written, dialect);
        }
        // The planner would ask for the type of the operand, which is not known yet.
        Expr::UnaryOp { op, expr: inner } if !is_plain_constant(inner) => {
            let name = match op {
                UnaryOperator::Plus => "_plus",
                UnaryOperator::Minus => "_minus",
                _ => "_not",
            };
            *expr = call(name, [(**inner).clone()]);
        }
        Expr::Interval(interval) if interval.leading_field.is_some() && !is_constant(&interval.value) => {
            let count = std::mem::replace(&mut interval.value, Box::new(text("1")));
            let product = Expr::BinaryOp { left: count, op: BinaryOperator::Multiply, right: Box::new(expr.clone()) };
            *expr = product;
        }
        Expr::Cast { expr: inner, data_type, .. } if dialect == Postgres => match data_type {
            DataType::Numeric(ExactNumberInfo::None) | DataType::Decimal(ExactNumberInfo::None) => {
                *expr = call("_numeric", [(**inner).clone()]);
            }
            DataType::Varchar(Some(CharacterLength::IntegerLength { length, .. }))
            | DataType::CharacterVarying(Some(CharacterLength::IntegerLength { length, .. })) => {
                let length = Expr::value(Value::Number(length.to_string(), false));
                *data_type = DataType::Text;
                *expr = call("left", [expr.clone(), length]);
            }
            _ => {}
        },
        Expr::RLike { negated, expr: subject, pattern, .. } => {
            let test = call("regexp_like", [(**subject).clone(), (**pattern).clone()]);
            *expr = if *negated { call("_not", [test]) } else { test };
        }
        _ => {}
    }
    Ok(())
}

/// The call for a construct that would be refused as it is written.
fn as_call(expr: &Expr, dialect: QueryDialect) -> Option<Expr> {
    match (expr, dialect) {
        (Expr::AtTimeZone { timestamp, time_zone }, DuckDb | Postgres) => {
            Some(call("timezone", [(**time_zone).clone(), (**timestamp).clone()]))
        }
        // One item of a split text needs no list.
        (Expr::CompoundFieldAccess { root, access_chain }, DuckDb) => {
            let (Expr::Function(split), [AccessExpr::Subscript(Subscript::Index { index })]) =
                (&**root, &access_chain[..])
            else {
                return None;
            };
            let (name, FunctionArguments::List(list)) = (split.name.to_string().to_lowercase(), &split.args) else {
                return None;
            };
            let values = list.args.iter().map(|argument| match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => Some(value.clone()),
                _ => None,
            });
            let values: Vec<Expr> = values.collect::<Option<_>>()?;
            let splits = ["string_split", "str_split", "split", "string_to_array"].contains(&name.as_str());
            (splits && values.len() == 2).then(|| call("_split_item", values.into_iter().chain([index.clone()])))
        }
        _ => None,
    }
}

fn text(value: &str) -> Expr {
    Expr::value(Value::SingleQuotedString(value.into()))
}

fn is_plain_constant(expr: &Expr) -> bool {
    match expr {
        Expr::Value(value) => !matches!(&value.value, Value::Number(written, _) if written.contains(['e', 'E'])),
        other => matches!(other, Expr::Interval(_)),
    }
}

fn is_constant(expr: &Expr) -> bool {
    match expr {
        Expr::UnaryOp { expr, .. } => is_constant(expr),
        other => matches!(other, Expr::Value(_)),
    }
}

/// DataFusion would give a number with an exponent a negative scale, or more digits than a decimal has here.
fn without_exponent(written: &str, dialect: QueryDialect) -> Expr {
    let exact = numbers::parse(written, false).filter(|number| dialect != DuckDb && number.scale <= 38);
    let Some((digits, scale)) = exact.and_then(|own| Some((own.at_scale(own.scale.max(0))?, own.scale.max(0)))) else {
        return call("_float", [text(written)]);
    };
    Expr::value(Value::Number(format!("{digits}e-{scale}"), false))
}

fn call(name: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    let args = arguments.into_iter().map(|argument| FunctionArg::Unnamed(FunctionArgExpr::Expr(argument))).collect();
    Expr::Function(ast::Function {
        name: vec![Ident::new(name)].into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(ast::FunctionArgumentList { duplicate_treatment: None, args, clauses: vec![] }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

/// Makes `dateadd(day, …)` into `dateadd('day', …)`, so that the word is not taken for a column.
fn quote_part(call: &mut ast::Function, dialect: QueryDialect) {
    let place = match call.name.to_string().to_lowercase().as_str() {
        "dateadd" | "timeadd" | "timestampadd" | "datediff" | "timediff" | "timestampdiff" => 0,
        "date_add" | "date_diff" | "date_part" | "datepart" | "date_trunc" | "datetrunc" => 0,
        "last_day" => 1,
        _ => return,
    };
    let is_date_add = call.name.to_string().eq_ignore_ascii_case("date_add");
    if let FunctionArguments::List(list) = &mut call.args
        && matches!(dialect, Surely | Snowflake)
        && (!is_date_add || list.args.len() == 3)
        && let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(argument))) = list.args.get_mut(place)
        && let Expr::Identifier(Ident { value, quote_style: None, .. }) = argument
        && (dialect == Snowflake || (value.len() > 2 && Part::named(value, dialect).is_some()))
    {
        *argument = text(value);
    }
}

fn check(expr: &Expr, dialect: QueryDialect) -> Result<()> {
    let way_out = match expr {
        Expr::Function(call) => return check_call(call),
        Expr::BinaryOp { left, op, .. } => return check_operator(left, op, dialect),
        // The parser would take the power first, and PostgreSQL takes the sign.
        Expr::UnaryOp { op: UnaryOperator::Minus, expr }
            if matches!(**expr, Expr::BinaryOp { op: BinaryOperator::PGExp, .. }) =>
        {
            "add parentheses"
        }
        Expr::UnaryOp { op: UnaryOperator::Not | UnaryOperator::Plus | UnaryOperator::Minus, .. } => return Ok(()),
        Expr::Array(_) | Expr::Map(_) | Expr::CompoundFieldAccess { .. } | Expr::JsonAccess { .. } => FLATTEN,
        Expr::InUnnest { .. } | Expr::MemberOf(_) | Expr::Lambda(_) => FLATTEN,
        Expr::Like { any: true, .. } | Expr::ILike { any: true, .. } => "join several LIKEs with OR",
        Expr::SimilarTo { .. } if dialect != Surely => "use LIKE or regexp_like()",
        Expr::RLike { .. } if dialect == Sqlite => "use LIKE",
        Expr::AtTimeZone { .. } if dialect != Surely => "times are in UTC, so add the offset as an INTERVAL",
        Expr::Cast { format: Some(_), .. } => "use to_char() or to_date()",
        Expr::Interval(interval) if interval.last_field.is_some() || interval.leading_precision.is_some() => {
            "name each unit, as in INTERVAL '1 day 2 hours'"
        }
        Expr::Value(value) if let Value::Placeholder(_) = value.value => {
            return Err(Error::refused("a parameter", "write its value in the query"));
        }
        Expr::Value(value) if !is_known_literal(&value.value) => "write text in single quotes",
        Expr::Convert { .. } => "use CAST",
        Expr::OuterJoin(_) => "use LEFT JOIN",
        Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Value(_) | Expr::TypedString(_) => return Ok(()),
        Expr::IsNull(_) | Expr::IsNotNull(_) | Expr::IsUnknown(_) | Expr::IsNotUnknown(_) => return Ok(()),
        Expr::IsTrue(_) | Expr::IsNotTrue(_) | Expr::IsFalse(_) | Expr::IsNotFalse(_) => return Ok(()),
        Expr::IsDistinctFrom(..) | Expr::IsNotDistinctFrom(..) | Expr::InList { .. } => return Ok(()),
        Expr::Between { .. } | Expr::Like { .. } | Expr::ILike { .. } | Expr::SimilarTo { .. } => return Ok(()),
        Expr::RLike { .. } | Expr::Cast { .. } | Expr::AtTimeZone { .. } | Expr::Extract { .. } => return Ok(()),
        Expr::Ceil { .. } | Expr::Floor { .. } | Expr::Position { .. } | Expr::Substring { .. } => return Ok(()),
        Expr::Trim { .. } | Expr::Overlay { .. } | Expr::Nested(_) | Expr::Case { .. } => return Ok(()),
        Expr::Tuple(_) | Expr::Struct { .. } | Expr::Named { .. } | Expr::Dictionary(_) => return Ok(()),
        Expr::Interval(_) => return Ok(()),
        _ => "",
    };
    Err(Error::refused(String::from_iter(expr.to_string().chars().take(100)), way_out))
}

fn is_known_literal(value: &Value) -> bool {
    match value {
        Value::HexStringLiteral(digits) => digits.bytes().all(|digit| digit.is_ascii_hexdigit()),
        Value::Number(..) | Value::Boolean(_) | Value::Null => true,
        Value::SingleQuotedString(_) | Value::DoubleQuotedString(_) | Value::NationalStringLiteral(_) => true,
        Value::EscapedStringLiteral(_) | Value::DollarQuotedString(_) | Value::UnicodeStringLiteral(_) => true,
        _ => false,
    }
}

fn check_call(call: &ast::Function) -> Result<()> {
    let name = call.name.to_string().to_lowercase();
    let is_nested = ["list_", "array_", "map_", "json_", "jsonb_"].iter().any(|start| name.starts_with(start));
    if is_nested || ["unnest", "flatten", "array", "map", "make_map", "make_array"].contains(&name.as_str()) {
        return Err(Error::refused(format!("{}()", call.name), FLATTEN));
    }
    let is_value = |argument: &FunctionArg| match argument {
        FunctionArg::Unnamed(arg) | FunctionArg::Named { arg, .. } => matches!(arg, FunctionArgExpr::Expr(_)),
        FunctionArg::ExprNamed { .. } => false,
    };
    let has_plain_arguments = match &call.args {
        FunctionArguments::List(list) => {
            list.duplicate_treatment.is_none() && list.clauses.is_empty() && list.args.iter().all(is_value)
        }
        other => *other == FunctionArguments::None,
    };
    let has_clause = call.filter.is_some() || call.null_treatment.is_some() || !call.within_group.is_empty();
    if has_plain_arguments && !has_clause && call.parameters == FunctionArguments::None {
        return Ok(());
    }
    Err(Error::refused(call, &format!("{name}() is not known as an aggregate, so it takes only a list of values")))
}

fn check_operator(left: &Expr, op: &BinaryOperator, dialect: QueryDialect) -> Result<()> {
    use BinaryOperator::*;
    let way_out = match op {
        StringConcat if dialect == Sqlite && matches!(left, Expr::BinaryOp { op: Multiply | Divide | Modulo, .. }) => {
            return Err(Error::refused(format!("|| after {left} as in SQLite"), "add parentheses"));
        }
        Plus | Minus | Multiply | Divide | Modulo | DuckIntegerDivide | StringConcat | And | Or => return Ok(()),
        Eq | NotEq | Lt | LtEq | Gt | GtEq | Spaceship | PGExp => return Ok(()),
        PGRegexMatch | PGRegexIMatch | PGRegexNotMatch | PGRegexNotIMatch | BitwiseAnd | BitwiseOr => return Ok(()),
        PGLikeMatch | PGILikeMatch | PGNotLikeMatch | PGNotILikeMatch if dialect == Surely => return Ok(()),
        BitwiseXor | PGBitwiseShiftLeft | PGBitwiseShiftRight => return Ok(()),
        Arrow | LongArrow | HashArrow | HashLongArrow | AtArrow | ArrowAt | PGOverlap | Question => FLATTEN,
        Xor => "compare the two conditions with <>",
        _ => "",
    };
    Err(Error::refused(format!("the operator {op}"), way_out))
}
