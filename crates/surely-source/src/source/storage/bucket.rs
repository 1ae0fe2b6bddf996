//! A bucket of S3 or Google Cloud Storage, or a container of Azure.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use futures_util::StreamExt;
use object_store::path::Path;
use object_store::{GetOptions, ListResult, ObjectStore, ObjectStoreExt};
use surely_solve::Control;

use super::environment::Provider;
use super::transfer::{Reply, Version, in_plain_words, wait};
use crate::error::Context;
use crate::{Error, Result};

pub struct Bucket {
    /// Such as `s3://name`.
    pub url: String,
    pub client: Arc<dyn ObjectStore>,
    provider: Provider,
}

impl Bucket {
    /// A bucket that is in use is shared, with its connections and credentials.
    pub fn open(provider: Provider, scheme: &str, name: &str) -> Result<Arc<Bucket>> {
        static IN_USE: Mutex<BTreeMap<String, Weak<Bucket>>> = Mutex::new(BTreeMap::new());
        let url = format!("{scheme}://{name}");
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.@$".contains(c)) {
            let error = Error::usage(format!("{scheme}:// must be followed by the plain name of a bucket"));
            return Err(error.hint("keys and endpoints come from variables, not from the URL"));
        }
        let mut in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(bucket) = in_use.get(&url).and_then(Weak::upgrade) {
            return Ok(bucket);
        }
        let failed = |error| Error::data(format!("{url}: {}", in_plain_words(&error))).hint(provider.advice());
        let client = provider.client(name).map_err(failed)?;
        let bucket = Arc::new(Bucket { url: url.clone(), client, provider });
        in_use.insert(url, Arc::downgrade(&bucket));
        Ok(bucket)
    }

    pub fn label(&self, key: &str) -> String {
        if key.is_empty() { self.url.clone() } else { format!("{}/{key}", self.url) }
    }

    fn path(&self, key: &str) -> Result<Path> {
        Path::parse(key).at(self.label(key))
    }

    fn failure(&self, key: &str, error: object_store::Error) -> Error {
        let words = in_plain_words(&error);
        match error {
            object_store::Error::NotFound { .. } => Error::data(format!("{}: no such object", self.label(key))),
            _ if words.contains("NoSuchBucket") => Error::data(format!("{}: no such bucket", self.url)),
            _ if words.contains("body") => Error::data(format!("{}: the transfer broke off: {words}", self.label(key))),
            _ => Error::data(format!("{}: {words}", self.label(key))).hint(self.provider.advice()),
        }
    }

    /// The size of an object, if there is one.
    pub fn size(&self, key: &str, control: &Control) -> Result<Option<u64>> {
        match wait(control, self.client.head(&self.path(key)?))? {
            Ok(object) => Ok(Some(object.size)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(self.failure(key, error)),
        }
    }

    /// Whether any object lies below a prefix.
    pub fn is_folder(&self, key: &str, control: &Control) -> Result<bool> {
        let first = wait(control, self.client.list(Some(&self.path(key)?)).next())?;
        Ok(first.transpose().map_err(|error| self.failure(key, error))?.is_some())
    }

    pub fn list(&self, key: &str, control: &Control) -> Result<ListResult> {
        wait(control, self.client.list_with_delimiter(Some(&self.path(key)?)))?
            .map_err(|error| self.failure(key, error))
    }

    pub fn get(&self, key: &str, range: Option<Range<u64>>, control: &Control) -> Result<Reply> {
        let path = self.path(key)?;
        let transfer = async {
            let options = GetOptions { range: range.map(Into::into), ..GetOptions::default() };
            let reply = self.client.get_opts(&path, options).await?;
            let (range, object) = (reply.range.clone(), reply.meta.clone());
            Ok((range, object, reply.bytes().await?))
        };
        let (range, object, bytes) = wait(control, transfer)?.map_err(|error| self.failure(key, error))?;
        if bytes.len() as u64 != range.end - range.start {
            return Err(Error::data(format!("{}: the transfer broke off", self.label(key))));
        }
        let tag = object.e_tag.unwrap_or_else(|| object.last_modified.to_string());
        Ok(Reply { start: range.start, bytes, version: Version { size: object.size, tag: Some(tag) } })
    }
}
