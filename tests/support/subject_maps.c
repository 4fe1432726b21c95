/* The trie and the unranked skip list as subjects of trials. Keys are 0 to 63.
 *
 *   ?k   look up          +k   insert, if absent       s      scan; s3:9 keeps to those keys
 *   -k   remove           =k   trie: insert or replace  r      skip list: the same in reverse
 *                         ^k   skip list: as +k, but a node that it makes gets a tall tower
 *   mk   trie: move the last branch on the path of k, as compaction does; then look k up
 *
 * A scan is no snapshot. It must be right for each key on its own, as a lookup would be.
 */
#include "tests/support/trial.h"

#include "store/memory.h"
#include "store/skiplist_inspect.h"
#include "tests/support/numbered_leaves.h"
#include "tests/support/testing.h"

#include <limits.h>

enum { KEYS = 64, SCAN_BUDGET = 2, TALL_TOWER = 3, INVENTED_SKIPLIST_KEYS = 20 };

/* ---- The model ---- */

struct map_state {
    uint64_t judged, present; /* sets of keys */
    uint16_t values[KEYS];
};

static uint64_t key_bit(int64_t key)
{
    return UINT64_C(1) << key;
}

static bool is_lookup(const struct history_call *call)
{
    return call->kind == '?' || call->kind == 'm';
}

static bool is_scan(const struct history_call *call)
{
    return call->kind == 's' || call->kind == 'r';
}

static uint64_t scanned_keys(const struct history_call *call)
{
    return call->arguments[1] ? 2 * key_bit(call->arguments[1]) - key_bit(call->arguments[0])
                              : UINT64_MAX;
}

/* The results are whether the key was present, and its value if the call has learnt that. */
static bool apply(void *state, const struct history_call *call)
{
    struct map_state *map = state;
    int64_t key = call->arguments[0];
    if (is_scan(call))
        return ((uint64_t)call->results[0] & map->judged) == (map->present & scanned_keys(call));
    if (!(map->judged & key_bit(key)))
        return true;
    uint16_t old = map->values[key];
    if (call->kind == '-') {
        map->values[key] = 0;
        map->present &= ~key_bit(key);
    } else if (call->kind == '=' || (!is_lookup(call) && !old)) {
        map->values[key] = (uint16_t)call->arguments[2];
        map->present |= key_bit(key);
    }
    return call->results[0] == (old != 0) && (!call->results[1] || call->results[1] == old);
}

static bool is_right_for(uint64_t keys, struct history_call calls[], size_t count)
{
    static const struct sequential_model model = {sizeof(struct map_state), apply, NULL};
    struct history_call relevant[TRIAL_CALLS];
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (is_scan(&calls[i]) || keys & key_bit(calls[i].arguments[0]))
            relevant[kept++] = calls[i];
    return history_is_linearizable(&model, &(struct map_state){.judged = keys}, relevant, kept);
}

/* A history is linearizable if that of each key is. Keys that no thread changes go together. */
static bool is_linearizable(struct history_call calls[], size_t count)
{
    uint64_t changed = 0;
    for (const struct history_call *call = calls; call < calls + count; call++)
        if (call->thread != TRIAL_ALONE && !is_scan(call) && !is_lookup(call))
            changed |= key_bit(call->arguments[0]);
    for (int64_t key = 0; key < KEYS; key++)
        if (changed & key_bit(key) && !is_right_for(key_bit(key), calls, count))
            return false;
    return is_right_for(~changed, calls, count);
}

static const char *name_of(const struct history_call *call)
{
    if (is_scan(call))
        return "scan";
    if (is_lookup(call) || call->kind == '-')
        return is_lookup(call) ? "look up" : "remove";
    return call->kind == '=' ? "put" : "insert";
}

static void note_scanned(struct history_call *call, int64_t key)
{
    require(key >= 0 && key < KEYS && !((uint64_t)call->results[0] & key_bit(key)));
    call->results[0] |= (int64_t)key_bit(key);
}

static struct history_call invent_call(uint64_t *random, const char *signs, uint64_t keys)
{
    struct history_call call = {.kind = (unsigned char)signs[test_below(random, strlen(signs))]};
    call.arguments[0] = is_scan(&call) ? 0 : (int64_t)test_below(random, keys);
    return call;
}

/* ---- The trie ---- */

static struct bytes key_of(const void *leaf)
{
    return (struct bytes){leaf, sizeof(uint64_t)};
}

/* Keys 0 to 31 have those indexes in the top branch. 32 to 47 part from key 0 one level down, 48 to
 * 55 from key 1 two levels down, and 56 to 63 collide with key 2. */
static uint64_t planned_hash(const struct actor *actor, struct bytes text)
{
    uint64_t key;
    (void)actor;
    memcpy(&key, text.data, sizeof key);
    if (key < 48)
        return key < 32 ? key << 59 : (key - 31) << 54;
    return key < 56 ? UINT64_C(1) << 59 | (key - 47) << 49 : UINT64_C(2) << 59;
}

static void *create_trie(struct actor *actor)
{
    static const struct hamt_class class = {key_of, planned_hash, NULL};
    struct numbered_trie *map = memory_allocate_zeroed(actor, sizeof *map);
    require(map);
    map->class = &class;
    return map;
}

static void visit_leaf(void *leaf, void *call)
{
    note_scanned(call, (int64_t)((struct numbered_leaf *)leaf)->number);
}

static void scan_trie(struct actor *actor, struct numbered_trie *map, struct history_call *call)
{
    struct hamt_scan scan = {&map->trie, map->class, visit_leaf, call, false};
    for (uint64_t cursor = 0; cursor != HAMT_CURSOR_END;)
        cursor = hamt_scan(actor, &scan, cursor, HAMT_CURSOR_END, SCAN_BUDGET);
}

static bool conflicts(struct actor *actor, struct numbered_trie *map,
                      const struct history_call *call, struct numbered_leaf *old)
{
    uint64_t value = call->kind == '-' ? 0 : (uint64_t)call->arguments[2];
    if (is_lookup(call) || (!old && !value))
        return false;
    enum hamt_result result = numbered_swap(actor, map, (uint64_t)call->arguments[0], old, value);
    require(result != HAMT_NO_MEMORY);
    return result == HAMT_CONFLICT;
}

static bool always(const void *block)
{
    (void)block;
    return true;
}

static void move_branch(struct actor *actor, struct numbered_trie *map, const int64_t *key)
{
    struct hamt_renewal renewal = {planned_hash(actor, key_of(key)), UINT_MAX, always};
    hamt_renew(actor, &map->trie, map->class, renewal);
}

static void perform_on_trie(struct actor *actor, void *map, struct history_call *call)
{
    struct numbered_leaf *old;
    if (call->kind == 'm')
        move_branch(actor, map, &call->arguments[0]);
    if (is_scan(call)) {
        scan_trie(actor, map, call);
    } else if (call->kind == '+') {
        call->results[0] = conflicts(actor, map, call, NULL);
    } else {
        do
            old = numbered_find(actor, map, (uint64_t)call->arguments[0]);
        while (conflicts(actor, map, call, old));
        call->results[0] = old != NULL;
        call->results[1] = old ? (int64_t)old->value : 0;
    }
}

static void finish_trie(struct actor *actor, void *structure)
{
    struct numbered_trie *map = structure;
    numbered_check(actor, map);
    hamt_clear(actor, &map->trie, memory_free);
    memory_free(actor, map);
}

/* Mostly the few keys that share paths, so that calls meet. */
static struct history_call invent_for_trie(uint64_t *random)
{
    static const int64_t crowded[] = {0, 1, 2, 32, 33, 48, 49, 56, 57};
    struct history_call call = invent_call(random, "+++==-----??sm", KEYS);
    if (!is_scan(&call) && test_below(random, 4) > 0)
        call.arguments[0] = crowded[test_below(random, COUNT_OF(crowded))];
    return call;
}

const struct subject trie_subject = {
    .parse = trial_parse_signs,
    .create = create_trie,
    .perform = perform_on_trie,
    .finish = finish_trie,
    .is_linearizable = is_linearizable,
    .name = name_of,
    .invent = invent_for_trie,
    .inventory = "s ?0..63",
};

/* ---- The skip list ---- */

static void *create_skiplist(struct actor *actor)
{
    return skiplist_create_unranked(actor);
}

static bool visit_key(void *context, struct bytes text)
{
    struct history_call *call = context;
    require(text.length == 1);
    uint64_t earlier = (uint64_t)call->results[0];
    note_scanned(call, *text.data);
    uint64_t lower = key_bit(*text.data) - 1;
    require(!(earlier & (call->kind == 's' ? ~lower : lower)));
    return true;
}

static void scan_skiplist(const struct skiplist *list, struct history_call *call)
{
    char ends[] = {(char)call->arguments[0], (char)call->arguments[1]};
    struct text_range range = {{BOUND_INCLUSIVE, {ends, 1}}, {BOUND_INCLUSIVE, {ends + 1, 1}}};
    skiplist_scan(list, ends[1] ? range : WHOLE_TEXT_RANGE, call->kind == 'r', visit_key, call);
}

/* A tower gets a level for every two zeros at the end of the actor's next random number. */
static void choose_height(struct actor *actor, int height)
{
    actor->random_state = 0;
    while (1 + __builtin_ctzll(test_random(&(uint64_t){actor->random_state})) / 2 != height)
        actor->random_state++;
}

static bool was_present(struct actor *actor, struct skiplist *list, int kind, struct bytes key)
{
    if (kind == '?')
        return skiplist_has_key(list, key);
    if (kind == '-')
        return skiplist_remove_key(actor, list, key);
    choose_height(actor, kind == '^' ? TALL_TOWER : 1);
    enum skiplist_outcome outcome = skiplist_insert_key(actor, list, key);
    require(outcome != SKIPLIST_NO_MEMORY);
    return outcome == SKIPLIST_PRESENT;
}

static void perform_on_skiplist(struct actor *actor, void *list, struct history_call *call)
{
    char key = (char)call->arguments[0];
    if (is_scan(call))
        scan_skiplist(list, call);
    else
        call->results[0] = was_present(actor, list, call->kind, (struct bytes){&key, 1});
}

static void finish_skiplist(struct actor *actor, void *list)
{
    const char *fault = skiplist_check(list).fault;
    if (fault)
        test_abort(fault, __FILE__, __LINE__);
    skiplist_destroy(actor, list);
}

static struct history_call invent_for_skiplist(uint64_t *random)
{
    return invent_call(random, "+++^^^------??sr", INVENTED_SKIPLIST_KEYS);
}

const struct subject skiplist_subject = {
    .parse = trial_parse_signs,
    .create = create_skiplist,
    .perform = perform_on_skiplist,
    .finish = finish_skiplist,
    .is_linearizable = is_linearizable,
    .name = name_of,
    .invent = invent_for_skiplist,
    .inventory = "s r",
};
