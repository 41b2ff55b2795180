/* The second half of admission: a block's admitted documents become nodes, keys and links. */
#include "index/block.h"

/* A document has keys for its single lanes if this many band buckets turned it away. */
enum { MEMBERS_A_TASK = 16, CROWDED = 2 };

static uint32_t level_of(const fold_block *block, const fold_member *member) {
    return block->levels[member - block->members];
}

static bool has_neighbours(const fold_block *block, const fold_member *member) {
    bool has = member->beams.count > level_of(block, member) + 1;
    for (size_t i = 0; !has && i < member->near.count; i++)
        has = fold_fate_of(block, fold_rank_node(member->near.items[i])) == FOLD_ADMITTED;
    return has;
}

static bool place_node(const fold_block *block, fold_member *member) {
    fold_index *index = block->index;
    member->node = (uint32_t)index->count++;
    member->refusals = 0;
    index->nodes[member->node] = (fold_node){
        .doc = block->admission->docs[member->row],
        .fingerprint = member->subject.fingerprint,
        .size = (uint32_t)member->subject.set.size,
        .level = (uint16_t)level_of(block, member),
        .popcount = (uint16_t)member->subject.point.popcount,
    };
    if (index->shingles) {
        index->starts[member->node] = index->shingle_count;
        index->shingle_count += member->subject.set.size;
    }
    if (member->node % FOLD_HEADS_A_ROW == 0) fold_table_grow(&index->heads, 1);
    if (!member->node || level_of(block, member) > index->nodes[index->entry].level)
        index->entry = member->node;
    /* Without a noise floor, every node gets neighbours. */
    if (index->verified && !has_neighbours(block, member)) return true;
    return fold_links_allot(index, member->node);
}

/* The lonely keys are the caller's. */
static void add_band_keys(const fold_block *block, fold_walker *walker, size_t part) {
    const fold_index *index = block->index;
    for (size_t i = 0; i < block->admitted_count; i++) {
        if (!(block->shared_keys[i] >> part & 1)) continue;
        fold_member *member = block->admitted[i];
        uint32_t since = member->subject.stored_keys >> part & 1 ? 0 : FOLD_NO_NODE;
        uint32_t key = member->subject.keys[part];
        walker->found.count = 0;
        fold_bucket(walker, since, part, key, &walker->found);
        if (fold_holders(index, &walker->found, 0) >= index->bucket_size)
            __atomic_fetch_add(&member->refusals, 1, __ATOMIC_RELAXED);
        else fold_live_add(&index->bands.live[part], key, member->node);
    }
}

static void add_lane_keys(const fold_block *block, fold_walker *walker, size_t first_lane) {
    const fold_bands *table = &block->index->bands;
    fold_live_part *live = &table->live[fold_lane_part(table, first_lane)];
    for (size_t i = 0; i < block->admitted_count; i++) {
        const fold_member *member = block->admitted[i];
        if (!block->shared_keys[i] || member->refusals < CROWDED) continue;
        uint8_t lanes[FOLD_LANES];
        size_t count = fold_open_lanes(walker, &member->subject, first_lane, FOLD_LANE_PARTS, lanes);
        for (const uint8_t *lane = lanes; lane < lanes + count; lane++) {
            walker->found.count = 0;
            if (fold_lane_bucket(walker, &member->subject, *lane))
                fold_live_add(live, member->subject.lanes[*lane], member->node);
        }
    }
}

/* Its candidates are those from its walk, and the block's earlier nodes, which no walk saw. */
static void link_member(const fold_block *block, fold_walker *walker, size_t number) {
    const fold_index *index = block->index;
    const fold_member *member = block->admitted[number];
    const uint64_t *beam = member->beams.items;
    fold_list *candidates = &walker->crowd;
    for (uint32_t layer = level_of(block, member) + 1; layer--; beam += 1 + beam[0]) {
        candidates->count = 0;
        if (!fold_walker_room(walker, candidates, beam[0] + member->near.count)) return;
        memcpy(candidates->items, beam + 1, beam[0] * sizeof *beam);
        candidates->count = beam[0];
        for (size_t i = 0; i < member->near.count; i++) {
            uint32_t place = fold_rank_node(member->near.items[i]);
            float distance = fold_rank_distance(member->near.items[i]);
            if (fold_fate_of(block, place) == FOLD_ADMITTED && block->levels[place] >= layer)
                candidates->items[candidates->count++] = fold_rank(distance, block->members[place].node);
        }
        if (candidates->count > beam[0]) fold_list_sort(candidates);
        if (candidates->count > index->ef_construction) candidates->count = index->ef_construction;
        if (candidates->count) fold_link_forward(walker, member->node, layer, candidates);
    }
}

static size_t member_tasks(const fold_block *block) {
    return (block->admitted_count + MEMBERS_A_TASK - 1) / MEMBERS_A_TASK;
}

/* The parts are the longer tasks, and so come first. */
static fold_status fill_and_add_bands(void *context, size_t task, size_t worker) {
    const fold_block *block = context;
    fold_walker *walker = &block->walkers[worker];
    size_t parts = fold_keyed_parts(&block->index->bands), first = (task - parts) * MEMBERS_A_TASK;
    if (task < parts) add_band_keys(block, walker, task);
    else
        for (size_t i = first; i < first + MEMBERS_A_TASK && i < block->admitted_count; i++) {
            const fold_member *member = block->admitted[i];
            fold_node_fill(block->index, member->node, member->subject.sketch, member->subject.set);
        }
    return walker->status;
}

static fold_status link_and_add_lanes(void *context, size_t task, size_t worker) {
    const fold_block *block = context;
    fold_walker *walker = &block->walkers[worker];
    const fold_bands *table = &block->index->bands;
    size_t parts = table->parts - fold_keyed_parts(table), first = (task - parts) * MEMBERS_A_TASK;
    if (task < parts) add_lane_keys(block, walker, task);
    else
        for (size_t i = first; i < first + MEMBERS_A_TASK && i < block->admitted_count; i++)
            link_member(block, walker, i);
    return walker->status;
}

/* A link back, as target << 32 | layer << 16 | the number of the admitted member. */
typedef struct {
    const fold_block *block;
    fold_list links;
    size_t tasks;
} returns;

static fold_status link_back(void *context, size_t task, size_t worker) {
    const returns *job = context;
    fold_walker *walker = &job->block->walkers[worker];
    for (size_t i = 0; i < job->links.count && !walker->status; i++) {
        uint64_t link = job->links.items[i];
        if ((link >> 32 & (job->tasks - 1)) == task)
            fold_link_back(walker, (uint32_t)(link >> 32), link >> 16 & 0xFFFF,
                           job->block->admitted[link & 0xFFFF]->node);
    }
    return walker->status;
}

/* The links are listed first, since linking back changes the new nodes' own links too. */
static fold_status link_all_back(const fold_block *block) {
    fold_index *index = block->index;
    returns job = {block, {0}, 1};
    fold_status status = FOLD_OK;
    for (size_t number = 0; number < block->admitted_count; number++)
        for (uint32_t layer = 0; layer <= level_of(block, block->admitted[number]); layer++) {
            const uint32_t *links = fold_links(index, block->admitted[number]->node, layer);
            if (!links) status = FOLD_CORRUPT;
            for (size_t i = 0; !status && i < index->m && links[i] != FOLD_NO_NODE; i++) {
                if (!fold_links_allot(index, links[i])) status = FOLD_CORRUPT;
                if (!fold_list_push(&job.links, (uint64_t)links[i] << 32 | layer << 16 | number))
                    status = FOLD_NO_MEMORY;
            }
        }
    while (job.tasks < 4 * fold_pool_size(block->pool) && 32 * job.tasks < job.links.count)
        job.tasks *= 2;
    if (!status) status = fold_pool_run(block->pool, job.tasks, link_back, &job);
    free(job.links.items);
    return status;
}

fold_status fold_insert_block(fold_block *block) {
    fold_index *index = block->index;
    if (index->count && !fold_node_sound(index, index->entry)) return FOLD_CORRUPT;
    for (size_t i = 0; i < block->admitted_count; i++) {
        fold_member *member = block->admitted[i];
        if (!place_node(block, member)) return FOLD_CORRUPT;
        block->shared_keys[i] = member->subject.shared_keys;
        block->admission->nodes[member->row - block->admission->survey->first] = member->node + 1;
    }
    size_t bands = fold_keyed_parts(&index->bands);
    size_t tasks = member_tasks(block), lane_parts = index->bands.parts - bands;
    fold_status status = fold_pool_run(block->pool, tasks + bands, fill_and_add_bands, block);
    if (!status) status = fold_pool_run(block->pool, tasks + lane_parts, link_and_add_lanes, block);
    return status ? status : link_all_back(block);
}
