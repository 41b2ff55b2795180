/* The hot loops, once for each instruction set. All of them give bit-identical results. */
#ifndef FOLD_KERNELS_H
#define FOLD_KERNELS_H

#include "kernels/packed.h"
#include "kernels/sieve.h"
#include "kernels/spelling.h"

/* cffi: begin */
typedef struct fold_kernels fold_kernels;

/* The kernels that this CPU can run, fastest first; NULL past the last. */
const fold_kernels *fold_kernels_available(size_t rank);
const char *fold_kernels_name(const fold_kernels *kernels);
/* cffi: end */

#define FOLD_INLINE static inline __attribute__((always_inline))

/* Only single functions are compiled for an instruction set, so the library loads on any CPU. */
#define FOLD_TARGET(features) __attribute__((target(features)))

/* Text is taken a block at a time, and 16 bytes are loaded from the start of any token. Hashes
   are read and written a vector at a time, so up to FOLD_SPARE_HASHES beyond the last. */
enum { FOLD_TEXT_BLOCK = 64, FOLD_TEXT_PADDING = FOLD_TEXT_BLOCK + 16, FOLD_SPARE_HASHES = 16 };

typedef struct {
    const uint64_t *sketch;
    uint32_t popcount;
} fold_point;

/* No kernel needs its arguments aligned beyond their type. */
struct fold_kernels {
    const char *name;
    /* Of FOLD_BITMAP_WORDS words. */
    uint32_t (*popcount)(const uint64_t *bitmap);
    uint32_t (*xor_popcount)(const uint64_t *a, const uint64_t *b);
    /* fold_bitmap_distance from one bitmap to each of `count` others. */
    void (*distances)(fold_point from, const fold_point *to, size_t count, float *distances);
    void (*pack)(const uint64_t *bitmap, fold_packed *packed);
    /* The bits that a bitmap shares with each of `count` packed ones. NULL where it is faster to
       unpack those and keep them. */
    void (*packed_shared)(const uint64_t *from, const fold_packed *const *to, size_t count,
                          uint32_t *shared);
    /* The bits in which an outline differs from each of `count` others, which lie side by side. */
    void (*outlines_differ)(const uint64_t *from, const uint64_t *to, size_t count, uint32_t *bits);
    /* How many of FOLD_LANES lanes agree. */
    uint32_t (*lanes_equal)(const uint32_t *a, const uint32_t *b);
    /* Runs the sieve to its end, and writes the FOLD_LANES lanes of its shingles. */
    void (*minhash)(fold_sieve *sieve, uint32_t *lanes);
    /* Writes tokens up to the end of the text, or to a character that is not among the `known`
       spellings or is a mark out of order. It may write a block beyond where it leaves `out`. */
    void (*spell)(const fold_spelling *known, fold_tokenizer tokenizer, fold_cursor *cursor);
    /* Hashes the tokens of padded, spaced text from `*at` on, and returns how many. Leaves `*at`
       between tokens, at `stop` or later, having begun no token a block or more beyond `stop`. */
    size_t (*hash_tokens)(const uint8_t **at, const uint8_t *stop, uint64_t *hashes);
    /* Puts a shingle in the place of each token that has `width` - 1 more after it. */
    void (*roll)(uint64_t *hashes, size_t count, size_t width);
};

extern const fold_kernels fold_kernels_scalar, fold_kernels_avx2, fold_kernels_avx512,
    fold_kernels_neon;

#endif
