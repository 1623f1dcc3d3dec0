//! Pages, and the table of their checksums that ends a file.
//!
//! A page of the table holds the checksums of 1,023 pages, then its own. So a mismatch can be
//! blamed on the right page, and no byte of a file goes unchecked.

pub(crate) const PAGE: usize = 4096;
pub(crate) const CHECKSUMS_PER_PAGE: u64 = PAGE as u64 / 4 - 1;

/// The pages of a checksum table that begins at page `first`.
pub(super) fn checksum_pages(first: u64) -> u64 {
    first.div_ceil(CHECKSUMS_PER_PAGE)
}

/// Where a table that begins at page `table` holds the checksum of `page`: its page and offset.
pub(super) fn entry_of(table: u64, page: u64) -> (u64, usize) {
    (table + page / CHECKSUMS_PER_PAGE, (page % CHECKSUMS_PER_PAGE) as usize * 4)
}

/// The last four bytes of a page of the table, whose number in the file is `page`.
pub(super) fn seal(bytes: &[u8], page: u64, salt: u32) -> u32 {
    crc32fast::hash(&bytes[..PAGE - 4]) ^ page as u32 ^ salt
}
