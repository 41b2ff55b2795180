/* The HNSW graph: walking its layers, choosing neighbours and linking them. */
#ifndef FOLD_GRAPH_H
#define FOLD_GRAPH_H

#include <stdalign.h>
#include <string.h>

#include "index/index.h"
#include "kernels/bitmap.h"

/* A rank is a distance and a node in one number that sorts by both, so ties always fall the same
   way. Its lowest bit is free for a walk to mark the node as expanded. */
static inline uint64_t fold_rank(float distance, uint32_t node) {
    uint32_t bits;
    memcpy(&bits, &distance, sizeof bits);
    return (uint64_t)bits << 33 | (uint64_t)node << 1;
}

static inline uint32_t fold_rank_node(uint64_t rank) { return (uint32_t)(rank >> 1); }

static inline float fold_rank_distance(uint64_t rank) {
    uint32_t bits = (uint32_t)(rank >> 33);
    float distance;
    memcpy(&distance, &bits, sizeof distance);
    return distance;
}

static inline float fold_distance(const fold_index *index, fold_point a, fold_point b) {
    const fold_kernels *kernels = index->kernels;
    if (index->metric == FOLD_LANE_AGREEMENT) {
        uint32_t equal = kernels->lanes_equal((const void *)a.sketch, (const void *)b.sketch);
        return (float)(FOLD_LANES - equal) / FOLD_LANES;
    }
    if (index->metric == FOLD_BITMAP_UNCACHED) {
        a.popcount = kernels->popcount(a.sketch);
        b.popcount = kernels->popcount(b.sketch);
    }
    return fold_bitmap_distance(a.popcount, b.popcount, kernels->xor_popcount(a.sketch, b.sketch));
}

static inline void fold_distances(const fold_index *index, fold_point from, const fold_point *to,
                                  size_t count, float *distances) {
    if (index->metric == FOLD_BITMAP) index->kernels->distances(from, to, count, distances);
    else for (size_t i = 0; i < count; i++) distances[i] = fold_distance(index, from, to[i]);
}

enum { FOLD_FULL_LANES = 1 << 12, FOLD_UNPACKED = 1 << 12, FOLD_POINTS_AT_ONCE = 8 };

/* The bitmaps that a walker unpacked last, since walks in a crowd meet the same nodes again and
   again. Each took the next ticket, and lies at that place of a ring. */
typedef struct {
    uint64_t (*ring)[FOLD_BITMAP_WORDS];
    uint64_t tickets;
    struct {
        uint64_t node, ticket;
    } *recent; /* 2 * FOLD_UNPACKED, by a hash of the node */
} fold_unpacked;

/* One thread's working memory. A failure is kept in `status`, and the work merely winds down. */
typedef struct {
    alignas(128) fold_index *index;
    fold_status status;
    fold_point query;
    uint64_t *seen;   /* a bit a node */
    fold_list queued; /* nodes that are seen and not yet scored */
    fold_list scored; /* the ranks of all other seen nodes */
    fold_list beam;   /* the best ranks on the layer last walked, ascending */
    size_t sure;      /* how many of `scored` are to be verified whatever their rank */
    fold_list found, crowd;
    fold_verifier verifier;
    fold_unpacked unpacked;
    uint64_t full_lanes[FOLD_FULL_LANES]; /* a cache: part << 32 | lane, for full buckets */
} fold_walker;

/* For an index that will hold at most `nodes`. NULL when out of memory. */
fold_walker *fold_walkers_create(fold_index *index, size_t count, uint64_t nodes);
void fold_walkers_destroy(fold_walker *walkers, size_t count);

static inline bool fold_walker_fail(fold_walker *walker, fold_status status) {
    if (!walker->status) walker->status = status;
    return false;
}

static inline bool fold_walker_room(fold_walker *walker, fold_list *list, size_t more) {
    return fold_list_reserve(list, more) || fold_walker_fail(walker, FOLD_NO_MEMORY);
}

static inline fold_status fold_walker_status(const fold_walker *walker) {
    return walker->verifier.failed ? FOLD_NO_MEMORY : walker->status;
}

void fold_walk_begin(fold_walker *walker, fold_point query);

/* Makes these nodes entry points, on every layer that they reach. */
void fold_walk_enter(fold_walker *walker, const uint64_t *nodes, size_t count);

/* Walks down from the entry points, greedily above `level` and with a beam of `ef` from there.
   Without `follow` it only ranks the entry points. If `beams` is given, it gets the beam of each
   layer from `level` down, each after its length. */
void fold_walk(fold_walker *walker, size_t ef, uint32_t level, bool follow, fold_list *beams);

/* Gives a new node its links on one layer, from `candidates`: ranks in ascending order. */
void fold_link_forward(fold_walker *walker, uint32_t node, uint32_t layer,
                       const fold_list *candidates);

/* Offers `node` to `target` as a link. Calls with different targets may run at once. */
void fold_link_back(fold_walker *walker, uint32_t target, uint32_t layer, uint32_t node);

#endif
