#include "tests/support/snapshot_node.h"

#include <glob.h>

void launch(struct node *node, const char *const *arguments)
{
    test_server_spawn(node->server, arguments);
    test_server_await_ready(node->server);
    node->wire = wire_open(node->server);
}

struct tape read_file(const char *path)
{
    struct tape file = {0};
    assert_true(tape_add_file(&file, path));
    return file;
}

struct test_server *server_with_file(enum server_kind kind, const char *path)
{
    struct test_server *server = test_server_create(kind);
    struct tape file = path ? read_file(path) : (struct tape){0};
    if (path)
        test_server_write_file(server, DUMP, tape_bytes(&file));
    tape_free(&file);
    return server;
}

struct node start_node(enum server_kind kind, const char *path, const char *const *arguments)
{
    struct node node = {server_with_file(kind, path), NULL};
    launch(&node, arguments);
    return node;
}

const char *dump_of(struct node node)
{
    return test_server_path(node.server, DUMP);
}

int await_exit(struct node node, int signal)
{
    int status = test_server_await_exit(node.server, signal);
    wire_close(node.wire);
    return status;
}

void stop(struct node node)
{
    wire_close(node.wire);
    stop_server(node.server);
}

size_t count_files(struct node node, const char *pattern)
{
    glob_t found = {0};
    size_t count =
        glob(test_server_path(node.server, pattern), 0, NULL, &found) == 0 ? found.gl_pathc : 0;
    globfree(&found);
    return count;
}

void send_words(struct wire *wire, size_t count, const struct tape *words)
{
    assert_true(wire_send_bytes(wire, bytes_of(formatted("*%zu\r\n", count))));
    assert_true(wire_send_bytes(wire, tape_bytes(words)));
    assert_int_not_equal(wire_receive(wire).type, '-');
}

void fill(struct wire *wire, size_t keys)
{
    struct tape words = {0};
    resp_add_bulk(&words, bytes_of("MSET"));
    for (size_t i = 0; i < 2 * keys; i++)
        resp_add_bulk(&words, bytes_of(formatted("filler:%zu", i)));
    send_words(wire, 1 + 2 * keys, &words);
    tape_free(&words);
}
