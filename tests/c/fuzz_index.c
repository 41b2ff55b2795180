/* Whatever bytes a saved index holds, reading and growing it stays inside its arrays.

   An input is a mode, then edits of 8 bytes each: an array, a place and a value. If the checksums
   are left as they were, every answer must also be right or refused. Or else they are made to fit
   the damage, which takes the fuzzer past them to the checks behind. */
#include "system/checksum.h"
#include "small_index.h"

enum { SAVED = 48, ROWS = 64, FORGED = 1, PAPER = 2 };

static void edit(fold_index *index, const uint8_t *bytes) {
    const fold_run_part *run = &index->bands.stored[bytes[0] / 5 % PARTS];
    struct {
        void *start;
        size_t size;
    } arrays[] = {
        {index->nodes, index->count * sizeof *index->nodes},
        {index->sketches, index->count * FOLD_BITMAP_WORDS * 8},
        {index->evidence, index->shingle_count * 8},
        {index->links, index->slot_count * STRIDE * 4},
        {run->lines, (run->size + run->filter) * 64},
    };
    size_t words = arrays[bytes[0] % 5].size / 4, word = bytes[1] | bytes[2] << 8 | bytes[3] << 16;
    if (words) memcpy((uint32_t *)arrays[bytes[0] % 5].start + word % words, bytes + 4, 4);
}

static void forge_checksums(fold_index *index) {
    for (uint32_t node = 0; node < index->count; node++) {
        uint64_t sketch = fold_checksum(fold_sketch(index, node), FOLD_BITMAP_WORDS * 8, node);
        index->nodes[node].checksum =
            (uint32_t)fold_checksum(&index->nodes[node], offsetof(fold_node, checksum), sketch);
    }
    index->saved_slots = 0;
    fold_index_seal(index);
    index->saved_slots = index->slot_count;
    for (size_t part = 0; part < index->bands.parts; part++) {
        const fold_run_part *run = &index->bands.stored[part];
        for (uint64_t at = 0; at < run->size + run->filter; at++) {
            uint64_t *line = run->lines + FOLD_LINE_WORDS * at;
            line[FOLD_LINE_ENTRIES] = fold_line_checksum(line, run->seed + at);
        }
    }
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
        fold_index_seal(&index);
        fold_index_check(&index, 0, index.count, true);
        fold_bands_check(&index.bands);
        merge_runs(&index, 0, ROWS);
    }
    free_index(&index);
    return 0;
}
