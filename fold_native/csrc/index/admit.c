#include "index/admit.h"

enum { MEMBERS_A_TASK = 4, SHINGLES_AHEAD = 192 };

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

static size_t row_of(const fold_admission *admission, int64_t doc) {
    size_t count = admission->batch->count, row = (size_t)(doc - admission->docs[0]);
    if (row < count && admission->docs[row] == doc) return row;
    for (row = 0; count > 1; count -= count / 2)
        row += admission->docs[row + count / 2] <= doc ? count / 2 : 0;
    return row;
}

/* They are NULL if they are not at hand, or damaged. */
static fold_set set_of(const fold_index *index, const fold_admission *admission, uint64_t node) {
    if (index->shingles) return fold_node_set(index, (uint32_t)node);
    if (node < admission->first_node) return (fold_set){NULL, 0};
    return fold_row_set(admission->batch, row_of(admission, index->nodes[node].doc));
}

static bool find_twin(fold_walker *walker, const fold_admission *admission, fold_member *member,
                      int64_t before_doc) {
    const fold_index *index = walker->index;
    const fold_list *candidates = &walker->found;
    fold_candidates(walker, &member->subject, admission->searched, before_doc, true);
    if (!candidates->count) return false;
    double threshold = index->verified ? index->threshold : 0;
    fold_verifier_begin(&walker->verifier, member->subject.set);
    fold_set next = set_of(index, admission, candidates->items[0]);
    for (size_t i = 0; i < candidates->count; i++) {
        fold_set theirs = next;
        if (i + 1 < candidates->count) next = set_of(index, admission, candidates->items[i + 1]);
        /* Only the start of a long set: the processor takes over from there. */
        for (size_t at = 0; at < next.size && at < SHINGLES_AHEAD; at += 8)
            __builtin_prefetch(next.shingles + at);
        double similarity = FOLD_UNMEASURED;
        if (theirs.shingles) {
            similarity = fold_verify(&walker->verifier, theirs, threshold);
            if (similarity < threshold) continue;
        } else if (index->shingles || index->verified) {
            return fold_walker_fail(walker, index->shingles ? FOLD_CORRUPT : FOLD_BAD_ARGUMENT);
        }
        set_twin(admission, member->row, index->nodes[candidates->items[i]].doc, similarity);
        return true;
    }
    return false;
}

/* Returns whether the member is still without a twin, in which case it has its `beams`. */
static bool search_member(const fold_block *block, fold_walker *walker, fold_member *member) {
    const fold_admission *admission = block->admission;
    const fold_index *index = block->index;
    size_t row = member->row;
    int64_t hint = hint_of(admission, row);
    fold_effort searching = fold_effort_of(admission->ef);
    if (hint >= 0 && (size_t)hint < block->first_row && admission->twins[hint] < 0) {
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

static bool uses_outlines(const fold_index *index) {
    return index->verified && index->metric == FOLD_BITMAP;
}

static fold_status search_members(void *context, size_t task, size_t worker) {
    fold_block *block = context;
    fold_walker *walker = &block->walkers[worker];
    size_t start = task * MEMBERS_A_TASK;
    size_t stop = start + MEMBERS_A_TASK < block->size ? start + MEMBERS_A_TASK : block->size;
    for (size_t place = start; place < stop; place++) {
        fold_member *member = &block->members[place];
        member->row = block->first_row + place;
        member->open = block->survey.scopes[member->row - block->survey.first];
        if (!member->open) continue;
        fold_subject_init(block->index, &block->survey, member->row, &member->subject);
        if (uses_outlines(block->index))
            fold_outline(member->subject.sketch, block->outlines + place * FOLD_OUTLINE_WORDS);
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
    for (size_t i = 0; i < member->near.count; i++) {
        uint64_t rank = member->near.items[i];
        member->twin = fold_rank_node(rank);
        const fold_member *other = &block->members[member->twin];
        if (member->twin < first || fold_rank_distance(rank) > index->gate || !other->open) continue;
        member->similarity = fold_verify(&walker->verifier, other->subject.set, threshold);
        if (member->similarity >= threshold) return;
    }
    member->twin = place;
}

/* Lists the open members before this one that its outline does not put beyond the noise floor. */
static size_t list_rivals(const fold_block *block, size_t number, uint8_t *rivals) {
    const fold_index *index = block->index;
    size_t place = block->open_places[number], count = 0;
    uint32_t bits[FOLD_BLOCK] = {0};
    if (uses_outlines(index))
        index->kernels->outlines_differ(block->outlines + place * FOLD_OUTLINE_WORDS, block->outlines,
                                        place, bits);
    /* fold_bitmap_distance solved for the differing bits, of bitmaps as full as any, rounded up. */
    uint32_t most = 1 + (uint32_t)(2 * FOLD_LANES * index->noise / (2 - index->noise));
    for (size_t i = 0; i < number; i++)
        if (bits[block->open_places[i]] <= most) rivals[count++] = (uint8_t)i;
    return count;
}

/* Compares the open member of this number with those before it. */
static void compare_member(const fold_block *block, fold_walker *walker, size_t number) {
    size_t place = block->open_places[number];
    fold_member *member = &block->members[place];
    member->near.count = 0;
    member->twin = place;
    uint8_t rivals[FOLD_BLOCK];
    size_t count = list_rivals(block, number, rivals);
    if (!count || !fold_walker_room(walker, &member->near, count)) return;
    fold_point points[FOLD_BLOCK];
    float distances[FOLD_BLOCK];
    for (size_t i = 0; i < count; i++) points[i] = block->open_points[rivals[i]];
    fold_distances(block->index, member->subject.point, points, count, distances);
    for (size_t i = 0; i < count; i++)
        if (distances[i] <= block->index->noise)
            member->near.items[member->near.count++] =
                fold_rank(distances[i], block->open_places[rivals[i]]);
    if (block->admission->judge && member->near.count) next_twin(block, walker, place, 0);
}

static fold_status compare_members(void *context, size_t task, size_t worker) {
    const fold_block *block = context;
    fold_walker *walker = &block->walkers[worker];
    /* From the end, where the most work is, so that the threads finish together. */
    for (size_t n = task * MEMBERS_A_TASK; n < (task + 1) * MEMBERS_A_TASK; n++)
        if (n < block->open_count) compare_member(block, walker, block->open_count - 1 - n);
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

static size_t tasks_for(size_t members) { return (members + MEMBERS_A_TASK - 1) / MEMBERS_A_TASK; }

static fold_status admit_block(fold_block *block) {
    fold_status status = fold_pool_run(block->pool, tasks_for(block->size), search_members, block);
    if (status) return status;
    block->open_count = block->admitted_count = 0;
    for (size_t place = 0; place < block->size; place++) {
        block->open_places[block->open_count] = (uint8_t)place;
        block->open_points[block->open_count] = block->members[place].subject.point;
        block->open_count += block->members[place].open;
    }
    status = fold_pool_run(block->pool, tasks_for(block->open_count), compare_members, block);
    if (status) return status;
    for (size_t place = 0; place < block->size; place++) decide(block, place);
    status = fold_walker_status(block->walkers);
    return status || !block->admitted_count ? status : fold_insert_block(block);
}

/* How many more documents certainly fit these parts of the live table, at `each` keys a part. */
static size_t room_in(const fold_bands *table, size_t first, size_t stop, size_t each) {
    size_t least = FOLD_MOST_MUTUAL;
    for (size_t part = first; part < stop && part < table->parts; part++) {
        size_t left = (table->live[part].room - table->live[part].count) / each;
        least = left < least ? left : least;
    }
    return least;
}

static size_t room_for_lanes(const fold_bands *table) {
    return room_in(table, 1 + table->bands, table->parts, FOLD_LANES / FOLD_LANE_PARTS);
}

static bool in_one_block(const fold_admission *admission, size_t row, size_t other) {
    return admission->docs[row] / FOLD_BLOCK == admission->docs[other] / FOLD_BLOCK;
}

static fold_status survey_rows(fold_block *block) {
    const fold_admission *admission = block->admission;
    fold_survey *survey = &block->survey;
    fold_status status = fold_survey_allocate(survey);
    for (size_t row = survey->first; !status && row < survey->first + survey->count; row++) {
        if (!fold_row_set(admission->batch, row).size || admission->twins[row] >= 0 ||
            is_copy(admission, row))
            continue;
        bool unknown = admission->unknown && admission->unknown[row];
        survey->scopes[row - survey->first] = unknown ? FOLD_IN_NEW_RUNS : FOLD_IN_ALL_RUNS;
    }
    return status ? status : fold_survey_run(survey, block->pool);
}

static fold_status admit_blocks(fold_block *block, size_t *row, size_t stop) {
    fold_status status = survey_rows(block);
    while (!status && *row < stop) {
        fold_index *index = block->index;
        size_t end = *row;
        while (end < stop && in_one_block(block->admission, *row, end)) end++;
        uint64_t rows = fold_most_rows(index, block->admission->docs + *row, end - *row);
        if (room_for_lanes(&index->bands) < FOLD_BLOCK || index->links.count + rows > index->links.room)
            break;
        block->first_row = *row, block->size = end - *row;
        *row = end;
        status = admit_block(block);
    }
    return status ? status : fold_survey_add_lonely(&block->survey, block->pool);
}

fold_status fold_admit(fold_index *index, const fold_admission *admission, size_t *row, size_t stop) {
    if (*row >= stop || stop > admission->batch->count || !admission->ef || !admission->threads)
        return FOLD_BAD_ARGUMENT;
    size_t room = room_in(&index->bands, 0, 1 + index->bands.bands, 1);
    if (stop - *row > room)
        for (stop = *row + room; stop > *row && in_one_block(admission, stop - 1, stop);) stop--;
    if (stop == *row || room_for_lanes(&index->bands) < FOLD_BLOCK) return FOLD_OK;

    size_t rows = stop - *row, most = rows < FOLD_BLOCK ? rows : FOLD_BLOCK;
    size_t threads = tasks_for(most) < admission->threads ? tasks_for(most) : admission->threads;
    fold_block block = {
        .index = index,
        .admission = admission,
        .walkers = fold_walkers_create(index, threads, index->count + rows),
        .pool = fold_pool_create(threads),
        .survey = {.table = &index->bands, .batch = admission->batch, .first = *row, .count = rows,
                   .searched = (uint32_t)admission->searched, .mutual = true},
        .members = aligned_alloc(alignof(fold_member), most * sizeof(fold_member)),
    };
    if (block.members) memset(block.members, 0, most * sizeof(fold_member));
    bool ready = block.walkers && block.pool && block.members;
    fold_status status = ready ? admit_blocks(&block, row, stop) : FOLD_NO_MEMORY;
    for (size_t i = 0; block.members && i < most; i++) {
        free(block.members[i].beams.items);
        free(block.members[i].near.items);
    }
    free(block.members);
    fold_survey_free(&block.survey);
    fold_pool_destroy(block.pool);
    fold_walkers_destroy(block.walkers, threads);
    return status;
}
