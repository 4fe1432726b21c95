#include "tests/differential/mirror.h"

#include <time.h>

enum { BATCH = 200, CLOCK_GRAIN = 100, CONTEXT = 80 };

struct entry {
    unsigned connection;
    enum rule rule;
    bool is_witness;
    size_t offset, length;
};

static size_t entry_count(const struct tape *entries)
{
    return entries->length / sizeof(struct entry);
}

static struct entry entry_at(const struct tape *entries, size_t index)
{
    struct entry entry;
    memcpy(&entry, entries->data + index * sizeof entry, sizeof entry);
    return entry;
}

static void add_entry(struct tape *entries, struct entry entry)
{
    tape_add(entries, (struct bytes){(const char *)&entry, sizeof entry});
}

static struct resp request_of(const struct mirror *mirror, struct entry entry)
{
    return resp_take(&(struct bytes){mirror->requests.data + entry.offset, entry.length});
}

static void add_request(struct mirror *mirror, struct entry entry, struct bytes request)
{
    if (mirror->difference.length)
        return;
    entry.offset = mirror->requests.length;
    entry.length = request.length;
    add_entry(&mirror->entries, entry);
    tape_add(&mirror->requests, request);
}

void mirror_add(struct mirror *mirror, unsigned connection, struct bytes request, enum rule rule)
{
    add_request(mirror, (struct entry){.connection = connection, .rule = rule}, request);
}

void mirror_add_witness(struct mirror *mirror, unsigned connection, struct bytes request,
                        enum rule rule)
{
    add_request(mirror, (struct entry){connection, rule, .is_witness = true}, request);
}

/* Writes values with spaces between them, and a long run of one byte as x{count}. */
static void describe_values(struct tape *out, struct bytes values)
{
    struct tape full = {0};
    tape_reserve(out, 0)[0] = '\0';
    while (values.length) {
        tape_repeat(&full, ' ', 1);
        resp_describe(&full, resp_take(&values));
    }
    for (size_t at = 0, run; at < full.length; at += run) {
        run = strspn(full.data + at, (char[]){full.data[at], '\0'});
        if (run > 20)
            tape_printf(out, "%c{%zu}", full.data[at], run);
        else
            tape_repeat(out, full.data[at], run);
    }
    tape_free(&full);
}

void mirror_differ(struct mirror *mirror, const char *what, struct bytes actual,
                   struct bytes wanted)
{
    struct tape ours = {0}, theirs = {0};
    describe_values(&ours, actual);
    describe_values(&theirs, wanted);
    size_t same = 0;
    while (same < ours.length && ours.data[same] == theirs.data[same])
        same++;
    size_t skipped = same > CONTEXT ? same - CONTEXT : 0;
    const char *gap = skipped ? " ..." : "";
    tape_printf(&mirror->difference, "%s\n  Larder:%s%.2000s\n  Redis: %s%.2000s", what, gap,
                ours.data + skipped, gap, theirs.data + skipped);
    tape_free(&ours);
    tape_free(&theirs);
}

static void compare(struct mirror *mirror, struct entry entry, const struct resp *replies,
                    int64_t slack)
{
    mirror->compared++;
    mirror->errors += replies[ORACLE].type == '-';
    struct evidence evidence = {request_of(mirror, entry), tape_bytes(&mirror->witness), slack,
                                mirror->keys_may_linger};
    if (!judge_reply(entry.rule, replies[SUBJECT], replies[ORACLE], &evidence)) {
        tape_printf(&mirror->difference, "The reply to");
        describe_values(&mirror->difference, evidence.request.items);
        mirror_differ(mirror, " differs.", replies[SUBJECT].raw, replies[ORACLE].raw);
    } else if (entry.is_witness) {
        tape_clear(&mirror->witness);
        tape_add(&mirror->witness, replies[ORACLE].raw);
    }
}

/* Each reply inside EXEC's is judged by the rule of the command that was queued. */
static void compare_transaction(struct mirror *mirror, const struct tape *queued, int64_t slack)
{
    struct bytes rest[] = {mirror->replies[SUBJECT].items, mirror->replies[ORACLE].items};
    require(mirror->replies[ORACLE].count == entry_count(queued));
    for (size_t i = 0; i < entry_count(queued) && !mirror->difference.length; i++) {
        struct resp replies[] = {resp_take(&rest[SUBJECT]), resp_take(&rest[ORACLE])};
        compare(mirror, entry_at(queued, i), replies, slack);
    }
}

static void compare_latest(struct mirror *mirror, struct entry entry, int64_t slack)
{
    struct resp actual = mirror->replies[SUBJECT], wanted = mirror->replies[ORACLE];
    struct tape *queued = &mirror->queued[entry.connection];
    struct bytes name = resp_item(request_of(mirror, entry), 0).text;
    if (bytes_is(wanted.raw, "+queued\r\n") && bytes_equal(actual.raw, wanted.raw))
        add_entry(queued, entry);
    else if (bytes_is(name, "exec") && wanted.count && actual.count == wanted.count &&
             actual.type == wanted.type)
        compare_transaction(mirror, queued, slack);
    else
        compare(mirror, entry, mirror->replies, slack);
    if (bytes_is(name, "multi") && wanted.type == '+')
        tape_clear(queued);
}

static bool receive(struct mirror *mirror, unsigned connection, enum side side)
{
    if (wire_try_receive(mirror->wires[connection][side], &mirror->replies[side]))
        return true;
    if (side == ORACLE)
        fail_with_log(mirror->servers[ORACLE], "Redis did not answer");
    tape_printf(&mirror->difference, "Larder hung up, or did not answer.");
    mirror->lost_subject = true;
    return false;
}

static int64_t wall_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

bool mirror_settle(struct mirror *mirror)
{
    size_t count = entry_count(&mirror->entries);
    if (mirror->difference.length || mirror->settled == count)
        return !mirror->difference.length;
    struct entry first = entry_at(&mirror->entries, mirror->settled);
    struct bytes batch = {mirror->requests.data + first.offset,
                          mirror->requests.length - first.offset};
    int64_t start = wall_milliseconds();
    wire_send_bytes(mirror->wires[first.connection][SUBJECT], batch);
    wire_send_bytes(mirror->wires[first.connection][ORACLE], batch);
    while (mirror->settled < count && !mirror->difference.length) {
        struct entry entry = entry_at(&mirror->entries, mirror->settled++);
        require(entry.connection == first.connection);
        if (receive(mirror, entry.connection, ORACLE) && receive(mirror, entry.connection, SUBJECT))
            compare_latest(mirror, entry, wall_milliseconds() - start + CLOCK_GRAIN);
    }
    return !mirror->difference.length;
}

bool mirror_is_due(const struct mirror *mirror, unsigned connection)
{
    size_t waiting = entry_count(&mirror->entries) - mirror->settled;
    return waiting >= BATCH ||
           (waiting && entry_at(&mirror->entries, mirror->settled).connection != connection);
}

bool mirror_ask(struct mirror *mirror, unsigned connection, enum side side, struct bytes request)
{
    if (!mirror_settle(mirror))
        return false;
    wire_send_bytes(mirror->wires[connection][side], request);
    return receive(mirror, connection, side);
}

static void disconnect(struct mirror *mirror)
{
    for (size_t connection = 0; connection < CONNECTION_COUNT; connection++) {
        for (size_t side = 0; side < SIDE_COUNT; side++) {
            if (mirror->wires[connection][side])
                wire_close(mirror->wires[connection][side]);
            mirror->wires[connection][side] = NULL;
        }
    }
}

static void renew(struct mirror *mirror, unsigned connection, enum side side, int protocol)
{
    struct wire **wire = &mirror->wires[connection][side];
    if (!*wire) {
        *wire = wire_open(mirror->servers[side]);
        if (side == SUBJECT)
            wire_give_up_after(*wire, mirror->patience);
    }
    const char *last = connection == INSPECTOR ? "FLUSHALL" : "UNWATCH";
    const char *batch = formatted("DISCARD\r\nSELECT 0\r\nHELLO %d\r\n%s\r\n", protocol, last);
    wire_send_bytes(*wire, bytes_of(batch));
    expect_next(*wire, "..."); /* an error, unless the last episode ended inside MULTI */
    expect_next(*wire, "+OK");
    expect_next(*wire, protocol == 3 ? "{server ..." : "[server ...");
    expect_next(*wire, "+OK");
}

void mirror_reset(struct mirror *mirror, int protocol)
{
    if (mirror->difference.length)
        disconnect(mirror);
    for (unsigned connection = 0; connection < CONNECTION_COUNT; connection++) {
        renew(mirror, connection, SUBJECT, protocol);
        renew(mirror, connection, ORACLE, protocol);
    }
    tape_clear(&mirror->requests);
    tape_clear(&mirror->entries);
    tape_clear(&mirror->difference);
    mirror->settled = 0;
    mirror->keys_may_linger = mirror->lost_subject = false;
}

void mirror_close(struct mirror *mirror)
{
    disconnect(mirror);
    for (size_t connection = 0; connection < CONNECTION_COUNT; connection++)
        tape_free(&mirror->queued[connection]);
    tape_free(&mirror->requests);
    tape_free(&mirror->entries);
    tape_free(&mirror->witness);
    tape_free(&mirror->difference);
}

void mirror_explain(const struct mirror *mirror, struct tape *out)
{
    for (size_t i = 0; i < entry_count(&mirror->entries); i++) {
        struct entry entry = entry_at(&mirror->entries, i);
        if (entry.connection == INSPECTOR)
            continue;
        tape_printf(out, "  %c>", 'A' + entry.connection);
        describe_values(out, request_of(mirror, entry).items);
        tape_repeat(out, '\n', 1);
    }
    tape_add(out, tape_bytes(&mirror->difference));
}
