#include "server/daemon.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

/* Otherwise a client's socket could become standard output, and get the log. */
static void fill_standard_descriptors(void)
{
    int descriptor = 0;
    while (descriptor >= 0 && descriptor <= STDERR_FILENO)
        descriptor = open("/dev/null", O_RDWR);
    if (descriptor >= 0)
        close(descriptor);
}

/* As far as it goes, so that CONFIG SET can raise `maxclients` later. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

static void leave_terminal(void)
{
    int nowhere = open("/dev/null", O_RDWR);
    if (nowhere < 0)
        return;
    for (int descriptor = 0; descriptor <= STDERR_FILENO; descriptor++)
        dup2(nowhere, descriptor);
    close(nowhere);
}

static _Noreturn void await_child(pid_t child, int pipe)
{
    char ready = 0;
    int status = 0;
    if (read(pipe, &ready, 1) == 1)
        _exit(EXIT_SUCCESS);
    bool exited = waitpid(child, &status, 0) == child && WIFEXITED(status);
    _exit(exited ? WEXITSTATUS(status) : EXIT_FAILURE);
}

static bool detach(struct daemon *daemon, struct problem *problem)
{
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        return problem_set(problem, "cannot go into the background: %m");
    close(ends[child > 0]);
    if (child > 0)
        await_child(child, ends[0]);
    daemon->parent = ends[1];
    setsid();
    return true;
}

/* A supervisor watches the process that it started, so under one `daemonize` does nothing. */
bool daemon_begin(struct daemon *daemon, const struct config *config, struct problem *problem)
{
    *daemon = (struct daemon){.parent = -1};
    if (config->supervised != SUPERVISED_NO)
        daemon->supervisor = getenv("NOTIFY_SOCKET");
    fill_standard_descriptors();
    raise_descriptor_limit();
    if (config->pidfile[0] && !config_path(config, config->pidfile, daemon->pidfile, problem))
        return false;
    return !config->daemonize || daemon->supervisor || detach(daemon, problem);
}

/* The protocol of sd_notify(3): one datagram. An address that starts with `@` is abstract. */
static bool notify(const struct daemon *daemon, const char *state)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!daemon->supervisor)
        return true;
    size_t length = strnlen(daemon->supervisor, sizeof address.sun_path);
    memcpy(address.sun_path, daemon->supervisor, length);
    if (address.sun_path[0] == '@')
        address.sun_path[0] = '\0';
    int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (sender < 0)
        return false;
    bool sent = sendto(sender, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&address,
                       (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length)) >= 0;
    close(sender);
    return sent;
}

static bool write_pidfile(struct daemon *daemon)
{
    int file = open(daemon->pidfile, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
    if (file < 0)
        return false;
    daemon->wrote_pidfile = dprintf(file, "%d\n", getpid()) > 0;
    return close(file) == 0 && daemon->wrote_pidfile;
}

bool daemon_announce_ready(struct daemon *daemon, struct problem *problem)
{
    if (daemon->pidfile[0] && !write_pidfile(daemon))
        return problem_set(problem, "cannot write the pidfile %s: %m", daemon->pidfile);
    if (!notify(daemon, "READY=1"))
        return problem_set(problem, "cannot notify systemd at %s: %m", daemon->supervisor);
    if (daemon->parent >= 0) {
        leave_terminal();
        dprintf(daemon->parent, "\n");
        close(daemon->parent);
    }
    return true;
}

void daemon_announce_stopping(const struct daemon *daemon)
{
    notify(daemon, "STOPPING=1");
}

void daemon_end(const struct daemon *daemon)
{
    if (daemon->wrote_pidfile)
        unlink(daemon->pidfile);
}
