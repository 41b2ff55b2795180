/* The index as C sees it: arrays that Python owns, grows, maps and saves. */
#ifndef FOLD_INDEX_H
#define FOLD_INDEX_H

#include "index/bands.h"
#include "index/evidence.h"
#include "kernels/kernels.h"

/* cffi: begin */
#define FOLD_EXCLUDED 1
#define FOLD_NO_NODE 0xFFFFFFFF

typedef enum { FOLD_BITMAP, FOLD_BITMAP_UNCACHED, FOLD_LANE_AGREEMENT } fold_metric;

typedef struct {
    int64_t doc;
    uint64_t packed; /* first shingle in the evidence << 20 | level << 16 | popcount */
    uint32_t size;   /* in shingles */
    uint32_t slot;   /* of its links on the base layer; those of the layers above follow */
    uint32_t evidence_checksum;
    uint32_t checksum; /* of all the above and the sketch */
} fold_node;

typedef struct {
    const fold_kernels *kernels;
    double threshold;
    bool verified; /* else the sketch decides, and every walk starts from the top */
    fold_metric metric;
    uint32_t m, ef_construction, bucket_size;
    float gate, noise; /* distances: the most that is verified, and that is linked or followed */

    uint64_t count, shingle_count, slot_count, patch_count;
    uint32_t entry; /* the first node of the top layer */
    fold_node *nodes;
    uint64_t *sketches; /* FOLD_BITMAP_WORDS a node: its bitmap, or its lanes for that metric */
    uint64_t *evidence;
    uint8_t *flags;  /* a node */
    uint64_t loaded; /* the nodes that came from disk, and so are checked when first read */

    /* A slot is 2m nodes, of which the unused are FOLD_NO_NODE, and a checksum. Until the next
       save, a change to one of the first `saved_slots` goes into a patch: a copy in memory. */
    uint32_t *links, *patches;
    uint32_t *patch_of; /* a saved slot: its patch + 1, or 0 */
    uint32_t *patched;  /* a patch: its slot */
    uint64_t saved_slots;

    fold_bands bands;
} fold_index;

/* The slots that these documents would take if all were inserted. */
uint64_t fold_index_slots(const fold_index *index, const int64_t *docs, size_t count);

/* Gives the patches and the unsaved slots their checksums. */
void fold_index_seal(fold_index *index);

/* Checks nodes `start` to `stop`; with `deep`, their evidence and links too. */
fold_status fold_index_check(const fold_index *index, uint64_t start, uint64_t stop, bool deep);
/* cffi: end */

enum { FOLD_NODE_CHECKED = 2, FOLD_EVIDENCE_CHECKED = 4, FOLD_MOST_LEVEL = 15 };

static inline uint32_t fold_node_popcount(const fold_node *node) { return node->packed & 0xFFFF; }
static inline uint32_t fold_node_level(const fold_node *node) { return node->packed >> 16 & 15; }

static inline uint64_t *fold_sketch(const fold_index *index, uint32_t node) {
    return index->sketches + (size_t)node * FOLD_BITMAP_WORDS;
}

/* Threads that search at once may mark the same node as checked. */
static inline uint8_t fold_flags(const fold_index *index, uint32_t node) {
    return __atomic_load_n(&index->flags[node], __ATOMIC_RELAXED);
}

bool fold_node_check(const fold_index *index, uint32_t node);

/* Ask this before reading anything of a node whose number came from a table or a link. */
static inline bool fold_node_sound(const fold_index *index, uint32_t node) {
    if (node >= index->loaded) return node < index->count;
    return fold_flags(index, node) & FOLD_NODE_CHECKED || fold_node_check(index, node);
}

/* A pure function of the document, so that the graph does not depend on how it was built. */
uint32_t fold_level_of(const fold_index *index, int64_t doc);

/* Writes the row's sketch and returns its popcount. */
uint32_t fold_make_sketch(const fold_index *index, const uint32_t *lanes, uint64_t *sketch);

/* Completes a node whose place is set: its sketch, evidence, checksums and empty links. */
void fold_node_fill(const fold_index *index, uint32_t node, const uint64_t *sketch, fold_set set);

/* Each of these takes a sound node, and gives NULL for what is damaged. */
fold_set fold_node_set(const fold_index *index, uint32_t node);
const uint32_t *fold_links(const fold_index *index, uint32_t node, uint32_t layer);
uint32_t *fold_links_to_change(fold_index *index, uint32_t node, uint32_t layer);

#endif
