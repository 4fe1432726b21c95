/* Clients on different workers send short pipelines at a few keys, and each round's history must be
 * linearizable. The one allowance is the documented one: the length from LLEN or a push of one
 * element may be off by the operations on lists that overlap it.
 *
 * The keys are the strings s0 and s1, the lists l0 and l1, and the sorted set z. A call's arguments
 * are a key's number and a positive value, which is unique in the round; 0 stands for nil. */
#include "tests/support/linearizability.h"
#include "tests/support/wire.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    CLIENTS = 6,
    BURSTS = 3,
    LONGEST_BURST = 3,
    CALLS_EACH = 2 * BURSTS * LONGEST_BURST,
    LONGEST_LIST = CLIENTS * CALLS_EACH,
    VALUE_STEP = 100, /* leaves room for increments */
};

enum argument { KEY, VALUE, OVERLAPS };

/* In runs, so that a round can dwell on one type. */
/* clang-format off */
enum kind {
    GET, SET, INCR, DEL, SETNX, GETSET, MGET, MSET, RENAME, DEL_BOTH, INCR_BOTH, WATCH,
    LPUSH, RPUSH, LPOP, RPOP, LLEN, PUSH_TWO, LRANGE, LMOVE, BLPOP, BLMOVE, GET_AND_PUSH,
    ZADD, ZPOPMIN, BZPOPMIN,
    WATCHED_SET, KINDS
};
/* clang-format on */

/* K is the key's number, O the other's and V the value. A semicolon ends a request. */
static const char *const scripts[KINDS] = {
    [GET] = "GET sK",
    [SET] = "SET sK V",
    [INCR] = "INCR sK",
    [DEL] = "DEL sK",
    [SETNX] = "SETNX sK V",
    [GETSET] = "GETSET sK V",
    [MGET] = "MGET s0 s1",
    [MSET] = "MSET sK V sO V",
    [RENAME] = "RENAME sK sO",
    [DEL_BOTH] = "DEL sK sO",
    [INCR_BOTH] = "MULTI;INCR sK;INCR sO;EXEC",
    [WATCH] = "WATCH sK",
    [WATCHED_SET] = "MULTI;GET sK;GETSET sO V;EXEC",
    [LPUSH] = "LPUSH lK V",
    [RPUSH] = "RPUSH lK V",
    [LPOP] = "LPOP lK",
    [RPOP] = "RPOP lK",
    [LLEN] = "LLEN lK",
    [PUSH_TWO] = "RPUSH lK V V",
    [LRANGE] = "LRANGE lK 0 -1",
    [LMOVE] = "LMOVE lK lO RIGHT LEFT",
    [BLPOP] = "BLPOP l0 l1 0.002",
    [BLMOVE] = "BLMOVE l0 l1 RIGHT LEFT 0.002",
    [GET_AND_PUSH] = "MULTI;GET sK;LPUSH lK V;EXEC",
    [ZADD] = "ZADD z V V",
    [ZPOPMIN] = "ZPOPMIN z",
    [BZPOPMIN] = "BZPOPMIN z 0.002",
};

enum { ABORTED = -1, REFUSED = -2, DONE = -3 };

struct list {
    int32_t length, items[LONGEST_LIST];
};

struct model {
    int64_t strings[2];
    struct list lists[2], sorted;
    uint8_t watchers[2], tripped; /* a bit for each client */
};

static int64_t insert(struct list *list, int32_t at, int64_t value)
{
    memmove(list->items + at + 1, list->items + at, (size_t)(list->length - at) * sizeof(int32_t));
    list->items[at] = (int32_t)value;
    return ++list->length;
}

static int64_t pop(struct list *list, bool left)
{
    if (list->length == 0)
        return 0;
    int32_t value = list->items[left ? 0 : list->length - 1];
    memmove(list->items, list->items + left, (size_t)--list->length * sizeof(int32_t));
    list->items[list->length] = 0;
    return value;
}

static int64_t move(struct list *from, struct list *to)
{
    int64_t value = pop(from, false);
    if (value)
        insert(to, 0, value);
    return value;
}

static int64_t fold(int64_t digest, int64_t value)
{
    return (digest * 1000003 + value) % 1000000000039;
}

/* Returns the old value. */
static int64_t assign(struct model *model, int64_t key, int64_t value)
{
    int64_t old = model->strings[key];
    if (old || value)
        model->tripped |= model->watchers[key];
    model->strings[key] = value;
    return old;
}

static int64_t increment(struct model *model, int64_t key)
{
    return assign(model, key, model->strings[key] + 1) + 1;
}

static int64_t watched_set(struct model *model, const struct history_call *call)
{
    int64_t key = call->arguments[KEY];
    uint8_t others = (uint8_t) ~(1U << call->thread);
    bool tripped = model->tripped & ~others;
    model->watchers[key] &= others;
    model->tripped &= others;
    return tripped ? ABORTED
                   : fold(model->strings[key], assign(model, !key, call->arguments[VALUE]));
}

static int64_t perform_on_strings(struct model *model, const struct history_call *call)
{
    int64_t key = call->arguments[KEY], value = call->arguments[VALUE], old = model->strings[key];
    switch (call->kind) {
    case GET:
        return old;
    case MSET:
        assign(model, !key, value);
        /* fall through */
    case SET:
        assign(model, key, value);
        return DONE;
    case INCR:
        return increment(model, key);
    case DEL:
        return assign(model, key, 0) != 0;
    case SETNX:
        return !old && !assign(model, key, value);
    case GETSET:
        return assign(model, key, value);
    case MGET:
        return fold(model->strings[0], model->strings[1]);
    case RENAME:
        if (old)
            assign(model, !key, assign(model, key, 0));
        return old ? DONE : REFUSED;
    case DEL_BOTH:
        return (assign(model, key, 0) != 0) + (assign(model, !key, 0) != 0);
    case INCR_BOTH:
        return fold(increment(model, key), increment(model, !key));
    case WATCH:
        model->watchers[key] |= (uint8_t)(1U << call->thread);
        return DONE;
    default:
        return watched_set(model, call);
    }
}

static int64_t perform_on_lists(struct model *model, const struct history_call *call)
{
    int64_t key = call->arguments[KEY], value = call->arguments[VALUE], digest = 0;
    struct list *lists = model->lists, *list = &lists[key];
    switch (call->kind) {
    case LPUSH:
        return insert(list, 0, value);
    case PUSH_TWO:
        insert(list, list->length, value);
        /* fall through */
    case RPUSH:
        return insert(list, list->length, value);
    case LPOP:
    case RPOP:
        return pop(list, call->kind == LPOP);
    case LLEN:
        return list->length;
    case LRANGE:
        for (int32_t i = 0; i < list->length; i++)
            digest = fold(digest, list->items[i]);
        return digest;
    case LMOVE:
        return move(list, &lists[!key]);
    case BLPOP:
        key = lists[0].length == 0;
        return lists[key].length ? fold(key, pop(&lists[key], true)) : ABORTED;
    case BLMOVE:
        return lists[0].length ? move(&lists[0], &lists[1]) : ABORTED;
    default:
        return fold(model->strings[key], insert(list, 0, value));
    }
}

static int64_t perform_on_sorted_set(struct list *sorted, const struct history_call *call)
{
    int32_t at = 0;
    if (call->kind != ZADD) {
        int64_t least = pop(sorted, true);
        return least || call->kind == ZPOPMIN ? fold(least, least) : ABORTED;
    }
    while (at < sorted->length && sorted->items[at] < call->arguments[VALUE])
        at++;
    return insert(sorted, at, call->arguments[VALUE]) > 0;
}

static bool is_on_lists(const struct history_call *call)
{
    return call->kind >= LPUSH && call->kind < ZADD;
}

static bool apply(void *state, const struct history_call *call)
{
    struct model *model = state;
    int64_t due = is_on_lists(call) ? perform_on_lists(model, call)
                  : call->kind >= ZADD && call->kind <= BZPOPMIN
                      ? perform_on_sorted_set(&model->sorted, call)
                      : perform_on_strings(model, call);
    return llabs(call->results[0] - due) <= call->arguments[OVERLAPS];
}

static const char *name_of(const struct history_call *call)
{
    return scripts[call->kind];
}

static const struct sequential_model sequential = {sizeof(struct model), apply, name_of};

/* A reply as one number. A key's name counts as its digit. */
static int64_t number_of(struct resp reply)
{
    int64_t digest = 0;
    if (reply.is_null)
        return reply.type == '*' ? ABORTED : 0;
    if (reply.type == '-' || reply.type == '+')
        return reply.type == '-' ? REFUSED : DONE;
    if (reply.type != '*')
        return strtoll(reply.text.data + (reply.text.data[0] == 'l'), NULL, 10);
    for (size_t i = 0; i < reply.count; i++)
        digest = fold(digest, number_of(resp_take(&reply.items)));
    return digest;
}

struct record {
    struct history_call calls[CALLS_EACH + 4];
    size_t count;
};

struct trial {
    pthread_barrier_t barrier;
    atomic_uint_least64_t clock;
    struct record records[CLIENTS];
    size_t overlapping, total; /* calls */
};

static void add_call(struct record *record, unsigned client, enum kind kind, int64_t key)
{
    int64_t value = (int64_t)(record->count * CLIENTS + client + 1) * VALUE_STEP;
    record->calls[record->count++] =
        (struct history_call){.thread = client, .kind = (int)kind, .arguments = {key, value}};
}

/* A capital that is a word, or follows a key's initial, is a placeholder. */
static void add_requests(struct tape *out, const struct history_call *call)
{
    const char *script = scripts[call->kind];
    for (const char *at = script; *at; at++) {
        if (at > script && strchr("sl", at[-1]) && strchr("KO", *at))
            tape_printf(out, "%d", (*at == 'O') != call->arguments[KEY]);
        else if (*at == 'V' && at[-1] == ' ')
            tape_printf(out, "%d", (int)call->arguments[VALUE]);
        else
            tape_repeat(out, *at == ';' ? '\n' : *at, 1);
    }
    tape_repeat(out, '\n', 1);
}

/* Sends the calls from `first` on as one pipeline. */
static void exchange(struct trial *trial, struct wire *wire, struct record *record, size_t first)
{
    struct tape out = {0};
    for (size_t i = first; i < record->count; i++)
        add_requests(&out, &record->calls[i]);
    uint64_t invoked = atomic_fetch_add(&trial->clock, 1);
    require(wire_send_bytes(wire, tape_bytes(&out)));
    for (struct history_call *call = record->calls + first; first++ < record->count; call++) {
        for (const char *at = scripts[call->kind]; (at = strchr(at, ';')); at++)
            require(wire_receive(wire).type == '+');
        call->results[0] = number_of(wire_receive(wire));
        if (call->kind == BLMOVE && call->results[0] == 0)
            call->results[0] = ABORTED;
        call->invoked = invoked;
        call->returned = atomic_fetch_add(&trial->clock, 1);
    }
    tape_free(&out);
}

/* A WATCH ends its burst, so that others can come between it and the EXEC that starts the next. */
static void play_round(struct trial *trial, struct wire *wire, unsigned client, size_t round,
                       uint64_t *random)
{
    static const enum kind mixes[][2] = {{GET, LPUSH},       {GET, MGET},
                                         {LPUSH, ZADD},      {LPUSH, PUSH_TWO},
                                         {GET, WATCHED_SET}, {BLPOP, WATCHED_SET}};
    const enum kind *mix = mixes[round % COUNT_OF(mixes)];
    struct record *record = &trial->records[client];
    record->count = 0;
    for (size_t burst = 0, first = 0; burst < BURSTS || first < record->count; burst++) {
        enum kind kind = GET;
        int64_t key = 0;
        for (size_t left = 1 + test_below(random, LONGEST_BURST);
             burst < BURSTS && left > 0 && kind != WATCH; left--) {
            kind = (enum kind)(mix[0] + test_below(random, mix[1] - mix[0]));
            key = test_below(random, 3) == 0;
            add_call(record, client, kind, key);
        }
        exchange(trial, wire, record, first);
        first = record->count;
        if (kind == WATCH)
            add_call(record, client, WATCHED_SET, key);
    }
}

static bool overlap(const struct history_call *one, const struct history_call *other)
{
    return one->thread != other->thread && one->invoked <= other->returned &&
           other->invoked <= one->returned;
}

/* Only single pushes and pops can run beside a push or LLEN. Returns whether anything overlaps. */
static bool allow_for_overlaps(struct history_call *call, const struct history_call calls[],
                               size_t count)
{
    bool is_estimate = call->kind == LPUSH || call->kind == RPUSH || call->kind == LLEN;
    bool any = false;
    for (const struct history_call *other = calls; other < calls + count; other++) {
        any |= overlap(call, other);
        call->arguments[OVERLAPS] += is_estimate && overlap(call, other) &&
                                     other->arguments[KEY] == call->arguments[KEY] &&
                                     other->kind >= LPUSH && other->kind < LLEN;
    }
    return any;
}

static bool is_linearizable(struct history_call calls[], size_t count)
{
    static const struct model empty;
    return history_is_linearizable(&sequential, &empty, calls, count);
}

/* The others are at rest. It reads what they have left, and then clears it. */
static void judge_round(struct trial *trial, struct wire *wire)
{
    struct history_call calls[CLIENTS * COUNT_OF(trial->records[0].calls)];
    size_t count = 0, first = trial->records[0].count;
    add_call(&trial->records[0], 0, MGET, 0);
    add_call(&trial->records[0], 0, LRANGE, 0);
    add_call(&trial->records[0], 0, LRANGE, 1);
    exchange(trial, wire, &trial->records[0], first);
    wire_call(wire, "DEL s0 s1 l0 l1 z");
    for (const struct record *record = trial->records; record < trial->records + CLIENTS; record++)
        for (size_t i = 0; i < record->count; i++)
            calls[count++] = record->calls[i];
    for (size_t i = 0; i < count; i++)
        trial->overlapping += allow_for_overlaps(&calls[i], calls, count);
    trial->total += count;
    if (!is_linearizable(calls, count)) {
        history_print(&sequential, calls, count);
        fail_with_log(wire->server, "this history is not linearizable");
    }
}

static void play(struct wire *wire, unsigned client, void *context)
{
    struct trial *trial = context;
    uint64_t random = test_seed() + client;
    for (size_t round = 0; round < test_scaled(400); round++) {
        pthread_barrier_wait(&trial->barrier);
        play_round(trial, wire, client, round, &random);
        pthread_barrier_wait(&trial->barrier);
        if (client == 0)
            judge_round(trial, wire);
    }
}

static void commands_transactions_and_blocking_pops_take_effect_at_one_instant(void **state)
{
    struct wire *wire = *state;
    struct trial trial = {0};
    pthread_barrier_init(&trial.barrier, NULL, CLIENTS);
    run_wires(wire->server, CLIENTS, play, &trial);
    pthread_barrier_destroy(&trial.barrier);
    print_message("%zu calls, of which %zu overlapped another\n", trial.total, trial.overlapping);
    assert_true(trial.overlapping > 0);
}

static void the_model_rejects_a_torn_write_and_a_missed_watch(void **state)
{
    struct history_call torn[] = {
        {1, 4, 0, MSET, {0, 7}, {DONE}, NULL},
        {2, 3, 1, MGET, {0}, {fold(7, 0)}, NULL},
    };
    struct history_call missed[] = {
        {1, 2, 0, WATCH, {0}, {DONE}, NULL},
        {3, 4, 1, SET, {0, 7}, {DONE}, NULL},
        {5, 6, 0, WATCHED_SET, {0, 8}, {fold(7, 0)}, NULL},
    };
    (void)state;
    assert_false(is_linearizable(torn, COUNT_OF(torn)));
    assert_false(is_linearizable(missed, COUNT_OF(missed)));
    torn[1].results[0] = fold(7, 7);
    missed[2].results[0] = ABORTED;
    assert_true(is_linearizable(torn, COUNT_OF(torn)));
    assert_true(is_linearizable(missed, COUNT_OF(missed)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_model_rejects_a_torn_write_and_a_missed_watch),
        wire_test(commands_transactions_and_blocking_pops_take_effect_at_one_instant),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}
