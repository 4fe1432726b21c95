/* Turns: read once, parse, prefetch the keys together, run in order, write once.
 *
 * A batch takes the requests of several connections if each has only a few, so that clients which
 * do not pipeline gain from the prefetch too. A turn that runs long is cut short, and its
 * connection goes to the back of the line.
 */
#ifndef SERVER_TURN_H
#define SERVER_TURN_H

#include "server/worker.h"

/* Gives each connection that is in line one turn. The worker's executor is entered. */
void turn_serve_ready(struct worker *worker);

#endif
