//! The vertices of polygons and lines, from any encoding. Heights and measures are left out.

use arrow_array::{Array, ArrayRef};
use geo_traits::{
    CoordTrait, GeometryCollectionTrait, GeometryTrait, GeometryType, LineStringTrait,
    MultiLineStringTrait, MultiPolygonTrait, PolygonTrait,
};
use wkb::reader::Wkb;

use crate::cells::{Cells, Spelling};
use crate::error::Result;
use crate::geometry::{Encoding, NULL, convert, native};
use crate::names::quote;
use crate::read::Sought;
use crate::spell;

/// The parts of a shape. Each is the rings of a polygon, or else one line.
pub type Outline = Vec<Vec<Vec<[f64; 2]>>>;

/// Gives the outline in a row, or why there is none.
pub type OutlineReader<'a> = Box<dyn Fn(usize) -> Result<Outline, String> + 'a>;

fn other_type(kind: &str, sought: Sought) -> String {
    format!("the geometry is a {}, not a {}", kind.escape_debug(), sought.noun())
}

fn add(geometry: &Wkb<'_>, sought: Sought, outline: &mut Outline) -> Result<(), String> {
    fn line(line: &impl LineStringTrait<T = f64>) -> Vec<[f64; 2]> {
        line.coords().map(|coord| [coord.x(), coord.y()]).collect()
    }
    fn polygon(polygon: &impl PolygonTrait<T = f64>) -> Vec<Vec<[f64; 2]>> {
        polygon.exterior().into_iter().chain(polygon.interiors()).map(|ring| line(&ring)).collect()
    }
    match (geometry.as_type(), sought) {
        (GeometryType::Polygon(shape), Sought::Polygons) => outline.push(polygon(shape)),
        (GeometryType::MultiPolygon(all), Sought::Polygons) => {
            outline.extend(all.polygons().map(polygon))
        }
        (GeometryType::LineString(shape), Sought::Lines) => outline.push(vec![line(shape)]),
        (GeometryType::MultiLineString(all), Sought::Lines) => {
            outline.extend(all.line_strings().map(|part| vec![line(part)]));
        }
        (GeometryType::GeometryCollection(all), _) => {
            // A point beside a shape is where its label goes.
            let shapes = all
                .geometries()
                .filter(|member| !matches!(member.as_type(), GeometryType::Point(_)));
            { shapes }.try_for_each(|member| add(member, sought, outline))?
        }
        _ => return Err(other_type(&format!("{:?}", geometry.geometry_type()), sought)),
    }
    Ok(())
}

fn of_wkb(bytes: &[u8], sought: Sought) -> Result<Outline, String> {
    let mut outline = Outline::new();
    convert::read_wkb(bytes, |geometry| add(geometry, sought, &mut outline))??;
    Ok(outline)
}

fn of_text(text: &str, sought: Sought) -> Result<Outline, String> {
    convert::check_parsed_size(text).map_err(|error| error.to_string())?;
    let wkb = match text.trim_start().as_bytes() {
        [] => return Err(NULL.into()),
        [b'{', ..] => convert::geojson_to_wkb(text).ok_or("GeoJSON"),
        _ => super::text::to_wkb(text).ok_or("WKT"),
    };
    of_wkb(
        &wkb.map_err(|format| {
            format!("{} is not one geometry in valid {format}, with finite numbers", quote(text))
        })?,
        sought,
    )
}

/// Reads the outlines of a column of geometries.
pub fn outlines<'a>(
    array: &'a ArrayRef,
    encoding: &'a Encoding,
    spelling: Spelling,
    sought: Sought,
) -> Result<OutlineReader<'a>> {
    let read: OutlineReader<'a> = match (encoding, spell::bytes(array)) {
        (_, Some(bytes)) => Box::new(move |row| of_wkb(bytes(row), sought)),
        (Encoding::Native(kind), _) => {
            Box::new(move |row| of_wkb(&native::to_wkb(array, row, kind)?, sought))
        }
        _ => {
            let text = Cells::spelled(array, spelling)?.text();
            Box::new(move |row| of_text(text.value(row), sought))
        }
    };
    let nulls = array.logical_nulls();
    Ok(Box::new(move |row| {
        if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Err(NULL.into());
        }
        // An empty part, such as a track's segment with no fix in it, adds nothing to the others.
        let mut outline = read(row)?;
        outline.retain(|part| part.iter().any(|vertices| !vertices.is_empty()));
        Ok(outline)
    }))
}
