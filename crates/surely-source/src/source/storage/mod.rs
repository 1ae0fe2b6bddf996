//! Files and folders on disk, in object stores and on the web, behind one kind of address.

mod address;
mod bucket;
mod download;
mod environment;
mod transfer;
mod web;

pub use address::{Address, Kind, Listing, is_address, without_file_scheme};
pub use download::{Chunks, Missing, Opened, fetch, open};
pub use transfer::{in_parallel, in_plain_words, on_own_thread, runtime};
