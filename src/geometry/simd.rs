//! The choice of instruction set, made at run time.
//!
//! All vector code is written once, generic over [`fearless_simd::Simd`], and every instance of it
//! gives the same bits.

use std::fmt;

use fearless_simd::{Fallback, Level};

#[cfg(target_arch = "aarch64")]
type Vector = fearless_simd::aarch64::Neon;
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
type Vector = fearless_simd::x86::Avx2;
#[cfg(not(any(target_arch = "aarch64", target_arch = "x86", target_arch = "x86_64")))]
type Vector = Fallback;

/// An instruction set that this machine can run. All give identical answers and files.
///
/// The default is the fastest. Choosing another is only of use for testing and measuring.
#[derive(Clone, Copy, Debug)]
pub struct Kernel(pub(crate) Option<Vector>);

impl Kernel {
    /// Every kernel this machine has, fastest first; the last is scalar.
    pub fn available() -> Vec<Self> {
        let vector = Self::default().0.map(|vector| Self(Some(vector)));
        vector.into_iter().chain([Self(None)]).collect()
    }

    pub(crate) const SCALAR: Fallback = Fallback::new();
}

impl Default for Kernel {
    fn default() -> Self {
        let level = Level::try_detect();
        #[cfg(target_arch = "aarch64")]
        let vector = level.and_then(Level::as_neon);
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let vector = level.and_then(Level::as_avx2);
        #[cfg(not(any(target_arch = "aarch64", target_arch = "x86", target_arch = "x86_64")))]
        let vector = level.and(None);
        Self(vector)
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self.0 {
            None => "scalar",
            Some(_) if cfg!(target_arch = "aarch64") => "neon",
            Some(_) => "avx2",
        })
    }
}

/// Evaluates an expression compiled for the instruction set of `$simd`. Functions that it calls
/// share that only if they are `#[inline(always)]`.
macro_rules! vectorized {
    ($simd:expr, $body:expr) => {
        fearless_simd::Simd::vectorize(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}

/// Evaluates an expression with `$simd` bound to the token of a [`Kernel`].
macro_rules! dispatch {
    ($kernel:expr, $simd:ident => $body:expr) => {
        match $kernel.0 {
            Some($simd) => $crate::geometry::simd::vectorized!($simd, $body),
            None => {
                let $simd = $crate::Kernel::SCALAR;
                $crate::geometry::simd::apart(|| $body)
            }
        }
    };
}

pub(crate) use {dispatch, vectorized};

/// Keeps a seldom-used path out of its caller's code and stack frame.
#[inline(never)]
pub(crate) fn apart<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Asks the processor to start loading the cache line that holds `byte`.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch(byte: &u8) {
    let address = std::ptr::from_ref(byte);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch neither faults nor changes memory.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: PRFM is in the base instruction set, and neither faults nor changes memory.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address,
            options(nostack, readonly, preserves_flags)
        );
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
