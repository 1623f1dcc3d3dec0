/* nearfile: exact nearest-neighbour and range queries, straight from a memory-mapped file.
 *
 * Every call that can fail returns a status. The caller owns every buffer.
 * A null pointer is refused, unless it stands for an array of length 0 or is said to be optional.
 * Any number of threads may query one index. Paths are bytes on Unix and UTF-8 elsewhere.
 *
 * cbindgen writes this file from the Rust source. */

#ifndef NEARFILE_H
#define NEARFILE_H

#include <stddef.h>
#include <stdint.h>

/**
 * The k-d tree.
 */
#define NEARFILE_TREE_KD 0

/**
 * The compact trie.
 */
#define NEARFILE_TREE_TRIE 1

/**
 * The Ball*-tree.
 */
#define NEARFILE_TREE_BALL 2

/**
 * Points are longitude and latitude in degrees, and distances are metres.
 */
#define NEARFILE_GEOGRAPHIC 1

/**
 * Coordinates are rounded to 32 bits.
 */
#define NEARFILE_F32 2

/**
 * How a call ended. Later releases may add to these.
 */
enum nearfile_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  /**
   * It succeeded.
   */
  NEARFILE_OK = 0,
  /**
   * A pointer is null or misaligned, or a value is out of range.
   */
  NEARFILE_INVALID = 1,
  /**
   * The system refused a read or a write.
   */
  NEARFILE_IO = 2,
  /**
   * A file is damaged.
   */
  NEARFILE_DAMAGED = 3,
  /**
   * The answer does not fit. The count says how much room it needs.
   */
  NEARFILE_TOO_SMALL = 4,
  /**
   * A bug in nearfile.
   */
  NEARFILE_INTERNAL = 5,
  /**
   * A later release wrote the file.
   */
  NEARFILE_UNSUPPORTED = 6,
  /**
   * The path names something other than an index.
   */
  NEARFILE_NOT_AN_INDEX = 7,
  /**
   * The answer needs more memory than the process may take.
   */
  NEARFILE_OUT_OF_MEMORY = 8,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum nearfile_status nearfile_status;
#else
typedef int32_t nearfile_status;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

/**
 * An open index.
 */
typedef struct nearfile_index nearfile_index;

/**
 * How to build. Zero is the default for every field but `size`.
 */
typedef struct {
  /**
   * `sizeof(nearfile_options)`, which lets later releases add fields.
   */
  size_t size;
  /**
   * One of `NEARFILE_TREE_*`.
   */
  uint32_t tree;
  /**
   * Any of `NEARFILE_GEOGRAPHIC` and `NEARFILE_F32`.
   */
  uint32_t flags;
  /**
   * The most points in a leaf.
   */
  size_t leaf_size;
  /**
   * Optional: the period of each axis, or `INFINITY` for an open one.
   */
  const double *periods;
  /**
   * The bytes of memory to build in. Past that, temporary files are used.
   */
  uint64_t memory;
} nearfile_options;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Writes an index of `count` points, given one after another, replacing any file at `path` whole
 * or not at all. `ids` is optional, and defaults to the rows; so is `options`.
 */
nearfile_status nearfile_build(const char *path,
                               const double *points,
                               size_t count,
                               size_t dimensions,
                               const uint64_t *ids,
                               const nearfile_options *options);

/**
 * Maps a `.near` file, or the latest commit of a collection. On failure `*index` is null.
 */
nearfile_status nearfile_open(const char *path, nearfile_index **index);

/**
 * The release, as in "0.2.0".
 */
const char *nearfile_version(void);

/**
 * Closes an index that no other call is using. Null is ignored.
 */
void nearfile_close(nearfile_index *index);

/**
 * Gives the number of points, and of coordinates in each.
 */
nearfile_status nearfile_shape(const nearfile_index *index, uint64_t *points, size_t *dimensions);

/**
 * Finds the nearest point. `*found` is 1, or 0 if the index is empty.
 */
nearfile_status nearfile_nearest(const nearfile_index *index,
                                 const double *point,
                                 size_t dimensions,
                                 uint64_t *id,
                                 double *distance,
                                 size_t *found);

/**
 * Finds the `k` nearest points, by distance and then id, into buffers with room for `k`. `*found`
 * is less than `k` only if the index has fewer.
 */
nearfile_status nearfile_knn(const nearfile_index *index,
                             const double *point,
                             size_t dimensions,
                             size_t k,
                             uint64_t *ids,
                             double *distances,
                             size_t *found);

/**
 * Finds the points at most `radius` away, nearest first. `*found` is their number. If that is over
 * `capacity`, the buffers hold the nearest and the status is `NEARFILE_TOO_SMALL`.
 */
nearfile_status nearfile_within(const nearfile_index *index,
                                const double *point,
                                size_t dimensions,
                                double radius,
                                uint64_t *ids,
                                double *distances,
                                size_t capacity,
                                size_t *found);

/**
 * Finds the points in a box, its faces included, in order of id. `*found` and `capacity` are as
 * for `nearfile_within`.
 */
nearfile_status nearfile_in_box(const nearfile_index *index,
                                const double *min,
                                const double *max,
                                size_t dimensions,
                                uint64_t *ids,
                                size_t capacity,
                                size_t *found);

/**
 * For each of `count` points, finds at most `k` neighbours that are at most `radius` away, on every
 * core. `SIZE_MAX` and `INFINITY` lift those limits.
 *
 * Point `i` has the entries from `offsets[i]` to `offsets[i + 1]`, so `offsets` needs room for
 * `count + 1`. If the last is over `capacity`, the status is `NEARFILE_TOO_SMALL`.
 */
nearfile_status nearfile_batch(const nearfile_index *index,
                               const double *points,
                               size_t count,
                               size_t dimensions,
                               size_t k,
                               double radius,
                               size_t *offsets,
                               uint64_t *ids,
                               double *distances,
                               size_t capacity);

/**
 * What was wrong with this thread's last call that failed, as UTF-8. It lasts until the next does.
 */
const char *nearfile_message(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* NEARFILE_H */
