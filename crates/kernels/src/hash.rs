//! The hashes of a 64-bit key.

/// Scrambles a key so that its top bits depend on all of it.
#[inline(always)]
pub fn mix(key: u64) -> u64 {
    let product = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (product ^ (product >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

/// The hash of hash tables. Rows are shared out by [`mix`], so the keys of one share would crowd one part of a table
/// that used it too.
#[inline(always)]
pub(crate) fn scatter(key: u64) -> u64 {
    mix(key ^ 0x5851_f42d_4c95_7f2d)
}

#[test]
fn the_keys_of_one_share_spread_over_a_table() {
    let mut counts = [0; 16];
    let share = (0..).filter(|&key| mix(key) >> 60 == 0).take(16_000);
    share.for_each(|key| counts[(scatter(key) >> 60) as usize] += 1);
    assert!(counts.iter().all(|count| (850..1150).contains(count)), "{counts:?}");
}
