/* Fails each allocation of each command in turn: that one alone, and all from that one on. The
 * command either reports it and changes nothing, or does just what it does without a failure. */
#include "server/command_table.h"
#include "store/rdb.h"
#include "tests/fuzz/trial.h"
#include "tests/support/faults.h"
#include "tests/support/launch.h"

#include <stdlib.h>

enum { DRAWS_FOR_A_CHOICE = 40, MOST_COMMANDS = 512, SHOWN_WORDS = 12, SHOWN_BYTES = 200 };

struct fixture {
    struct rig rig;
    struct test_server *scratch; /* only for its folder */
    struct grammar *grammar;
    struct sentence sentence;
    uint64_t random;
    bool exercised[MOST_COMMANDS]; /* it has been refused memory */
    size_t trials, faults;
};

/* What a scene leads to when no allocation fails. */
struct references {
    struct outcome before, after, unserved;
};

static int setup(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof *fixture);
    fixture->scratch = test_server_create(SERVER_LARDER);
    fixture->grammar = grammar_create();
    fixture->random = test_seed();
    rig_start(&fixture->rig, fixture->scratch->folder);
    return 0;
}

static int teardown(void **state)
{
    struct fixture *fixture = *state;
    rig_stop(&fixture->rig);
    grammar_destroy(fixture->grammar);
    test_server_destroy(fixture->scratch);
    free(fixture);
    return 0;
}

static bool same(const struct tape *one, const struct tape *other)
{
    return bytes_equal(tape_bytes(one), tape_bytes(other));
}

/* The others depend on the clock, or on a layout that a failure may leave less tidy. */
static bool same_reply(enum rule rule, const struct tape *one, const struct tape *other)
{
    if (rule == RULE_EXACT || rule == RULE_ANY_ORDER || rule == RULE_ANY_PAIR_ORDER)
        return same(one, other);
    return one->length > 0 && one->data[0] == other->data[0];
}

/* A waiter that cannot be served gets the error itself, and takes nothing. A subscriber that cannot
 * be given a message is dropped. A watch may trip needlessly, which only costs a retry. */
static const char *find_fault(enum rule rule, const struct references *references,
                              const struct outcome *got)
{
    const struct outcome *due = got->failed          ? &references->before
                                : got->waiter_failed ? &references->unserved
                                                     : &references->after;
    if (got->state != due->state)
        return got->failed ? "it failed, yet changed something" : "it left other data";
    if (due->watch_tripped && !got->watch_tripped)
        return "a watcher missed the change";
    if (!got->waiter_failed && !same(&got->served, &due->served))
        return "the waiter got another reply";
    if (got->subscriber_dropped)
        return NULL;
    if (!same(&got->mail, &due->mail))
        return "the subscriber got other messages";
    return got->failed || same_reply(rule, &got->reply, &due->reply) ? NULL : "the reply differs";
}

static void add_briefly(struct tape *text, struct bytes bytes)
{
    tape_repeat(text, ' ', 1);
    resp_describe_string(text,
                         (struct bytes){bytes.data, (size_t)shown_length(bytes, SHOWN_BYTES)});
}

static void report(struct fixture *fixture, const struct scene *scene, const char *fault,
                   const struct tape *reply)
{
    struct tape text = {0};
    for (size_t i = 0; i < scene->request->count && i < SHOWN_WORDS; i++)
        add_briefly(&text, scene->request->words[i]);
    tape_printf(&text, "\n  shape %d%s%s%s%s, reply", scene->shape,
                scene->indexed ? ", indexed" : "", scene->in_multi ? ", in MULTI" : "",
                scene->with_company ? ", with company" : "", scene->tight_reply ? ", tight" : "");
    add_briefly(&text, tape_bytes(reply));
    print_error("%s:%s\n", fault, text.data);
    tape_free(&text);
    fixture->faults++;
}

/* A command of hundreds of allocations takes quadratic time, so a short run skips some of those. */
static size_t next_point(struct fixture *fixture, size_t point)
{
    return point + 1 + test_below(&fixture->random, 1 + point / test_scaled(4) / 2 * 2);
}

/* Tells whether any allocation was refused. */
static bool fail_in_turn(struct fixture *fixture, const struct scene *scene, enum rule rule,
                         const struct references *references, enum course course)
{
    for (size_t point = 0;; point = next_point(fixture, point)) {
        struct outcome got = trial_run(&fixture->rig, scene, course, point);
        const char *fault = find_fault(rule, references, &got);
        const char *how = course == FAIL_ONCE ? "alone" : "and the rest";
        if (fault)
            report(fixture, scene, formatted("allocation %zu %s: %s", point, how, fault),
                   &got.reply);
        outcome_free(&got);
        fixture->trials++;
        if (fault || !got.refused)
            return point > 0;
    }
}

static bool try_scene(struct fixture *fixture, const struct scene *scene, enum rule rule)
{
    struct rig *rig = &fixture->rig;
    struct references references = {.before = trial_run(rig, scene, RUN_NOTHING, 0),
                                    .after = trial_run(rig, scene, RUN, 0)};
    if (!same(&references.before.served, &references.after.served))
        references.unserved = trial_run(rig, scene, RUN_WITHOUT_WAITER, 0);
    bool refused = fail_in_turn(fixture, scene, rule, &references, FAIL_ONCE);
    fail_in_turn(fixture, scene, rule, &references, FAIL_FROM);
    outcome_free(&references.before);
    outcome_free(&references.after);
    outcome_free(&references.unserved);
    return refused;
}

static bool one_in(struct fixture *fixture, uint64_t count)
{
    return test_below(&fixture->random, count) == 0;
}

/* Twice SHAPES passes give each command each shape with and without the index. */
static bool is_indexed(size_t pass)
{
    return (pass + pass / SHAPES + test_seed()) % 2;
}

/* In the first pass the reply starts with no buffer, so that every command allocates. */
static struct scene cast_scene(struct fixture *fixture, const struct command *command, size_t pass)
{
    struct scene scene = {&fixture->sentence, command, .seed = test_random(&fixture->random)};
    scene.shape = (enum shape)((pass + command_entry_of(command)->number + test_seed()) % SHAPES);
    scene.indexed = is_indexed(pass);
    scene.in_multi = !(command->flags & (CMD_UNQUEUED | CMD_NO_MULTI)) && one_in(fixture, 3);
    scene.with_company = one_in(fixture, 2);
    scene.tight_reply = pass > 0 && !one_in(fixture, 4);
    scene.resp3 = one_in(fixture, 4);
    return scene;
}

/* A form may start with a choice of commands, and each gets its turn. */
static void try_form(struct fixture *fixture, const struct form *form, size_t pass)
{
    struct sentence *sentence = &fixture->sentence;
    bool tried[MOST_COMMANDS] = {0};
    for (int left = form->grammar[0] == '(' ? DRAWS_FOR_A_CHOICE : 1; left > 0; left--) {
        grammar_expand(fixture->grammar, form->grammar, &fixture->random, sentence);
        const struct command *command =
            rig_resolve(&fixture->rig, sentence->count, sentence->words);
        if (!command || !command_accepts(command, sentence->count))
            continue;
        size_t number = command_entry_of(command)->number;
        struct scene scene = cast_scene(fixture, command, pass);
        if (!tried[number] && try_scene(fixture, &scene, form->rule))
            fixture->exercised[number] = true;
        tried[number] = true;
    }
}

static void try_family(struct fixture *fixture, const struct family *family, size_t pass)
{
    struct rig *rig = &fixture->rig;
    trial_prepare(rig, &(struct scene){.indexed = is_indexed(pass)});
    if (one_in(fixture, 6))
        rig_do(rig, "CONFIG SET slowlog-log-slower-than 0");
    for (size_t i = 0; i < family->count; i++)
        try_form(fixture, &family->forms[i], pass);
    if (!rig_empties(rig))
        fail_msg("a command of the family '%s' leaks", family->name);
}

static void a_command_without_memory_has_its_whole_effect_or_none(void **state)
{
    struct fixture *fixture = *state;
    const struct command_table *table = fixture->rig.server->commands;
    assert_true(command_table_count(table) <= MOST_COMMANDS);
    for (size_t pass = 0; pass < test_scaled(SHAPES); pass++)
        for (size_t family = 0; family < ALL_FAMILIES; family++)
            try_family(fixture, repertoire_family(family), pass);
    print_message("%zu trials\n", fixture->trials);
    for (size_t i = 0; i < command_table_count(table); i++) {
        const struct command *command = &command_table_at(table, i)->command;
        if (command->handler && !fixture->exercised[i]) {
            print_error("no form in tests/fuzz/repertoire.c exercises '%s'\n", command->name);
            fixture->faults++;
        }
    }
    assert_int_equal(fixture->faults, 0);
}

static void exec_keeps_just_the_commands_that_it_reports_as_done(void **state)
{
    static const char *const writes[] = {"SET a 1", "RPUSH b 1 2", "HSET c 1 2", "ZADD d 1 2"};
    struct rig *rig = &((struct fixture *)*state)->rig;
    bool refused = true, was_partial = false;
    for (size_t point = 0; refused; point++) {
        struct rig_client client;
        rig_open(rig, &client);
        rig_say(&client, "MULTI");
        for (size_t i = 0; i < COUNT_OF(writes); i++)
            rig_say(&client, writes[i]);
        reply_rewind(&client.reply, 0);
        faults_fail_from(point);
        rig_say(&client, "EXEC");
        refused = faults_clear();
        struct resp reply = resp_take(&(struct bytes){client.reply.data, client.reply.length});
        for (size_t i = 0; i < COUNT_OF(writes); i++) {
            bool done = reply.type == '*' && resp_item(reply, i).type != '-';
            assert_int_equal(rig_ask(rig, "DEL ?", (struct bytes){&"abcd"[i], 1}).integer, done);
            was_partial |= done && refused;
        }
        rig_close(&client);
    }
    assert_true(was_partial && rig_empties(rig));
}

static bool add_to_tape(void *tape, struct bytes data)
{
    tape_add(tape, data);
    return true;
}

static void save_every_shape(struct rig *rig, struct tape *file)
{
    struct access *access = &rig->executor->access;
    struct rdb_output *output = rdb_output_create();
    for (enum value_type type = 0; type < TYPE_COUNT; type++)
        for (enum shape shape = 0; shape < SHAPES; shape++)
            fill_key(rig, bytes_of(formatted("%d:%d", type, shape)), type, shape);
    access_lock_all(access);
    assert_true(rdb_save(access, output, &(struct rdb_sink){add_to_tape, file, true, true}));
    access_release(access);
    free(output);
}

static bool load_failing(struct rig *rig, struct bytes file, size_t point, uint64_t due)
{
    struct rdb_source source = rdb_memory_source(&file);
    struct rdb_summary summary = {0};
    struct problem problem;
    bool indexed = point % 2;
    trial_prepare(rig, &(struct scene){.indexed = indexed});
    (point % 4 < 2 ? faults_fail_once : faults_fail_from)(point / 4);
    bool loaded = rdb_load(&rig->executor->access, &source, &summary, &problem);
    bool refused = faults_clear();
    if (loaded)
        assert_int_equal(digest_data(rig, indexed), due);
    else
        assert_true(refused && strstr(problem.text, "memory"));
    assert_true(rig_empties(rig));
    return refused;
}

static void a_load_without_memory_is_whole_or_an_error(void **state)
{
    struct fixture *fixture = *state;
    struct rig *rig = &fixture->rig;
    struct tape file = {0};
    save_every_shape(rig, &file);
    uint64_t due = digest_data(rig, false);
    assert_true(rig_empties(rig));
    for (size_t point = 0; load_failing(rig, tape_bytes(&file), point, due);)
        point += 1 + test_below(&fixture->random, 1 + 50 / test_scaled(2));
    tape_free(&file);
}

static void a_start_without_memory_names_the_cause(void **state)
{
    struct fixture *fixture = *state;
    const char *absent = "/nonexistent";
    bool refused = true;
    executor_leave(fixture->rig.executor);
    for (size_t point = 0; refused; point++) {
        struct config *config = rig_config(absent);
        struct problem problem;
        faults_fail_once(point);
        struct server *server = server_start(config, &problem);
        refused = faults_clear();
        if (server)
            server_stop(server);
        else if (!refused || !strstr(problem.text, "memory"))
            fail_msg("allocation %zu: %s", point, problem.text);
    }
    executor_enter(fixture->rig.executor);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_without_memory_has_its_whole_effect_or_none),
        cmocka_unit_test(exec_keeps_just_the_commands_that_it_reports_as_done),
        cmocka_unit_test(a_load_without_memory_is_whole_or_an_error),
        cmocka_unit_test(a_start_without_memory_names_the_cause),
    };
    return cmocka_run_group_tests(tests, setup, teardown);
}
