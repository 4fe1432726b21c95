/* List commands that name several keys or may wait. Each has one function that takes from a list
 * and replies, which serves the command at once or, on the thread that fills the list, later. */
#include "server/commands/lists.h"
#include "server/commands/pops.h"

/* ---- BLPOP and BRPOP ---- */

static void begin_keyed_reply(struct call *call, const struct key *key)
{
    reply_array(call->reply, 2);
    reply_bulk(call->reply, key->name.text);
}

static void serve_blpop(struct call *call, const struct key *key, struct entry *entry)
{
    begin_keyed_reply(call, key);
    pop_element(call, (struct list){key, entry}, QUEUE_LEFT);
}

static void serve_brpop(struct call *call, const struct key *key, struct entry *entry)
{
    begin_keyed_reply(call, key);
    pop_element(call, (struct list){key, entry}, QUEUE_RIGHT);
}

typedef void list_server(struct call *call, const struct key *key, struct entry *entry);

static struct wait_terms pop_terms(size_t first_key, size_t key_count, list_server *serve)
{
    return (struct wait_terms){
        .type = TYPE_LIST, .first_key = first_key, .key_count = key_count, .serve = serve};
}

static void blpop(struct call *call)
{
    serve_or_wait(call, pop_terms(1, call->count - 2, serve_blpop), call->count - 1);
}

static void brpop(struct call *call)
{
    serve_or_wait(call, pop_terms(1, call->count - 2, serve_brpop), call->count - 1);
}

/* ---- LMOVE and its kin ---- */

static void move(struct call *call, struct list source, enum queue_end from, enum queue_end to)
{
    struct key destination = call_key(call, 2);
    struct list target;
    if (!call_find_list(call, &destination, &target))
        return;
    reply_bulk(call->reply, queue_at(list_queue(source), from, 0));
    if (call_may_change(call))
        call_stored(call, list_move(call->access, source, from, target, to));
}

static bool argument_end(struct call *call, size_t position, enum queue_end *end)
{
    *end = argument_is(call, position, "left") ? QUEUE_LEFT : QUEUE_RIGHT;
    return *end == QUEUE_LEFT || argument_is(call, position, "right") || call_syntax_error(call);
}

static bool parse_ends(struct call *call, enum queue_end ends[2])
{
    return argument_end(call, 3, &ends[0]) && argument_end(call, 4, &ends[1]);
}

static void serve_lmove(struct call *call, const struct key *key, struct entry *entry)
{
    enum queue_end ends[2];
    if (parse_ends(call, ends))
        move(call, (struct list){key, entry}, ends[0], ends[1]);
}

static void serve_rpoplpush(struct call *call, const struct key *key, struct entry *entry)
{
    move(call, (struct list){key, entry}, QUEUE_RIGHT, QUEUE_LEFT);
}

static struct wait_terms move_terms(list_server *serve)
{
    struct wait_terms terms = pop_terms(1, 1, serve);
    terms.destination = 2;
    return terms;
}

static void lmove(struct call *call)
{
    if (parse_ends(call, (enum queue_end[2]){0}))
        serve_now(call, move_terms(serve_lmove));
}

static void blmove(struct call *call)
{
    if (parse_ends(call, (enum queue_end[2]){0}))
        serve_or_wait(call, move_terms(serve_lmove), 5);
}

static void rpoplpush(struct call *call)
{
    serve_now(call, move_terms(serve_rpoplpush));
}

static void brpoplpush(struct call *call)
{
    serve_or_wait(call, move_terms(serve_rpoplpush), 3);
}

/* ---- LMPOP and BLMPOP ---- */

static const char *const end_words[2] = {"left", "right"};

static void serve_lmpop(struct call *call, const struct key *key, struct entry *entry)
{
    struct multiple_pop pop;
    if (!parse_multiple_pop(call, end_words, &pop))
        return;
    begin_keyed_reply(call, key);
    pop_elements(call, (struct list){key, entry}, pop.second_end ? QUEUE_RIGHT : QUEUE_LEFT,
                 pop.most);
}

static void lmpop(struct call *call)
{
    struct multiple_pop pop;
    if (parse_multiple_pop(call, end_words, &pop))
        serve_now(call, pop_terms(pop.first_key, pop.key_count, serve_lmpop));
}

static void blmpop(struct call *call)
{
    struct multiple_pop pop;
    if (parse_multiple_pop(call, end_words, &pop))
        serve_or_wait(call, pop_terms(pop.first_key, pop.key_count, serve_lmpop), 1);
}

enum { MOVING = CMD_WRITE | CMD_DENYOOM };

static const struct command commands[] = {
    COMMAND("blpop", blpop, -3, CMD_WRITE | CMD_BLOCKING, LATCH_EXCLUSIVE, KEYS(1, -2, 1),
            "key [key ...] timeout", "Take the leftmost element of a list, waiting for one"),
    COMMAND("brpop", brpop, -3, CMD_WRITE | CMD_BLOCKING, LATCH_EXCLUSIVE, KEYS(1, -2, 1),
            "key [key ...] timeout", "Take the rightmost element of a list, waiting for one"),
    COMMAND("lmove", lmove, 5, MOVING, LATCH_EXCLUSIVE, TWO_KEYS,
            "source destination LEFT|RIGHT LEFT|RIGHT",
            "Move an element from an end of one list to an end of another"),
    COMMAND("blmove", blmove, 6, MOVING | CMD_BLOCKING, LATCH_EXCLUSIVE, TWO_KEYS,
            "source destination LEFT|RIGHT LEFT|RIGHT timeout",
            "Move an element between lists, waiting for one"),
    COMMAND("rpoplpush", rpoplpush, 3, MOVING, LATCH_EXCLUSIVE, TWO_KEYS, "source destination",
            "Move an element from the right of one list to the left of another"),
    COMMAND("brpoplpush", brpoplpush, 4, MOVING | CMD_BLOCKING, LATCH_EXCLUSIVE, TWO_KEYS,
            "source destination timeout",
            "Move an element from right to left between lists, waiting for one"),
    COMMAND("lmpop", lmpop, -4, CMD_WRITE, LATCH_EXCLUSIVE, KEYS(0, .counted = 1),
            "numkeys key [key ...] LEFT|RIGHT [COUNT count]",
            "Take elements from the first of several lists that has any"),
    COMMAND("blmpop", blmpop, -5, CMD_WRITE | CMD_BLOCKING, LATCH_EXCLUSIVE, KEYS(0, .counted = 2),
            "timeout numkeys key [key ...] LEFT|RIGHT [COUNT count]",
            "Take elements from the first of several lists that has any, waiting for one"),
};

const struct command_family list_blocking_commands = {"list", commands, COUNT_OF(commands)};
