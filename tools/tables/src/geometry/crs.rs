//! Whether a reference system is in longitude and latitude.

use serde_json::Value;

/// Whether a reference system, as PROJJSON or as a GeoJSON `crs` member, is geographic.
pub fn is_geographic(crs: &Value) -> bool {
    match crs["type"].as_str() {
        Some("GeographicCRS") => true,
        Some("CompoundCRS") => is_geographic(&crs["components"][0]),
        Some("BoundCRS") => is_geographic(&crs["source_crs"]),
        Some("name") => is_geographic(&crs["properties"]["name"]),
        Some("EPSG") => names_geographic(&crs["properties"]["code"].to_string()),
        _ => crs.as_str().is_some_and(names_geographic),
    }
}

/// The same for WKT or a code. Codes cover WGS 84 and the common continental and national datums.
pub fn names_geographic(crs: &str) -> bool {
    const CODES: &str = "CRS84 CRS84h CRS83 CRS27 4326 4979 4269 4267 4258 4283 7844 4167 4490 \
                         4612 6668 4617 4674 4171";
    let code = crs.rsplit([':', '/']).next();
    crs.starts_with("GEOGC") || CODES.split(' ').any(|known| Some(known) == code)
}

/// Whether PROJJSON says outright that a reference system is a projection.
pub fn is_projected(crs: &Value) -> bool {
    match crs["type"].as_str() {
        Some("CompoundCRS") => is_projected(&crs["components"][0]),
        Some("BoundCRS") => is_projected(&crs["source_crs"]),
        kind => kind == Some("ProjectedCRS"),
    }
}
