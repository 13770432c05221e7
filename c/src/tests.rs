//! The functions themselves are tested from C, in `tests/calls.c`.

#[test]
fn the_header_is_what_cbindgen_writes() {
    let folder = env!("CARGO_MANIFEST_DIR");
    let config = cbindgen::Config::from_root_or_default(folder);
    let header = cbindgen::Builder::new().with_config(config).with_src(format!("{folder}/src/lib.rs")).generate();
    let has_changed = header.unwrap().write_to_file(format!("{folder}/include/mlmc.h"));
    assert!(!has_changed, "include/mlmc.h was out of date, and is now written anew; commit it");
}
