#include "index/graph.h"

enum { AHEAD = FOLD_POINTS_AT_ONCE, EXPANDED = 1, MOST_WIDENING = 1024 };

fold_walker *fold_walkers_create(fold_index *index, size_t count, uint64_t nodes) {
    fold_walker *walkers = aligned_alloc(alignof(fold_walker), count * sizeof *walkers);
    if (!walkers) return NULL;
    bool complete = true;
    for (size_t i = 0; i < count; i++) {
        walkers[i] = (fold_walker){.index = index, .seen = calloc(nodes / 64 + 1, 8)};
        fold_unpacked *unpacked = &walkers[i].unpacked;
        unpacked->ring = aligned_alloc(64, FOLD_UNPACKED * sizeof *unpacked->ring);
        unpacked->recent = calloc(2 * FOLD_UNPACKED, sizeof *unpacked->recent);
        unpacked->tickets = FOLD_UNPACKED; /* so that a ticket of 0 is too old */
        complete &= walkers[i].seen && unpacked->ring && unpacked->recent;
    }
    if (complete) return walkers;
    fold_walkers_destroy(walkers, count);
    return NULL;
}

void fold_walkers_destroy(fold_walker *walkers, size_t count) {
    for (fold_walker *walker = walkers; walkers && walker < walkers + count; walker++) {
        free(walker->seen);
        free(walker->unpacked.ring);
        free(walker->unpacked.recent);
        free(walker->queued.items);
        free(walker->scored.items);
        free(walker->beam.items);
        free(walker->found.items);
        free(walker->crowd.items);
        fold_verifier_free(&walker->verifier);
    }
    free(walkers);
}

void fold_walk_begin(fold_walker *walker, fold_point query) {
    for (size_t i = 0; i < walker->scored.count; i++)
        walker->seen[fold_rank_node(walker->scored.items[i]) / 64] = 0;
    walker->scored.count = walker->beam.count = walker->sure = 0;
    walker->query = query;
}

/* `queued` has room. */
static inline void queue(fold_walker *walker, uint32_t node) {
    uint64_t *word = &walker->seen[node / 64], bit = (uint64_t)1 << node % 64;
    walker->queued.items[walker->queued.count] = node;
    walker->queued.count += !(*word & bit);
    *word |= bit;
}

static inline void prefetch_node(const fold_index *index, uint64_t node) {
    __builtin_prefetch(&index->nodes[node]);
    __builtin_prefetch(&index->nodes[node].checksum);
    for (size_t word = 0; index->sketches && word < FOLD_BITMAP_WORDS; word += 8)
        __builtin_prefetch(index->sketches + node * FOLD_BITMAP_WORDS + word);
}

/* Of a sound node. It lasts while FOLD_POINTS_AT_ONCE more are asked for. */
static inline fold_point point_of(fold_walker *walker, uint32_t node) {
    const fold_index *index = walker->index;
    const fold_node *record = &index->nodes[node];
    if (index->sketches)
        return (fold_point){index->sketches + (size_t)node * FOLD_BITMAP_WORDS, record->popcount};
    fold_unpacked *unpacked = &walker->unpacked;
    size_t place = (node * FOLD_GOLDEN >> 32) % (2 * FOLD_UNPACKED);
    uint64_t ticket = unpacked->recent[place].ticket;
    if (unpacked->recent[place].node != node ||
        unpacked->tickets - ticket >= FOLD_UNPACKED - FOLD_POINTS_AT_ONCE) {
        ticket = unpacked->recent[place].ticket = ++unpacked->tickets;
        unpacked->recent[place].node = node;
        fold_unpack(&record->bitmap, unpacked->ring[ticket % FOLD_UNPACKED]);
    }
    return (fold_point){unpacked->ring[ticket % FOLD_UNPACKED], record->popcount};
}

/* To at most FOLD_POINTS_AT_ONCE sound nodes. */
static inline void measure(fold_walker *walker, fold_point from, const uint64_t *nodes, size_t count,
                           float *distances) {
    const fold_index *index = walker->index;
    if (index->sketches || index->metric != FOLD_BITMAP || !index->kernels->packed_shared) {
        fold_point points[AHEAD];
        for (size_t i = 0; i < count; i++) points[i] = point_of(walker, (uint32_t)nodes[i]);
        fold_distances(index, from, points, count, distances);
        return;
    }
    const fold_packed *packed[AHEAD];
    uint32_t shared[AHEAD];
    for (size_t i = 0; i < count; i++) packed[i] = &index->nodes[nodes[i]].bitmap;
    index->kernels->packed_shared(from.sketch, packed, count, shared);
    for (size_t i = 0; i < count; i++) {
        uint32_t theirs = index->nodes[nodes[i]].popcount;
        distances[i] = fold_bitmap_distance(from.popcount, theirs, from.popcount + theirs - 2 * shared[i]);
    }
}

/* Empties `queued` into ranks at the end of `into`. */
static void score_queued(fold_walker *walker, fold_point from, fold_list *into) {
    const fold_index *index = walker->index;
    const uint64_t *nodes = walker->queued.items;
    size_t count = walker->queued.count;
    walker->queued.count = 0;
    if (!fold_walker_room(walker, into, count)) return;
    for (size_t i = 0; i < count && i < AHEAD; i++) prefetch_node(index, nodes[i]);
    for (size_t start = 0; start < count; start += AHEAD) {
        size_t size = count - start < AHEAD ? count - start : AHEAD;
        float distances[AHEAD];
        for (size_t i = start; i < start + size; i++) {
            if (i + AHEAD < count) prefetch_node(index, nodes[i + AHEAD]);
            if (!fold_node_sound(index, (uint32_t)nodes[i])) {
                fold_walker_fail(walker, FOLD_CORRUPT);
                return;
            }
        }
        measure(walker, from, nodes + start, size, distances);
        for (size_t i = 0; i < size; i++)
            into->items[into->count++] = fold_rank(distances[i], (uint32_t)nodes[start + i]);
    }
}

void fold_walk_enter(fold_walker *walker, const uint64_t *nodes, size_t count) {
    if (!count || !fold_walker_room(walker, &walker->queued, count)) return;
    for (size_t i = 0; i < count; i++) {
        if (nodes[i] < walker->index->count) queue(walker, (uint32_t)nodes[i]);
        else fold_walker_fail(walker, FOLD_CORRUPT);
    }
    score_queued(walker, walker->query, &walker->scored);
}

/* Returns the place that the rank took. The last of a full beam makes way. */
static inline size_t offer(fold_list *beam, size_t ef, uint64_t rank) {
    beam->count -= beam->count == ef;
    size_t place = 0;
    for (size_t span = beam->count; span;) {
        size_t half = span / 2;
        place += beam->items[place + half] < rank ? span - half : 0;
        span = half;
    }
    memmove(beam->items + place + 1, beam->items + place, (beam->count++ - place) * sizeof rank);
    beam->items[place] = rank;
    return place;
}

static void expand(fold_walker *walker, uint32_t node, uint32_t layer) {
    const fold_index *index = walker->index;
    const uint32_t *links = fold_links(index, node, layer);
    if (!links) fold_walker_fail(walker, FOLD_CORRUPT);
    if (!links || !fold_walker_room(walker, &walker->queued, 2 * index->m)) return;
    /* This also ends at links that a writer added after a reader opened the index. */
    for (size_t i = 0; i < 2 * index->m && links[i] < index->count; i++) queue(walker, links[i]);
    score_queued(walker, walker->query, &walker->scored);
}

static inline bool beyond(const fold_list *beam, size_t ef, uint64_t rank) {
    return beam->count >= ef && fold_rank_distance(rank) > fold_rank_distance(beam->items[ef - 1]);
}

/* Every node scored so far is an entry point here, so none is ever scored twice. Up to `ties` nodes
   that are as near as the beam's last are followed too. */
static void walk_layer(fold_walker *walker, uint32_t layer, size_t ef, size_t ties, bool follow) {
    const fold_index *index = walker->index;
    fold_list *beam = &walker->beam, *scored = &walker->scored;
    uint64_t noise = fold_rank(index->noise, FOLD_NO_NODE);
    beam->count = 0;
    size_t widest = layer ? ef : ef + MOST_WIDENING;
    if (!fold_walker_room(walker, beam, widest + ties)) return;
    for (size_t offered = 0, next = 0; !walker->status;) {
        for (; offered < scored->count; offered++) {
            uint64_t rank = scored->items[offered];
            if (rank > noise) continue;
            if (layer && index->nodes[fold_rank_node(rank)].level < layer) continue;
            if (beyond(beam, ef, rank)) continue;
            if (beam->count == ef + ties && rank > beam->items[beam->count - 1]) continue;
            /* An excluded node carries the walk, but takes no candidate's place. */
            ef += ef < widest && fold_flags(index, fold_rank_node(rank)) & FOLD_EXCLUDED;
            size_t place = offer(beam, ef + ties, rank);
            while (beyond(beam, ef, beam->items[beam->count - 1])) beam->count--;
            next = place < next ? place : next;
        }
        while (next < beam->count && beam->items[next] & EXPANDED) next++;
        if (!follow || next >= beam->count) break;
        beam->items[next] |= EXPANDED;
        expand(walker, fold_rank_node(beam->items[next]), layer);
    }
    if (beam->count > ef) beam->count = ef;
}

/* Whether a search has no bands to start from, and roams among unrelated bitmaps. */
static bool wanders(const fold_index *index) {
    return !index->verified && index->metric != FOLD_LANE_AGREEMENT;
}

void fold_walk(fold_walker *walker, size_t ef, uint32_t level, bool follow, fold_list *beams) {
    uint32_t top = level;
    for (size_t i = 0; follow && i < walker->scored.count; i++) {
        uint32_t node = fold_rank_node(walker->scored.items[i]);
        uint32_t reach = walker->index->nodes[node].level;
        top = reach > top ? reach : top;
    }
    if (beams) beams->count = 0;
    /* Unrelated bitmaps lie at only a few distances, and the oldest of a tie is no better a lead. */
    size_t ties = !beams && wanders(walker->index) ? ef : 0;
    for (uint32_t layer = top + 1; layer--;) {
        walk_layer(walker, layer, layer > level ? 1 : ef, layer ? 0 : ties, follow);
        const fold_list *beam = &walker->beam;
        if (!beams || layer > level || !fold_walker_room(walker, beams, 1 + beam->count)) continue;
        beams->items[beams->count++] = beam->count;
        for (size_t i = 0; i < beam->count; i++) beams->items[beams->count++] = beam->items[i];
    }
}

/* HNSW's rule for neighbours: a candidate that is nearer to a chosen one can be reached through
   that one, so the link is better spent on another direction. */
static bool is_covered(fold_walker *walker, uint64_t candidate, uint32_t chosen) {
    fold_point point = point_of(walker, fold_rank_node(candidate));
    float between = fold_distance(walker->index, point, point_of(walker, chosen));
    return between < fold_rank_distance(candidate);
}

void fold_link_forward(fold_walker *walker, uint32_t node, uint32_t layer,
                       const fold_list *candidates) {
    fold_index *index = walker->index;
    uint32_t *links = fold_links_to_change(index, node, layer);
    size_t count = 0;
    for (size_t i = 0; i < candidates->count && count < index->m; i++) {
        size_t passed = 0;
        while (passed < count && !is_covered(walker, candidates->items[i], links[passed])) passed++;
        if (passed == count) links[count++] = fold_rank_node(candidates->items[i]);
    }
    /* A wandering search seldom comes upon a node with few links, so covered ones fill them up. */
    size_t chosen = count, least = wanders(index) ? index->m / 2 : 0;
    for (size_t i = 0, next = 0; i < candidates->count && count < least; i++) {
        uint32_t candidate = fold_rank_node(candidates->items[i]);
        if (next < chosen && links[next] == candidate) next++;
        else links[count++] = candidate;
    }
}

/* A full list applies the same rule to the newcomer alone: that costs two distances a link, where
   choosing the whole list anew would cost one for every pair of links. */
static void displace(fold_walker *walker, uint32_t target, uint32_t layer, uint32_t node,
                     const uint32_t *links, size_t count) {
    fold_index *index = walker->index;
    fold_list *ranks = &walker->found;
    alignas(64) uint64_t sketch[FOLD_BITMAP_WORDS];
    fold_point from = point_of(walker, target);
    from.sketch = memcpy(sketch, from.sketch, sizeof sketch);
    if (!fold_walker_room(walker, &walker->queued, count)) return;
    for (size_t i = 0; i < count; i++) walker->queued.items[walker->queued.count++] = links[i];
    ranks->count = 0;
    score_queued(walker, from, ranks);
    if (walker->status) return;

    uint64_t newcomer = fold_rank(fold_distance(index, from, point_of(walker, node)), node);
    uint64_t worst = newcomer;
    for (size_t i = 0; i < count; i++) worst = ranks->items[i] > worst ? ranks->items[i] : worst;
    if (worst == newcomer) return;
    for (size_t i = 0; i < count; i++)
        if (ranks->items[i] < newcomer && is_covered(walker, newcomer, links[i])) return;

    uint32_t *changed = fold_links_to_change(index, target, layer);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t rank = ranks->items[i];
        if (rank != worst && (rank < newcomer || !is_covered(walker, rank, node)))
            changed[kept++] = fold_rank_node(rank);
    }
    changed[kept++] = node;
    while (kept < count) changed[kept++] = FOLD_NO_NODE;
}

void fold_link_back(fold_walker *walker, uint32_t target, uint32_t layer, uint32_t node) {
    fold_index *index = walker->index;
    const uint32_t *links = fold_links(index, target, layer);
    if (!links) {
        fold_walker_fail(walker, FOLD_CORRUPT);
        return;
    }
    size_t most = layer ? index->m : 2 * index->m, count = 0;
    while (count < most && links[count] < index->count) count++;
    if (count < most) fold_links_to_change(index, target, layer)[count] = node;
    else displace(walker, target, layer, node, links, count);
}
