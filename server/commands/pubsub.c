/* Publishing and subscribing. The room for every confirmation is reserved before the first change.
 */
#include "server/pubsub.h"

#include "base/glob.h"
#include "server/call.h"
#include "server/server.h"

/* A subscription or its end, being confirmed topic by topic. */
struct change {
    struct call *call;
    enum topic_kind kind;
    size_t room;
};

static void begin_confirmation(const struct change *change)
{
    reply_push(change->call->reply, 3);
    reply_text(change->call->reply, change->call->command->name);
}

static void end_confirmation(const struct change *change)
{
    const struct session *session = change->call->session;
    size_t count =
        pubsub_count_own(session, TOPIC_CHANNEL) + pubsub_count_own(session, TOPIC_PATTERN);
    reply_integer(change->call->reply, (int64_t)count);
}

static void measure(struct bytes name, void *context)
{
    struct change *change = context;
    change->room += name.length + CALL_REPLY_ROOM;
}

/* A topic for which there is no memory gets an error in place of its confirmation. */
static void enter(struct bytes name, void *context)
{
    const struct change *change = context;
    if (!pubsub_subscribe(change->call->session, change->kind, name)) {
        call_error(change->call, NO_MEMORY_ERROR);
        return;
    }
    begin_confirmation(change);
    reply_bulk(change->call->reply, name);
    end_confirmation(change);
}

static void leave(struct bytes name, void *context)
{
    const struct change *change = context;
    begin_confirmation(change);
    reply_bulk(change->call->reply, name);
    pubsub_unsubscribe(change->call->session, change->kind, name);
    end_confirmation(change);
}

/* With no arguments, the topics are all that the session has of the kind. */
static void each_topic(struct change *change, topic_visitor *visit)
{
    const struct call *call = change->call;
    if (call->count == 1)
        pubsub_each_own(call->session, change->kind, visit, change);
    for (size_t i = 1; i < call->count; i++)
        visit(call->arguments[i], change);
}

static void apply(struct change *change, topic_visitor *step)
{
    if (change->call->count > 1 || pubsub_count_own(change->call->session, change->kind) > 0) {
        each_topic(change, step);
        return;
    }
    begin_confirmation(change);
    reply_null(change->call->reply);
    end_confirmation(change);
}

static void change_topics(struct call *call, enum topic_kind kind, topic_visitor *step)
{
    struct change change = {call, kind, CALL_REPLY_ROOM};
    pubsub_lock(call->session);
    each_topic(&change, measure);
    if (pubsub_deliver(call->session, call->reply, change.room))
        apply(&change, step);
    pubsub_unlock(call->session);
}

static void subscribe(struct call *call)
{
    change_topics(call, TOPIC_CHANNEL, enter);
}

static void psubscribe(struct call *call)
{
    change_topics(call, TOPIC_PATTERN, enter);
}

static void unsubscribe(struct call *call)
{
    change_topics(call, TOPIC_CHANNEL, leave);
}

static void punsubscribe(struct call *call)
{
    change_topics(call, TOPIC_PATTERN, leave);
}

/* A publisher's own copy precedes the count, as in Redis, or else waits for its next turn. */
static void publish(struct call *call)
{
    struct message *message = message_create(call->arguments[1], call->arguments[2]);
    if (!message) {
        call_out_of_memory(call);
        return;
    }
    pubsub_lock(call->session);
    int64_t receivers = pubsub_publish(call->session, call->arguments[1], message);
    pubsub_unlock(call->session);
    message_release(message);
    if (!pubsub_deliver(call->session, call->reply, CALL_REPLY_ROOM))
        reply_rewind(call->reply, call->reply->length);
    reply_integer(call->reply, receivers);
}

struct listing {
    const struct call *call;
    size_t count;
};

static void list_channel(struct bytes name, void *context)
{
    struct listing *listing = context;
    const struct call *call = listing->call;
    if (call->count == 2 || glob_matches(call->arguments[2], name)) {
        reply_bulk(call->reply, name);
        listing->count++;
    }
}

static void pubsub_channels(struct call *call)
{
    struct listing listing = {call, 0};
    size_t start = call->reply->length;
    if (call->count > 3) {
        call_subcommand_error(call);
        return;
    }
    pubsub_lock(call->session);
    pubsub_each_channel(call->session, list_channel, &listing);
    pubsub_unlock(call->session);
    reply_enclose(call->reply, start, reply_array, listing.count);
}

static void pubsub_numsub(struct call *call)
{
    reply_array(call->reply, 2 * (call->count - 2));
    pubsub_lock(call->session);
    for (size_t i = 2; i < call->count; i++) {
        reply_bulk(call->reply, call->arguments[i]);
        reply_integer(call->reply, pubsub_count_subscribers(call->session, call->arguments[i]));
    }
    pubsub_unlock(call->session);
}

/* The lock keeps it from seeing half of a command or transaction. */
static void pubsub_numpat(struct call *call)
{
    pubsub_lock(call->session);
    reply_integer(call->reply,
                  pubsub_count_topics(session_server(call->session)->pubsub, TOPIC_PATTERN));
    pubsub_unlock(call->session);
}

enum { TAKES_LOCK = CMD_PUBSUB | CMD_LOADING, SUBSCRIBES = TAKES_LOCK | CMD_SUBSCRIBED };

static const struct command commands[] = {
    COMMAND("subscribe", subscribe, -2, SUBSCRIBES, LATCH_NOTHING, NO_KEYS, "channel [channel ...]",
            "Listen to channels"),
    COMMAND("psubscribe", psubscribe, -2, SUBSCRIBES, LATCH_NOTHING, NO_KEYS,
            "pattern [pattern ...]", "Listen to the channels that match patterns"),
    COMMAND("unsubscribe", unsubscribe, -1, SUBSCRIBES, LATCH_NOTHING, NO_KEYS,
            "[channel [channel ...]]", "Stop listening to some or all channels"),
    COMMAND("punsubscribe", punsubscribe, -1, SUBSCRIBES, LATCH_NOTHING, NO_KEYS,
            "[pattern [pattern ...]]", "Stop listening to some or all patterns"),
    COMMAND("publish", publish, 3, TAKES_LOCK | CMD_FAST, LATCH_NOTHING, NO_KEYS, "channel message",
            "Send a message to a channel's listeners"),
    COMMAND("pubsub", NULL, -2, 0, LATCH_NOTHING, NO_KEYS, "", "Look at the subscriptions"),
    COMMAND("pubsub|channels", pubsub_channels, -2, TAKES_LOCK, LATCH_NOTHING, NO_KEYS, "[pattern]",
            "List the channels that have subscribers"),
    COMMAND("pubsub|numsub", pubsub_numsub, -2, TAKES_LOCK, LATCH_NOTHING, NO_KEYS,
            "[channel [channel ...]]", "Count each channel's subscribers"),
    COMMAND("pubsub|numpat", pubsub_numpat, 2, TAKES_LOCK, LATCH_NOTHING, NO_KEYS, "",
            "Count the patterns that have subscribers"),
    COMMAND("pubsub|help", call_help, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "List the subcommands"),
};

const struct command_family pubsub_commands = {"pubsub", commands, COUNT_OF(commands)};
