/* Making the sockets that listen. Each is non-blocking, and closed on exec. */
#ifndef SERVER_SOCKETS_H
#define SERVER_SOCKETS_H

#include "server/address.h"
#include "server/config.h"

#include <sys/stat.h>

/* Reads a host of the `bind` directive. On failure errno is EADDRNOTAVAIL. */
bool sockets_resolve(const char *host, int64_t port, union address *address,
                     struct problem *problem);

/* Returns the socket, or -1 with errno set. */
int sockets_listen_tcp(const struct config *config, const char *host, struct problem *problem);

struct socket_file {
    char path[PATH_MAX];
    struct stat identity;
    bool made;
};

/* Returns the socket for `unixsocket`, or -1. Either way sockets_remove_file() is due. It replaces
 * a socket that a crash has left, but neither a live one nor any other kind of file. */
int sockets_listen_unix(const struct config *config, struct socket_file *file,
                        struct problem *problem);

/* Does nothing unless the path still leads to the file that was made. */
void sockets_remove_file(const struct socket_file *file);

#endif
