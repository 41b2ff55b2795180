/* Text to tokens: normalised, folded, valid UTF-8, with one or more spaces between them. */
#ifndef FOLD_TEXT_H
#define FOLD_TEXT_H

#include "kernels/kernels.h"
#include "text/normalise.h"

/* All zeros is ready for use. */
typedef struct {
    fold_scratch spaced; /* `size` bytes of tokens, then FOLD_TEXT_PADDING spaces */
    size_t size;
    fold_spelling *known[FOLD_TOKENIZERS];
    fold_normaliser normaliser;
    bool ignores_marks; /* set by the caller; it never changes how many tokens FOLD_WORDS gives */
} fold_tokens;

/* FOLD_BAD_ARGUMENT unless the text is valid UTF-8.
   FOLD_WORDS splits a text without a word on white space. */
fold_status fold_tokenize(fold_tokens *tokens, const fold_kernels *kernels,
                          fold_tokenizer tokenizer, const uint8_t *text, size_t size);

/* Leaves it ready for use. */
void fold_tokens_release(fold_tokens *tokens);

#endif
