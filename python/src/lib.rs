//! The native half of the Python package. It translates types, and computes nothing. `mlmc_rs/_native.pyi` has its stubs.

#![forbid(unsafe_code)]

mod call;
mod numbers;
mod own;
mod random;
mod record;
mod refinement;
mod watcher;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::call::{Call, NoEstimate, Reply, main};
    #[pymodule_export]
    use crate::own::Run;
    #[pymodule_export]
    use crate::random::Samples;
    #[pymodule_export]
    use crate::record::Record;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
