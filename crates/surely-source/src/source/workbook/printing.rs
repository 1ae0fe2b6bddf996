//! A cell's value as the text that a spreadsheet would show, without its format.

use calamine::Data;

use crate::source::text::Origin;

pub(super) fn printed(value: Data) -> (String, Origin) {
    let text = match value {
        Data::String(text) => return (text, Origin::Written),
        Data::DateTimeIso(text) => text.strip_suffix("T00:00:00").unwrap_or(&text).replace('T', " "),
        Data::DurationIso(text) => clock(&text).unwrap_or(text),
        Data::Error(error) => return (error.to_string(), Origin::Written),
        Data::Empty => String::new(),
        Data::Int(number) => number.to_string(),
        Data::Bool(value) => value.to_string(),
        Data::Float(number) if number.fract() == 0.0 => number.to_string(),
        // A spreadsheet shows fifteen digits. What lies beyond them is noise from its binary arithmetic.
        Data::Float(number) => format!("{number:.14e}").parse().unwrap_or(number).to_string(),
        Data::DateTime(serial) => {
            // calamine knows from the workbook whether serials count from 1900 or from 1904.
            let (year, month, day, hour, minute, second, milli) = serial.to_ymd_hms_milli();
            let time = format!(
                "{hour:02}:{minute:02}:{second:02}{}",
                if milli > 0 { format!(".{milli:03}") } else { String::new() }
            );
            match serial.as_f64() {
                days if serial.is_duration() => days.to_string(),
                days if days > 0.0 && days < 1.0 => time,
                days if days.fract() == 0.0 => format!("{year:04}-{month:02}-{day:02}"),
                _ => format!("{year:04}-{month:02}-{day:02} {time}"),
            }
        }
    };
    (text, Origin::Printed)
}

/// OpenDocument's `PT13H05M00S` as `13:05:00`.
fn clock(text: &str) -> Option<String> {
    let (hours, rest) = text.strip_prefix("PT")?.split_once('H')?;
    let (minutes, seconds) = rest.strip_suffix('S')?.split_once('M')?;
    Some(format!("{hours:0>2}:{minutes:0>2}:{seconds:0>2}"))
}
