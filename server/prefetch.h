/* Warms the cache for a batch of requests, so that their misses overlap. It is only a hint: each
 * command does its own lookup afterwards. */
#ifndef SERVER_PREFETCH_H
#define SERVER_PREFETCH_H

#include "server/command.h"
#include "store/access.h"

/* At most HAMT_PROBES resolved requests, each with its database. The actor is online, with no hold.
 */
void prefetch_requests(struct access *access, const struct request requests[],
                       const unsigned databases[], size_t count);

#endif
