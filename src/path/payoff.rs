//! The quantity whose mean is estimated.

use crate::math::Real;
use crate::models::Right;
use crate::sde::Point;

/// A function of a path: [`amount`](Payoff::amount), paid where [`margin`](Payoff::margin) is above 0.
///
/// The macro [`payoff!`](crate::payoff!) writes one for you.
///
/// <div class="warning">
///
/// If you implement this trait yourself, mark each generic method `#[inline(always)]`, as for an
/// [`Sde`](crate::sde::Sde). Without it the method gets no wide vector instructions.
///
/// </div>
pub trait Payoff: Sync {
    /// The amount paid at the end of the path. It should be continuous: put a jump into the margin.
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T;

    /// The signed distance to the edge of the event in which the amount is paid, positive inside. Any continuous
    /// function with that sign will do. It is not read if [`form`](Payoff::form) says that there is no event.
    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        at.met_default_margin = true;
        T::constant(1.0)
    }

    /// Whether the payoff has an event. The default is [`Form::Gated`] if you have written a
    /// [`margin`](Payoff::margin), which it finds out by calling that once on empty numbers. Say [`Form::Digital`] for a
    /// probability: faster methods then apply, and the error bar allows for an event that no sample has shown.
    #[inline(always)]
    fn form(&self) -> Form {
        if super::dry_run::has_margin(self) { Form::Gated } else { Form::Continuous }
    }

    /// What the payoff needs of the path before its end.
    fn watch(&self) -> Watch {
        Watch::Nothing
    }

    /// The number that is watched along the path.
    #[inline(always)]
    fn watched<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        at.state(0)
    }

    /// How many numbers of scratch space [`Point::registers`] must hold.
    fn registers(&self) -> usize {
        0
    }

    /// How many numbers there are of which the watched number of a [`Watch::Stop`] is the largest. There are none if only an
    /// event can end the path.
    #[doc(hidden)]
    fn walls(&self) -> usize {
        1
    }

    /// One of those numbers.
    #[doc(hidden)]
    #[inline(always)]
    fn wall<T: Real>(&self, _wall: usize, at: &mut Point<'_, T>) -> T {
        self.watched(at)
    }

    /// The terms of a European option on state 0, if this is one.
    #[doc(hidden)]
    fn as_european(&self) -> Option<European> {
        None
    }
}

/// Whether a path of `payoff` can stop at any time, and not only at an event.
#[inline(always)]
pub(crate) fn stops_at_walls(payoff: &impl Payoff) -> bool {
    payoff.watch() == Watch::Stop && payoff.walls() > 0
}

/// Pays `amount` if state 0 ends beyond `strike`: once if it is digital, and otherwise for each unit beyond.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct European {
    pub(crate) right: Right,
    pub(crate) strike: f64,
    pub(crate) amount: f64,
    pub(crate) is_digital: bool,
}

/// How a [`Payoff`] is made of its amount and its margin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// The amount is always paid.
    Continuous,
    /// A constant of about 1 is paid in the event: a probability, discounted or not.
    Digital,
    /// An amount that varies is paid in the event.
    Gated,
}

/// What is done with [`Payoff::watched`] along a path.
///
/// Between two steps, the average and the minimum treat it as a Brownian bridge with the volatility of the step's
/// start (Giles, "Improved Multilevel Monte Carlo Convergence using the Milstein Scheme").
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Watch {
    /// Only the end of the path counts.
    Nothing,
    /// Its mean over time becomes [`Point::statistic`].
    Average,
    /// Its minimum becomes [`Point::statistic`].
    Minimum,
    /// As `Minimum`, for a payoff that reads only whether the minimum is above 0.
    Barrier,
    /// The path ends when it is first above 0, and the payoff is evaluated at that time and state.
    Stop,
}

impl Watch {
    /// Whether the path between two steps is a Brownian bridge of its own.
    pub(crate) fn is_bridged(self) -> bool {
        matches!(self, Self::Average | Self::Minimum | Self::Barrier)
    }
}
