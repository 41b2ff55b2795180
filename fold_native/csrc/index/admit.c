#include "index/block.h"

/* Fewer members than this are judged sooner than threads are woken. */
enum { OPENED_A_TASK = 64, OPENED_AHEAD = 2, JUDGED_A_TASK = 8, LEAST_SHARED = 16 };

static size_t tasks_for(size_t count, size_t each) { return (count + each - 1) / each; }

static void open_member(fold_block *block, size_t place) {
    const fold_admission *admission = block->admission;
    fold_member *member = &block->members[place];
    size_t row = member->row = block->first_row + place;
    const fold_survey *survey = admission->survey;
    size_t surveyed = fold_surveyed(block, place);
    if (surveyed + OPENED_AHEAD < survey->count)
        for (size_t lane = 0; lane < FOLD_LANES; lane += 16)
            __builtin_prefetch(admission->batch->lanes + (row + OPENED_AHEAD) * FOLD_LANES + lane);
    bool open = survey->wanted[surveyed];
    bool follows = admission->twins[row] < 0 && fold_is_hinted_copy(admission, row);
    atomic_store_explicit(&block->fates[place], open || follows ? FOLD_UNDECIDED : FOLD_NOT_ADMITTED,
                          memory_order_relaxed);
    member->searched = false;
    block->points[place].sketch = NULL;
    if (!open) return;
    fold_subject_init(block->index, admission->batch, row, survey->shared[surveyed], &member->subject);
    member->subject.since = survey->since;
    member->subject.new_keys = survey->held ? ~survey->held[surveyed] : 0;
    block->points[place] = member->subject.point;
    block->levels[place] = (uint8_t)fold_level_of(block->index, admission->docs[row]);
    if (fold_uses_outlines(block->index))
        fold_outline(member->subject.sketch, block->outlines + place * FOLD_OUTLINE_WORDS);
}

static fold_status open_block(void *context, size_t task, size_t worker) {
    fold_block *block = context;
    size_t parts = fold_keyed_parts(&block->index->bands);
    if (task < parts) fold_sort_mates(block, &block->walkers[worker], task);
    else
        for (size_t place = (task - parts) * OPENED_A_TASK;
             place < (task - parts + 1) * OPENED_A_TASK && place < block->size; place++)
            open_member(block, place);
    return block->walkers[worker].status;
}

static fold_status chain_lane(void *context, size_t lane, size_t worker) {
    (void)worker;
    fold_chain_lane_mates(context, lane);
    return FOLD_OK;
}

static fold_status judge_members(void *context, size_t task, size_t worker) {
    fold_block *block = context;
    fold_walker *walker = &block->walkers[worker];
    size_t start = task * JUDGED_A_TASK, left = block->waiting_count - start;
    const uint16_t *places = block->waiting + start;
    size_t count = left < JUDGED_A_TASK ? left : JUDGED_A_TASK;
    for (size_t i = 0; i < count; i++)
        if (block->points[places[i]].sketch)
            fold_subject_prefetch(block->index, &block->members[places[i]].subject);
    for (size_t i = 0; i < count && !walker->status; i++) fold_judge(block, walker, places[i]);
    return fold_walker_status(walker);
}

static void list_waiting(fold_block *block) {
    block->waiting_count = 0;
    for (size_t place = 0; place < block->size; place++) {
        block->waiting[block->waiting_count] = (uint16_t)place;
        block->waiting_count += fold_fate_of(block, place) == FOLD_UNDECIDED;
    }
}

/* In passes on all threads while each leaves far fewer waiting. Then one pass in order ends it. */
static fold_status judge_block(fold_block *block) {
    fold_status status = FOLD_OK;
    size_t before = SIZE_MAX / 4;
    for (list_waiting(block); !status && block->waiting_count; list_waiting(block)) {
        size_t tasks = tasks_for(block->waiting_count, JUDGED_A_TASK);
        if (block->waiting_count >= LEAST_SHARED && 4 * block->waiting_count <= 3 * before)
            status = fold_pool_run(block->pool, tasks, judge_members, block);
        else
            for (size_t task = 0; task < tasks && !status; task++)
                status = judge_members(block, task, 0);
        before = block->waiting_count;
    }
    return status;
}

static fold_status admit_block(fold_block *block) {
    size_t tasks = fold_keyed_parts(&block->index->bands) + tasks_for(block->size, OPENED_A_TASK);
    memset(block->crowded, false, block->size);
    fold_status status = fold_pool_run(block->pool, tasks, open_block, block);
    if (!status && memchr(block->crowded, true, block->size))
        status = fold_pool_run(block->pool, FOLD_LANES, chain_lane, block);
    if (!status) status = judge_block(block);
    block->admitted_count = 0;
    for (size_t place = 0; place < block->size; place++) {
        block->admitted[block->admitted_count] = &block->members[place];
        block->admitted_count += fold_fate_of(block, place) == FOLD_ADMITTED;
    }
    return status || !block->admitted_count ? status : fold_insert_block(block);
}

/* Whether the live table takes every key of that many documents. */
static bool has_room(const fold_bands *table, size_t documents) {
    for (size_t part = 0; part < table->parts; part++) {
        size_t each = part < fold_keyed_parts(table) ? 1 : FOLD_LANES / FOLD_LANE_PARTS;
        if (table->live[part].room - table->live[part].count < documents * each) return false;
    }
    return true;
}

size_t fold_block_size(const fold_index *index) { return index->verified ? FOLD_BLOCK : FOLD_GROUP; }

static size_t end_of_block(const fold_index *index, const fold_admission *admission, size_t row,
                           size_t stop) {
    int64_t last = admission->docs[row] | (int64_t)(fold_block_size(index) - 1);
    while (row < stop && admission->docs[row] <= last) row++;
    return row;
}

static fold_status admit_blocks(fold_block *block, size_t *row, size_t stop) {
    fold_index *index = block->index;
    fold_status status = FOLD_OK;
    while (!status && *row < stop) {
        size_t size = end_of_block(index, block->admission, *row, stop) - *row;
        uint64_t rows = fold_most_rows(index, block->admission->docs + *row, size);
        if (!has_room(&index->bands, size) || index->links.count + rows > index->links.room) break;
        block->first_row = *row, block->size = size;
        *row += size;
        status = admit_block(block);
    }
    return status;
}

fold_status fold_admit(fold_index *index, const fold_admission *admission, size_t *row, size_t stop) {
    const fold_survey *survey = admission->survey;
    if (*row >= stop || stop > admission->batch->count || !admission->ef || !admission->threads ||
        *row < survey->first || stop > survey->first + survey->count)
        return FOLD_BAD_ARGUMENT;
    size_t rows = stop - *row;
    size_t most = rows < fold_block_size(index) ? rows : fold_block_size(index);
    size_t tasks = tasks_for(most, JUDGED_A_TASK);
    size_t threads = tasks < admission->threads ? tasks : admission->threads;
    /* Of so large a struct, a small block touches little. */
    fold_block *block = aligned_alloc(alignof(fold_block), sizeof *block);
    if (!block) return FOLD_NO_MEMORY;
    block->index = index;
    block->admission = admission;
    block->walkers = fold_walkers_create(index, threads, index->count + rows);
    block->pool = fold_pool_create(threads);
    memset(block->outlines, 0, most * FOLD_OUTLINE_WORDS * sizeof *block->outlines);
    for (size_t i = 0; i < most; i++) block->members[i].beams = block->members[i].near = (fold_list){0};
    bool ready = block->walkers && block->pool;
    fold_status status = ready ? admit_blocks(block, row, stop) : FOLD_NO_MEMORY;
    for (size_t i = 0; i < most; i++) {
        fold_list_free(&block->members[i].beams);
        fold_list_free(&block->members[i].near);
    }
    fold_pool_destroy(block->pool);
    fold_walkers_destroy(block->walkers, threads);
    free(block);
    return status;
}
