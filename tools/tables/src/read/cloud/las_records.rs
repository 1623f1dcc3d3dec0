//! The records that describe a LAS file. They may follow its points, where the `las` crate reads only the first.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use las::{Builder, Header, Vlr};
use nearfile::CrsKind;

use crate::crs::{self, System, geotiff};
use crate::error::{Result, ensure};
use crate::las_fields::{EXTRA_RECORD, ORIGINAL_RECORD, SYSTEM_USER, WKT_RECORD};
use crate::read::check_size;

/// The bytes of an extended record that come before its data.
const HEAD: usize = 60;

/// Appends the extended records that state a system or describe extra bytes. The others may be large, and are skipped.
fn read_extended(file: &mut BufReader<File>, records: &mut Vec<Vlr>) -> Result<()> {
    file.rewind()?;
    let Some(all) = las::raw::Header::read_from(&mut *file)?.evlr else { return Ok(()) };
    let (mut position, length) = (all.start_of_first_evlr, file.get_ref().metadata()?.len());
    file.seek(SeekFrom::Start(position))?;
    for _ in 0..all.number_of_evlrs {
        let mut head = [0; HEAD];
        file.read_exact(&mut head)?;
        let user = String::from_utf8_lossy(
            head[2..18].split(|&byte| byte == 0).next().unwrap_or_default(),
        );
        let record_id = u16::from_le_bytes([head[18], head[19]]);
        let size = u64::from_le_bytes(std::array::from_fn(|at| head[20 + at]));
        position = position.saturating_add(HEAD as u64).saturating_add(size);
        ensure!(position <= length, "one is longer than the file");
        if user.eq_ignore_ascii_case(SYSTEM_USER) || (&user[..], record_id) == EXTRA_RECORD {
            check_size(size as usize)?;
            let mut data = vec![0; size as usize];
            file.read_exact(&mut data)?;
            records.push(Vlr { user_id: user.into(), record_id, description: String::new(), data });
        } else {
            file.seek_relative(size as i64)?;
        }
    }
    Ok(())
}

/// The header of a file, with every record that describes it. Any that cannot be read are noted.
pub fn whole_header(file: &mut BufReader<File>, notes: &mut Vec<String>) -> Result<Header> {
    file.rewind()?;
    let mut builder = Builder::from(Header::new(&mut *file)?);
    builder.evlrs.clear();
    builder.point_padding.clear();
    if read_extended(file, &mut builder.evlrs).is_err() {
        notes.push(
            "the records after its points are cut short or damaged, so any reference system in them is lost".into(),
        );
    }
    Ok(builder.into_header()?)
}

/// The system in a file's WKT, or else in its GeoTIFF keys. Records that state none that can be read are noted.
pub fn system(header: &Header, notes: &mut Vec<String>) -> Option<System> {
    let texts = |(user, number): (&'static str, u16)| {
        let records = header.all_vlrs().filter(move |record| {
            record.user_id.eq_ignore_ascii_case(user) && record.record_id == number
        });
        records
            .map(|record| String::from_utf8_lossy(&record.data).trim_end_matches('\0').to_owned())
    };
    let wkt =
        Vec::from_iter(texts((SYSTEM_USER, WKT_RECORD)).filter(|text| !text.trim().is_empty()));
    // Another program may have changed the WKT since it was made, and kept the record of its original.
    let is_current =
        |system: &System| crs::to_wkt1(&system.crs).is_some_and(|made| wkt.first() == Some(&made));
    let original = texts(ORIGINAL_RECORD).find_map(|text| System::read(&text)).filter(is_current);
    let keys = header.get_geotiff_crs();
    let is_damaged = keys.is_err() || wkt.iter().any(|text| System::read(text).is_some());
    let system = original
        .or_else(|| {
            wkt.iter()
                .filter_map(|text| System::read(text))
                .find(|system| !system.is(CrsKind::Unknown))
        })
        .or_else(|| geotiff::system(&keys.ok()??));
    if system.is_none() && is_damaged {
        notes.push("its record of a reference system cannot be read, and is passed over".into());
    }
    system
}
