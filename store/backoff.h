/* The one way in which the store waits for another thread: spin, then yield, then sleep.
 * Tests that control the schedule replace this function, so every waiting loop must call it. */
#ifndef STORE_BACKOFF_H
#define STORE_BACKOFF_H

/* `*rounds` starts at 0 for each wait. */
void backoff_pause(unsigned *rounds);

#endif
