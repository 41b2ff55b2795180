#include "bands/entries.h"

/* So many rows' lanes stay in the cache while one band after another is read. */
enum { ROWS_AT_ONCE = 64 };

static uint64_t hash_of(const fold_batch *batch, size_t row, size_t part, size_t width) {
    if (!part) return fold_mix(batch->fingerprints[row]);
    const uint32_t *lanes = batch->lanes + row * FOLD_LANES + (part - 1) * width;
    uint64_t state = 0;
    for (size_t i = 0; i + 1 < width; i += 2)
        state = fold_absorb(state, lanes[i] | (uint64_t)lanes[i + 1] << 32);
    if (width % 2) state = fold_absorb(state, lanes[width - 1]);
    return state * FOLD_GOLDEN;
}

fold_status fold_band_entries(const fold_batch *batch, size_t bands, size_t width, uint64_t *entries) {
    size_t count = batch->count, rows = (size_t)1 << FOLD_ENTRY_ROW_BITS;
    if (count > rows || bands * width > FOLD_LANES) return FOLD_BAD_ARGUMENT;
    for (size_t first = 0; first < count; first += ROWS_AT_ONCE)
        for (size_t part = 0; part <= bands; part++)
            for (size_t row = first; row < first + ROWS_AT_ONCE && row < count; row++)
                entries[part * count + row] = (hash_of(batch, row, part, width) & ~(rows - 1)) | row;
    return FOLD_OK;
}
