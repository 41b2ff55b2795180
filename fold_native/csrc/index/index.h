/* The index as C sees it: arrays that Python owns, grows, maps and saves. */
#ifndef FOLD_INDEX_H
#define FOLD_INDEX_H

#include "bands/bands.h"
#include "index/evidence.h"
#include "index/table.h"
#include "kernels/kernels.h"
#include "kernels/packed.h"

/* cffi: begin */
#define FOLD_EXCLUDED 1
#define FOLD_NO_NODE 0xFFFFFFFF
#define FOLD_HEADS_A_ROW 15

typedef enum { FOLD_BITMAP, FOLD_BITMAP_UNCACHED, FOLD_LANE_AGREEMENT } fold_metric;

/* Two cache lines. */
typedef struct {
    int64_t doc;
    uint64_t fingerprint;
    uint32_t size; /* in shingles */
    uint16_t level, popcount;
    fold_packed bitmap;
    uint32_t checksum; /* of all the above, and of the whole sketch if there is one */
} fold_node;

typedef struct {
    const fold_kernels *kernels;
    double threshold;
    bool verified; /* else the sketch decides, and every walk starts from the top */
    fold_metric metric;
    uint32_t m, ef_construction, bucket_size;
    float gate, noise; /* distances: the most that is verified, and that is linked or followed */

    uint64_t count;
    uint32_t entry; /* the first node of the top layer */
    fold_node *nodes;
    uint8_t *flags;  /* a node */
    uint64_t loaded; /* the nodes that came from disk, and so are checked when first read */

    /* NULL unless every search walks far, or compares lanes. Then FOLD_BITMAP_WORDS a node. */
    uint64_t *sketches;

    /* NULL unless the index keeps its own shingles. Then `starts` has each node's first. */
    uint64_t *shingles, *starts;
    uint64_t shingle_count;

    /* A node gets rows of links with its first neighbour: one a layer, each of 2m nodes of which
       the unused are FOLD_NO_NODE. Its head is the number of the lowest, or FOLD_NO_NODE. */
    fold_table heads, links;

    fold_bands bands;
} fold_index;

/* The rows of links that these documents would take themselves if all were inserted. */
uint64_t fold_own_rows(const fold_index *index, const int64_t *docs, size_t count);

/* At least those, and the rows that they could give to nodes that had no neighbour. */
uint64_t fold_most_rows(const fold_index *index, const int64_t *docs, size_t count);

/* Checks nodes `start` to `stop`; with `deep`, their shingles and links too. */
fold_status fold_index_check(const fold_index *index, uint64_t start, uint64_t stop, bool deep);

/* Writes the sketches of nodes `start` to `stop`. */
fold_status fold_index_sketches(const fold_index *index, uint64_t start, uint64_t stop,
                                uint64_t *out, size_t threads);

/* Finds the shingles that the index keeps of these nodes. */
fold_status fold_index_sets(const fold_index *index, const uint32_t *nodes, size_t count,
                            fold_set *out);

/* Leaves nothing in a sound node that was made from its text. */
void fold_node_erase(const fold_index *index, uint32_t node);

/* Takes a sound node, and gives NULL if its links are damaged. */
const uint32_t *fold_links(const fold_index *index, uint32_t node, uint32_t layer);
/* cffi: end */

enum { FOLD_NODE_CHECKED = 2, FOLD_SHINGLES_CHECKED = 4, FOLD_MOST_LEVEL = 15 };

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

/* Completes a node whose place is set: its bitmap, any shingles, and its checksum. */
void fold_node_fill(const fold_index *index, uint32_t node, const uint64_t *sketch, fold_set set);

/* Of a sound node, in an index that keeps them. They are NULL if they are damaged. */
fold_set fold_node_set(const fold_index *index, uint32_t node);

/* Gives a sound node its rows of links, unless it has them. False if its head is damaged. */
bool fold_links_allot(fold_index *index, uint32_t node);

/* As fold_links, for a node that has its rows. */
uint32_t *fold_links_to_change(fold_index *index, uint32_t node, uint32_t layer);

#endif
