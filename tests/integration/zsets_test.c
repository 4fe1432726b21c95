/* Sorted sets on 8 workers. The differential test compares each command's replies with Redis's;
 * here are the cases that random commands seldom reach, and what only concurrency can break. */
#include "tests/support/hiredis_client.h"
#include "tests/support/wire.h"

#include <stdlib.h>

#define LONG_MEMBER "a-member-of-more-than-sixty-four-bytes-which-no-packed-set-can-hold"

enum { WRITERS = 4, READERS = 4, MOST_MEMBERS = 300 };

/* Members m000, m001 and so on, each with its number times `step` as its score. */
static void fill(struct wire *wire, const char *key, int count, int step)
{
    for (int i = 0; i < count; i++)
        wire_send(wire, "ZADD %s %d m%03d", key, i * step, i);
    for (int i = 0; i < count; i++)
        expect_next(wire, ":1");
}

static void a_set_keeps_its_expiry_and_order_as_it_outgrows_packing(void **state)
{
    struct wire *wire = *state;
    fill(wire, "z", 128, 1);
    expect(wire, "EXPIREAT z 4000000000", ":1");
    expect(wire, "ZADD z CH 1.5 m000", ":1");
    expect(wire, "OBJECT ENCODING z", "listpack");
    expect(wire, "ZADD z 0 last 1 last", ":1");
    expect(wire, "OBJECT ENCODING z", "skiplist");
    expect(wire, "ZRANGE z 0 2 WITHSCORES", "[last 1 m001 1 m000 1.5]");
    expect(wire, "EXPIRETIME z", ":4000000000");
    expect(wire, "ZRANGESTORE z z 0 1", ":2");
    expect(wire, "OBJECT ENCODING z", "listpack");
    expect(wire, "EXPIRETIME z", ":-1");
    expect(wire, "ZADD z 1 " LONG_MEMBER, ":1");
    expect(wire, "ZREM z last m001 " LONG_MEMBER, ":3");
    expect(wire, "EXISTS z", ":0");
}

/* Pipelines on a set this large have its trie and its skip list prefetched. */
static void pipelines_on_a_large_set_get_exact_ranks(void **state)
{
    enum { MEMBERS = 10000, STRIDE = 7919, PIPELINE = 100 };
    struct wire *wire = *state;
    for (int ranking = 0; ranking <= 1; ranking++) {
        for (int first = 0; first < MEMBERS; first += PIPELINE) {
            struct tape requests = {0};
            for (int i = first; i < first + PIPELINE; i++) {
                int rank = i * STRIDE % MEMBERS;
                resp_add_command(&requests, ranking
                                                ? formatted("ZRANK z %04d", rank)
                                                : formatted("ZADD z %d %04d", rank / 100, rank));
            }
            assert_true(wire_send_bytes(wire, tape_bytes(&requests)));
            for (int i = first; i < first + PIPELINE; i++)
                assert_int_equal(wire_receive(wire).integer, ranking ? i * STRIDE % MEMBERS : 1);
            tape_free(&requests);
        }
    }
}

static void text_ranges_work_whenever_texts_ascend_with_scores(void **state)
{
    struct wire *wire = *state;
    for (int form = 0; form < 4; form++) {
        fill(wire, "z", form < 2 ? 100 : MOST_MEMBERS, form % 2);
        expect(wire, "ZRANGEBYLEX z (m062 [m065", "[m063 m064 m065]");
        expect(wire, "ZREVRANGEBYLEX z (m065 - LIMIT 1 2", "[m063 m062]");
        expect(wire, "ZLEXCOUNT z [m01 (m09", ":80");
        expect(wire, "ZLEXCOUNT z + -", ":0");
        expect(wire, "DEL z", ":1");
    }
}

static void score_bounds_are_looser_than_scores(void **state)
{
    struct wire *wire = *state;
    expect(wire, "ZADD z -inf a 0 b 1 c inf d", ":4");
    expect(wire, "ZRANGEBYSCORE z '' ' 1'", "[b c]");
    expect(wire, "ZRANGEBYSCORE z ( 1e999", "[c d]");
    expect(wire, "ZRANGEBYSCORE z (-inf (inf", "[b c]");
    expect(wire, "ZCOUNT z -0 '0\\x00more'", ":1");
    expect(wire, "ZCOUNT z nan 1", "-ERR min or max is not a float");
    expect(wire, "ZADD z 5 e 1e999 f", "-ERR value is not a valid float");
    expect(wire, "ZINCRBY z -inf d", "-ERR resulting score is not a number (NaN)");
    expect(wire, "ZMSCORE z d e", "[inf (nil)]");
}

static void plain_sets_combine_with_a_score_of_one(void **state)
{
    struct wire *wire = *state;
    expect(wire, "ZADD z 2 a 3 b", ":2");
    expect(wire, "SADD s b c", ":2");
    expect(wire, "ZUNION 2 z s WEIGHTS 1 10 WITHSCORES", "[a 2 c 10 b 13]");
    expect(wire, "ZDIFF 2 s z WITHSCORES", "[c 1]");
    expect(wire, "ZINTERSTORE s 2 z s AGGREGATE MIN", ":1");
    expect(wire, "ZPOPMIN s", "[b 1]");
}

static void waiters_are_served_in_order_by_a_stored_result(void **state)
{
    struct wire *wire = *state;
    const char *commands[] = {"BZPOPMAX other z 0", "BZMPOP 0 1 z MIN COUNT 2", "BZPOPMIN z 0"};
    const char *replies[] = {"[z m003 3]", "[z [[m000 0] [m001 1]]]", "[z m002 2]"};
    struct wire *waiters[COUNT_OF(commands)];
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        waiters[i] = wire_open(wire->server);
        wire_send(waiters[i], "%s", commands[i]);
        wait_until(info_number(wire, "blocked_clients") == (int64_t)i + 1);
    }
    fill(wire, "source", 4, 1);
    expect(wire, "ZUNIONSTORE z 1 source", ":4");
    expect(wire, "EXISTS z", ":0");
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        expect_next(waiters[i], replies[i]);
        wire_close(waiters[i]);
    }
    expect(wire, "BZPOPMIN z 0.0001", "(nil array)");
}

static void only_a_real_change_trips_a_watch(void **state)
{
    struct wire *wire = *state;
    fill(wire, "z", MOST_MEMBERS, 1);
    for (int score = 7; score <= 8; score++) {
        expect(wire, "WATCH z", "+OK");
        expect(wire, formatted("ZADD z %d m007", score), ":0");
        expect(wire, "ZREMRANGEBYSCORE z -2 -1", ":0");
        expect(wire, "MULTI", "+OK");
        expect(wire, "EXEC", score == 7 ? "[]" : "(nil array)");
    }
}

struct board {
    int members;
    atomic_uint writers_done;
    atomic_uchar deliveries[WRITERS * MOST_MEMBERS];
    atomic_int delivered;
};

/* Each transaction moves points between members, so the sum of all scores stays 0. */
static void move_points(redisContext *client, const struct board *board, uint64_t *random)
{
    int points = (int)test_below(random, 50);
    redisAppendCommand(client, "MULTI");
    for (int sign = -1; sign <= 1; sign += 2)
        redisAppendCommand(client, "ZINCRBY z %d m%03d", sign * points,
                           (int)test_below(random, (uint64_t)board->members));
    redisAppendCommand(client, "EXEC");
    for (int i = 0; i < 3; i++)
        freeReplyObject(hiredis_receive(client, REDIS_REPLY_STATUS));
    freeReplyObject(hiredis_receive(client, REDIS_REPLY_ARRAY));
}

static void read_board(redisContext *client, const struct board *board, bool reverse)
{
    redisReply *reply = hiredis_call(
        client, REDIS_REPLY_ARRAY,
        reverse ? "ZREVRANGEBYSCORE z +inf -inf WITHSCORES" : "ZRANGE z 0 -1 WITHSCORES", NULL);
    bool seen[MOST_MEMBERS] = {false};
    long sum = 0;
    require(reply->elements == 2 * (size_t)board->members);
    for (long i = 0, last = 0; i < board->members; i++) {
        long member = strtol(reply->element[2 * i]->str + 1, NULL, 10);
        long score = strtol(reply->element[2 * i + 1]->str, NULL, 10) * (reverse ? -1 : 1);
        require(member < board->members && !seen[member] && (i == 0 || score >= last));
        seen[member] = true;
        sum += last = score;
    }
    require(sum == 0);
    freeReplyObject(reply);
    int member = board->members - 1;
    require(hiredis_integer(hiredis_call(client, REDIS_REPLY_INTEGER, "ZRANK z m%03d", member)) <=
            member);
}

static void update_or_read(struct wire *wire, unsigned index, void *context)
{
    struct board *board = context;
    redisContext *client = hiredis_open(wire->server);
    uint64_t random = test_seed() + index;
    if (index < WRITERS) {
        for (size_t round = test_scaled(500); round > 0; round--)
            move_points(client, board, &random);
        board->writers_done++;
    }
    do
        read_board(client, board, index % 2);
    while (index >= WRITERS && board->writers_done < WRITERS);
    redisFree(client);
}

static void no_member_is_seen_twice_or_missed_while_scores_change(void **state)
{
    struct wire *wire = *state;
    for (int members = 20; members <= MOST_MEMBERS; members += MOST_MEMBERS - 20) {
        fill(wire, "z", members, 0);
        run_wires(wire->server, WRITERS + READERS, update_or_read,
                  &(struct board){.members = members});
        expect(wire, "DEL z", ":1");
    }
}

static void add_or_pop(struct wire *wire, unsigned index, void *context)
{
    struct board *board = context;
    redisContext *client = hiredis_open(wire->server);
    for (unsigned job = index; index < WRITERS && job < COUNT_OF(board->deliveries); job += WRITERS)
        require(hiredis_integer(
                    hiredis_call(client, REDIS_REPLY_INTEGER, "ZADD jobs %u %u", job, job)) == 1);
    while (index >= WRITERS && board->delivered < (int)COUNT_OF(board->deliveries)) {
        redisReply *reply = redisCommand(client, "BZPOP%s jobs 0.01", index % 2 ? "MIN" : "MAX");
        require(reply && reply->type != REDIS_REPLY_ERROR);
        if (reply->type == REDIS_REPLY_ARRAY) {
            require(board->deliveries[strtol(reply->element[1]->str, NULL, 10)]++ == 0);
            board->delivered++;
        }
        freeReplyObject(reply);
    }
    redisFree(client);
}

static void blocking_pops_deliver_each_member_once(void **state)
{
    struct wire *wire = *state;
    run_wires(wire->server, WRITERS + READERS, add_or_pop, &(struct board){0});
    expect(wire, "EXISTS jobs", ":0");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(a_set_keeps_its_expiry_and_order_as_it_outgrows_packing),
        wire_test(pipelines_on_a_large_set_get_exact_ranks),
        wire_test(text_ranges_work_whenever_texts_ascend_with_scores),
        wire_test(score_bounds_are_looser_than_scores),
        wire_test(plain_sets_combine_with_a_score_of_one),
        wire_test(waiters_are_served_in_order_by_a_stored_result),
        wire_test(only_a_real_change_trips_a_watch),
        wire_test(no_member_is_seen_twice_or_missed_while_scores_change),
        wire_test(blocking_pops_deliver_each_member_once),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}
