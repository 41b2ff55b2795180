#include "passages/stretch.h"

#include <string.h>
#include <time.h>

#include "system/hash.h"

/* The slot that has this shingle, or the empty one where it belongs. */
static uint32_t *slot_of(const fold_document *self, uint64_t shingle) {
    uint32_t *slots = self->slots.data;
    size_t slot = shingle * self->key >> self->shift, mask = UINT64_MAX >> self->shift;
    while (slots[slot] && self->shingles[slots[slot] - 1] != shingle) slot = (slot + 1) & mask;
    return slots + slot;
}

fold_status fold_document_load(fold_document *self, const uint64_t *shingles, size_t count) {
    if (count >= UINT32_MAX) return FOLD_NO_MEMORY;
    size_t size = 64;
    while (size < 2 * count) size *= 2;
    uint32_t *slots = fold_scratch_reserve(&self->slots, size, sizeof *slots);
    uint32_t *next = fold_scratch_reserve(&self->next, count + 1, sizeof *next);
    uint32_t *left = fold_scratch_reserve(&self->left, count + 1, sizeof *left);
    if (!slots || !next || !left) return FOLD_NO_MEMORY;
    if (!self->key) {
        struct timespec now = {0};
        timespec_get(&now, TIME_UTC);
        self->key = fold_mix((uintptr_t)slots + fold_mix((uint64_t)now.tv_nsec)) | 1;
    }
    memset(slots, 0, size * sizeof *slots);
    self->shingles = shingles, self->count = count;
    self->shift = 64 - __builtin_ctzll(size);
    for (size_t place = count; place--;) {
        uint32_t *slot = slot_of(self, shingles[place]);
        next[place] = *slot;
        left[place] = *slot ? left[*slot - 1] + 1 : 1;
        *slot = (uint32_t)place + 1;
    }
    return FOLD_OK;
}

bool fold_document_has(const fold_document *self, const uint64_t *shingles, size_t count,
                      size_t needed) {
    for (size_t i = 0; needed && needed <= count - i; i++)
        needed -= *slot_of(self, shingles[i]) != 0;
    return !needed;
}

/* It tries only the places of the shingle that is rarest here, so a text of few words is quick. */
bool fold_document_find(const fold_document *self, const uint64_t *shingles, size_t count,
                        size_t *first) {
    const uint32_t *next = self->next.data, *left = self->left.data;
    size_t rarest = 0;
    uint32_t place = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t own = *slot_of(self, shingles[i]);
        if (!own) return false;
        if (!place || left[own - 1] < left[place - 1]) place = own, rarest = i;
    }
    for (; place; place = next[place - 1]) {
        if (place <= rarest) continue;
        *first = place - 1 - rarest;
        if (count > self->count - *first) break;
        if (!memcmp(self->shingles + *first, shingles, count * sizeof *shingles)) return true;
    }
    return false;
}

/* An item of `found` is a place, then which of the passage's shingles lies there. */
static size_t place_of(uint64_t item) { return (size_t)(item >> 32); }
static uint32_t shingle_of(uint64_t item) { return (uint32_t)item; }

fold_status fold_document_best(fold_document *self, const uint64_t *shingles, size_t count,
                             size_t window, fold_stretch *best) {
    const uint32_t *next = self->next.data;
    uint32_t *held = fold_scratch_reserve(&self->held, count, sizeof *held);
    if (!held) return FOLD_NO_MEMORY;
    memset(held, 0, count * sizeof *held);
    self->found.count = 0;
    for (size_t i = 0; i < count; i++)
        for (uint64_t place = *slot_of(self, shingles[i]); place; place = next[place - 1])
            if (!fold_list_push(&self->found, (place - 1) << 32 | i)) return FOLD_NO_MEMORY;
    fold_list_sort(&self->found);

    const uint64_t *found = self->found.items;
    *best = (fold_stretch){0};
    for (size_t head = 0, tail = 0, shared = 0; head < self->found.count; head++) {
        shared += !held[shingle_of(found[head])]++;
        while (place_of(found[head]) - place_of(found[tail]) >= window ||
               held[shingle_of(found[tail])] > 1)
            shared -= !--held[shingle_of(found[tail++])];
        if (shared > best->shared)
            *best = (fold_stretch){shared, place_of(found[tail]), place_of(found[head])};
    }
    return FOLD_OK;
}

void fold_document_release(fold_document *self) {
    free(self->slots.data);
    free(self->next.data);
    free(self->left.data);
    free(self->found.items);
    free(self->held.data);
    *self = (fold_document){0};
}
