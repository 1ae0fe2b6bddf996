//! A Frictionless data package: each resource's primary key, and the way its file is written.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::declaration::Declaration;
use super::document::{Reader, each};
use crate::source::file_name;
use crate::source::notation::Notation;
use crate::source::reading::{Kind, Reading};
use crate::{Error, Result, remote};

/// A string, or the strings of an array.
fn strings(value: &Value) -> Option<Vec<String>> {
    each(value).map(|item| Some(item.as_str()?.to_string())).collect()
}

/// Spellings of values, each a string, a number or an object with a `value`. `None` if there is no list.
fn spellings(list: &Value) -> Option<Vec<String>> {
    let text = |item: &Value| item.as_str().or(item["value"].as_str()).map_or_else(|| item.to_string(), String::from);
    (!list.is_null()).then(|| each(list).map(text).collect())
}

/// The declarations, and the other files that they were read from.
pub(super) fn read(package: &Value, path: &Path, reader: Reader) -> Result<(Vec<Declaration>, Vec<PathBuf>)> {
    let file = path.display().to_string();
    let resources = package["resources"].as_array().ok_or_else(|| {
        Error::data(format!("{file}: neither a dbt manifest nor a data package: it has no list of resources"))
    })?;
    let mut package = Package { folder: path.with_file_name(""), file, reader, linked: Vec::new() };
    let declarations = resources.iter().map(|resource| package.resource(resource)).collect();
    Ok((declarations, package.linked))
}

struct Package {
    folder: PathBuf,
    file: String,
    reader: Reader,
    linked: Vec<PathBuf>,
}

impl Package {
    /// A schema or a dialect may stand in a file of its own.
    fn section(&mut self, value: &Value) -> Result<Value> {
        let Some(link) = value.as_str() else { return Ok(value.clone()) };
        if remote::is_url(link) {
            return Err(Error::data(format!("{link} is not fetched; save it beside the package")));
        }
        let path = self.folder.join(link);
        self.linked.push(path.clone());
        if link.ends_with(".yaml") || link.ends_with(".yml") {
            self.reader.yaml(&path)
        } else {
            self.reader.json(&path)
        }
    }

    /// What is wrong with a resource matters only if its table is used.
    fn resource(&mut self, resource: &Value) -> Declaration {
        let paths = Vec::from_iter(each(&resource["path"]).filter_map(Value::as_str).map(Path::new));
        let names = resource["name"]
            .as_str()
            .map(String::from)
            .into_iter()
            .chain(paths.iter().map(|path| file_name::stem(path)));
        let mut declaration =
            Declaration::new(names.map(|name| name.split('.').map(String::from).collect()).collect(), &self.file);
        declaration.paths = paths.iter().filter_map(|path| self.folder.join(path).canonicalize().ok()).collect();
        let schema = self.section(&resource["schema"]).unwrap_or_else(|error| {
            declaration.settings.key = Some(Err(error.within(&self.file)));
            Value::Null
        });
        if !schema["primaryKey"].is_null() {
            let odd = || Error::data(format!("{}: a primaryKey must be a name or a list of names", self.file));
            declaration.settings.key = Some(strings(&schema["primaryKey"]).ok_or_else(odd));
        }
        if !schema["uniqueKeys"].is_null()
            || each(&schema["fields"]).any(|field| field["constraints"]["unique"] == true)
        {
            declaration.passed_over.push("it has unique fields, but no primaryKey".into());
        }
        let dialect = self.section(&resource["dialect"]).unwrap_or_else(|error| {
            declaration.notes.push(format!("its dialect is not followed: {error}"));
            Value::Null
        });
        let reading = &mut declaration.settings.reading;
        declaration.notes.extend(follow_dialect(&dialect, &resource["encoding"], reading));
        follow_schema(&schema, dialect["nullSequence"].as_str(), reading);
        declaration
    }
}

/// Gives a warning for each setting that cannot be followed.
fn follow_dialect(dialect: &Value, encoding: &Value, reading: &mut Reading) -> Vec<String> {
    let nested = ["csv", "excel"].iter().map(|format| &dialect[format]);
    let settings = [dialect].into_iter().chain(nested).filter_map(Value::as_object).flatten();
    let settings = settings.map(|(name, value)| (name.as_str(), value)).chain([("encoding", encoding)]);
    let mut is_followed = |&(name, value): &(&str, &Value)| match (name, value) {
        (_, Value::Null) => true,
        ("delimiter", Value::String(text)) => reading.set("separator", text).is_ok(),
        ("encoding", Value::String(text)) => reading.set("encoding", text.trim_end_matches("-sig")).is_ok(),
        ("header", Value::Bool(header)) => reading.set("header", &header.to_string()).is_ok(),
        ("headerRows", Value::Array(rows)) => {
            let only = rows.first().and_then(Value::as_u64).filter(|&row| row > 0 && rows.len() == 1);
            only.is_some_and(|row| reading.set("skip", &(row - 1).to_string()).is_ok())
        }
        ("quoteChar", Value::String(quote)) => {
            quote == "\"" || (quote.is_empty() && reading.set("quoting", "no").is_ok())
        }
        ("escapeChar", Value::String(escape)) => escape == "\\" && reading.set("quoting", "backslash").is_ok(),
        ("lineTerminator", Value::String(end)) => ["\n", "\r\n", "\r"].contains(&end.as_str()),
        _ => !["commentChar", "commentRows", "sheetName", "sheetNumber", "sheet"].contains(&name),
    };
    let unfollowed = settings.filter(|setting| !is_followed(setting));
    unfollowed.map(|(name, value)| format!("its {name} {value} is not followed")).collect()
}

fn follow_schema(schema: &Value, null_sequence: Option<&str>, reading: &mut Reading) {
    let missing = |owner: &Value| {
        let listed = spellings(&owner["missingValues"]).or(spellings(&schema["missingValues"]));
        Vec::from_iter(listed.unwrap_or(vec![String::new()]).into_iter().chain(null_sequence.map(String::from)))
    };
    let fields = Vec::from_iter(each(&schema["fields"]).filter_map(|field| Some((field["name"].as_str()?, field))));
    if fields.iter().all(|(_, field)| field["missingValues"].is_null()) {
        reading.nulls = missing(schema).into_iter().filter(|text| !text.is_empty()).collect();
    }
    if reading.header == Some(false) {
        reading.names = fields.iter().map(|field| field.0.to_string()).collect();
    }
    for (name, field) in fields {
        let text = |setting: &str| field[setting].as_str().map(String::from);
        let notation = Notation {
            kind: kind(field["type"].as_str()),
            missing: missing(field),
            decimal_mark: text("decimalChar"),
            group_mark: text("groupChar"),
            has_units: field["bareNumber"] == false,
            truths: [spellings(&field["falseValues"]), spellings(&field["trueValues"])],
            format: text("format")
                .filter(|format| format.contains('%'))
                .map(|own| own.trim_start_matches("fmt:").into()),
        };
        reading.notations.insert(name.to_lowercase(), notation);
    }
}

/// `None` leaves the type to the values.
fn kind(name: Option<&str>) -> Option<Kind> {
    Some(match name? {
        "integer" | "year" => Kind::Integer,
        "number" => Kind::Decimal,
        "boolean" => Kind::Boolean,
        "date" => Kind::Date,
        "datetime" => Kind::Timestamp,
        "any" => return None,
        _ => Kind::Text,
    })
}
