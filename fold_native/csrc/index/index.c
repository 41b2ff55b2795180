#include "index/index.h"

#include <string.h>

#include "kernels/bitmap.h"
#include "system/checksum.h"
#include "system/pool.h"

enum { SKETCH_BYTES = FOLD_BITMAP_WORDS * 8, NODES_A_TASK = 1024 };

static uint64_t *whole_sketch(const fold_index *index, uint32_t node) {
    return index->sketches + (size_t)node * FOLD_BITMAP_WORDS;
}

static uint32_t node_checksum(const fold_index *index, uint32_t node) {
    uint64_t seed = node;
    if (index->sketches) seed = fold_checksum(whole_sketch(index, node), SKETCH_BYTES, node);
    return (uint32_t)fold_checksum(&index->nodes[node], offsetof(fold_node, checksum), seed);
}

bool fold_node_check(const fold_index *index, uint32_t node) {
    const fold_node *record = &index->nodes[node];
    if (record->checksum != node_checksum(index, node) ||
        record->level != fold_level_of(index, record->doc))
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

uint64_t fold_own_rows(const fold_index *index, const int64_t *docs, size_t count) {
    uint64_t rows = count;
    for (size_t i = 0; i < count; i++) rows += fold_level_of(index, docs[i]);
    return rows;
}

uint64_t fold_most_rows(const fold_index *index, const int64_t *docs, size_t count) {
    uint64_t own = fold_own_rows(index, docs, count);
    if (!index->verified || !index->count) return own;
    uint64_t targets = own * index->m < index->count ? own * index->m : index->count;
    return own + targets * (1 + index->nodes[index->entry].level % (FOLD_MOST_LEVEL + 1));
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
    if (index->sketches) memcpy(whole_sketch(index, node), sketch, SKETCH_BYTES);
    else index->kernels->pack(sketch, &record->bitmap);
    if (index->shingles) memcpy(index->shingles + index->starts[node], set.shingles, 8 * set.size);
    record->checksum = node_checksum(index, node);
}

void fold_node_erase(const fold_index *index, uint32_t node) {
    fold_node *record = &index->nodes[node];
    fold_set set = index->shingles ? fold_node_set(index, node) : (fold_set){NULL, 0};
    if (set.shingles) memset((void *)set.shingles, 0, 8 * set.size);
    if (index->sketches) memset(whole_sketch(index, node), 0, SKETCH_BYTES);
    *record = (fold_node){.doc = record->doc, .level = record->level};
    record->checksum = node_checksum(index, node);
}

/* The fingerprint serves as their checksum. */
fold_set fold_node_set(const fold_index *index, uint32_t node) {
    const fold_node *record = &index->nodes[node];
    uint64_t start = index->starts[node], sum = 0;
    if (start > index->shingle_count || record->size > index->shingle_count - start)
        return (fold_set){NULL, 0};
    fold_set set = {index->shingles + start, record->size};
    if (node >= index->loaded || fold_flags(index, node) & FOLD_SHINGLES_CHECKED) return set;
    for (size_t i = 0; i < set.size; i++) sum += set.shingles[i];
    if (sum != record->fingerprint) return (fold_set){NULL, 0};
    __atomic_fetch_or(&index->flags[node], FOLD_SHINGLES_CHECKED, __ATOMIC_RELAXED);
    return set;
}

fold_status fold_index_sets(const fold_index *index, const uint32_t *nodes, size_t count,
                            fold_set *out) {
    if (!index->shingles) return FOLD_BAD_ARGUMENT;
    for (size_t i = 0; i < count; i++)
        if (!fold_node_sound(index, nodes[i]) || !(out[i] = fold_node_set(index, nodes[i])).shingles)
            return FOLD_CORRUPT;
    return FOLD_OK;
}

/* Leaves FOLD_NO_NODE for rows that a writer added after a reader opened the index. */
static bool read_head(const fold_index *index, uint32_t node, uint32_t *head) {
    const uint32_t *heads = fold_table_row(&index->heads, node / FOLD_HEADS_A_ROW);
    if (!heads) return false;
    *head = heads[node % FOLD_HEADS_A_ROW];
    if ((uint64_t)*head + index->nodes[node].level >= index->links.count) *head = FOLD_NO_NODE;
    return true;
}

const uint32_t *fold_links(const fold_index *index, uint32_t node, uint32_t layer) {
    static const uint32_t none = FOLD_NO_NODE;
    uint32_t head;
    if (layer > index->nodes[node].level || !read_head(index, node, &head)) return NULL;
    return head == FOLD_NO_NODE ? &none : fold_table_row(&index->links, (uint64_t)head + layer);
}

bool fold_links_allot(fold_index *index, uint32_t node) {
    uint32_t head, rows = index->nodes[node].level + 1u;
    if (!read_head(index, node, &head)) return false;
    if (head != FOLD_NO_NODE) return true;
    if (index->links.count + rows > index->links.room) return false;
    head = (uint32_t)fold_table_grow(&index->links, rows);
    fold_table_change(&index->heads, node / FOLD_HEADS_A_ROW)[node % FOLD_HEADS_A_ROW] = head;
    return true;
}

uint32_t *fold_links_to_change(fold_index *index, uint32_t node, uint32_t layer) {
    uint32_t head;
    if (!read_head(index, node, &head) || head == FOLD_NO_NODE) return NULL;
    return fold_table_change(&index->links, (uint64_t)head + layer);
}

fold_status fold_index_check(const fold_index *index, uint64_t start, uint64_t stop, bool deep) {
    if (stop > index->count) return FOLD_BAD_ARGUMENT;
    for (uint32_t node = (uint32_t)start; node < stop; node++) {
        if (!fold_node_sound(index, node)) return FOLD_CORRUPT;
        if (!deep) continue;
        if (index->shingles && !fold_node_set(index, node).shingles) return FOLD_CORRUPT;
        for (uint32_t layer = 0; layer <= index->nodes[node].level; layer++)
            if (!fold_links(index, node, layer)) return FOLD_CORRUPT;
    }
    return FOLD_OK;
}

typedef struct {
    const fold_index *index;
    uint64_t start, stop, *out;
} unpacking;

static fold_status unpack_nodes(void *context, size_t task, size_t worker) {
    (void)worker;
    const unpacking *job = context;
    const fold_index *index = job->index;
    uint64_t first = job->start + task * NODES_A_TASK;
    for (uint32_t node = (uint32_t)first; node < first + NODES_A_TASK && node < job->stop; node++) {
        uint64_t *out = job->out + (node - job->start) * FOLD_BITMAP_WORDS;
        if (!fold_node_sound(index, node)) return FOLD_CORRUPT;
        if (index->sketches) memcpy(out, whole_sketch(index, node), SKETCH_BYTES);
        else fold_unpack(&index->nodes[node].bitmap, out);
    }
    return FOLD_OK;
}

fold_status fold_index_sketches(const fold_index *index, uint64_t start, uint64_t stop,
                                uint64_t *out, size_t threads) {
    if (start > stop || stop > index->count) return FOLD_BAD_ARGUMENT;
    unpacking job = {index, start, stop, out};
    size_t tasks = (stop - start + NODES_A_TASK - 1) / NODES_A_TASK;
    return fold_parallel(threads, tasks, unpack_nodes, &job);
}
