/* Most characters become the same few bytes of tokens wherever they stand: their spelling.
   The tokenizer remembers the spellings that it has worked out, and the kernels replay them. */
#ifndef FOLD_SPELLING_H
#define FOLD_SPELLING_H

#include "system/fold.h"

/* cffi: begin */
typedef enum { FOLD_WORDS, FOLD_WHITESPACE, FOLD_CHARACTER, FOLD_CODE } fold_tokenizer;
/* cffi: end */

enum { FOLD_TOKENIZERS = 4, FOLD_SPELLING_BITS = 13, FOLD_SPELLINGS = 1 << FOLD_SPELLING_BITS };

typedef struct {
    uint32_t key; /* 0 in an unused entry */
    uint16_t size;
    uint8_t combining_class;
    uint8_t most_before; /* after a higher combining class, the marks need sorting */
    uint8_t bytes[8];
} fold_spelling;

/* How far a text has been read, and its tokens written. */
typedef struct {
    const uint8_t *at, *end;
    uint8_t *out;
    uint8_t last_class; /* the combining class of the character before `at` */
} fold_cursor;

/* Of the character in the first `size` of four bytes. Only valid UTF-8 is ever remembered, so
   a key that is found needs no other check. */
static inline uint32_t fold_spelling_key(uint32_t bytes, size_t size) {
    return bytes | (uint32_t)(UINT64_MAX << 8 * size);
}

static inline size_t fold_spelling_slot(uint32_t key) {
    return key * 0x9E3779B1u >> (32 - FOLD_SPELLING_BITS);
}

#endif
