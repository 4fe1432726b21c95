/* The command table against Redis's, against what COMMAND says of it, and against its page. */
#include "server/command_table.h"

#include "server/call.h"
#include "tests/support/wire.h"

#include <stdio.h>
#include <stdlib.h>

struct fixture {
    struct command_table *table;
    struct test_server *servers[2];
    struct wire *larder, *redis;
    struct tape page;
    struct tape faults; /* a line for each, so that one run shows them all */
};

static int setup(void **state)
{
    static struct fixture fixture;
    const char *source = getenv("LARDER_SOURCE");
    fixture.table = command_table_create();
    fixture.larder = wire_open(fixture.servers[0] = start_larder(NULL));
    fixture.redis = wire_open(fixture.servers[1] = start_redis(NULL));
    wire_call(fixture.larder, "HELLO 3");
    wire_call(fixture.redis, "HELLO 3");
    *state = &fixture;
    return !tape_add_file(&fixture.page, formatted("%s/docs/commands.md", source ? source : ".."));
}

static int teardown(void **state)
{
    struct fixture *fixture = *state;
    wire_close(fixture->larder);
    wire_close(fixture->redis);
    stop_server(fixture->servers[0]);
    stop_server(fixture->servers[1]);
    tape_free(&fixture->page);
    tape_free(&fixture->faults);
    free(fixture->table);
    return 0;
}

static void assert_no_faults(struct fixture *fixture)
{
    size_t length = fixture->faults.length;
    if (length > 0)
        fputs(fixture->faults.data, stderr);
    tape_clear(&fixture->faults);
    assert_int_equal(length, 0);
}

static void check_rows(struct fixture *fixture,
                       void (*check)(struct fixture *fixture, const struct command *command))
{
    for (size_t i = 0; i < command_table_count(fixture->table); i++)
        check(fixture, &command_table_at(fixture->table, i)->command);
    assert_no_faults(fixture);
}

/* A map's value, whose type is 0 if there is none. */
static struct resp field(struct resp map, const char *name)
{
    while (map.items.length > 0) {
        struct resp key = resp_take(&map.items);
        struct resp value = resp_take(&map.items);
        if (bytes_is(key.text, name))
            return value;
    }
    return (struct resp){.text = bytes_of(""), .items = bytes_of("")};
}

static bool has_word(struct resp aggregate, const char *word)
{
    while (aggregate.items.length > 0)
        if (bytes_is(resp_take(&aggregate.items).text, word))
            return true;
    return false;
}

static struct resp info_of(struct wire *wire, const char *name)
{
    return resp_item(wire_call(wire, "COMMAND INFO %s", name), 0);
}

/* What clients act on: arity, the flags that Larder has, and where the keys are. */
static void write_essentials(struct tape *out, struct resp info)
{
    static const char *const flags[] = {"write",   "readonly", "denyoom",    "admin",
                                        "pubsub",  "blocking", "loading",    "fast",
                                        "no_auth", "no_multi", "movablekeys"};
    tape_printf(out, "arity %d,", (int)resp_item(info, 1).integer);
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        if (has_word(resp_item(info, 2), flags[i]))
            tape_printf(out, " %s", flags[i]);
    tape_printf(out, ", keys");
    for (size_t i = 3; i <= 5; i++)
        tape_printf(out, " %d", (int)resp_item(info, i).integer);
}

static void check_against_redis(struct fixture *fixture, const struct command *command)
{
    struct resp wanted = info_of(fixture->redis, command->name);
    struct tape ours = {0};
    struct tape theirs = {0};
    if (wanted.is_null)
        return;
    write_essentials(&ours, info_of(fixture->larder, command->name));
    write_essentials(&theirs, wanted);
    if (strcmp(ours.data, theirs.data) != 0)
        tape_printf(&fixture->faults, "The row of %s has: %s\n  and Redis has: %s\n", command->name,
                    ours.data, theirs.data);
    tape_free(&ours);
    tape_free(&theirs);
}

static void rows_have_the_arity_flags_and_keys_of_redis(void **state)
{
    check_rows(*state, check_against_redis);
}

static void assert_same_reply(struct fixture *fixture, const char *request)
{
    struct tape wanted = {0};
    resp_describe(&wanted, wire_call(fixture->redis, "%s", request));
    expect(fixture->larder, request, wanted.data);
    tape_free(&wanted);
}

/* With numbers for arguments, any of them serves as a count of keys: a valid one or not. */
static void check_keys(struct fixture *fixture, const struct command *command)
{
    const char *words = " 2 1 3 4 5 6 7";
    char name[COMMAND_NAME_ROOM];
    upper_case_name(name, command->name);
    if (strchr(name, '|'))
        *strchr(name, '|') = ' ';
    if (!info_of(fixture->redis, command->name).is_null)
        for (int count = 1; count <= 7; count++)
            assert_same_reply(fixture, formatted("COMMAND GETKEYS %s%.*s", name, 2 * count, words));
}

static void getkeys_finds_the_keys_that_redis_finds(void **state)
{
    check_rows(*state, check_keys);
}

static void key_specifications_have_the_shapes_of_redis(void **state)
{
    struct fixture *fixture = *state;
    const char *const names[] = {"get", "mset", "blpop", "sintercard", "zunionstore", "blmpop"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct resp ours = resp_item(info_of(fixture->larder, names[i]), 8);
        struct resp theirs = resp_item(info_of(fixture->redis, names[i]), 8);
        assert_int_equal(ours.count, theirs.count);
        while (ours.items.length > 0) {
            struct resp one = resp_take(&ours.items);
            struct resp other = resp_take(&theirs.items);
            assert_true(
                bytes_equal(field(one, "begin_search").raw, field(other, "begin_search").raw));
            assert_true(bytes_equal(field(one, "find_keys").raw, field(other, "find_keys").raw));
        }
    }
}

static void odd_requests_get_the_replies_of_redis(void **state)
{
    const char *const requests[] = {
        "INFO nosuch get|x object|encoding|x '' |",
        "DOCS nosuch",
        "GETKEYS nosuch a",
        "GETKEYS get",
        "GETKEYS zunionstore d 0 a",
        "COUNT x",
        "LIST x",
        "LIST FILTERBY pattern",
        "LIST FILTERBY colour red",
        "LIST FILTERBY MODULE x",
        "LIST FILTERBY ACLCAT nosuch",
        "LIST FILTERBY PATTERN OBJECT|ENC*",
        "nosuch",
    };
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        assert_same_reply(*state, formatted("COMMAND %s", requests[i]));
}

static void every_listing_covers_the_table(void **state)
{
    struct fixture *fixture = *state;
    size_t count = (size_t)wire_number(fixture->larder, "COMMAND COUNT");
    struct resp all = wire_call(fixture->larder, "COMMAND");
    size_t rows = count;
    assert_int_equal(all.count, count);
    while (all.items.length > 0)
        rows += resp_item(resp_take(&all.items), 9).count;
    assert_int_equal(rows, command_table_count(fixture->table));
    assert_int_equal(wire_call(fixture->larder, "COMMAND LIST").count, rows);
    assert_int_equal(wire_call(fixture->larder, "COMMAND INFO").count, count);
    assert_int_equal(wire_call(fixture->larder, "COMMAND DOCS").count, 2 * count);
    size_t hashes = wire_call(fixture->redis, "COMMAND LIST FILTERBY ACLCAT hash").count;
    assert_int_equal(wire_call(fixture->larder, "COMMAND LIST FILTERBY ACLCAT Hash").count, hashes);
}

static void write_hint(struct tape *out, struct resp arguments, const char *separator);

static void write_once(struct tape *out, struct resp argument)
{
    struct bytes type = field(argument, "type").text;
    if (bytes_is(type, "oneof") || bytes_is(type, "block"))
        write_hint(out, field(argument, "arguments"), bytes_is(type, "oneof") ? "|" : " ");
    else if (!bytes_is(type, "pure-token"))
        tape_add(out, field(argument, "name").text);
}

/* As redis-cli shows a tree of arguments. */
static void write_hint(struct tape *out, struct resp arguments, const char *separator)
{
    for (size_t i = 0; i < arguments.count; i++) {
        struct resp argument = resp_item(arguments, i);
        struct bytes token = field(argument, "token").text;
        bool optional = has_word(field(argument, "flags"), "optional");
        tape_printf(out, "%s%s", i > 0 ? separator : "", optional ? "[" : "");
        tape_add(out, token);
        if (token.length > 0 && !bytes_is(field(argument, "type").text, "pure-token"))
            tape_printf(out, " ");
        write_once(out, argument);
        if (has_word(field(argument, "flags"), "multiple")) {
            tape_printf(out, " [");
            write_once(out, argument);
            tape_printf(out, " ...]");
        }
        tape_printf(out, "%s", optional ? "]" : "");
    }
}

static void check_hint(struct fixture *fixture, const struct command *command)
{
    struct resp docs = resp_item(wire_call(fixture->larder, "COMMAND DOCS %s", command->name), 1);
    struct tape hint = {0};
    struct tape wanted = {0};
    write_hint(&hint, field(docs, "arguments"), " ");
    for (const char *at = command->syntax; *at; at++)
        tape_repeat(&wanted, *at, !strchr("<>", *at));
    if (!bytes_equal(tape_bytes(&hint), tape_bytes(&wanted)))
        tape_printf(&fixture->faults, "The syntax of %s reads as \"%s\": see server/syntax.h.\n",
                    command->name, hint.data);
    tape_free(&hint);
    tape_free(&wanted);
}

static void the_arguments_in_docs_spell_the_syntax(void **state)
{
    struct fixture *fixture = *state;
    check_rows(fixture, check_hint);
    expect(fixture->larder, "COMMAND DOCS sintercard",
           "{sintercard {summary 'Count the members that all the sets have' group set arguments ["
           "{name numkeys type integer} "
           "{name key type key key_spec_index :0 flags ~[+multiple]} "
           "{name limit type integer token LIMIT flags ~[+optional]}]}}");
}

/* The text under a heading of the page. */
static struct bytes section(const struct fixture *fixture, const char *heading)
{
    const char *start = strstr(fixture->page.data, formatted("\n## %s\n", heading));
    assert_non_null(start);
    const char *end = strstr(start + 1, "\n## ");
    return (struct bytes){start, end ? (size_t)(end - start) : strlen(start)};
}

/* Takes the next name that is in backquotes. A space in it stands for the bar of a subcommand. */
static bool take_name(struct bytes *text, char name[COMMAND_NAME_ROOM])
{
    const char *at = memchr(text->data, '`', text->length);
    size_t length = 0;
    if (!at)
        return false;
    for (at++; *at && *at != '`' && length < COMMAND_NAME_ROOM - 1; at++)
        name[length++] = *at == ' ' ? '|' : lower_case(*at);
    name[length] = '\0';
    *text = (struct bytes){at + 1, text->length - (size_t)(at + 1 - text->data)};
    return true;
}

static bool mentions(struct bytes text, const char *wanted)
{
    for (char name[COMMAND_NAME_ROOM]; take_name(&text, name);)
        if (strcmp(name, wanted) == 0)
            return true;
    return false;
}

static void demand(struct fixture *fixture, const char *name, const char *heading, bool listed)
{
    char shown[COMMAND_NAME_ROOM];
    upper_case_name(shown, name);
    if (strchr(shown, '|'))
        *strchr(shown, '|') = ' ';
    if (mentions(section(fixture, heading), name) != listed)
        tape_printf(&fixture->faults, "docs/commands.md: %s `%s` %s the section \"%s\".\n",
                    listed ? "add" : "remove", shown, listed ? "to" : "from", heading);
}

static void check_is_on_the_page(struct fixture *fixture, const struct command *command)
{
    if (!command->handler || strstr(command->name, "|help"))
        return;
    bool is_in_redis = !info_of(fixture->redis, command->name).is_null;
    demand(fixture, command->name, "Offered", is_in_redis);
    demand(fixture, command->name, "Not in Redis 7.0", !is_in_redis);
    demand(fixture, command->name, "Not offered", false);
}

static void the_page_lists_every_row(void **state)
{
    check_rows(*state, check_is_on_the_page);
}

static void the_page_offers_nothing_else(void **state)
{
    struct fixture *fixture = *state;
    const char *const headings[] = {"Offered", "Not in Redis 7.0"};
    char name[COMMAND_NAME_ROOM];
    for (size_t i = 0; i < COUNT_OF(headings); i++)
        for (struct bytes text = section(fixture, headings[i]); take_name(&text, name);)
            if (info_of(fixture->larder, name).is_null)
                demand(fixture, name, headings[i], false);
    assert_no_faults(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rows_have_the_arity_flags_and_keys_of_redis),
        cmocka_unit_test(getkeys_finds_the_keys_that_redis_finds),
        cmocka_unit_test(key_specifications_have_the_shapes_of_redis),
        cmocka_unit_test(odd_requests_get_the_replies_of_redis),
        cmocka_unit_test(every_listing_covers_the_table),
        cmocka_unit_test(the_arguments_in_docs_spell_the_syntax),
        cmocka_unit_test(the_page_lists_every_row),
        cmocka_unit_test(the_page_offers_nothing_else),
    };
    return cmocka_run_group_tests(tests, setup, teardown);
}
