//! Coordinates as people type them, and as databases export them.

use super::*;

#[test]
fn angles_and_pairs_give_the_same_places() {
    for rows in [
        "lat,lon\n48°30'N,2°15'0\"E\n\"12°3'0\"\"S\",77°30'W",
        "lat;lon\nN 48° 30,0′;E 2,25\n12,05 S;W 77,5°",
        "Breitengrad,Längengrad\n48.5,2.25\n-12.05,-77.5",
        "Latitud,Longitud\n48.5,2.25\n-12.05,-77.5",
        "decimalLatitude,decimalLongitude\n48.5,2.25\n-12.05,-77.5",
        "Longitude (deg),Latitude (deg)\n2.25,48.5\n-77.5,-12.05",
        "lat,lat_dir,lon,lon_dir\n48.5,N,2.25,E\n12.05,S,77.5,W",
        "lat,lon,NS_IND,EW_IND\n48.5,2.25,N,E\n12.05,77.5,S,W",
        "lat,lon\n48-30-00N,002-15-00E\n12-03-00S,077-30-00W",
        "name,lat_lon\na,\"48.5, 2.25\"\n#2 well,\"-12.05, -77.5\"",
        "lat,a,lon,b\n48.5,N,2.25,E\n-12.05,south,77.5,w",
        "GPSLatitudeRef,GPSLongitudeRef,GPSLatitude,GPSLongitude\nN,E,48°30',2.25\nS,W,12.05,77.5",
        "name,place\na,\"(48.5, 2.25)\"\nb,\"-12.05,-77.5\"",
        "coordinates\n\"48.5, 2.25\"\n\"-12.05, -77.5\"",
        "name;lon_lat\na;[2.25, 48.5]\nb;[-77.5, -12.05]",
        "name;at\na;2°15'E 48°30'N\nb;12°3'S 77°30'W",
        "geom\nSRID=4326;MULTIPOINT ((2.25 48.5))\n0101000020E610000000000000006053C09A999999991928C0",
    ] {
        let table = read(rows, "--keep none").unwrap_or_else(|error| panic!("{rows}: {error}"));
        assert_eq!(
            (table.geographic, &table.coords[..]),
            (true, &[2.25, 48.5, -77.5, -12.05][..]),
            "{rows}"
        );
    }
    let unnamed = read("48.5 S 2.5 W\n49.5 N 3.5 E", "--coords 3,1 --crs 4326 --keep none");
    assert_eq!(unnamed.unwrap().coords, [-2.5, -48.5, 3.5, 49.5]);
    let multi = r#"{"type":"Feature","geometry":{"type":"MultiPoint","coordinates":[[2,48]]}}"#;
    assert_eq!(show(read(multi, "")), "longitude,latitude [2.0, 48.0]");
    refused(read(multi.replace("]]", "],[1,1]]"), ""), &["MultiPoint"]);
    assert!(
        read("id,g\n1,0101000020E610000000000000000024400000000000004E40", "").unwrap().geographic
    );
}

#[test]
fn what_could_be_read_in_two_ways_is_refused() {
    refused(read("lat,lon\n2.35 E,48.85 N", ""), &["swapped"]);
    refused(read("lat,lon\n48.85 N,2.35 O", ""), &["east in some languages"]);
    refused(read("lat,ns,lon,ew\n-48.5,N,2,E", ""), &["negative", "\"N\""]);
    refused(read("lat,ns,lon,ew\n48.5,N,2,O", ""), &["hemisphere \"O\""]);
    refused(read("a;b\nq;[2.35, 48.85]", ""), &["lat_lon or lon_lat"]);
    refused(read("x,y\n48.85 N,2.35 E", ""), &["--geospace"]);
    refused(read("at\n\"2.35,48.85\"\n\"-122.4,37.7\"", ""), &["lon_lat or lat_lon"]);
    let parts = "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\n48,51,24,2,21,3";
    refused(read(parts, ""), &["parts of one angle"]);
    noted(read(parts, "--coords lon_deg,lat_deg"), &["\"lat_min\" is not added"]);
    noted(read("lat,lon,Hemisphere\n1,2,S", ""), &["changes no sign"]);
    let commas =
        "<kml><Placemark><Point><coordinates>2,35,48,85</coordinates></Point></Placemark></kml>";
    refused(read(commas, ""), &["48,85"]);
    // A wind is no hemisphere, and release 1 took `x` and `y` beside names that it did not know.
    assert_eq!(read("lat,lon,wind\n1,2,W", "").unwrap().coords, [2.0, 1.0]);
    assert_eq!(read("x,y,Breitengrad,Längengrad\n1,2,3,4", "").unwrap().coords, [1.0, 2.0]);
}

#[test]
fn skipping_most_rows_is_warned_of() {
    noted(read("x,y\n1,2\nq,2\nq,2", "--skip-invalid"), &["warning: 2 of its 3 rows"]);
    noted(read("x,y\n1,q\n1,q", "--skip-invalid"), &["warning: all its 2 rows"]);
    assert!(!read("x,y\n1,2\nq,2", "--skip-invalid").unwrap().notes.concat().contains("warning"));
}
