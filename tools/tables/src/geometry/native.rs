//! A geometry in GeoArrow's own arrays, as WKB of the same type.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;

use super::Encoding;
use super::kind::{Extras, Kind};
use crate::cells::Spelling;

/// The extras of the positions that lie within some lists.
fn extras_of(storage: &DataType) -> Extras {
    match storage {
        DataType::List(item) | DataType::LargeList(item) => extras_of(item.data_type()),
        DataType::Struct(axes) => {
            Extras { has_z: axes.find("z").is_some(), has_m: axes.find("m").is_some() }
        }
        DataType::FixedSizeList(item, size @ 3..) => {
            let has_z = item.name() != "xym";
            Extras { has_z, has_m: *size > 3 || !has_z }
        }
        _ => Extras::default(),
    }
}

struct Writer {
    extras: Extras,
    wkb: Vec<u8>,
}

impl Writer {
    /// Gives the items in a row of lists, and writes their number.
    fn list(&mut self, array: &ArrayRef, row: usize) -> Result<ArrayRef, String> {
        let items = match (array.as_list_opt::<i32>(), array.as_list_opt::<i64>()) {
            (Some(lists), _) => lists.value(row),
            (_, Some(lists)) => lists.value(row),
            _ => {
                let storage = array.data_type();
                return Err(format!("the geometry has {storage} where GeoArrow has a list"));
            }
        };
        self.wkb.extend((items.len() as u32).to_le_bytes());
        Ok(items)
    }

    /// Writes every position of an array. One that is null or empty is NaN.
    fn positions(&mut self, array: &ArrayRef) -> Result<(), String> {
        let encoding = Encoding::Native("point".into());
        let points =
            super::points(array, &encoding, Spelling::Typed).map_err(|error| error.to_string())?;
        for row in 0..array.len() {
            let position = points(row).map_or([f64::NAN; 4], |point| point.position());
            self.extras.push(position, &mut self.wkb);
        }
        Ok(())
    }

    fn vertices(&mut self, array: &ArrayRef, row: usize) -> Result<(), String> {
        let vertices = self.list(array, row)?;
        self.positions(&vertices)
    }

    fn geometry(&mut self, kind: Kind, array: &ArrayRef, row: usize) -> Result<(), String> {
        kind.begin(self.extras, &mut self.wkb);
        match kind {
            Kind::Point => self.positions(&array.slice(row, 1)),
            Kind::LineString => self.vertices(array, row),
            _ => {
                let items = self.list(array, row)?;
                (0..items.len()).try_for_each(|at| match kind.usual_member() {
                    Some(member) => self.geometry(member, &items, at),
                    None => self.vertices(&items, at),
                })
            }
        }
    }
}

/// `name` is that of the array's type in GeoArrow.
pub fn to_wkb(array: &ArrayRef, row: usize, name: &str) -> Result<Vec<u8>, String> {
    let is_read = |kind: &Kind| kind.is_simple() && *kind != Kind::GeometryCollection;
    let Some(kind) = Kind::named(name).filter(is_read) else {
        return Err(format!("GeoArrow's type {name:?} is not read; store the geometry as WKB"));
    };
    let mut writer = Writer { extras: extras_of(array.data_type()), wkb: Vec::new() };
    writer.geometry(kind, array, row).map(|()| writer.wkb)
}
