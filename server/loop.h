/* A thread with an event base of its own, and a mailbox through which others give it errands. */
#ifndef SERVER_LOOP_H
#define SERVER_LOOP_H

#include "base/ring.h"

#include <pthread.h>

struct event;
struct event_base;

/* The sender embeds this, with the link initialised, in something that outlives the errand. */
struct errand {
    void (*run)(struct errand *errand); /* on the loop's thread, offline */
    struct ring link;
};

struct loop {
    struct event_base *base; /* has no lock: only the loop's thread uses it while that runs */
    bool stopping;           /* the thread's own: it should return */

    pthread_t thread;
    bool running;
    int bell;
    struct event *bell_event;
    struct errand stop;
    pthread_mutex_t mutex; /* guards the errands' links */
    struct ring errands;
};

/* After a failure, loop_destroy() is still due. */
bool loop_init(struct loop *loop);
void loop_destroy(struct loop *loop);

/* `run` calls event_base_loop() until `stopping`. The thread blocks all signals. */
bool loop_start(struct loop *loop, const char *name, void *(*run)(void *), void *argument);
/* Lets earlier errands run, and waits for the thread to end. Does nothing if there is none. */
void loop_stop(struct loop *loop);

/* Any thread. Errands run in order; sending one that is still waiting does nothing. Cannot fail. */
void loop_send(struct loop *loop, struct errand *errand);
/* The loop's thread: takes back an errand, if it is waiting. */
void loop_withdraw(struct loop *loop, struct errand *errand);

#endif
