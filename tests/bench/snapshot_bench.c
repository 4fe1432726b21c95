/* Snapshots of Larder ($LARDER_SERVER) beside Redis's: the time to save and to load, and what a
 * background save costs while a client overwrites random keys. */
#include "tests/support/wire.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { KEYS = 5000000, FILL_BATCH = 1000, WRITE_BATCH = 32, SAMPLE_MICROSECONDS = 200 * 1000 };

struct run {
    size_t keys;
    double save, load, file;      /* seconds, seconds, MB */
    double pause, before, peak;   /* ms, MB, MB */
    double background, overwrite; /* seconds, and thousands of keys meanwhile */
    atomic_bool over;
};

/* Keys have 16 bytes, and values 32 that do not compress. */
static void add_pair(struct tape *out, size_t key, uint64_t *random)
{
    uint64_t value[4];
    for (size_t i = 0; i < COUNT_OF(value); i++)
        value[i] = test_random(random);
    tape_printf(out, "$16\r\nkey:%012zu\r\n", key);
    resp_add_bulk(out, (struct bytes){(const char *)value, sizeof value});
}

static void fill(struct wire *wire, size_t keys)
{
    struct tape out = {0};
    uint64_t random = 1;
    for (size_t key = 0; key < keys; tape_clear(&out)) {
        size_t count = keys - key < FILL_BATCH ? keys - key : FILL_BATCH;
        tape_printf(&out, "*%zu\r\n$4\r\nMSET\r\n", 1 + 2 * count);
        while (count-- > 0)
            add_pair(&out, key++, &random);
        require(wire_send_bytes(wire, tape_bytes(&out)));
        expect_next(wire, "+OK");
    }
    tape_free(&out);
}

/* The proportional set size counts a page that parent and child share once. */
static double megabytes_of(long pid)
{
    struct tape text = {0};
    const char *field = tape_add_file(&text, formatted("/proc/%ld/smaps_rollup", pid)) && text.data
                            ? strstr(text.data, "\nPss:")
                            : NULL;
    double size = field ? strtod(field + strlen("\nPss:"), NULL) / 1024 : 0;
    tape_free(&text);
    return size;
}

/* Both servers log their child's process id. */
static long find_child(const struct test_server *server)
{
    const char *words = server->kind == SERVER_REDIS ? "started by pid " : "snapshot in process ";
    struct tape log = {0};
    long pid = 0;
    require(tape_add_file(&log, test_server_path(server, SERVER_LOG)));
    for (char *at = log.data; (at = strstr(at, words));)
        pid = strtol(at + strlen(words), &at, 10);
    tape_free(&log);
    require(pid > 0);
    return pid;
}

static void watch_save(struct wire *wire, struct run *run)
{
    double began = test_seconds();
    expect(wire, "BGSAVE", "+Background saving started");
    for (long child = find_child(wire->server); info_number(wire, "rdb_bgsave_in_progress");) {
        double size = megabytes_of(wire->server->pid);
        size += megabytes_of(child);
        run->peak = size > run->peak ? size : run->peak;
        usleep(SAMPLE_MICROSECONDS);
    }
    run->background = test_seconds() - began;
    require(strcmp(info_text(wire, "rdb_last_bgsave_status"), "ok") == 0);
    run->over = true;
}

static void overwrite(struct wire *wire, struct run *run)
{
    struct tape out = {0};
    for (uint64_t random = 2; !run->over; tape_clear(&out)) {
        for (int i = 0; i < WRITE_BATCH; i++) {
            tape_printf(&out, "*3\r\n$3\r\nSET\r\n");
            add_pair(&out, test_below(&random, run->keys), &random);
        }
        double began = test_seconds();
        require(wire_send_bytes(wire, tape_bytes(&out)));
        for (int i = 0; i < WRITE_BATCH; i++)
            require(wire_receive(wire).type == '+');
        double waited = (test_seconds() - began) * 1000;
        run->pause = waited > run->pause ? waited : run->pause;
        run->overwrite += WRITE_BATCH / 1000.0;
    }
    tape_free(&out);
}

static void save_under_writes(struct wire *wire, unsigned index, void *run)
{
    (index == 0 ? overwrite : watch_save)(wire, run);
}

static void measure_save(struct test_server *server, struct run *run)
{
    struct wire *wire = wire_open(server);
    struct stat file;
    fill(wire, run->keys);
    double began = test_seconds();
    expect(wire, "SAVE", "+OK");
    run->save = test_seconds() - began;
    require(stat(test_server_path(server, "dump.rdb"), &file) == 0);
    run->file = (double)file.st_size / (1024 * 1024);
    wire_close(wire);
}

static void measure_load(struct test_server *server, struct run *run)
{
    test_server_await_exit(server, SIGKILL);
    double began = test_seconds();
    test_server_spawn(server, ARGUMENTS(NULL));
    test_server_await_ready(server);
    run->load = test_seconds() - began;
    struct wire *wire = wire_open(server);
    require(wire_number(wire, "DBSIZE") == (int64_t)run->keys);
    wire_close(wire);
}

static void measure(enum server_kind kind, const char *name)
{
    struct run run = {.keys = test_scaled(KEYS)};
    struct test_server *server = start_server(kind, ARGUMENTS(NULL));
    measure_save(server, &run);
    measure_load(server, &run);
    run.before = megabytes_of(server->pid);
    run_wires(server, 2, save_under_writes, &run);
    test_server_destroy(server);
    printf("| %s | %.2f | %.2f | %.0f | %.2f | %.0f | %.1f | %.0f | %.0f |\n", name, run.save,
           run.load, run.file, run.background, run.overwrite, run.pause, run.before, run.peak);
}

int main(void)
{
    printf("\nSnapshots of %zu keys, and BGSAVE while one client overwrites them\n\n"
           "| Server | SAVE, s | Start and load, s | File, MB | BGSAVE, s | Writes meanwhile, "
           "thousands | Longest pause, ms | PSS before, MB | Peak PSS with the child, MB |\n"
           "|---|--:|--:|--:|--:|--:|--:|--:|--:|\n",
           test_scaled(KEYS));
    measure(SERVER_REDIS, "Redis");
    measure(SERVER_LARDER, "Larder");
    return 0;
}
