//! URLs, with their credentials kept apart.

use std::io::ErrorKind;
use std::net::IpAddr;

use base64::Engine;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use ureq::http::Uri;

use crate::answer::Failure;

/// What people leave in a URL, but a request may not have. Text that is not ASCII is always escaped.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

#[derive(Clone)]
pub struct Address {
    /// It has a scheme and a host, and no user.
    pub uri: Uri,
    /// The value of `Authorization`.
    pub credentials: Option<String>,
}

/// The path without `.` and `..`, as in section 5.2.4 of RFC 3986.
fn without_dots(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    format!("/{}", kept.join("/"))
}

impl Address {
    pub fn parse(url: &str) -> Result<Self, Failure> {
        let invalid =
            || Failure::lasting(ErrorKind::InvalidInput, "it is not a valid http or https URL");
        let (scheme, rest) =
            url.split('#').next().and_then(|text| text.split_once("://")).ok_or_else(invalid)?;
        let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let (user, host) =
            authority.rsplit_once('@').map_or((None, authority), |(user, host)| (Some(user), host));
        let credentials = user.map(|user| {
            let mut pair = Vec::from_iter(percent_decode_str(user));
            pair.extend((!user.contains(':')).then_some(b':'));
            format!("Basic {}", base64::engine::general_purpose::STANDARD.encode(pair))
        });
        let plain = format!(
            "{}://{host}{}",
            scheme.to_ascii_lowercase(),
            utf8_percent_encode(path, ESCAPED)
        );
        let uri = plain
            .parse::<Uri>()
            .ok()
            .filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        // A password that has a slash in it would otherwise be taken for a port, and shown.
        let has_port = |uri: &Uri| {
            uri.host().is_some_and(|parsed| parsed == host && !parsed.is_empty())
                || uri.port().is_some()
        };
        Ok(Self { uri: uri.filter(has_port).ok_or_else(invalid)?, credentials })
    }

    /// With any port.
    pub fn host(&self) -> String {
        self.uri.authority().map(ToString::to_string).unwrap_or_default()
    }

    fn is_secure(&self) -> bool {
        self.uri.scheme_str() == Some("https")
    }

    pub fn is_loopback(&self) -> bool {
        let host = self.uri.host().unwrap_or_default().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost")
            || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    }

    pub fn shares_origin(&self, other: &Self) -> bool {
        (self.uri.scheme(), self.uri.authority()) == (other.uri.scheme(), other.uri.authority())
    }

    /// Where the `Location` of an answer from it leads.
    pub fn redirect(&self, location: &str) -> Result<Self, Failure> {
        let (scheme, host, path) =
            (self.uri.scheme_str().unwrap_or_default(), self.host(), self.uri.path());
        let (target, query) =
            location.split_at(location.find(['?', '#']).unwrap_or(location.len()));
        let whole = match target {
            _ if target.split('/').next().is_some_and(|first| first.contains(':')) => {
                location.to_owned()
            }
            _ if target.starts_with("//") => format!("{scheme}:{location}"),
            "" => format!("{scheme}://{host}{path}{query}"),
            _ if target.starts_with('/') => {
                format!("{scheme}://{host}{}{query}", without_dots(target))
            }
            _ => {
                let folder = path.rsplit_once('/').unwrap_or_default().0;
                format!("{scheme}://{host}{}{query}", without_dots(&format!("{folder}/{target}")))
            }
        };
        let refuse = |problem| Failure::lasting(ErrorKind::InvalidData, problem);
        match Self::parse(&whole) {
            Ok(next) if self.is_secure() && !next.is_secure() => {
                Err(refuse("it redirects from https to http"))
            }
            next => next.map_err(|_| refuse("it redirects to what is not an http or https URL")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Address;

    #[test]
    fn redirects_resolve_as_rfc_3986_says_and_keep_no_credentials() {
        let base = Address::parse("HTTPS://ann:p%40ss@a:8443/b/c/d é?q#f").ok().unwrap();
        assert_eq!(base.uri, "https://a:8443/b/c/d%20%C3%A9?q");
        assert_eq!(base.credentials.as_deref(), Some("Basic YW5uOnBAc3M="));
        for (location, expected) in [
            ("g", Some("https://a:8443/b/c/g")),
            ("../../../g?y=/../x", Some("https://a:8443/g?y=/../x")),
            ("/./g", Some("https://a:8443/g")),
            ("//g/h", Some("https://g/h")),
            ("?y", Some("https://a:8443/b/c/d%20%C3%A9?y")),
            ("http://a/g", None),
            ("file:///g", None),
        ] {
            let next =
                base.redirect(location).ok().inspect(|next| assert!(next.credentials.is_none()));
            assert_eq!(next.map(|next| next.uri.to_string()).as_deref(), expected);
        }
        assert!(Address::parse("https://ann:se/cret@a/b").is_err());
    }
}
