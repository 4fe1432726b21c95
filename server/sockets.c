#include "server/sockets.h"

#include <errno.h>
#include <inttypes.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

enum { STREAM = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC };

bool sockets_resolve(const char *host, int64_t port, union address *address,
                     struct problem *problem)
{
    struct addrinfo hints = {.ai_flags = AI_PASSIVE | AI_NUMERICSERV,
                             .ai_family = strchr(host, ':') ? AF_INET6 : AF_INET,
                             .ai_socktype = SOCK_STREAM};
    bool is_wildcard = strcmp(host, "*") == 0 || strcmp(host, "::*") == 0;
    struct addrinfo *found;
    char service[8];
    snprintf(service, sizeof service, "%" PRId64, port);
    int error = getaddrinfo(is_wildcard ? NULL : host, service, &hints, &found);
    if (error) {
        problem_set(problem, "cannot listen on %s: %s", host, gai_strerror(error));
        errno = EADDRNOTAVAIL;
        return false;
    }
    *address = address_from(found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return true;
}

static bool switch_on(int descriptor, int level, int option)
{
    return setsockopt(descriptor, level, option, &(int){1}, sizeof(int)) == 0;
}

static int abandon(int descriptor, int error)
{
    if (descriptor >= 0)
        close(descriptor);
    errno = error;
    return -1;
}

/* An IPv6 socket takes no IPv4 clients, so that `bind * ::*` does not collide with itself. */
int sockets_listen_tcp(const struct config *config, const char *host, struct problem *problem)
{
    union address address;
    if (!sockets_resolve(host, config->port, &address, problem))
        return -1;
    bool is_six = address.any.sa_family == AF_INET6;
    int descriptor = socket(address.any.sa_family, STREAM, 0);
    if (descriptor >= 0 && switch_on(descriptor, SOL_SOCKET, SO_REUSEADDR) &&
        (!is_six || switch_on(descriptor, IPPROTO_IPV6, IPV6_V6ONLY)) &&
        bind(descriptor, &address.any, is_six ? sizeof address.six : sizeof address.four) == 0 &&
        listen(descriptor, (int)config->tcp_backlog) == 0)
        return descriptor;
    int error = errno;
    problem_set(problem, "cannot listen on %s port %" PRId64 ": %m", host, config->port);
    return abandon(descriptor, error);
}

static void remove_if_stale(const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    int probe = socket(AF_UNIX, STREAM, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(probe);
}

static bool name_file(const struct config *config, struct socket_file *file,
                      struct sockaddr_un *address, struct problem *problem)
{
    if (!config_path(config, config->unixsocket, file->path, problem))
        return false;
    size_t length = strlen(file->path);
    if (length >= sizeof address->sun_path)
        return problem_set(problem, "the path of the unixsocket is longer than %zu bytes: %.300s",
                           sizeof address->sun_path - 1, file->path);
    memcpy(address->sun_path, file->path, length);
    return true;
}

/* Nobody can connect before listen(), and by then the permissions are set. */
int sockets_listen_unix(const struct config *config, struct socket_file *file,
                        struct problem *problem)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!name_file(config, file, &address, problem))
        return -1;
    remove_if_stale(&address);
    int descriptor = socket(AF_UNIX, STREAM, 0);
    file->made = descriptor >= 0 &&
                 bind(descriptor, (struct sockaddr *)&address, sizeof address) == 0 &&
                 lstat(file->path, &file->identity) == 0;
    if (file->made &&
        (config->unixsocketperm == 0 || chmod(file->path, (mode_t)config->unixsocketperm) == 0) &&
        listen(descriptor, (int)config->tcp_backlog) == 0)
        return descriptor;
    problem_set(problem, "cannot listen on %s: %m", address.sun_path);
    return abandon(descriptor, errno);
}

void sockets_remove_file(const struct socket_file *file)
{
    struct stat now;
    if (file->made && lstat(file->path, &now) == 0 && now.st_dev == file->identity.st_dev &&
        now.st_ino == file->identity.st_ino)
        unlink(file->path);
}
