//! The discrete dual functions (17) to (22), and the error density (16).
//!
//! The derivatives of the coefficients, which take most of the time, do not depend on each other from step to step. They
//! run on lanes across eight steps of one path. Only the recursion itself goes step by step.

use super::Steps;
use super::tensors::{Derivatives, Jet, jet, store, tensor_size, triples};
use crate::math::{Real, entry, vectorised};
use crate::sde::{Scheme, Sde, Stepper};
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Simd, Workspace};

/// Eight steps of a path.
pub(super) struct Chunk<'a> {
    pub time: Steps,
    pub h: Steps,
    pub states: &'a mut [Steps],
    pub dw: &'a mut [Steps],
    /// The drift and each diffusion column at the steps' starts.
    pub coefficients: &'a mut [Steps],
}

pub(super) struct Duals<'a, M> {
    pub stepper: Stepper<'a, M, Steps>,
    jet_stepper: Stepper<'a, M, Jet<Steps>>,
    jets: &'a mut [Jet<Steps>],
    jet_coefficients: &'a mut [Jet<Steps>],
    /// (∂ₜ + aᵢ∂ᵢ + dᵢⱼ∂ᵢⱼ) of each coefficient.
    generated: &'a mut [Steps],
    /// The derivative of each coefficient along each diffusion column.
    along: &'a mut [Steps],
    /// For each state, the derivatives of the Euler map c.
    map: &'a mut [Steps],
    /// φ, φ′ and φ″ at the end of each step of the chunk.
    at_ends: &'a mut [Steps],
    /// φ, φ′ and φ″ at the time that the recursion has reached.
    pub current: &'a mut [f64],
    spare: &'a mut [f64],
    simd: Simd,
}

impl<'a, M: Sde> Duals<'a, M> {
    pub fn new(model: &'a M, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let d = model.states();
        let m = model.noises();
        Ok(Self {
            stepper: Stepper::new(model, &[Scheme::Euler], workspace)?,
            jet_stepper: Stepper::new(model, &[Scheme::Euler], workspace)?,
            jets: workspace.take(d)?,
            jet_coefficients: workspace.take(d * (m + 1))?,
            generated: workspace.take(d * (m + 1))?,
            along: workspace.take(m * d * (m + 1))?,
            map: workspace.take(d * tensor_size(d))?,
            at_ends: workspace.zeroed(tensor_size(d))?,
            current: workspace.take(tensor_size(d))?,
            spare: workspace.take(2 * tensor_size(d))?,
            simd: workspace.simd(),
        })
    }

    /// Takes the duals back over the first `count` steps of `chunk`, and returns each step's error density.
    #[inline(never)]
    pub fn retreat(&mut self, chunk: &mut Chunk<'_>, count: usize) -> Steps {
        // With sizes that the compiler knows, the loops over tensors vanish.
        match (chunk.states.len(), chunk.dw.len()) {
            (1, 1) => vectorised!(self.simd, Steps, self.retreat_sized(chunk, count, 1, 1)),
            (d, m) => vectorised!(self.simd, Steps, self.retreat_sized(chunk, count, d, m)),
        }
    }

    #[inline(always)]
    fn retreat_sized(&mut self, chunk: &mut Chunk<'_>, count: usize, d: usize, m: usize) -> Steps {
        self.differentiate(chunk, d, m);
        for lane in (0..count.min(chunk.h.0.len())).rev() {
            for (stored, &value) in self.at_ends.iter_mut().zip(self.current.iter()).take(tensor_size(d)) {
                stored.0[lane] = value;
            }
            self.pull_back(lane, d);
        }
        self.density(chunk.coefficients, d, m)
    }

    /// Fills `generated`, `along` and `map` for the steps of `chunk`.
    #[inline(always)]
    fn differentiate(&mut self, chunk: &mut Chunk<'_>, d: usize, m: usize) {
        let size = d * (m + 1);
        let b = &mut *chunk.coefficients;
        self.stepper.coefficients(&chunk.time, chunk.states, b);
        // A difference over the step stands for ∂ₜ. Unlike the derivative, it sees a singularity inside the step.
        self.stepper.coefficients(&(chunk.time + chunk.h), chunk.states, self.generated);
        let rate = Steps::constant(1.0) / chunk.h;
        for (later, &now) in self.generated.iter_mut().zip(b.iter()).take(size) {
            *later = (*later - now) * rate;
        }
        row_mut(self.along, 0, m * size).fill(Steps::ZERO);
        for [i, j, k] in triples(d) {
            for (r, (slot, &x)) in self.jets.iter_mut().zip(chunk.states.iter()).enumerate().take(d) {
                *slot = jet(x, [r == i, r == j, r == k]);
            }
            self.jet_stepper.coefficients(&jet(chunk.time, [false; 3]), self.jets, self.jet_coefficients);
            let mut covariance = Steps::ZERO;
            for column in 1..m + 1 {
                covariance += entry(b, column * d + i) * entry(b, column * d + j) * if i == j { 0.5 } else { 1.0 };
            }
            for r in 0..d {
                let identity = Steps::constant(f64::from(u8::from(r == i)));
                let mut map = Derivatives { first: identity, second: Steps::ZERO, third: Steps::ZERO };
                for column in 0..m + 1 {
                    let place = column * d + r;
                    let Some(jet) = self.jet_coefficients.get(place) else { return };
                    let Some(generated) = self.generated.get_mut(place) else { return };
                    let found = Derivatives::of(jet);
                    let weight = if column == 0 { chunk.h } else { entry(chunk.dw, column - 1) };
                    map.first += found.first * weight;
                    map.second += found.second * weight;
                    map.third += found.third * weight;
                    if j == k {
                        *generated += found.second * covariance;
                    }
                    if i == k {
                        *generated += found.first * entry(b, i);
                        for p in 0..m {
                            if let Some(along) = self.along.get_mut(p * size + place) {
                                *along = found.first * entry(b, (p + 1) * d + i) + *along;
                            }
                        }
                    }
                }
                store(row_mut(self.map, r, tensor_size(d)), d, [i, j, k], map);
            }
        }
    }

    /// One step of the recursion: the chain rule, to the third order, for the duals after the Euler map of `lane`.
    #[inline(always)]
    fn pull_back(&mut self, lane: usize, d: usize) {
        let size = tensor_size(d);
        let squares = d * d;
        let c = |state: usize, place: usize| {
            self.map.get(state * size + place).map_or(f64::NAN, |value| value.0[lane % value.0.len()])
        };
        // Contracts a tensor's last index with ∂c, and makes the new index the first.
        let turn = |from: &[f64], to: &mut [f64], rest: usize| {
            for (i, to) in to.chunks_exact_mut(rest.max(1)).enumerate().take(d) {
                for (others, to) in to.iter_mut().enumerate() {
                    *to = (0..d).map(|r| entry(from, others * d + r) * c(r, i)).sum();
                }
            }
        };
        let Some((new, spare)) = self.spare.split_at_mut_checked(size) else { return };
        let Some((half_turned, spare)) = spare.split_at_mut_checked(squares) else { return };
        let Some(higher) = new.get_mut(d..) else { return };
        let Some((second, third)) = higher.split_at_mut_checked(squares) else { return };
        turn(self.current.get(d..).unwrap_or_default(), half_turned, d);
        turn(half_turned, second, d);
        turn(self.current.get(d + squares..).unwrap_or_default(), third, squares);
        turn(third, spare, squares);
        turn(spare, third, squares);
        for (i, k, m) in (0..d).flat_map(|i| (0..d).flat_map(move |k| (0..d).map(move |m| (i, k, m)))) {
            let mixed =
                |j: usize, a: usize, b: usize, single: usize| c(j, d + a * d + b) * entry(half_turned, single * d + j);
            if let Some(third) = third.get_mut((i * d + k) * d + m) {
                *third += (0..d).map(|j| mixed(j, i, m, k) + mixed(j, k, m, i) + mixed(j, i, k, m)).sum::<f64>();
            }
        }
        for (place, new) in new.iter_mut().enumerate() {
            let own: f64 = (0..d).map(|j| c(j, place) * entry(self.current, j)).sum();
            *new = if place < d { own } else { *new + own };
        }
        copy(self.current, new);
    }

    /// Equation (16), with the derivatives of d = ½bbᵀ written out in those of the columns of b.
    #[inline(always)]
    fn density(&self, coefficients: &[Steps], d: usize, m: usize) -> Steps {
        #[inline(always)]
        fn dot(tensor: &[Steps], first: usize, vector: &[Steps]) -> Steps {
            let mut sum = Steps::ZERO;
            for (i, &value) in vector.iter().enumerate() {
                sum += entry(tensor, first + i) * value;
            }
            sum
        }
        #[inline(always)]
        fn form(tensor: &[Steps], first: usize, u: &[Steps], v: &[Steps]) -> Steps {
            let mut sum = Steps::ZERO;
            for (i, &value) in u.iter().enumerate() {
                sum += dot(tensor, first + i * v.len(), v) * value;
            }
            sum
        }
        let duals = &*self.at_ends;
        let mut sum = dot(duals, 0, row(self.generated, 0, d));
        for p in 0..m {
            let b_p = row(coefficients, p + 1, d);
            let along = row(self.along, p, d * (m + 1));
            sum = sum + form(duals, d, row(self.generated, p + 1, d), b_p) + form(duals, d, row(along, 0, d), b_p);
            for l in 1..m + 1 {
                let slope = row(along, l, d);
                sum += form(duals, d, slope, slope) * 0.5;
                for (k, &value) in slope.iter().enumerate() {
                    sum += form(duals, d + d * d + k * d * d, row(coefficients, l, d), b_p) * value;
                }
            }
        }
        sum * 0.5
    }
}
