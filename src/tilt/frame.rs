//! The normals that a tilt moves.

use crate::brownian::Bridge;
use crate::estimators::JumpCount;
use crate::math::{Lanes, power_of_two};
use crate::path::draw_leading;
use crate::random::{Draws, Purposes, Streams};
use crate::workspace::copy;
use crate::{Error, Workspace};

/// The most normals of windows, or of a scenario. Each shape holds a number for each.
const MOST_NORMALS: usize = 256;

/// Where the normals come from that belong to no window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    None,
    /// The number of a path's jumps, and the sum of their sizes.
    Jumps,
    /// The leading ones of a model's events, which are so many.
    Events(usize),
    /// The first so many of a nested model's scenario.
    Scenario(usize),
}

/// The normals of its source, and then the increments of the Brownian motions over equal windows of time: by window, and then
/// by motion.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub source: Source,
    pub noises: usize,
    /// log₂ of the number of windows.
    pub halvings: u32,
    /// Whether a shape can end in any window, as the way to a stop does.
    pub can_slide: bool,
}

impl Frame {
    /// That of paths of this `depth`, unless they have too many `noises`.
    pub fn of_paths(source: Source, noises: usize, depth: u32, can_slide: bool) -> Option<Self> {
        let halvings = (MOST_NORMALS / noises.max(1)).checked_ilog2()?.min(depth);
        Some(Self { source, noises, halvings, can_slide })
    }

    pub fn of_a_scenario(normals: usize) -> Self {
        Self { source: Source::Scenario(normals.min(MOST_NORMALS)), noises: 0, halvings: 0, can_slide: false }
    }

    /// Those of the source.
    pub fn own_normals(&self) -> usize {
        match self.source {
            Source::None => 0,
            Source::Jumps => JumpCount::NORMALS,
            Source::Events(count) | Source::Scenario(count) => count,
        }
    }

    pub fn normals(&self) -> usize {
        self.own_normals() + (self.noises << self.halvings)
    }

    /// The places that a shape can have.
    pub fn slides(&self) -> usize {
        if self.can_slide { 1 << self.halvings } else { 1 }
    }
}

/// Draws the normals of a frame.
pub(super) struct Normals<'a, const N: usize> {
    source: Source,
    buffer: &'a mut [Lanes<N>; 4],
    /// It has one step for each window.
    bridge: Option<Bridge<'a, N>>,
    own: usize,
    pub values: &'a mut [Lanes<N>],
}

impl<'a, const N: usize> Normals<'a, N> {
    pub fn new(frame: Frame, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        // Over this span the increments have variance 1.
        let span = power_of_two(frame.halvings as i32);
        Ok(Self {
            source: frame.source,
            buffer: workspace.take_one()?,
            bridge: (frame.noises > 0)
                .then(|| Bridge::new(frame.noises, span, frame.halvings, workspace))
                .transpose()?,
            own: frame.own_normals(),
            values: workspace.take(frame.normals())?,
        })
    }

    /// Sets the values to those of `streams`, before any move.
    pub fn draw(&mut self, streams: &Streams<N>) {
        let (own, of_windows) = self.values.split_at_mut_checked(self.own).unwrap_or_default();
        match self.source {
            Source::None => {}
            Source::Jumps => copy(own, &JumpCount::normals(streams)),
            Source::Events(_) => {
                draw_leading(streams, self.bridge.as_ref().map_or(0, |bridge| bridge.end().len()), own)
            }
            Source::Scenario(_) => {
                let mut draws = Draws::new(streams, self.buffer, Purposes::SCENARIO);
                own.fill_with(|| draws.normal());
            }
        }
        let Some(bridge) = &mut self.bridge else { return };
        bridge.restart();
        for (group, normals) in (0..).zip(of_windows.chunks_mut(bridge.increments().len().max(1))) {
            bridge.load(streams, group);
            copy(normals, bridge.increments());
        }
    }
}
