//! Compiles the wrapper around nanoflann, a C++ header.

fn main() {
    println!("cargo::rerun-if-changed=src/nanoflann.cpp");
    #[cfg(feature = "nanoflann")]
    cc::Build::new()
        .cpp(true)
        .std("c++17")
        .define("NDEBUG", None)
        .flag("-march=native")
        .file("src/nanoflann.cpp")
        .compile("nanoflann");
}
