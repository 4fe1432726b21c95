#include "tests/fuzz/trial.h"

#include "server/pubsub.h"
#include "tests/support/faults.h"
#include "tests/support/launch.h"

#include <stdio.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { PACKED_ITEMS = 128, PACKED_STRING = 8192, MOST_ITEMS = 170, MOST_KEYS = 6, BYSTANDERS = 40 };

/* The vocabulary names no others. */
static const char *const selections[] = {"SELECT 15", "SELECT 1", "SELECT 0"};

struct cast {
    struct rig_client client, watcher, waiter, subscriber;
};

static struct bytes padding(size_t length)
{
    static const char zeros[2 * PACKED_STRING];
    return (struct bytes){zeros, length};
}

static void fill_string(struct rig *rig, struct bytes key, enum shape shape)
{
    const struct bytes values[SHAPES] = {
        [SINGLE] = bytes_of("10"),
        [SMALL] = bytes_of("1.5"),
        [AT_THRESHOLD] = padding(PACKED_STRING),
        [LARGE] = padding(PACKED_STRING + 900),
        [WIDE] = padding(300),
    };
    rig_send(&rig->keeper, 3, (struct bytes[]){bytes_of("SET"), key, values[shape]});
}

/* "m7", whose tail serves as a score or a value. */
static struct bytes item_name(size_t number)
{
    static char names[MOST_ITEMS][8];
    if (!names[number][0])
        snprintf(names[number], sizeof names[number], "m%u", (unsigned char)number);
    return bytes_of(names[number]);
}

/* At the threshold, half of the vocabulary's usual items are new. */
void fill_key(struct rig *rig, struct bytes key, enum value_type type, enum shape shape)
{
    static const char *const adders[TYPE_COUNT] = {NULL, "RPUSH", "SADD", "ZADD", "HSET"};
    static const size_t sizes[SHAPES] = {0, 1, 6, PACKED_ITEMS, MOST_ITEMS, 6};
    struct bytes words[2 + 2 * MOST_ITEMS] = {{0}, key};
    size_t count = 2;
    if (shape == ABSENT)
        return;
    if (type == TYPE_STRING) {
        fill_string(rig, key, shape);
        return;
    }
    words[0] = bytes_of(adders[type]);
    for (size_t i = 0; i < sizes[shape]; i++) {
        struct bytes name = item_name(shape == AT_THRESHOLD ? i + 4 : i);
        struct bytes number = {name.data + 1, name.length - 1};
        if (type == TYPE_ZSET)
            words[count++] = bytes_start_with(key, bytes_of("flat")) ? bytes_of("0") : number;
        words[count++] = shape == WIDE && i == 3 ? padding(300) : name;
        if (type == TYPE_HASH)
            words[count++] = number;
    }
    rig_send(&rig->keeper, count, words);
}

static uint64_t digest(struct bytes text, uint64_t seed)
{
    return XXH3_64bits_withSeed(text.data, text.length, seed);
}

/* The same for any order of the groups of `width` items. */
static uint64_t digest_unordered(struct resp array, size_t width)
{
    uint64_t sum = 0;
    while (array.items.length > 0) {
        uint64_t group = 0;
        for (size_t i = 0; i < width; i++)
            group = digest(resp_take(&array.items).raw, group);
        sum += group;
    }
    return sum;
}

static uint64_t digest_value(struct rig *rig, struct bytes key)
{
    struct bytes type = rig_ask(rig, "TYPE ?", key).text;
    if (bytes_is(type, "string"))
        return digest(rig_ask(rig, "GET ?", key).raw, 0);
    if (bytes_is(type, "list"))
        return digest(rig_ask(rig, "LRANGE ? 0 -1", key).raw, 1);
    if (bytes_is(type, "zset"))
        return digest(rig_ask(rig, "ZRANGE ? 0 -1 WITHSCORES", key).raw, 2);
    if (bytes_is(type, "set"))
        return digest_unordered(rig_ask(rig, "SMEMBERS ?", key), 1) + 3;
    return digest_unordered(rig_ask(rig, "HGETALL ?", key), 2) + 4;
}

/* The vocabulary's fixed deadlines are near 7 * 10^12. Any other comes from the clock. */
static uint64_t digest_expiry(struct rig *rig, struct bytes key)
{
    int64_t expiry = rig_ask(rig, "PEXPIRETIME ?", key).integer;
    return expiry / 1000000000 == 7000 ? (uint64_t)expiry : expiry > 0;
}

/* The reply to KEYS, in a copy that other commands leave alone. */
static struct resp list_keys(struct rig *rig, struct tape *copy)
{
    tape_clear(copy);
    tape_add(copy, rig_do(rig, "KEYS *").raw);
    return resp_take(&(struct bytes){copy->data, copy->length});
}

uint64_t digest_data(struct rig *rig, bool indexed)
{
    struct tape copy = {0};
    uint64_t sum = 0;
    for (size_t i = 0; i < COUNT_OF(selections); i++) {
        rig_do(rig, selections[i]);
        struct resp keys = list_keys(rig, &copy);
        if (indexed)
            require(digest_unordered(rig_do(rig, "KRANGE - +"), 1) == digest_unordered(keys, 1));
        while (keys.items.length > 0) {
            struct bytes key = resp_take(&keys.items).text;
            sum += digest(key, digest_value(rig, key) + digest_expiry(rig, key) * 31 + i);
        }
    }
    tape_free(&copy);
    return sum;
}

/* Far cheaper than a flush. */
static void delete_keys(struct rig *rig)
{
    struct tape copy = {0};
    for (size_t i = 0; i < COUNT_OF(selections); i++) {
        rig_do(rig, selections[i]);
        for (struct resp keys = list_keys(rig, &copy); keys.items.length > 0;)
            rig_ask(rig, "DEL ?", resp_take(&keys.items).text);
    }
    tape_free(&copy);
}

static uint64_t digest_session(const struct session *session)
{
    const struct config *config = session_server(session)->config;
    const int64_t facts[] = {
        session->database,
        session->resp3,
        session->closing,
        (int64_t)pubsub_count_own(session, TOPIC_CHANNEL),
        (int64_t)pubsub_count_own(session, TOPIC_PATTERN),
        pubsub_count_topics(session_server(session)->pubsub, TOPIC_CHANNEL),
        pubsub_count_topics(session_server(session)->pubsub, TOPIC_PATTERN),
        config->maxmemory_samples,
        config->lfu_log_factor,
        config->key_index,
    };
    uint64_t sum = XXH3_64bits(facts, sizeof facts);
    for (enum label which = 0; which < LABEL_COUNT; which++)
        sum = digest(bytes_of(session_label(session, which)), sum);
    return sum;
}

/* The vocabulary gives each type its own initial. */
static enum value_type type_for(struct bytes key, uint64_t *random)
{
    static const char initials[] = {'s', 'l', 'e', 'z', 'h'};
    const char *at = key.length ? memchr(initials, key.data[0], sizeof initials) : NULL;
    if (bytes_start_with(key, bytes_of("flat")))
        return TYPE_ZSET;
    return (enum value_type)(at ? (uint64_t)(at - initials) : test_below(random, TYPE_COUNT));
}

/* A command that names no key gets some to work on. */
static size_t keys_of(const struct scene *scene, struct bytes keys[MOST_KEYS])
{
    const struct request request = {scene->request->words, scene->request->count, scene->command,
                                    0};
    struct key_cursor cursor = command_keys(&request);
    size_t count = 0;
    for (size_t position; count < MOST_KEYS && (position = key_cursor_next(&cursor));)
        keys[count++] = request.arguments[position];
    if (count > 0)
        return count;
    keys[0] = bytes_of("l0");
    keys[1] = bytes_of("s0");
    return 2;
}

/* Bystanders fill nodes of the trie and the index, so that one more key may split them. */
static void fill_keys(struct rig *rig, const struct scene *scene, const struct bytes keys[],
                      size_t count, uint64_t *random)
{
    size_t bystanders = test_below(random, 8) ? 0 : test_below(random, BYSTANDERS);
    for (size_t i = 0; i < bystanders; i++)
        rig_do(rig, formatted("SET by%zu 1", i));
    for (size_t i = 0; i < count; i++) {
        enum shape shape = i == 0 ? scene->shape : (enum shape)test_below(random, SHAPES);
        if (rig_ask(rig, "EXISTS ?", keys[i]).integer == 0)
            fill_key(rig, keys[i], type_for(keys[i], random), shape);
        if (test_below(random, 3) == 0)
            rig_ask(rig, "PEXPIREAT ? 7000000001500", keys[i]);
    }
}

static void start_waiting(struct rig_client *waiter, struct bytes key, uint64_t *random)
{
    struct bytes left = bytes_of("LEFT"), forever = bytes_of("0");
    if (type_for(key, random) == TYPE_ZSET)
        rig_send(waiter, 3, (struct bytes[]){bytes_of("BZPOPMIN"), key, forever});
    else if (test_below(random, 2))
        rig_send(waiter, 3, (struct bytes[]){bytes_of("BLPOP"), key, forever});
    else
        rig_send(waiter, 6,
                 (struct bytes[]){bytes_of("BLMOVE"), key, bytes_of("moved"), left, left, forever});
}

static void gather_company(struct rig *rig, struct cast *cast, const struct bytes keys[],
                           size_t count, uint64_t *random)
{
    for (size_t i = 0; i < count; i++) {
        rig_send(&cast->watcher, 2, (struct bytes[]){bytes_of("WATCH"), keys[i]});
        if (!cast->waiter.session.suspension && rig_ask(rig, "EXISTS ?", keys[i]).integer == 0)
            start_waiting(&cast->waiter, keys[i], random);
    }
    rig_say(&cast->subscriber, "SUBSCRIBE c0 c1");
    rig_say(&cast->subscriber, "PSUBSCRIBE c*");
    reply_rewind(&cast->subscriber.reply, 0);
}

static void set_scene(struct rig *rig, const struct scene *scene, struct cast *cast)
{
    struct bytes keys[MOST_KEYS];
    size_t count = keys_of(scene, keys);
    uint64_t random = scene->seed;
    rig_open(rig, &cast->client);
    rig_open(rig, &cast->watcher);
    rig_open(rig, &cast->waiter);
    rig_open(rig, &cast->subscriber);
    rig->executor->access.actor->random_state = scene->seed;
    fill_keys(rig, scene, keys, count, &random);
    if (scene->with_company)
        gather_company(rig, cast, keys, count, &random);
    cast->client.session.resp3 = scene->resp3;
    if (scene->with_company && !scene->in_multi && strstr(scene->command->name, "subscribe")) {
        rig_say(&cast->client, "SUBSCRIBE c1 c2");
        rig_say(&cast->client, "PSUBSCRIBE c*");
    }
    if (scene->in_multi)
        rig_say(&cast->client, "MULTI");
    rig->executor->access.actor->random_state = scene->seed;
}

/* A tight reply must grow as soon as a command writes more than it has been promised. */
static size_t place_reply(const struct scene *scene, struct reply *reply)
{
    size_t limit = reply->limit;
    reply_free(reply);
    reply->limit = limit;
    if (scene->tight_reply) {
        require(reply_reserve(reply, CALL_REPLY_ROOM));
        reply->length = reply->capacity - CALL_REPLY_ROOM;
    }
    return reply->length;
}

static bool contains(struct bytes text, const char *part)
{
    return memmem(text.data, text.length, part, strlen(part)) != NULL;
}

static bool tells_of_failure(struct bytes replies)
{
    return contains(replies, "OOM the server could not allocate") ||
           contains(replies, "- out of memory");
}

static struct bytes replies_since(const struct rig_client *client, size_t start)
{
    struct bytes replies = bytes_of("");
    if (client->reply.length > start)
        replies = (struct bytes){client->reply.data + start, client->reply.length - start};
    count_replies(replies);
    return replies;
}

static void perform(const struct scene *scene, struct rig_client *client, enum course course,
                    size_t successes, struct outcome *outcome)
{
    size_t first = place_reply(scene, &client->reply), last = first;
    if (course == FAIL_ONCE || course == FAIL_FROM)
        (course == FAIL_ONCE ? faults_fail_once : faults_fail_from)(successes);
    rig_send(client, scene->request->count, scene->request->words);
    if (scene->in_multi && !reply_failed(&client->reply)) {
        last = client->reply.length;
        rig_say(client, "EXEC");
    }
    outcome->refused = faults_clear();
    rig_collect(client);
    outcome->failed = tells_of_failure(replies_since(client, first));
    if (reply_failed(&client->reply)) {
        require(client->reply.length == last);
        outcome->failed = true;
    }
    tape_add(&outcome->reply, replies_since(client, last));
}

static void hear_company(struct cast *cast, struct outcome *outcome)
{
    rig_collect(&cast->waiter);
    tape_add(&outcome->served, replies_since(&cast->waiter, 0));
    outcome->waiter_failed = tells_of_failure(tape_bytes(&outcome->served));
    rig_collect(&cast->subscriber);
    tape_add(&outcome->mail, replies_since(&cast->subscriber, 0));
    outcome->subscriber_dropped = session_is_dropped(&cast->subscriber.session);
    rig_say(&cast->watcher, "MULTI");
    size_t start = cast->watcher.reply.length;
    rig_say(&cast->watcher, "EXEC");
    outcome->watch_tripped = bytes_is(replies_since(&cast->watcher, start), "*-1\r\n");
}

void trial_prepare(struct rig *rig, const struct scene *scene)
{
    rig_do(rig, "CONFIG SET key-index no maxmemory-samples 5 lfu-log-factor 10");
    rig_do(rig, scene->indexed ? "CONFIG SET key-index yes" : "CONFIG SET key-index auto");
    if (scene->indexed)
        require(rig_do(rig, "KCOUNT - +").type == ':');
}

static bool is_saving(struct rig *rig)
{
    return contains(rig_do(rig, "INFO persistence").text, "in_progress:1");
}

/* The child is forked and reaped by the control thread, which may need a grace period. */
static void await_snapshot(struct rig *rig)
{
    for (double deadline = test_seconds() + PATIENCE; is_saving(rig);) {
        executor_leave(rig->executor);
        pause_before(deadline, "the end of the snapshot");
        executor_enter(rig->executor);
    }
}

static void strike_scene(struct rig *rig, const struct scene *scene, struct cast *cast)
{
    rig_close(&cast->client);
    rig_close(&cast->watcher);
    rig_close(&cast->waiter);
    rig_close(&cast->subscriber);
    if (strcmp(scene->command->name, "bgsave") == 0)
        await_snapshot(rig);
    delete_keys(rig);
    if (strcmp(scene->command->name, "config|set") == 0 || scene->command->flags & CMD_INDEXED)
        trial_prepare(rig, scene);
}

struct outcome trial_run(struct rig *rig, const struct scene *scene, enum course course,
                         size_t successes)
{
    struct outcome outcome = {0};
    struct cast cast;
    set_scene(rig, scene, &cast);
    if (course == RUN_WITHOUT_WAITER)
        rig_collect(&cast.waiter);
    if (course != RUN_NOTHING)
        perform(scene, &cast.client, course, successes, &outcome);
    hear_company(&cast, &outcome);
    bool indexed = rig->server->config->key_index == KEY_INDEX_YES;
    outcome.state = digest_data(rig, indexed) + digest_session(&cast.client.session);
    strike_scene(rig, scene, &cast);
    return outcome;
}

void outcome_free(struct outcome *outcome)
{
    tape_free(&outcome->reply);
    tape_free(&outcome->served);
    tape_free(&outcome->mail);
}
