//! The hash of a 64-bit key.

/// Scrambles a key so that its top bits depend on all of it.
#[inline(always)]
pub fn mix(key: u64) -> u64 {
    let product = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (product ^ (product >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93)
}
