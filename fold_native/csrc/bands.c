#include "bands.h"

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
