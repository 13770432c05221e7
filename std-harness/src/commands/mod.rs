//! The work of each command: it reads, builds, has the kernel plan and run, and makes a record.

pub(crate) mod compare;
pub mod levels;
pub(crate) mod paper;
mod planned;
pub(crate) mod resume;
pub mod run;
mod several;
pub(crate) mod verify;

pub(crate) use planned::{Planned, with_plan, with_plan_for};
