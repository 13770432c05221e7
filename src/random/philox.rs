//! Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3").

const MULTIPLIERS: [u64; 2] = [0xD251_1F53, 0xCD9E_8D57];
const KEY_STEPS: [u32; 2] = [0x9E37_79B9, 0xBB67_AE85];
const LOW: u64 = 0xFFFF_FFFF;

/// The keys of the ten rounds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Key([[u64; 2]; 10]);

impl Key {
    pub fn new(seed: u64) -> Self {
        let word = |start: u64, step: u32, round: usize| (start as u32).wrapping_add(step.wrapping_mul(round as u32));
        Self(core::array::from_fn(|i| [word(seed, KEY_STEPS[0], i).into(), word(seed >> 32, KEY_STEPS[1], i).into()]))
    }

    /// The block of the counter whose 32-bit words are the low and high halves of `a`, then of `b`. The output's words
    /// are packed in the same way.
    #[inline(always)]
    pub fn block(&self, a: u64, b: u64) -> [u64; 2] {
        pack(self.words(&[a], &[b]).map(|[word]| word))
    }

    /// The four output words of `N` counters. Each sits in the low half of 64 bits, where the vector multiply wants it;
    /// the high half is to be ignored.
    #[inline(always)]
    pub fn words<const N: usize>(&self, a: &[u64; N], b: &[u64; N]) -> [[u64; N]; 4] {
        let mut c0 = *a;
        let mut c1 = *a;
        let mut c2 = *b;
        let mut c3 = *b;
        for i in 0..N {
            c1[i] = a[i] >> 32;
            c3[i] = b[i] >> 32;
        }
        // Lanes inside rounds: the multiplies of several registers then overlap.
        for &[k0, k1] in &self.0 {
            for i in 0..N {
                let p0 = (c0[i] & LOW).wrapping_mul(MULTIPLIERS[0]);
                let p1 = (c2[i] & LOW).wrapping_mul(MULTIPLIERS[1]);
                (c0[i], c1[i], c2[i], c3[i]) = ((p1 >> 32) ^ c1[i] ^ k0, p1, (p0 >> 32) ^ c3[i] ^ k1, p0);
            }
        }
        [c0, c1, c2, c3]
    }

    /// The same words, with all rounds of `GROUP` counters before those of the next. A group can stay in registers.
    #[inline(always)]
    pub fn words_by_group<const N: usize, const GROUP: usize>(&self, a: &[u64; N], b: &[u64; N]) -> [[u64; N]; 4] {
        let mut words = [[0; N]; 4];
        for group in 0..N / GROUP {
            let [mut own_a, mut own_b] = [[0; GROUP]; 2];
            for i in 0..GROUP {
                [own_a[i], own_b[i]] = [a[group * GROUP + i], b[group * GROUP + i]];
            }
            let own = self.words(&own_a, &own_b);
            for slot in 0..4 {
                for i in 0..GROUP {
                    words[slot][group * GROUP + i] = own[slot][i];
                }
            }
        }
        words
    }
}

/// Four 32-bit words as two 64-bit ones, low half first.
#[inline(always)]
pub(super) fn pack(words: [u64; 4]) -> [u64; 2] {
    [words[0] & LOW | words[1] << 32, words[2] & LOW | words[3] << 32]
}

#[cfg(test)]
mod tests {
    use super::Key;

    /// The known answers published with Random123.
    #[test]
    fn known_answers() {
        assert_eq!(Key::new(0).block(0, 0), [0xe169c58d_6627e8d5, 0x9b00dbd8_bc57ac4c]);
        assert_eq!(Key::new(!0).block(!0, !0), [0x41c83b0e_408f276d, 0x6d5451fd_a20bc7c6]);
        assert_eq!(
            Key::new(0x299f31d0_a4093822).block(0x85a308d3_243f6a88, 0x03707344_13198a2e),
            [0x94fdcceb_d16cfe09, 0x24126ea1_5001e420]
        );
    }
}
