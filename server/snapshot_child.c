#include "server/snapshot_child.h"

#include "store/rdb.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Writing back as it goes leaves little for the final sync. */
enum { WRITEBACK_STEP = 8 * 1024 * 1024 };

enum step { OPEN_FOLDER, CREATE, WRITE, SYNC, RENAME, SYNC_FOLDER, DONE };

static const char *const step_names[DONE] = {
    "open the folder",          "create a temporary file in",   "write a temporary file in",
    "sync a temporary file in", "rename the temporary file in", "sync the folder",
};

struct report {
    int step, error;
};

/* ---- In the child ---- */

struct file {
    int descriptor;
    int error;
    off_t written, written_back;
};

static bool write_all(void *context, struct bytes data)
{
    struct file *file = context;
    while (data.length > 0) {
        ssize_t count = write(file->descriptor, data.data, data.length);
        if (count < 0) {
            file->error = errno;
            return false;
        }
        data = (struct bytes){data.data + count, data.length - (size_t)count};
        file->written += count;
    }
    if (file->written - file->written_back >= WRITEBACK_STEP) {
        sync_file_range(file->descriptor, file->written_back, file->written - file->written_back,
                        SYNC_FILE_RANGE_WRITE);
        file->written_back = file->written;
    }
    return true;
}

static struct report save(const struct config *config, struct access *access,
                          struct rdb_output *output, const char *temporary)
{
    int folder = open(config->dir, O_RDONLY | O_DIRECTORY);
    if (folder < 0)
        return (struct report){OPEN_FOLDER, errno};
    struct file file = {.descriptor = openat(folder, temporary, O_WRONLY | O_CREAT | O_EXCL, 0666)};
    struct rdb_sink sink = {write_all, &file, atomic_load(&config->rdbcompression),
                            config->rdbchecksum};
    if (file.descriptor < 0)
        return (struct report){CREATE, errno};
    if (!rdb_save(access, output, &sink))
        return (struct report){WRITE, file.error};
    if (fsync(file.descriptor) != 0 || close(file.descriptor) != 0)
        return (struct report){SYNC, errno};
    if (renameat(folder, temporary, folder, config->dbfilename) != 0)
        return (struct report){RENAME, errno};
    /* Some file systems cannot sync a folder, and say so with EINVAL. */
    if (fsync(folder) != 0 && errno != EINVAL)
        return (struct report){SYNC_FOLDER, errno};
    return (struct report){DONE, 0};
}

/* Its copy of a socket would keep a connection open that the server has closed. */
static void close_all_but(int kept)
{
    struct rlimit limit;
    if ((kept == 0 || close_range(0, (unsigned)kept - 1, 0) == 0) &&
        close_range((unsigned)kept + 1, ~0U, 0) == 0)
        return;
    getrlimit(RLIMIT_NOFILE, &limit);
    for (int descriptor = 0; (rlim_t)descriptor < limit.rlim_cur; descriptor++)
        if (descriptor != kept)
            close(descriptor);
}

/* When memory runs out, the kernel should take the child and leave the server. */
static void volunteer_to_be_killed(void)
{
    struct file score = {.descriptor = open("/proc/self/oom_score_adj", O_WRONLY)};
    if (score.descriptor >= 0) {
        write_all(&score, bytes_of("1000"));
        close(score.descriptor);
    }
}

static _Noreturn void run_child(const struct snapshot_child *child, struct access *access,
                                struct rdb_output *output, pid_t parent, int pipe_end)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    prctl(PR_SET_NAME, "larder-snapshot");
    close_all_but(pipe_end);
    volunteer_to_be_killed();
    struct report report = save(child->config, access, output, child->temporary);
    bool sent = write(pipe_end, &report, sizeof report) == sizeof report;
    _exit(sent && report.step == DONE ? EXIT_SUCCESS : EXIT_FAILURE);
}

/* ---- In the server ---- */

bool snapshot_child_start(struct snapshot_child *child, const struct config *config,
                          struct access *access, struct problem *problem)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) != 0)
        return problem_set(problem, "cannot create a pipe: %s", strerror(errno));
    struct rdb_output *output = rdb_output_create();
    pid_t parent = getpid();
    *child = (struct snapshot_child){.config = config, .report = ends[0]};
    snprintf(child->temporary, sizeof child->temporary, "temp-%016" PRIx64 ".rdb",
             actor_random(access->actor));
    access_now(access);
    pid_t pid = output ? fork() : -1;
    if (pid == 0)
        run_child(child, access, output, parent, ends[1]);
    if (pid > 0) {
        child->pid = pid;
    } else {
        problem_set(problem, "cannot fork: %s", strerror(errno));
        close(ends[0]);
    }
    close(ends[1]);
    free(output);
    return pid > 0;
}

/* Tells whether the pipe has been closed. */
static bool read_report(struct snapshot_child *child)
{
    struct report report;
    ssize_t count;
    while ((count = read(child->report, &report, sizeof report)) == sizeof report) {
        child->reported = true;
        child->step = report.step;
        child->error = report.error;
    }
    return count == 0;
}

/* The pipe closes as the child ends, unless a process that the host forked has a copy of it. Then
 * waitpid() tells, if only by failing. */
bool snapshot_child_has_ended(struct snapshot_child *child)
{
    if (waitpid(child->pid, &child->status, read_report(child) ? 0 : WNOHANG) == 0)
        return false;
    read_report(child);
    return true;
}

void snapshot_child_kill(struct snapshot_child *child)
{
    if (snapshot_child_has_ended(child))
        return;
    kill(child->pid, SIGKILL);
    while (waitpid(child->pid, &child->status, 0) < 0 && errno == EINTR)
        continue;
    read_report(child);
}

static void explain(const struct snapshot_child *child, struct problem *problem)
{
    if (child->reported)
        problem_set(problem, "cannot %s %s: %s", step_names[child->step], child->config->dir,
                    strerror(child->error));
    else if (WIFSIGNALED(child->status))
        problem_set(problem, "the process that wrote it was killed by signal %d",
                    WTERMSIG(child->status));
    else
        problem_set(problem, "the process that wrote it ended too soon");
}

bool snapshot_child_finish(struct snapshot_child *child, struct problem *problem)
{
    bool saved = child->reported && child->step == DONE;
    char path[PATH_MAX];
    if (!saved && config_path(child->config, child->temporary, path, problem))
        unlink(path);
    if (!saved)
        explain(child, problem);
    close(child->report);
    child->pid = 0;
    return saved;
}
