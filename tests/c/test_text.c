/* Text to shingles, on every kernel of this CPU and on several threads. */
#include "sign/sign.h"
#include "text_oracle.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* Something of each role, kind and length, the widest expansion among them. */
static const char *const PIECES[] = {
    "a",      "Z",      "7",      " ",      "\t",     "!",          "\x7F",       "The Quick ",
    "\u00C9", "\u00DF", "\u0416", "\u00A0", "\u00AD", "\u0301",     "\u0316",     "\u0323",
    "\u0344", "\u05B0", "\u0E01", "\u0E33", "\u0E48", "\u1100",     "\u1161",     "\u11A8",
    "\u200D", "\u4E2D", "\uAC00", "\uFDFA", "\uFF21", "\U0001F600", "\U00020000", "\U0001D400",
    "\u0130", "\u0131", "\u0627", "\u064E", "\u0654", "\u1EC7",     "\u2260",     "\U00010EFD",
};

static const char *const INVALID[] = {
    "\x80",         "\xC3",         "\xC1\xBF",         "\xE0\x9F\xBF",     "\xE4\xB8",
    "\xED\xA0\x80", "\xF0\x9F\x98", "\xF0\x8F\xBF\xBF", "\xF4\x90\x80\x80", "\xF8\x90\x80\x80",
    "\xFF",         "a\xFF\xFF\xFF", "\xC3\xA9\xA9",    "\xF0\x9F\x98\x80\x80\x80",
};

enum { LONGEST_PIECE = 16 };

static size_t put(uint8_t *out, const char *piece) {
    memcpy(out, piece, strlen(piece));
    return strlen(piece);
}

/* From a few of the pieces, so that long runs and repeats both occur. */
static size_t random_text(uint64_t *seed, size_t pieces, uint8_t *out) {
    uint64_t choices = next_random(seed), kinds = 1 + next_random(seed) % 8;
    size_t size = 0;
    for (size_t i = 0; i < pieces; i++)
        size += put(out + size, PIECES[(choices >> next_random(seed) % kinds * 8) % COUNT(PIECES)]);
    return size;
}

static void random_texts_give_the_expected_shingles(void) {
    uint64_t seed = 1;
    uint8_t text[200 * LONGEST_PIECE];
    for (size_t round = 0; round < 600; round++) {
        size_t size = random_text(&seed, next_random(&seed) % 200, text);
        check_text(text, size, round % FOLD_TOKENIZERS, round % 3 ? 5 : 1 + round / 3 % 64);
    }
}

static void a_character_or_a_fault_may_straddle_the_end_of_a_block(void) {
    uint8_t text[3 * FOLD_TEXT_BLOCK];
    for (size_t i = 0; i < COUNT(PIECES) + COUNT(INVALID); i++) {
        const char *piece = i < COUNT(PIECES) ? PIECES[i] : INVALID[i - COUNT(PIECES)];
        for (size_t before = FOLD_TEXT_BLOCK - 4; before <= FOLD_TEXT_BLOCK; before++) {
            memset(text, 'e', sizeof text);
            size_t size = before + put(text + before, piece);
            CHECK(is_utf8(text, size) == (i < COUNT(PIECES)));
            check_text(text, size, before % FOLD_TOKENIZERS, 2);
            check_text(text, sizeof text, FOLD_WORDS, 2);
        }
    }
}

static void tokens_of_any_length_cross_blocks_and_slices(void) {
    enum { LONGEST = 300 };
    uint8_t *text = allocate(LONGEST * LONGEST);
    uint64_t seed = 2;
    size_t size = 0;
    for (size_t length = 1; length <= LONGEST; length++) {
        for (size_t i = 0; i < length; i++) text[size++] = 'a' + next_random(&seed) % 26;
        text[size++] = ' ';
    }
    check_text(text, size, FOLD_WORDS, 1);
    check_text(text, size, FOLD_CHARACTER, 4);
    free(text);
}

static void a_twin_key_never_makes_a_shingle_zero(void) {
    const uint8_t text[] = "word";
    numbers plain = expected_shingles(text, 4, FOLD_WORDS, 5, false, 0);
    check_shingles(text, 4, FOLD_WORDS, 5, false, -plain.items[0]);
    free(plain.items);
}

static void repeats_are_still_found_when_the_tickets_run_out(void) {
    fold_shingle_sets sets = {0};
    const uint64_t shingles[] = {1, 2, 1, 3, 2};
    for (size_t round = 1; round < 8; round++) {
        uint32_t lanes[FOLD_LANES];
        CHECK(!fold_shingle_copy(&sets, &fold_kernels_scalar, shingles, COUNT(shingles), lanes));
        CHECK(sets.count == 3 * round && sets.sum == 6 * round);
        if (round == 1) sets.ticket = UINT32_MAX - 10;
    }
    fold_shingle_sets_release(&sets);
}

static void every_shingle_reaches_its_place_whatever_the_room_and_threads(void) {
    enum { ROWS = 400, PIECES_A_ROW = 400, FIRST = 3 };
    uint64_t seed = 3;
    uint8_t *texts = allocate(ROWS * PIECES_A_ROW * LONGEST_PIECE), *at = texts;
    fold_span documents[ROWS];
    numbers expected[ROWS];
    uint64_t keys[ROWS];
    size_t total = FIRST;
    for (size_t row = 0; row < ROWS; row++) {
        size_t size = random_text(&seed, row % 7 ? PIECES_A_ROW : 0, at);
        documents[row] = (fold_span){(uintptr_t)at, size};
        keys[row] = row % 3 ? next_random(&seed) : 0;
        expected[row] = expected_shingles(at, size, FOLD_WORDS, 5, true, keys[row]);
        at += size, total += expected[row].count;
    }
    uint32_t *lanes = allocate(4 * FOLD_LANES * ROWS);
    for (size_t threads = 1; threads <= 4; threads += 3) {
        fold_shingling shingling = {FOLD_WORDS, 5, true};
        fold_signer *signer = fold_signer_create(fold_kernels_available(0), shingling, threads);
        CHECK(signer);
        for (size_t halves = 0; halves <= 2; halves++) {
            size_t room = total * halves / 2;
            uint64_t offsets[ROWS + 1] = {FIRST}, sums[ROWS], *shingles = allocate(8 * room);
            CHECK(!fold_signer_sign(signer, documents, keys, ROWS, lanes, offsets, sums, shingles,
                                    room));
            CHECK(offsets[ROWS] == total && (shingles = realloc(shingles, 8 * total)));
            fold_signer_deliver(signer, shingles, total);
            for (size_t row = 0; row < ROWS; row++)
                check_same_set(shingles + offsets[row], offsets[row + 1] - offsets[row],
                               expected[row]);
            free(shingles);
        }
        fold_signer_destroy(signer);
    }
    for (size_t row = 0; row < ROWS; row++) free(expected[row].items);
    free(texts), free(lanes);
}

int main(void) {
    random_texts_give_the_expected_shingles();
    a_character_or_a_fault_may_straddle_the_end_of_a_block();
    tokens_of_any_length_cross_blocks_and_slices();
    a_twin_key_never_makes_a_shingle_zero();
    repeats_are_still_found_when_the_tickets_run_out();
    every_shingle_reaches_its_place_whatever_the_room_and_threads();
    printf("text: passed, from %s down\n", fold_kernels_available(0)->name);
    return 0;
}
