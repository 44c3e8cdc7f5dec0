//! Paths and arguments as bytes, which are UTF-8.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::Globalization::{CP_ACP, MultiByteToWideChar};

pub trait OsStrExt {
    fn from_bytes(bytes: &[u8]) -> &Self;
    fn as_bytes(&self) -> &[u8];
}

pub trait OsStringExt {
    fn from_vec(bytes: Vec<u8>) -> Self;
}

impl OsStrExt for OsStr {
    /// Bytes that are not UTF-8 come from a tool that writes in the system's code page.
    fn from_bytes(bytes: &[u8]) -> &Self {
        // The result must outlive this call, so each such text is kept, once.
        static DECODED: Mutex<BTreeMap<Vec<u8>, &'static str>> = Mutex::new(BTreeMap::new());
        if let Ok(text) = str::from_utf8(bytes) {
            return Self::new(text);
        }
        let mut decoded = DECODED.lock().unwrap_or_else(PoisonError::into_inner);
        Self::new(*decoded.entry(bytes.to_vec()).or_insert_with(|| from_code_page(bytes).leak()))
    }

    fn as_bytes(&self) -> &[u8] {
        self.as_encoded_bytes()
    }
}

impl OsStringExt for OsString {
    fn from_vec(bytes: Vec<u8>) -> Self {
        String::from_utf8(bytes).unwrap_or_else(|error| from_code_page(error.as_bytes())).into()
    }
}

fn from_code_page(bytes: &[u8]) -> String {
    let length = i32::try_from(bytes.len()).unwrap_or(i32::MAX);
    // No code page gives more units than it has bytes.
    let mut wide = vec![0; bytes.len()];
    // SAFETY: both buffers have at least `length` elements.
    let count = unsafe {
        MultiByteToWideChar(CP_ACP, 0, bytes.as_ptr(), length, wide.as_mut_ptr(), length)
    };
    String::from_utf16_lossy(&wide[..count as usize])
}
