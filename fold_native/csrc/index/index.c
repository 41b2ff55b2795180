#include "index/index.h"

#include <string.h>

#include "kernels/bitmap.h"
#include "system/checksum.h"

enum { SKETCH_BYTES = FOLD_BITMAP_WORDS * 8 };

static size_t stride(const fold_index *index) { return 2 * (size_t)index->m + 1; }

static uint32_t node_checksum(const fold_index *index, uint32_t node) {
    uint64_t sketch = fold_checksum(fold_sketch(index, node), SKETCH_BYTES, node);
    return (uint32_t)fold_checksum(&index->nodes[node], offsetof(fold_node, checksum), sketch);
}

static uint32_t set_checksum(fold_set set, uint32_t node) {
    return (uint32_t)fold_checksum(set.shingles, set.size * sizeof *set.shingles, node);
}

static uint32_t links_checksum(const fold_index *index, const uint32_t *links, uint64_t slot) {
    return (uint32_t)fold_checksum(links, (stride(index) - 1) * sizeof *links, slot);
}

bool fold_node_check(const fold_index *index, uint32_t node) {
    const fold_node *record = &index->nodes[node];
    if (record->checksum != node_checksum(index, node) ||
        (record->packed >> 20) + record->size > index->shingle_count ||
        (uint64_t)record->slot + fold_node_level(record) >= index->slot_count)
        return false;
    __atomic_fetch_or(&index->flags[node], FOLD_NODE_CHECKED, __ATOMIC_RELAXED);
    return true;
}

uint32_t fold_level_of(const fold_index *index, int64_t doc) {
    uint64_t draw = fold_mix((uint64_t)doc + FOLD_GOLDEN);
    uint32_t level = 0;
    for (; level < FOLD_MOST_LEVEL && draw && draw % index->m == 0; draw /= index->m) level++;
    return level;
}

uint64_t fold_index_slots(const fold_index *index, const int64_t *docs, size_t count) {
    uint64_t slots = count;
    for (size_t i = 0; i < count; i++) slots += fold_level_of(index, docs[i]);
    return slots;
}

uint32_t fold_make_sketch(const fold_index *index, const uint32_t *lanes, uint64_t *sketch) {
    if (index->metric == FOLD_LANE_AGREEMENT) {
        memset(sketch, 0, SKETCH_BYTES);
        memcpy(sketch, lanes, FOLD_LANES * sizeof *lanes);
        return 0;
    }
    fold_bitmaps(lanes, 1, FOLD_LANES, FOLD_BITMAP_BITS, sketch);
    return index->kernels->popcount(sketch);
}

void fold_node_fill(const fold_index *index, uint32_t node, const uint64_t *sketch, fold_set set) {
    fold_node *record = &index->nodes[node];
    memcpy(fold_sketch(index, node), sketch, SKETCH_BYTES);
    memcpy(index->evidence + (record->packed >> 20), set.shingles, set.size * sizeof *set.shingles);
    memset(index->links + record->slot * stride(index), 0xFF,
           (fold_node_level(record) + 1) * stride(index) * sizeof *index->links);
    record->evidence_checksum = set_checksum(set, node);
    record->checksum = node_checksum(index, node);
}

fold_set fold_node_set(const fold_index *index, uint32_t node) {
    const fold_node *record = &index->nodes[node];
    fold_set set = {index->evidence + (record->packed >> 20), record->size};
    if (node >= index->loaded || fold_flags(index, node) & FOLD_EVIDENCE_CHECKED) return set;
    if (record->evidence_checksum != set_checksum(set, node)) return (fold_set){NULL, 0};
    __atomic_fetch_or(&index->flags[node], FOLD_EVIDENCE_CHECKED, __ATOMIC_RELAXED);
    return set;
}

const uint32_t *fold_links(const fold_index *index, uint32_t node, uint32_t layer) {
    if (layer > fold_node_level(&index->nodes[node])) return NULL;
    uint64_t slot = (uint64_t)index->nodes[node].slot + layer;
    const uint32_t *links = index->links + slot * stride(index);
    if (slot >= index->saved_slots) return links;
    if (index->patch_of[slot]) return index->patches + (index->patch_of[slot] - 1) * stride(index);
    return links[stride(index) - 1] == links_checksum(index, links, slot) ? links : NULL;
}

uint32_t *fold_links_to_change(fold_index *index, uint32_t node, uint32_t layer) {
    const uint32_t *links = fold_links(index, node, layer);
    uint64_t slot = (uint64_t)index->nodes[node].slot + layer;
    if (!links || slot >= index->saved_slots || index->patch_of[slot]) return (uint32_t *)links;
    uint64_t patch = __atomic_fetch_add(&index->patch_count, 1, __ATOMIC_RELAXED);
    index->patch_of[slot] = (uint32_t)patch + 1;
    index->patched[patch] = (uint32_t)slot;
    return memcpy(index->patches + patch * stride(index), links, stride(index) * sizeof *links);
}

static void seal(const fold_index *index, uint32_t *links, uint64_t slot) {
    uint32_t checksum = links_checksum(index, links, slot);
    /* Storing the same value would send the page to the disk again. */
    if (links[stride(index) - 1] != checksum) links[stride(index) - 1] = checksum;
}

void fold_index_seal(fold_index *index) {
    for (uint64_t patch = 0; patch < index->patch_count; patch++)
        seal(index, index->patches + patch * stride(index), index->patched[patch]);
    for (uint64_t slot = index->saved_slots; slot < index->slot_count; slot++)
        seal(index, index->links + slot * stride(index), slot);
}

fold_status fold_index_check(const fold_index *index, uint64_t start, uint64_t stop, bool deep) {
    if (stop > index->count) return FOLD_BAD_ARGUMENT;
    for (uint32_t node = (uint32_t)start; node < stop; node++) {
        if (!fold_node_sound(index, node)) return FOLD_CORRUPT;
        if (!deep) continue;
        if (!fold_node_set(index, node).shingles) return FOLD_CORRUPT;
        for (uint32_t layer = 0; layer <= fold_node_level(&index->nodes[node]); layer++)
            if (!fold_links(index, node, layer)) return FOLD_CORRUPT;
    }
    return FOLD_OK;
}
