/* Text to tokens: normalised, folded, valid UTF-8, with one or more spaces between them. */
#ifndef FOLD_TEXT_H
#define FOLD_TEXT_H

#include "kernels.h"
#include "normalise.h"

/* cffi: begin */
typedef enum { FOLD_WORDS, FOLD_WHITESPACE, FOLD_CHARACTER } fold_tokenizer;
/* cffi: end */

/* All zeros is ready for use. */
typedef struct {
    fold_scratch spaced; /* `size` bytes of tokens, then FOLD_TEXT_PADDING spaces */
    size_t size;
    fold_normaliser normaliser;
} fold_tokens;

/* Takes any bytes. FOLD_WORDS splits a text without a word on white space. */
fold_status fold_tokenize(fold_tokens *tokens, const fold_kernels *kernels,
                          fold_tokenizer tokenizer, const uint8_t *text, size_t size);

void fold_tokens_release(fold_tokens *tokens);

#endif
