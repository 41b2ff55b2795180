/* Each query's least distance to the held bitmaps, by the kernel that the graph calls. */
#include "kernels/kernels.h"

void scan(const fold_kernels *kernels, const uint64_t *queries, size_t query_count,
          const uint64_t *held, size_t held_count, float *least) {
    fold_point points[held_count];
    float distances[held_count];
    for (size_t j = 0; j < held_count; j++, held += FOLD_BITMAP_WORDS)
        points[j] = (fold_point){held, kernels->popcount(held)};
    for (size_t i = 0; i < query_count; i++, queries += FOLD_BITMAP_WORDS) {
        fold_point query = {queries, kernels->popcount(queries)};
        kernels->distances(query, points, held_count, distances);
        float best = 1;
        for (size_t j = 0; j < held_count; j++) best = distances[j] < best ? distances[j] : best;
        least[i] = best;
    }
}
