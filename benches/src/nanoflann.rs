//! nanoflann, through `nanoflann.cpp`.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::marker::PhantomData;

unsafe extern "C" {
    fn flann_new(
        points: *const f64,
        count: usize,
        dimensions: usize,
        leaf_size: usize,
    ) -> *mut c_void;
    fn flann_search(
        tree: *mut c_void,
        query: *const f64,
        k: usize,
        radius: f64,
        sorted: bool,
        count: &mut usize,
    ) -> *const u32;
    fn flann_free(tree: *mut c_void);
}

/// A tree over borrowed points, in 2, 3 or 8 dimensions.
pub struct Nanoflann<'a, const D: usize>(*mut c_void, PhantomData<&'a [[f64; D]]>);

impl<'a, const D: usize> Nanoflann<'a, D> {
    /// One with its default leaf size and one with ours, since either may be faster.
    pub fn both(points: &'a [[f64; D]]) -> [Self; 2] {
        [10, 32].map(|leaf_size| {
            // SAFETY: the points are as many as stated, and outlive the tree.
            let tree = unsafe { flann_new(points.as_ptr().cast(), points.len(), D, leaf_size) };
            assert!(!tree.is_null(), "nanoflann is not compiled for {D} dimensions");
            Self(tree, PhantomData)
        })
    }

    fn search(&self, query: &[f64; D], k: usize, radius: f64, sorted: bool, ids: &mut Vec<u64>) {
        let mut count = 0;
        // SAFETY: the tree is alive and on one thread, and its ids are read before it searches again.
        unsafe {
            let found = flann_search(self.0, query.as_ptr(), k, radius, sorted, &mut count);
            ids.extend((0..count).map(|at| u64::from(*found.add(at))));
        }
    }

    /// Appends the ids of the `k` nearest.
    pub fn knn(&self, query: &[f64; D], k: usize, ids: &mut Vec<u64>) {
        self.search(query, k, 0.0, true, ids);
    }

    /// Appends the ids within a radius.
    pub fn within(&self, query: &[f64; D], radius: f64, sorted: bool, ids: &mut Vec<u64>) {
        self.search(query, 0, radius, sorted, ids);
    }
}

impl<const D: usize> Drop for Nanoflann<'_, D> {
    fn drop(&mut self) {
        // SAFETY: the tree came from `flann_new`, and is not used again.
        unsafe { flann_free(self.0) }
    }
}
