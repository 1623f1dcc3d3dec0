//! The library through its public interface, against a brute-force scan.

mod attributes;
mod bad_input;
mod damage;
mod files;
mod globe;
mod kernels;
mod oracle;
mod queries;
mod specification;
