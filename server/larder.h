/* liblarder: an instance of Larder inside your program.
 *
 * Any thread may call any function at any time between larder_open() and larder_close(), with no
 * set-up. Each thread is one client of the instance, with its own selected database, transaction
 * and watches. The library installs no signal handler and never ends the process. An instance does
 * not survive into a forked child.
 *
 * Keys and values are any bytes. The library keeps no pointer that it is given.
 */
#ifndef LARDER_H
#define LARDER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

struct larder;

enum larder_status {
    LARDER_OK,
    LARDER_NOT_FOUND, /* there is no such key */
    LARDER_TOO_SMALL, /* the value does not fit the buffer */
    LARDER_ERROR      /* see larder_error() */
};

/* Why an instance could not be opened or saved, as one line. */
struct larder_problem {
    char text[512];
};

/* Starts an instance. The arguments are larder-server's, `[file] [--directive value ...]`, and end
 * with NULL; or pass NULL for none. Two defaults differ: `port` is 0, so that nothing listens, and
 * `loglevel` is `warning`. Returns NULL on failure, and then fills `problem` unless that is NULL.
 */
struct larder *larder_open(const char *const arguments[], struct larder_problem *problem);

/* Saves a snapshot if `save` has a rule, then closes every connection, ends the instance's threads
 * and frees all of it. It does so even if saving fails, which is the only error. No other call on
 * the instance may overlap or follow it. Either argument may be NULL. */
enum larder_status larder_close(struct larder *larder, struct larder_problem *problem);

/* Copies a string value to `buffer`, unterminated, and sets `*length`. With LARDER_TOO_SMALL only
 * `*length` is set. */
enum larder_status larder_get(struct larder *larder, const void *key, size_t key_length,
                              void *buffer, size_t capacity, size_t *length);

/* As SET. The key expires after `milliseconds`, or never if that is 0. */
enum larder_status larder_set(struct larder *larder, const void *key, size_t key_length,
                              const void *value, size_t value_length, int64_t milliseconds);

/* As DEL. */
enum larder_status larder_delete(struct larder *larder, const void *key, size_t key_length);

enum larder_reply_type {
    LARDER_REPLY_NULL,
    LARDER_REPLY_INTEGER,
    LARDER_REPLY_STRING, /* a status such as "OK", too */
    LARDER_REPLY_ERROR,
    LARDER_REPLY_ARRAY
};

struct larder_reply {
    enum larder_reply_type type;
    int64_t integer;
    const char *text; /* of a string or an error, with a NUL after it; otherwise empty */
    size_t length;    /* of the text */
    size_t count;     /* of the elements that larder_next() has yet to give */
    char *private_next, *private_end, *private_memory;
};

/* Runs a command. `lengths` may be NULL if the arguments are C strings. A blocking command does not
 * wait, but answers as if its time had run out, and subscribing is an error.
 *
 * `reply` may be NULL. Otherwise it is set whatever the result, and the caller owns it until
 * larder_reply_free(), even past larder_close(). An error reply gives LARDER_ERROR. */
enum larder_status larder_command(struct larder *larder, size_t count,
                                  const char *const arguments[], const size_t lengths[],
                                  struct larder_reply *reply);

/* Takes the next element off an array, or returns 0 if it has none. An element lives as long as the
 * reply that it came from, and needs no freeing. */
int larder_next(struct larder_reply *array, struct larder_reply *element);

void larder_reply_free(struct larder_reply *reply);

/* The calling thread's last LARDER_ERROR on this instance, such as "WRONGTYPE Operation ...". The
 * text lasts until the thread's next call. */
const char *larder_error(struct larder *larder);

/* The library's version, such as "1.2.3". */
const char *larder_version(void);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
