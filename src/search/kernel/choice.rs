//! Which compact kernel suits a file. Everything that uses one chooses it here.

use fearless_simd::Simd;

use super::{Compact, Narrow, Wrapped};
use crate::format::Header;
use crate::geometry::{Scalar, SpaceKind};

/// The kernels that some work is compiled for. Each adds a copy of that work to the program.
#[derive(Clone, Copy)]
pub(crate) enum Breadth {
    /// The globe, and flat `f64` points in two or three dimensions.
    Least,
    /// Also four dimensions, `f32` points, and periodic boxes.
    Usual,
    /// Also five to eight dimensions.
    Most,
}

/// Work that can be done with any compact kernel, under the Euclidean metric.
pub(crate) trait WithKernel<S: Simd>: Sized {
    type Output;

    const BREADTH: Breadth;

    /// Does the work, unless the kernel turns out not to [suit](Compact::suits) it.
    fn with<K: Compact<S, AXES>, const AXES: usize>(self) -> Option<Self::Output>;

    /// Does it with the kernel for a file, if there is one.
    #[inline(always)]
    fn with_kernel_of(self, header: &Header) -> Option<Self::Output> {
        use Scalar::{F32, F64};
        use SpaceKind::{Flat, Geographic, Periodic};
        match (header.space, header.point_scalar(), header.axes()) {
            (Geographic, ..) => self.with::<Narrow<S, f64, 3, true>, 3>(),
            (Flat, F64, 2) => self.with::<Narrow<S, f64, 2, false>, 2>(),
            (Flat, F64, 3) => self.with::<Narrow<S, f64, 3, false>, 3>(),
            _ if const { matches!(Self::BREADTH, Breadth::Least) } => None,
            (Flat, F64, 4) => self.with::<Narrow<S, f64, 4, false>, 4>(),
            (Flat, F32, 2) => self.with::<Narrow<S, f32, 2, false>, 2>(),
            (Flat, F32, 3) => self.with::<Narrow<S, f32, 3, false>, 3>(),
            (Flat, F32, 4) => self.with::<Narrow<S, f32, 4, false>, 4>(),
            (Periodic, F64, 2) => self.with::<Wrapped<S, f64, 2>, 2>(),
            (Periodic, F64, 3) => self.with::<Wrapped<S, f64, 3>, 3>(),
            _ if const { matches!(Self::BREADTH, Breadth::Usual) } => None,
            (Flat, F64, 5) => self.with::<Narrow<S, f64, 5, false>, 5>(),
            (Flat, F64, 6) => self.with::<Narrow<S, f64, 6, false>, 6>(),
            (Flat, F64, 7) => self.with::<Narrow<S, f64, 7, false>, 7>(),
            (Flat, F64, 8) => self.with::<Narrow<S, f64, 8, false>, 8>(),
            _ => None,
        }
    }
}
