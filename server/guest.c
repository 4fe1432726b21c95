/* A guest outlives its thread, and goes to a later one once the kernel says that the first is gone.
 * A destructor at thread exit would be prompter, but nothing can make it wait for, or be waited for
 * by, the closing of the instance. If the thread's id has been given out again, the guest merely
 * stays unused for longer. */
#include "server/guest.h"

#include "base/ticks.h"
#include "server/dispatch.h"
#include "server/server.h"
#include "store/reclaim.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    CANDIDATES = 8, /* guests that a new thread looks at, in turn, for one to take over */
    KEPT_REPLY_BYTES = 64 * 1024,
    POLL_NANOSECONDS = 50 * 1000,
};

bool guest_list_init(struct guest_list *list)
{
    ring_init(&list->guests);
    list->mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    return pthread_key_create(&list->key, NULL) == 0;
}

void guest_list_destroy(struct guest_list *list)
{
    for (struct ring *link = list->guests.next; link != &list->guests;) {
        struct guest *guest = CONTAINER_OF(link, struct guest, link);
        link = link->next;
        guest_enter(guest);
        guest_reset(guest);
        guest_leave(guest);
        reply_free(&guest->reply);
        free(guest);
    }
    pthread_key_delete(list->key);
    pthread_mutex_destroy(&list->mutex);
}

static bool is_abandoned(struct guest *guest)
{
    return tgkill(getpid(), guest->thread, 0) != 0 && errno == ESRCH &&
           atomic_load(&guest->resting);
}

static struct guest *find_abandoned(struct guest_list *list)
{
    for (int i = 0; i < CANDIDATES && !ring_is_empty(&list->guests); i++) {
        struct guest *guest = CONTAINER_OF(list->guests.next, struct guest, link);
        ring_remove(&guest->link);
        ring_append(&list->guests, &guest->link);
        if (is_abandoned(guest))
            return guest;
    }
    return NULL;
}

static struct guest *add_guest(struct guest_list *list)
{
    /* The padding keeps the next block, which may be another thread's, off this one's lines. */
    struct guest *guest = calloc(1, sizeof *guest + CACHE_LINE);
    struct executor *executor = guest ? executor_create(list->server) : NULL;
    if (!executor) {
        free(guest);
        return NULL;
    }
    session_init(&guest->session, executor);
    ring_append(&list->guests, &guest->link);
    return guest;
}

struct guest *guest_admit(struct guest_list *list)
{
    pthread_mutex_lock(&list->mutex);
    struct guest *guest = find_abandoned(list);
    if (!guest)
        guest = add_guest(list);
    if (guest)
        guest->thread = gettid();
    pthread_mutex_unlock(&list->mutex);
    if (!guest)
        return NULL;
    guest_enter(guest);
    guest_reset(guest);
    guest->error.text[0] = '\0';
    guest_leave(guest);
    return pthread_setspecific(list->key, guest) == 0 ? guest : NULL;
}

/* A few milliseconds behind, which will do for usage stamps. Expiry reads the true clock. */
static int64_t coarse_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Relaxed: only this thread reads `resting` while it lives. */
void guest_enter(struct guest *guest)
{
    struct access *access = &guest->session.executor->access;
    atomic_store_explicit(&guest->resting, false, memory_order_relaxed);
    reclaim_online(access->actor);
    access->recent = coarse_milliseconds();
}

/* Release: it orders this call before those of a thread that takes the guest over. */
void guest_leave(struct guest *guest)
{
    executor_leave(guest->session.executor);
    if (guest->reply.capacity > KEPT_REPLY_BYTES)
        reply_free(&guest->reply);
    atomic_store_explicit(&guest->resting, true, memory_order_release);
}

void guest_reset(struct guest *guest)
{
    session_clear(&guest->session);
    session_init(&guest->session, guest->session.executor);
}

/* A wait for other clients is over at once. It must time out and not be cancelled, because it may
 * have been served already. */
static bool has_timed_out(const struct suspension *suspension, int64_t began)
{
    return suspension->blocked ||
           (suspension->timeout > 0 &&
            (monotonic_nanoseconds() - began) / 1000000 >= suspension->timeout);
}

/* With no connection, nothing wakes the session, so this polls. */
static void await_reply(struct guest *guest)
{
    struct session *session = &guest->session;
    for (int64_t began = monotonic_nanoseconds();;) {
        bool timed_out = has_timed_out(session->suspension, began);
        if (session_resume(session, &guest->reply, timed_out))
            return;
        if (timed_out)
            began = monotonic_nanoseconds();
        executor_leave(session->executor);
        nanosleep(&(struct timespec){.tv_nsec = POLL_NANOSECONDS}, NULL);
        executor_enter(session->executor);
    }
}

static bool is_subscription(const struct command *command)
{
    return command && command->flags & CMD_PUBSUB && command->flags & CMD_SUBSCRIBED;
}

/* What would close a connection starts the guest afresh. */
static void finish_closing(struct guest *guest, const struct request *request)
{
    if (guest->reply.length == 0 && request->command)
        reply_ok(&guest->reply);
    else if (guest->reply.length == 0)
        reply_error(&guest->reply, "ERR unknown command");
    guest_reset(guest);
}

void guest_run(struct guest *guest, const struct request *request)
{
    struct session *session = &guest->session;
    reply_rewind(&guest->reply, 0);
    reply_set_limit(&guest->reply,
                    (size_t)atomic_load(&session_server(session)->config->normal_output_limit));
    session->authenticated = true;
    session->executor->ticks = ticks_now();
    if (is_subscription(request->command))
        reply_error(&guest->reply, "ERR subscriptions need a connection");
    else
        dispatch(session, request, &guest->reply);
    if (session->suspension)
        await_reply(guest);
    if (session->closing)
        finish_closing(guest, request);
    if (reply_failed(&guest->reply))
        reply_rewind(&guest->reply, 0);
}
