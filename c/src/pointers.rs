//! From C's pointers to references. Each caller passes on the header's rule: a pointer is null, or leads to its count of values.

use crate::status::{MLMC_BUFFER_TOO_SMALL, MLMC_MISALIGNED, MLMC_NULL_POINTER, Status, require};
use core::mem::MaybeUninit;

pub(crate) fn check<T>(pointer: *const T, count: usize) -> Result<(), Status> {
    require(!pointer.is_null(), MLMC_NULL_POINTER)?;
    require(pointer.is_aligned(), MLMC_MISALIGNED)?;
    // No buffer is as long as a count that has wrapped round from below 0.
    require(count.saturating_mul(size_of::<T>()) <= isize::MAX as usize, MLMC_BUFFER_TOO_SMALL)
}

pub(crate) unsafe fn input<'a, T>(pointer: *const T) -> Result<&'a T, Status> {
    // SAFETY: it is aligned and not null, and the rule gives the rest.
    check(pointer, 1).map(|()| unsafe { &*pointer })
}

pub(crate) unsafe fn inputs<'a, T>(pointer: *const T, count: usize) -> Result<&'a [T], Status> {
    if count == 0 {
        return Ok(&[]);
    }
    // SAFETY: as above.
    check(pointer, count).map(|()| unsafe { core::slice::from_raw_parts(pointer, count) })
}

pub(crate) unsafe fn output<'a, T>(pointer: *mut T) -> Result<&'a mut MaybeUninit<T>, Status> {
    // SAFETY: as above, and the memory need hold no value yet.
    check(pointer, 1).map(|()| unsafe { &mut *pointer.cast() })
}

/// Memory for numbers, which are all set to 0.
pub(crate) unsafe fn numbers<'a>(pointer: *mut f64, count: usize) -> Result<&'a mut [f64], Status> {
    if count == 0 {
        return Ok(&mut []);
    }
    check(pointer, count)?;
    // SAFETY: as above, and zeroed bytes are a number.
    unsafe {
        pointer.write_bytes(0, count);
        Ok(core::slice::from_raw_parts_mut(pointer, count))
    }
}

/// Writes all of `items` and their count. If they do not fit, it writes only that.
pub(crate) unsafe fn write_all<T, I: Iterator<Item = T>>(
    items: impl Fn() -> I,
    array: *mut T,
    capacity: usize,
    count: *mut usize,
) -> Result<(), Status> {
    // SAFETY: as above.
    let count = *unsafe { output(count) }?.write(items().count());
    require(count <= capacity, MLMC_BUFFER_TOO_SMALL)?;
    for (index, item) in items().enumerate() {
        check(array, capacity)?;
        // SAFETY: the index is below the capacity.
        unsafe { array.add(index).write(item) };
    }
    Ok(())
}
