//! Reads schema files as text, JSON or YAML.

use std::path::Path;

use encoding_rs::Encoding;
use serde_json::Value;
use serde_yaml_ng::Value as Yaml;

use crate::Result;
use crate::error::Context;
use crate::source::bytes::{Content, utf8};
use crate::source::reading::Reading;

#[derive(Clone, Copy, Default)]
pub(super) struct Reader {
    /// For text that is not Unicode. The option is mostly given for the data, so it does not overrule valid UTF-8.
    pub encoding: Option<&'static Encoding>,
}

impl Reader {
    /// The text as UTF-8, which is yet to be checked.
    fn decoded(self, content: Content, label: &str) -> Result<Content> {
        let unicode = content.clone().text(None, label);
        let is_valid = unicode.as_ref().is_ok_and(|own| utf8(&own.bytes, 0..own.bytes.len(), label).is_ok());
        if is_valid || self.encoding.is_none() { unicode } else { content.text(self.encoding, label) }
    }

    /// The text with line feeds for line ends, and without the end-of-file mark of DOS.
    fn decode(self, content: Content, label: &str) -> Result<String> {
        let content = self.decoded(content, label)?;
        let text = utf8(&content.bytes, 0..content.bytes.len(), label)?;
        Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n"))
    }

    pub(super) fn text(self, path: &Path) -> Result<String> {
        let label = path.display().to_string();
        self.decode(Content::read(path, &label)?, &label)
    }

    /// The text, with replacement characters for what cannot be decoded.
    pub(super) fn lossy(self, path: &Path) -> Result<String> {
        let label = path.display().to_string();
        Ok(String::from_utf8_lossy(&self.decoded(Content::read(path, &label)?, &label)?.bytes).into_owned())
    }

    pub(super) fn json(self, path: &Path) -> Result<Value> {
        serde_json::from_str(&self.text(path)?).at(path.display())
    }

    pub(super) fn yaml(self, path: &Path) -> Result<Value> {
        let mut document: Yaml = serde_yaml_ng::from_str(&self.text(path)?).at(path.display())?;
        document.apply_merge().at(path.display())?;
        Ok(as_json(document))
    }
}

/// The text of a query, by the same rules as that of a schema.
pub fn decode(bytes: Vec<u8>, encoding: Option<&str>, label: &str) -> Result<String> {
    let mut reading = Reading::default();
    encoding.map(|name| reading.set("encoding", name)).transpose()?;
    Reader { encoding: reading.encoding }.decode(bytes.into(), label)
}

fn as_json(yaml: Yaml) -> Value {
    match yaml {
        Yaml::Null => Value::Null,
        Yaml::Bool(value) => value.into(),
        Yaml::Number(number) => number.as_i64().map_or_else(|| number.as_f64().into(), Value::from),
        Yaml::String(text) => text.into(),
        Yaml::Sequence(items) => items.into_iter().map(as_json).collect(),
        Yaml::Tagged(tagged) => as_json(tagged.value),
        Yaml::Mapping(members) => {
            let name = |key: Value| key.as_str().map_or_else(|| key.to_string(), String::from);
            members.into_iter().map(|(key, value)| (name(as_json(key)), as_json(value))).collect()
        }
    }
}

/// The items of a list, or one value that stands for a list of itself.
pub(super) fn each(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().filter(|item| !item.is_null())
}
