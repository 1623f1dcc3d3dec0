//! The header is what `cbindgen` makes of the source. `NEARFILE_BLESS=1` rewrites it.

#[test]
fn the_header_matches_the_source() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(root.join("src/lib.rs"));
    let (path, mut header) = (root.join("include/nearfile.h"), Vec::new());
    builder.generate().unwrap().write(&mut header);
    if std::env::var_os("NEARFILE_BLESS").is_some() {
        std::fs::write(&path, &header).unwrap();
    }
    assert!(std::fs::read(path).unwrap() == header);
}
