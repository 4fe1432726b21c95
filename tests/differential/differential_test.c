/* Sends the same random commands to Larder and to Redis, and compares the replies.
 *
 *   differential_test [--commands N] [--families strings,keys,...] [--redis]
 *
 * With --redis, a second Redis with other encodings stands in for Larder. That tests the test: any
 * difference is then something that Redis leaves open. $LARDER_SEED repeats a run.
 */
#include "tests/differential/replay.h"

#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

enum { SHRINKING_SECONDS = 30, ALL_FAMILIES = (1 << FAMILY_COUNT) - 1 };

struct trial {
    size_t commands;
    unsigned families;
    enum server_kind kind;
    const char *const *arguments;

    struct mirror mirror;
    struct episode episode, candidate;
    struct tape report;
};

static const char *const larder_arguments[] = {"--threads", "4", NULL};
static const char *const unpacked_redis_arguments[] = {"--zset-max-listpack-entries",
                                                       "0",
                                                       "--hash-max-listpack-entries",
                                                       "0",
                                                       "--set-max-intset-entries",
                                                       "0",
                                                       "--list-max-listpack-size",
                                                       "2",
                                                       NULL};

static void write_report(struct trial *trial)
{
    tape_clear(&trial->report);
    tape_printf(&trial->report, "On an empty server, with clients A and B in RESP%d:\n",
                trial->episode.protocol);
    mirror_explain(&trial->mirror, &trial->report);
}

/* A subject that stopped answering may have crashed or be stuck. */
static void revive_subject(struct trial *trial, bool shows_log)
{
    struct test_server *subject = trial->mirror.servers[SUBJECT];
    if (!trial->mirror.lost_subject)
        return;
    if (shows_log)
        test_server_show_log(subject);
    test_server_await_exit(subject, SIGKILL);
    test_server_spawn(subject, trial->arguments);
    test_server_await_ready(subject);
}

static bool fails_without(struct trial *trial, size_t first, size_t count)
{
    struct episode *candidate = &trial->candidate;
    *candidate = trial->episode;
    candidate->count -= count;
    memmove(&candidate->steps[first], &candidate->steps[first + count],
            (candidate->count - first) * sizeof(struct step));
    if (replay(&trial->mirror, candidate))
        return false;
    trial->episode = *candidate;
    write_report(trial);
    revive_subject(trial, false);
    return true;
}

/* Drops ever shorter runs of steps, for as long as the rest still fails. */
static void shrink(struct trial *trial)
{
    double deadline = test_seconds() + SHRINKING_SECONDS;
    trial->mirror.patience = 2;
    for (size_t run = trial->episode.count / 2; run > 0;) {
        size_t before = trial->episode.count;
        for (size_t end = before; end >= run && test_seconds() < deadline; end -= run)
            fails_without(trial, end - run, run);
        if (run > 1 || trial->episode.count == before)
            run /= 2;
    }
}

/* False after a difference, which the report then describes. */
static bool run_episodes(struct trial *trial)
{
    struct grammar *grammar = grammar_create();
    uint64_t random = test_seed();
    bool agree = true;
    for (size_t left = trial->commands; agree && left > 0; left -= trial->episode.count) {
        episode_generate(&trial->episode, grammar, &random, trial->families, left);
        agree = replay(&trial->mirror, &trial->episode);
    }
    grammar_destroy(grammar);
    if (!agree) {
        write_report(trial);
        revive_subject(trial, true);
        shrink(trial);
    }
    return agree;
}

static int start_both(void **state)
{
    struct trial *trial = *state;
    trial->mirror = (struct mirror){.patience = PATIENCE};
    trial->mirror.servers[SUBJECT] = start_server(trial->kind, trial->arguments);
    trial->mirror.servers[ORACLE] = start_redis("--hz", "500");
    return 0;
}

static int stop_both(void **state)
{
    struct trial *trial = *state;
    mirror_close(&trial->mirror);
    tape_free(&trial->episode.text);
    tape_free(&trial->report);
    stop_server(trial->mirror.servers[ORACLE]);
    stop_server(trial->mirror.servers[SUBJECT]);
    return 0;
}

static void random_commands_get_the_replies_of_redis(void **state)
{
    struct trial *trial = *state;
    if (!run_episodes(trial))
        fail_with_log(NULL, "%s", trial->report.data);
    print_message("%zu commands; %zu replies compared, %zu of them errors\n", trial->commands,
                  trial->mirror.compared, trial->mirror.errors);
}

static void a_planted_fault_is_found_and_cut_down(void **state)
{
    struct trial *trial = *state;
    assert_false(run_episodes(trial));
    assert_in_range(trial->episode.count, 1, 20);
    assert_non_null(strcasestr(trial->report.data, "PUSHX"));
}

static bool touches_data(struct wire *wire, struct bytes name)
{
    static const char *const marks[] = {"+write\r\n", "+readonly\r\n", "+@transaction\r\n"};
    struct bytes info = wire_call(wire, "COMMAND INFO %.*s", (int)name.length, name.data).raw;
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (memmem(info.data, info.length, marks[i], strlen(marks[i])))
            return true;
    return false;
}

static void every_data_command_is_generated(void **state)
{
    struct mirror *mirror = &((struct trial *)*state)->mirror;
    mirror_reset(mirror, 2);
    struct resp list = wire_call(mirror->wires[INSPECTOR][SUBJECT], "COMMAND LIST");
    assert_true(list.count > 0);
    while (list.items.length) {
        struct bytes name = resp_take(&list.items).text;
        if (bytes_is(name, "krange") || bytes_is(name, "kcount") || bytes_is(name, "kdel") ||
            catalog_has(name))
            continue;
        if (touches_data(mirror->wires[0][SUBJECT], name) ||
            touches_data(mirror->wires[0][ORACLE], name))
            fail_msg("catalog.c has no form of %.*s", (int)name.length, name.data);
    }
}

static _Noreturn void show_usage(void)
{
    fputs("usage: differential_test [--commands N] [--families A,B] [--redis]\nfamilies:", stderr);
    for (size_t i = 0; i < FAMILY_COUNT; i++)
        fprintf(stderr, " %s", families[i].name);
    fputc('\n', stderr);
    exit(2);
}

static unsigned parse_families(char *names)
{
    unsigned chosen = 0;
    for (const char *name; (name = strsep(&names, ","));) {
        size_t index = 0;
        while (strcmp(name, families[index].name) != 0)
            if (++index == FAMILY_COUNT)
                show_usage();
        chosen |= 1U << index;
    }
    return chosen;
}

static void parse_options(struct trial *trial, int count, char **arguments)
{
    static const struct option options[] = {{"commands", required_argument, NULL, 'c'},
                                            {"families", required_argument, NULL, 'f'},
                                            {"redis", no_argument, NULL, 'r'},
                                            {0}};
    for (int option; (option = getopt_long(count, arguments, "", options, NULL)) != -1;) {
        if (option == 'c') {
            trial->commands = strtoull(optarg, NULL, 10);
        } else if (option == 'f') {
            trial->families = parse_families(optarg);
        } else if (option == 'r') {
            trial->kind = SERVER_REDIS;
            trial->arguments = unpacked_redis_arguments;
        } else {
            show_usage();
        }
    }
    if (optind < count || trial->commands == 0)
        show_usage();
}

#define trial_test(test, trial) \
    cmocka_unit_test_prestate_setup_teardown(test, start_both, stop_both, trial)

int main(int count, char **arguments)
{
    static struct trial chosen = {.families = ALL_FAMILIES, .arguments = larder_arguments};
    static struct trial planted = {100000, 1U << FAMILY_LISTS, .kind = SERVER_REDIS};
    chosen.commands = test_scaled(200000);
    parse_options(&chosen, count, arguments);
    planted.arguments = ARGUMENTS("--rename-command", "LPUSHX", "spare", "--rename-command",
                                  "RPUSHX", "LPUSHX", "--rename-command", "spare", "RPUSHX");
    const struct CMUnitTest tests[] = {
        trial_test(random_commands_get_the_replies_of_redis, &chosen),
        trial_test(a_planted_fault_is_found_and_cut_down, &planted),
        trial_test(every_data_command_is_generated, &chosen),
    };
    if (chosen.kind == SERVER_REDIS)
        cmocka_set_skip_filter("every_data_command_*");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
