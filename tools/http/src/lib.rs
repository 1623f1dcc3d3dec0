//! Reads a [nearfile] index from a web server by range requests, as RFC 9110 defines them. Any static host will do.
//!
//! ```no_run
//! let index = nearfile_http::open("https://example.org/stars.near")?;
//! let nearest = index.knn(&[0.0, 0.0, 0.0], 10)?;
//! # Ok::<(), nearfile::Error>(())
//! ```
//!
//! No message has any part of a URL but its host, since the rest may be secret.

mod address;
mod answer;

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use nearfile::{ByteSource, Index};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Proxy};

use crate::address::Address;
use crate::answer::{Answer, Failure, Version};

/// The bytes of fetched pages that [`open`] lets an index keep.
pub const DEFAULT_CACHE: u64 = 2 << 30;

/// How long a server may stay silent, unless [`HttpSource::timeout`] says otherwise.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

/// The waits before each new try, unless the server names one.
const PAUSES: [Duration; 3] =
    [Duration::from_millis(100), Duration::from_millis(400), Duration::from_millis(1600)];

/// A server that asks for a longer wait is not waited for.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

const MOST_REDIRECTS: usize = 10;

/// As many as an index asks for ranges at once.
const CONNECTIONS: usize = 32;

/// An answer may take so many time-outs in all, however steadily it comes.
const SLOWEST: u32 = 30;

/// Opens the index at an `http` or `https` URL.
///
/// # Errors
/// As for [`Index::from_source`].
pub fn open(url: &str) -> nearfile::Result<Index> {
    Index::from_source(HttpSource::new(url), DEFAULT_CACHE)
}

/// A file on a web server, for [`Index::from_source`].
///
/// A user and a password in its URL are sent by basic authentication, and only to that scheme, host and port.
/// Certificates are checked as the system does it, and the usual variables for proxies are heeded.
pub struct HttpSource {
    url: String,
    timeout: Duration,
    /// The process that made it, and the client with its open connections. A forked child must not share those.
    agent: Mutex<Option<(u32, Agent)>>,
    /// Where the URL last led, which saves following its redirects again.
    resolved: Mutex<Option<Address>>,
    /// The file as it was first seen.
    version: OnceLock<Version>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl HttpSource {
    /// Nothing is sent, and the URL is not checked, until an index is opened.
    pub fn new(url: &str) -> Self {
        let (agent, resolved, version) = Default::default();
        Self { url: url.to_owned(), timeout: DEFAULT_TIMEOUT, agent, resolved, version }
    }

    /// Gives up on a request once the server has been silent for so long.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    fn agent(&self) -> Agent {
        let mut kept = lock(&self.agent);
        kept.take_if(|(process, _)| *process != std::process::id())
            .into_iter()
            .for_each(std::mem::forget);
        let make = || {
            // Rustls prefers AWS-LC, for its post-quantum key exchange, but that is far more C for everyone to compile.
            #[allow(deprecated)]
            let provider = Arc::new(rustls::crypto::ring::default_provider());
            let tls = TlsConfig::builder()
                .root_certs(RootCerts::PlatformVerifier)
                .unversioned_rustls_crypto_provider(provider);
            let timeout = Some(self.timeout);
            let config = Agent::config_builder()
                .tls_config(tls.build())
                .user_agent(concat!("nearfile/", env!("CARGO_PKG_VERSION")))
                .accept_encoding("identity")
                .http_status_as_error(false)
                .max_redirects(0)
                .max_idle_connections(CONNECTIONS)
                .max_idle_connections_per_host(CONNECTIONS)
                .timeout_resolve(timeout)
                .timeout_connect(timeout)
                .timeout_per_read(timeout)
                .timeout_per_write(timeout)
                .timeout_global(self.timeout.checked_mul(SLOWEST));
            // A proxy's loopback is not ours.
            let is_local = Address::parse(&self.url).is_ok_and(|address| address.is_loopback());
            (
                std::process::id(),
                config.proxy(Proxy::try_from_env().filter(|_| !is_local)).build().into(),
            )
        };
        kept.get_or_insert_with(make).1.clone()
    }

    /// Asks once for a range, from an address and any that it redirects to.
    fn follow(
        &self,
        origin: &Address,
        mut at: Address,
        range: &Range<u64>,
    ) -> Result<(Vec<u8>, Version), Failure> {
        for _ in 0..=MOST_REDIRECTS {
            let mut request = self
                .agent()
                .get(at.uri.clone())
                .header("Range", format!("bytes={}-{}", range.start, range.end - 1));
            if let Some(credentials) = at
                .credentials
                .as_ref()
                .or(origin.credentials.as_ref().filter(|_| at.shares_origin(origin)))
            {
                request = request.header("Authorization", credentials);
            }
            if let Some((name, value)) = self.version.get().and_then(Version::condition) {
                request = request.header(name, value);
            }
            match answer::read(request.call()?, range, self.version.get())? {
                Answer::Redirect(location) => at = at.redirect(&location)?,
                Answer::Bytes(bytes, version) => {
                    *lock(&self.resolved) = Some(at);
                    return Ok((bytes, version));
                }
            }
        }
        Err(Failure::lasting(
            ErrorKind::Other,
            format!("it redirects more than {MOST_REDIRECTS} times"),
        ))
    }

    /// The first bytes of a range, which is tried a few times.
    fn ask(&self, origin: &Address, range: &Range<u64>) -> Result<(Vec<u8>, Version), Failure> {
        let (mut pauses, mut has_stalled) = (PAUSES.into_iter(), false);
        loop {
            let resolved = lock(&self.resolved).clone().filter(|at| at.uri != origin.uri);
            let failure = match self.follow(
                origin,
                resolved.clone().unwrap_or_else(|| origin.clone()),
                range,
            ) {
                Err(failure) => failure,
                found => return found,
            };
            // A redirect often leads to a signed URL, which expires.
            *lock(&self.resolved) = None;
            let is_stalled = failure.kind == ErrorKind::TimedOut;
            match pauses.next().filter(|_| {
                (failure.may_pass || resolved.is_some()) && !(is_stalled && has_stalled)
            }) {
                Some(pause) if failure.pause.is_none_or(|asked| asked <= LONGEST_PAUSE) => {
                    std::thread::sleep(failure.pause.unwrap_or(pause));
                }
                _ => return Err(failure),
            }
            has_stalled |= is_stalled;
        }
    }

    /// The bytes of a range, as far as the file goes, and the file's length.
    fn get(&self, range: &Range<u64>) -> io::Result<(Vec<u8>, u64)> {
        let origin = Address::parse(&self.url).map_err(|failure| failure.at("the URL"))?;
        let mut all = Vec::new();
        loop {
            let rest = range.start + all.len() as u64..range.end;
            let (bytes, version) =
                self.ask(&origin, &rest).map_err(|failure| failure.at(&origin.host()))?;
            let length = self.version.get_or_init(|| version).length;
            all.extend(bytes);
            // A server may send less than it was asked for.
            if range.start + all.len() as u64 >= range.end.min(length) {
                return Ok((all, length));
            }
        }
    }
}

impl ByteSource for HttpSource {
    fn begin(&self, count: u64) -> io::Result<(Vec<u8>, u64)> {
        self.get(&(0..count))
    }

    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let get = |range| self.get(range).map(|(bytes, _)| bytes);
        let Some((last, others)) = ranges.split_last() else { return Ok(Vec::new()) };
        std::thread::scope(|scope| {
            let spawn = |range| std::thread::Builder::new().spawn_scoped(scope, move || get(range));
            let (threads, last_answer) =
                (others.iter().map(spawn).collect::<io::Result<Vec<_>>>()?, get(last));
            let joined = threads.into_iter().map(|thread| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            joined.chain([last_answer]).collect()
        })
    }
}
