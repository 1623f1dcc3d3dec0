/* Builds an index of three points, opens it, and prints the two nearest to a place. */
#include <inttypes.h>
#include <stdio.h>

#include "nearfile.h"

int main(void) {
    const double points[] = {0, 0, 3, 4, 6, 8};
    const double place[] = {6, 8};
    nearfile_index *index = NULL;
    uint64_t ids[2];
    double distances[2];
    size_t found;

    if (nearfile_build("points.near", points, 3, 2, NULL, NULL) != NEARFILE_OK ||
        nearfile_open("points.near", &index) != NEARFILE_OK ||
        nearfile_knn(index, place, 2, 2, ids, distances, &found) != NEARFILE_OK) {
        fprintf(stderr, "%s\n", nearfile_message());
        nearfile_close(index);
        return 1;
    }
    for (size_t rank = 0; rank < found; rank++) {
        printf("%" PRIu64 " is %g away\n", ids[rank], distances[rank]);
    }
    nearfile_close(index);
    return 0;
}
