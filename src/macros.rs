//! Short ways to write a model and a payoff, which also mark them for inlining.

/// An [`Sde`](crate::sde::Sde) from its formulas.
///
/// Each formula is an expression in the states, the `time` and the `parameters`, with the operators and methods of
/// [`Real`](crate::math::Real); that type is called `T`. The parameters are variables of type `f64` from around the
/// macro. Both lines may be left out. `diffusion` has an entry for each independent Brownian motion, and the states
/// count from 0 in the order written.
///
/// ```
/// let speed = 5.0;
/// let heston = mlmc_kernel::sde! {
///     maturity: 1.0,
///     parameters: [speed],
///     time: t,
///     state s: { initial: 100.0, drift: 0.05 * (t - 0.5).step() * s, diffusion: [v.positive_part().sqrt() * s] },
///     state v: { initial: 0.04, drift: speed * (0.04 - v), diffusion: [0.0, 0.25 * v.positive_part().sqrt()] },
/// };
/// ```
#[macro_export]
macro_rules! sde {
    (
        maturity: $maturity:expr,
        $(parameters: [$($parameter:ident),* $(,)?],)?
        $(time: $time:ident,)?
        $(state $state:ident: { initial: $initial:expr, drift: $drift:expr, diffusion: [$($diffusion:expr),* $(,)?] $(,)? }),+
        $(,)?
    ) => {{
        #[derive(Clone, Copy, Debug)]
        struct TypedSde<const STATES: usize> {
            horizon_of_paths: f64,
            initial_states: [f64; STATES],
            $($($parameter: f64,)*)?
        }

        impl<const STATES: usize> $crate::sde::Sde for TypedSde<STATES> {
            fn maturity(&self) -> f64 {
                self.horizon_of_paths
            }

            fn initial(&self, state: usize) -> f64 {
                self.initial_states.get(state).copied().unwrap_or(f64::NAN)
            }

            #[inline(always)]
            #[allow(unused_variables, unused_assignments, unused_mut)]
            fn coefficients<T: $crate::math::Real>(
                &self,
                at: &mut $crate::sde::Point<'_, T>,
                terms: &mut impl $crate::sde::Terms<T>,
            ) {
                $($(let $parameter = self.$parameter;)*)?
                $(let $time = at.time();)?
                $crate::__states!(at, $($state)+);
                let mut state = 0;
                $(
                    terms.drift(state, $crate::__real!($drift));
                    let mut noise = 0;
                    $(
                        terms.diffusion(state, noise, $crate::__real!($diffusion));
                        noise += 1;
                    )*
                    state += 1;
                )+
            }

            fn states(&self) -> usize {
                STATES
            }

            fn noises(&self) -> usize {
                1usize $(.max(<[&str]>::len(&[$(stringify!($diffusion)),*])))+
            }
        }

        TypedSde { horizon_of_paths: $maturity, initial_states: [$($initial),+], $($($parameter,)*)? }
    }};
}

/// A [`Payoff`](crate::path::Payoff) from its formulas, which are written as for [`sde!`].
///
/// `states` names the model's first states. The `amount` is paid where `event` is above 0. Without an `amount` it is 1,
/// so that the mean is a probability. With `stop`, the path ends when that is first above 0.
///
/// ```
/// use mlmc_kernel::payoff;
///
/// let strike = 100.0;
/// let call = payoff! { states: [s], parameters: [strike], amount: (s - strike).positive_part() };
/// let both_high = payoff! { states: [s, v], event: (s - 110.0).min(1e3 * (v - 0.05)) };
/// let exit_time = payoff! { states: [x], time: t, amount: t, stop: x.abs() - 1.0 };
/// ```
#[macro_export]
macro_rules! payoff {
    (
        states: [$($state:ident),* $(,)?]
        $(, parameters: [$($parameter:ident),* $(,)?])?
        $(, time: $time:ident)?
        $(, amount: $amount:expr)?
        $(, event: $event:expr)?
        $(, stop: $stop:expr)?
        $(,)?
    ) => {{
        #[derive(Clone, Copy, Debug)]
        struct TypedPayoff {
            $($($parameter: f64,)*)?
        }

        impl TypedPayoff {
            /// The amount, the margin and the watched number. What a caller does not use is never computed.
            #[inline(always)]
            #[allow(unused_variables, unused_assignments, unused_mut)]
            fn parts<T: $crate::math::Real>(&self, at: &$crate::sde::Point<'_, T>) -> [T; 3] {
                $($(let $parameter = self.$parameter;)*)?
                $(let $time = at.time();)?
                $crate::__states!(at, $($state)*);
                [$crate::__real!($($amount)?), $crate::__real!($($event)?), $crate::__real!($($stop)?)]
            }
        }

        impl $crate::path::Payoff for TypedPayoff {
            #[inline(always)]
            fn amount<T: $crate::math::Real>(&self, at: &mut $crate::sde::Point<'_, T>) -> T {
                self.parts(at)[0]
            }

            #[inline(always)]
            fn margin<T: $crate::math::Real>(&self, at: &mut $crate::sde::Point<'_, T>) -> T {
                self.parts(at)[1]
            }

            #[inline(always)]
            fn watched<T: $crate::math::Real>(&self, at: &mut $crate::sde::Point<'_, T>) -> T {
                self.parts(at)[2]
            }

            fn form(&self) -> $crate::path::Form {
                match (stringify!($($event)?), stringify!($($amount)?)) {
                    ("", _) => $crate::path::Form::Continuous,
                    (_, "") => $crate::path::Form::Digital,
                    _ => $crate::path::Form::Gated,
                }
            }

            fn watch(&self) -> $crate::path::Watch {
                match stringify!($($stop)?) {
                    "" => $crate::path::Watch::Nothing,
                    _ => $crate::path::Watch::Stop,
                }
            }
        }

        TypedPayoff { $($($parameter,)*)? }
    }};
}

/// An [`Action`](crate::events::Action) from its formulas, which are written as for [`sde!`].
///
/// `states` names the model's first states, and all of them with its memory if there are `normals`. The right sides of `set` see
/// the states as they were before the event. A [thinned](crate::events::Jump::thinned) jump needs a `rate`. Each of `edges` is 0
/// where a new value jumps.
///
/// ```
/// use mlmc_kernel::action;
///
/// let size = 0.1;
/// let shock = action! { states: [s], normals: [z], parameters: [size], set: { s: s * (size * z).exp() } };
/// let spike = action! { states: [x], time: t, rate: 1.0 + t.sin(), set: { x: x + 1.0 } };
/// let count = action! { states: [s, hits], set: { hits: hits + (s - 100.0).step() }, edges: [s - 100.0] };
/// ```
#[macro_export]
macro_rules! action {
    (
        states: [$($state:ident),* $(,)?],
        $(normals: [$($normal:ident),* $(,)?],)?
        $(parameters: [$($parameter:ident),* $(,)?],)?
        $(time: $time:ident,)?
        $(rate: $rate:expr,)?
        set: { $($target:ident: $value:expr),* $(,)? }
        $(, edges: [$($edge:expr),* $(,)?])?
        $(,)?
    ) => {{
        #[derive(Clone, Copy, Debug)]
        struct TypedAction {
            $($($parameter: f64,)*)?
        }

        #[allow(non_camel_case_types, dead_code)]
        enum Place {
            $($state),*
        }

        #[allow(unused_variables, unused_assignments, unused_mut)]
        impl $crate::events::Action for TypedAction {
            #[inline(always)]
            fn apply<T: $crate::math::Real>(
                &self,
                at: &mut $crate::sde::Point<'_, T>,
                changes: &mut $crate::events::Changes<'_, T>,
            ) {
                $($(let $parameter = self.$parameter;)*)?
                $(let $time = at.time();)?
                $crate::__states!(at, $($state)* $($($normal)*)?);
                $(changes.set(Place::$target as usize, $crate::__real!($value));)*
                $($(changes.edge($crate::__real!($edge));)*)?
            }

            #[inline(always)]
            fn rate<T: $crate::math::Real>(&self, at: &mut $crate::sde::Point<'_, T>) -> T {
                $($(let $parameter = self.$parameter;)*)?
                $(let $time = at.time();)?
                $crate::__states!(at, $($state)*);
                [$($crate::__real!($rate),)? T::constant(f64::NAN)][0]
            }

            fn has_edges(&self) -> bool {
                !stringify!($($($edge)*)?).is_empty()
            }
        }

        TypedAction { $($($parameter,)*)? }
    }};
}

/// Binds each name to the next state.
#[doc(hidden)]
#[macro_export]
macro_rules! __states {
    ($at:ident, $($state:ident)*) => {
        let mut index = 0;
        $(
            let $state = $at.state(index);
            index += 1;
        )*
    };
}

/// A formula as a `T`, also if it is a plain number. Adding −0 changes no bit, so the compiler drops it.
#[doc(hidden)]
#[macro_export]
macro_rules! __real {
    () => {
        T::constant(1.0)
    };
    ($formula:expr) => {
        T::constant(-0.0) + $formula
    };
}
