#include "tests/support/wire.h"

#include "base/number.h"
#include "tests/support/testing.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

struct wire *wire_adopt(const struct test_server *server, int socket)
{
    struct timeval patience = {.tv_sec = PATIENCE};
    if (socket < 0)
        fail_with_log(server, "cannot connect to the server");
    struct wire *wire = calloc(1, sizeof *wire);
    require(wire);
    *wire = (struct wire){.server = server, .socket = socket};
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    return wire;
}

struct wire *wire_open(const struct test_server *server)
{
    return wire_adopt(server, test_server_dial(server));
}

void wire_close(struct wire *wire)
{
    close(wire->socket);
    tape_free(&wire->input);
    tape_free(&wire->scratch);
    free(wire);
}

void wire_give_up_after(struct wire *wire, int seconds)
{
    struct timeval patience = {.tv_sec = seconds};
    setsockopt(wire->socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    wire->may_time_out = true;
}

bool wire_send_bytes(struct wire *wire, struct bytes bytes)
{
    for (size_t sent = 0; sent < bytes.length;) {
        ssize_t count = send(wire->socket, bytes.data + sent, bytes.length - sent, MSG_NOSIGNAL);
        if (count >= 0)
            sent += (size_t)count;
        else if (errno == EAGAIN)
            fail_with_log(wire->server, "the server has stopped reading");
        else if (errno != EINTR)
            return false;
    }
    return true;
}

static void send_scratch(struct wire *wire)
{
    if (!wire_send_bytes(wire, tape_bytes(&wire->scratch)))
        fail_with_log(wire->server, "the server hung up before a request");
}

void wire_send_arguments(struct wire *wire, size_t count, const struct bytes *arguments)
{
    tape_clear(&wire->scratch);
    resp_add_request(&wire->scratch, count, arguments);
    send_scratch(wire);
}

static void send_formatted(struct wire *wire, const char *format, va_list arguments)
{
    struct tape line = {0};
    tape_vprintf(&line, format, arguments);
    tape_clear(&wire->scratch);
    resp_add_command(&wire->scratch, line.data);
    tape_free(&line);
    send_scratch(wire);
}

#define SEND_VARIADIC(wire, format)              \
    do {                                         \
        va_list arguments;                       \
        va_start(arguments, format);             \
        send_formatted(wire, format, arguments); \
        va_end(arguments);                       \
    } while (0)

void wire_send(struct wire *wire, const char *format, ...)
{
    SEND_VARIADIC(wire, format);
}

static struct bytes unread(const struct wire *wire, size_t skipped)
{
    struct bytes all = tape_bytes(&wire->input);
    skipped += wire->consumed;
    return (struct bytes){all.data + skipped, all.length - skipped};
}

/* False at the end of the stream. */
static bool read_more(struct wire *wire)
{
    enum { CHUNK = 64 * 1024 };
    if (wire->consumed) {
        struct bytes kept = unread(wire, 0);
        memmove(wire->input.data, kept.data, kept.length);
        wire->input.length = kept.length;
        wire->consumed = 0;
    }
    ssize_t count = recv(wire->socket, tape_reserve(&wire->input, CHUNK), CHUNK, 0);
    if (count < 0 && errno == EAGAIN && !wire->may_time_out)
        fail_with_log(wire->server, "no reply came in %d seconds", PATIENCE);
    if (count <= 0)
        return count < 0 && errno == EINTR;
    wire->input.length += (size_t)count;
    return true;
}

bool wire_try_receive(struct wire *wire, struct resp *reply)
{
    size_t length = 0;
    for (size_t due = 1; due > 0; due--) {
        while (!resp_read_head(unread(wire, length), reply))
            if (!read_more(wire))
                return false;
        length += reply->raw.length;
        due += reply->count;
    }
    struct bytes rest = unread(wire, 0);
    *reply = resp_take(&rest);
    wire->consumed += length;
    return true;
}

struct resp wire_receive(struct wire *wire)
{
    struct resp reply;
    if (!wire_try_receive(wire, &reply))
        fail_with_log(wire->server, "the server hung up before a reply");
    return reply;
}

struct bytes wire_receive_rest(struct wire *wire)
{
    while (read_more(wire))
        continue;
    struct bytes rest = unread(wire, 0);
    wire->consumed += rest.length;
    return rest;
}

bool wire_is_silent(struct wire *wire, int milliseconds)
{
    struct pollfd watch = {.fd = wire->socket, .events = POLLIN};
    return unread(wire, 0).length == 0 && poll(&watch, 1, milliseconds) == 0;
}

struct resp wire_call(struct wire *wire, const char *format, ...)
{
    SEND_VARIADIC(wire, format);
    return wire_receive(wire);
}

static const char *describe(struct wire *wire, struct resp reply)
{
    tape_clear(&wire->scratch);
    resp_describe(&wire->scratch, reply);
    return wire->scratch.data;
}

int64_t wire_number(struct wire *wire, const char *format, ...)
{
    SEND_VARIADIC(wire, format);
    struct resp reply = wire_receive(wire);
    int64_t number = 0;
    if (reply.is_null || !strchr(":$", reply.type) || !number_parse_integer(reply.text, &number))
        fail_with_log(wire->server, "%s gave %s, not a number", format, describe(wire, reply));
    return number;
}

const char *info_text(struct wire *wire, const char *field)
{
    struct bytes info = wire_call(wire, "INFO everything").text;
    struct bytes label = bytes_of(formatted("\n%s:", field));
    const char *found = memmem(info.data, info.length, label.data, label.length);
    if (!found)
        fail_with_log(wire->server, "INFO has no field %s", field);
    found += label.length;
    const char *end = rawmemchr(found, '\r');
    return formatted("%.*s", (int)(end - found), found);
}

int64_t info_number(struct wire *wire, const char *field)
{
    const char *text = info_text(wire, field);
    int64_t number = 0;
    if (!number_parse_integer(bytes_of(text), &number))
        fail_with_log(wire->server, "INFO gives %s as %s, not a whole number", field, text);
    return number;
}

static bool fits(const char *actual, const char *wanted)
{
    size_t length = strlen(wanted);
    if (length >= 3 && strcmp(wanted + length - 3, "...") == 0)
        return strncmp(actual, wanted, length - 3) == 0;
    return strcmp(actual, wanted) == 0;
}

void expect_at(struct wire *wire, const char *command, const char *reply, const char *file,
               int line)
{
    if (command)
        wire_send(wire, "%s", command);
    const char *actual = describe(wire, wire_receive(wire));
    if (!fits(actual, reply))
        fail_with_log(wire->server, "%s:%d: %.500s\n  expected %.2000s\n  received %.2000s", file,
                      line, command ? command : "the next reply", reply, actual);
}

void expect_closed(struct wire *wire)
{
    struct bytes rest = wire_receive_rest(wire);
    if (rest.length)
        fail_with_log(wire->server, "before it hung up, the server sent %.*s", (int)rest.length,
                      rest.data);
}

struct wire_runner {
    pthread_t thread;
    pthread_barrier_t *start;
    struct wire *wire;
    wire_work *work;
    void *context;
    unsigned index;
};

static void *run_wire(void *argument)
{
    struct wire_runner *runner = argument;
    pthread_barrier_wait(runner->start);
    runner->work(runner->wire, runner->index, runner->context);
    wire_close(runner->wire);
    return NULL;
}

void run_wires(const struct test_server *server, unsigned count, wire_work *work, void *context)
{
    struct wire_runner runners[64];
    pthread_barrier_t start;
    require(count <= COUNT_OF(runners));
    pthread_barrier_init(&start, NULL, count);
    for (unsigned i = 0; i < count; i++)
        runners[i] = (struct wire_runner){0, &start, wire_open(server), work, context, i};
    for (unsigned i = 0; i < count; i++)
        require(pthread_create(&runners[i].thread, NULL, run_wire, &runners[i]) == 0);
    for (unsigned i = 0; i < count; i++)
        pthread_join(runners[i].thread, NULL);
    pthread_barrier_destroy(&start);
}

int larder_group_setup(void **state)
{
    *state = start_larder("--threads", "8");
    return 0;
}

int larder_group_teardown(void **state)
{
    if (*state)
        stop_server(*state);
    return 0;
}

int wire_setup(void **state)
{
    struct wire *wire = wire_open(*state);
    expect(wire, "FLUSHALL", "+OK");
    *state = wire;
    return 0;
}

int wire_teardown(void **state)
{
    wire_close(*state);
    return 0;
}
