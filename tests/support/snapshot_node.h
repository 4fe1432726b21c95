/* For tests of snapshots: a server with a connection, which starts from a file and can restart. */
#ifndef TESTS_SUPPORT_SNAPSHOT_NODE_H
#define TESTS_SUPPORT_SNAPSHOT_NODE_H

#include "tests/support/wire.h"

#define DUMP "dump.rdb"
#define SAVING "--threads", "4", "--save", "3600", "1"

struct node {
    struct test_server *server;
    struct wire *wire;
};

struct tape read_file(const char *path);

/* A server that is not running yet, with a copy of `path`, unless that is NULL, as its snapshot. */
struct test_server *server_with_file(enum server_kind kind, const char *path);

#define start(kind, path, ...) start_node(kind, path, ARGUMENTS(__VA_ARGS__))
struct node start_node(enum server_kind kind, const char *path, const char *const *arguments);
/* Starts it in the folder that it has, and connects. */
void launch(struct node *node, const char *const *arguments);
/* Sends `signal` unless it is 0, and returns the exit status. The folder stays. */
int await_exit(struct node node, int signal);
void stop(struct node node);

const char *dump_of(struct node node);
size_t count_files(struct node node, const char *pattern);

/* Sends a command of `count` bulk strings, which must not fail. */
void send_words(struct wire *wire, size_t count, const struct tape *words);
void fill(struct wire *wire, size_t keys);

#endif
