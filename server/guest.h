/* A guest: a thread of the host program, as a client of an instance. It is offline between calls,
 * so a sleeping host thread holds nothing up. */
#ifndef SERVER_GUEST_H
#define SERVER_GUEST_H

#include "base/problem.h"
#include "server/session.h"

#include <pthread.h>
#include <sys/types.h>

struct guest {
    struct session session;
    struct reply reply;
    struct problem error;
    atomic_bool resting; /* between calls; publishes the guest to the thread that takes it over */
    pid_t thread;        /* this and the link are under the list's mutex */
    struct ring link;
};

struct guest_list {
    struct server *server; /* the owner sets it before the first guest comes */
    pthread_key_t key;
    pthread_mutex_t mutex;
    struct ring guests;
};

bool guest_list_init(struct guest_list *list);
/* No guest may be in a call. The server still runs, and keeps their executors until it stops. */
void guest_list_destroy(struct guest_list *list);

/* For guest_find(). */
struct guest *guest_admit(struct guest_list *list);

/* The calling thread's guest. NULL without memory for a new one. */
static inline struct guest *guest_find(struct guest_list *list)
{
    struct guest *guest = pthread_getspecific(list->key);
    return guest ? guest : guest_admit(list);
}

/* Every use of a guest lies between these. They write no cache line that another thread uses. */
void guest_enter(struct guest *guest);
void guest_leave(struct guest *guest);

/* Forgets the transaction, the watches and the selected database. */
void guest_reset(struct guest *guest);

/* Runs a resolved request to its end, and leaves one reply in `guest->reply`, or none if there was
 * no memory for any. */
void guest_run(struct guest *guest, const struct request *request);

#endif
