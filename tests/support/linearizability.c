/* A depth-first search over the orders that real time allows. A position is the set of calls placed
 * so far and the state that they lead to, and none is searched twice. Positions are remembered by a
 * 128-bit hash: a collision could reject a good history, and never accept a bad one. */
#include "tests/support/linearizability.h"

#include "tests/support/testing.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

struct positions {
    XXH128_hash_t *slots; /* open addressing; a free slot's high half is zero */
    size_t capacity, count;
};

struct search {
    const struct sequential_model *model;
    const struct history_call *calls;
    size_t count;
    char *states; /* one for each depth */
    struct positions seen;
    uint64_t placed[HISTORY_CALLS / 64];
};

static struct positions positions_create(size_t capacity)
{
    struct positions positions = {calloc(capacity, sizeof(XXH128_hash_t)), capacity, 0};
    require(positions.slots);
    return positions;
}

static bool positions_add(struct positions *positions, XXH128_hash_t hash)
{
    size_t at = hash.low64 % positions->capacity;
    for (; positions->slots[at].high64; at = (at + 1) % positions->capacity)
        if (XXH128_isEqual(positions->slots[at], hash))
            return false;
    positions->slots[at] = hash;
    positions->count++;
    return true;
}

static void positions_grow(struct positions *positions)
{
    struct positions larger = positions_create(4 * positions->capacity);
    for (size_t i = 0; i < positions->capacity; i++)
        if (positions->slots[i].high64)
            positions_add(&larger, positions->slots[i]);
    free(positions->slots);
    *positions = larger;
}

static bool is_new_position(struct search *search, const void *state)
{
    uint64_t set = XXH3_64bits(search->placed, (search->count + 63) / 64 * sizeof(uint64_t));
    XXH128_hash_t hash = XXH3_128bits_withSeed(state, search->model->state_size, set);
    hash.high64 |= 1;
    if (2 * search->seen.count > search->seen.capacity)
        positions_grow(&search->seen);
    return positions_add(&search->seen, hash);
}

static bool is_placed(const struct search *search, size_t call)
{
    return search->placed[call / 64] >> call % 64 & 1;
}

static void toggle_placed(struct search *search, size_t call)
{
    search->placed[call / 64] ^= UINT64_C(1) << call % 64;
}

static bool place_rest(struct search *search, size_t depth, size_t first);

static bool place(struct search *search, size_t depth, size_t first, size_t call)
{
    size_t size = search->model->state_size;
    char *state = memcpy(search->states + (depth + 1) * size, search->states + depth * size, size);
    if (!search->model->apply(state, &search->calls[call]))
        return false;
    toggle_placed(search, call);
    bool found = is_new_position(search, state) && place_rest(search, depth + 1, first);
    toggle_placed(search, call);
    return found;
}

/* Every call before `first` is placed. The next may be any that was invoked before all the other
 * unplaced ones returned, and is its thread's earliest. */
static bool place_rest(struct search *search, size_t depth, size_t first)
{
    uint64_t deadline = UINT64_MAX, threads_tried = 0;
    while (first < search->count && is_placed(search, first))
        first++;
    for (size_t i = first; i < search->count && search->calls[i].invoked <= deadline; i++) {
        const struct history_call *call = &search->calls[i];
        if (is_placed(search, i))
            continue;
        if (!(threads_tried >> call->thread & 1) && place(search, depth, first, i))
            return true;
        threads_tried |= UINT64_C(1) << call->thread;
        if (call->returned < deadline)
            deadline = call->returned;
    }
    return depth == search->count;
}

/* Stable, so that a thread's calls keep their order when their stamps are equal. */
static void sort_by_invocation(struct history_call calls[], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct history_call call = calls[i];
        require(call.invoked <= call.returned && call.thread < HISTORY_THREADS);
        size_t at = i;
        for (; at > 0 && calls[at - 1].invoked > call.invoked; at--)
            calls[at] = calls[at - 1];
        calls[at] = call;
    }
}

bool history_is_linearizable(const struct sequential_model *model, const void *initial_state,
                             struct history_call calls[], size_t count)
{
    require(count <= HISTORY_CALLS);
    sort_by_invocation(calls, count);
    char *states = malloc((count + 1) * model->state_size);
    require(states);
    memcpy(states, initial_state, model->state_size);
    struct search search = {model, calls, count, states, positions_create(64), {0}};
    bool found = place_rest(&search, 0, 0);
    free(search.seen.slots);
    free(states);
    return found;
}

static void print_values(const int64_t values[4])
{
    fprintf(stderr, "(%" PRId64 ", %" PRId64 ", %" PRId64 ", %" PRId64 ")", values[0], values[1],
            values[2], values[3]);
}

void history_print(const struct sequential_model *model, const struct history_call calls[],
                   size_t count)
{
    for (const struct history_call *call = calls; call < calls + count; call++) {
        fprintf(stderr, "%6" PRIu64 " to %6" PRIu64 ", thread %u: ", call->invoked, call->returned,
                call->thread);
        if (model->name)
            fputs(model->name(call), stderr);
        else
            fprintf(stderr, "kind %d", call->kind);
        print_values(call->arguments);
        fputs(" gave ", stderr);
        print_values(call->results);
        fputc('\n', stderr);
    }
}
