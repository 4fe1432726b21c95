#include "tests/fuzz/rig.h"

#include "server/blocking.h"
#include "server/config_reader.h"
#include "server/pubsub.h"
#include "store/memory.h"
#include "store/reclaim.h"
#include "tests/support/launch.h"

#include <stdio.h>
#include <time.h>

enum { MOST_LINE_WORDS = 24, REPLY_LIMIT = 1024 * 1024 };

/* glibc may round a block up further when it is allocated again, as a flushed database is. Leaks
 * add up, and so pass this. The sanitizers' sizes are exact. */
#if defined(__SANITIZE_ADDRESS__) || defined(FUZZING_BUILD)
enum { ROUNDING = 0 };
#else
enum { ROUNDING = 512 };
#endif

struct config *rig_config(const char *folder)
{
    struct problem problem;
    struct config *config = config_create();
    const char *text = formatted("port 0\nthreads 1\nloglevel nothing\nproto-max-bulk-len 1mb\n"
                                 "dir \"%s\"\n",
                                 folder);
    require(config && config_read_text(config, "rig", bytes_of(text), &problem));
    return config;
}

static void yield_offline(struct executor *executor)
{
    executor_leave(executor);
    nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
    executor_enter(executor);
}

static size_t bytes_when_empty(struct rig *rig)
{
    struct domain *domain = rig->server->domain;
    struct resp reply = rig_do(rig, "CONFIG SET key-index no maxmemory 0 maxmemory-policy "
                                    "noeviction slowlog-log-slower-than -1 slowlog-max-len 8");
    require(reply.type == '+');
    rig_do(rig, "CONFIG SET key-index auto");
    rig_do(rig, "SLOWLOG RESET");
    require(rig_do(rig, "FLUSHALL").type == '+');
    while (reclaim_disposals_finished(domain) < reclaim_disposals_begun(domain))
        yield_offline(rig->executor);
    return memory_used(domain);
}

void rig_start(struct rig *rig, const char *folder)
{
    struct problem problem;
    rig->server = server_start(rig_config(folder), &problem);
    if (!rig->server)
        fail_with_log(NULL, "%s", problem.text);
    rig->executor = executor_create(rig->server);
    require(rig->executor);
    executor_enter(rig->executor);
    rig_open(rig, &rig->keeper);
    rig->empty_bytes = bytes_when_empty(rig);
}

void rig_stop(struct rig *rig)
{
    rig_close(&rig->keeper);
    executor_leave(rig->executor);
    server_stop(rig->server);
}

static bool is_near(size_t one, size_t other)
{
    return one <= other + ROUNDING && other <= one + ROUNDING;
}

/* The control thread may be in the middle of a step of its own, so a difference has to last. */
bool rig_empties(struct rig *rig)
{
    size_t bytes = bytes_when_empty(rig);
    for (double end = test_seconds() + PATIENCE / 6.0; !is_near(bytes, rig->empty_bytes);) {
        if (test_seconds() > end) {
            fprintf(stderr, "the account went from %zu to %zu bytes\n", rig->empty_bytes, bytes);
            return false;
        }
        yield_offline(rig->executor);
        bytes = memory_used(rig->server->domain);
    }
    return true;
}

/* A session that cannot be woken never blocks. These are polled. */
static void ignore_wake(struct session *session)
{
    (void)session;
}

void rig_open(struct rig *rig, struct rig_client *client)
{
    session_init(&client->session, rig->executor);
    client->session.wake = ignore_wake;
    client->reply = (struct reply){.limit = REPLY_LIMIT};
}

void rig_close(struct rig_client *client)
{
    session_clear(&client->session);
    reply_free(&client->reply);
    reclaim_quiesce(client->session.executor->access.actor);
}

static void await_reply(struct rig_client *client)
{
    double deadline = test_seconds() + PATIENCE;
    while (!session_resume(&client->session, &client->reply, true)) {
        require(test_seconds() < deadline);
        yield_offline(client->session.executor);
    }
}

void rig_send(struct rig_client *client, size_t count, const struct bytes arguments[])
{
    struct session *session = &client->session;
    struct request request = {.arguments = arguments, .count = count};
    dispatch_resolve(session->executor, &request);
    dispatch(session, &request, &client->reply);
    if (session->suspension && !session->suspension->blocked)
        await_reply(client);
}

static void send_line(struct rig_client *client, const char *line, struct bytes key)
{
    struct bytes words[MOST_LINE_WORDS];
    size_t count = 0;
    for (; *line; count++) {
        struct bytes word = {line, strcspn(line, " ")};
        require(count < MOST_LINE_WORDS);
        words[count] = bytes_is(word, "?") ? key : word;
        line += word.length + (line[word.length] == ' ');
    }
    rig_send(client, count, words);
}

void rig_say(struct rig_client *client, const char *line)
{
    send_line(client, line, bytes_of("?"));
}

void rig_collect(struct rig_client *client)
{
    if (client->session.suspension) {
        blocking_interrupt(&client->session, false);
        await_reply(client);
    }
    if (client->session.subscriptions && !reply_failed(&client->reply))
        pubsub_deliver(&client->session, &client->reply, 0);
}

struct resp rig_ask(struct rig *rig, const char *line, struct bytes key)
{
    struct reply *reply = &rig->keeper.reply;
    reply_rewind(reply, 0);
    send_line(&rig->keeper, line, key);
    return resp_take(&(struct bytes){reply->data, reply->length});
}

const struct command *rig_resolve(const struct rig *rig, size_t count,
                                  const struct bytes arguments[])
{
    struct request request = {.arguments = arguments, .count = count};
    dispatch_resolve(rig->executor, &request);
    return request.command;
}

size_t count_replies(struct bytes replies)
{
    size_t count = 0;
    for (; replies.length > 0; count++) {
        struct resp reply = resp_take(&replies);
        if (reply.type == '-' || reply.type == '+')
            require(!memchr(reply.text.data, '\r', reply.text.length));
    }
    return count;
}
