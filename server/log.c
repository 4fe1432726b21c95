/* A line is one write() to a descriptor in append mode, so threads need no lock. */
#include "server/log.h"

#include "base/ticks.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { LINE_BYTES = 1100 };

struct log {
    struct config *config;
    int descriptor;
    char path[PATH_MAX]; /* empty for standard output */
};

static int open_file(const struct log *log)
{
    return open(log->path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY, 0666);
}

static bool use_file(struct log *log, struct problem *problem)
{
    if (!config_path(log->config, log->config->logfile, log->path, problem))
        return false;
    log->descriptor = open_file(log);
    return log->descriptor >= 0 ||
           problem_set(problem, "cannot open the log file %s: %m", log->path);
}

struct log *log_open(struct config *config, struct problem *problem)
{
    struct log *log = malloc(sizeof *log);
    if (!log) {
        problem_set(problem, "out of memory");
        return NULL;
    }
    *log = (struct log){.config = config, .descriptor = STDOUT_FILENO};
    if (!config->logfile[0] || use_file(log, problem))
        return log;
    free(log);
    return NULL;
}

void log_close(struct log *log)
{
    if (log && log->path[0])
        close(log->descriptor);
    free(log);
}

/* Starts a new file if the old one has been moved away. Until that works, the old one serves. */
static void follow_rotation(const struct log *log)
{
    struct stat named, held;
    if (stat(log->path, &named) == 0 && fstat(log->descriptor, &held) == 0 &&
        named.st_dev == held.st_dev && named.st_ino == held.st_ino)
        return;
    int fresh = open_file(log);
    if (fresh >= 0) {
        dup3(fresh, log->descriptor, O_CLOEXEC);
        close(fresh);
    }
}

static size_t write_prefix(char *line, enum log_level level)
{
    static const char *const names[] = {"debug", "verbose", "notice", "warning"};
    struct timespec now;
    struct tm date;
    clock_gettime(CLOCK_REALTIME, &now);
    size_t length = strftime(line, LINE_BYTES, "%FT%T", gmtime_r(&now.tv_sec, &date));
    return length + (size_t)snprintf(line + length, LINE_BYTES - length,
                                     ".%03ldZ [%d] %s: ", now.tv_nsec / 1000000, getpid(),
                                     names[level]);
}

static void write_line(const struct log *log, char *line)
{
    size_t length = 0;
    for (; line[length]; length++)
        if ((unsigned char)line[length] < ' ' || line[length] == '\x7f')
            line[length] = ' ';
    line[length++] = '\n';
    if (log->path[0])
        follow_rotation(log);
    while (write(log->descriptor, line, length) < 0 && errno == EINTR)
        continue;
}

void log_write(struct log *log, enum log_level level, const char *format, ...)
{
    if (level < atomic_load(&log->config->loglevel))
        return;
    int error = errno;
    char line[LINE_BYTES];
    size_t length = write_prefix(line, level);
    va_list arguments;
    va_start(arguments, format);
    errno = error; /* for %m */
    vsnprintf(line + length, sizeof line - length, format, arguments);
    va_end(arguments);
    write_line(log, line);
    errno = error;
}

bool log_is_due(int64_t *next)
{
    int64_t seconds = monotonic_nanoseconds() / 1000000000;
    if (seconds < *next)
        return false;
    *next = seconds + 60;
    return true;
}
