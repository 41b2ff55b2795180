#include "passages/passages.h"

#include "passages/places.h"
#include "passages/stretch.h"
#include "system/hash.h"
#include "system/pool.h"

enum { ROWS_A_TASK = 128, AHEAD = 32, CACHE_LINE_PAIR = 128 };

typedef struct {
    fold_tokens tokens;
    fold_list shingles, keys, candidates;
    uint32_t *hits; /* of each passage, its keys in this document; all zeros between two */
    fold_document document;
    char apart[CACHE_LINE_PAIR];
} workspace;

typedef struct job job;
struct job {
    const fold_passages *passages;
    size_t count;
    fold_status (*take_row)(const job *self, workspace *space, size_t row);
    workspace *workspaces;
    const fold_batch *batch;
    const uint64_t *twin_keys;
    bool *suspect;
    const fold_kernels *kernels;
    const fold_span *texts;
    fold_quote *quotes;
};

/* A shingle's upper half chooses a word of the filter, and its lower half four bits in it. */
static uint64_t *filter_word(const fold_passages *passages, uint64_t shingle) {
    return passages->filter + fold_scale((uint32_t)(shingle >> 32), passages->filter_words);
}

static uint64_t filter_bits(uint64_t shingle) {
    uint64_t bits = 0;
    for (int i = 0; i < 4; i++) bits |= UINT64_C(1) << (shingle >> 6 * i & 63);
    return bits;
}

void fold_passages_fill_filter(const fold_passages *passages) {
    for (size_t i = 0; i < passages->key_count; i++)
        *filter_word(passages, passages->keys[i]) |= filter_bits(passages->keys[i]);
}

/* The first key that is not below this shingle. */
static size_t first_key(const fold_passages *passages, uint64_t shingle) {
    size_t at = 0;
    for (size_t count = passages->key_count, half; (half = count / 2); count -= half)
        at += passages->keys[at + half - 1] < shingle ? half : 0;
    return at + (passages->keys[at] < shingle);
}

/* Lists the shingles that pass the filter, ascending, with their repeats. */
static bool filter(const fold_passages *shared, const uint64_t *shingles, size_t count,
                   fold_list *passed) {
    /* A copy stays in registers, where a write to the list cannot alias it. */
    const fold_passages passages = *shared;
    passed->count = 0;
    for (size_t i = 0; i < AHEAD && i < count; i++)
        __builtin_prefetch(filter_word(&passages, shingles[i]));
    for (size_t i = 0; i < count; i++) {
        if (i + AHEAD < count) __builtin_prefetch(filter_word(&passages, shingles[i + AHEAD]));
        if (filter_bits(shingles[i]) & ~*filter_word(&passages, shingles[i])) continue;
        if (!fold_list_push(passed, shingles[i])) return false;
    }
    fold_list_sort(passed);
    return true;
}

/* Lists, ascending, the passages of which the document has enough keys, and loads it if any. */
static fold_status find_candidates(const fold_passages *passages, workspace *space,
                                   const uint64_t *shingles, size_t count) {
    fold_list *keys = &space->keys, *owners = &space->candidates;
    owners->count = 0;
    if (!passages->key_count) return FOLD_OK;
    if (!filter(passages, shingles, count, keys)) return FOLD_NO_MEMORY;
    if (!keys->count) return FOLD_OK;
    if (!space->hits && !(space->hits = calloc(passages->count, sizeof *space->hits)))
        return FOLD_NO_MEMORY;
    for (size_t i = 0; i < keys->count; i++) {
        uint64_t key = keys->items[i];
        if (i && key == keys->items[i - 1]) continue;
        size_t at = first_key(passages, key);
        for (; at < passages->key_count && passages->keys[at] == key; at++)
            if (!space->hits[passages->owners[at]]++ &&
                !fold_list_push(owners, passages->owners[at]))
                return FOLD_NO_MEMORY;
    }
    size_t kept = 0;
    for (size_t i = 0; i < owners->count; i++) {
        uint64_t owner = owners->items[i];
        if (space->hits[owner] >= passages->passages[owner].least_keys)
            owners->items[kept++] = owner;
        space->hits[owner] = 0;
    }
    owners->count = kept;
    fold_list_sort(owners);
    return kept ? fold_document_load(&space->document, shingles, count) : FOLD_OK;
}

static bool has_enough(const fold_passages *passages, const fold_passage *passage,
                       const fold_document *document, size_t needed) {
    if (!fold_document_has(document, passages->shingles + passage->first, passage->size, needed))
        return false;
    return passage->match != FOLD_IN_PART ||
           fold_document_has(document, passages->further + passage->further,
                             passage->further_size, (passage->further_size + 1) / 2);
}

static fold_status screen_row(const job *self, workspace *space, size_t row) {
    const fold_passages *passages = self->passages;
    size_t count = (size_t)(self->batch->offsets[row + 1] - self->batch->offsets[row]);
    self->suspect[row] = false;
    if (!count) return FOLD_OK;
    const uint64_t *shingles = fold_row_shingles(self->batch, row);
    if (self->twin_keys && self->twin_keys[row]) {
        if (!fold_list_reserve(&space->shingles, count)) return FOLD_NO_MEMORY;
        uint64_t key = self->twin_keys[row], *plain = space->shingles.items;
        for (size_t i = 0; i < count; i++) plain[i] = shingles[i] - key;
        shingles = plain;
    }
    fold_status status = find_candidates(passages, space, shingles, count);
    for (size_t i = 0; !status && i < space->candidates.count && !self->suspect[row]; i++) {
        const fold_passage *passage = passages->passages + space->candidates.items[i];
        self->suspect[row] = has_enough(passages, passage, &space->document, passage->needed);
    }
    return status;
}

static fold_status best_stretch(const fold_passages *passages, const fold_passage *passage,
                                workspace *space, fold_stretch *stretch, fold_quote *quote) {
    if (passage->match == FOLD_IN_PART)
        return fold_document_best(&space->document, passages->shingles + passage->first,
                                  passage->size, passage->window, stretch);
    size_t count = passage->further_size, first;
    *stretch = (fold_stretch){0};
    if (!fold_document_find(&space->document, passages->further + passage->further, count, &first))
        return FOLD_OK;
    if (passage->match == FOLD_ALONE && space->shingles.count > count) quote->holds_alone = 1;
    else *stretch = (fold_stretch){passage->size, first, first + count - 1};
    return FOLD_OK;
}

static fold_status find_in_row(const job *self, workspace *space, size_t row) {
    const fold_passages *passages = self->passages;
    fold_quote *quote = self->quotes + row;
    *quote = (fold_quote){.passage = -1};
    space->tokens.ignores_marks = passages->ignores_marks;
    space->shingles.count = 0;
    fold_status status = fold_shingle_places(&space->tokens, self->kernels, self->texts[row],
                                             FOLD_PASSAGE_SHINGLE, &space->shingles);
    if (!status)
        status = find_candidates(passages, space, space->shingles.items, space->shingles.count);
    fold_stretch best = {0}, stretch;
    uint64_t best_size = 1;
    for (size_t i = 0; !status && i < space->candidates.count; i++) {
        const fold_passage *passage = passages->passages + space->candidates.items[i];
        size_t needed = best.shared * (uint64_t)passage->size / best_size + 1;
        if (needed < passage->needed) needed = passage->needed;
        if (!has_enough(passages, passage, &space->document, needed)) continue;
        status = best_stretch(passages, passage, space, &stretch, quote);
        if (status || stretch.shared < needed) continue;
        best = stretch, best_size = passage->size;
        quote->passage = (int64_t)space->candidates.items[i];
    }
    if (status || !best.shared) return status;
    quote->shared = (int64_t)best.shared;
    return fold_place_tokens(&space->tokens.normaliser, self->texts[row], best.first,
                             best.last + FOLD_PASSAGE_SHINGLE - 1, &quote->start, &quote->end);
}

static fold_status take_rows(void *context, size_t task, size_t worker) {
    const job *self = context;
    fold_status status = FOLD_OK;
    for (size_t row = task * ROWS_A_TASK;
         !status && row < (task + 1) * ROWS_A_TASK && row < self->count; row++)
        status = self->take_row(self, self->workspaces + worker, row);
    return status;
}

static fold_status run(job *self, size_t threads) {
    threads += !threads;
    self->workspaces = calloc(threads, sizeof(workspace));
    if (!self->workspaces) return FOLD_NO_MEMORY;
    size_t tasks = (self->count + ROWS_A_TASK - 1) / ROWS_A_TASK;
    fold_status status = fold_parallel(threads, tasks, take_rows, self);
    for (workspace *space = self->workspaces; space < self->workspaces + threads; space++) {
        fold_tokens_release(&space->tokens);
        fold_document_release(&space->document);
        free(space->shingles.items);
        free(space->keys.items);
        free(space->hits);
        free(space->candidates.items);
    }
    free(self->workspaces);
    return status;
}

fold_status fold_passages_screen(const fold_passages *passages, const fold_batch *batch,
                                 const uint64_t *twin_keys, size_t threads, bool *suspect) {
    job self = {.passages = passages, .count = batch->count, .take_row = screen_row};
    self.batch = batch, self.twin_keys = twin_keys, self.suspect = suspect;
    return run(&self, threads);
}

fold_status fold_passages_find(const fold_passages *passages, const fold_kernels *kernels,
                               const fold_span *texts, size_t count, size_t threads,
                               fold_quote *quotes) {
    job self = {.passages = passages, .count = count, .take_row = find_in_row};
    self.kernels = kernels, self.texts = texts, self.quotes = quotes;
    return run(&self, threads);
}
