//! Has glibc's allocator give freed memory back to the system.
//!
//! Left to itself it keeps what many small requests have freed, and then takes new pages for a large
//! file, so the process could reach twice what is claimed. Other systems' allocators are left alone.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod glibc {
    use std::ffi::c_int;

    const M_TRIM_THRESHOLD: c_int = -1;
    const M_MMAP_THRESHOLD: c_int = -3;
    /// A block of this size gets pages of its own, which go back when it is freed. Engines seldom
    /// ask for one.
    const OWN_PAGES: c_int = 2 << 20;

    #[expect(unsafe_code, reason = "both take only integers, and are sound for any")]
    unsafe extern "C" {
        safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
        safe fn malloc_trim(pad: usize) -> c_int;
    }

    /// Fixes two thresholds that would otherwise rise to 32 and 64 MiB, in each of many arenas.
    /// Call it before any thread is started.
    pub fn tune() {
        mallopt(M_MMAP_THRESHOLD, OWN_PAGES);
        mallopt(M_TRIM_THRESHOLD, 2 * OWN_PAGES);
    }

    /// Returns the free pages between blocks. That takes milliseconds, so another thread does it.
    pub fn trim() {
        let _ = std::thread::Builder::new().spawn(|| malloc_trim(0));
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub use glibc::{trim, tune};

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn tune() {}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn trim() {}
