/* Deciding one member of a block, while other threads decide others.

   Its fate follows from the index and from which earlier members are admitted. Most members are
   twins of none that may be, and so need not wait for any. */
#include "index/block.h"

enum { SHINGLES_AHEAD = 192 };

static void set_twin(const fold_admission *admission, size_t row, int64_t doc, double similarity) {
    admission->twins[row] = doc;
    admission->similarities[row] = similarity;
}

static void settle(fold_block *block, size_t place, fold_fate fate) {
    atomic_store_explicit(&block->fates[place], (unsigned char)fate, memory_order_release);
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

static float cutoff_of(const fold_walker *walker, size_t ef) {
    const fold_list *beam = &walker->beam;
    return beam->count < ef ? walker->index->noise : fold_rank_distance(beam->items[beam->count - 1]);
}

/* Returns whether the index has a twin for it. Otherwise it gets its `beams` and `near`. */
static bool search(fold_block *block, fold_walker *walker, size_t place) {
    const fold_admission *admission = block->admission;
    const fold_index *index = block->index;
    fold_member *member = &block->members[place];
    /* The links never depend on the search budget. One walk serves both ends where it can. */
    fold_effort searching = fold_effort_of(admission->ef);
    fold_effort linking = {index->ef_construction, FOLD_MOST_BANDS, block->levels[place],
                           FOLD_IN_A_CROWD, &member->beams};
    bool same =
        !index->verified || (searching.ef == linking.ef && searching.bands >= index->bands.bands);
    float cutoff = 0;
    if (admission->judge && !same) {
        fold_probe(walker, &member->subject, searching);
        if (find_twin(walker, admission, member, INT64_MAX)) return true;
        cutoff = cutoff_of(walker, searching.ef);
    }
    fold_probe(walker, &member->subject, linking);
    if (admission->judge && same && find_twin(walker, admission, member, INT64_MAX)) return true;
    float for_links = cutoff_of(walker, linking.ef);
    fold_find_rivals(block, walker, place, cutoff > for_links ? cutoff : for_links);
    return false;
}

/* For a member whose hint is admitted. An earlier twin is sought only to name the same one
   whichever batches the documents came in, which is not worth a walk. */
static bool search_briefly(fold_block *block, fold_walker *walker, size_t place, size_t hint) {
    fold_member *member = &block->members[place];
    fold_effort effort = fold_effort_of(block->admission->ef);
    effort.follow = FOLD_NEVER;
    fold_probe(walker, &member->subject, effort);
    if (find_twin(walker, block->admission, member, block->admission->docs[hint])) return true;
    if (hint > block->first_row) fold_find_rivals(block, walker, place, cutoff_of(walker, effort.ef));
    else member->near.count = member->disproved = 0;
    return false;
}

/* Of the rivals that are not sure, the `ef` nearest that are admitted count. Returns the last rank
   that may be among them, and says whether that can still change. */
static uint64_t last_counted(const fold_block *block, fold_walker *walker, const fold_list *near,
                             bool *certain) {
    size_t ef = block->admission->ef;
    fold_list *ranks = &walker->found;
    ranks->count = 0;
    *certain = true;
    if (near->count <= ef || !fold_walker_room(walker, ranks, near->count)) return UINT64_MAX;
    for (size_t i = 0; i < near->count; i++) {
        uint64_t rank = near->items[i];
        if (!(rank & FOLD_SURE) && fold_rank_distance(rank) <= block->index->gate)
            ranks->items[ranks->count++] = rank;
    }
    if (ranks->count <= ef) return UINT64_MAX;
    fold_list_sort(ranks);
    for (size_t i = 0, admitted = 0; i < ranks->count; i++) {
        fold_fate fate = fold_fate_of(block, fold_rank_node(ranks->items[i]));
        *certain &= fate != FOLD_UNDECIDED;
        if (fate == FOLD_ADMITTED && ++admitted == ef) return ranks->items[i];
    }
    return UINT64_MAX;
}

/* The member's fate as far as its rivals before that row decide it. */
static fold_fate meet_rivals(const fold_block *block, fold_walker *walker, fold_member *member,
                             size_t before_row) {
    const fold_index *index = block->index;
    if (!member->near.count) return FOLD_ADMITTED;
    bool certain;
    uint64_t last = last_counted(block, walker, &member->near, &certain);
    double threshold = index->verified ? index->threshold : 0;
    fold_verifier_begin(&walker->verifier, member->subject.set);
    for (; member->disproved < member->near.count; member->disproved++) {
        uint64_t rank = member->near.items[member->disproved];
        size_t place = fold_rank_node(rank), row = block->first_row + place;
        if (row >= before_row) break;
        if (fold_rank_distance(rank) > index->gate || (!(rank & FOLD_SURE) && rank > last) ||
            fold_fate_of(block, place) == FOLD_NOT_ADMITTED)
            continue;
        double similarity = fold_verify(&walker->verifier, block->members[place].subject.set, threshold);
        fold_fate fate = fold_fate_of(block, place);
        if (similarity < threshold || fate == FOLD_NOT_ADMITTED) continue;
        if (fate == FOLD_UNDECIDED || !(certain || rank & FOLD_SURE)) return FOLD_UNDECIDED;
        set_twin(block->admission, member->row, block->admission->docs[row], similarity);
        return FOLD_NOT_ADMITTED;
    }
    return FOLD_ADMITTED;
}

static fold_fate fate_of_row(const fold_block *block, size_t row) {
    if (row >= block->first_row && !fold_fate_of(block, row - block->first_row)) return FOLD_UNDECIDED;
    return block->admission->twins[row] < 0 ? FOLD_ADMITTED : FOLD_NOT_ADMITTED;
}

static fold_fate fate_of_copy(const fold_block *block, size_t row, size_t original) {
    const fold_admission *admission = block->admission;
    fold_fate fate = fate_of_row(block, original);
    if (fate == FOLD_UNDECIDED) return fate;
    if (fate == FOLD_ADMITTED) set_twin(admission, row, admission->docs[original], 1);
    else set_twin(admission, row, admission->twins[original], admission->similarities[original]);
    return FOLD_NOT_ADMITTED;
}

static fold_fate fate_of(fold_block *block, fold_walker *walker, size_t place) {
    const fold_admission *admission = block->admission;
    fold_member *member = &block->members[place];
    size_t row = member->row;
    int64_t hint = fold_hint_of(admission, row);
    if (fold_is_hinted_copy(admission, row)) return fate_of_copy(block, row, (size_t)hint);

    fold_fate hinted = hint < 0 ? FOLD_NOT_ADMITTED : fate_of_row(block, (size_t)hint);
    bool apart = hint >= 0 && ((size_t)hint < block->first_row ||
                               !fold_in_one_group(admission, row, (size_t)hint));
    if (apart && hinted == FOLD_UNDECIDED) return FOLD_UNDECIDED;
    bool brief = apart && hinted == FOLD_ADMITTED;
    if (!member->searched && (block->index->verified || !brief)) {
        if (brief ? search_briefly(block, walker, place, (size_t)hint) : search(block, walker, place))
            return FOLD_NOT_ADMITTED;
        member->searched = true;
    }
    if (!admission->judge) return FOLD_ADMITTED;
    fold_fate fate = member->searched ? meet_rivals(block, walker, member, brief ? (size_t)hint : row)
                                      : FOLD_ADMITTED;
    if (fate != FOLD_ADMITTED || hint < 0) return fate;
    hinted = fate_of_row(block, (size_t)hint);
    if (hinted != FOLD_ADMITTED) return hinted == FOLD_UNDECIDED ? hinted : FOLD_ADMITTED;
    set_twin(admission, row, admission->docs[hint], admission->hint_similarities[row]);
    return FOLD_NOT_ADMITTED;
}

void fold_judge(fold_block *block, fold_walker *walker, size_t place) {
    fold_fate fate = fate_of(block, walker, place);
    if (fate != FOLD_UNDECIDED) settle(block, place, fate);
}
