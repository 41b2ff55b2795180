/* Documents to signatures, on many threads, with a result that does not depend on how many. */
#ifndef FOLD_SIGN_H
#define FOLD_SIGN_H

#include "sign/shingle.h"

/* cffi: begin */
typedef struct fold_signer fold_signer;

/* One document's bytes. The address of an empty one means nothing. */
typedef struct {
    uint64_t address, size;
} fold_span;

/* How a text becomes shingles. */
typedef struct {
    fold_tokenizer tokenizer;
    size_t shingle_size; /* 0 means that documents come as their shingles */
    bool ignore_marks;
} fold_shingling;

/* NULL when out of memory. */
fold_signer *fold_signer_create(const fold_kernels *kernels, fold_shingling shingling,
                                size_t threads);
void fold_signer_destroy(fold_signer *signer);

/* Fills `count` rows of a fold_batch, going on from offsets[0]. Some of the shingles, among them
   all beyond the first `room`, wait in the signer: the caller now knows how many there are.
   `twin_keys` has one for each text, or is NULL if all are 0.
   FOLD_BAD_ARGUMENT if a text is not valid UTF-8, or a given shingle is 0. */
fold_status fold_signer_sign(fold_signer *signer, const fold_span *documents,
                             const uint64_t *twin_keys, size_t count, uint32_t *lanes,
                             uint64_t *offsets, uint64_t *fingerprints, uint64_t *shingles,
                             size_t room);

/* Copies out the waiting shingles. The array may have moved, and now has room for them all. */
void fold_signer_deliver(fold_signer *signer, uint64_t *shingles, size_t room);

/* Valid UTF-8's tokens with spaces between them, until the next call. NULL when out of memory. */
const uint8_t *fold_signer_tokens(fold_signer *signer, const uint8_t *text, size_t size,
                                  size_t *spaced_size);
/* cffi: end */

/* Appends the document's set, and writes its lanes. `tokens` is working memory. */
fold_status fold_sign_one(fold_shingle_sets *sets, fold_tokens *tokens, const fold_kernels *kernels,
                          fold_shingling shingling, fold_span document, uint64_t twin_key,
                          uint32_t *lanes);

#endif
