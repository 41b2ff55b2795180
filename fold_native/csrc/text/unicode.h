/* What the engine knows of each code point, at the one Unicode version that the format pins.
   tools/unicode_tables.py writes the tables, and repeats the enumerations. */
#ifndef FOLD_UNICODE_H
#define FOLD_UNICODE_H

#include "system/fold.h"

typedef enum {
    FOLD_KIND_SPACE,
    FOLD_KIND_SYMBOL,
    FOLD_KIND_WORD,     /* a letter, number or mark */
    FOLD_KIND_UNSPACED, /* the same, in a script that is written without spaces */
} fold_kind;

/* NFKC never reaches across the start of a starter, so a text can be cut there into stretches.
   A stretch without a complex character, and with its marks in order, is mapped by `shift`. */
typedef enum {
    FOLD_ROLE_STARTER,
    FOLD_ROLE_MARK,
    FOLD_ROLE_FORMAT, /* removed before anything else */
    FOLD_ROLE_COMPLEX_STARTER,
    FOLD_ROLE_COMPLEX_MARK, /* may combine with what precedes it, or change when normalised */
} fold_role;

enum {
    FOLD_DECOMPOSES = 1,
    FOLD_COMPOSES = 2,   /* is the second half of some composite */
    FOLD_FOLDS_LONG = 4, /* case folding gives several characters */
};

typedef struct {
    int32_t shift; /* from this code point to its normalised and folded self */
    uint8_t kind;  /* of the shifted code point */
    uint8_t role;
    uint8_t combining_class;
    uint8_t flags;
} fold_character;

/* From `first` on, each code point takes the next `length` of fold_unicode_expanded. */
typedef struct {
    uint32_t first;
    uint16_t start, length;
} fold_expansion;

typedef struct {
    uint32_t first, second, composite;
} fold_composition;

enum { FOLD_LONGEST_EXPANSION = 18, FOLD_LONGEST_FOLDING = 3 };

extern const fold_character fold_unicode_characters[];
extern const uint16_t fold_unicode_leaves[], fold_unicode_basic[], fold_unicode_branches[];
extern const uint8_t fold_unicode_roots[];
extern const uint32_t fold_unicode_expanded[];
extern const fold_expansion fold_unicode_decompositions[], fold_unicode_long_foldings[];
extern const fold_composition fold_unicode_compositions[];
extern const size_t fold_unicode_decomposition_count, fold_unicode_long_folding_count,
    fold_unicode_composition_count;

/* Leaves hold 32 code points. Beyond the basic plane, branches hold 64 leaves. */
static inline const fold_character *fold_character_of(uint32_t code) {
    size_t block = code / 32, leaf;
    if (code < 0x10000) {
        leaf = fold_unicode_basic[block];
    } else {
        size_t branch = fold_unicode_roots[(code - 0x10000) / (32 * 64)];
        leaf = fold_unicode_branches[branch * 64 + block % 64];
    }
    return &fold_unicode_characters[fold_unicode_leaves[leaf * 32 + code % 32]];
}

/* Reads the character at `at`, which is before `end`, and returns the place after it,
   or NULL where no valid UTF-8 sequence begins. */
static inline const uint8_t *fold_decode(const uint8_t *at, const uint8_t *end, uint32_t *code) {
    uint32_t lead = at[0];
    *code = lead;
    if (lead < 0x80) return at + 1;
    if (lead < 0xE0) {
        if (end - at >= 2) {
            uint32_t a = at[1] ^ 0x80u;
            *code = (lead & 0x1F) << 6 | a;
            if (lead >= 0xC2 && a < 0x40) return at + 2;
        }
    } else if (lead < 0xF0) {
        if (end - at >= 3) {
            uint32_t a = at[1] ^ 0x80u, b = at[2] ^ 0x80u;
            *code = (lead & 0x0F) << 12 | a << 6 | b;
            if ((a | b) < 0x40 && *code >= 0x800 && *code - 0xD800 >= 0x800) return at + 3;
        }
    } else if (end - at >= 4) {
        uint32_t a = at[1] ^ 0x80u, b = at[2] ^ 0x80u, c = at[3] ^ 0x80u;
        *code = (lead & 0x0F) << 18 | a << 12 | b << 6 | c;
        if ((a | b | c) < 0x40 && *code - 0x10000 < 0x100000) return at + 4;
    }
    return NULL;
}

/* Writes at most 4 bytes, and returns the place after them. */
static inline uint8_t *fold_encode(uint8_t *out, uint32_t code) {
    if (code < 0x80) {
        *out++ = (uint8_t)code;
        return out;
    }
    if (code < 0x800) {
        *out++ = (uint8_t)(0xC0 | code >> 6);
    } else {
        if (code < 0x10000) {
            *out++ = (uint8_t)(0xE0 | code >> 12);
        } else {
            *out++ = (uint8_t)(0xF0 | code >> 18);
            *out++ = (uint8_t)(0x80 | (code >> 12 & 0x3F));
        }
        *out++ = (uint8_t)(0x80 | (code >> 6 & 0x3F));
    }
    *out++ = (uint8_t)(0x80 | (code & 0x3F));
    return out;
}

#endif
