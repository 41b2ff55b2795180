#include "sign/sign.h"

#include <stdatomic.h>
#include <string.h>

#include "system/pool.h"

/* Work is cut by bytes of text, a row counting as some besides. */
enum { SHARE_BYTES = 1 << 16, ROW_BYTES = 64 };
enum { CACHE_LINE_PAIR = 128 };

/* Consecutive rows that one thread signs. */
typedef struct {
    size_t start, stop;
    size_t worker, count; /* who holds its shingles, and how many they are */
    atomic_bool finished;
} share;

typedef struct {
    fold_tokens tokens;
    fold_shingle_sets sets;
    size_t delivered; /* of the shingles in `sets` */
    size_t next;      /* the first share that this thread has neither delivered nor passed over */
    uint64_t offset;  /* where that share's shingles go */
    char apart[CACHE_LINE_PAIR];
} workspace;

struct fold_signer {
    const fold_kernels *kernels;
    fold_shingling shingling;
    size_t threads;
    fold_scratch shares;
    size_t share_count;
    const fold_span *documents;
    const uint64_t *twin_keys;
    uint32_t *lanes;
    uint64_t *offsets, *fingerprints, *shingles;
    size_t room;
    workspace workspaces[];
};

fold_signer *fold_signer_create(const fold_kernels *kernels, fold_shingling shingling,
                                size_t threads) {
    threads += !threads;
    fold_signer *signer = calloc(1, sizeof *signer + threads * sizeof(workspace));
    if (!signer) return NULL;
    signer->kernels = kernels;
    signer->shingling = shingling;
    signer->threads = threads;
    return signer;
}

void fold_signer_destroy(fold_signer *signer) {
    if (!signer) return;
    for (size_t i = 0; i < signer->threads; i++) {
        fold_tokens_release(&signer->workspaces[i].tokens);
        fold_shingle_sets_release(&signer->workspaces[i].sets);
    }
    free(signer->shares.data);
    free(signer);
}

static fold_status tokenize(fold_tokens *tokens, const fold_kernels *kernels,
                            fold_shingling shingling, const uint8_t *text, size_t size) {
    tokens->ignores_marks = shingling.ignore_marks;
    return fold_tokenize(tokens, kernels, shingling.tokenizer, text, size);
}

fold_status fold_sign_one(fold_shingle_sets *sets, fold_tokens *tokens, const fold_kernels *kernels,
                          fold_shingling shingling, fold_span document, uint64_t twin_key,
                          uint32_t *lanes) {
    const uint8_t *bytes = (const uint8_t *)(uintptr_t)document.address;
    size_t width = shingling.shingle_size;
    if (!width) return fold_shingle_copy(sets, kernels, bytes, document.size / 8, lanes);
    fold_status status = tokenize(tokens, kernels, shingling, bytes, document.size);
    return status ? status : fold_shingle_tokens(sets, kernels, tokens, width, twin_key, lanes);
}

/* A share's place is known once all before it are finished. Copies out those of this thread that
   have a place, while they are still in its cache, and never waits for another thread. */
static void deliver(fold_signer *signer, size_t worker) {
    workspace *space = &signer->workspaces[worker];
    uint64_t *waiting = space->sets.shingles.data;
    for (; space->next < signer->share_count; space->next++) {
        share *next = (share *)signer->shares.data + space->next;
        if (!next->finished || space->offset + next->count > signer->room) break;
        if (next->worker == worker && next->count) {
            memcpy(signer->shingles + space->offset, waiting + space->delivered, 8 * next->count);
            space->delivered += next->count;
        }
        space->offset += next->count;
    }
    size_t left = space->sets.count - space->delivered;
    if (left < space->delivered) {
        memcpy(waiting, waiting + space->delivered, 8 * left);
        space->sets.count = left, space->delivered = 0;
    }
}

/* Leaves each row's size in `offsets`, to be summed when all are known. */
static fold_status sign_share(void *context, size_t task, size_t worker) {
    fold_signer *signer = context;
    share *mine = (share *)signer->shares.data + task;
    workspace *space = &signer->workspaces[worker];
    size_t before = space->sets.count;
    for (size_t row = mine->start; row < mine->stop; row++) {
        size_t first = space->sets.count;
        uint64_t sum = space->sets.sum;
        uint64_t twin_key = signer->twin_keys ? signer->twin_keys[row] : 0;
        fold_status status =
            fold_sign_one(&space->sets, &space->tokens, signer->kernels, signer->shingling,
                          signer->documents[row], twin_key, signer->lanes + row * FOLD_LANES);
        if (status != FOLD_OK) return status;
        signer->fingerprints[row] = space->sets.sum - sum;
        signer->offsets[row + 1] = space->sets.count - first;
    }
    mine->worker = worker;
    mine->count = space->sets.count - before;
    mine->finished = true;
    deliver(signer, worker);
    return FOLD_OK;
}

static fold_status cut_shares(fold_signer *signer, size_t count) {
    signer->share_count = 0;
    for (size_t row = 0; row < count;) {
        share *shares =
            fold_scratch_reserve(&signer->shares, signer->share_count + 1, sizeof *shares);
        if (!shares) return FOLD_NO_MEMORY;
        size_t start = row;
        for (uint64_t bytes = 0; row < count && bytes < SHARE_BYTES; row++)
            bytes += signer->documents[row].size + ROW_BYTES;
        shares[signer->share_count++] = (share){.start = start, .stop = row};
    }
    return FOLD_OK;
}

fold_status fold_signer_sign(fold_signer *signer, const fold_span *documents,
                             const uint64_t *twin_keys, size_t count, uint32_t *lanes,
                             uint64_t *offsets, uint64_t *fingerprints, uint64_t *shingles,
                             size_t room) {
    signer->documents = documents;
    signer->twin_keys = twin_keys;
    signer->lanes = lanes;
    signer->offsets = offsets;
    signer->fingerprints = fingerprints;
    signer->shingles = shingles;
    signer->room = room;
    for (size_t i = 0; i < signer->threads; i++) {
        workspace *space = &signer->workspaces[i];
        space->sets.count = space->delivered = space->next = 0;
        space->offset = offsets[0];
    }
    fold_status status = cut_shares(signer, count);
    if (status == FOLD_OK)
        status = fold_parallel(signer->threads, signer->share_count, sign_share, signer);
    if (status != FOLD_OK) return status;
    for (size_t row = 0; row < count; row++) offsets[row + 1] += offsets[row];
    return FOLD_OK;
}

void fold_signer_deliver(fold_signer *signer, uint64_t *shingles, size_t room) {
    signer->shingles = shingles;
    signer->room = room;
    for (size_t i = 0; i < signer->threads; i++) deliver(signer, i);
}

const uint8_t *fold_signer_tokens(fold_signer *signer, const uint8_t *text, size_t size,
                                  size_t *spaced_size) {
    fold_tokens *tokens = &signer->workspaces[0].tokens;
    if (tokenize(tokens, signer->kernels, signer->shingling, text, size) != FOLD_OK) return NULL;
    *spaced_size = tokens->size;
    return tokens->spaced.data;
}
