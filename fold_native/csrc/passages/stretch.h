/* One document's shingles by place, to compare it with passages. */
#ifndef FOLD_STRETCH_H
#define FOLD_STRETCH_H

#include "passages/passages.h"
#include "system/list.h"

/* All zeros is ready for use. Places are stored plus one, so that 0 is none. */
typedef struct {
    const uint64_t *shingles;
    size_t count;
    fold_scratch slots; /* of uint32_t: a hash table of each distinct shingle's first place */
    fold_scratch next;  /* of uint32_t, by place: that shingle's next place */
    fold_scratch left;  /* of uint32_t, by place: that shingle's places from there on */
    int shift;
    uint64_t key; /* unforeseeable, so that no text can be written to crowd the table */
    fold_list found;
    fold_scratch held;
} fold_document;

typedef struct {
    size_t shared;      /* distinct shingles of the passage */
    size_t first, last; /* places of shingles */
} fold_stretch;

/* Forgets the last document, and takes this one. Its shingles must stay where they are. */
fold_status fold_document_load(fold_document *self, const uint64_t *shingles, size_t count);

/* Whether the document has `needed` of these distinct shingles, anywhere. */
bool fold_document_has(const fold_document *self, const uint64_t *shingles, size_t count,
                      size_t needed);

/* Of the stretches of at most `window` places, the first with the most of these distinct
   shingles, cut down to what it needs. */
fold_status fold_document_best(fold_document *self, const uint64_t *shingles, size_t count,
                             size_t window, fold_stretch *best);

/* Whether the document has these shingles one after another, and at which place first. */
bool fold_document_find(const fold_document *self, const uint64_t *shingles, size_t count,
                        size_t *first);

void fold_document_release(fold_document *self);

#endif
