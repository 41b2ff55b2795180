/* Whatever bytes a saved index holds, reading and growing it stays inside its arrays.

   An input is a mode, then edits of 8 bytes each: an array, a place and a value. If the checksums
   are left as they were, every answer must also be right or refused. Or else they are made to fit
   the damage, which takes the fuzzer past them to the checks behind. */
#include "system/checksum.h"
#include "small_index.h"

enum { SAVED = 48, ROWS = 64, FORGED = 1, PAPER = 2 };

static void edit(fold_index *index, const uint8_t *bytes) {
    const fold_run *run = index->bands.stored[bytes[0] / 7 % PARTS].runs;
    struct {
        void *start;
        size_t size;
    } arrays[] = {
        {index->nodes, index->count * sizeof *index->nodes},
        {index->sketches, index->sketches ? index->count * FOLD_BITMAP_WORDS * 8 : 0},
        {index->shingles, index->shingle_count * 8},
        {index->starts, index->count * 8},
        {index->heads.words, index->heads.count * index->heads.stride * 4},
        {index->links.words, index->links.count * STRIDE * 4},
        {(void *)run->lines, run->line_count * 64 + run->record_bytes},
    };
    size_t words = arrays[bytes[0] % 7].size / 4, word = bytes[1] | bytes[2] << 8 | bytes[3] << 16;
    if (words) memcpy((uint32_t *)arrays[bytes[0] % 7].start + word % words, bytes + 4, 4);
}

static void forge_table(fold_table *table) {
    table->saved = 0;
    fold_table_seal(table);
    table->saved = table->count;
}

static void forge_run(const fold_run *run) {
    uint8_t *records = (uint8_t *)(run->lines + run->line_count);
    for (uint64_t at = 0; at < run->line_count; at++) {
        fold_line *line = (fold_line *)run->lines + at;
        line->head = line->head >> 24 << 24 | fold_line_checksum(line, run->seed + at);
        uint64_t start = line->head >> 24;
        uint64_t stop = at + 1 < run->line_count ? line[1].head >> 24 : run->record_bytes;
        if (start + 4 > stop || stop > run->record_bytes) continue;
        uint32_t sum = (uint32_t)fold_checksum(records + start + 4, stop - start - 4, run->seed + start);
        memcpy(records + start, &sum, 4);
    }
}

static void forge_checksums(fold_index *index) {
    for (uint32_t node = 0; node < index->count; node++) {
        uint64_t seed = node;
        if (index->sketches)
            seed = fold_checksum(index->sketches + node * FOLD_BITMAP_WORDS, FOLD_BITMAP_WORDS * 8, node);
        index->nodes[node].checksum =
            (uint32_t)fold_checksum(&index->nodes[node], offsetof(fold_node, checksum), seed);
    }
    forge_table(&index->heads);
    forge_table(&index->links);
    for (size_t part = 0; part < index->bands.parts; part++) forge_run(index->bands.stored[part].runs);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static fold_batch batch;
    static int64_t expected[2][ROWS];
    static bool known[2];
    if (!size) return 0;
    const fold_kernels *kernels = fold_kernels_available(0);
    if (!batch.count) batch = make_batch(ROWS, kernels);
    bool verified = !(data[0] & PAPER);
    if (!known[verified] && size > 1) LLVMFuzzerTestOneInput(data, 1);

    fold_index index = make_index(ROWS, verified, kernels);
    int64_t twins[ROWS];
    double similarities[ROWS];
    CHECK(!admit_rows(&index, &batch, 0, SAVED, 1, twins, similarities));
    reopen(&index, 0, ROWS);
    for (size_t at = 1; at + 8 <= size; at += 8) edit(&index, data + at);
    if (data[0] & FORGED) forge_checksums(&index);

    fold_status status = admit_rows(&index, &batch, SAVED, ROWS, 1, twins, similarities);
    CHECK(status == FOLD_OK || status == FOLD_CORRUPT);
    if (!known[verified]) memcpy(expected[verified], twins, sizeof twins);
    known[verified] = true;
    if (!status) {
        CHECK(data[0] & FORGED || !memcmp(twins, expected[verified], sizeof twins));
        fold_table_seal(&index.heads);
        fold_table_seal(&index.links);
        fold_index_check(&index, 0, index.count, true);
        check_runs(&index);
        merge_runs(&index, 0, ROWS);
    }
    free_index(&index);
    return 0;
}
