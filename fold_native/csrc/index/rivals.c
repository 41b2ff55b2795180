/* A member's rivals: the earlier members that resemble it, and that no search of the index sees.

   They are those of its group, and those with which it shares a key. That is a matter of the two
   documents alone, so the links do not depend on which others were turned away. */
#include "index/block.h"

enum { WORDS = FOLD_BLOCK / 64, AT_ONCE = 64 };

void fold_sort_mates(fold_block *block, fold_walker *walker, size_t part) {
    const fold_admission *admission = block->admission;
    const uint64_t *shared = admission->survey->shared + fold_surveyed(block, 0);
    fold_list *sorted = &walker->found;
    sorted->count = 0;
    if (!fold_walker_room(walker, sorted, block->size)) return;
    for (size_t place = 0; place < block->size; place++) {
        sorted->items[sorted->count] = place;
        sorted->count += shared[place] >> part & 1;
    }
    for (uint64_t *item = sorted->items; item < sorted->items + sorted->count; item++) {
        size_t row = block->first_row + *item;
        *item |= (uint64_t)fold_row_key(&block->index->bands, admission->batch, row, part) << 32;
    }
    fold_list_sort(sorted);
    for (size_t i = 0, start = 0; i < sorted->count; i++) {
        if (sorted->items[i] >> 32 != sorted->items[start] >> 32) start = i;
        uint16_t place = block->mates[part][i] = (uint16_t)sorted->items[i];
        block->buckets[part][place] = (fold_mates){(uint16_t)start, (uint16_t)i};
        size_t earlier = i - start, full = block->index->bucket_size;
        for (size_t j = earlier == full ? start : i; earlier >= full && j <= i; j++)
            __atomic_store_n(&block->crowded[block->mates[part][j]], true, __ATOMIC_RELAXED);
    }
}

void fold_chain_lane_mates(fold_block *block, size_t lane) {
    enum { SLOTS = 2 * FOLD_BLOCK };
    struct {
        uint32_t value;
        uint16_t last, count;
    } slots[SLOTS] = {0};
    for (size_t place = 0; place < block->size; place++) {
        if (!block->crowded[place]) continue;
        uint32_t value = block->admission->batch->lanes[(block->first_row + place) * FOLD_LANES + lane];
        size_t at = (value * FOLD_GOLDEN >> 32) % SLOTS;
        while (slots[at].count && slots[at].value != value) at = (at + 1) % SLOTS;
        bool rare = slots[at].count++ < fold_lane_bucket_size(block->index);
        block->lane_mates[lane][place] = rare ? slots[at].last : 0;
        slots[at].value = value, slots[at].last = (uint16_t)(place + 1);
    }
}

static void mark(uint64_t *set, size_t place) { set[place / 64] |= (uint64_t)1 << place % 64; }

/* Those of its group that their outlines do not put beyond the noise floor. */
static void mark_group(const fold_block *block, size_t place, uint64_t *sure) {
    const fold_index *index = block->index;
    const int64_t *docs = block->admission->docs + block->first_row;
    size_t before = (size_t)(docs[place] % FOLD_GROUP), first = before < place ? place - before : 0;
    while (docs[first] / FOLD_GROUP != docs[place] / FOLD_GROUP) first++;
    uint32_t bits[FOLD_GROUP] = {0};
    if (fold_uses_outlines(index))
        index->kernels->outlines_differ(block->outlines + place * FOLD_OUTLINE_WORDS,
                                        block->outlines + first * FOLD_OUTLINE_WORDS, place - first,
                                        bits);
    /* fold_bitmap_distance solved for the differing bits, of bitmaps as full as any, rounded up. */
    uint32_t most = 1 + (uint32_t)(2 * FOLD_LANES * index->noise / (2 - index->noise));
    for (size_t other = first; other < place; other++)
        if (bits[other - first] <= most) mark(sure, other);
}

/* As in the index, the hits from a bucket that is not full are sure. */
static void mark_mates(const fold_block *block, size_t place, uint64_t *sure, uint64_t *crowd) {
    for (uint64_t left = block->members[place].subject.shared_keys; left; left &= left - 1) {
        size_t part = (size_t)__builtin_ctzll(left);
        fold_mates bucket = block->buckets[part][place];
        uint64_t *set = (uint32_t)(bucket.own - bucket.first) < block->index->bucket_size ? sure : crowd;
        const uint16_t *mate = block->mates[part] + bucket.first, *end = mate + bucket.own - bucket.first;
        while (mate < end) {
            size_t word = *mate / 64;
            uint64_t bits = 0;
            for (; mate < end && *mate / 64 == word; mate++) bits |= (uint64_t)1 << *mate % 64;
            set[word] |= bits;
        }
    }
}

/* In a crowd, what sets a page apart shows in single lanes. */
static void mark_lane_mates(const fold_block *block, size_t place, uint64_t *sure,
                            const uint64_t *crowd) {
    for (size_t lane = 0; lane < FOLD_LANES; lane++)
        for (size_t mate = place; (mate = block->lane_mates[lane][mate]);)
            mate--, sure[mate / 64] |= crowd[mate / 64] & (uint64_t)1 << mate % 64;
}

void fold_find_rivals(fold_block *block, fold_walker *walker, size_t place, float cutoff) {
    fold_member *member = &block->members[place];
    uint64_t sure[WORDS] = {0}, crowd[WORDS] = {0};
    mark_group(block, place, sure);
    mark_mates(block, place, sure, crowd);
    if (block->crowded[place]) mark_lane_mates(block, place, sure, crowd);
    member->near.count = member->disproved = 0;
    for (size_t word = 0; word <= place / 64; word++) {
        uint16_t others[AT_ONCE];
        fold_point points[AT_ONCE];
        size_t count = 0;
        for (uint64_t left = sure[word] | crowd[word]; left; left &= left - 1) {
            size_t other = 64 * word + (size_t)__builtin_ctzll(left);
            others[count] = (uint16_t)other, points[count] = block->points[other];
            count += points[count].sketch && fold_fate_of(block, other) != FOLD_NOT_ADMITTED;
        }
        if (!count || !fold_walker_room(walker, &member->near, count)) continue;
        float distances[AT_ONCE];
        fold_distances(block->index, member->subject.point, points, count, distances);
        for (size_t i = 0; i < count; i++) {
            uint64_t is_sure = sure[word] >> others[i] % 64 & FOLD_SURE;
            bool above = block->levels[place] && block->levels[others[i]];
            if (distances[i] <= (is_sure || above ? block->index->noise : cutoff))
                member->near.items[member->near.count++] = fold_rank(distances[i], others[i]) | is_sure;
        }
    }
}
