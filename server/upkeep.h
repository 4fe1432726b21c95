/* The control thread's care of memory: active expiry, and the background work of server/limit.h.
 * It runs in slices of a millisecond, between which that thread does its other jobs. */
#ifndef SERVER_UPKEEP_H
#define SERVER_UPKEEP_H

struct control;

/* Before the control thread starts. NULL without memory. */
struct upkeep *upkeep_create(struct control *control);
/* After it has stopped. Accepts NULL. */
void upkeep_destroy(struct upkeep *upkeep);

#endif
