#include "server/config_reader.h"
#include "server/server.h"

#include <config.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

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

static int serve(struct config *config)
{
    sigset_t endings;
    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGINT);
    pthread_sigmask(SIG_BLOCK, &endings, NULL);
    signal(SIGPIPE, SIG_IGN);
    struct problem problem;
    struct server *server = server_start(config, &problem);
    if (!server)
        return fail(&problem);
    int received = 0;
    sigwait(&endings, &received);
    server_stop(server);
    return EXIT_SUCCESS;
}

int main(int count, char **arguments)
{
    for (int i = 1; i < count; i++) {
        if (strcmp(arguments[i], "--help") == 0)
            return fputs(usage, stdout) < 0;
        if (strcmp(arguments[i], "--version") == 0)
            return puts("Larder " PACKAGE_VERSION) < 0;
    }
    struct problem problem = {"out of memory"};
    struct config *config = config_create();
    if (config && config_read_arguments(config, (size_t)count - 1,
                                        (const char *const *)arguments + 1, &problem))
        return serve(config);
    config_destroy(config);
    return fail(&problem);
}
