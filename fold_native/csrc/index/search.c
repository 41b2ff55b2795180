#include "index/search.h"

#include "system/pool.h"

enum { PAPER_K = 4, ROWS_A_TASK = 16 };

void fold_subject_init(const fold_index *index, const fold_batch *batch, size_t row,
                       uint64_t shared_keys, fold_subject *subject) {
    subject->lanes = batch->lanes + row * FOLD_LANES;
    subject->set = fold_row_set(batch, row);
    subject->fingerprint = batch->fingerprints[row];
    subject->shared_keys = shared_keys;
    subject->stored_keys = subject->new_keys = subject->since = 0;
    for (uint64_t left = shared_keys; left; left &= left - 1) {
        size_t part = (size_t)__builtin_ctzll(left);
        subject->keys[part] = fold_row_key(&index->bands, batch, row, part);
    }
    subject->point.popcount = fold_make_sketch(index, subject->lanes, subject->sketch);
    subject->point.sketch = subject->sketch;
}

static uint32_t since_of(const fold_subject *subject, size_t part) {
    return subject->new_keys >> part & 1 ? subject->since : 0;
}

void fold_subject_prefetch(const fold_index *index, const fold_subject *subject) {
    for (uint64_t left = subject->shared_keys; left; left &= left - 1) {
        size_t part = (size_t)__builtin_ctzll(left);
        fold_bands_prefetch(&index->bands, since_of(subject, part), part, subject->keys[part]);
    }
}

bool fold_bucket(fold_walker *walker, uint32_t since, size_t part, uint32_t key, fold_list *nodes) {
    const fold_index *index = walker->index;
    size_t start = nodes->count;
    fold_status status = fold_stored_find(&index->bands.stored[part], since, key, nodes);
    bool stored = nodes->count > start;
    if (!status) status = fold_live_find(&index->bands.live[part], key, nodes);
    for (size_t i = start; i < nodes->count; i++)
        if (nodes->items[i] >= index->count) status = FOLD_CORRUPT;
    if (status) {
        nodes->count = start;
        fold_walker_fail(walker, status);
    }
    return stored;
}

size_t fold_holders(const fold_index *index, const fold_list *nodes, size_t start) {
    size_t holders = 0;
    for (size_t i = start; i < nodes->count; i++)
        holders += !(fold_flags(index, (uint32_t)nodes->items[i]) & FOLD_EXCLUDED);
    return holders;
}

/* A template's lanes come up again and again, and a bucket stays full while a walker lives. */
static uint64_t lane_name(const fold_walker *walker, const fold_subject *subject, size_t lane) {
    return (uint64_t)fold_lane_part(&walker->index->bands, lane) << 32 | subject->lanes[lane];
}

static size_t place_of(uint64_t name) { return (name * FOLD_GOLDEN >> 32) % FOLD_FULL_LANES; }

size_t fold_open_lanes(const fold_walker *walker, const fold_subject *subject, size_t first,
                       size_t step, uint8_t *lanes) {
    const fold_bands *table = &walker->index->bands;
    size_t count = 0;
    for (size_t lane = first; lane < FOLD_LANES; lane += step) {
        uint64_t name = lane_name(walker, subject, lane);
        lanes[count] = (uint8_t)lane;
        count += walker->full_lanes[place_of(name)] != name;
    }
    for (size_t i = 0; i < count; i++)
        fold_bands_prefetch(table, 0, fold_lane_part(table, lanes[i]), subject->lanes[lanes[i]]);
    return count;
}

bool fold_lane_bucket(fold_walker *walker, const fold_subject *subject, size_t lane) {
    const fold_index *index = walker->index;
    size_t start = walker->found.count;
    fold_bucket(walker, 0, fold_lane_part(&index->bands, lane), subject->lanes[lane], &walker->found);
    if (fold_holders(index, &walker->found, start) < fold_lane_bucket_size(index)) return true;
    uint64_t name = lane_name(walker, subject, lane);
    walker->full_lanes[place_of(name)] = name;
    walker->found.count = start;
    return false;
}

/* Where a template fills the buckets, what sets a page apart shows in single lanes: a twin shares
   some of those even when no whole band is free of the template. */
static void find_by_rare_lanes(fold_walker *walker, const fold_subject *subject) {
    uint8_t lanes[FOLD_LANES];
    size_t count = fold_open_lanes(walker, subject, 0, 1, lanes);
    for (size_t i = 0; i < count; i++) fold_lane_bucket(walker, subject, lanes[i]);
}

/* Returns whether some bucket is or once was full, and so may have turned a twin away. */
static bool enter_by_bands(fold_walker *walker, fold_subject *subject, fold_effort effort) {
    const fold_index *index = walker->index;
    fold_list *found = &walker->found, *crowd = &walker->crowd;
    found->count = crowd->count = 0;
    for (uint64_t left = subject->shared_keys; left; left &= left - 1) {
        size_t part = (size_t)__builtin_ctzll(left), start = found->count;
        if (part > effort.bands) break;
        bool stored = fold_bucket(walker, since_of(subject, part), part, subject->keys[part], found);
        subject->stored_keys |= (uint64_t)stored << part;
        size_t held = found->count - start;
        if (!part || held < index->bucket_size || !fold_walker_room(walker, crowd, held)) continue;
        memcpy(crowd->items + crowd->count, found->items + start, held * sizeof *found->items);
        crowd->count += held;
        if (fold_holders(index, found, start) >= index->bucket_size) found->count = start;
    }
    if (crowd->count && effort.bands >= index->bands.bands) find_by_rare_lanes(walker, subject);
    fold_walk_enter(walker, found->items, found->count);
    walker->sure = walker->scored.count;
    fold_walk_enter(walker, crowd->items, crowd->count);
    return crowd->count > 0;
}

void fold_probe(fold_walker *walker, fold_subject *subject, fold_effort effort) {
    const fold_index *index = walker->index;
    fold_walk_begin(walker, subject->point);
    bool follow = true;
    if (index->bands.parts) {
        bool crowded = enter_by_bands(walker, subject, effort);
        follow = effort.follow == FOLD_IN_A_CROWD ? crowded : effort.follow == FOLD_ALWAYS;
    } else if (index->count) {
        fold_walk_enter(walker, &(uint64_t){index->entry}, 1);
    }
    fold_walk(walker, effort.ef, effort.level, follow, effort.beams);
}

static void add_candidates(fold_walker *walker, const uint64_t *ranks, size_t count) {
    if (!fold_walker_room(walker, &walker->found, count)) return;
    for (size_t i = 0; i < count; i++)
        if (fold_rank_distance(ranks[i]) <= walker->index->gate)
            walker->found.items[walker->found.count++] = fold_rank_node(ranks[i]);
}

void fold_candidates(fold_walker *walker, const fold_subject *subject, uint64_t first_node,
                     int64_t before_doc, bool first_only) {
    const fold_index *index = walker->index;
    fold_list *candidates = &walker->found;
    candidates->count = 0;
    if (!walker->scored.count) return;
    size_t ranked = walker->beam.count;
    if (!index->verified && first_only && ranked > PAPER_K) ranked = PAPER_K;
    add_candidates(walker, walker->beam.items, ranked);
    if (index->verified) {
        add_candidates(walker, walker->scored.items, walker->sure);
        fold_list_sort(candidates);
    }
    size_t eligible = 0;
    for (size_t i = 0; i < candidates->count; i++) {
        uint32_t node = (uint32_t)candidates->items[i];
        const fold_node *record = &index->nodes[node];
        if ((eligible && node == candidates->items[eligible - 1]) || node < first_node ||
            record->doc >= before_doc || fold_flags(index, node) & FOLD_EXCLUDED ||
            (index->verified && !fold_sizes_allow(record->size, subject->set.size, index->threshold)))
            continue;
        candidates->items[eligible++] = node;
        if (first_only && (!index->verified || fold_is_copy(record, subject))) break;
    }
    candidates->count = eligible;
}

static void list_nearest(const fold_walker *walker, size_t most, int64_t *docs, double *scores) {
    for (size_t i = 0, count = 0; i < walker->beam.count && count < most; i++) {
        uint32_t node = fold_rank_node(walker->beam.items[i]);
        if (fold_flags(walker->index, node) & FOLD_EXCLUDED) continue;
        docs[count] = walker->index->nodes[node].doc;
        scores[count++] = 1 - (double)fold_rank_distance(walker->beam.items[i]);
    }
}

typedef struct {
    const fold_query *query;
    fold_walker *walkers;
    fold_list *pairs; /* a task */
} search;

static void list_pairs(fold_walker *walker, size_t row, fold_list *pairs) {
    const fold_list *found = &walker->found;
    if (!found->count || !fold_walker_room(walker, pairs, found->count)) return;
    for (size_t i = 0; i < found->count; i++)
        pairs->items[pairs->count++] = (uint64_t)row << 32 | found->items[i];
}

static fold_status join_pairs(const search *job, size_t tasks, fold_list *all) {
    for (const fold_list *pairs = job->pairs; pairs < job->pairs + tasks; pairs++) {
        if (!pairs->count) continue;
        if (!fold_list_reserve(all, pairs->count)) return FOLD_NO_MEMORY;
        memcpy(all->items + all->count, pairs->items, pairs->count * sizeof *pairs->items);
        all->count += pairs->count;
    }
    return FOLD_OK;
}

static fold_status search_rows(void *context, size_t task, size_t worker) {
    const search *job = context;
    const fold_query *query = job->query;
    fold_walker *walker = &job->walkers[worker];
    fold_effort effort = fold_effort_of(query->ef);
    if (query->question == FOLD_NEAREST) effort.follow = FOLD_ALWAYS;
    for (size_t row = task * ROWS_A_TASK; row < (task + 1) * ROWS_A_TASK; row++) {
        if (row >= query->batch->count || fold_walker_status(walker)) break;
        /* Most rows share no key with the index, and need not even their sketch. */
        if (!query->wanted[row] || (walker->index->bands.parts && !query->shared[row])) continue;
        fold_subject subject;
        fold_subject_init(walker->index, query->batch, row, query->shared[row], &subject);
        fold_subject_prefetch(walker->index, &subject);
        fold_probe(walker, &subject, effort);
        if (query->question == FOLD_NEAREST) {
            size_t place = row * query->most;
            list_nearest(walker, query->most, query->docs + place, query->scores + place);
        } else {
            fold_candidates(walker, &subject, 0, INT64_MAX, query->question == FOLD_FIRST_TWIN);
            list_pairs(walker, row, &job->pairs[task]);
        }
    }
    return fold_walker_status(walker);
}

fold_status fold_search(fold_index *index, const fold_query *query) {
    if (!query->ef || !query->threads) return FOLD_BAD_ARGUMENT;
    size_t tasks = (query->batch->count + ROWS_A_TASK - 1) / ROWS_A_TASK;
    if (!tasks || !index->count) return FOLD_OK;
    size_t threads = query->threads < tasks ? query->threads : tasks;
    search job = {query, fold_walkers_create(index, threads, index->count),
                  calloc(tasks, sizeof *job.pairs)};
    fold_status status = job.walkers && job.pairs ? FOLD_OK : FOLD_NO_MEMORY;
    if (!status) status = fold_parallel(threads, tasks, search_rows, &job);
    if (!status) status = join_pairs(&job, tasks, query->pairs);
    for (size_t task = 0; job.pairs && task < tasks; task++) fold_list_free(&job.pairs[task]);
    free(job.pairs);
    fold_walkers_destroy(job.walkers, threads);
    return status;
}
