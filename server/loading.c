#include "server/loading.h"

#include "base/ticks.h"
#include "server/executor.h"
#include "server/log.h"
#include "server/snapshots.h"
#include "store/rdb.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { NANOSECONDS = 1000 * 1000 * 1000 };

struct reader {
    struct server *server;
    int64_t began, logged; /* monotonic nanoseconds */
    bool interrupted;
};

static void log_schedule(const struct server *server)
{
    struct save_schedule schedule = config_save_schedule(server->config);
    char rules[MOST_SAVE_RULES * sizeof " 9223372036854775807 9223372036854775807"] = "";
    for (size_t i = 0, length = 0; i < schedule.count; i++)
        length += (size_t)snprintf(rules + length, sizeof rules - length, " %" PRId64 " %" PRId64,
                                   schedule.rules[i].seconds, schedule.rules[i].changes);
    log_write(server->log, LOG_LEVEL_NOTICE, "Snapshots go to %s/%s %s%s", server->config->dir,
              server->config->dbfilename,
              schedule.count ? "at shutdown and by the schedule: save"
                             : "only when a command asks, since there is no 'save' rule",
              rules);
}

static bool refuse(const struct server *server, const char *cause, struct problem *problem)
{
    problem_set(problem, "cannot load %s/%s: %s", server->config->dir, server->config->dbfilename,
                cause);
    if (server->config->logfile[0])
        log_write(server->log, LOG_LEVEL_WARNING, "%s", problem->text);
    return false;
}

/* O_NONBLOCK keeps a FIFO of that name from hanging the start. */
bool loading_begin(struct server *server, struct problem *problem)
{
    char path[PATH_MAX];
    struct stat status;
    if (!config_path(server->config, server->config->dbfilename, path, problem))
        return false;
    server->load.descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (server->load.descriptor < 0)
        return errno == ENOENT || refuse(server, strerror(errno), problem);
    if (fstat(server->load.descriptor, &status) != 0 || !S_ISREG(status.st_mode))
        return refuse(server, "it is not a regular file", problem);
    posix_fadvise(server->load.descriptor, 0, 0, POSIX_FADV_SEQUENTIAL);
    counter_set(&server->load.total_bytes, status.st_size);
    atomic_store(&server->loading, true);
    return true;
}

static void log_progress(struct reader *reader)
{
    const struct load *load = &reader->server->load;
    int64_t now = monotonic_nanoseconds();
    if (now - reader->logged < NANOSECONDS)
        return;
    reader->logged = now;
    log_write(reader->server->log, LOG_LEVEL_NOTICE, "Loading the snapshot: %" PRId64 "%%",
              100 * counter_get(&load->loaded_bytes) / counter_get(&load->total_bytes));
}

static bool read_file(void *context, void *buffer, size_t length)
{
    struct reader *reader = context;
    struct server *server = reader->server;
    reader->interrupted = server->config->is_told_to_end && server->config->is_told_to_end();
    for (size_t done = 0; done < length && !reader->interrupted;) {
        ssize_t count = read(server->load.descriptor, (char *)buffer + done, length - done);
        if (count == 0)
            errno = ENODATA;
        if (count <= 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    counter_add(&server->load.loaded_bytes, (int64_t)length);
    log_progress(reader);
    return !reader->interrupted;
}

static bool load_file(struct reader *reader, struct rdb_summary *summary, struct problem *cause)
{
    struct server *server = reader->server;
    struct rdb_source source = {read_file, reader, (uint64_t)counter_get(&server->load.total_bytes),
                                !server->config->rdbchecksum};
    struct executor *executor = executor_create(server);
    if (!executor)
        return problem_set(cause, "out of memory");
    log_write(server->log, LOG_LEVEL_NOTICE, "Loading the snapshot, of %" PRIu64 " bytes",
              source.size);
    executor_enter(executor);
    bool loaded = rdb_load(&executor->access, &source, summary, cause);
    executor_leave(executor);
    return loaded;
}

static void announce(const struct reader *reader, const struct rdb_summary *summary)
{
    struct server *server = reader->server;
    log_write(server->log, LOG_LEVEL_NOTICE,
              "Loaded %" PRId64 " keys of RDB version %u in %.3f s, and left out %" PRId64
              " expired and %" PRId64 " empty ones",
              summary->loaded, summary->version,
              (double)(monotonic_nanoseconds() - reader->began) / NANOSECONDS, summary->expired,
              summary->empty);
    counter_set(&server->load.loaded_keys, summary->loaded);
    counter_set(&server->load.expired_keys, summary->expired);
    snapshots_note_loaded(server->snapshots);
    atomic_store(&server->loading, false);
}

bool loading_run(struct server *server, struct problem *problem)
{
    struct reader reader = {server, monotonic_nanoseconds(), monotonic_nanoseconds(), false};
    struct rdb_summary summary = {0};
    struct problem cause;
    log_schedule(server);
    if (!atomic_load(&server->loading))
        return true;
    bool loaded = load_file(&reader, &summary, &cause);
    loading_end(server);
    if (loaded)
        announce(&reader, &summary);
    else if (reader.interrupted)
        log_write(server->log, LOG_LEVEL_NOTICE, "Stopped loading; the snapshot is left as it is");
    return loaded || reader.interrupted || refuse(server, cause.text, problem);
}

void loading_end(struct server *server)
{
    if (server->load.descriptor >= 0)
        close(server->load.descriptor);
    server->load.descriptor = -1;
}
