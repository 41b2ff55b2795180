#include "admit.h"

#include "pool.h"

enum { MEMBERS_A_TASK = 4 };

static int64_t hint_of(const fold_admission *admission, size_t row) {
    int64_t hint = admission->hints ? admission->hints[row] : -1;
    return hint < (int64_t)row ? hint : -1;
}

/* An exact copy of an earlier row shares that row's fate, and needs no search. */
static bool is_copy(const fold_admission *admission, size_t row) {
    return hint_of(admission, row) >= 0 && admission->hint_similarities[row] == 1;
}

static void set_twin(const fold_admission *admission, size_t row, int64_t doc, double similarity) {
    admission->twins[row] = doc;
    admission->similarities[row] = similarity;
}

static bool find_twin(fold_walker *walker, const fold_admission *admission, fold_member *member,
                      int64_t before_doc) {
    return fold_twins(walker, &member->subject, admission->searched, before_doc, 1,
                      &admission->twins[member->row], &admission->similarities[member->row]);
}

/* Returns whether the member is still without a twin, in which case it has its `beams`. */
static bool search_member(const fold_block *block, fold_walker *walker, fold_member *member) {
    const fold_admission *admission = block->admission;
    const fold_index *index = block->index;
    size_t row = member->row;
    int64_t hint = hint_of(admission, row);
    fold_effort searching = fold_effort_of(admission->ef);
    if (hint >= 0 && (size_t)hint < block->members[0].row && admission->twins[hint] < 0) {
        /* Its fate is settled. An earlier twin is sought only to name the same one whichever
           batches the documents came in, which is not worth a walk. */
        set_twin(admission, row, admission->docs[hint], admission->hint_similarities[row]);
        if (!index->verified) return false;
        searching.follow = FOLD_NEVER;
        fold_probe(walker, &member->subject, searching);
        find_twin(walker, admission, member, admission->docs[hint]);
        return false;
    }

    /* The links never depend on the search budget. One walk serves both ends where it can. */
    member->level = fold_level_of(index, admission->docs[row]);
    fold_effort linking = {index->ef_construction, FOLD_MOST_BANDS, member->level, FOLD_IN_A_CROWD,
                           &member->beams};
    bool same =
        !index->verified || (searching.ef == linking.ef && searching.bands >= index->bands.bands);
    if (admission->judge && !same) {
        fold_probe(walker, &member->subject, searching);
        if (find_twin(walker, admission, member, INT64_MAX)) return false;
    }
    fold_probe(walker, &member->subject, linking);
    return !(admission->judge && same && find_twin(walker, admission, member, INT64_MAX));
}

static fold_status search_members(void *context, size_t task, size_t worker) {
    const fold_block *block = context;
    const fold_admission *admission = block->admission;
    fold_walker *walker = &block->walkers[worker];
    size_t start = task * MEMBERS_A_TASK;
    size_t stop = start + MEMBERS_A_TASK < block->size ? start + MEMBERS_A_TASK : block->size;
    for (fold_member *member = block->members + start; member < block->members + stop; member++) {
        size_t row = member->row;
        member->open = fold_row_set(admission->batch, row).size && admission->twins[row] < 0 &&
                       !is_copy(admission, row);
        if (!member->open) continue;
        bool unknown = admission->unknown && admission->unknown[row];
        member->subject.first_run = unknown ? admission->searched_runs : 0;
        fold_subject_init(block->index, admission->batch, row, &member->subject);
    }
    for (fold_member *member = block->members + start; member < block->members + stop; member++)
        if (member->open && !walker->status) member->open = search_member(block, walker, member);
    return fold_walker_status(walker);
}

/* Moves `member->twin` on to the first open member, from `first` on, that is its twin. */
static void next_twin(const fold_block *block, fold_walker *walker, size_t place, size_t first) {
    const fold_index *index = block->index;
    fold_member *member = &block->members[place];
    double threshold = index->verified ? index->threshold : 0;
    fold_verifier_begin(&walker->verifier, member->subject.set);
    for (member->twin = first; member->twin < place; member->twin++) {
        const fold_member *other = &block->members[member->twin];
        if (member->distances[member->twin] > index->gate || !other->open) continue;
        member->similarity = fold_verify(&walker->verifier, other->subject.set, threshold);
        if (member->similarity >= threshold) return;
    }
}

static fold_status compare_members(void *context, size_t task, size_t worker) {
    const fold_block *block = context;
    fold_walker *walker = &block->walkers[worker];
    /* From the end, where the most work is, so that the threads finish together. */
    for (size_t n = task * MEMBERS_A_TASK; n < (task + 1) * MEMBERS_A_TASK && n < block->size; n++) {
        size_t place = block->size - 1 - n;
        fold_member *member = &block->members[place];
        if (!member->open) continue;
        bool near = false;
        for (size_t i = 0; i < place; i++) {
            const fold_member *other = &block->members[i];
            if (!other->open) continue;
            float distance = fold_distance(block->index, member->subject.point, other->subject.point);
            member->distances[i] = distance;
            near |= distance <= block->index->gate;
        }
        member->twin = place;
        if (near && block->admission->judge) next_twin(block, walker, place, 0);
    }
    return fold_walker_status(walker);
}

/* From here on, a member before this one is open only if it was admitted. */
static void decide(fold_block *block, size_t place) {
    const fold_admission *admission = block->admission;
    fold_member *member = &block->members[place];
    size_t row = member->row;
    int64_t hint = hint_of(admission, row);
    if (admission->twins[row] >= 0) return;
    if (is_copy(admission, row) && admission->twins[hint] >= 0) {
        set_twin(admission, row, admission->twins[hint], admission->similarities[hint]);
        return;
    }
    if (member->open && member->twin < place && !block->members[member->twin].open)
        next_twin(block, block->walkers, place, member->twin + 1);
    if (member->open && member->twin < place)
        set_twin(admission, row, admission->docs[block->members[member->twin].row],
                 member->similarity);
    else if (hint >= 0 && admission->twins[hint] < 0)
        set_twin(admission, row, admission->docs[hint], admission->hint_similarities[row]);
    member->open &= admission->twins[row] < 0;
    if (member->open) block->admitted[block->admitted_count++] = member;
}

static fold_status admit_block(fold_block *block) {
    size_t tasks = (block->size + MEMBERS_A_TASK - 1) / MEMBERS_A_TASK;
    fold_status status = fold_pool_run(block->pool, tasks, search_members, block);
    if (!status) status = fold_pool_run(block->pool, tasks, compare_members, block);
    if (status) return status;
    block->admitted_count = 0;
    for (size_t place = 0; place < block->size; place++) decide(block, place);
    status = fold_walker_status(block->walkers);
    return status || !block->admitted_count ? status : fold_insert_block(block);
}

static bool has_room(const fold_bands *table, size_t documents) {
    for (size_t part = 0; part < table->parts; part++) {
        size_t each = part > table->bands ? FOLD_LANES / FOLD_LANE_PARTS : 1;
        if (table->live[part].count + each * documents > table->live[part].room) return false;
    }
    return true;
}

fold_status fold_admit(fold_index *index, const fold_admission *admission, size_t *row, size_t stop) {
    if (*row >= stop || stop > admission->batch->count || !admission->ef || !admission->threads)
        return FOLD_BAD_ARGUMENT;
    size_t rows = stop - *row, most = rows < FOLD_BLOCK ? rows : FOLD_BLOCK;
    size_t threads = (most + MEMBERS_A_TASK - 1) / MEMBERS_A_TASK;
    if (threads > admission->threads) threads = admission->threads;
    fold_block block = {
        .index = index,
        .admission = admission,
        .walkers = fold_walkers_create(index, threads, index->count + rows),
        .pool = fold_pool_create(threads),
        .members = aligned_alloc(alignof(fold_member), most * sizeof(fold_member)),
    };
    if (block.members) memset(block.members, 0, most * sizeof(fold_member));
    fold_status status = block.walkers && block.pool && block.members ? FOLD_OK : FOLD_NO_MEMORY;
    while (!status && *row < stop) {
        const int64_t *docs = admission->docs + *row;
        for (block.size = 0; block.size < most && *row + block.size < stop; block.size++) {
            if (docs[block.size] / FOLD_BLOCK != docs[0] / FOLD_BLOCK) break;
            block.members[block.size].row = *row + block.size;
        }
        if (!has_room(&index->bands, block.size)) break;
        status = admit_block(&block);
        *row += block.size;
    }
    for (size_t i = 0; block.members && i < most; i++) free(block.members[i].beams.items);
    free(block.members);
    fold_pool_destroy(block.pool);
    fold_walkers_destroy(block.walkers, threads);
    return status;
}
