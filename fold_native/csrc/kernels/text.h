/* The tokenizer's inner loop, which every instruction set shares. It is inlined into each
   kernel, and so compiled for its instructions. */
#ifndef FOLD_KERNELS_TEXT_H
#define FOLD_KERNELS_TEXT_H

#include <string.h>

#include "kernels/kernels.h"

/* A run of ASCII this long is better left to the next block than spelled by the character. */
enum { FOLD_ASCII_RUN = 8, FOLD_READ_AHEAD = 2048 };

/* A bit for each byte of a block. */
typedef struct {
    uint64_t beyond;     /* ASCII */
    uint64_t continuing; /* a character that began earlier */
} fold_block_masks;

/* Writes a block as if it were ASCII. Letters become lower case and white space becomes spaces,
   as does all but letters and digits if `words`. */
typedef fold_block_masks (*fold_ascii_block)(const uint8_t *block, bool words, uint8_t *out);

/* Spells characters from byte `from` of a block, one for each bit of `ends`, and returns where
   it stopped. The masks tell where characters end, so a change of script mispredicts nothing. */
FOLD_INLINE size_t fold_spell_characters(const fold_spelling *known, const uint8_t *block,
                                         size_t from, uint64_t *ends, fold_cursor *cursor) {
    for (; *ends; *ends &= *ends - 1) {
        size_t to = (size_t)__builtin_ctzll(*ends);
        uint32_t bytes;
        memcpy(&bytes, block + from, sizeof bytes);
        uint32_t key = fold_spelling_key(bytes, to - from);
        const fold_spelling *spelling = &known[fold_spelling_slot(key)];
        if (spelling->key != key || cursor->last_class > spelling->most_before) break;
        cursor->last_class = spelling->combining_class;
        size_t size = spelling->size;
        memcpy(cursor->out, spelling->bytes, sizeof spelling->bytes);
        cursor->out += size;
        from = to;
    }
    return from;
}

/* Writes the first `count` bytes of a block, all ASCII, as FOLD_CODE spells them, and returns the
   place after them. */
typedef uint8_t *(*fold_code_block)(const uint8_t *block, size_t count, uint8_t *out);

/* The compiler makes vectors of the first loop, and neither loop branches. */
FOLD_INLINE uint8_t *fold_spell_code(const uint8_t *block, size_t count, uint8_t *out) {
    uint32_t spelled[FOLD_TEXT_BLOCK];
    uint8_t sizes[FOLD_TEXT_BLOCK];
    for (size_t i = 0; i < FOLD_TEXT_BLOCK; i++) {
        uint8_t byte = (uint8_t)(block[i] - '\t') <= '\r' - '\t' ? ' ' : block[i];
        bool letter = (uint8_t)((byte | 0x20) - 'a') < 26, digit = (uint8_t)(byte - '0') < 10;
        bool symbol = !(letter | digit | (byte == ' '));
        spelled[i] = (uint32_t)(symbol ? ' ' : byte) | (uint32_t)byte << 8 | (uint32_t)' ' << 16;
        sizes[i] = symbol ? 3 : 1;
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        memcpy(out, &spelled[i], sizeof *spelled);
        out += sizes[i];
    }
    return out;
}

/* Takes a block's ASCII as far as it goes, then the characters up to the last that is not ASCII.
   False when it met one that it cannot spell. */
FOLD_INLINE bool fold_spell_block(fold_ascii_block fold, fold_code_block code,
                                  const fold_spelling *known, fold_tokenizer tokenizer,
                                  const uint8_t *block, size_t size, fold_cursor *cursor) {
    fold_block_masks masks = fold(block, tokenizer == FOLD_WORDS, cursor->out);
    uint64_t others = tokenizer == FOLD_CHARACTER ? UINT64_MAX >> (64 - size) : masks.beyond;
    uint64_t pairs = masks.continuing & masks.continuing >> 1;
    if (pairs & pairs >> 2) return false; /* longer than any character, and than a key */
    size_t from = others ? (size_t)__builtin_ctzll(others) : size;
    cursor->out = tokenizer == FOLD_CODE ? code(block, from, cursor->out) : cursor->out + from;
    if (!others) {
        cursor->at += size, cursor->last_class = 0;
        return true;
    }
    cursor->last_class = from ? 0 : cursor->last_class;
    uint64_t plain = ~others & UINT64_MAX << from;
    for (size_t run = 1; run < FOLD_ASCII_RUN; run *= 2) plain &= plain >> run;
    others &= plain ^ (plain - 1);
    uint64_t span = UINT64_MAX << from & UINT64_MAX >> __builtin_clzll(others);
    uint64_t ends = span << 1 & ~masks.continuing;
    cursor->at += fold_spell_characters(known, block, from, &ends, cursor);
    return !ends;
}

FOLD_INLINE void fold_spell_each_block(fold_ascii_block fold, fold_code_block code,
                                       const fold_spelling *known, fold_tokenizer tokenizer,
                                       fold_cursor *shared) {
    /* A copy stays in registers, where a write through `out` cannot alias it. */
    fold_cursor cursor = *shared;
    uint8_t last[FOLD_TEXT_BLOCK + sizeof(uint32_t)];
    for (bool going = true; going && cursor.at < cursor.end;) {
        const uint8_t *block = cursor.at;
        size_t size = FOLD_TEXT_BLOCK, left = (size_t)(cursor.end - cursor.at);
        /* The next document usually follows this one. No address can make a prefetch fail. */
        __builtin_prefetch((const void *)((uintptr_t)block + FOLD_READ_AHEAD));
        if (left < sizeof last) {
            memset(last, 0, sizeof last);
            block = memcpy(last, block, left);
            size = left < size ? left : size;
        }
        going = fold_spell_block(fold, code, known, tokenizer, block, size, &cursor);
    }
    *shared = cursor;
}

/* FOLD_CODE gets a copy of the loop, so that the others do not pay for it. */
FOLD_INLINE void fold_spell_blocks(fold_ascii_block fold, fold_code_block code,
                                   const fold_spelling *known, fold_tokenizer tokenizer,
                                   fold_cursor *cursor) {
    if (tokenizer == FOLD_CODE)
        fold_spell_each_block(fold, code, known, FOLD_CODE, cursor);
    else
        fold_spell_each_block(fold, code, known, tokenizer, cursor);
}

#endif
