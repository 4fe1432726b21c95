#include "server/watch.h"

#include "server/session.h"
#include "store/interest.h"

#include <stdlib.h>

struct watch {
    struct interest interest;
    int64_t expiry;
    struct watch *next;
};

struct watches {
    atomic_bool tripped;
    struct watch *newest;
};

static bool add_watch(struct access *access, struct watches *watches, const struct key *key)
{
    if (interest_is_watching(access, key, &watches->tripped))
        return true;
    const struct entry *entry = keyspace_find(access, key);
    struct watch *watch = malloc(sizeof *watch);
    if (!watch)
        return false;
    *watch = (struct watch){
        {.tripped = &watches->tripped}, entry ? entry_expiry(entry) : NO_EXPIRY, watches->newest};
    if (!interest_add(access, key, &watch->interest)) {
        free(watch);
        return false;
    }
    watches->newest = watch;
    return true;
}

static void drop_newest(struct access *access, struct watches *watches)
{
    struct watch *watch = watches->newest;
    watches->newest = watch->next;
    interest_remove(access, &watch->interest);
    free(watch);
}

bool watches_add(struct call *call)
{
    struct session *session = call->session;
    if (!session->watches)
        session->watches = calloc(1, sizeof *session->watches);
    if (!session->watches)
        return call_stored(call, STORE_NO_MEMORY);
    const struct watch *before = session->watches->newest;
    for (size_t i = 1; i < call->count; i++) {
        struct key key = call_key(call, i);
        if (!add_watch(call->access, session->watches, &key)) {
            while (session->watches->newest != before)
                drop_newest(call->access, session->watches);
            return call_stored(call, STORE_NO_MEMORY);
        }
    }
    return true;
}

void watches_want(const struct session *session)
{
    const struct watch *watch = session->watches ? session->watches->newest : NULL;
    for (; watch; watch = watch->next)
        access_want(&session->executor->access, watch->interest.hash);
}

bool watches_settle(struct session *session)
{
    struct access *access = &session->executor->access;
    struct watches *watches = session->watches;
    if (!watches)
        return true;
    bool intact = !atomic_load(&watches->tripped);
    while (watches->newest) {
        int64_t expiry = watches->newest->expiry;
        intact = intact && (expiry == NO_EXPIRY || expiry >= access_now(access));
        drop_newest(access, watches);
    }
    free(watches);
    session->watches = NULL;
    return intact;
}

void watches_clear(struct session *session)
{
    if (!session->watches)
        return;
    watches_want(session);
    access_lock(&session->executor->access);
    watches_settle(session);
    access_release(&session->executor->access);
}
