/* One end of a connection. */
#ifndef SERVER_ADDRESS_H
#define SERVER_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>

/* Of a Unix socket only the family is kept, since a server has just one. */
union address {
    struct sockaddr any;
    struct sockaddr_in four;
    struct sockaddr_in6 six;
};

struct address_text {
    char text[128];
};

union address address_from(const struct sockaddr *source, size_t length);
/* The socket's own end. */
union address address_of_socket(int socket);

/* Whether only a program on this machine can have it. */
bool address_is_local(const union address *address);

/* "127.0.0.1:6379", "[::1]:6379", or for a Unix socket "path:0". It never holds white space. */
struct address_text address_describe(const union address *address, const char *unix_path);

#endif
