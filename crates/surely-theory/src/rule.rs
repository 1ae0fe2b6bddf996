//! The syntax of rules: `q(x) :- R(x | y), S(y | 'b'), T^c(x, y | 7), U(x, _)`.

use crate::{Atom, Query, Term, Var};

/// A rule as written. Keys that it leaves open are settled against the tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    /// Each variable's name.
    pub names: Vec<String>,
    /// The selected variables, in order.
    pub head: Vec<Var>,
    /// The atoms.
    pub body: Vec<WrittenAtom>,
}

/// An atom as written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WrittenAtom {
    /// The table's name.
    pub name: String,
    /// One term for each column.
    pub terms: Vec<Term>,
    /// How many terms stand left of the bar, if there is one.
    pub bar: Option<usize>,
    /// Whether `^c` follows the name.
    pub consistent: bool,
    /// The byte at which the atom starts.
    pub offset: usize,
}

/// Why a text is not a rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// What was expected.
    pub message: String,
    /// The byte at which it was expected.
    pub offset: usize,
}

impl Rule {
    /// Whether a text starts as a rule does, `name(…) :-`, or else with a `name(` that cannot start SQL.
    pub fn is_rule(text: &str) -> bool {
        let mut parser = Parser::new(text);
        let Ok(name) = parser.name("") else { return false };
        let keyword = ["select", "with", "values", "from", "explain"].iter().any(|k| name.eq_ignore_ascii_case(k));
        parser.eat(":-") || (parser.eat("(") && !keyword)
    }

    /// Parses a rule.
    pub fn parse(text: &str) -> Result<Rule, SyntaxError> {
        Parser::new(text).rule()
    }

    /// The query, with all columns as the key wherever there is no bar.
    pub fn to_query(&self) -> Query {
        let atoms = self.body.iter().map(|atom| {
            let (key, rest) = atom.terms.split_at(atom.bar.unwrap_or(atom.terms.len()));
            Atom { name: atom.name.clone(), key: key.to_vec(), rest: rest.to_vec(), consistent: atom.consistent }
        });
        Query { names: self.names.clone(), bound: self.head.iter().copied().collect(), atoms: atoms.collect() }
    }
}

/// The text of a quoted constant, or `None` for a number.
pub fn unquoted(constant: &str) -> Option<String> {
    Some(constant.strip_prefix('\'')?.strip_suffix('\'')?.replace("''", "'"))
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    names: Vec<String>,
    known: std::collections::HashMap<String, Var>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Parser { text, at: 0, names: Vec::new(), known: Default::default() }
    }

    fn rule(mut self) -> Result<Rule, SyntaxError> {
        self.name("the rule's name, as in q(x) :- R(x | y)")?;
        let mut head = Vec::new();
        if self.eat("(") && !self.eat(")") {
            loop {
                self.rest();
                let offset = self.at;
                match self.term()? {
                    Term::Var(var) => head.push((var, offset)),
                    Term::Constant(_) => return Err(error("the head takes variables only", offset)),
                }
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(")", "`,` or `)`")?;
        }
        self.expect(":-", "`:-` after the head")?;
        let mut body = vec![self.atom()?];
        while self.eat(",") {
            body.push(self.atom()?);
        }
        self.eat(".");
        if !self.rest().is_empty() {
            return Err(self.expected("`,` or the end of the rule"));
        }
        let used: crate::VarSet = body.iter().flat_map(|atom| &atom.terms).filter_map(Term::var).collect();
        if let Some(&(var, offset)) = head.iter().find(|(var, _)| !used.contains(var)) {
            return Err(error(&format!("the head variable {} occurs in no atom", self.names[var.0]), offset));
        }
        Ok(Rule { names: self.names, head: head.into_iter().map(|(var, _)| var).collect(), body })
    }

    fn atom(&mut self) -> Result<WrittenAtom, SyntaxError> {
        self.rest();
        let offset = self.at;
        let name = if self.rest().starts_with('"') { self.quoted('"')? } else { self.name("a table's name")?.into() };
        let consistent = self.eat("^");
        if consistent {
            self.expect("c", "`c` after `^`")?;
        }
        self.expect("(", "`(` after the table's name")?;
        let mut terms = Vec::new();
        let mut bar = self.eat("|").then_some(0);
        loop {
            terms.push(self.term()?);
            if bar.is_none() && self.eat("|") {
                bar = Some(terms.len());
                if self.rest().starts_with(')') {
                    break;
                }
            } else if !self.eat(",") {
                break;
            }
        }
        self.expect(")", if bar.is_none() { "`,`, `|` or `)`" } else { "`,` or `)`" })?;
        Ok(WrittenAtom { name, terms, bar, consistent, offset })
    }

    fn term(&mut self) -> Result<Term, SyntaxError> {
        let rest = self.rest();
        if let Some(quote @ ('\'' | '"')) = rest.chars().next() {
            return Ok(Term::Constant(format!("'{}'", self.quoted(quote)?.replace('\'', "''"))));
        }
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        let sign = usize::from(rest.starts_with('-'));
        let mut end = sign + digits(&rest[sign..]);
        if end > sign {
            if rest[end..].starts_with('.') && digits(&rest[end + 1..]) > 0 {
                end += 1 + digits(&rest[end + 1..]);
            }
            self.at += end;
            return Ok(Term::Constant(rest[..end].to_string()));
        }
        let name = self.name("a variable, a number or a quoted constant")?;
        let next = Var(self.names.len());
        let var = if name == "_" { next } else { *self.known.entry(name.to_string()).or_insert(next) };
        if var == next {
            self.names.push(name.to_string());
        }
        Ok(Term::Var(var))
    }

    /// Text in quotes, in which a doubled quote stands for itself.
    fn quoted(&mut self, quote: char) -> Result<String, SyntaxError> {
        let mut value = String::new();
        let mut chars = self.text[self.at..].char_indices().skip(1).peekable();
        while let Some((position, c)) = chars.next() {
            if c == quote && chars.next_if(|&(_, next)| next == quote).is_none() {
                self.at += position + 1;
                return Ok(value);
            }
            value.push(c);
        }
        Err(error("this quote is never closed", self.at))
    }

    fn name(&mut self, what: &str) -> Result<&'a str, SyntaxError> {
        let rest = self.rest();
        if !rest.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            return Err(self.expected(what));
        }
        let end = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        self.at += end;
        Ok(&rest[..end])
    }

    /// The text that is left, after any space and comments.
    fn rest(&mut self) -> &'a str {
        let mut rest = self.text[self.at..].trim_start();
        while ["%", "#", "--"].iter().any(|mark| rest.starts_with(mark)) {
            rest = rest.split_once('\n').map_or("", |(_, after)| after).trim_start();
        }
        self.at = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str, what: &str) -> Result<(), SyntaxError> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(what)) }
    }

    fn expected(&mut self, what: &str) -> SyntaxError {
        let found = self.rest().chars().next().map_or("the end".into(), |c| format!("`{}`", c.escape_debug()));
        error(&format!("expected {what}, found {found}"), self.at)
    }
}

fn error(message: &str, offset: usize) -> SyntaxError {
    SyntaxError { message: message.to_string(), offset }
}
