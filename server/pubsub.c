/*   channels, patterns --> topic <--> subscription <--> subscriptions --> session
 *                                                        '-- inbox --> messages, shared
 *
 * One lock guards all of this. A command takes effect while it holds the lock, and an EXEC with a
 * pub/sub command holds it throughout, having taken its latches first. Publishers that ran side by
 * side could reach two subscribers in opposite orders, which no serial history explains. Under the
 * lock they only add pointers to inboxes: copying and sending are done by each subscriber's worker.
 *
 * A publisher raises `has_mail` and wakes the session before it unlocks. The session's thread takes
 * the whole inbox, under the lock: at the start of each turn, after it has read from the socket;
 * and in each of its own pub/sub commands, before that writes anything. Hence:
 *
 * - All subscribers see messages in one order, that of the lock, which keeps each publisher's.
 * - A command that is sent after PUBLISH has replied is read after `has_mail` was raised, so the
 *   message is written before its reply.
 * - A subscription ends in a hold of the lock that began by emptying the inbox, so no message for
 *   it follows the confirmation, and no delivery outlives the pattern that it points to. One begins
 *   in the hold that writes its confirmation, so no message precedes that.
 * - A thread that sees the first message of a transaction waits for the lock, and then finds them
 *   all. So no reply splits them. And no other client's message lands inside an EXEC's reply.
 * - No message is skipped. A subscriber whose inbox is over its limit or cannot grow is dropped,
 *   and gets nothing more. A publisher never waits for a subscriber's socket.
 *
 * A session leaves its topics under the lock before it is freed, so a publisher may wake it. Nobody
 * reads the tries without the lock, so their leaves need no grace period.
 */
#include "server/pubsub.h"

#include "base/glob.h"
#include "server/server.h"
#include "store/memory.h"

#include <assert.h>
#include <stdlib.h>

/* Things that have names, both by name and in the order of their arrival. */
struct roll {
    struct hamt by_name;
    struct ring in_order;
    struct counter count;
};

struct member {
    struct bytes name;
    struct ring link;
};

struct topic {
    struct member member; /* first, as in a subscription, so that one roll serves both */
    struct ring subscriptions;
    int64_t subscription_count;
    char text[];
};

struct subscription {
    struct member member;
    struct topic *topic;
    struct subscriptions *owner;
    struct ring link; /* in the topic */
};

/* Only the session's thread changes `held`, so it may read that without the lock. */
struct subscriptions {
    struct session *session;
    struct roll held[TOPIC_KINDS];
    struct inbox inbox;
    atomic_bool has_mail;
};

struct pubsub {
    pthread_mutex_t mutex;
    struct roll topics[TOPIC_KINDS];
};

static struct bytes name_of(const void *leaf)
{
    return ((const struct member *)leaf)->name;
}

static const struct hamt_class member_class = {name_of, actor_hash, NULL};

static void *roll_find(const struct actor *actor, const struct roll *roll, struct bytes name)
{
    return hamt_find(&roll->by_name, &member_class,
                     &(struct hashed){name, actor_hash(actor, name)});
}

static bool roll_add(struct actor *actor, struct roll *roll, struct member *member)
{
    struct hashed key = {member->name, actor_hash(actor, member->name)};
    if (hamt_swap(actor, &roll->by_name, &member_class, &key, NULL, member) != HAMT_DONE)
        return false;
    ring_append(&roll->in_order, &member->link);
    counter_add(&roll->count, 1);
    return true;
}

static void roll_remove(struct actor *actor, struct roll *roll, struct member *member)
{
    struct hashed key = {member->name, actor_hash(actor, member->name)};
    hamt_swap(actor, &roll->by_name, &member_class, &key, member, NULL);
    ring_remove(&member->link);
    counter_add(&roll->count, -1);
}

/* Once the last member has been visited, the roll itself may be gone. */
static void roll_each(const struct roll *roll, topic_visitor *visit, void *context)
{
    struct ring *next = roll->in_order.next;
    for (int64_t left = counter_get(&roll->count); left > 0; left--) {
        const struct member *member = CONTAINER_OF(next, struct member, link);
        next = next->next;
        visit(member->name, context);
    }
}

static void init_rolls(struct roll rolls[TOPIC_KINDS])
{
    for (enum topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        ring_init(&rolls[kind].in_order);
}

struct pubsub *pubsub_create(void)
{
    struct pubsub *pubsub = calloc(1, sizeof *pubsub);
    if (!pubsub)
        return NULL;
    pubsub->mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    init_rolls(pubsub->topics);
    return pubsub;
}

void pubsub_destroy(struct pubsub *pubsub)
{
    if (pubsub)
        pthread_mutex_destroy(&pubsub->mutex);
    free(pubsub);
}

static struct actor *actor_of(const struct session *session)
{
    return session->executor->access.actor;
}

static struct roll *topics_of(const struct session *session, enum topic_kind kind)
{
    return &session_server(session)->pubsub->topics[kind];
}

void pubsub_lock(struct session *session)
{
    pthread_mutex_lock(&session_server(session)->pubsub->mutex);
}

void pubsub_unlock(struct session *session)
{
    pthread_mutex_unlock(&session_server(session)->pubsub->mutex);
}

int64_t pubsub_count_topics(const struct pubsub *pubsub, enum topic_kind kind)
{
    return counter_get(&pubsub->topics[kind].count);
}

size_t pubsub_count_own(const struct session *session, enum topic_kind kind)
{
    const struct subscriptions *own = session->subscriptions;
    return own ? (size_t)counter_get(&own->held[kind].count) : 0;
}

int64_t pubsub_count_subscribers(const struct session *session, struct bytes channel)
{
    const struct topic *topic =
        roll_find(actor_of(session), topics_of(session, TOPIC_CHANNEL), channel);
    return topic ? topic->subscription_count : 0;
}

void pubsub_each_own(struct session *session, enum topic_kind kind, topic_visitor *visit,
                     void *context)
{
    if (session->subscriptions)
        roll_each(&session->subscriptions->held[kind], visit, context);
}

void pubsub_each_channel(const struct session *session, topic_visitor *visit, void *context)
{
    roll_each(topics_of(session, TOPIC_CHANNEL), visit, context);
}

static struct subscriptions *obtain_subscriptions(struct session *session)
{
    if (session->subscriptions)
        return session->subscriptions;
    struct subscriptions *own = calloc(1, sizeof *own);
    if (own) {
        own->session = session;
        init_rolls(own->held);
    }
    return session->subscriptions = own;
}

static struct topic *obtain_topic(struct actor *actor, struct roll *topics, struct bytes name)
{
    struct topic *topic = roll_find(actor, topics, name);
    if (topic)
        return topic;
    topic = memory_allocate_zeroed(actor, sizeof *topic + name.length);
    if (!topic)
        return NULL;
    topic->member.name = (struct bytes){memcpy(topic->text, name.data, name.length), name.length};
    ring_init(&topic->subscriptions);
    if (roll_add(actor, topics, &topic->member))
        return topic;
    memory_free(actor, topic);
    return NULL;
}

/* Frees the topic, which may be NULL, and the session's subscriptions, each if it is unused. */
static void prune(struct session *session, enum topic_kind kind, struct topic *topic)
{
    if (topic && topic->subscription_count == 0) {
        roll_remove(actor_of(session), topics_of(session, kind), &topic->member);
        memory_free(actor_of(session), topic);
    }
    if (pubsub_count_own(session, TOPIC_CHANNEL) + pubsub_count_own(session, TOPIC_PATTERN) == 0) {
        free(session->subscriptions);
        session->subscriptions = NULL;
    }
}

static bool join(struct subscriptions *own, enum topic_kind kind, struct topic *topic)
{
    struct actor *actor = actor_of(own->session);
    struct subscription *subscription = memory_allocate(actor, sizeof *subscription);
    if (!subscription)
        return false;
    *subscription =
        (struct subscription){.member.name = topic->member.name, .topic = topic, .owner = own};
    if (!roll_add(actor, &own->held[kind], &subscription->member)) {
        memory_free(actor, subscription);
        return false;
    }
    ring_append(&topic->subscriptions, &subscription->link);
    topic->subscription_count++;
    return true;
}

bool pubsub_subscribe(struct session *session, enum topic_kind kind, struct bytes name)
{
    struct actor *actor = actor_of(session);
    struct subscriptions *own = obtain_subscriptions(session);
    struct topic *topic = own ? obtain_topic(actor, topics_of(session, kind), name) : NULL;
    if (topic && (roll_find(actor, &own->held[kind], name) || join(own, kind, topic)))
        return true;
    prune(session, kind, topic);
    return false;
}

void pubsub_unsubscribe(struct session *session, enum topic_kind kind, struct bytes name)
{
    struct actor *actor = actor_of(session);
    struct subscriptions *own = session->subscriptions;
    struct subscription *subscription = own ? roll_find(actor, &own->held[kind], name) : NULL;
    if (!subscription)
        return;
    struct topic *topic = subscription->topic;
    assert(own->inbox.count == 0);
    roll_remove(actor, &own->held[kind], &subscription->member);
    ring_remove(&subscription->link);
    memory_free(actor, subscription);
    topic->subscription_count--;
    prune(session, kind, topic);
}

static void forget_channel(struct bytes name, void *session)
{
    pubsub_unsubscribe(session, TOPIC_CHANNEL, name);
}

static void forget_pattern(struct bytes name, void *session)
{
    pubsub_unsubscribe(session, TOPIC_PATTERN, name);
}

void pubsub_forget(struct session *session)
{
    if (!session->subscriptions)
        return;
    pubsub_lock(session);
    inbox_clear(&session->subscriptions->inbox);
    pubsub_each_own(session, TOPIC_CHANNEL, forget_channel, session);
    pubsub_each_own(session, TOPIC_PATTERN, forget_pattern, session);
    pubsub_unlock(session);
}

static bool post(struct subscriptions *to, struct message *message, const struct bytes *pattern)
{
    struct session *session = to->session;
    size_t limit = (size_t)atomic_load(&session_server(session)->config->pubsub_output_limit);
    if (session_is_dropped(session))
        return false;
    if (!inbox_add(&to->inbox, message, pattern)) {
        session_drop(session, DROP_NO_MEMORY);
        return false;
    }
    if (limit && to->inbox.bytes > limit)
        session_drop(session, DROP_OUTPUT);
    if (to->inbox.count == 1) {
        atomic_store(&to->has_mail, true);
        session_wake(session);
    }
    return true;
}

static int64_t post_to_all(const struct topic *topic, struct message *message,
                           const struct bytes *pattern)
{
    const struct ring *all = &topic->subscriptions;
    int64_t count = 0;
    for (struct ring *link = all->next; link != all; link = link->next)
        count += post(CONTAINER_OF(link, struct subscription, link)->owner, message, pattern);
    return count;
}

int64_t pubsub_publish(struct session *session, struct bytes channel, struct message *message)
{
    const struct ring *patterns = &topics_of(session, TOPIC_PATTERN)->in_order;
    const struct topic *topic =
        roll_find(actor_of(session), topics_of(session, TOPIC_CHANNEL), channel);
    int64_t count = topic ? post_to_all(topic, message, NULL) : 0;
    for (struct ring *link = patterns->next; link != patterns; link = link->next) {
        topic = CONTAINER_OF(link, struct topic, member.link);
        if (glob_matches(topic->member.name, channel))
            count += post_to_all(topic, message, &topic->member.name);
    }
    return count;
}

static struct inbox take_mail(struct subscriptions *own, struct reply *reply, size_t room)
{
    struct inbox taken = {0};
    pubsub_lock(own->session);
    if (reply_reserve(reply, own->inbox.bytes + room)) {
        taken = own->inbox;
        own->inbox = (struct inbox){0};
        atomic_store(&own->has_mail, false);
    }
    pubsub_unlock(own->session);
    return taken;
}

bool pubsub_deliver(struct session *session, struct reply *reply, size_t room)
{
    struct subscriptions *own = session->subscriptions;
    if (!own || !atomic_load(&own->has_mail))
        return reply_reserve(reply, room);
    struct inbox taken = take_mail(own, reply, room);
    inbox_write(&taken, reply);
    inbox_clear(&taken);
    return !reply_failed(reply);
}
