//! How much a cylindrical map of the world stretches lengths. Other projections are seldom used far from where they
//! are true.

use nearfile::Crs;

/// The length on the map of a unit from west to east on the ground, by the y of a place. It is right to about a percent.
pub fn along_parallels(crs: &Crs) -> Option<impl Fn(f64) -> f64> {
    let words = Vec::from_iter(crs.signature.split(' '));
    let ["projected", radius, _, _, _, method, ref parameters @ ..] = words[..] else {
        return None;
    };
    let parameter = |role: &str| {
        parameters.chunks_exact(2).find(|pair| pair[0] == role)?[1].parse::<f64>().ok()
    };
    let by_latitude = || parameter("latitude").map(|latitude| latitude.to_radians().cos());
    let at_equator = parameter("scale").or_else(by_latitude).unwrap_or(1.0);
    // Each takes the radii from the equator, and the scale there.
    let secant: fn(f64, f64) -> f64 = match method {
        "web" | "mercator" => |north, scale| (north / scale).cosh(),
        "equirectangular" => |north, _| north.cos().recip(),
        "cylindrical" => |north, scale| (north * scale).clamp(-1.0, 1.0).asin().cos().recip(),
        _ => return None,
    };
    let (radius, unit) = (radius.parse::<f64>().ok()?, crs.unit?);
    let origin = parameter("northing").unwrap_or(0.0);
    Some(move |y: f64| {
        (at_equator * secant((y * unit - origin) / radius, at_equator)).abs().min(1000.0)
    })
}
