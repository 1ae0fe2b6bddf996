//! From a script in any dialect to its items.
//!
//! A script does not say whether a backslash escapes a quote, or whether `#` starts a comment. So it is read each way
//! that could matter, and the reading with the fewest oddities stands.

use std::cmp::Reverse;

use super::items::{Item, is_among};
use crate::source::bytes::line_ends;
use crate::{Error, Result};

/// Where the tools for migrations start the part that undoes the rest.
const UNDOING: [&str; 3] = ["+goose down", "+migrate down", "migrate:down"];

struct Lexer<'a> {
    rest: &'a str,
    backslash_escapes: bool,
    hash_comments: bool,
    comments_nest: bool,
    /// What ends a statement. MySQL's `DELIMITER` changes it.
    delimiter: &'a str,
    /// The mark that ends the body of a `DO`, which is read as statements.
    body_end: Option<&'a str>,
    items: Vec<Item>,
    /// The first item of the current statement.
    start: usize,
    depth: isize,
    starts_line: bool,
    /// Signs that the text is being misread, such as a letter right after a closing quote.
    oddities: usize,
    /// The length of the text from a quote or comment that never ends.
    unclosed: Option<usize>,
}

/// `text` has line feeds for line ends.
pub(super) fn items(text: &str, file: &str) -> Result<Vec<Item>> {
    let ways = |matters: bool| if matters { &[true, false][..] } else { &[true] };
    let (escapes, hashes) = (ways(text.contains("\\'") || text.contains("\\\"")), ways(text.contains('#')));
    let styles = escapes.iter().flat_map(|&escapes| hashes.iter().map(move |&hashes| (escapes, hashes)));
    let best = styles.map(|(escapes, hashes)| Lexer::read(text, escapes, hashes)).min_by_key(|lexer| {
        let definitions = lexer.items.iter().filter(|item| item.is("CREATE PRIMARY")).count();
        (lexer.unclosed.is_some(), lexer.oddities, !lexer.hash_comments, Reverse(definitions))
    });
    let best = best.expect("there is at least one way to read it");
    let Some(length) = best.unclosed else { return Ok(best.items) };
    let line = line_ends(&text.as_bytes()[..text.len() - length]) + 1;
    Err(Error::data(format!("{file}, line {line}: a quote or comment is never closed; is the file cut short?")))
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || ['_', '$', '#', '@', char::REPLACEMENT_CHARACTER].contains(&c)
}

impl<'a> Lexer<'a> {
    fn read(text: &'a str, backslash_escapes: bool, hash_comments: bool) -> Lexer<'a> {
        let mut lexer = Lexer {
            rest: text,
            backslash_escapes,
            hash_comments,
            comments_nest: true,
            delimiter: ";",
            body_end: None,
            items: Vec::new(),
            start: 0,
            depth: 0,
            starts_line: true,
            oddities: 0,
            unclosed: None,
        };
        while let Some(first) = lexer.rest.chars().next() {
            if first.is_whitespace() || first == '\u{feff}' {
                lexer.starts_line |= first == '\n';
                lexer.take(first.len_utf8());
            } else if !(std::mem::take(&mut lexer.starts_line) && lexer.client_command()) {
                lexer.token(first);
            }
        }
        lexer
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn line(&self) -> &'a str {
        self.rest.split_once('\n').map_or(self.rest, |split| split.0)
    }

    fn follows(&self, keywords: &str) -> bool {
        self.items.last().is_some_and(|last| last.is(keywords))
    }

    /// The rows of an `INSERT` are most of a dump, and are not kept.
    fn push(&mut self, item: Item) {
        let is_row = self.items.get(self.start).is_some_and(|first| first.is("INSERT REPLACE"));
        if item.is("CREATE ALTER DROP EXEC EXECUTE") && is_row {
            self.start = self.items.len();
        } else if is_row {
            return;
        }
        self.items.push(item);
    }

    fn end(&mut self, item: Item) {
        let statement = &self.items[self.start..];
        if statement.first().is_some_and(|first| first.is("COPY")) && statement.iter().any(|item| item.is("STDIN")) {
            self.skip_copied_rows();
        }
        self.oddities += usize::from(std::mem::take(&mut self.depth) != 0);
        self.items.push(item);
        self.start = self.items.len();
    }

    fn skip_copied_rows(&mut self) {
        while !self.rest.is_empty() && self.take((self.line().len() + 1).min(self.rest.len())).trim_end() != "\\." {}
        self.starts_line = true;
    }

    /// Takes a line that is meant for psql, sqlcmd, SQL*Plus or another client, if this is one.
    fn client_command(&mut self) -> bool {
        let (line, is_between) = (self.line(), self.start == self.items.len());
        let (command, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let argument = argument.split("--").next().unwrap_or(argument).trim();
        let is_go = is_among(command, "GO GO;") && argument.bytes().all(|byte| byte.is_ascii_digit());
        if (is_go || (command == "/" && argument.is_empty())) && self.depth <= 0 {
            self.end(Item::Batch);
        } else if is_between && is_among(command, "DELIMITER") && !argument.is_empty() {
            self.delimiter = argument;
        } else if is_among(command, "\\connect \\c") {
            self.items.extend([Item::Word("USE".into()), Item::Quoted(argument.trim_matches('"').into())]);
            self.end(Item::End);
        } else if command == "\\copy" && argument.to_lowercase().contains("from stdin") {
            self.skip_copied_rows();
            return true;
        } else if !(line.starts_with('\\') || is_between && is_among(command, "REM REMARK PROMPT .print :setvar")) {
            return false;
        }
        self.take(line.len());
        true
    }

    fn token(&mut self, first: char) {
        let rest = self.rest;
        if let Some(mark) = [Some(self.delimiter), self.body_end].into_iter().flatten().find(|m| rest.starts_with(m)) {
            self.body_end = self.body_end.filter(|end| *end != mark);
            self.take(mark.len());
            return self.end(Item::End);
        }
        let is_temporary = || {
            rest[1..].starts_with(is_in_word)
                && (self.follows("TABLE INTO FROM JOIN EXISTS UPDATE ON") || self.items.last() == Some(&Item::Dot))
        };
        match first {
            '-' | '/' if rest.starts_with("--") || rest.starts_with("//") => self.line_comment(),
            '#' if self.hash_comments && !is_temporary() => self.line_comment(),
            '/' if rest.starts_with("/*") => self.block_comment(),
            '\'' | '"' => self.quoted(first, self.backslash_escapes),
            '`' => self.quoted(first, false),
            '[' if !rest[1..].starts_with(['\'', ']']) && !self.follows("ARRAY") => self.quoted(']', false),
            '$' if self.dollar_quoted() => {}
            _ if is_in_word(first) => self.word(),
            _ => {
                self.take(first.len_utf8());
                self.depth += isize::from(first == '(') - isize::from(first == ')');
                self.oddities += usize::from(first == '\\');
                self.push(match first {
                    '(' => Item::Open,
                    ')' => Item::Close,
                    ',' => Item::Comma,
                    '.' => Item::Dot,
                    _ => Item::Other,
                });
            }
        }
    }

    fn line_comment(&mut self) {
        let comment = self.take(self.line().len()).trim_start_matches(['-', ' ']);
        if UNDOING.iter().any(|mark| comment.get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark))) {
            self.rest = "";
        }
    }

    /// Comments nest in PostgreSQL and SQL Server. If they do not add up, the script is for another engine.
    fn block_comment(&mut self) {
        let (bytes, mut at, mut depth) = (self.rest.as_bytes(), 2, 1);
        while self.comments_nest && depth > 0 {
            match bytes[at..] {
                [b'/', b'*', ..] => (at, depth) = (at + 2, depth + 1),
                [b'*', b'/', ..] => (at, depth) = (at + 2, depth - 1),
                [_, ..] => at += 1,
                [] => self.comments_nest = false,
            }
        }
        _ = if depth == 0 { self.take(at) } else { self.enclosed(2, "*/") };
    }

    /// Takes an opening mark of some length and all up to a closing one, and gives what lies between.
    fn enclosed(&mut self, opening: usize, closing: &str) -> &'a str {
        let Some(length) = self.rest[opening..].find(closing) else { return self.give_up() };
        &self.take(opening + length + closing.len())[opening..opening + length]
    }

    fn give_up(&mut self) -> &'a str {
        self.unclosed = Some(self.rest.len());
        self.take(self.rest.len())
    }

    /// Takes `$tag$ … $tag$`, if that is what comes next.
    fn dollar_quoted(&mut self) -> bool {
        let after_tag = self.rest[1..].trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
        if !after_tag.starts_with('$') {
            return false;
        }
        let mark = &self.rest[..self.rest.len() - after_tag.len() + 1];
        if self.items.get(self.start).is_some_and(|first| first.is("DO")) {
            self.body_end = Some(self.take(mark.len()));
            self.end(Item::End);
        } else {
            let text = self.enclosed(mark.len(), mark);
            self.push(Item::Quoted(text.into()));
        }
        true
    }

    fn quoted(&mut self, closing: char, escapes: bool) {
        // BigQuery's triple quotes. In other dialects, three single quotes start a string that starts with one.
        if let Some(triple) = ["\"\"\"", "'''"].into_iter().find(|triple| self.rest.starts_with(triple))
            && self.items[self.start..].iter().rev().take(64).any(|item| item.is("OPTIONS LANGUAGE"))
            && self.rest[3..].contains(triple)
        {
            let text = self.enclosed(3, triple);
            return self.push(Item::Quoted(text.into()));
        }
        let (mut characters, mut text) = (self.rest[1..].chars(), String::new());
        loop {
            match characters.next() {
                None => {
                    self.give_up();
                    return;
                }
                Some('\\') if escapes => text.extend(characters.next()),
                Some(c) if c != closing => text.push(c),
                Some(_) if closing != ']' && characters.as_str().starts_with(closing) => text.extend(characters.next()),
                Some(_) => break,
            }
        }
        self.rest = characters.as_str();
        self.oddities += usize::from(closing == '\'' && self.rest.starts_with(char::is_alphanumeric));
        self.push(Item::Quoted(text));
    }

    /// A word, or the string of which it is the prefix.
    fn word(&mut self) {
        let ends = |&(at, c): &(usize, char)| {
            let closes = |mark: &str| self.rest[at..].starts_with(mark);
            !is_in_word(c) || (c == '$' && (closes(self.delimiter) || self.body_end.is_some_and(closes)))
        };
        let word = self.take(self.rest.char_indices().skip(1).find(ends).map_or(self.rest.len(), |end| end.0));
        let Some(text) = self.rest.strip_prefix('\'') else { return self.push(Item::Word(word.into())) };
        match text.chars().next() {
            _ if is_among(word, "E") => self.quoted('\'', true),
            _ if is_among(word, "R") => self.quoted('\'', false),
            _ if is_among(word, "N X B") || word.starts_with('_') => self.quoted('\'', self.backslash_escapes),
            Some(opening) if is_among(word, "Q NQ") => {
                let pairs = [('[', ']'), ('(', ')'), ('{', '}'), ('<', '>')];
                let closing = pairs.iter().find(|pair| pair.0 == opening).map_or(opening, |pair| pair.1);
                let text = self.enclosed(1 + opening.len_utf8(), &format!("{closing}'"));
                self.push(Item::Quoted(text.into()));
            }
            _ => {
                self.oddities += 1;
                self.push(Item::Word(word.into()));
            }
        }
    }
}
