# Sourced by the scripts that build for other systems. It needs Debian and root.
#
# It makes Cargo use Debian's Rust compiler, which is unpacked under target/ and not installed. That is the one for
# which Debian has both an ARM standard library and the source from which the others are built.
debian=$PWD/target/debian

# Installs those of some packages that are missing.
need() {
  if ! dpkg -s "$@" >/dev/null 2>&1; then
    apt-get update -qq
    apt-get install -y -qq --no-install-recommends "$@"
  fi
}

need libz3-4 libedit2 libxml2
if [ ! -d "$debian/rust" ]; then
  mkdir -p "$debian/lists/partial" "$debian/debs"
  apt=(-o Dir::State::Lists="$debian/lists" -o Dir::Cache="$debian" -o APT::Architectures::=arm64 -o APT::Sandbox::User=root)
  apt-get "${apt[@]}" update -qq
  # The compiler's shared libraries have their versions in their names.
  depends() { apt-cache "${apt[@]}" depends "$1" | awk -v name="$2" '$1 == "Depends:" && $2 ~ name { print $2 }'; }
  runtime=$(depends libstd-rust-web-dev ^libstd-rust)
  # shellcheck disable=SC2046
  (cd "$debian/debs" && apt-get "${apt[@]}" download -qq rustc-web rust-web-src libstd-rust-web-dev{,:arm64} "$runtime" $(depends "$runtime" '^libllvm'))
  for deb in "$debian"/debs/*.deb; do dpkg-deb -x "$deb" "$debian/unpacking"; done
  mv "$debian/unpacking" "$debian/rust"
fi

LD_LIBRARY_PATH=$debian/rust/usr/lib:$debian/rust/usr/lib/$(gcc -dumpmachine)
export LD_LIBRARY_PATH RUSTC=$debian/rust/usr/bin/rustc CARGO_TARGET_DIR=$debian/build
