/* Commands as a subject of trials: each thread has a session, and sends its script through the real
 * dispatch. There are no sockets and no background threads. command_model.h has the notation. */
#include "tests/schedule/explore.h"

#include "server/command_table.h"
#include "server/dispatch.h"
#include "server/server.h"
#include "store/backoff.h"
#include "store/key_index.h"
#include "store/key_index_layout.h"
#include "tests/schedule/command_model.h"
#include "tests/schedule/heap.h"
#include "tests/support/resp.h"
#include "tests/support/testing.h"

#include <stdlib.h>

enum { MOST_WORDS = 5, FIXED_TIME = 1000000 };

struct player {
    struct session session;
    struct reply reply;
    atomic_bool woken;
};

struct instance {
    struct server server;
    struct player players[TRIAL_ALONE + 1];
};

/* The linker sends the product's calls here. Any timeout has passed by the time that it fires. */
int64_t leaping_nanoseconds(void) __asm__("__wrap_monotonic_nanoseconds");

int64_t leaping_nanoseconds(void)
{
    static int64_t now;
    return now += INT64_C(10000000000);
}

static int64_t read_clock(void *context)
{
    (void)context;
    return FIXED_TIME;
}

static void wake(struct session *session)
{
    atomic_store(&CONTAINER_OF(session, struct player, session)->woken, true);
}

/* Neither changes, so all instances share them. */
static struct config *config;
static struct command_table *commands;

static void parse(struct trial *trial, unsigned thread, const char *script)
{
    if (!config) {
        config = config_create();
        commands = command_table_create();
        require(config && commands);
    }
    command_parse(trial, thread, script);
}

static void *create(struct actor *actor)
{
    struct instance *instance = calloc(1, sizeof *instance);
    require(instance);
    struct server *server = &instance->server;
    server->config = config;
    server->commands = commands;
    server->domain = actor->domain;
    server->keyspace = keyspace_create(actor, 1, (struct clock){read_clock, NULL});
    counter_set(&server->slow_ticks, INT64_MAX);
    pthread_mutex_init(&server->mutex, NULL);
    ring_init(&server->executors);
    clients_init(&server->clients);
    for (size_t i = 0; i < COUNT_OF(instance->players); i++) {
        session_init(&instance->players[i].session, executor_create(server));
        instance->players[i].session.wake = wake;
    }
    return instance;
}

static void check_index(struct actor *actor, const struct database *database)
{
    const struct key_index *index = atomic_load(&database->index);
    for (const char *key = "ab"; index && *key; key++) {
        struct hashed name = {{key, 1}, actor_hash(actor, (struct bytes){key, 1})};
        bool exists = hamt_find(&database->entries, &entry_class, &name);
        require(key_index_is_whole(index) && skiplist_has_key(index->keys, name.text) == exists);
    }
}

static void finish(struct actor *actor, void *structure)
{
    struct instance *instance = structure;
    for (size_t i = 0; i < COUNT_OF(instance->players); i++) {
        struct player *player = &instance->players[i];
        session_clear(&player->session);
        executor_destroy(player->session.executor);
        reply_free(&player->reply);
    }
    check_index(actor, keyspace_database(instance->server.keyspace, 0));
    keyspace_destroy(actor, instance->server.keyspace);
    clients_destroy(&instance->server.clients);
    free(instance);
}

/* `line` ends at a comma, if it has one. */
static void send_line(struct player *player, const char *line)
{
    struct bytes words[MOST_WORDS];
    struct request request = {.arguments = words};
    for (; *line && *line != ','; line += strspn(line, " ")) {
        require(request.count < MOST_WORDS);
        words[request.count] = (struct bytes){line, strcspn(line, " ,")};
        line += words[request.count++].length;
    }
    reply_rewind(&player->reply, 0);
    dispatch_resolve(player->session.executor, &request);
    dispatch(&player->session, &request, &player->reply);
}

static void send_transaction(struct player *player, const struct history_call *call)
{
    send_line(player, "MULTI");
    for (size_t i = 0; i < 2; i++) {
        char line[] = "INCR ?";
        *strchr(line, '?') = (char)('a' + call->arguments[i]);
        send_line(player, line);
    }
    send_line(player, "EXEC");
}

static void switch_index_on(struct access *access)
{
    access_lock_all(access);
    require(key_index_switch_on(access) == STORE_DONE);
    access_release(access);
}

static void build_index(struct access *access)
{
    require(key_index_build(access) == STORE_DONE);
}

static void work_on_index(struct player *player, void (*work)(struct access *access))
{
    work(&player->session.executor->access);
    reply_rewind(&player->reply, 0);
    reply_ok(&player->reply);
}

/* As a worker would: offline, until it is woken or its timer fires, which may be at any step. */
static void await_reply(struct player *player, unsigned thread)
{
    bool has_timeout = player->session.suspension->timeout > 0;
    do {
        heap_offline(thread);
        for (unsigned rounds = 0; !atomic_exchange(&player->woken, false) && !has_timeout;)
            backoff_pause(&rounds);
        heap_online(thread);
    } while (!session_resume(&player->session, &player->reply, has_timeout));
}

static void perform(struct actor *actor, void *structure, struct history_call *call)
{
    struct player *player = &((struct instance *)structure)->players[call->thread];
    (void)actor;
    if (strcmp(command_name(call), "EXEC") == 0)
        send_transaction(player, call);
    else if (strcmp(command_name(call), "INDEX") == 0)
        work_on_index(player, switch_index_on);
    else if (strcmp(command_name(call), "BUILD") == 0)
        work_on_index(player, build_index);
    else
        send_line(player, call->detail);
    if (player->session.suspension)
        await_reply(player, call->thread);
    struct bytes rest = {player->reply.data, player->reply.length};
    command_record(call, resp_take(&rest));
    require(rest.length == 0);
}

static const struct subject command_subject = {
    .parse = parse,
    .create = create,
    .perform = perform,
    .finish = finish,
    .is_linearizable = commands_are_linearizable,
    .name = command_name,
};

static const struct scenario scenarios[] = {
    {"two increments", {"", {"INCR a, INCR a", "INCR a"}, "GET a"}},
    {"an increment, a removal and a read", {"SET a 1", {"INCR a", "DEL a", "GET a"}, "GET a"}},
    {"reads against MSET", {"MSET a 1 b 1", {"MSET a 2 b 2", "GET a, GET b"}, "MGET a b"}},
    {"reads against a creating MSET", {"SET a 1", {"MSET a 2 b 2", "GET b, GET a"}, "MGET a b"}},
    {"MGET against shared writes", {"MSET a 1 b 1", {"MGET a b", "SET a 2, SET b 2"}, "MGET a b"}},
    {"latches in opposite orders", {"", {"MSET a 1 b 1", "MSET b 2 a 2"}, "MGET a b"}},
    {"a read against a transaction", {"SET a 1", {"EXEC a a", "GET a", "INCR a"}, "GET a"}},

    {"a pop retries for the last element", {"LPUSH a 1", {"RPOP a", "LPUSH a 2"}, "RPOP a, GET a"}},
    {"two pops empty a list", {"LPUSH a 1, LPUSH a 2", {"RPOP a", "RPOP a"}, "GET a"}},
    {"SET retries to replace a list", {"LPUSH a 1", {"SET a 5", "LPUSH a 2, RPOP a"}, "GET a"}},
    {"DEL retries to remove a list", {"LPUSH a 1", {"DEL a", "LPUSH a 2", "RPOP a"}, "RPOP a"}},
    {"two pushes create a list", {"", {"LPUSH a 1", "LPUSH a 2"}, "RPOP a, RPOP a, GET a"}},

    {"a waiter registers against a push", {"", {"BRPOP a 0", "LPUSH a 1"}, "GET a"}},
    {"two waiters and two pushes",
     {"", {"BRPOP a 0", "BRPOP a 0", "LPUSH a 1, LPUSH a 2"}, "GET a"}},
    {"a timeout against serving", {"", {"BRPOP a 1", "LPUSH a 1"}, "RPOP a"}},
    {"two keys serve one waiter",
     {"", {"BRPOP a b 0", "LPUSH a 1", "LPUSH b 2"}, "RPOP a, RPOP b"}},
    {"a served move serves another",
     {"", {"BRPOPLPUSH a b 0", "BRPOP b 0", "LPUSH a 1"}, "GET a, GET b"}},

    {"WATCH against a write", {"SET a 1", {"WATCH a, GET a, EXEC a b", "SET a 5"}, "MGET a b"}},
    {"WATCH of a key that EXEC leaves alone",
     {"", {"WATCH a, EXEC b b", "INCR a, GET b"}, "MGET a b"}},
    {"WATCH against a push", {"LPUSH a 1", {"WATCH a, EXEC b b", "LPUSH a 2, GET b"}, "GET b"}},
    {"two watchers of one key", {"", {"WATCH a, EXEC a b", "WATCH a, EXEC a b"}, "MGET a b"}},

    {"the index is built beside a removal", {"SET a 1, INDEX", {"BUILD", "DEL a"}, "GET a"}},
    {"an indexed key comes and goes", {"INDEX", {"SET a 1", "DEL a"}, "GET a"}},
    {0},
};

const struct suite command_suite = {"commands", &command_subject, scenarios, "", 0};

/* It takes three preemptions for a read to start before a writer, look in its middle, and end after
 * it. Only the latch's version then tells. */
static const struct scenario read_scenarios[] = {
    {"a read spans a transaction", {"SET a 1", {"EXEC a a", "GET a"}, "GET a"}},
    {0},
};

const struct suite read_suite = {"reads", &command_subject, read_scenarios, "", 1};
