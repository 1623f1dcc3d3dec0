// Every call, from C++, with good arguments and bad.
#include <cassert>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <initializer_list>
#include <vector>

#include "nearfile.h"

static bool refused(nearfile_status status, const char *words) {
    return status == NEARFILE_INVALID && std::strstr(nearfile_message(), words);
}

int main() {
    const double points[] = {0, 0, 3, 4, 6, 8, 9.5, 0}, periods[] = {10, INFINITY}, bad[] = {0, NAN};
    const uint64_t names[] = {10, 11, 12, UINT64_MAX};
    nearfile_options options = {sizeof options, NEARFILE_TREE_BALL, NEARFILE_F32, 1, periods, 0};
    nearfile_index *index;
    uint64_t ids[8], count;
    double distances[8];
    size_t found, offsets[5];

    assert(nearfile_build("a.near", points, 4, 2, names, &options) == NEARFILE_OK);
    assert(nearfile_open("a.near", &index) == NEARFILE_OK);
    assert(nearfile_shape(index, &count, &found) == NEARFILE_OK && count == 4 && found == 2);
    assert(nearfile_nearest(index, points + 2, 2, ids, distances, &found) == NEARFILE_OK);
    assert(found == 1 && ids[0] == 11 && distances[0] == 0);
    assert(nearfile_knn(index, points, 2, 8, ids, distances, &found) == NEARFILE_OK);
    assert(found == 4 && ids[1] == UINT64_MAX && distances[1] == 0.5);

    ids[2] = 77;
    assert(nearfile_within(index, points, 2, 5, ids, distances, 2, &found) == NEARFILE_TOO_SMALL);
    assert(found == 3 && ids[2] == 77);
    assert(nearfile_within(index, points, 2, 5, nullptr, nullptr, 0, &found) == NEARFILE_TOO_SMALL);
    assert(nearfile_in_box(index, points + 2, points + 4, 2, ids, 8, &found) == NEARFILE_OK);
    assert(found == 2 && ids[0] == 11 && ids[1] == 12);
    assert(nearfile_batch(index, points, 4, 2, 2, 1, offsets, ids, distances, 8) == NEARFILE_OK);
    assert(offsets[1] == 2 && offsets[4] == 6 && ids[5] == 10);
    assert(nearfile_batch(index, points, 4, 2, SIZE_MAX, INFINITY, offsets, ids, distances, 8) ==
           NEARFILE_TOO_SMALL);
    assert(offsets[4] == 16);

    assert(refused(nearfile_knn(nullptr, points, 2, 1, ids, distances, &found), "index is null"));
    assert(refused(nearfile_knn(index, nullptr, 2, 1, ids, distances, &found), "point is null"));
    assert(refused(nearfile_knn(index, points, 2, 1, nullptr, distances, &found), "ids is null"));
    assert(refused(nearfile_knn(index, points, 2, 1, ids, distances, nullptr), "found is null"));
    assert(refused(nearfile_knn(index, points, 3, 1, ids, distances, &found), "3 coordinates"));
    assert(refused(nearfile_knn(index, bad, 2, 1, ids, distances, &found), "NaN"));
    assert(refused(nearfile_build(nullptr, points, 4, 2, nullptr, nullptr), "path is null"));
    assert(refused(nearfile_build("a.near", points, SIZE_MAX, 2, nullptr, nullptr), "too long"));
    options.size = 0;
    assert(refused(nearfile_build("a.near", points, 4, 2, nullptr, &options), "sizeof"));
    nearfile_close(index);

    // Each of a million points has all of them in its answer.
    const std::vector<double> heap(1000000);
    std::vector<size_t> ends(heap.size() + 1);
    assert(nearfile_build("b.near", heap.data(), heap.size(), 1, nullptr, nullptr) == NEARFILE_OK);
    assert(nearfile_open("b.near", &index) == NEARFILE_OK);
    assert(nearfile_batch(index, heap.data(), heap.size(), 1, SIZE_MAX, 1, ends.data(), ids, distances, 8) ==
           NEARFILE_OUT_OF_MEMORY);
    nearfile_close(index);

    assert(nearfile_open("absent.near", &index) == NEARFILE_IO && index == nullptr);
    std::fclose(std::fopen("empty.near", "w"));
    assert(nearfile_open("empty.near", &index) == NEARFILE_NOT_AN_INDEX);
    for (long at : {100, 8}) {
        std::FILE *file = std::fopen("a.near", "r+b");
        std::fseek(file, at, SEEK_SET);
        std::fputc(0x7f, file);
        std::fclose(file);
        assert(nearfile_open("a.near", &index) == (at == 8 ? NEARFILE_UNSUPPORTED : NEARFILE_DAMAGED));
    }
    assert(std::strchr(nearfile_version(), '.'));
    nearfile_close(index);
}
