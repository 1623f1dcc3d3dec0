//! Who may read and write a file, carried over to the file that takes its place.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

/// The extended attribute in which Linux keeps an access control list.
#[cfg(target_os = "linux")]
const LIST: &str = "system.posix_acl_access";

/// A file's owner, group and mode and, on Linux, its access control list.
pub(super) struct Permissions {
    metadata: Metadata,
    #[cfg(target_os = "linux")]
    list: Option<Vec<u8>>,
}

#[cfg(target_os = "linux")]
fn read_list(path: &Path) -> io::Result<Option<Vec<u8>>> {
    use rustix::io::Errno;
    // No extended attribute is longer than this.
    let mut list = Vec::with_capacity(1 << 16);
    match rustix::fs::getxattr(path, LIST, rustix::buffer::spare_capacity(&mut list)) {
        Ok(_) => Ok(Some(list)),
        Err(Errno::NODATA | Errno::NOTSUP | Errno::NOSYS | Errno::NOENT) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

impl Permissions {
    /// Those of the file that a path leads to; `None` if nothing is there.
    pub fn of(path: &Path) -> io::Result<Option<Self>> {
        match path.metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            metadata => Ok(Some(Self {
                metadata: metadata?,
                #[cfg(target_os = "linux")]
                list: read_list(path)?,
            })),
        }
    }

    /// Gives them to a new file that only its owner may use so far. Only root can keep another
    /// user as the owner, and only a member can keep the group.
    #[cfg(unix)]
    pub fn give_to(&self, file: &File) -> io::Result<()> {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

        let (old, new) = (&self.metadata, file.metadata()?);
        let keeps_group = old.gid() == new.gid() || fchown(file, None, Some(old.gid())).is_ok();
        #[cfg(target_os = "linux")]
        match &self.list {
            Some(list) => rustix::fs::fsetxattr(file, LIST, list, rustix::fs::XattrFlags::empty())?,
            // The directory may have handed one down.
            None => drop(rustix::fs::fremovexattr(file, LIST)),
        }
        let mode = if keeps_group { old.mode() } else { for_another_group(old.mode()) } & 0o777;
        let changed = file.set_permissions(PermissionsExt::from_mode(mode));
        if old.uid() != new.uid() {
            let _ = fchown(file, Some(old.uid()), None);
        }
        // A file system with no modes, such as FAT, refuses to change one but gives all the same.
        changed.or_else(|error| if new.mode() & 0o077 & !mode == 0 { Ok(()) } else { Err(error) })
    }

    #[cfg(not(unix))]
    pub fn give_to(&self, file: &File) -> io::Result<()> {
        file.set_permissions(self.metadata.permissions())
    }
}

/// A mode in which the group may do no more than anyone else.
#[cfg(unix)]
fn for_another_group(mode: u32) -> u32 {
    mode & (!0o070 | mode << 3)
}

#[cfg(all(test, unix))]
#[test]
fn another_group_gains_nothing() {
    assert_eq!([0o660, 0o664, 0o604].map(for_another_group), [0o600, 0o644, 0o604]);
}
