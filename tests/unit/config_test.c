#include "server/config_change.h"
#include "server/config_reader.h"
#include "server/log.h"
#include "tests/support/faults.h"
#include "tests/support/launch.h"

#include <stdio.h>
#include <stdlib.h>

struct fixture {
    struct config *config;
    struct problem problem;
    struct test_server *scratch; /* only for its folder */
};

static int setup(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof *fixture);
    fixture->config = config_create();
    fixture->scratch = test_server_create(SERVER_LARDER);
    return fixture->config == NULL;
}

static int teardown(void **state)
{
    struct fixture *fixture = *state;
    config_destroy(fixture->config);
    test_server_destroy(fixture->scratch);
    free(fixture);
    return 0;
}

static void renew(struct fixture *fixture)
{
    config_destroy(fixture->config);
    fixture->config = config_create();
}

static const char *shown(struct config *config, const char *name)
{
    struct value_text text;
    if (!directive_get(directive_find(bytes_of(name)), config, &text))
        return "(not kept)";
    return formatted("%.*s", (int)text.length, text.data);
}

/* These two start from the defaults, and return the problem or "". */
static const char *read_text(struct fixture *fixture, struct bytes text)
{
    renew(fixture);
    return config_read_text(fixture->config, "f", text, &fixture->problem) ? ""
                                                                           : fixture->problem.text;
}

static const char *read_arguments(struct fixture *fixture, const char *const arguments[])
{
    size_t count = 0;
    while (arguments[count])
        count++;
    renew(fixture);
    return config_read_arguments(fixture->config, count, arguments, &fixture->problem)
               ? ""
               : fixture->problem.text;
}

static const char *write_file(struct fixture *fixture, const char *name, const char *text)
{
    test_server_write_file(fixture->scratch, name, bytes_of(text));
    return test_server_path(fixture->scratch, name);
}

static void assert_holds(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("'%s' is not in '%.200s'", part, text);
}

static void assert_sample(struct fixture *fixture, struct bytes text)
{
    assert_string_equal(read_text(fixture, text), "");
    assert_int_equal(fixture->config->maxmemory, 1 << 30);
    assert_int_equal(fixture->config->maxmemory_policy, POLICY_ALLKEYS_LFU);
    assert_string_equal(shown(fixture->config, "requirepass"), "a \u00e9\u20ac\U0001F36F");
}

static void a_file_reads_the_same_however_it_was_typed(void **state)
{
    assert_sample(*state, LITERAL("maxmemory 1gb\nmaxmemory-policy allkeys-lfu\n"
                                  "requirepass \"a \u00e9\u20ac\U0001F36F\"\n"));
    assert_sample(*state, LITERAL("\uFEFF# it's\r\nMAXMEMORY\t1GB \r\n\r\n \t# too\r\n"
                                  "\uFEFF Maxmemory-Policy  ALLKEYS-LFU\r\n"
                                  "requirepass 'a \u00e9\u20ac\U0001F36F'"));
    assert_sample(*state, LITERAL("maxmemory \"1073741824\"\r'maxmemory-policy' allkeys-lfu\r"
                                  "requirepass \"a\\x20\u00e9\u20ac\U0001F36F\"\r"));
}

static void utf16_reads_in_both_orders_with_or_without_a_mark(void **state)
{
    static const uint16_t units[] = u"\uFEFFmaxmemory 1gb\r\nmaxmemory-policy allkeys-lfu\r\n"
                                    u"requirepass 'a \u00e9\u20ac\U0001F36F'";
    for (size_t form = 0; form < 4; form++) {
        char text[sizeof units];
        size_t length = 0;
        for (size_t i = form / 2; units[i]; i++, length += 2) {
            text[length + form % 2] = (char)units[i];
            text[length + 1 - form % 2] = (char)(units[i] >> 8);
        }
        assert_sample(*state, (struct bytes){text, length});
    }
}

static void a_problem_gives_the_file_the_line_and_the_cause(void **state)
{
    const struct {
        struct bytes text;
        const char *problem;
    } cases[] = {
        {LITERAL("\r\n# c\r\nprot 1"), "f:3: prot: unknown directive"},
        {LITERAL("port 65536"), "f:1: port: argument must be between 0 and 65535 inclusive"},
        {LITERAL("port"), "f:1: port: a value is missing"},
        {LITERAL("port 1 2"), "f:1: port: it takes one value"},
        {LITERAL("port 1 # one"), "f:1: port: a comment must have a line of its own"},
        {LITERAL("bind 127.0.0.1 # here"), "f:1: bind: a comment must have a line of its own"},
        {LITERAL("port\u00a01"), "f:1: port: a character that is not ASCII"},
        {LITERAL("port=1"), "f:1: port: expected a directive's name, a space and a value"},
        {LITERAL("dir \"a"), "f:1: unbalanced quotes"},
        {LITERAL("port 1\nport\0 2"), "f:2: the line holds a NUL byte"},
        {LITERAL("dir \"a\\x00\""), "f:1: dir: a path cannot hold a NUL byte"},
        {LITERAL("\xFF\xFE\0\0p\0\0\0"), "f: the file is in UTF-32"},
        {LITERAL("\xFF\xFE\n\0\0\xD8"), "f: line 2 is not valid UTF-16"},
        {LITERAL("# caf\xE9\nrequirepass caf\xE9"), "f:2: the line is not UTF-8"},
        {LITERAL("requirepass \u201Cword\u201D"),
         "f:1: requirepass: the value starts with a curly"},
        {LITERAL("maxmemory 1.5gb"), "argument must be a memory value"},
        {LITERAL("maxmemory -1"), "argument must be a memory value"},
        {LITERAL("maxmemory 99999999999gb"), "argument must be a memory value"},
        {LITERAL("daemonize true"), "argument must be 'yes' or 'no'"},
        {LITERAL("key-index on"), "one of the following: auto, yes, no"},
        {LITERAL("unixsocketperm 780"), "an octal number of at most 777"},
        {LITERAL("dbfilename a/b"), "must be a file name"},
        {LITERAL("save 60"), "Invalid save parameters"},
        {LITERAL("bind -"), "word 1 is not an address"},
        {LITERAL("client-output-buffer-limit all 0 0 0"), "Invalid client class"},
        {LITERAL("hz often"), "hz: argument couldn't be parsed into an integer"},
        {LITERAL("include other"), "files cannot be included here"},
        {LITERAL("appendonly YES"), "f:1: appendonly: Larder has no append-only file"},
        {LITERAL("replicaof host 6379"), "no replication"},
        {LITERAL("slaveof host 6379"), "no replication"},
        {LITERAL("tls-port 6380"), "no TLS"},
        {LITERAL("user default off"), "no ACL users"},
        {LITERAL("rename-command FLUSHALL \"\""), "cannot rename"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_holds(read_text(*state, cases[i].text), cases[i].problem);
}

static void no_problem_repeats_a_password(void **state)
{
    static const char *const lines[] = {"requirepass hush hush", "requirepass \"hush",
                                        "requirepass=hush",      "requirepas hush",
                                        "requirepass\u00a0hush", "user a on >hush"};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        const char *problem = read_text(*state, bytes_of(lines[i]));
        assert_holds(problem, "f:1: ");
        assert_null(strstr(problem, "hush"));
    }
}

static void only_the_very_password_matches(void **state)
{
    struct fixture *fixture = *state;
    assert_false(config_password_matches(fixture->config, LITERAL("")));
    const char *longest = formatted("%0*d", MOST_PASSWORD_BYTES, 7);
    assert_string_equal(read_text(fixture, bytes_of(formatted("requirepass %s", longest))), "");
    assert_true(config_password_matches(fixture->config, bytes_of(longest)));
    assert_false(config_password_matches(fixture->config, bytes_of(formatted("%s7", longest))));
    assert_holds(read_text(fixture, bytes_of(formatted("requirepass %s7", longest))), "at most");
    assert_string_equal(read_text(fixture, LITERAL("requirepass abc")), "");
    assert_false(config_password_matches(fixture->config, LITERAL("abc\0")));
    assert_false(config_password_matches(fixture->config, LITERAL("abC")));
}

static void the_schedule_depends_on_the_file_and_options_replace_it(void **state)
{
    struct fixture *fixture = *state;
    const char *bare = write_file(fixture, "bare", "port 1\n");
    const char *lines = write_file(fixture, "lines", "save 1 1\nsave ''\nsave 9 1\nsave 5 2 3 4\n");
    const struct {
        const char *const *arguments, *schedule;
    } cases[] = {
        {ARGUMENTS("--port", "1"), ""},
        {ARGUMENTS(bare), "3600 1 300 100 60 10000"},
        {ARGUMENTS(bare, "--save", ""), ""},
        {ARGUMENTS(lines), "9 1 5 2 3 4"},
        {ARGUMENTS(lines, "--save", "7 7", "--save=8", "8"), "7 7 8 8"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_string_equal(read_arguments(fixture, cases[i].arguments), "");
        assert_string_equal(shown(fixture->config, "save"), cases[i].schedule);
    }
}

static void included_files_are_read_in_place_and_named_in_problems(void **state)
{
    struct fixture *fixture = *state;
    const char *folder = fixture->scratch->folder;
    write_file(fixture, "1.part", "port 1\ntimeout 1\ndatabases 1");
    write_file(fixture, "2.part", "timeout 2");
    const char *top = write_file(
        fixture, "top", formatted("dir %s\ninclude *.part\ninclude *.none\nport 3", folder));
    assert_string_equal(read_arguments(fixture, ARGUMENTS(top, "--databases", "4")), "");
    assert_int_equal(fixture->config->timeout, 2);
    assert_int_equal(fixture->config->port, 3);
    assert_int_equal(fixture->config->databases, 4);
    write_file(fixture, "2.part", "\nport x");
    assert_holds(read_arguments(fixture, ARGUMENTS(top)), "/2.part:2: port: ");
    write_file(fixture, "2.part", "include absent");
    assert_holds(read_arguments(fixture, ARGUMENTS(top)), "/2.part:1: cannot read ");
    write_file(fixture, "2.part", "include top");
    assert_holds(read_arguments(fixture, ARGUMENTS(top)), "nested too deep");
}

static void a_missing_dir_is_a_problem_unless_it_is_overridden(void **state)
{
    struct fixture *fixture = *state;
    const char *file = write_file(fixture, "file", "\ndir /no/such/folder\nport 1");
    assert_holds(read_arguments(fixture, ARGUMENTS(file)), "file:2: dir: cannot use");
    assert_holds(read_arguments(fixture, ARGUMENTS("--dir", file)), "is not a folder");
    assert_string_equal(read_arguments(fixture, ARGUMENTS(file, "--dir", ".")), "");
    assert_int_equal(fixture->config->dir[0], '/');
}

static void reading_survives_any_failed_allocation(void **state)
{
    struct fixture *fixture = *state;
    const char *const *arguments = ARGUMENTS(write_file(fixture, "file", "port 1"));
    for (size_t successes = 0, failed = true; failed; successes++) {
        renew(fixture);
        faults_fail_once(successes);
        bool done = config_read_arguments(fixture->config, 1, arguments, &fixture->problem);
        failed = faults_clear();
        assert_int_equal(done, !failed);
    }
}

struct limit_observer {
    struct config_observer observer;
    unsigned changes;
};

static bool approve_even(struct config_observer *observer, const struct config *draft,
                         struct problem *problem)
{
    (void)observer;
    return (draft->maxclients % 2 == 0 && draft->tcp_keepalive == 7) || problem_set(problem, "odd");
}

static void count_change(struct config_observer *observer)
{
    CONTAINER_OF(observer, struct limit_observer, observer)->changes++;
}

static void an_observer_can_refuse_a_whole_change_and_hears_of_others(void **state)
{
    struct fixture *fixture = *state;
    assert_string_equal(read_text(fixture, LITERAL("tcp-keepalive 7")), "");
    struct limit_observer limit = {{"maxclients", approve_even, count_change, {0}}, 0};
    struct setting settings[] = {{directive_find(LITERAL("timeout")), LITERAL("5")},
                                 {directive_find(LITERAL("maxclients")), LITERAL("3")}};
    size_t culprit = 0;
    config_observe(fixture->config, &limit.observer);
    assert_false(config_change(fixture->config, settings, 2, &culprit, &fixture->problem));
    assert_int_equal(culprit, 1);
    assert_int_equal(fixture->config->timeout, 0);
    settings[1].value = LITERAL("4");
    assert_true(config_change(fixture->config, settings, 2, &culprit, &fixture->problem));
    assert_true(config_change(fixture->config, settings, 1, &culprit, &fixture->problem));
    config_forget(fixture->config, &limit.observer);
    assert_true(config_change(fixture->config, settings, 2, &culprit, &fixture->problem));
    assert_int_equal(fixture->config->maxclients, 4);
    assert_int_equal(limit.changes, 1);
}

static struct tape source_file(const char *name)
{
    struct tape tape = {0};
    assert_non_null(getenv("LARDER_SOURCE"));
    assert_true(tape_add_file(&tape, formatted("%s/%s", getenv("LARDER_SOURCE"), name)));
    return tape;
}

static bool is_own(const struct directive *directive)
{
    return !directive->refusal && !(directive->flags & DIRECTIVE_NO_EFFECT);
}

static void the_annotated_file_shows_every_directive_with_its_default(void **state)
{
    struct fixture *fixture = *state;
    struct tape text = source_file("conf/larder.conf");
    for (char *at = text.data; (at = strstr(at, "\n#")); at++)
        if (at[2] >= 'a' && at[2] <= 'z')
            at[1] = ' ';
    assert_string_equal(read_text(fixture, tape_bytes(&text)), "");
    struct config *annotated = fixture->config;
    fixture->config = NULL;
    assert_string_equal(read_arguments(fixture, ARGUMENTS(formatted("%s/conf/larder.conf",
                                                                    getenv("LARDER_SOURCE")))),
                        "");
    strcpy(fixture->config->dir, ".");
    fixture->config->threads = annotated->threads;
    for (size_t i = 0; i < directive_count(); i++) {
        const char *name = directive_at(i)->name;
        if (annotated->given[i] != is_own(directive_at(i)))
            fail_msg("conf/larder.conf is out of step on '%s'", name);
        assert_string_equal(shown(annotated, name), shown(fixture->config, name));
    }
    config_destroy(annotated);
    tape_free(&text);
}

static void the_docs_and_the_man_page_list_every_directive(void **state)
{
    (void)state;
    struct tape docs = source_file("docs/configuration.md");
    struct tape manual = source_file("docs/larder-server.1.in");
    for (char *from = manual.data, *to = from; (*to = *from); from++)
        to += *from != '\\';
    for (size_t i = 0; i < directive_count(); i++) {
        const struct directive *row = directive_at(i);
        assert_ptr_equal(directive_find(bytes_of(row->name)), row);
        assert_holds(docs.data, formatted("`%s`", row->name));
        if (is_own(row))
            assert_holds(manual.data, formatted("\n.B %s\n", row->name));
        if (is_own(row) && row->initial && row->initial[0])
            assert_holds(docs.data, formatted("| `%s` | `%s` | %s |", row->name, row->initial,
                                              row->flags & DIRECTIVE_LIVE ? "yes" : ""));
    }
    tape_free(&docs);
    tape_free(&manual);
}

static void assert_log_is(struct fixture *fixture, const char *name, const char *line)
{
    struct tape text = {0};
    assert_true(tape_add_file(&text, test_server_path(fixture->scratch, name)));
    assert_string_equal(strstr(text.data, "] ") + 2, line);
    tape_free(&text);
}

static void the_log_keeps_its_level_its_lines_whole_and_follows_rotation(void **state)
{
    struct fixture *fixture = *state;
    struct test_server *scratch = fixture->scratch;
    assert_string_equal(
        read_arguments(fixture, ARGUMENTS("--logfile", "log", "--dir", scratch->folder)), "");
    struct log *log = log_open(fixture->config, &fixture->problem);
    log_write(log, LOG_LEVEL_VERBOSE, "below the level");
    log_write(log, LOG_LEVEL_NOTICE, "%s", "a\r\nb\x1b");
    assert_int_equal(rename(test_server_path(scratch, "log"), test_server_path(scratch, "old")), 0);
    log_write(log, LOG_LEVEL_WARNING, "next");
    log_close(log);
    assert_log_is(fixture, "old", "notice: a  b \n");
    assert_log_is(fixture, "log", "warning: next\n");
}

#define config_test(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        config_test(a_file_reads_the_same_however_it_was_typed),
        config_test(utf16_reads_in_both_orders_with_or_without_a_mark),
        config_test(a_problem_gives_the_file_the_line_and_the_cause),
        config_test(no_problem_repeats_a_password),
        config_test(only_the_very_password_matches),
        config_test(the_schedule_depends_on_the_file_and_options_replace_it),
        config_test(included_files_are_read_in_place_and_named_in_problems),
        config_test(a_missing_dir_is_a_problem_unless_it_is_overridden),
        config_test(reading_survives_any_failed_allocation),
        config_test(an_observer_can_refuse_a_whole_change_and_hears_of_others),
        config_test(the_annotated_file_shows_every_directive_with_its_default),
        cmocka_unit_test(the_docs_and_the_man_page_list_every_directive),
        config_test(the_log_keeps_its_level_its_lines_whole_and_follows_rotation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
