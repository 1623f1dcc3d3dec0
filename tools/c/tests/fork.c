/* A child and a grandchild build and ask in batches, after their parent has used its threads. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "nearfile.h"

enum { COUNT = 50000 };

static double points[COUNT], distances[COUNT];
static uint64_t ids[COUNT];
static size_t offsets[COUNT + 1];

static void work(void) {
    nearfile_index *index;
    assert(nearfile_build("fork.near", points, COUNT, 1, NULL, NULL) == NEARFILE_OK);
    assert(nearfile_open("fork.near", &index) == NEARFILE_OK);
    ids[COUNT - 1] = 0;
    assert(nearfile_batch(index, points, COUNT, 1, 1, INFINITY, offsets, ids, distances, COUNT) == NEARFILE_OK);
    for (size_t row = 0; row < COUNT; row++) assert(ids[row] == row && distances[row] == 0);
    nearfile_close(index);
}

int main(void) {
    for (size_t row = 0; row < COUNT; row++) points[row] = (double)row;
    for (int generation = 0; generation < 2; generation++) {
        work();
        pid_t child = fork();
        assert(child >= 0);
        if (child > 0) {
            int status;
            assert(waitpid(child, &status, 0) == child);
            return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE;
        }
        /* A child that waits for threads that it lacks is ended by this. */
        alarm(120);
    }
    work();
    return EXIT_SUCCESS;
}
