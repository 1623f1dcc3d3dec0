// nanoflann's k-d tree, with its dimension fixed at compile time, behind a C interface.

#include <cstdint>
#include <nanoflann.hpp>

struct Tree {
  virtual ~Tree() = default;
  virtual size_t knn(const double *query, size_t k) = 0;
  virtual size_t within(const double *query, double radius, bool sorted) = 0;
  std::vector<uint32_t> ids;
};

template <int D> struct Cloud {
  const double *points;
  size_t count;
  size_t kdtree_get_point_count() const { return count; }
  double kdtree_get_pt(size_t point, size_t axis) const { return points[point * D + axis]; }
  template <class Box> bool kdtree_get_bbox(Box &) const { return false; }
};

template <int D> struct Fixed final : Tree {
  // Its manual advises the simple metric for few dimensions, and the unrolled one for more.
  using Metric = std::conditional_t<(D > 3), nanoflann::L2_Adaptor<double, Cloud<D>>,
                                    nanoflann::L2_Simple_Adaptor<double, Cloud<D>>>;
  Cloud<D> cloud;
  nanoflann::KDTreeSingleIndexAdaptor<Metric, Cloud<D>, D, uint32_t> tree;
  std::vector<double> distances;
  std::vector<nanoflann::ResultItem<uint32_t, double>> found;

  Fixed(const double *points, size_t count, size_t leaf_size)
      : cloud{points, count}, tree(D, cloud, {leaf_size}) {}

  size_t knn(const double *query, size_t k) override {
    ids.resize(k);
    distances.resize(k);
    return tree.knnSearch(query, k, ids.data(), distances.data());
  }

  size_t within(const double *query, double radius, bool sorted) override {
    ids.resize(tree.radiusSearch(query, radius * radius, found, {0, sorted}));
    for (size_t at = 0; at < ids.size(); at++) ids[at] = found[at].first;
    return ids.size();
  }
};

extern "C" {
Tree *flann_new(const double *points, size_t count, size_t dimensions, size_t leaf_size) {
  switch (dimensions) {
  case 2: return new Fixed<2>(points, count, leaf_size);
  case 3: return new Fixed<3>(points, count, leaf_size);
  case 8: return new Fixed<8>(points, count, leaf_size);
  default: return nullptr;
  }
}

// The k nearest or, if k is 0, all within the radius. The ids last until the next search.
const uint32_t *flann_search(Tree *tree, const double *query, size_t k, double radius, bool sorted,
                             size_t *count) {
  *count = k > 0 ? tree->knn(query, k) : tree->within(query, radius, sorted);
  return tree->ids.data();
}

void flann_free(Tree *tree) { delete tree; }
}
