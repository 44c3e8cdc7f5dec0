//! Checksummed frames: a little-endian `u32` length, a CRC-32, and the payload.

use serde::Serialize;
use serde::de::DeserializeOwned;

pub const HEADER_BYTES: usize = 8;

fn continued(checksum: u32, payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(checksum);
    hasher.update(payload);
    hasher.finalize()
}

/// `checksum` is that of the frame before, and becomes this one's.
pub fn wrap(payload: &[u8], checksum: &mut u32) -> Vec<u8> {
    *checksum = continued(*checksum, payload);
    [&(payload.len() as u32).to_le_bytes(), &checksum.to_le_bytes(), payload].concat()
}

/// The payload of the frame that `bytes` start with, if it is sound.
pub fn unwrap<'a>(bytes: &'a [u8], checksum: &mut u32) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (stated, rest) = rest.split_first_chunk()?;
    let payload = rest.get(..u32::from_le_bytes(*length) as usize)?;
    let stated = u32::from_le_bytes(*stated);
    if continued(*checksum, payload) == stated {
        *checksum = stated;
        Some(payload)
    } else {
        None
    }
}

/// A value in postcard's encoding.
pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("stored types serialise")
}

/// The contents of a file that holds one value.
pub fn encode(value: &impl Serialize) -> Vec<u8> {
    wrap(&to_bytes(value), &mut 0)
}

pub fn decode<T: DeserializeOwned>(file: &[u8]) -> Option<T> {
    postcard::from_bytes(unwrap(file, &mut 0)?).ok()
}
