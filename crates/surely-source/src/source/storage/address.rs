//! Where a file or folder is.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use percent_encoding::percent_decode_str;
use surely_solve::Control;
use url::Url;

use super::bucket::Bucket;
use super::environment::Provider;
use super::transfer::Reply;
use super::web::Web;
use crate::error::Context;
use crate::source::bytes::Content;
use crate::source::file_name::stem_and_format;
use crate::source::reading::FileFormat;
use crate::{Error, Result};

#[derive(Clone)]
pub enum Address {
    Disk(PathBuf),
    /// The size is known if a listing gave the address.
    Object {
        bucket: Arc<Bucket>,
        key: String,
        size: Option<u64>,
    },
    Web(Box<Web>),
}

#[derive(PartialEq)]
pub enum Kind {
    File(Address),
    Folder,
    Nothing,
}

/// What lies directly in a folder, in the order of the names.
#[derive(Default)]
pub struct Listing {
    pub files: Vec<Address>,
    pub folders: Vec<Address>,
}

/// Whether a URL is that of a file or folder, and not of a database.
pub fn is_address(url: &str) -> bool {
    let scheme = url.split_once("://").map_or(String::new(), |(scheme, _)| scheme.to_ascii_lowercase());
    matches!(&scheme[..], "file" | "http" | "https") || Provider::of_scheme(&scheme).is_some()
}

/// The path in a `file://` URL. Any other location stays as it is.
pub fn without_file_scheme(location: &str) -> Cow<'_, str> {
    match location.strip_prefix("file://localhost").or(location.strip_prefix("file://")) {
        Some(path) => percent_decode_str(path).decode_utf8_lossy(),
        None => location.into(),
    }
}

impl Address {
    /// A path, or a URL. The key in a bucket is taken as it is written, as the stores' own tools take it.
    pub fn parse(location: &str) -> Result<Address> {
        let Some((scheme, rest)) = location.split_once("://").filter(|_| is_address(location)) else {
            return Ok(Address::Disk(location.into()));
        };
        let scheme = scheme.to_ascii_lowercase();
        Ok(match Provider::of_scheme(&scheme) {
            Some(provider) => {
                let (name, key) = rest.split_once('/').unwrap_or((rest, ""));
                let bucket = Bucket::open(provider, &scheme, name)?;
                Address::Object { bucket, key: key.trim_matches('/').into(), size: None }
            }
            None if scheme == "file" => Address::Disk(rest.into()),
            None => Address::Web(Box::new(Web::new(location)?)),
        })
    }

    /// Whether reading it takes requests.
    pub fn is_distant(&self) -> bool {
        self.on_disk().is_none()
    }

    pub fn on_disk(&self) -> Option<&Path> {
        if let Address::Disk(path) = self { Some(path) } else { None }
    }

    /// The last part of its path.
    pub fn name(&self) -> String {
        match self {
            Address::Disk(path) => match path.file_name() {
                Some(name) => name.to_string_lossy().into_owned(),
                None => self.resolved().on_disk().and_then(Path::file_name).unwrap_or_default().display().to_string(),
            },
            Address::Object { .. } => self.to_string().rsplit('/').take(1).collect(),
            Address::Web(web) => web.name(),
        }
    }

    /// Its name without the endings, and the format that they announce.
    pub fn stem_and_format(&self) -> (String, Option<FileFormat>) {
        stem_and_format(Path::new(&self.name()))
    }

    /// The same place, from the root of the disk and without links.
    pub fn resolved(&self) -> Address {
        match self {
            Address::Disk(path) => Address::Disk(Path::new(".").join(path).canonicalize().unwrap_or(path.clone())),
            _ => self.clone(),
        }
    }

    /// The names on the way down from a folder, its own included. `None` if it does not lie there.
    pub fn below(&self, folder: &Address) -> Option<Vec<String>> {
        let (own, folder) = (self.to_string(), folder.to_string());
        let rest = Path::new(&own).strip_prefix(folder).ok()?;
        Some(rest.iter().map(|name| name.to_string_lossy().into_owned()).collect())
    }

    pub fn join(&self, relative: &str) -> Address {
        match self {
            Address::Disk(path) => Address::Disk(path.join(relative)),
            Address::Object { bucket, key, .. } => {
                let names = key.split('/').chain(relative.split('/')).filter(|name| !["", "."].contains(name));
                Address::Object { bucket: bucket.clone(), key: Vec::from_iter(names).join("/"), size: None }
            }
            Address::Web(web) => Address::Web(Box::new(web.moved(0, relative))),
        }
    }

    pub fn parent(&self) -> Option<Address> {
        match self {
            Address::Disk(path) => path.parent().map(|parent| Address::Disk(parent.into())),
            Address::Object { key, .. } if key.is_empty() => None,
            Address::Object { bucket, key, .. } => {
                let key = key.rsplit_once('/').map_or("", |(parent, _)| parent).into();
                Some(Address::Object { bucket: bucket.clone(), key, size: None })
            }
            Address::Web(web) => (web.url.path() != "/").then(|| Address::Web(Box::new(web.moved(1, "")))),
        }
    }

    /// A web server has no folders, and is not asked.
    pub fn kind(&self, control: &Control) -> Result<Kind> {
        Ok(match self {
            Address::Disk(path) if path.is_dir() => Kind::Folder,
            Address::Disk(path) if !path.exists() => Kind::Nothing,
            Address::Disk(_) | Address::Web(_) => Kind::File(self.clone()),
            Address::Object { key, .. } if key.is_empty() => Kind::Folder,
            Address::Object { bucket, key, .. } => match bucket.size(key, control)? {
                // Some tools mark a folder with an empty object.
                None | Some(0) if bucket.is_folder(key, control)? => Kind::Folder,
                None => Kind::Nothing,
                size => Kind::File(Address::Object { bucket: bucket.clone(), key: key.clone(), size }),
            },
        })
    }

    pub fn is_folder(&self, control: &Control) -> Result<bool> {
        match self {
            Address::Disk(path) => Ok(path.is_dir()),
            Address::Object { bucket, key, .. } => bucket.is_folder(key, control),
            Address::Web(_) => Ok(false),
        }
    }

    pub fn list(&self, control: &Control) -> Result<Listing> {
        control.check()?;
        let mut listing = Listing::default();
        match self {
            Address::Disk(folder) => {
                for entry in Path::new(".").join(folder).read_dir().at(self)? {
                    let entry = entry.at(self)?;
                    let (path, kind) = (folder.join(entry.file_name()), entry.file_type().at(self)?);
                    let is_folder = kind.is_dir() || (kind.is_symlink() && path.is_dir());
                    if is_folder { &mut listing.folders } else { &mut listing.files }.push(Address::Disk(path));
                }
            }
            Address::Object { bucket, key, .. } => {
                let listed = bucket.list(key, control)?;
                let object = |key: &str, size| Address::Object { bucket: bucket.clone(), key: key.into(), size };
                listing.folders = listed.common_prefixes.iter().map(|prefix| object(prefix.as_ref(), None)).collect();
                for file in &listed.objects {
                    let marks_folder = file.size == 0 && listed.common_prefixes.contains(&file.location);
                    if file.location.as_ref() != key && !marks_folder {
                        listing.files.push(object(file.location.as_ref(), Some(file.size)));
                    }
                }
            }
            Address::Web(_) => return Err(Error::data(format!("{self}: a web server cannot list a folder"))),
        }
        listing.files.sort_by_cached_key(Address::name);
        listing.folders.sort_by_cached_key(Address::name);
        Ok(listing)
    }

    /// The whole file, decompressed.
    pub fn content(&self, control: &Control) -> Result<Content> {
        match self {
            Address::Disk(path) => Content::read(path, &self.to_string()),
            _ => Content::from(self.get(None, control)?.bytes).decompressed(&self.to_string()),
        }
    }

    /// The format that the first bytes announce.
    pub fn announced(&self, control: &Control) -> Result<Option<FileFormat>> {
        const ENOUGH: u64 = 16;
        let mut start = Vec::new();
        match self {
            Address::Disk(path) if path.is_file() => {
                std::fs::File::open(path).and_then(|file| file.take(ENOUGH).read_to_end(&mut start)).at(self)?;
            }
            Address::Disk(_) | Address::Object { size: Some(0), .. } => {}
            _ => start = self.get(Some(0..ENOUGH), control)?.bytes.into(),
        }
        Ok(Content::from(start).announced())
    }

    /// At least the bytes of a range, as far as the file goes.
    pub(super) fn get(&self, range: Option<Range<u64>>, control: &Control) -> Result<Reply> {
        match self {
            Address::Disk(_) => unreachable!("a file on disk is mapped"),
            Address::Object { bucket, key, .. } => bucket.get(key, range, control),
            Address::Web(web) => web.get(range, control),
        }
    }

    /// A folder as `delta_kernel` wants it.
    pub fn as_store(&self) -> Result<(Arc<dyn ObjectStore>, Url)> {
        let unfit = || Error::data(format!("{self}: the folder cannot be written as a URL"));
        let (store, mut url): (Arc<dyn ObjectStore>, Url) = match self.resolved() {
            Address::Disk(path) => {
                (Arc::new(LocalFileSystem::new()), Url::from_directory_path(path).map_err(|()| unfit())?)
            }
            Address::Object { bucket, key, .. } => {
                let mut url = Url::parse(&bucket.url).at(self)?;
                url.path_segments_mut().map_err(|()| unfit())?.extend(key.split_terminator('/')).push("");
                (bucket.client.clone(), url)
            }
            Address::Web(_) => return Err(unfit()),
        };
        if !url.path().contains("%25") {
            return Ok((store, url));
        }
        // The kernel would decode a percent sign twice, so it is not shown the path.
        let prefix = object_store::path::Path::from_url_path(url.path()).at(self)?;
        url.set_path("/");
        Ok((Arc::new(PrefixStore::new(store, prefix)), url))
    }
}

/// Whether two addresses are those of one file.
impl PartialEq for Address {
    fn eq(&self, other: &Address) -> bool {
        match (self, other) {
            (Address::Web(a), Address::Web(b)) => a.url == b.url,
            _ => self.resolved().to_string() == other.resolved().to_string(),
        }
    }
}

/// As messages and `_file` show it.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Address::Disk(path) => path.display().fmt(f),
            Address::Object { bucket, key, .. } => f.write_str(&bucket.label(key)),
            Address::Web(web) => f.write_str(&web.label()),
        }
    }
}
