//! A file on a web server.
//!
//! This uses the HTTP client of `object_store` but not its store, which needs a length and ranges from every server.

use std::ops::Range;

use base64::Engine;
use bytes::Bytes;
use http::header::{self, HeaderName};
use http::{HeaderMap, Request, StatusCode};
use object_store::client::{HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequestBody, ReqwestConnector};
use percent_encoding::percent_decode_str;
use surely_solve::Control;
use url::Url;

use super::environment::client_options;
use super::transfer::{FIRST_PAUSE, RETRIES, Reply, Version, in_plain_words, wait};
use crate::error::Context;
use crate::{Error, Result};

#[derive(Clone)]
pub struct Web {
    pub url: Url,
    client: HttpClient,
}

enum Failure {
    /// Another attempt may succeed.
    Passing(String),
    Final(String),
}

impl Web {
    pub fn new(url: &str) -> Result<Web> {
        let url =
            Url::parse(url).map_err(|error| Error::usage(format!("the URL of a source is malformed: {error}")))?;
        let client = ReqwestConnector::default().connect(&client_options());
        Ok(Web { url, client: client.map_err(|error| Error::data(in_plain_words(&error)))? })
    }

    /// The URL without its user and its parameters, either of which may be secret.
    pub fn label(&self) -> String {
        format!("{}{}", self.url.origin().ascii_serialization(), self.url.path())
    }

    pub fn name(&self) -> String {
        let last = self.url.path().rsplit('/').find(|part| !part.is_empty()).or(self.url.host_str());
        percent_decode_str(last.expect("a web address has a host")).decode_utf8_lossy().into_owned()
    }

    /// Goes up by some parts of the path, and then down by others.
    pub fn moved(&self, up: usize, down: &str) -> Web {
        let mut web = self.clone();
        let mut path = web.url.path_segments_mut().expect("a web address has a path");
        (0..up).for_each(|_| _ = path.pop());
        path.pop_if_empty().extend(down.split('/').filter(|part| !part.is_empty()));
        drop(path);
        web
    }

    /// A server that knows no ranges sends the whole file.
    pub fn get(&self, range: Option<Range<u64>>, control: &Control) -> Result<Reply> {
        let attempts = async {
            let mut retries = 0;
            loop {
                match self.attempt(range.clone()).await {
                    Ok(reply) => return Ok(reply),
                    Err(Failure::Passing(_)) if retries < RETRIES => {
                        tokio::time::sleep(FIRST_PAUSE * (1 << retries)).await;
                        retries += 1;
                    }
                    Err(Failure::Passing(reason)) => return Err(format!("{reason} (tried {} times)", retries + 1)),
                    Err(Failure::Final(reason)) => return Err(reason),
                }
            }
        };
        wait(control, attempts)?.at(self.label())
    }

    async fn attempt(&self, range: Option<Range<u64>>) -> std::result::Result<Reply, Failure> {
        let mut response = self.client.execute(self.request(range.as_ref())?).await.map_err(unanswered)?;
        // An empty file has no range at all.
        if range.is_some() && response.status() == StatusCode::RANGE_NOT_SATISFIABLE {
            response = self.client.execute(self.request(None)?).await.map_err(unanswered)?;
        }
        let (head, body) = response.into_parts();
        let refusal = format!("the server answered {}", head.status);
        match head.status.as_u16() {
            200 | 203 | 206 => {}
            408 | 429 | 500 | 502..=599 => return Err(Failure::Passing(refusal)),
            _ => return Err(Failure::Final(refusal)),
        }
        let broken = |error| Failure::Passing(format!("the transfer broke off: {}", in_plain_words(&error)));
        let bytes = body.bytes().await.map_err(broken)?;
        match head.status {
            StatusCode::PARTIAL_CONTENT => partial(&head.headers, bytes, range),
            _ => whole(&head.headers, bytes),
        }
    }

    fn request(&self, range: Option<&Range<u64>>) -> std::result::Result<Request<HttpRequestBody>, Failure> {
        let parameters = self.url.query().map(|query| format!("?{query}")).unwrap_or_default();
        let mut request = Request::get(self.label() + &parameters);
        if let Some(range) = range {
            request = request.header(header::RANGE, format!("bytes={}-{}", range.start, range.end - 1));
        }
        if !self.url.username().is_empty() || self.url.password().is_some() {
            let user = format!("{}:{}", self.url.username(), self.url.password().unwrap_or_default());
            let user = base64::prelude::BASE64_STANDARD.encode(Vec::from_iter(percent_decode_str(&user)));
            request = request.header(header::AUTHORIZATION, format!("Basic {user}"));
        }
        request.body(HttpRequestBody::empty()).map_err(|error| Failure::Final(error.to_string()))
    }
}

fn unanswered(error: HttpError) -> Failure {
    let reason = in_plain_words(&error);
    let is_final =
        error.kind() == HttpErrorKind::Decode || ["certificate", "redirect"].iter().any(|own| reason.contains(own));
    if is_final { Failure::Final(reason) } else { Failure::Passing(reason) }
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

fn version(headers: &HeaderMap, size: u64) -> Version {
    Version { size, tag: text(headers, header::ETAG).or(text(headers, header::LAST_MODIFIED)).map(String::from) }
}

fn whole(headers: &HeaderMap, bytes: Bytes) -> std::result::Result<Reply, Failure> {
    let is_chunked = text(headers, header::TRANSFER_ENCODING).is_some_and(|own| own.to_lowercase().contains("chunked"));
    if !is_chunked && !headers.contains_key(header::CONTENT_LENGTH) {
        let reason = "the server gives no length, so a broken transfer would pass for a whole one; download the file";
        return Err(Failure::Final(reason.into()));
    }
    let is_html = text(headers, header::CONTENT_TYPE).is_some_and(|own| own.starts_with("text/html"));
    if is_html && bytes.trim_ascii_start().starts_with(b"<") {
        return Err(Failure::Final("this is a web page; give the address of the data file itself".into()));
    }
    Ok(Reply { start: 0, version: version(headers, bytes.len() as u64), bytes })
}

fn partial(headers: &HeaderMap, bytes: Bytes, asked: Option<Range<u64>>) -> std::result::Result<Reply, Failure> {
    let declared = || {
        let (range, size) = text(headers, header::CONTENT_RANGE)?.trim().strip_prefix("bytes ")?.split_once('/')?;
        Some((range.split_once('-')?.0.parse::<u64>().ok()?, size.parse::<u64>().ok()?))
    };
    let Some((start, size)) = declared() else {
        return Err(Failure::Final("the server sent a part of the file, and did not say which".into()));
    };
    let (asked, end) = (asked.unwrap_or(0..size), start.saturating_add(bytes.len() as u64));
    if start > asked.start || end < asked.end.min(size) || end > size {
        return Err(Failure::Passing(
            "the transfer broke off, or the server sent other bytes than were asked for".into(),
        ));
    }
    Ok(Reply { start, bytes, version: version(headers, size) })
}
