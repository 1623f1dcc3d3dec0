//! The library through its public interface, against a brute-force scan.

mod attributes;
mod bad_input;
mod bulk;
mod collections;
mod columns;
mod crafted;
mod crossed;
mod damage;
mod files;
mod globe;
mod kernels;
mod keys;
mod layers;
mod meaning;
mod moving;
mod one_at_a_time;
mod oracle;
mod queries;
mod remote;
mod shapes;
mod shortcuts;
mod specification;
mod spilling;
mod trees;
mod work;
