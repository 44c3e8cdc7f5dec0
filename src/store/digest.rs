//! Content digests: 128 bits of BLAKE3.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::os::OsStrExt;
use crate::os::stamp::Stamp;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Digest(#[serde(with = "serde_bytes")] [u8; 16]);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        blake3::hash(bytes).into()
    }

    pub fn of_path(path: &Path) -> Self {
        Self::of(path.as_os_str().as_bytes())
    }

    /// Tells this program from any other build of nanobuild, by its file's stamp.
    pub fn of_own_program() -> Self {
        static DIGEST: LazyLock<Digest> = LazyLock::new(|| {
            let stamp = std::env::current_exe().ok().and_then(|program| Stamp::of(&program));
            Digest::of(&super::frame::to_bytes(&stamp.map(|stamp| (stamp.modified, stamp.size))))
        });
        *DIGEST
    }
}

impl From<blake3::Hash> for Digest {
    fn from(hash: blake3::Hash) -> Self {
        Self(std::array::from_fn(|index| hash.as_bytes()[index]))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// Digests a sequence of fields. Each carries its length, so `ab`,`c` differs from `a`,`bc`.
pub struct Digester(Vec<u8>);

impl Default for Digester {
    fn default() -> Self {
        Self(Vec::with_capacity(512))
    }
}

impl Digester {
    pub fn bytes(&mut self, field: &[u8]) -> &mut Self {
        self.0.extend((field.len() as u32).to_le_bytes());
        self.0.extend(field);
        self
    }

    pub fn text(&mut self, field: impl AsRef<OsStr>) -> &mut Self {
        self.bytes(field.as_ref().as_bytes())
    }

    pub fn texts<T: AsRef<OsStr>>(&mut self, fields: impl IntoIterator<Item = T>) -> &mut Self {
        for field in fields {
            self.text(field);
        }
        self.0.extend(u32::MAX.to_le_bytes());
        self
    }

    pub fn digest(&mut self, field: Digest) -> &mut Self {
        self.bytes(&field.0)
    }

    pub fn finish(&self) -> Digest {
        Digest::of(&self.0)
    }
}

/// The 64-bit FNV-1a hash, which nanoc keeps in `source_hashes.json`.
pub fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0000_0100_0000_01b3)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fnv1a_matches_the_published_vectors() {
        assert_eq!(fnv1a(b""), 0xcbf2_9ce4_8422_2325);
        assert_eq!(fnv1a(b"foobar"), 0x8594_4171_f739_67e8);
    }

    #[test]
    fn field_boundaries_count() {
        let of = |fields: [&str; 2]| Digester::default().texts(fields).finish();
        assert_ne!(of(["ab", "c"]), of(["a", "bc"]));
    }
}
