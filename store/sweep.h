/* Active expiry: deletes expired keys that nobody reads. store/horizon.h tells why none is missed.
 */
#ifndef STORE_SWEEP_H
#define STORE_SWEEP_H

#include "store/access.h"

/* A round over all the databases. Zeroed, it is at its start. A keyspace has one sweeper. */
struct sweep {
    unsigned database;
};

/* Goes on with the round, for a few hundred keys at most, and tells whether it has ended. The
 * caller is online and has no hold. Keys go if they had expired by `access->recent`. */
bool sweep_step(struct access *access, struct sweep *sweep);

#endif
