//! Huge pages, for large trees only.
//!
//! Planning a thousand modules takes thousands of page faults, a tenth of a small rebuild's
//! time. Huge pages remove them, but clearing a few would slow a small tree's build as much.

/// The binary's allocator fills one large region from its start, so the advice covers what
/// follows a new allocation. Under another allocator it does little or nothing.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn expect_large_heap() {
    const HUGE_PAGE: usize = 2 << 20;
    let newest = std::hint::black_box(Box::new(0_u8));
    let start = (&raw const *newest).addr().next_multiple_of(HUGE_PAGE);
    // SAFETY: this advice changes no memory's contents or validity, and for a range that is
    // not mapped the call only fails.
    unsafe {
        libc::madvise(std::ptr::without_provenance_mut(start), 256 * HUGE_PAGE, libc::MADV_HUGEPAGE)
    };
}

#[cfg(not(target_os = "linux"))]
pub fn expect_large_heap() {}
