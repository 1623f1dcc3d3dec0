//! What a server's answer to a range request means. The body of any but the right answer is left unread.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::time::{Duration, SystemTime};

use ureq::Body;
use ureq::http::Response;

/// What tells one version of a file from another.
#[derive(Clone)]
pub struct Version {
    pub length: u64,
    tag: Option<String>,
    modified: Option<String>,
}

impl Version {
    /// The header that has a server refuse a request for any other version. A weak tag cannot be in one.
    pub fn condition(&self) -> Option<(&'static str, &str)> {
        let strong = self.tag.as_deref().filter(|tag| tag.starts_with('"'));
        strong
            .map(|tag| ("If-Match", tag))
            .or(self.modified.as_deref().map(|date| ("If-Unmodified-Since", date)))
    }

    fn differs_from(&self, other: &Self) -> bool {
        let validators = self
            .tag
            .as_ref()
            .zip(other.tag.as_ref())
            .or(self.modified.as_ref().zip(other.modified.as_ref()));
        self.length != other.length || validators.is_some_and(|(ours, other)| ours != other)
    }
}

pub enum Answer {
    /// The first bytes of the range, which are none only if the file has none.
    Bytes(Vec<u8>, Version),
    Redirect(String),
}

pub struct Failure {
    pub kind: ErrorKind,
    problem: String,
    /// Whether another try could succeed, and any wait that the server asks for first.
    pub may_pass: bool,
    pub pause: Option<Duration>,
}

impl Failure {
    pub fn lasting(kind: ErrorKind, problem: impl Into<String>) -> Self {
        Self { kind, problem: problem.into(), may_pass: false, pause: None }
    }

    fn passing(kind: ErrorKind, problem: impl Into<String>) -> Self {
        Self { may_pass: true, ..Self::lasting(kind, problem) }
    }

    fn replaced() -> Self {
        Self::lasting(
            ErrorKind::Other,
            "the file has been replaced since it was opened; open it again",
        )
    }

    pub fn at(self, place: &str) -> io::Error {
        io::Error::new(self.kind, format!("{place}: {}", self.problem))
    }
}

impl From<ureq::Error> for Failure {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error::*;
        let stalled =
            || Self::passing(ErrorKind::TimedOut, "the server stalled, and the request timed out");
        match error {
            Timeout(_) => stalled(),
            Io(cause) => match cause.kind() {
                ErrorKind::TimedOut | ErrorKind::WouldBlock => stalled(),
                ErrorKind::UnexpectedEof => {
                    Self::passing(cause.kind(), "the server cut its answer short")
                }
                // This is how a bad certificate comes.
                ErrorKind::InvalidData => {
                    Self::lasting(cause.kind(), format!("the connection is not secure: {cause}"))
                }
                kind => Self::passing(kind, format!("the connection failed: {cause}")),
            },
            HostNotFound => Self::lasting(ErrorKind::HostUnreachable, "the host is not known"),
            // These would show the URL.
            BadUri(_) | RequireHttpsOnly(_) => {
                Self::lasting(ErrorKind::InvalidInput, "the URL is not valid")
            }
            other => Self::passing(ErrorKind::Other, format!("the request failed: {other}")),
        }
    }
}

/// The range and the whole length in a `Content-Range`.
fn content_range(text: &str) -> Option<(Range<u64>, u64)> {
    let (_, rest) = text.split_once(' ').filter(|(unit, _)| unit.eq_ignore_ascii_case("bytes"))?;
    let ((first, last), length) =
        rest.split_once('/').and_then(|(range, length)| Some((range.split_once('-')?, length)))?;
    let (range, length) = (
        first.trim().parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?,
        length.parse().ok()?,
    );
    (!range.is_empty() && range.end <= length).then_some((range, length))
}

/// `Retry-After` is a number of seconds, or a date.
fn pause(text: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    text.parse()
        .ok()
        .map(Duration::from_secs)
        .or_else(|| httpdate::parse_http_date(text).ok().map(until))
}

/// Reads the answer to a request for a range. `known` is the version that it must be of, once there is one.
pub fn read(
    mut response: Response<Body>,
    asked: &Range<u64>,
    known: Option<&Version>,
) -> Result<Answer, Failure> {
    let header = |name: &str| Some(response.headers().get(name)?.to_str().ok()?.trim().to_owned());
    let (status, invalid) =
        (response.status(), |problem| Failure::lasting(ErrorKind::InvalidData, problem));
    let answered = format!("the server answered {status}");
    let is_compressed =
        header("Content-Encoding").is_some_and(|value| !value.eq_ignore_ascii_case("identity"));
    let stated = header("Content-Length").and_then(|value| value.parse::<u64>().ok());
    let (range, length) = match (status.as_u16(), stated) {
        (301 | 302 | 303 | 307 | 308, _) => {
            return header("Location").map(Answer::Redirect).ok_or_else(|| invalid("it redirects, but does not say where"));
        }
        (200 | 206, _) if is_compressed => {
            return Err(invalid("the server compresses the file, so its ranges cannot be read; turn that off for it"));
        }
        (206, _) => header("Content-Range")
            .and_then(|value| content_range(&value))
            .filter(|(sent, _)| sent.start == asked.start && sent.end <= asked.end)
            .ok_or_else(|| invalid("the server sent another range than was asked for, or did not state the file's length"))?,
        // All of a file that is no longer than the range is just what was asked for.
        (200, Some(length)) if asked.start == 0 && length <= asked.end => (0..length, length),
        (200, _) => {
            return Err(Failure::lasting(
                ErrorKind::Unsupported,
                "the server ignores range requests, and would send the whole file; download it, or use a server that heeds them",
            ));
        }
        (412 | 416, _) if known.is_some() => return Err(Failure::replaced()),
        (416, _) => (0..0, 0),
        (401 | 403, _) => return Err(Failure::lasting(ErrorKind::PermissionDenied, answered)),
        (404 | 410, _) => return Err(Failure::lasting(ErrorKind::NotFound, answered)),
        (408 | 429 | 500 | 502 | 503 | 504, _) => {
            let pause = header("Retry-After").and_then(|value| pause(&value));
            let wait = pause.map(|time| format!(", and asks for a wait of {} s", time.as_secs()));
            return Err(Failure { pause, ..Failure::passing(ErrorKind::Other, answered + &wait.unwrap_or_default()) });
        }
        _ => return Err(Failure::lasting(ErrorKind::Other, answered)),
    };
    let version = Version { length, tag: header("ETag"), modified: header("Last-Modified") };
    if known.is_some_and(|known| known.differs_from(&version)) {
        return Err(Failure::replaced());
    }
    // Reading to the very end is what lets the connection be used again.
    let (count, mut bytes) = (range.end - range.start, Vec::new());
    if count > 0 {
        response
            .body_mut()
            .as_reader()
            .take(count + 1)
            .read_to_end(&mut bytes)
            .map_err(ureq::Error::from)?;
    }
    match (bytes.len() as u64).cmp(&count) {
        std::cmp::Ordering::Less => Err(ureq::Error::Io(ErrorKind::UnexpectedEof.into()).into()),
        std::cmp::Ordering::Equal => Ok(Answer::Bytes(bytes, version)),
        std::cmp::Ordering::Greater => {
            Err(invalid("the server sent more than the range that it stated"))
        }
    }
}
