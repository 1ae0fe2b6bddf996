//! Records in which a backslash takes the meaning from the next character, as MySQL, PostgreSQL and Spark write them.

use super::syntax::{Fault, Field};

/// Reads the record at `start`, and gives the start of the next.
pub(super) fn read(bytes: &[u8], mut start: usize, separator: u8, fields: &mut Vec<Field>) -> Result<usize, Fault> {
    let after_spaces = |at: usize| at + bytes[at..].iter().take_while(|&&b| b == b' ' && b != separator).count();
    let ends_field = |byte: u8| byte == separator || byte == b'\n' || byte == b'\r';
    loop {
        let first = after_spaces(start);
        let is_quoted = bytes.get(first) == Some(&b'"');
        let mut field = Field { start: if is_quoted { first + 1 } else { start }, end: 0, escaped: false };
        let mut at = field.start;
        loop {
            let length = match bytes[at..] {
                [] if is_quoted => return Err(Fault::Unclosed),
                [] => break,
                [b'\r', b'\\', b'\n', ..] | [b'\\', b'\r', b'\n', ..] => 3,
                [b'\\', _, ..] => 2,
                [b'"', b'"', ..] if is_quoted => 2,
                [b'"', ..] if is_quoted => break,
                [byte, ..] if !is_quoted && ends_field(byte) => break,
                _ => 1,
            };
            field.escaped |= length > 1 || bytes[at] == b'\r';
            at += length;
        }
        fields.push(Field { end: at, ..field });
        let end = if is_quoted { after_spaces(at + 1) } else { at };
        match bytes[end..] {
            [] => return Ok(end),
            [b'\r', b'\n', ..] => return Ok(end + 2),
            [b'\r' | b'\n', ..] => return Ok(end + 1),
            [byte, ..] if byte == separator => start = end + 1,
            _ => return Err(Fault::AfterQuote),
        }
    }
}
