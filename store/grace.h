/* Grace periods: all that the store uses of liburcu (QSBR flavour). Only reclaim.c calls this.
 *
 * The state here belongs to the calling thread and not to an instance, because liburcu's does.
 * A thread is registered when it first enters, and unregistered when it exits.
 */
#ifndef STORE_GRACE_H
#define STORE_GRACE_H

/* Between these the thread may hold pointers to shared blocks. They nest. */
void grace_enter(void);
void grace_leave(void);

/* Declares that the calling thread, which has entered, holds no such pointer at this moment. */
void grace_pass(void);

/* Returns when every thread has passed or left since the call. It counts as passing. */
void grace_wait(void);

#endif
