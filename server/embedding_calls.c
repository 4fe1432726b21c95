/* A host thread's calls. A read of a small string goes straight to the store. Everything else goes
 * through dispatch, so that limits, watches and waiters treat the host as any other client. */
#include "server/embedding.h"

#include "base/number.h"
#include "server/command_table.h"
#include "server/dispatch.h"
#include "store/string.h"
#include "store/usage.h"

#include <stdlib.h>

enum { ARGUMENTS_ON_STACK = 16 };

static struct bytes given(const void *data, size_t length)
{
    return (struct bytes){length > 0 ? data : "", length};
}

static struct guest *begin(struct larder *larder)
{
    struct guest *guest = guest_find(&larder->guests);
    if (guest)
        guest_enter(guest);
    return guest;
}

static enum larder_status end(struct guest *guest, enum larder_status status)
{
    guest_leave(guest);
    return status;
}

static enum larder_status status_of(struct guest *guest, const struct larder_reply *reply)
{
    if (reply->type != LARDER_REPLY_ERROR)
        return LARDER_OK;
    problem_set(&guest->error, "%s", reply->text);
    return LARDER_ERROR;
}

static struct larder_reply refusal(const char *text)
{
    return (struct larder_reply){LARDER_REPLY_ERROR, .text = text, .length = strlen(text)};
}

/* The reply lasts until the guest leaves. */
static struct larder_reply run(struct guest *guest, const struct request *request)
{
    int64_t longest = atomic_load(&session_server(&guest->session)->config->proto_max_bulk_len);
    for (size_t i = 0; i < request->count; i++)
        if (request->arguments[i].length > (size_t)longest)
            return refusal("ERR an argument is longer than proto-max-bulk-len");
    guest_run(guest, request);
    return embedding_read_reply(&guest->reply);
}

/* Runs a command whose first argument is its only key. */
static struct larder_reply run_direct(struct guest *guest, const struct command *command,
                                      const struct bytes arguments[], size_t count)
{
    if (guest->session.transaction)
        return refusal("ERR only larder_command() works inside MULTI");
    uint64_t hash = actor_hash(guest->session.executor->access.actor, arguments[1]);
    return run(guest, &(struct request){arguments, count, command, hash});
}

struct destination {
    void *buffer;
    size_t capacity;
    size_t *length;
};

static enum larder_status deliver(struct bytes value, const struct destination *destination)
{
    *destination->length = value.length;
    if (value.length > destination->capacity)
        return LARDER_TOO_SMALL;
    if (value.length > 0)
        memcpy(destination->buffer, value.data, value.length);
    return LARDER_OK;
}

/* An optimistic read. It sets `*entry` to a packed string, valid while the guest is online, or to
 * NULL for a missing key. False if it takes more than that. */
static bool peek(struct session *session, struct bytes name, struct entry **entry)
{
    struct access *access = &session->executor->access;
    struct key key = access_key(access, session->database, name);
    if (session->transaction || atomic_load(&session_server(session)->loading) ||
        !access_peek(access, &key))
        return false;
    *entry = access->peeked;
    bool settled = !*entry || entry_type(*entry) == TYPE_STRING;
    if (settled && *entry)
        usage_touch(access, *entry);
    access_release(access);
    return settled;
}

static enum larder_status get(const struct larder *larder, struct guest *guest, struct bytes key,
                              const struct destination *destination)
{
    struct executor *executor = guest->session.executor;
    struct entry *entry = NULL;
    if (peek(&guest->session, key, &entry)) {
        counter_add(&executor->commands[command_entry_of(larder->get)->number].calls, 1);
        executor_count(executor, entry ? STAT_HITS : STAT_MISSES, 1);
        return entry ? deliver(string_of(entry), destination) : LARDER_NOT_FOUND;
    }
    struct larder_reply reply =
        run_direct(guest, larder->get, (struct bytes[]){bytes_of("GET"), key}, 2);
    if (reply.type == LARDER_REPLY_STRING)
        return deliver((struct bytes){reply.text, reply.length}, destination);
    return reply.type == LARDER_REPLY_NULL ? LARDER_NOT_FOUND : status_of(guest, &reply);
}

enum larder_status larder_get(struct larder *larder, const void *key, size_t key_length,
                              void *buffer, size_t capacity, size_t *length)
{
    struct guest *guest = begin(larder);
    *length = 0;
    if (!guest)
        return LARDER_ERROR;
    const struct destination destination = {buffer, capacity, length};
    return end(guest, get(larder, guest, given(key, key_length), &destination));
}

enum larder_status larder_set(struct larder *larder, const void *key, size_t key_length,
                              const void *value, size_t value_length, int64_t milliseconds)
{
    struct guest *guest = begin(larder);
    if (!guest)
        return LARDER_ERROR;
    char digits[INTEGER_TEXT];
    struct bytes arguments[] = {bytes_of("SET"), given(key, key_length), given(value, value_length),
                                bytes_of("PX"), bytes_of("")};
    if (milliseconds != 0)
        arguments[4] = number_format_integer(digits, milliseconds);
    struct larder_reply reply = run_direct(guest, larder->set, arguments, milliseconds ? 5 : 3);
    return end(guest, status_of(guest, &reply));
}

enum larder_status larder_delete(struct larder *larder, const void *key, size_t key_length)
{
    struct guest *guest = begin(larder);
    if (!guest)
        return LARDER_ERROR;
    const struct bytes arguments[] = {bytes_of("DEL"), given(key, key_length)};
    struct larder_reply reply = run_direct(guest, larder->delete, arguments, COUNT_OF(arguments));
    bool missed = reply.type == LARDER_REPLY_INTEGER && reply.integer == 0;
    return end(guest, missed ? LARDER_NOT_FOUND : status_of(guest, &reply));
}

static struct larder_reply run_words(struct guest *guest, size_t count, const char *const words[],
                                     const size_t lengths[])
{
    struct bytes few[ARGUMENTS_ON_STACK];
    struct bytes *arguments = count <= COUNT_OF(few) ? few : calloc(count, sizeof *arguments);
    if (count == 0 || !arguments)
        return refusal(count == 0 ? "ERR a command needs a name" : NO_MEMORY_ERROR);
    for (size_t i = 0; i < count; i++)
        arguments[i] = given(words[i], lengths ? lengths[i] : strlen(words[i]));
    struct request request = {.arguments = arguments, .count = count};
    dispatch_resolve(guest->session.executor, &request);
    struct larder_reply reply = run(guest, &request);
    if (arguments != few)
        free(arguments);
    return reply;
}

enum larder_status larder_command(struct larder *larder, size_t count,
                                  const char *const arguments[], const size_t lengths[],
                                  struct larder_reply *reply)
{
    struct guest *guest = begin(larder);
    struct larder_reply result =
        guest ? run_words(guest, count, arguments, lengths) : refusal(NO_MEMORY_ERROR);
    if (guest && reply) {
        result.private_memory = guest->reply.data;
        guest->reply = (struct reply){0};
    }
    if (reply)
        *reply = result;
    return guest ? end(guest, status_of(guest, &result)) : LARDER_ERROR;
}

const char *larder_error(struct larder *larder)
{
    const struct guest *guest = pthread_getspecific(larder->guests.key);
    return guest ? guest->error.text : NO_MEMORY_ERROR;
}
