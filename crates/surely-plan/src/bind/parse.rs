//! Parses SQL, within limits that keep the stack from running out.

use std::ops::ControlFlow;

use datafusion_sql::sqlparser::ast::{
    BinaryOperator, Expr, FunctionArguments, Ident, Query, Statement, visit_expressions_mut,
};
use datafusion_sql::sqlparser::dialect::{
    Dialect, DuckDbDialect, GenericDialect, PostgreSqlDialect, SQLiteDialect, SnowflakeDialect,
};
use datafusion_sql::sqlparser::keywords::Keyword;
use datafusion_sql::sqlparser::parser::{Parser, ParserError};
use datafusion_sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer, Whitespace};
use surely_source::{Error, QueryDialect, Result, limits};

/// The one query in a text.
pub(super) fn parse(text: &str, dialect: QueryDialect) -> Result<Query> {
    let grammar: &dyn Dialect = match dialect {
        QueryDialect::Surely => &GenericDialect,
        QueryDialect::DuckDb => &DuckDbDialect,
        QueryDialect::Postgres => &PostgreSqlDialect {},
        QueryDialect::Sqlite => &SQLiteDialect {},
        QueryDialect::Snowflake => &SnowflakeDialect,
    };
    let place = |error: Error, at: Location| error.at(text, at.line as usize, at.column as usize);
    let tokens = Tokenizer::new(grammar, text).tokenize_with_location();
    let tokens =
        tokens.map_err(|error| place(Error::query(format!("syntax error: {}", error.message)), error.location))?;
    check_size(&tokens)?;
    for pair in tokens.windows(2) {
        // The parser would take 1_000 for 1 under the name _000.
        if matches!((&pair[0].token, &pair[1].token), (Token::Number(..), Token::Word(word)) if word.value.starts_with('_'))
        {
            return Err(place(Error::refused("an underscore in a number", "leave it out"), pair[1].span.start));
        }
    }
    let tokens = without_materialized(tokens);
    let parsed = |grammar| {
        let parser = Parser::new(grammar).with_recursion_limit(4 * limits::NESTING.0);
        parser.with_tokens_with_locations(tokens.clone()).parse_statements()
    };
    // The parser's grammar for an engine lacks some of what that engine takes.
    let statements = parsed(grammar).or_else(|error| match dialect {
        QueryDialect::Surely => Err(error),
        _ => parsed(&GenericDialect).map_err(|_| error),
    });
    let statements = statements.map_err(|error| {
        let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = error else {
            return limits::NESTING.exceeded();
        };
        if let Some((refusal, at)) = beyond_grammar(&tokens) {
            return place(refusal, at);
        }
        let (what, at) = message.rsplit_once(" at Line: ").unwrap_or((&message, ""));
        let what = if what.starts_with("No infix parser") { "unknown operator" } else { what };
        let error = Error::query(format!(
            "syntax error: {}",
            what.replacen("Expected:", "expected", 1).replace("found: EOF", "found the end")
        ));
        match at.split_once(", Column: ").and_then(|(line, column)| line.parse().ok().zip(column.parse().ok())) {
            Some((line, column)) => error.at(text, line, column),
            None => error.at_offset(text, text.len()),
        }
    })?;
    match <[Statement; 1]>::try_from(statements) {
        Ok([Statement::Query(query)]) if dialect == QueryDialect::Sqlite => Ok(with_scalar_extremes(*query)),
        Ok([Statement::Query(query)]) => Ok(with_lists_for_arrays(*query)),
        Ok([other]) => {
            let verb = other.to_string().split(' ').next().unwrap_or_default().to_string();
            Err(Error::refused(verb, "sources are only ever read, so give a SELECT"))
        }
        Err(all) => Err(Error::query(format!("expected one statement, found {}", all.len()))),
    }
}

/// The refusal of a construct that the parser would only call a syntax error.
fn beyond_grammar(tokens: &[TokenWithSpan]) -> Option<(Error, Location)> {
    let tokens = Vec::from_iter(tokens.iter().filter(|own| !matches!(own.token, Token::Whitespace(_))));
    let words = Vec::from_iter(tokens.iter().map(|own| own.token.to_string().to_uppercase()));
    let words = Vec::from_iter(words.iter().map(String::as_str));
    (0..words.len()).find_map(|start| {
        let refusal = match words[start..] {
            ["ROW" | "PRECEDING" | "FOLLOWING", "EXCLUDE", ..] => {
                Error::refused("EXCLUDE in a frame", "take the rows before and after in two frames")
            }
            ["LIMIT", _, "PERCENT" | "%", ..] => percent(),
            ["ASOF", "JOIN" | "LEFT", ..] => {
                Error::refused("ASOF JOIN", "join on the inequality, and keep each row's first match with QUALIFY")
            }
            ["PIVOT", _, "ON", ..] => pivot(),
            ["UNPIVOT", _, "ON", ..] => unpivot(),
            _ => return None,
        };
        Some((refusal, tokens[start + 1].span.start))
    })
}

pub(super) fn percent() -> Error {
    Error::refused("a limit in PERCENT", "give a number of rows, or test CUME_DIST() in QUALIFY")
}

pub(super) fn pivot() -> Error {
    Error::refused("PIVOT", "write one aggregate with a FILTER for each column")
}

pub(super) fn unpivot() -> Error {
    Error::refused("UNPIVOT", "write a UNION ALL with one SELECT for each column")
}

/// In SQLite, `min` and `max` of several arguments are no aggregates.
fn with_scalar_extremes(mut query: Query) -> Query {
    let _ = visit_expressions_mut(&mut query, |expr| {
        if let Expr::Function(call) = expr
            && matches!(&call.args, FunctionArguments::List(list) if list.args.len() > 1)
            && let Some(place) = ["min", "max"].iter().position(|own| call.name.to_string().eq_ignore_ascii_case(own))
        {
            call.name = vec![Ident::new(["least", "greatest"][place])].into();
        }
        ControlFlow::<()>::Continue(())
    });
    query
}

/// `= ANY (ARRAY[…])` is `IN (…)`, and `<> ALL` is `NOT IN`.
fn with_lists_for_arrays(mut query: Query) -> Query {
    let _ = visit_expressions_mut(&mut query, |expr| {
        let (left, right, negated) = match &*expr {
            Expr::AnyOp { left, compare_op: BinaryOperator::Eq, right, .. } => (left, right, false),
            Expr::AllOp { left, compare_op: BinaryOperator::NotEq, right } => (left, right, true),
            _ => return ControlFlow::<()>::Continue(()),
        };
        if let Expr::Array(array) = &**right
            && array.elem.iter().all(|item| !matches!(item, Expr::Subquery(_)))
            && !array.elem.is_empty()
        {
            *expr = Expr::InList { expr: left.clone(), list: array.elem.clone(), negated };
        }
        ControlFlow::Continue(())
    });
    query
}

/// `AS [NOT] MATERIALIZED (` changes no result, and the parser takes it only from PostgreSQL.
fn without_materialized(mut tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let words = Vec::from_iter((0..tokens.len()).filter(|&place| !matches!(tokens[place].token, Token::Whitespace(_))));
    for end in (0..words.len()).filter(|&end| tokens[words[end]].token == Token::LParen).collect::<Vec<_>>() {
        let before = words[..end].iter().rev().take(3).map(|&place| match &tokens[place].token {
            Token::Word(word) => word.keyword,
            _ => Keyword::NoKeyword,
        });
        let count = match Vec::from_iter(before)[..] {
            [Keyword::MATERIALIZED, Keyword::AS, ..] => 1,
            [Keyword::MATERIALIZED, Keyword::NOT, Keyword::AS] => 2,
            _ => 0,
        };
        words[end - count..end].iter().for_each(|&place| tokens[place].token = Token::Whitespace(Whitespace::Space));
    }
    tokens
}

/// Bounds the depth of the syntax tree before there is one.
fn check_size(tokens: &[TokenWithSpan]) -> Result<()> {
    // For each open parenthesis, the operators that precede it in its expression.
    let (mut open, mut operators, mut chained) = (Vec::new(), 0, 0);
    for token in tokens {
        match &token.token {
            Token::LParen | Token::LBracket | Token::LBrace => open.push(operators),
            Token::RParen | Token::RBracket | Token::RBrace => operators = open.pop().unwrap_or(0) + 1,
            Token::Comma => operators = open.last().copied().unwrap_or(0),
            Token::Word(word) => match word.keyword {
                Keyword::UNION | Keyword::EXCEPT | Keyword::INTERSECT | Keyword::MINUS => chained += 1,
                Keyword::WHEN | Keyword::SELECT => operators = open.last().copied().unwrap_or(0),
                Keyword::NoKeyword => {}
                _ => operators += 1,
            },
            Token::Whitespace(_) | Token::Number(..) | Token::SingleQuotedString(_) | Token::Period => {}
            _ => operators += 1,
        }
        limits::NESTING.check(open.len())?;
        limits::OPERATORS.check(operators)?;
        limits::SET_OPERATIONS.check(chained)?;
    }
    Ok(())
}
