#include "baselines/brute.h"

#include <string.h>

#include "system/pool.h"

/* A tile of queries stays in the first cache while the corpus streams past it once. */
enum { TILE = 32, TILES_A_THREAD = 8 };

typedef struct {
    const fold_kernels *kernels;
    const uint32_t *corpus, *queries;
    size_t size, count;
    uint32_t least;
    bool *dropped;
} scan;

static fold_status scan_tile(void *context, size_t tile, size_t worker) {
    (void)worker;
    const scan job = *(const scan *)context;
    uint32_t (*lanes_equal)(const uint32_t *, const uint32_t *) = job.kernels->lanes_equal;
    size_t open[TILE], left = 0;
    for (size_t row = tile * TILE; row < job.count && left < TILE; row++) open[left++] = row;
    for (size_t other = 0; other < job.size && left; other++) {
        const uint32_t *theirs = job.corpus + other * FOLD_LANES;
        for (size_t i = left; i--;) {
            if (lanes_equal(job.queries + open[i] * FOLD_LANES, theirs) < job.least) continue;
            job.dropped[open[i]] = true;
            open[i] = open[--left];
        }
    }
    return FOLD_OK;
}

fold_status fold_brute_force(const fold_kernels *kernels, uint32_t *lanes, size_t admitted,
                             size_t count, uint32_t least, bool *dropped, size_t threads) {
    fold_pool *pool = fold_pool_create(threads);
    if (!pool) return FOLD_NO_MEMORY;
    const uint32_t *queries = lanes + admitted * FOLD_LANES;
    size_t round = TILE * TILES_A_THREAD * fold_pool_size(pool);
    for (size_t start = 0; start < count; start += round) {
        size_t rows = count - start < round ? count - start : round;
        scan job = {kernels, lanes, queries + start * FOLD_LANES, admitted, rows, least,
                    dropped + start};
        memset(job.dropped, 0, rows);
        fold_pool_run(pool, (rows + TILE - 1) / TILE, scan_tile, &job);
        for (size_t row = 0; row < rows; row++) {
            const uint32_t *mine = job.queries + row * FOLD_LANES;
            for (size_t other = job.size; other < admitted && !job.dropped[row]; other++)
                job.dropped[row] = kernels->lanes_equal(mine, lanes + other * FOLD_LANES) >= least;
            if (!job.dropped[row])
                memmove(lanes + admitted++ * FOLD_LANES, mine, FOLD_LANES * sizeof *mine);
        }
    }
    fold_pool_destroy(pool);
    return FOLD_OK;
}
