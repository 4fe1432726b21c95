#include "server/control.h"

#include "server/executor.h"

#include <event2/event.h>
#include <stdlib.h>

struct control *control_create(struct server *server)
{
    struct control *control = calloc(1, sizeof *control);
    if (!control)
        return NULL;
    if (loop_init(&control->loop))
        control->executor = executor_create(server);
    if (control->executor)
        return control;
    control_destroy(control);
    return NULL;
}

static void *run(void *argument)
{
    struct loop *loop = argument;
    while (!loop->stopping)
        event_base_loop(loop->base, EVLOOP_ONCE);
    return NULL;
}

bool control_start(struct control *control)
{
    return loop_start(&control->loop, "larder-control", run, &control->loop);
}

void control_destroy(struct control *control)
{
    loop_destroy(&control->loop);
    free(control);
}
