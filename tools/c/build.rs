//! Names the shared library, so that programs ask the loader for this version of its interface.

fn main() {
    let target = |part| std::env::var(format!("CARGO_CFG_TARGET_{part}")).unwrap_or_default();
    // The number would change only with a change that breaks programs, which no release may make.
    if target("VENDOR") == "apple" {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/libnearfile.1.dylib");
    } else if target("FAMILY") == "unix" {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libnearfile.so.1");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
