//! How a file sets its fields apart, and what a field says.

use crate::source::reading::Quoting;

/// A field's place in the text, without its quotes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Field {
    pub start: usize,
    pub end: usize,
    /// Whether it holds doubled quotes, escapes or carriage returns, and so cannot be used as it stands.
    pub escaped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Unclosed,
    AfterQuote,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Syntax {
    pub separator: Option<u8>,
    pub quoting: Quoting,
}

impl Syntax {
    /// The value of a field.
    pub fn text(self, field: Field, bytes: &[u8]) -> String {
        let raw = &bytes[field.start..field.end];
        let has_escapes = self.quoting == Quoting::Backslash;
        if !field.escaped {
            return String::from_utf8_lossy(raw).into_owned();
        }
        if has_escapes && raw == b"\\N" {
            return String::new();
        }
        let is_quoted = bytes[..field.start].ends_with(b"\"");
        let (mut text, mut rest) = (Vec::with_capacity(raw.len()), raw);
        loop {
            let (byte, after) = match rest {
                [] => return String::from_utf8_lossy(&text).into_owned(),
                // A line break inside a value means the same whichever system saved the file.
                [b'\r', b'\\', b'\n', after @ ..] | [b'\\', b'\r', b'\n', after @ ..] if has_escapes => (b'\n', after),
                [b'\r', b'\n', after @ ..] | [b'\r', after @ ..] => (b'\n', after),
                [b'\\', next, after @ ..] if has_escapes && let Some(byte) = self.escaped(*next) => (byte, after),
                [b'"', b'"', after @ ..] if is_quoted => (b'"', after),
                [byte, after @ ..] => (*byte, after),
            };
            text.push(byte);
            rest = after;
        }
    }

    /// What a backslash makes of the next byte. Only the databases that write tabs use letters, and other files may
    /// hold a path such as `C:\new`.
    fn escaped(self, byte: u8) -> Option<u8> {
        match byte {
            b'\\' | b'"' | b'\'' | b'\n' => Some(byte),
            b'\r' => Some(b'\n'),
            _ if self.separator == Some(byte) => Some(byte),
            _ if self.separator == Some(b'\t') => Some(b"\n\t\r\x08\x0c\x0b"[memchr::memchr(byte, b"ntrbfv")?]),
            _ => None,
        }
    }
}
