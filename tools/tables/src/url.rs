//! Telling URLs from paths, and showing them without their secrets.

/// A URL without its user, its password, its query and its fragment, or `None` if the text is no URL.
///
/// ```
/// let shown = nearfile_tables::public_url("https://ann:secret@example.org/stars.near?token=7");
/// assert_eq!(shown.as_deref(), Some("https://example.org/stars.near"));
/// assert_eq!(nearfile_tables::public_url("C://data/stars.near"), None);
/// ```
pub fn public_url(text: &str) -> Option<String> {
    let (scheme, rest) = text.trim().split_once("://")?;
    // fsspec chains its schemes, as in `simplecache::s3://`.
    let is_scheme = scheme.len() > 1
        && scheme
            .chars()
            .all(|character| character.is_ascii_alphanumeric() || "+-.:_".contains(character));
    let rest = rest.split(['?', '#']).next().unwrap_or_default();
    // A password may have a slash in it, so all that comes before the last `@` is left out.
    let is_cut_short = text.contains('@')
        && !rest.contains('@')
        && rest.split('/').next().is_some_and(|host| {
            host.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err())
        });
    is_scheme.then(|| {
        format!(
            "{scheme}://{}",
            if is_cut_short { "…" } else { rest.rsplit('@').next().unwrap_or_default() }
        )
    })
}
