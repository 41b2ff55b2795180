/* Finds the documents that quote a passage. `fold_native/passages.py` states the rule, and builds
   the arrays. */
#ifndef FOLD_PASSAGES_H
#define FOLD_PASSAGES_H

#include "sign/sign.h"

/* cffi: begin */
#define FOLD_PASSAGE_SHINGLE 5

typedef enum { FOLD_IN_PART, FOLD_IN_FULL, FOLD_ALONE } fold_match;

/* The further shingles of a passage that may be quoted in part are its question's, of which a
   document needs half. Those of any other are all its shingles, in order and with their repeats. */
typedef struct {
    uint64_t first;      /* where its distinct shingles begin */
    uint64_t further;    /* where its further shingles begin */
    uint32_t size, further_size;
    uint32_t match;      /* a fold_match */
    uint32_t needed;     /* of them, in one stretch */
    uint32_t window;     /* the most shingles in a stretch */
    uint32_t least_keys; /* a document with fewer of its keys need not be compared with it */
} fold_passage;

/* A key is a shingle under which a passage is listed. */
typedef struct {
    size_t count;
    const fold_passage *passages;
    const uint64_t *shingles, *further;
    bool ignores_marks;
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
    int64_t holds_alone; /* 1 if a part of the text would quote a passage, were it alone */
} fold_quote;

/* Sets the bits of a filter that is all zeros. */
void fold_passages_fill_filter(const fold_passages *passages);

/* Marks the rows that have enough shingles of some passage, however far apart. `twin_keys` has
   what was added to each row's shingles when it was signed, or is NULL. */
fold_status fold_passages_screen(const fold_passages *passages, const fold_batch *batch,
                                 const uint64_t *twin_keys, size_t threads, bool *suspect);

/* Gives each text the passage with the highest overlap, then the earliest, and the first stretch
   that has this overlap. FOLD_BAD_ARGUMENT if a text is not valid UTF-8. */
fold_status fold_passages_find(const fold_passages *passages, const fold_kernels *kernels,
                               const fold_span *texts, size_t count, size_t threads,
                               fold_quote *quotes);
/* cffi: end */

#endif
