/* The control thread: one event loop for all that belongs to no connection, such as accepting and
 * periodic chores. Add events before it starts or from its own callbacks, and free them after it
 * has stopped. A callback that uses the store enters the executor, and leaves it before returning.
 */
#ifndef SERVER_CONTROL_H
#define SERVER_CONTROL_H

#include "server/loop.h"

struct control {
    struct loop loop;
    struct executor *executor;
};

struct server;

/* NULL without memory or descriptors. */
struct control *control_create(struct server *server);
bool control_start(struct control *control);
/* Stop it with loop_stop() first. */
void control_destroy(struct control *control);

#endif
