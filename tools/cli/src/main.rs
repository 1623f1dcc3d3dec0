//! The `nearfile` program.

fn main() -> std::process::ExitCode {
    nearfile_cli::main(std::env::args_os().collect()).into()
}
