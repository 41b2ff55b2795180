/* The parts of the text kernels that every instruction set shares, the token hash among them.
   They are inlined into each kernel, and so compiled for its instructions. */
#ifndef FOLD_KERNELS_TEXT_H
#define FOLD_KERNELS_TEXT_H

#include <string.h>

#include "hash.h"
#include "kernels.h"

FOLD_INLINE size_t fold_ascii_bytes(const uint8_t *text, size_t size, bool words, uint8_t *out) {
    size_t done = 0;
    for (; done < size && text[done] < 0x80; done++) {
        uint8_t byte = text[done], lower = byte | 0x20;
        bool letter = (uint8_t)(lower - 'a') < 26;
        bool kept = words ? (uint8_t)(byte - '0') < 10 : (uint8_t)(byte - '\t') > '\r' - '\t';
        out[done] = letter ? lower : kept ? byte : ' ';
    }
    return done;
}

/* Folds one block whatever it holds, and returns how many of its first bytes were ASCII. */
typedef size_t (*fold_ascii_block)(const uint8_t *text, bool words, uint8_t *out);

FOLD_INLINE size_t fold_ascii_blocks(fold_ascii_block fold, size_t width, const uint8_t *text,
                                     size_t size, bool words, uint8_t *out) {
    if (size < width) return fold_ascii_bytes(text, size, words, out);
    /* The last block overlaps the one before, so that nothing is read beyond the text. */
    size_t last = size - width;
    for (size_t at = 0; at < last; at += width) {
        size_t done = fold(text + at, words, out + at);
        if (done < width) return at + done;
    }
    return last + fold(text + last, words, out + last);
}

/* Hashes 1 to 16 bytes of UTF-8, which never has a byte above 0xF4. So padding with 0xFF tells
   lengths apart, and the 0xF8 and 0xFA in the keys mean that no factor is ever 0. */
FOLD_INLINE uint64_t fold_hash_piece(const uint8_t *piece, size_t size) {
    static const uint64_t padding[4] = {0, 0, UINT64_MAX, UINT64_MAX};
    const uint8_t *pad = (const uint8_t *)padding + 16 - size;
    uint64_t words[2], pads[2];
    for (size_t i = 0; i < 2; i++) {
        memcpy(&words[i], piece + 8 * i, 8);
        memcpy(&pads[i], pad + 8 * i, 8);
    }
    __uint128_t product = (__uint128_t)((words[0] | pads[0]) ^ 0x6A09E667F3BCC9F8u) *
                          ((words[1] | pads[1]) ^ 0x3C6EF372FA94D82Au);
    product = (__uint128_t)((uint64_t)product ^ 0xBB67AE8584CAA73Bu) *
              ((uint64_t)(product >> 64) ^ 0xA54FF53A5F1D36F1u);
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

FOLD_INLINE uint64_t fold_hash_token(const uint8_t *token, size_t size) {
    if (__builtin_expect(size <= 16, 1)) return fold_hash_piece(token, size);
    uint64_t hash = 0;
    for (; size > 16; token += 16, size -= 16) hash = fold_mix(hash + fold_hash_piece(token, 16));
    return hash + fold_hash_piece(token, size);
}

/* Has bit i set where byte i of FOLD_TEXT_BLOCK bytes is a space. */
typedef uint64_t (*fold_space_mask)(const uint8_t *block);

FOLD_INLINE size_t fold_hash_blocks(fold_space_mask spaces_of, const uint8_t **at,
                                    const uint8_t *stop, uint64_t *hashes) {
    const uint8_t *block = *at;
    uint64_t *out = hashes;
    /* A token that the block cuts short begins the next block, so nothing is carried over. */
    while (block < stop) {
        uint64_t spaces = spaces_of(block);
        size_t done = 0;
        if (spaces) {
            uint64_t after_space = spaces << 1 | 1;
            uint64_t starts = ~spaces & after_space, ends = spaces & ~after_space;
            for (; ends; starts &= starts - 1, ends &= ends - 1) {
                size_t start = (size_t)__builtin_ctzll(starts), end = (size_t)__builtin_ctzll(ends);
                *out++ = fold_hash_token(block + start, end - start);
            }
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

#endif
