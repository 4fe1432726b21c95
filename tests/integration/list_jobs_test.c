/* Job queues on 8 workers: every job arrives exactly once and in order, through lists that keep
 * running empty, while lock-free pushes and pops meet exclusive ones and waiters. */
#include "tests/support/hiredis_client.h"
#include "tests/support/wire.h"

#include <stdlib.h>

enum { PRODUCERS = 4, CONSUMERS = 6, MOVERS = 2, LARGEST_BURST = 12, PADDING = 700 };

struct plant {
    const char *push;         /* a format for a job */
    const char *const *moves; /* if not NULL, these carry jobs on to the consumers' list */
    const char *const *takes; /* each list ends with NULL */
    size_t jobs_each;
    atomic_uchar *deliveries;
    atomic_size_t delivered;
    /* For each producer, one more than the number of some job that has been received. */
    atomic_size_t received[PRODUCERS];
};

/* A producer waits for the last job of a burst to arrive, so the lists empty again and again. */
static void produce(redisContext *client, struct plant *plant, unsigned producer, uint64_t *random)
{
    for (size_t number = 0; number < plant->jobs_each;) {
        size_t burst = 0;
        for (size_t most = 1 + test_below(random, LARGEST_BURST);
             burst < most && number < plant->jobs_each; burst++, number++)
            redisAppendCommand(
                client, plant->push,
                formatted("%zu%*s", number * PRODUCERS + producer, number % 16 ? 0 : PADDING, ""));
        for (; burst > 0; burst--)
            require(hiredis_integer(hiredis_receive(client, REDIS_REPLY_INTEGER)) >= 1);
        wait_until(plant->deliveries[(number - 1) * PRODUCERS + producer] > 0);
    }
}

/* Each job must be newer than those of its producer in `floors`, which it then raises. */
static void deliver(struct plant *plant, const redisReply *reply, size_t floors[])
{
    require(reply->type != REDIS_REPLY_ERROR);
    for (size_t i = 0; i < reply->elements; i++)
        deliver(plant, reply->element[i], floors);
    if (reply->type != REDIS_REPLY_STRING || reply->str[0] > '9')
        return; /* no job, or the name of a list */
    size_t job = strtoul(reply->str, NULL, 10);
    size_t producer = job % PRODUCERS;
    require(job / PRODUCERS >= floors[producer] && job / PRODUCERS < plant->jobs_each);
    plant->received[producer] = floors[producer] = job / PRODUCERS + 1;
    require(plant->deliveries[job]++ == 0);
    plant->delivered++;
}

static redisReply *call_one_of(redisContext *client, const char *const *commands, uint64_t *random)
{
    size_t count = 1;
    while (commands[count])
        count++;
    redisReply *reply = redisCommand(client, commands[test_below(random, count)], NULL);
    require(reply && reply->type != REDIS_REPLY_ERROR);
    return reply;
}

/* What anybody has received before a pop is sent must be older than what that pop gets. */
static void consume(redisContext *client, struct plant *plant, uint64_t *random)
{
    size_t floors[PRODUCERS];
    for (size_t i = 0; i < PRODUCERS; i++)
        floors[i] = plant->received[i];
    redisReply *reply = call_one_of(client, plant->takes, random);
    deliver(plant, reply, floors);
    freeReplyObject(reply);
}

static void work(struct wire *wire, unsigned index, void *context)
{
    struct plant *plant = context;
    redisContext *client = hiredis_open(wire->server);
    uint64_t random = test_seed() + index;
    if (index < PRODUCERS)
        produce(client, plant, index, &random);
    while (index >= PRODUCERS && plant->delivered < PRODUCERS * plant->jobs_each) {
        if (index < PRODUCERS + CONSUMERS)
            consume(client, plant, &random);
        else
            freeReplyObject(call_one_of(client, plant->moves, &random));
    }
    redisFree(client);
}

static void run_plant(struct wire *wire, struct plant *plant)
{
    plant->jobs_each = test_scaled(1000);
    plant->deliveries = calloc(PRODUCERS * plant->jobs_each, sizeof *plant->deliveries);
    run_wires(wire->server, PRODUCERS + CONSUMERS + (plant->moves ? MOVERS : 0), work, plant);
    assert_int_equal(plant->delivered, PRODUCERS * plant->jobs_each);
    expect(wire, "DBSIZE", ":0");
    free(plant->deliveries);
}

static void jobs_pass_through_lock_free_pushes_and_pops(void **state)
{
    run_plant(*state, &(struct plant){.push = "LPUSH jobs %s", .takes = ARGUMENTS("RPOP jobs")});
}

/* The short timeouts race with the pushes that would serve them. */
static void jobs_pass_through_every_kind_of_pop(void **state)
{
    run_plant(*state,
              &(struct plant){
                  .push = "RPUSH jobs %s",
                  .takes = ARGUMENTS("LPOP jobs", "LPOP jobs", "LPOP jobs 3",
                                     "LMPOP 2 none jobs LEFT", "BLPOP jobs 0.001",
                                     "BLPOP none jobs 0.02", "BLMPOP 0.001 1 jobs LEFT COUNT 2"),
              });
}

static void jobs_pass_through_a_chain_of_lists(void **state)
{
    run_plant(*state,
              &(struct plant){
                  .push = "LPUSH first %s",
                  .moves = ARGUMENTS("BRPOPLPUSH first second 0.001", "RPOPLPUSH first second",
                                     "BLMOVE second jobs RIGHT RIGHT 0.001",
                                     "LMOVE second jobs RIGHT RIGHT"),
                  .takes = ARGUMENTS("LPOP jobs", "BLPOP jobs 0.01"),
              });
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(jobs_pass_through_lock_free_pushes_and_pops),
        wire_test(jobs_pass_through_every_kind_of_pop),
        wire_test(jobs_pass_through_a_chain_of_lists),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}
