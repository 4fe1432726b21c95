/* Why the last snapshot has every write that was acknowledged: a shutdown sets `ending`, from when
 * admission refuses writes, and takes a ticket in the same step. An attempt that can settle that
 * ticket therefore sees `ending`, and waits out a grace period before it forks. No thread is
 * quiescent between admitting a command and finishing it, so the writes that were admitted earlier
 * have taken effect by then. A suspended command that goes on to write asks again.
 */
#include "server/snapshots.h"

#include "base/ticks.h"
#include "server/control.h"
#include "server/executor.h"
#include "server/log.h"
#include "server/snapshot_child.h"
#include "store/reclaim.h"

#include <event2/event.h>
#include <stdlib.h>

enum { TICK_MICROSECONDS = 250 * 1000, RETRY_SECONDS = 5, NANOSECONDS = 1000 * 1000 * 1000 };

#define FAILING_ERROR                                                                             \
    "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to persist to " \
    "disk. Commands that may modify the data set are disabled, because this instance is "         \
    "configured to report errors during writes if RDB snapshotting fails "                        \
    "(stop-writes-on-bgsave-error option). Please check the Redis logs for details about the "    \
    "RDB error."

struct snapshots {
    struct server *server;
    struct errand review;
    struct event *tick;

    /* The control thread's. */
    struct snapshot_child child;
    struct event *news;
    int64_t changes_at_instant;

    pthread_mutex_t mutex; /* guards the rest; only the config's mutex is taken under it */
    /* The latest attempt that has been... */
    uint64_t begun, started, over, saved, failed, abandoned;
    /* The latest ticket for a save in the background, for one that must not be dropped if it is
     * abandoned, and for a shutdown. */
    uint64_t background, awaited, final;
    bool ending, forced, ended_unsaved;
    bool failing; /* a background save has failed, and none has succeeded since */
    struct problem failure;
    int64_t begun_at, saved_at; /* monotonic nanoseconds */
    int64_t changes_saved;
    struct snapshot_status status;
};

static void lock(struct snapshots *snapshots)
{
    pthread_mutex_lock(&snapshots->mutex);
}

static void unlock(struct snapshots *snapshots)
{
    atomic_store(&snapshots->server->writes_in_doubt, snapshots->ending || snapshots->failing);
    pthread_mutex_unlock(&snapshots->mutex);
}

static void unlock_and_review(struct snapshots *snapshots)
{
    unlock(snapshots);
    loop_send(&snapshots->server->control->loop, &snapshots->review);
}

static int64_t seconds_since(int64_t nanoseconds)
{
    return (monotonic_nanoseconds() - nanoseconds) / NANOSECONDS;
}

static int64_t count_changes(struct server *server)
{
    int64_t sum = 0;
    pthread_mutex_lock(&server->mutex);
    for (struct ring *link = server->executors.next; link != &server->executors; link = link->next)
        sum += counter_get(&CONTAINER_OF(link, struct executor, link)->access.changes);
    pthread_mutex_unlock(&server->mutex);
    return sum;
}

static bool has_rules(const struct snapshots *snapshots)
{
    return config_save_schedule(snapshots->server->config).count > 0;
}

/* ---- Under the mutex ---- */

static void end_instance(struct server *server)
{
    if (!atomic_exchange(&server->shut_down, true) && server->config->end_process)
        server->config->end_process();
}

static void note_success(struct snapshots *snapshots)
{
    snapshots->saved = snapshots->begun;
    snapshots->saved_at = monotonic_nanoseconds();
    snapshots->changes_saved = snapshots->changes_at_instant;
    snapshots->failing = false;
    snapshots->status.last_save = unix_milliseconds() / 1000;
    snapshots->status.saves++;
}

static void note_failure(struct snapshots *snapshots, const struct problem *problem)
{
    snapshots->failed = snapshots->begun;
    snapshots->failure = *problem;
    snapshots->failing |= snapshots->background == snapshots->begun;
}

static void settle_shutdown(struct snapshots *snapshots, bool saved)
{
    snapshots->ended_unsaved = !saved && snapshots->forced;
    snapshots->ending = saved || snapshots->forced;
    snapshots->final = NO_TICKET;
    if (snapshots->ending)
        end_instance(snapshots->server);
}

static bool is_asked_for(const struct snapshots *snapshots)
{
    bool owes = snapshots->awaited > snapshots->saved && snapshots->awaited > snapshots->failed;
    return (owes || snapshots->background > snapshots->begun) &&
           !atomic_load(&snapshots->server->shut_down);
}

static bool is_due(const struct snapshots *snapshots, int64_t changes)
{
    struct save_schedule schedule = config_save_schedule(snapshots->server->config);
    if (snapshots->ending || snapshots->begun > snapshots->over ||
        (snapshots->failed > snapshots->saved &&
         seconds_since(snapshots->begun_at) < RETRY_SECONDS))
        return false;
    for (size_t i = 0; i < schedule.count; i++)
        if (changes - snapshots->changes_saved >= schedule.rules[i].changes &&
            seconds_since(snapshots->saved_at) >= schedule.rules[i].seconds)
            return true;
    return false;
}

/* ---- On the control thread ---- */

/* `problem` is NULL for a success. The log has the outcome before any client hears of it. */
static void conclude(struct snapshots *snapshots, const struct problem *problem)
{
    struct server *server = snapshots->server;
    if (problem)
        log_write(server->log, LOG_LEVEL_WARNING, "The snapshot was not saved: %s", problem->text);
    else
        log_write(server->log, LOG_LEVEL_NOTICE, "Saved the snapshot %s in %.3f s",
                  server->config->dbfilename,
                  (double)(monotonic_nanoseconds() - snapshots->begun_at) / NANOSECONDS);
    lock(snapshots);
    snapshots->over = snapshots->begun;
    snapshots->status.last_seconds = seconds_since(snapshots->begun_at);
    if (problem)
        note_failure(snapshots, problem);
    else
        note_success(snapshots);
    if (snapshots->final != NO_TICKET && snapshots->final <= snapshots->over)
        settle_shutdown(snapshots, !problem);
    unlock(snapshots);
}

static bool finish_child(struct snapshots *snapshots, struct problem *problem)
{
    if (snapshots->news)
        event_free(snapshots->news);
    snapshots->news = NULL;
    return snapshot_child_finish(&snapshots->child, problem);
}

static void abandon_child(struct snapshots *snapshots)
{
    struct problem problem;
    snapshot_child_kill(&snapshots->child);
    if (finish_child(snapshots, &problem)) {
        conclude(snapshots, NULL);
        return;
    }
    log_write(snapshots->server->log, LOG_LEVEL_NOTICE, "Abandoned the save in progress");
    lock(snapshots);
    snapshots->over = snapshots->begun;
    unlock(snapshots);
}

static void watch_child(struct snapshots *snapshots)
{
    struct problem problem;
    lock(snapshots);
    bool abandoned = snapshots->abandoned == snapshots->begun;
    unlock(snapshots);
    if (abandoned)
        abandon_child(snapshots);
    else if (snapshot_child_has_ended(&snapshots->child))
        conclude(snapshots, finish_child(snapshots, &problem) ? NULL : &problem);
}

static bool fork_at_instant(struct snapshots *snapshots, struct problem *problem)
{
    struct server *server = snapshots->server;
    struct executor *executor = server->control->executor;
    executor_enter(executor);
    access_want_all(&executor->access);
    access_lock(&executor->access);
    snapshots->changes_at_instant = count_changes(server);
    bool forked =
        snapshot_child_start(&snapshots->child, server->config, &executor->access, problem);
    access_release(&executor->access);
    executor_leave(executor);
    return forked;
}

static void on_news(evutil_socket_t descriptor, short what, void *snapshots);

/* Without the event, the tick notices the child's end. */
static void note_start(struct snapshots *snapshots, int64_t pause)
{
    log_write(snapshots->server->log, LOG_LEVEL_NOTICE, "Saving a snapshot in process %d",
              (int)snapshots->child.pid);
    snapshots->news = event_new(snapshots->server->control->loop.base, snapshots->child.report,
                                EV_READ | EV_PERSIST, on_news, snapshots);
    if (snapshots->news)
        event_add(snapshots->news, NULL);
    lock(snapshots);
    snapshots->started = snapshots->begun;
    snapshots->status.forks++;
    snapshots->status.fork_microseconds = pause / 1000;
    unlock(snapshots);
}

static void begin_if_asked(struct snapshots *snapshots)
{
    struct problem problem;
    lock(snapshots);
    bool asked = is_asked_for(snapshots);
    bool ending = snapshots->ending;
    snapshots->begun += asked;
    snapshots->begun_at = asked ? monotonic_nanoseconds() : snapshots->begun_at;
    unlock(snapshots);
    if (!asked)
        return;
    if (ending)
        reclaim_synchronize(snapshots->server->control->executor->access.actor);
    int64_t before = monotonic_nanoseconds();
    if (fork_at_instant(snapshots, &problem))
        note_start(snapshots, monotonic_nanoseconds() - before);
    else
        conclude(snapshots, &problem);
}

static void review(struct errand *errand)
{
    struct snapshots *snapshots = CONTAINER_OF(errand, struct snapshots, review);
    if (snapshots->child.pid)
        watch_child(snapshots);
    if (!snapshots->child.pid)
        begin_if_asked(snapshots);
}

static void on_news(evutil_socket_t descriptor, short what, void *snapshots)
{
    (void)descriptor, (void)what;
    review(&((struct snapshots *)snapshots)->review);
}

static void on_tick(evutil_socket_t descriptor, short what, void *argument)
{
    struct snapshots *snapshots = argument;
    bool loading = atomic_load(&snapshots->server->loading);
    int64_t changes = count_changes(snapshots->server);
    lock(snapshots);
    if (!loading && is_due(snapshots, changes))
        snapshots->background = snapshots->begun + 1;
    unlock(snapshots);
    on_news(descriptor, what, snapshots);
}

/* ---- For others ---- */

struct snapshots *snapshots_create(struct server *server)
{
    struct snapshots *snapshots = malloc(sizeof *snapshots);
    if (!snapshots)
        return NULL;
    *snapshots = (struct snapshots){
        .server = server,
        .review.run = review,
        .tick = event_new(server->control->loop.base, -1, EV_PERSIST, on_tick, snapshots),
        .saved_at = monotonic_nanoseconds(),
        .status = {.last_save = server->started / 1000, .last_seconds = -1},
    };
    ring_init(&snapshots->review.link);
    pthread_mutex_init(&snapshots->mutex, NULL);
    if (snapshots->tick && event_add(snapshots->tick, &(struct timeval){0, TICK_MICROSECONDS}) == 0)
        return snapshots;
    snapshots_destroy(snapshots);
    return NULL;
}

void snapshots_destroy(struct snapshots *snapshots)
{
    if (!snapshots)
        return;
    if (snapshots->child.pid)
        abandon_child(snapshots);
    if (snapshots->tick)
        event_free(snapshots->tick);
    loop_withdraw(&snapshots->server->control->loop, &snapshots->review);
    pthread_mutex_destroy(&snapshots->mutex);
    free(snapshots);
}

void snapshots_note_loaded(struct snapshots *snapshots)
{
    int64_t changes = count_changes(snapshots->server);
    lock(snapshots);
    snapshots->changes_saved = changes;
    unlock(snapshots);
}

uint64_t snapshots_save(struct snapshots *snapshots, bool background)
{
    lock(snapshots);
    uint64_t ticket = snapshots->background > snapshots->over ? NO_TICKET : snapshots->begun + 1;
    if (ticket != NO_TICKET)
        *(background ? &snapshots->background : &snapshots->awaited) = ticket;
    unlock_and_review(snapshots);
    return ticket;
}

uint64_t snapshots_note_flush(struct snapshots *snapshots)
{
    uint64_t ticket = NO_TICKET;
    lock(snapshots);
    snapshots->abandoned = snapshots->begun;
    if (has_rules(snapshots))
        ticket = snapshots->awaited = snapshots->begun + 1;
    unlock_and_review(snapshots);
    return ticket;
}

/* Writes stop before `loading` is read, so none is taken between a load's end and this. */
uint64_t snapshots_shut_down(struct snapshots *snapshots, enum final_save wish, bool force)
{
    struct server *server = snapshots->server;
    uint64_t ticket = NO_TICKET;
    lock(snapshots);
    bool save = wish == FINAL_SAVE || (wish == FINAL_SAVE_IF_DUE &&
                                       (has_rules(snapshots) || snapshots->final != NO_TICKET));
    snapshots->ending = true;
    atomic_store(&server->writes_in_doubt, true);
    if (!save || atomic_load(&server->loading)) {
        snapshots->final = NO_TICKET;
        end_instance(server);
    } else if (!atomic_load(&server->shut_down)) {
        if (snapshots->final == NO_TICKET) {
            snapshots->abandoned = snapshots->begun;
            snapshots->final = snapshots->awaited = snapshots->begun + 1;
        }
        snapshots->forced |= force;
        ticket = snapshots->final;
    }
    unlock_and_review(snapshots);
    return ticket;
}

/* An instance that has ended begins no attempt, so a ticket that waits for one has failed. */
static enum ticket_state state_of(const struct snapshots *snapshots, uint64_t ticket,
                                  struct problem *problem)
{
    bool started = snapshots->started >= ticket;
    if (snapshots->saved >= ticket)
        return TICKET_SAVED;
    if (snapshots->failed >= ticket)
        *problem = snapshots->failure;
    else if (atomic_load(&snapshots->server->shut_down))
        problem_set(problem, "the server is shutting down");
    else
        return started ? TICKET_STARTED : TICKET_WAITING;
    return started ? TICKET_FAILED : TICKET_UNSTARTED;
}

enum ticket_state snapshots_ticket_state(struct snapshots *snapshots, uint64_t ticket,
                                         struct problem *problem)
{
    lock(snapshots);
    enum ticket_state state = state_of(snapshots, ticket, problem);
    unlock(snapshots);
    return state;
}

bool snapshots_ended_unsaved(struct snapshots *snapshots, struct problem *problem)
{
    lock(snapshots);
    bool unsaved = snapshots->ended_unsaved;
    if (unsaved)
        problem_set(problem, "the last snapshot was not saved: %s", snapshots->failure.text);
    unlock(snapshots);
    return unsaved;
}

const char *snapshots_refusal(struct snapshots *snapshots, bool writes)
{
    lock(snapshots);
    bool ending = snapshots->ending;
    bool failing = snapshots->failing;
    unlock(snapshots);
    if (ending && writes)
        return "ERR the server is shutting down, and takes no more writes";
    bool stops = failing && atomic_load(&snapshots->server->config->stop_writes_on_bgsave_error);
    return stops && has_rules(snapshots) ? FAILING_ERROR : NULL;
}

struct snapshot_status snapshots_status(struct snapshots *snapshots)
{
    bool loading = atomic_load(&snapshots->server->loading);
    int64_t changes = loading ? 0 : count_changes(snapshots->server);
    lock(snapshots);
    struct snapshot_status status = snapshots->status;
    status.changes = changes > snapshots->changes_saved ? changes - snapshots->changes_saved : 0;
    status.in_background = snapshots->background > snapshots->over;
    status.last_failed = snapshots->failed > snapshots->saved;
    status.current_seconds =
        snapshots->begun > snapshots->over ? seconds_since(snapshots->begun_at) : -1;
    unlock(snapshots);
    return status;
}
