#include "server/loop.h"

#include "base/bytes.h"

#include <event2/event.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

static struct errand *take_errand(struct loop *loop, struct ring *due)
{
    struct errand *errand = NULL;
    pthread_mutex_lock(&loop->mutex);
    if (!ring_is_empty(due)) {
        errand = CONTAINER_OF(due->next, struct errand, link);
        ring_remove(&errand->link);
    }
    pthread_mutex_unlock(&loop->mutex);
    return errand;
}

/* The bell is silenced before the mailbox is emptied, and rung by whoever finds the mailbox empty,
 * so no errand is left without a ring to come. */
static void on_bell(evutil_socket_t bell, short what, void *argument)
{
    struct loop *loop = argument;
    struct ring due;
    eventfd_t rings;
    (void)what;
    eventfd_read(bell, &rings);
    pthread_mutex_lock(&loop->mutex);
    ring_move(&due, &loop->errands);
    pthread_mutex_unlock(&loop->mutex);
    for (struct errand *errand; (errand = take_errand(loop, &due));)
        errand->run(errand);
}

static void run_stop(struct errand *errand)
{
    CONTAINER_OF(errand, struct loop, stop)->stopping = true;
}

static struct event_base *create_base(void)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;
    event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV |
                                      EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

/* libevent ends the process if it cannot make a base's signal pipe, so check for room first. */
static bool has_spare_descriptors(int model)
{
    int copies[3];
    size_t count = 0;
    while (count < COUNT_OF(copies) && (copies[count] = fcntl(model, F_DUPFD_CLOEXEC, 0)) >= 0)
        count++;
    for (size_t i = 0; i < count; i++)
        close(copies[i]);
    return count == COUNT_OF(copies);
}

bool loop_init(struct loop *loop)
{
    *loop = (struct loop){.bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), .stop.run = run_stop};
    pthread_mutex_init(&loop->mutex, NULL);
    ring_init(&loop->errands);
    ring_init(&loop->stop.link);
    if (loop->bell >= 0 && has_spare_descriptors(loop->bell))
        loop->base = create_base();
    if (loop->base)
        loop->bell_event = event_new(loop->base, loop->bell, EV_READ | EV_PERSIST, on_bell, loop);
    return loop->bell_event && event_add(loop->bell_event, NULL) == 0;
}

void loop_destroy(struct loop *loop)
{
    if (loop->bell_event)
        event_free(loop->bell_event);
    if (loop->base)
        event_base_free(loop->base);
    if (loop->bell >= 0)
        close(loop->bell);
    pthread_mutex_destroy(&loop->mutex);
}

bool loop_start(struct loop *loop, const char *name, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    loop->running = pthread_create(&loop->thread, NULL, run, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (loop->running)
        pthread_setname_np(loop->thread, name);
    return loop->running;
}

void loop_stop(struct loop *loop)
{
    if (!loop->running)
        return;
    loop_send(loop, &loop->stop);
    pthread_join(loop->thread, NULL);
    loop->running = false;
}

void loop_send(struct loop *loop, struct errand *errand)
{
    pthread_mutex_lock(&loop->mutex);
    bool was_empty = ring_is_empty(&loop->errands);
    if (ring_is_empty(&errand->link))
        ring_append(&loop->errands, &errand->link);
    pthread_mutex_unlock(&loop->mutex);
    if (was_empty)
        eventfd_write(loop->bell, 1);
}

void loop_withdraw(struct loop *loop, struct errand *errand)
{
    pthread_mutex_lock(&loop->mutex);
    ring_remove(&errand->link);
    pthread_mutex_unlock(&loop->mutex);
}
