//! The nodes of a trie or a ball tree: one row each, breadth first from the root, with the
//! children of a node in consecutive rows.

use byteorder::{ByteOrder, LE};

pub(crate) const ROW_LENGTH: usize = 24;

const START_BITS: u32 = 48;
const CHILD_BITS: u32 = 50;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row {
    /// The first position. The last is given by the next sibling, or else by the parent.
    pub start: u64,
    /// In a trie, the digits of the key that all the node's points share.
    pub prefix: u16,
    pub first_child: u64,
    /// Zero for a leaf.
    pub children: u16,
    /// The first of the records that hold the children's bounds.
    pub record: u64,
    /// Whether this is a leaf of identical points.
    pub uniform: bool,
}

impl Row {
    #[inline(always)]
    pub fn start_of(row: &[u8]) -> u64 {
        LE::read_u64(row) & ((1 << START_BITS) - 1)
    }

    #[inline(always)]
    pub fn decode(row: &[u8]) -> Self {
        let word = |number: usize| LE::read_u64(&row[8 * number..]);
        Self {
            start: Self::start_of(row),
            prefix: (word(0) >> START_BITS) as u16,
            first_child: word(1) & ((1 << CHILD_BITS) - 1),
            children: (word(1) >> CHILD_BITS) as u16,
            record: word(2) & u64::MAX >> 1,
            uniform: word(2) >> 63 == 1,
        }
    }

    pub fn encode(&self) -> [u8; ROW_LENGTH] {
        let words = [
            self.start | u64::from(self.prefix) << START_BITS,
            self.first_child | u64::from(self.children) << CHILD_BITS,
            self.record | u64::from(self.uniform) << 63,
        ];
        let mut row = [0; ROW_LENGTH];
        LE::write_u64_into(&words, &mut row);
        row
    }
}
