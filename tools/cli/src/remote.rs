//! An INDEX that is a URL.

use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};

use anyhow::{Result, bail};
use indicatif::HumanCount;
use nearfile::Index;
use nearfile_tables::public_url;

use crate::terminal::say;
use crate::{units, usage};

/// These hold for every index of a command.
#[derive(clap::Args)]
#[command(next_help_heading = "An index at a URL")]
pub struct RemoteFlags {
    /// The most of it to keep in a temporary file, such as 512M [default: 2G]
    #[arg(long, global = true, value_name = "SIZE", value_parser = units::size)]
    cache: Option<u64>,
    /// How long its server may stay silent [default: 10]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = clap::value_parser!(u16).range(1..))]
    timeout: Option<u16>,
}

static FLAGS: OnceLock<RemoteFlags> = OnceLock::new();

/// Those that have been opened, with their names.
static OPENED: Mutex<Vec<(String, Index)>> = Mutex::new(Vec::new());

impl RemoteFlags {
    pub fn apply(self) {
        FLAGS.get_or_init(|| self);
    }
}

pub fn is_url(path: &Path) -> bool {
    path.to_str().and_then(public_url).is_some() && !path.exists()
}

/// What messages and pictures call a path or a URL.
pub fn shown(path: &Path) -> String {
    path.to_str().and_then(public_url).unwrap_or_else(|| path.display().to_string())
}

/// A message without the secrets of any URL among the arguments.
pub fn discreet(message: String) -> String {
    crate::arguments().filter_map(|argument| argument.to_str()).fold(
        message,
        |message, argument| {
            let value = argument
                .split_once('=')
                .filter(|_| argument.starts_with('-'))
                .map_or(argument, |split| split.1);
            public_url(value)
                .map_or_else(|| message.clone(), |public| message.replace(value, &public))
        },
    )
}

#[cfg(feature = "http")]
fn connect(url: &str) -> Result<nearfile::Result<Index>> {
    let (cache, timeout) = FLAGS.get().map_or((None, None), |flags| (flags.cache, flags.timeout));
    let timeout = timeout.map_or(nearfile_http::DEFAULT_TIMEOUT, |seconds| {
        std::time::Duration::from_secs(seconds.into())
    });
    Ok(Index::from_source(
        nearfile_http::HttpSource::new(url).timeout(timeout),
        cache.unwrap_or(nearfile_http::DEFAULT_CACHE),
    ))
}

#[cfg(not(feature = "http"))]
fn connect(_: &str) -> Result<nearfile::Result<Index>> {
    Err(usage("this build does not read URLs; turn on the feature `http`"))
}

pub fn open(path: &Path) -> Result<Index> {
    let url = path.to_str().unwrap_or_default().trim();
    if !["http://", "https://"].iter().any(|scheme| url.to_ascii_lowercase().starts_with(scheme)) {
        return Err(usage(format!(
            "{}: the command reads only http and https URLs; a store such as S3 gives those too, signed if need be",
            shown(path)
        )));
    }
    let index = match connect(url)? {
        Err(error @ nearfile::Error::NotAnIndex { .. }) => {
            bail!("{}: {error}; only an index is read from a URL", shown(path))
        }
        opened => crate::load::at_path(opened, path)?,
    };
    OPENED.lock().unwrap_or_else(PoisonError::into_inner).push((shown(path), index.clone()));
    Ok(index)
}

/// Reports what has been fetched of each.
pub fn explain() {
    for (name, index) in OPENED.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        let traffic = index.traffic().unwrap_or_default();
        let (requests, trips, bytes) =
            (traffic.requests, traffic.round_trips, HumanCount(traffic.bytes));
        say(
            "explain",
            format_args!("{name}: requests {requests}, round trips {trips}, bytes {bytes}"),
        );
    }
}
