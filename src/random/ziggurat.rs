//! Normals from 32-bit words, by Marsaglia and Tsang's ziggurat with 1,024 layers.
//!
//! The method is exact. A word holds a sign (bit 31), a layer (bits 21 to 30) and a position in the layer (bits 0 to
//! 20). All but 0.4% of the words need one table entry and one product, which vector lanes do together.

use crate::math::{exp, ln};

const LAYERS: usize = 1024;
const TOP_LAYER: usize = LAYERS - 1;
/// Where the tail begins, and the area of each layer under exp(−x²/2).
const TAIL: f64 = 4.038849846109504;
const AREA: f64 = 0.001226324646353088;
const POSITION: u64 = (1 << 21) - 1;
const POSITIONS: f64 = (1 << 21) as f64;
/// A share of the gap between two layers that widens the band around a chord. In the band the exact test decides, so a
/// wider one costs only time.
const CHORD_MARGIN: f64 = 1e-3;

/// The width of each layer over 2²¹. The low 21 bits give way to the first position that may lie above the curve.
static TABLE: [u64; LAYERS] = {
    let mut table = [0; LAYERS];
    let mut width = AREA / height(TAIL);
    let mut layer = 0;
    while layer < LAYERS {
        let next = match layer {
            0 => TAIL,
            TOP_LAYER => 0.0,
            _ => exp(0.5 * ln(-2.0 * ln(height(width) + AREA / width))),
        };
        table[layer] = (width / POSITIONS).to_bits() & !POSITION | (POSITIONS * next / width) as u64;
        width = next;
        layer += 1;
    }
    table
};

const fn height(x: f64) -> f64 {
    exp(-0.5 * x * x)
}

/// (k + ½)·2⁻⁵², where k is the word's top 52 bits.
#[inline(always)]
pub(super) fn uniform(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | word >> 12) - (1.0 - f64::EPSILON / 2.0)
}

#[inline(always)]
fn layer(word: u64) -> usize {
    (word >> 21) as usize % LAYERS
}

/// The normal that the low 32 bits of `word` propose, and its excess. Unless that is negative, it needs to be [`settle`]d.
#[inline(always)]
pub(super) fn propose(word: u64) -> (f64, i64) {
    const TWO_52: f64 = (1u64 << 52) as f64;
    let entry = TABLE[layer(word)];
    let position = word & POSITION;
    let size = (f64::from_bits(TWO_52.to_bits() | position) - (TWO_52 - 0.5)) * f64::from_bits(entry);
    let sign = word << 32 & 1 << 63;
    (f64::from_bits(size.to_bits() | sign), position as i64 - (entry & POSITION) as i64)
}

/// The normal of a word whose proposal is in doubt. `more` gives 128 new random bits at each call.
#[inline(always)]
pub(super) fn settle(mut word: u64, mut more: impl FnMut() -> [u64; 2]) -> f64 {
    loop {
        let (x, excess) = propose(word);
        if excess < 0 {
            return x;
        }
        if layer(word) == 0 {
            return if x.abs() < TAIL { x } else { tail(more).copysign(x) };
        }
        let [first, second] = more();
        let width = f64::from_bits(TABLE[layer(word)]) * POSITIONS;
        let next = TABLE.get(layer(word) + 1).map_or(0.0, |&entry| f64::from_bits(entry) * POSITIONS);
        // The curve is within gap²/8 of its chord, which settles most points without the exponentials.
        let gap = width - next;
        let toss = uniform(first);
        let above_chord = toss * gap - (width - x.abs());
        let slack = gap * (gap * gap * width * (0.125 / AREA) + CHORD_MARGIN);
        if above_chord < -slack || (above_chord < slack && toss * AREA < (height(x) - height(width)) * width) {
            return x;
        }
        word = second;
    }
}

/// Marsaglia's method for the normal tail.
#[inline(always)]
fn tail(mut more: impl FnMut() -> [u64; 2]) -> f64 {
    loop {
        let [first, second] = more();
        let excess = -ln(uniform(first)) / TAIL;
        if -2.0 * ln(uniform(second)) > excess * excess {
            return TAIL + excess;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_words_give_an_open_uniform_and_a_finite_normal() {
        for word in [0, u64::MAX] {
            assert!(uniform(word) > 0.0 && uniform(word) < 1.0);
            let mut state = word;
            let more = || {
                state = state.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(1);
                [state, state.rotate_left(17)]
            };
            assert!(settle(word, more).abs() < 5.0);
        }
    }

    #[test]
    fn the_top_layer_closes_the_ziggurat() {
        let width = f64::from_bits(TABLE[LAYERS - 1]) * POSITIONS;
        assert!((height(width) + AREA / width - 1.0).abs() < 1e-10);
    }
}
