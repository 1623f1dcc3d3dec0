//! Who may ask, and which request goes where.

use std::io::Read;
use std::net::{Ipv4Addr, TcpListener};

use anyhow::{Context, Result, ensure};
use oxhttp::model::{Body, HeaderValue, Request, Response, StatusCode};
use oxhttp::{ListeningServer, Server};
use serde::de::DeserializeOwned;

use super::{Subject, picture, question};
use crate::reading::WORDING;

const MOST_REQUEST_BYTES: u64 = 1 << 20;

const TEXT: &str = "text/plain; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The name, the type and the text of each file of the page.
const FILES: [(&str, &str, &str); 7] = [
    ("", "text/html; charset=utf-8", include_str!("../../../page/index.html")),
    ("style.css", "text/css; charset=utf-8", include_str!("../../../page/style.css")),
    ("main.js", SCRIPT, include_str!("../../../page/main.js")),
    ("camera.js", SCRIPT, include_str!("../../../page/camera.js")),
    ("draw.js", SCRIPT, include_str!("../../../page/draw.js")),
    ("gestures.js", SCRIPT, include_str!("../../../page/gestures.js")),
    ("panel.js", SCRIPT, include_str!("../../../page/panel.js")),
];

/// With these, a browser runs only the page's own scripts, fetches from nowhere else, and tells nobody the token.
const GUARDS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

/// Listens on a port, or on any that is free if it is 0, and gives the page's URL.
pub fn start(subject: Subject, port: u16) -> Result<(ListeningServer, String)> {
    let failure = || format!("cannot listen on port {port}");
    // The server would not say which port it had been given.
    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .and_then(|bound| bound.local_addr())
        .with_context(failure)?;
    let mut token = [0; 16];
    getrandom::fill(&mut token)
        .map_err(anyhow::Error::msg)
        .context("cannot make a random token")?;
    let root = format!("/{:032x}/", u128::from_le_bytes(token));
    let url = format!("http://{address}{root}");
    let server = Server::new(move |request| respond(&subject, &root, request));
    Ok((server.bind(address).spawn().with_context(failure)?, url))
}

/// Whether it is addressed to this machine, as it is not if another site has pointed its own name here. The port is
/// not compared, since a tunnel may change it.
fn is_for_here(request: &Request<Body>) -> bool {
    let host =
        request.headers().get("host").and_then(|value| value.to_str().ok()).unwrap_or_default();
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(host, |split| split.0);
    name == "127.0.0.1" || name.eq_ignore_ascii_case("localhost")
}

/// The rest of a path that begins with the token. The time taken does not tell how much of that was right.
fn below<'p>(root: &str, path: &'p str) -> Option<&'p str> {
    let (start, rest) = path.split_at_checked(root.len())?;
    (start.bytes().zip(root.bytes()).fold(0, |all, (given, right)| all | (given ^ right)) == 0)
        .then_some(rest)
}

fn respond(subject: &Subject, root: &str, request: &mut Request<Body>) -> Response<Body> {
    let name =
        below(root, request.uri().path()).filter(|_| is_for_here(request)).map(str::to_owned);
    let (status, (kind, body)) = match name.map(|name| route(subject, &name, request)) {
        None => (
            StatusCode::FORBIDDEN,
            (TEXT, "Use the whole address that `nearfile view` printed.".into()),
        ),
        Some(Ok(None)) => (StatusCode::NOT_FOUND, (TEXT, "There is no such page.".into())),
        Some(Ok(Some(found))) => (StatusCode::OK, found),
        Some(Err(error)) => {
            let advice =
                error.downcast_ref().map(|cause| WORDING.advice(cause)).unwrap_or_default();
            (StatusCode::BAD_REQUEST, (TEXT, format!("{error:#}{advice}").into()))
        }
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    for (name, value) in GUARDS.into_iter().chain([("content-type", kind)]) {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn read<T: DeserializeOwned>(request: &mut Request<Body>) -> Result<T> {
    let mut bytes = Vec::new();
    request.body_mut().take(MOST_REQUEST_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MOST_REQUEST_BYTES, "a request may have at most 1 MiB");
    serde_json::from_slice(&bytes).context("the request is not understood")
}

/// The type and the body of what a name stands for.
fn route(
    subject: &Subject,
    name: &str,
    request: &mut Request<Body>,
) -> Result<Option<(&'static str, Body)>> {
    let json = match (request.method().as_str(), name) {
        ("GET", _) => {
            return Ok(FILES
                .iter()
                .find(|file| file.0 == name)
                .map(|file| (file.1, file.2.into())));
        }
        ("POST", "facts") => serde_json::to_vec(&subject.facts()?),
        ("POST", "picture") => serde_json::to_vec(&picture::draw(&subject.index, &read(request)?)?),
        ("POST", "answer") => serde_json::to_vec(&question::answer(subject, &read(request)?)?),
        ("POST", "table") => {
            return Ok(Some((
                "text/csv; charset=utf-8",
                question::table(subject, &read(request)?)?.into(),
            )));
        }
        _ => return Ok(None),
    };
    Ok(Some(("application/json", json?.into())))
}
