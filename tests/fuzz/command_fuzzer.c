/* Runs a stream of requests on three clients; a request that starts with "@" goes on to the next
 * client. Each command gets a well-formed reply, and afterwards the account is where it started. */
#include "protocol/parser.h"
#include "store/memory.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/fuzz/rig.h"
#include "tests/support/testing.h"

#include <stdlib.h>

enum { CLIENTS = 3, MOST_REQUESTS = 64, MOST_BYTES = 16 * 1024 * 1024, LONGEST_BULK = 4096 };

static struct rig rig;

static bool is_among(struct bytes word, const char *const words[])
{
    while (*words && !bytes_is(word, *words))
        words++;
    return *words != NULL;
}

/* Nothing may touch a file, lift the bounds on memory, or lock the rig out. */
static bool is_allowed(size_t count, const struct bytes words[])
{
    static const char *const saving[] = {"save", "bgsave", "shutdown", NULL};
    static const char *const restored[] = {"key-index",        "maxmemory",
                                           "maxmemory-policy", "slowlog-log-slower-than",
                                           "slowlog-max-len",  NULL};
    if (count > 2 && bytes_is(words[0], "config") && bytes_is(words[1], "set"))
        for (size_t i = 2; i < count; i += 2)
            if (!is_among(words[i], restored))
                return false;
    return !is_among(words[0], saving);
}

static size_t take_replies(struct rig_client *client)
{
    struct reply *reply = &client->reply;
    size_t count = reply->length ? count_replies((struct bytes){reply->data, reply->length}) : 0;
    reply_rewind(reply, 0);
    return count;
}

/* Only pub/sub gives more than one reply, and only a client that waits or leaves gets none. */
static void run(struct rig_client *client, size_t count, const struct bytes words[])
{
    struct session *session = &client->session;
    rig_collect(client);
    take_replies(client);
    bool in_multi = session->transaction != NULL;
    rig_send(client, count, words);
    const struct command *command = session->last_command;
    size_t replies = take_replies(client);
    if (session->closing || session_is_dropped(session)) {
        rig_close(client);
        rig_open(&rig, client);
    } else if (session->suspension) {
        require(replies == 0);
    } else {
        require(replies == 1 || (replies > 1 && (in_multi || command->flags & CMD_PUBSUB)));
    }
}

static void run_stream(struct rig_client clients[CLIENTS], struct bytes rest)
{
    struct parser parser = {0};
    struct parser_progress progress = {0};
    size_t length, turn = 0;
    for (size_t i = 0; i < MOST_REQUESTS && memory_used(rig.server->domain) < MOST_BYTES; i++) {
        parser_reset(&parser);
        if (parser_next(&parser, &progress, (struct parser_limits){LONGEST_BULK, false}, rest,
                        &length) != PARSE_REQUEST)
            break;
        if (rest.data[0] == '@')
            turn++;
        else if (parser.count > 0 && is_allowed(parser.count, parser.arguments))
            run(&clients[turn % CLIENTS], parser.count, parser.arguments);
        rest = (struct bytes){rest.data + length, rest.length - length};
    }
    parser_free(&parser);
}

/* What is still allocated after this is a leak. */
static void stop(void)
{
    rig_stop(&rig);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct rig_client clients[CLIENTS];
    if (!rig.server) {
        rig_start(&rig, "/nonexistent");
        atexit(stop);
    }
    for (size_t i = 0; i < CLIENTS; i++)
        rig_open(&rig, &clients[i]);
    run_stream(clients, (struct bytes){(const char *)data, size});
    for (size_t i = 0; i < CLIENTS; i++)
        rig_close(&clients[i]);
    require(rig_empties(&rig));
    return 0;
}
