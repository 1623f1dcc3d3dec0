//! Mapping a file, and advising the system on how it will be read.

use std::fs::File;
use std::io;

use memmap2::Mmap;

#[derive(Clone, Copy)]
pub(crate) enum Access {
    /// A few pages here and there, so reading ahead would be wasted.
    Random,
    /// Much of the file, in no particular order.
    Broad,
    Sequential,
}

pub(super) fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: the mapping is read-only, and nearfile replaces files by renaming, never in place. The copy of a remote
    // file is written only in pages that nothing has read. No mapping can guard against another program that rewrites
    // or truncates the file; `Index::open` documents that and the way round it.
    #[allow(unsafe_code)]
    let map = unsafe { Mmap::map(file) }?;
    advise(&map, Access::Random);
    Ok(map)
}

/// Advice changes no answer, so a refusal is ignored.
#[cfg_attr(not(unix), allow(unused_variables))]
pub(super) fn advise(map: &Mmap, access: Access) {
    #[cfg(unix)]
    let _ = map.advise(match access {
        Access::Random => memmap2::Advice::Random,
        Access::Broad => memmap2::Advice::Normal,
        Access::Sequential => memmap2::Advice::Sequential,
    });
}
