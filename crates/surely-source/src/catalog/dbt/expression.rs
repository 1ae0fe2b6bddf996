//! The columns that a test of uniqueness is about.

use sqlparser::ast::{BinaryOperator, Expr, FunctionArg, FunctionArgExpr, FunctionArguments};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

/// Longer expressions could nest too deeply to walk.
const LONGEST: usize = 2000;

/// A column's name without SQL's quotes. `None` for an expression.
pub(super) fn column(text: &str) -> Option<String> {
    let text = text.trim();
    let inside =
        |(open, close)| text.strip_prefix(open)?.strip_suffix(close).filter(|name: &&str| !name.contains(close));
    let quoted = [('"', '"'), ('`', '`'), ('[', ']')].into_iter().find_map(inside);
    let is_plain = !text.contains(['(', '|', '+', '*', ',', '\'', '{']) && !text.contains("::");
    quoted.or(is_plain.then_some(text)).map(String::from)
}

/// The columns of an expression that only strings them together, as `id || '-' || shop` does.
pub(super) fn concatenated(text: &str) -> Option<Vec<String>> {
    let mut parser = Parser::new(&GenericDialect).try_with_sql(text).ok().filter(|_| text.len() <= LONGEST)?;
    let parts = parser.parse_comma_separated(Parser::parse_expr).ok()?;
    let mut columns = Vec::new();
    parts.iter().try_for_each(|part| gather(part, &mut columns))?;
    (parser.peek_token().token == Token::EOF && !columns.is_empty()).then_some(columns)
}

fn gather(expr: &Expr, columns: &mut Vec<String>) -> Option<()> {
    match expr {
        Expr::Identifier(name) => columns.push(name.value.clone()),
        Expr::Value(_) => {}
        Expr::Nested(inner) => gather(inner, columns)?,
        Expr::Cast { expr, data_type, .. } => {
            let name = data_type.to_string().to_lowercase();
            ["char", "text", "string"].iter().find(|text| name.contains(**text))?;
            gather(expr, columns)?
        }
        Expr::BinaryOp { left, op: BinaryOperator::StringConcat, right } => {
            gather(left, columns)?;
            gather(right, columns)?
        }
        Expr::Function(call) if ["concat", "concat_ws", "md5"].contains(&&*call.name.to_string().to_lowercase()) => {
            let FunctionArguments::List(list) = &call.args else { return None };
            for argument in &list.args {
                let FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)) = argument else { return None };
                gather(argument, columns)?;
            }
        }
        _ => return None,
    }
    Some(())
}
