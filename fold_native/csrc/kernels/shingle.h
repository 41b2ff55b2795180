/* The token and shingle hashes, which belong to the stored format, as most kernels inline them. */
#ifndef FOLD_KERNELS_SHINGLE_H
#define FOLD_KERNELS_SHINGLE_H

#include <string.h>

#include "kernels/kernels.h"
#include "system/hash.h"

/* Adds 1 to 16 bytes to a hash. UTF-8 never has 0xFF, so padding with it tells lengths apart. */
FOLD_INLINE uint64_t fold_hash_piece(uint64_t hash, const uint8_t *piece, size_t size) {
    static const uint64_t padding[4] = {0, 0, UINT64_MAX, UINT64_MAX};
    for (size_t i = 0; i < 2; i++) {
        uint64_t word, pad;
        memcpy(&word, piece + 8 * i, 8);
        memcpy(&pad, (const uint8_t *)padding + 16 - size + 8 * i, 8);
        hash = fold_mix(hash + (word | pad));
    }
    return hash;
}

FOLD_INLINE uint64_t fold_hash_token(const uint8_t *token, size_t size) {
    if (__builtin_expect(size <= 16, 1)) return fold_hash_piece(FOLD_GOLDEN, token, size);
    uint64_t hash = FOLD_GOLDEN;
    for (; size > 16; token += 16, size -= 16) hash = fold_hash_piece(hash, token, 16);
    return fold_hash_piece(hash, token, size);
}

/* Has bit i set where byte i of FOLD_TEXT_BLOCK bytes is a space. */
typedef uint64_t (*fold_space_mask)(const uint8_t *block);

/* Hashes a token for each bit of `ends`, from the matching bit of `starts`; returns how many. */
typedef size_t (*fold_block_hasher)(const uint8_t *block, uint64_t starts, uint64_t ends,
                                    uint64_t *hashes);

FOLD_INLINE size_t fold_hash_each(const uint8_t *block, uint64_t starts, uint64_t ends,
                                  uint64_t *hashes) {
    size_t count = 0;
    for (; ends; starts &= starts - 1, ends &= ends - 1) {
        size_t start = (size_t)__builtin_ctzll(starts), end = (size_t)__builtin_ctzll(ends);
        hashes[count++] = fold_hash_token(block + start, end - start);
    }
    return count;
}

FOLD_INLINE size_t fold_hash_blocks(fold_space_mask spaces_of, fold_block_hasher hash,
                                    const uint8_t **at, const uint8_t *stop, uint64_t *hashes) {
    const uint8_t *block = *at;
    uint64_t *out = hashes;
    /* A token that the block cuts short begins the next block, so nothing is carried over. */
    while (block < stop) {
        uint64_t spaces = spaces_of(block);
        size_t done = 0;
        if (spaces) {
            uint64_t after_space = spaces << 1 | 1;
            out += hash(block, ~spaces & after_space, spaces & ~after_space, out);
            done = FOLD_TEXT_BLOCK - (size_t)__builtin_clzll(spaces);
        } else {
            while (!spaces) spaces = spaces_of(block + (done += FOLD_TEXT_BLOCK));
            done += (size_t)__builtin_ctzll(spaces);
            *out++ = fold_hash_token(block, done);
        }
        block += done;
    }
    *at = block;
    return (size_t)(out - hashes);
}

/* A shingle is a polynomial in the hashes of its tokens. Mixing it breaks the sums that hold
   between polynomials, which fingerprints would inherit. */
FOLD_INLINE uint64_t fold_finish_shingle(uint64_t polynomial) {
    uint64_t shingle = fold_mix(polynomial);
    return shingle + !shingle;
}

FOLD_INLINE void fold_roll(uint64_t *hashes, size_t count, size_t width) {
    uint64_t polynomial = 0, power = 1;
    for (size_t i = 0; i < width; i++) {
        polynomial = polynomial * FOLD_GOLDEN + hashes[i];
        power *= FOLD_GOLDEN;
    }
    for (size_t i = 0; i < count - width; i++) {
        uint64_t change = hashes[i + width] - hashes[i] * power;
        hashes[i] = fold_finish_shingle(polynomial);
        polynomial = polynomial * FOLD_GOLDEN + change;
    }
    hashes[count - width] = fold_finish_shingle(polynomial);
}

#endif
