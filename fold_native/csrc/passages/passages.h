/* Finds the documents that quote a passage: some stretch of theirs, no longer than the passage's
   window, holds enough of its shingles. `fold_native/passages.py` builds the arrays. */
#ifndef FOLD_PASSAGES_H
#define FOLD_PASSAGES_H

#include "sign/sign.h"

/* cffi: begin */
#define FOLD_PASSAGE_SHINGLE 5

typedef struct {
    uint64_t first;      /* where its distinct shingles begin */
    uint32_t size;       /* how many they are */
    uint32_t needed;     /* of them, in one stretch */
    uint32_t window;     /* the most shingles in a stretch */
    uint32_t least_keys; /* a document with fewer of its keys need not be compared with it */
} fold_passage;

/* A key is a shingle under which a passage is listed. */
typedef struct {
    const fold_passage *passages;
    const uint64_t *shingles;
    size_t key_count;
    const uint64_t *keys;   /* ascending, once for each passage that has it */
    const uint32_t *owners; /* that passage */
    uint64_t *filter;       /* a Bloom filter of the keys, which reads one word for each */
    size_t filter_words;    /* below 2^32 */
} fold_passages;

typedef struct {
    int64_t passage; /* or -1 */
    int64_t shared;  /* distinct shingles of the passage in the stretch */
    int64_t start, end; /* in code points of the original */
} fold_quote;

/* Sets the bits of a filter that is all zeros. */
void fold_passages_fill_filter(const fold_passages *passages);

/* Marks the rows that have enough shingles of some passage, however far apart. */
fold_status fold_passages_screen(const fold_passages *passages, const fold_batch *batch,
                                 size_t threads, bool *suspect);

/* Gives each text the passage with the highest overlap, then the earliest, and the first stretch
   that has this overlap. FOLD_BAD_ARGUMENT if a text is not valid UTF-8. */
fold_status fold_passages_find(const fold_passages *passages, const fold_kernels *kernels,
                               const fold_span *texts, size_t count, size_t threads,
                               fold_quote *quotes);
/* cffi: end */

#endif
