#include "server/address.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

union address address_from(const struct sockaddr *source, size_t length)
{
    union address address = {.six = {0}};
    memcpy(&address, source, length < sizeof address ? length : sizeof address);
    return address;
}

union address address_of_socket(int socket)
{
    union address address = {.six = {0}};
    getsockname(socket, &address.any, &(socklen_t){sizeof address});
    return address;
}

bool address_is_local(const union address *address)
{
    enum { MAPPED_NETWORK = 12 }; /* the first byte of an IPv4 address inside an IPv6 one */
    const struct in6_addr *six = &address->six.sin6_addr;
    switch (address->any.sa_family) {
    case AF_INET:
        return ntohl(address->four.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    case AF_INET6:
        return IN6_IS_ADDR_LOOPBACK(six) ||
               (IN6_IS_ADDR_V4MAPPED(six) && six->s6_addr[MAPPED_NETWORK] == IN_LOOPBACKNET);
    default:
        return address->any.sa_family == AF_UNIX;
    }
}

struct address_text address_describe(const union address *address, const char *unix_path)
{
    struct address_text result;
    char host[INET6_ADDRSTRLEN];
    if (address->any.sa_family == AF_INET)
        snprintf(result.text, sizeof result.text, "%s:%u",
                 inet_ntop(AF_INET, &address->four.sin_addr, host, sizeof host),
                 ntohs(address->four.sin_port));
    else if (address->any.sa_family == AF_INET6)
        snprintf(result.text, sizeof result.text, "[%s]:%u",
                 inet_ntop(AF_INET6, &address->six.sin6_addr, host, sizeof host),
                 ntohs(address->six.sin6_port));
    else
        snprintf(result.text, sizeof result.text, "%.120s:0", unix_path);
    for (char *letter = result.text; *letter; letter++)
        if ((unsigned char)*letter <= ' ')
            *letter = '?';
    return result;
}
