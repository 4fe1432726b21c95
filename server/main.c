#include "server/config_reader.h"
#include "server/daemon.h"
#include "server/embedding.h"
#include "server/log.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char usage[] =
    "Usage: larder-server [file] [--directive value ...]\n"
    "       larder-server --help | --version\n"
    "\n"
    "An in-memory key-value server that speaks the Redis protocol. The file has the syntax\n"
    "of redis.conf. Each of its directives is also an option, which overrides it:\n"
    "\n"
    "  --port 6379                the TCP port, or 0 for none\n"
    "  --bind 127.0.0.1 -::1      addresses to listen on; one with a '-' may be missing\n"
    "  --threads N                worker threads (default: the CPUs that it may use)\n"
    "  --requirepass PASSWORD     make clients authenticate\n"
    "  --maxmemory 1gb            the memory limit (default: none)\n"
    "  --maxmemory-policy POLICY  what to evict at the limit (default: noeviction)\n"
    "  --dir FOLDER               where the snapshot is kept (default: here)\n"
    "  --save SECONDS CHANGES     when to save one (default without a file: never)\n"
    "\n"
    "larder-server(1) lists them all.\n";

static int fail(const struct problem *problem)
{
    fprintf(stderr, "larder-server: %s\n", problem->text);
    return EXIT_FAILURE;
}

/* The signals stay blocked in every thread, and the main thread takes them with sigwait(). */
static sigset_t block_ending_signals(void)
{
    sigset_t endings;
    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGINT);
    pthread_sigmask(SIG_BLOCK, &endings, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    return endings;
}

static void end_process(void)
{
    kill(getpid(), SIGTERM);
}

static bool is_told_to_end(void)
{
    sigset_t pending;
    sigpending(&pending);
    return sigismember(&pending, SIGTERM) || sigismember(&pending, SIGINT);
}

static void await_shutdown(struct larder *larder, const sigset_t *endings)
{
    struct server *server = embedding_server(larder);
    for (int received = 0; sigwait(endings, &received) == 0 && !atomic_load(&server->shut_down);)
        if (larder_command(larder, 1, (const char *[]){"SHUTDOWN"}, NULL, NULL) != LARDER_OK)
            log_write(server->log, LOG_LEVEL_WARNING, "Still running after the signal: %s",
                      larder_error(larder));
    log_write(server->log, LOG_LEVEL_NOTICE, "Shutting down");
}

static bool close_instance(struct larder *larder, struct problem *problem)
{
    struct larder_problem cause;
    return larder_close(larder, &cause) == LARDER_OK || problem_set(problem, "%s", cause.text);
}

/* Takes the config. */
static bool serve(struct config *config, struct daemon *daemon, struct problem *problem)
{
    sigset_t endings = block_ending_signals();
    config->end_process = end_process;
    config->is_told_to_end = is_told_to_end;
    struct larder *larder = embedding_open(config, problem);
    bool ready = larder && daemon_announce_ready(daemon, problem);
    if (ready)
        await_shutdown(larder, &endings);
    daemon_announce_stopping(daemon);
    bool closed = close_instance(larder, problem);
    daemon_end(daemon);
    return ready && closed;
}

static int run(size_t count, const char *const arguments[])
{
    struct problem problem = {"out of memory"};
    struct daemon daemon;
    struct config *config = config_create();
    if (config && config_read_arguments(config, count, arguments, &problem) &&
        daemon_begin(&daemon, config, &problem))
        return serve(config, &daemon, &problem) ? EXIT_SUCCESS : fail(&problem);
    config_destroy(config);
    return fail(&problem);
}

int main(int count, char **arguments)
{
    for (int i = 1; i < count; i++) {
        if (strcmp(arguments[i], "--help") == 0)
            return fputs(usage, stdout) < 0;
        if (strcmp(arguments[i], "--version") == 0)
            return printf("Larder %s\n", larder_version()) < 0;
    }
    return run((size_t)count - 1, (const char *const *)arguments + 1);
}
