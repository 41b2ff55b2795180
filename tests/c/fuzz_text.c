/* Any bytes are refused as invalid UTF-8, or give the oracle's shingles on every kernel. */
#include "text_oracle.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (!size) return 0;
    fold_tokenizer tokenizer = data[0] % FOLD_TOKENIZERS;
    size_t width = 1 + data[0] / 4;
    check_text(data + 1, size - 1, tokenizer, width);

    /* Mutation soon spoils a long text, so what is valid in it is tried too. */
    uint8_t *valid = allocate(size);
    size_t kept = 0;
    for (const uint8_t *at = data + 1, *next; at < data + size; at = next ? next : at + 1) {
        uint32_t code;
        next = fold_decode(at, data + size, &code);
        while (next && at < next) valid[kept++] = *at++;
    }
    if (kept < size - 1) check_text(valid, kept, tokenizer, width);
    free(valid);
    return 0;
}
