//! The stated limits. Anything past one is refused before work begins.

/// The most coordinates a point may have.
pub const MAX_DIMENSIONS: usize = 256;

/// The largest magnitude of a coordinate. Below it, no squared distance overflows.
pub const MAX_COORDINATE: f64 = 1e150;

/// The most points one file may hold.
pub const MAX_POINTS: u64 = 1 << 48;

/// The most attribute columns one file may hold.
pub const MAX_COLUMNS: usize = 4096;

/// The most points a leaf may be asked to hold.
pub const MAX_LEAF_SIZE: usize = 65_536;

/// The greatest radix of a trie's digits.
pub const MAX_RADIX: u32 = 16;

/// The most candidate cuts that a Ball*-tree may weigh at a node.
pub const MAX_CUTS: usize = 4096;

/// The most bytes that [`GraphMethod::Rst`](crate::GraphMethod::Rst) may use for its lists.
pub const MAX_RST_MEMORY: u64 = 2 << 30;

/// The deepest nesting of a filter expression.
pub const MAX_FILTER_DEPTH: usize = 64;

/// The most vertices of one [`Area`](crate::Area) or [`Route`](crate::Route).
pub const MAX_VERTICES: usize = 50_000_000;

/// The most bytes in a file that is read [from a source](crate::Index::from_source).
pub const MAX_SOURCE_LENGTH: u64 = 1 << 40;
