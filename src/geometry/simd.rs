//! The choice of instruction set, made at run time.
//!
//! All vector code is written once, generic over [`fearless_simd::Simd`], and every instance of it
//! gives the same bits.

use std::fmt;

use fearless_simd::prelude::*;
use fearless_simd::{Fallback, Level, f64x4, f64x8, mask64x4};

#[cfg(target_arch = "aarch64")]
pub(crate) type Vector = fearless_simd::aarch64::Neon;
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
pub(crate) type Vector = fearless_simd::x86::Avx2;
#[cfg(not(any(target_arch = "aarch64", target_arch = "x86", target_arch = "x86_64")))]
pub(crate) type Vector = Fallback;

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
                let $simd = $crate::geometry::Kernel::SCALAR;
                $crate::geometry::simd::apart(|| $body)
            }
        }
    };
}

pub(crate) use dispatch;
pub(crate) use vectorized;

/// Keeps a seldom-used path out of its caller's code and stack frame.
#[inline(never)]
pub(crate) fn apart<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// The lanes of `values` that the low four bits of `mask` choose, moved to the front in order.
#[inline(always)]
pub(crate) fn pick<S: Simd>(values: f64x4<S>, mask: u32) -> f64x4<S> {
    let simd = values.simd;
    // The portable form first turns the bits into a vector and back, and takes twice as long.
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        return f64x4::load_array(simd, pick_avx2(avx2, values.to_array(), mask));
    }
    values.compress(mask64x4::from_bitmask(simd, u64::from(mask & 15)))
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn pick_avx2(avx2: Avx2, values: [f64; 4], mask: u32) -> [f64; 4] {
        static ORDERS: [[u32; 8]; 16] = {
            let (mut orders, mut step) = ([[0; 8]; 16], 0_u32);
            while step < 64 {
                let (mask, lane) = (step / 4, step % 4);
                let place = 2 * (mask & ((1 << lane) - 1)).count_ones() as usize;
                orders[mask as usize][place] = 2 * lane;
                orders[mask as usize][place + 1] = 2 * lane + 1;
                step += 1;
            }
            orders
        };
        let order = fearless_simd::u32x8::load_array_ref(avx2, &ORDERS[mask as usize & 15]);
        let halves: fearless_simd::u32x8<_> = f64x4::load_array(avx2, values).bitcast();
        let picked = std::arch::x86_64::_mm256_permutevar8x32_epi32(halves.into(), order.into());
        fearless_simd::u32x8::simd_from(avx2, picked).bitcast::<f64x4<_>>().to_array()
    }
);

/// The lanes of `values` that are at most `bound`.
#[inline(always)]
pub(crate) fn at_most<S: Simd>(values: f64x8<S>, bound: f64) -> u32 {
    values.simd_le(bound).to_bitmask() as u32
}

/// A bit for each of 32 values, set if it is at most `bound`.
#[inline(always)]
pub(crate) fn all_at_most<S: Simd>(rows: [f64x8<S>; 4], bound: f64) -> u32 {
    // The compiler puts eight small masks together by way of a vector, one slow insertion each.
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = rows[0].simd.level().as_avx2() {
        let [a, b, c, d] = rows;
        return at_most_avx2(avx2, [a.to_array(), b.to_array(), c.to_array(), d.to_array()], bound);
    }
    let mut mask = 0;
    for (number, row) in rows.iter().enumerate() {
        mask |= at_most(*row, bound) << (8 * number);
    }
    mask
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn at_most_avx2(avx2: Avx2, rows: [[f64; 8]; 4], bound: f64) -> u32 {
        use std::arch::x86_64::*;
        let mut packed = [_mm256_setzero_si256(); 4];
        for (packed, row) in packed.iter_mut().zip(&rows) {
            let (low, high) = f64x8::load_array_ref(avx2, row).split();
            let (low, high) = (low.simd_le(bound).to_vector(), high.simd_le(bound).to_vector());
            *packed = _mm256_packs_epi32(low.into(), high.into());
        }
        let [a, b, c, d] = packed;
        let bytes = _mm256_packs_epi16(_mm256_packs_epi32(a, b), _mm256_packs_epi32(c, d));
        // Packing keeps the halves of a vector apart, so each holds every other pair of values.
        let order = _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15);
        let bytes = _mm256_permute4x64_epi64::<0b11_01_10_00>(bytes);
        _mm256_movemask_epi8(_mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(order))) as u32
    }
);

/// Asks the processor to start loading the cache line at `address`, if there is one.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(address: *const T) {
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
