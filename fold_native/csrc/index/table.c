#include "index/table.h"

#include <string.h>

#include "system/checksum.h"

static uint32_t checksum_of(const fold_table *table, const uint32_t *words, uint64_t row) {
    return (uint32_t)fold_checksum(words, (table->stride - 1) * sizeof *words, row);
}

const uint32_t *fold_table_row(const fold_table *table, uint64_t row) {
    const uint32_t *words = table->words + row * table->stride;
    if (row >= table->saved) return words;
    if (table->patch_of[row]) return table->patches + (table->patch_of[row] - 1) * table->stride;
    return words[table->stride - 1] == checksum_of(table, words, row) ? words : NULL;
}

uint32_t *fold_table_change(fold_table *table, uint64_t row) {
    const uint32_t *words = fold_table_row(table, row);
    if (!words || row >= table->saved || table->patch_of[row]) return (uint32_t *)words;
    uint64_t patch = __atomic_fetch_add(&table->patch_count, 1, __ATOMIC_RELAXED);
    table->patch_of[row] = (uint32_t)patch + 1;
    table->patched[patch] = (uint32_t)row;
    return memcpy(table->patches + patch * table->stride, words, table->stride * sizeof *words);
}

uint64_t fold_table_grow(fold_table *table, size_t rows) {
    memset(table->words + table->count * table->stride, 0xFF, rows * table->stride * 4);
    table->count += rows;
    return table->count - rows;
}

static void seal(const fold_table *table, uint32_t *words, uint64_t row) {
    uint32_t checksum = checksum_of(table, words, row);
    /* Storing the same value would send the page to the disk again. */
    if (words[table->stride - 1] != checksum) words[table->stride - 1] = checksum;
}

void fold_table_seal(fold_table *table) {
    for (uint64_t patch = 0; patch < table->patch_count; patch++)
        seal(table, table->patches + patch * table->stride, table->patched[patch]);
    for (uint64_t row = table->saved; row < table->count; row++)
        seal(table, table->words + row * table->stride, row);
}
