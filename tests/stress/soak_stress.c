/* Usage: soak_stress [SECONDS]
 * Every family of commands at once on 8 workers, with eviction, expiry, the key index, snapshots,
 * pub/sub, blocking pops and clients that vanish. Without SECONDS it does a small, fixed amount. */
#include "tests/fuzz/repertoire.h"
#include "tests/support/wire.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
    MEGABYTE = 1024 * 1024,
    ROOM = 8 * MEGABYTE, /* for data */
    FILLER_BYTES = 16000,
    PIPELINE = 24,
    QUICK_ROUNDS = 3,
    LONG_ROUNDS = 30,
    WARM_SECONDS = 60, /* in a shorter run, the allocator's caches are still filling */
};

struct soak {
    struct test_server *server;
    size_t round;
    double round_ends;
};

struct client {
    const struct soak *soak;
    struct wire *wire;
    struct grammar *grammar;
    uint64_t random;
    struct sentence sentence;
    struct tape requests;
};

static double seconds;

static void add_sentence(struct client *client)
{
    resp_add_request(&client->requests, client->sentence.count, client->sentence.words);
}

static void add_form(struct client *client, const char *form)
{
    grammar_expand(client->grammar, form, &client->random, &client->sentence);
    add_sentence(client);
}

/* FLUSHALL is left to the administrator, or memory would never fill. */
static void add_drawn(struct client *client, size_t family)
{
    do
        repertoire_draw(client->grammar, family, &client->random, &client->sentence);
    while (bytes_is(client->sentence.words[0], "flushall"));
    add_sentence(client);
}

/* The echo shows that there was just one reply for each request. */
static void exchange(struct client *client, size_t requests)
{
    require(wire_send_bytes(client->wire, tape_bytes(&client->requests)));
    tape_clear(&client->requests);
    for (size_t i = 0; i < requests; i++)
        wire_receive(client->wire);
    expect(client->wire, "ECHO end", "end");
}

static void use_data(struct client *client)
{
    static const size_t choices[] = {FAMILY_STRINGS, FAMILY_KEYS,      FAMILY_EXPIRY, FAMILY_LISTS,
                                     FAMILY_LISTS,   FAMILY_ZSETS,     FAMILY_ZSETS,  FAMILY_HASHES,
                                     FAMILY_SETS,    FAMILY_KEY_RANGES};
    bool in_multi = test_below(&client->random, 4) == 0;
    add_form(client, "HELLO 2..3");
    add_form(client, in_multi ? "WATCH <key>" : "PEXPIRE <key> 1..50");
    add_form(client, in_multi ? "MULTI" : "PUBLISH c0..2 <value>");
    for (size_t i = 0; i < PIPELINE; i++) {
        size_t family = choices[test_below(&client->random, COUNT_OF(choices))];
        add_drawn(client, test_below(&client->random, 50) ? family : FAMILY_DATABASES);
    }
    add_form(client, in_multi ? "EXEC" : "SELECT 0");
    exchange(client, PIPELINE + 4);
}

/* In a database that the others do not name. */
static void fill_memory(struct client *client)
{
    add_form(client, "SELECT 2");
    for (size_t i = 0; i < PIPELINE; i++)
        add_form(client, "SET f0..9999999 ( ~100 | ~16000 | ~16000 ) [ PX 1..20 | EX 1000 ]");
    exchange(client, PIPELINE + 1);
}

static void wait_for_elements(struct client *client)
{
    add_form(client,
             "( BLPOP l0..2 l0..2 | BZPOPMIN z0..2 | BLMOVE l0..2 l0..2 LEFT RIGHT ) 0.005");
    exchange(client, 1);
}

static void listen_to_channels(struct client *client)
{
    wire_send(client->wire, "SUBSCRIBE c0 c1");
    wire_send(client->wire, "PSUBSCRIBE c*");
    wire_is_silent(client->wire, 5);
    wire_send(client->wire, "RESET");
    for (struct resp reply; (reply = wire_receive(client->wire)).type != '+';)
        require(reply.type == '*' && reply.count >= 3);
}

/* It leaves while blocked, subscribed, in MULTI or in mid-request, and reads nothing. */
static void vanish(struct client *client)
{
    struct wire *wire = wire_open(client->soak->server);
    for (size_t left = 1 + test_below(&client->random, 6); left > 0; left--)
        add_drawn(client, test_below(&client->random, FAMILY_ADMIN));
    add_form(client, "BLPOP never 0 | SUBSCRIBE c0..2 | MULTI | WATCH <key> | KRANGE - +");
    client->requests.length -= test_below(&client->random, 2) * test_below(&client->random, 9);
    wire_send_bytes(wire, tape_bytes(&client->requests));
    tape_clear(&client->requests);
    wire_is_silent(client->wire, (int)test_below(&client->random, 8));
    if (test_below(&client->random, 2))
        setsockopt(wire->socket, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                   sizeof(struct linger));
    wire_close(wire);
}

static void administer(struct client *client)
{
    add_drawn(client, FAMILY_REPORTS);
    add_form(client,
             "CONFIG SET ( key-index ( yes | auto | no ) | maxmemory-policy ( allkeys-lru | "
             "allkeys-lfu | allkeys-random | volatile-ttl ) )");
    add_form(client, test_below(&client->random, 300) ? "BGSAVE" : "FLUSHALL [ ASYNC ]");
    exchange(client, 3);
    wire_is_silent(client->wire, 100);
}

static const struct role {
    void (*step)(struct client *client);
    size_t least_steps; /* in a round */
} roles[] = {
    {use_data, 60},    {use_data, 60},          {use_data, 60},           {use_data, 60},
    {fill_memory, 20}, {wait_for_elements, 40}, {wait_for_elements, 40},  {vanish, 40},
    {vanish, 40},      {administer, 2},         {listen_to_channels, 20},
};

static void play(struct wire *wire, unsigned index, void *context)
{
    const struct soak *soak = context;
    struct client client = {soak, wire, grammar_create(),
                            .random = test_seed() + soak->round * COUNT_OF(roles) + index};
    size_t least = test_scaled(roles[index].least_steps);
    for (size_t step = 0; step < least || test_seconds() < soak->round_ends; step++)
        roles[index].step(&client);
    grammar_destroy(client.grammar);
    tape_free(&client.requests);
}

/* Returns the resident size. */
static int64_t sample(struct wire *wire, size_t round, int64_t limit)
{
    int64_t used = info_number(wire, "used_memory");
    int64_t resident = info_number(wire, "used_memory_rss");
    printf("round %2zu: used %6" PRId64 " KB, resident %7" PRId64 " KB; so far %" PRId64
           " commands, %" PRId64 " evicted, %" PRId64 " expired\n",
           round + 1, used / 1024, resident / 1024, info_number(wire, "total_commands_processed"),
           info_number(wire, "evicted_keys"), info_number(wire, "expired_keys"));
    fflush(stdout);
    assert_true(used < limit + ROOM / 2);
    return resident;
}

/* The medians of the second and last thirds. The first is for warming up. */
static void assert_flat(double resident[LONG_ROUNDS])
{
    enum { THIRD = LONG_ROUNDS / 3 };
    double middle = test_median(resident + THIRD, THIRD);
    double last = test_median(resident + 2 * THIRD, THIRD);
    if (last > 1.1 * middle + 4 * MEGABYTE)
        fail_msg("the resident size grew from %.0f to %.0f bytes", middle, last);
}

/* However short the run, these have happened with the others' leavings in place. */
static void ensure_chores_are_done(struct wire *wire)
{
    expect(wire, "CONFIG SET maxmemory-policy allkeys-lru", "+OK");
    for (size_t i = 0; i < 2 * ROOM / FILLER_BYTES && !info_number(wire, "evicted_keys"); i += 16)
        wire_call(wire, "SETRANGE last%zu %d x", i, 16 * FILLER_BYTES);
    assert_true(info_number(wire, "evicted_keys") > 0);
    wait_until(info_number(wire, "expired_keys") > 0);
    wait_until(info_number(wire, "rdb_bgsave_in_progress") == 0);
    assert_string_equal(info_text(wire, "rdb_last_bgsave_status"), "ok");
}

static void assert_nothing_is_left(struct wire *wire, int64_t start)
{
    assert_int_equal(info_number(wire, "blocked_clients"), 0);
    assert_int_equal(info_number(wire, "pubsub_channels"), 0);
    assert_int_equal(info_number(wire, "pubsub_patterns"), 0);
    expect(wire, "CONFIG SET key-index no", "+OK");
    expect(wire, "SLOWLOG RESET", "+OK");
    expect(wire, "FLUSHALL SYNC", "+OK");
    printf("used_memory was %" PRId64 " at the start, and is %" PRId64 " after FLUSHALL\n", start,
           info_number(wire, "used_memory"));
    fflush(stdout);
    wait_until(info_number(wire, "used_memory") == start);
}

static void memory_stays_flat_and_all_of_it_comes_back(void **state)
{
    struct soak soak = {.server = start_larder("--threads", "8")};
    struct wire *wire = wire_open(soak.server);
    int64_t start = info_number(wire, "used_memory");
    double resident[LONG_ROUNDS], began = test_seconds();
    size_t rounds = seconds > 0 ? LONG_ROUNDS : QUICK_ROUNDS;
    (void)state;
    expect(wire,
           formatted("CONFIG SET maxmemory-policy allkeys-lru maxmemory %" PRId64, start + ROOM),
           "+OK");
    for (; soak.round < rounds; soak.round++) {
        soak.round_ends = began + seconds * (double)(soak.round + 1) / (double)rounds;
        run_wires(soak.server, COUNT_OF(roles), play, &soak);
        resident[soak.round] = (double)sample(wire, soak.round, start + ROOM);
    }
    if (seconds >= WARM_SECONDS)
        assert_flat(resident);
    wait_until(info_number(wire, "connected_clients") == 1);
    ensure_chores_are_done(wire);
    assert_nothing_is_left(wire, start);
    wire_close(wire);
    stop_server(soak.server);
}

int main(int count, char *arguments[])
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(memory_stays_flat_and_all_of_it_comes_back),
    };
    seconds = count > 1 ? strtod(arguments[1], NULL) : 0;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
