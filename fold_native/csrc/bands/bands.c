#include "bands/bands.h"

#include <string.h>

#include "system/pool.h"

enum { CLEARED_AT_ONCE = 64 };

void fold_row_keys(const fold_batch *batch, size_t row, size_t bands, size_t width, uint32_t *keys) {
    const uint32_t *lanes = batch->lanes + row * FOLD_LANES;
    keys[0] = fold_fingerprint_key(batch->fingerprints[row]);
    for (size_t band = 0; band < bands; band++)
        keys[1 + band] = fold_band_key(lanes + band * width, width);
}

void fold_band_keys(const fold_batch *batch, size_t bands, size_t width, uint32_t *keys) {
    for (size_t row = 0; row < batch->count; row++)
        fold_row_keys(batch, row, bands, width, keys + row * (1 + bands));
}

fold_status fold_live_find(const fold_live_part *live, uint32_t key, fold_list *nodes) {
    if (!live->count) return FOLD_OK;
    for (const uint64_t *slot = fold_live_seek(live, key); fold_live_holds(slot, key); slot++)
        if (!fold_list_push(nodes, (uint32_t)*slot - 1)) return FOLD_NO_MEMORY;
    return FOLD_OK;
}

fold_status fold_stored_find(const fold_stored_part *stored, uint32_t since, uint32_t key,
                             fold_list *nodes) {
    fold_status status = FOLD_OK;
    for (size_t i = 0; i < stored->count && !status; i++)
        if (stored->runs[i].stop > since) status = fold_run_find(&stored->runs[i], key, nodes);
    return status;
}

size_t fold_live_list(const fold_live_part *live, uint32_t first, uint64_t *out) {
    size_t count = 0;
    const uint64_t *slot = live->slots;
    for (size_t left = live->count; left; left -= *slot++ != 0) {
        out[count] = *slot - 1;
        count += (uint32_t)*slot > first;
    }
    return count;
}

static fold_status clear_part(void *context, size_t part, size_t worker) {
    (void)worker;
    static const uint64_t zeros[CLEARED_AT_ONCE];
    fold_live_part *live = (fold_live_part *)context + part;
    size_t used = live->count ? live->home + live->count : 0;
    for (size_t at = 0; at < used; at += CLEARED_AT_ONCE) {
        size_t bytes = sizeof *zeros * (used - at < CLEARED_AT_ONCE ? used - at : CLEARED_AT_ONCE);
        if (memcmp(live->slots + at, zeros, bytes)) memset(live->slots + at, 0, bytes);
    }
    live->count = 0;
    return FOLD_OK;
}

void fold_bands_clear(fold_bands *table, size_t threads) {
    if (fold_parallel(threads, table->parts, clear_part, table->live) == FOLD_OK) return;
    for (size_t part = 0; part < table->parts; part++) clear_part(table->live, part, 0);
}
