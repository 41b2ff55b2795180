/* Each query's least distance to the held bitmaps, reached through the table as the graph does. */
#include "bitmap.h"
#include "kernels.h"

void scan(const fold_kernels *kernels, const uint64_t *queries, size_t query_count,
          const uint64_t *held, const uint16_t *held_bits, size_t held_count, float *least) {
    for (size_t i = 0; i < query_count; i++, queries += FOLD_BITMAP_WORDS) {
        uint32_t bits = kernels->popcount(queries);
        float best = 1;
        for (size_t j = 0; j < held_count; j++) {
            uint32_t differing = kernels->xor_popcount(queries, held + j * FOLD_BITMAP_WORDS);
            float distance = fold_bitmap_distance(bits, held_bits[j], differing);
            best = distance < best ? distance : best;
        }
        least[i] = best;
    }
}
