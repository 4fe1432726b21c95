/* Measures the memory limit and active expiry of $LARDER_SERVER, beside the Redis at
 * $LARDER_ORACLE. The arguments pick tables: sizes, rss, hits, expiry. None means all. */
#include "tests/support/wire.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { MB = 1024 * 1024, BATCH = 256, BATCH_BYTES = 256 * 1024, LARGEST_VALUE = MB };

static const char *const kind_names[] = {"Larder", "Redis"};

/* A pipeline of requests with 16-byte keys. */
struct client {
    struct wire *wire;
    struct tape requests;
    size_t count;
    char *filler;
};

static struct client client_on(struct wire *wire)
{
    struct client client = {.wire = wire, .filler = malloc(LARGEST_VALUE)};
    require(client.filler);
    memset(client.filler, 'v', LARGEST_VALUE);
    return client;
}

static void send_requests(struct client *client)
{
    require(wire_send_bytes(client->wire, tape_bytes(&client->requests)));
    tape_clear(&client->requests);
}

static void settle(struct client *client)
{
    if (client->count > 0)
        send_requests(client);
    for (; client->count > 0; client->count--)
        require(wire_receive(client->wire).type != '-');
}

static void client_finish(struct client *client)
{
    settle(client);
    tape_free(&client->requests);
    free(client->filler);
}

static void add_get(struct client *client, size_t key)
{
    tape_printf(&client->requests, "*2\r\n$3\r\nGET\r\n$16\r\nkey:%012zu\r\n", key);
    client->count++;
}

/* `expiry` is in Unix milliseconds, or 0. */
static void add_set(struct client *client, size_t key, size_t length, int64_t expiry)
{
    tape_printf(&client->requests, "*%d\r\n$3\r\nSET\r\n$16\r\nkey:%012zu\r\n$%zu\r\n",
                expiry ? 5 : 3, key, length);
    tape_add(&client->requests, (struct bytes){client->filler, length});
    tape_add(&client->requests, LITERAL("\r\n"));
    if (expiry)
        tape_printf(&client->requests, "$4\r\nPXAT\r\n$13\r\n%013lld\r\n", (long long)expiry);
    if (++client->count >= BATCH || client->requests.length >= BATCH_BYTES)
        settle(client);
}

static void load(struct wire *wire, size_t first, size_t count, int64_t expiry)
{
    struct client client = client_on(wire);
    for (size_t key = first; key < first + count; key++)
        add_set(&client, key, 32, expiry);
    client_finish(&client);
}

static double status_bytes(const struct test_server *server, const char *field)
{
    struct tape status = {0};
    require(tape_add_file(&status, formatted("/proc/%d/status", server->pid)));
    const char *line = strstr(status.data, field);
    require(line);
    double bytes = strtod(line + strlen(field), NULL) * 1024;
    tape_free(&status);
    return bytes;
}

static double seconds_on(clockid_t clock)
{
    struct timespec time;
    require(clock_gettime(clock, &time) == 0);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void print_sizes(void)
{
    enum { KEYS = 1000000 };
    puts("\n| Server | Idle RSS, MB | Bytes per key of 16 + 32 |\n|---|---|---|");
    for (enum server_kind kind = SERVER_LARDER; kind <= SERVER_REDIS; kind++) {
        struct test_server *server = start_server(kind, ARGUMENTS(NULL));
        struct wire *wire = wire_open(server);
        double idle = status_bytes(server, "VmRSS:");
        load(wire, 0, KEYS, 0);
        printf("| %s | %.1f | %.1f |\n", kind_names[kind], idle / MB,
               (status_bytes(server, "VmRSS:") - idle) / KEYS);
        wire_close(wire);
        stop_server(server);
    }
}

enum { LIMIT = 128 * MB, WRITERS = 4, HOT_EVERY = 16 };

struct phase {
    size_t length;    /* of values */
    size_t first_key; /* of this phase */
    size_t hot_keys;  /* so many of the first phase's keys are read all along, and pin its slabs */
};

static size_t writes_of(const struct phase *phase)
{
    return LIMIT / (phase->length + 16);
}

static void write_phase(struct wire *wire, unsigned index, void *context)
{
    const struct phase *phase = context;
    struct client client = client_on(wire);
    uint64_t random = test_seed() + index;
    for (size_t i = index; i < writes_of(phase); i += WRITERS) {
        for (size_t reads = phase->length / 2048 + (i / WRITERS % 4 == 0); reads > 0; reads--)
            add_get(&client, test_below(&random, phase->hot_keys) * HOT_EVERY);
        add_set(&client, phase->first_key + i, phase->length, 0);
    }
    client_finish(&client);
}

static void print_peak(const char *policy)
{
    static const size_t lengths[] = {100, 4000, 400, 20000, 700, 1000000, 200, 9000, 1500, 600};
    struct test_server *server =
        start_larder("--threads", "4", "--maxmemory", "128mb", "--maxmemory-policy", policy);
    struct wire *wire = wire_open(server);
    struct phase phase = {lengths[0], 0, 0};
    int64_t least_used = LIMIT;
    phase.hot_keys = writes_of(&phase) / HOT_EVERY;
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        phase.length = lengths[i];
        run_wires(server, WRITERS, write_phase, &phase);
        phase.first_key += writes_of(&phase);
        int64_t used = info_number(wire, "used_memory");
        least_used = used < least_used ? used : least_used;
    }
    printf("| %s | %.3f | %.3f |\n", policy, status_bytes(server, "VmHWM:") / LIMIT,
           (double)least_used / LIMIT);
    wire_close(wire);
    stop_server(server);
}

static void print_rss(void)
{
    puts("\n| Policy: 128 MB, written 10 times over in 10 sizes | Peak RSS / limit "
         "| Least data after a size / limit |\n|---|---|---|");
    print_peak("allkeys-lru");
    print_peak("allkeys-lfu");
    print_peak("allkeys-random");
}

enum { ZIPF_KEYS = 500000, ZIPF_REQUESTS = 3000 * BATCH };

static size_t *make_trace(void)
{
    double *sums = malloc(ZIPF_KEYS * sizeof *sums);
    size_t *trace = malloc(ZIPF_REQUESTS * sizeof *trace);
    uint64_t random = test_seed();
    require(sums && trace);
    for (size_t i = 0; i < ZIPF_KEYS; i++)
        sums[i] = (i ? sums[i - 1] : 0) + pow((double)i + 1, -0.99);
    for (size_t i = 0; i < ZIPF_REQUESTS; i++) {
        double point = (double)test_random(&random) / 0x1p64 * sums[ZIPF_KEYS - 1];
        size_t low = 0;
        for (size_t high = ZIPF_KEYS - 1; low < high;) {
            size_t middle = (low + high) / 2;
            *(sums[middle] < point ? &low : &high) = middle + (sums[middle] < point);
        }
        trace[i] = low;
    }
    free(sums);
    return trace;
}

/* Reads a batch of keys, writes those that are missing, and returns the hits. */
static size_t use_as_cache(struct client *client, const size_t keys[], size_t length)
{
    bool missing[BATCH];
    size_t hits = BATCH;
    for (size_t i = 0; i < BATCH; i++)
        add_get(client, keys[i]);
    send_requests(client);
    client->count = 0;
    for (size_t i = 0; i < BATCH; i++)
        hits -= missing[i] = wire_receive(client->wire).is_null;
    for (size_t i = 0; i < BATCH; i++)
        if (missing[i])
            add_set(client, keys[i], length, 0);
    settle(client);
    return hits;
}

/* In percent, over the second half of the trace. */
static double hit_ratio(enum server_kind kind, const char *policy, const size_t *trace,
                        size_t length)
{
    const char *limit = length < 100 ? "5mb" : "32mb";
    struct test_server *server =
        start_server(kind, ARGUMENTS("--maxmemory", limit, "--maxmemory-policy", policy));
    struct client client = client_on(wire_open(server));
    size_t hits = 0;
    for (size_t i = 0; i < ZIPF_REQUESTS; i += BATCH)
        hits = (i == ZIPF_REQUESTS / 2 ? 0 : hits) + use_as_cache(&client, trace + i, length);
    client_finish(&client);
    wire_close(client.wire);
    stop_server(server);
    return 200.0 * (double)hits / ZIPF_REQUESTS;
}

static void print_hits(void)
{
    static const char *const policies[] = {"allkeys-lru", "allkeys-lfu"};
    static const size_t lengths[] = {32, 980};
    size_t *trace = make_trace();
    puts("\n| Zipf 0.99 over 500,000 keys | Value bytes | Larder, % hits | Redis, % hits |\n"
         "|---|---|---|---|");
    for (size_t i = 0; i < COUNT_OF(policies); i++)
        for (size_t j = 0; j < COUNT_OF(lengths); j++)
            printf("| %s | %zu | %.2f | %.2f |\n", policies[i], lengths[j],
                   hit_ratio(SERVER_LARDER, policies[i], trace, lengths[j]),
                   hit_ratio(SERVER_REDIS, policies[i], trace, lengths[j]));
    free(trace);
}

static void print_idle(const struct test_server *server, const char *contents)
{
    enum { SECONDS = 10 };
    clockid_t clock;
    require(clock_getcpuclockid(server->pid, &clock) == 0);
    sleep(1);
    double before = seconds_on(clock);
    sleep(SECONDS);
    printf("| Idle CPU, %s | %.2f%% |\n", contents, (seconds_on(clock) - before) / SECONDS * 100);
}

static int64_t in_seconds(double seconds)
{
    return (int64_t)((seconds_on(CLOCK_REALTIME) + seconds) * 1000);
}

/* The keys all expire at one moment, which is set well after the time that loading them takes. */
static void print_expiry(void)
{
    enum { PERMANENT = 5000000, EXPIRING = 1000000 };
    struct test_server *server = start_larder("--maxmemory", "4gb");
    struct wire *wire = wire_open(server);
    puts("\n| Larder's active expiry | |\n|---|---|");
    print_idle(server, "empty");
    double start = test_seconds();
    load(wire, 0, PERMANENT, 0);
    int64_t expiry = in_seconds((test_seconds() - start) * 2 * EXPIRING / PERMANENT);
    load(wire, PERMANENT, EXPIRING, expiry);
    while (wire_number(wire, "DBSIZE") > PERMANENT && in_seconds(-PATIENCE) < expiry)
        usleep(10000);
    printf("| Reclaiming 1M keys among 5M permanent ones | %.2f s |\n",
           (double)(in_seconds(0) - expiry) / 1000);
    load(wire, 0, PERMANENT / 2, in_seconds(86400));
    print_idle(server, "2.5M of 5M keys expire in a day");
    wire_close(wire);
    stop_server(server);
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        void (*print)(void);
    } tables[] = {
        {"sizes", print_sizes}, {"rss", print_rss}, {"hits", print_hits}, {"expiry", print_expiry}};
    setvbuf(stdout, NULL, _IOLBF, 0);
    test_seed();
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        bool wanted = count == 1;
        for (int j = 1; j < count; j++)
            wanted |= strcmp(arguments[j], tables[i].name) == 0;
        if (wanted)
            tables[i].print();
    }
    return 0;
}
