//! The caller's pointers as references. Those that can be seen to be bad are refused.

use std::ffi::{CStr, c_char};
use std::ptr::NonNull;

use crate::status::Failure;

pub(crate) fn checked<V>(name: &'static str, pointer: *const V) -> Result<NonNull<V>, Failure> {
    NonNull::new(pointer.cast_mut()).filter(|it| it.is_aligned()).ok_or(Failure::Pointer(name))
}

fn checked_array<V>(
    name: &'static str,
    pointer: *const V,
    length: usize,
) -> Result<NonNull<[V]>, Failure> {
    if length > isize::MAX as usize / size_of::<V>() {
        return Err(Failure::Argument("an array would be longer than any memory"));
    }
    let start = if length == 0 { NonNull::dangling() } else { checked(name, pointer)? };
    Ok(NonNull::slice_from_raw_parts(start, length))
}

/// # Safety
///
/// Unless it is null, `pointer` has `length` values that nothing changes during `'a`.
pub(crate) unsafe fn array<'a, V>(
    name: &'static str,
    pointer: *const V,
    length: usize,
) -> Result<&'a [V], Failure> {
    // SAFETY: it is aligned, not null and not too long, and the caller vouches for the values.
    Ok(unsafe { checked_array(name, pointer, length)?.as_ref() })
}

/// # Safety
///
/// Unless it is null, `pointer` has `length` values that nothing else uses during `'a`.
pub(crate) unsafe fn array_mut<'a, V>(
    name: &'static str,
    pointer: *mut V,
    length: usize,
) -> Result<&'a mut [V], Failure> {
    // SAFETY: as above.
    Ok(unsafe { checked_array(name, pointer, length)?.as_mut() })
}

/// # Safety
///
/// Unless it is null, `pointer` has a value that nothing else uses during `'a`.
pub(crate) unsafe fn object<'a, V>(
    name: &'static str,
    pointer: *mut V,
) -> Result<&'a mut V, Failure> {
    // SAFETY: it is aligned and not null, and the caller vouches for the value.
    Ok(unsafe { checked(name, pointer)?.as_mut() })
}

/// # Safety
///
/// Unless it is null, `pointer` has a string that ends in a zero.
pub(crate) unsafe fn text(name: &'static str, pointer: *const c_char) -> Result<String, Failure> {
    // SAFETY: it is not null, and the caller vouches for the zero.
    Ok(unsafe { CStr::from_ptr(checked(name, pointer)?.as_ptr()) }.to_string_lossy().into())
}

/// The vector that a call reads, and the one that it writes.
pub(crate) struct Vectors<'a> {
    pub input: std::borrow::Cow<'a, [f64]>,
    pub output: &'a mut [f64],
}

impl Vectors<'_> {
    /// # Safety
    ///
    /// Unless it is null, each pointer has `length` values that only this call uses. They may overlap.
    pub unsafe fn new(
        names: [&'static str; 2],
        input: *const f64,
        output: *mut f64,
        length: usize,
    ) -> Result<Self, Failure> {
        // SAFETY: the caller vouches for the values. If the output overlaps them, they are copied and this
        // reference ends before that one begins.
        let given = unsafe { array(names[0], input, length)? };
        let overlaps = input.addr().abs_diff(output.addr()) < size_of_val(given);
        let input = if overlaps { given.to_vec().into() } else { given.into() };
        // SAFETY: the caller vouches for the values, and `input` does not refer to them.
        Ok(Self { input, output: unsafe { array_mut(names[1], output, length)? } })
    }
}
