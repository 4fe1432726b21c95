#include "tests/support/launch.h"

#include "tests/support/testing.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <ftw.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_ARGUMENTS = 64, LOG_TAIL = 32 * 1024 };

void test_server_show_log(const struct test_server *server)
{
    struct tape log = {0};
    if (tape_add_file(&log, test_server_path(server, SERVER_LOG)))
        fprintf(stderr, "--- log of the server on port %d ---\n%s--- end of the log ---\n",
                server->port, log.data + (log.length > LOG_TAIL ? log.length - LOG_TAIL : 0));
    tape_free(&log);
}

void fail_with_log(const struct test_server *server, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    if (server)
        test_server_show_log(server);
    if (gettid() == getpid())
        fail();
    abort();
}

void pause_before(double deadline, const char *awaited)
{
    if (test_seconds() > deadline)
        fail_with_log(NULL, "gave up waiting until %s", awaited);
    usleep(2000);
}

static struct sockaddr_in loopback(int port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

/* The kernel gives a bound port to nobody who asks for a free one, yet with SO_REUSEADDR on both
 * sockets the server can bind it by number, as long as this one never listens. */
static void reserve_port(struct test_server *server)
{
    struct sockaddr_in address = loopback(0);
    socklen_t size = sizeof address;
    int holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(holder >= 0);
    require(setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0);
    require(bind(holder, (struct sockaddr *)&address, size) == 0);
    require(getsockname(holder, (struct sockaddr *)&address, &size) == 0);
    server->reservation = holder;
    server->port = ntohs(address.sin_port);
}

struct test_server *test_server_create(enum server_kind kind)
{
    struct test_server *server = calloc(1, sizeof *server);
    const char *parent = getenv("TMPDIR");
    require(server);
    server->kind = kind;
    snprintf(server->folder, sizeof server->folder, "%s/larder-XXXXXX", parent ? parent : P_tmpdir);
    require(mkdtemp(server->folder));
    reserve_port(server);
    return server;
}

/* Debian's redis-tools holds the whole server, which picks its role by the name it is run under. */
static char *find_program(enum server_kind kind)
{
    const char *variable = kind == SERVER_LARDER ? "LARDER_SERVER" : "LARDER_ORACLE";
    const char *path = getenv(variable);
    if (!path)
        path = kind == SERVER_LARDER ? "larder-server" : "/usr/bin/redis-check-rdb";
    char *absolute = realpath(path, NULL);
    if (!absolute)
        fail_with_log(NULL, "%s is missing: set %s, or see ./quickstart test", path, variable);
    return absolute;
}

static void list_arguments(const struct test_server *server, const char *const *given,
                           const char **all)
{
    size_t count = 0;
    all[count++] = server->kind == SERVER_LARDER ? "larder-server" : "redis-server";
    if (*given && **given != '-')
        all[count++] = *given++;
    const char *place[] = {"--port", formatted("%d", server->port), "--bind", "127.0.0.1", "--save",
                           ""};
    for (size_t i = 0; i < COUNT_OF(place) - (server->kind == SERVER_LARDER ? 2 : 0); i++)
        all[count++] = place[i];
    for (; *given; given++) {
        require(count + 1 < MOST_ARGUMENTS);
        all[count++] = *given;
    }
    all[count] = NULL;
}

void test_server_spawn(struct test_server *server, const char *const *arguments)
{
    const char *all[MOST_ARGUMENTS];
    list_arguments(server, arguments, all);
    char *program = find_program(server->kind);
    int flags = O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC;
    int log = open(test_server_path(server, SERVER_LOG), flags, 0600);
    pid_t parent = getpid();
    require(log >= 0 && !server->pid);
    server->pid = fork();
    require(server->pid >= 0);
    if (server->pid == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent &&
            chdir(server->folder) == 0 && dup2(log, STDOUT_FILENO) >= 0 &&
            dup2(log, STDERR_FILENO) >= 0)
            execv(program, (char *const *)all);
        _exit(127);
    }
    close(log);
    free(program);
}

int test_server_dial(const struct test_server *server)
{
    struct sockaddr_in address = loopback(server->port);
    int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(descriptor >= 0);
    if (connect(descriptor, (struct sockaddr *)&address, sizeof address) != 0) {
        close(descriptor);
        return -1;
    }
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return descriptor;
}

/* It reads until the server hangs up, so that the probe is not left among the clients. */
static bool answers(const struct test_server *server)
{
    static const char probe[] = "PING\r\nQUIT\r\n";
    struct timeval patience = {.tv_sec = PATIENCE};
    char reply[256] = "";
    int descriptor = test_server_dial(server);
    if (descriptor < 0)
        return false;
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    send(descriptor, probe, sizeof probe - 1, MSG_NOSIGNAL);
    ssize_t received = recv(descriptor, reply, sizeof reply - 1, MSG_WAITALL);
    close(descriptor);
    return received > 0 && !strstr(reply, "-LOADING");
}

static bool has_exited(struct test_server *server, int *status)
{
    int raw = 0;
    if (waitpid(server->pid, &raw, WNOHANG) != server->pid)
        return false;
    server->pid = 0;
    *status = WIFEXITED(raw) ? WEXITSTATUS(raw) : 128 + WTERMSIG(raw);
    return true;
}

static void pause_for(const struct test_server *server, double deadline, const char *awaited)
{
    if (test_seconds() > deadline)
        fail_with_log(server, "the server did not %s", awaited);
    usleep(2000);
}

void test_server_await_ready(struct test_server *server)
{
    int status = 0;
    for (double deadline = test_seconds() + PATIENCE; !answers(server);) {
        if (has_exited(server, &status))
            fail_with_log(server, "the server ended with status %d as it started", status);
        pause_for(server, deadline, "answer");
    }
}

void test_server_freeze(const struct test_server *server)
{
    int status = 0;
    require(kill(server->pid, SIGSTOP) == 0);
    require(waitpid(server->pid, &status, WUNTRACED) == server->pid && WIFSTOPPED(status));
}

int test_server_await_exit(struct test_server *server, int signal)
{
    int status = 0;
    require(server->pid > 0);
    kill(server->pid, signal);
    for (double deadline = test_seconds() + PATIENCE; !has_exited(server, &status);)
        pause_for(server, deadline, "exit");
    return status;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

void test_server_destroy(struct test_server *server)
{
    if (server->pid)
        test_server_await_exit(server, SIGKILL);
    nftw(server->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    close(server->reservation);
    free(server);
}

struct test_server *start_server(enum server_kind kind, const char *const *arguments)
{
    struct test_server *server = test_server_create(kind);
    test_server_spawn(server, arguments);
    test_server_await_ready(server);
    return server;
}

void stop_server(struct test_server *server)
{
    int status = test_server_await_exit(server, SIGTERM);
    if (status == 0) {
        test_server_destroy(server);
        return;
    }
    fprintf(stderr, "the server ended with status %d\n", status);
    test_server_show_log(server);
    test_server_destroy(server);
    /* Not fail(), since cmocka leaves a failed group teardown out of its result. */
    exit(EXIT_FAILURE);
}

const char *test_server_path(const struct test_server *server, const char *name)
{
    return formatted("%s/%s", server->folder, name);
}

void test_server_write_file(const struct test_server *server, const char *name, struct bytes text)
{
    FILE *file = fopen(test_server_path(server, name), "wbe");
    require(file && fwrite(text.data, 1, text.length, file) == text.length);
    require(fclose(file) == 0);
}

bool test_server_logged(const struct test_server *server, const char *text)
{
    struct tape log = {0};
    bool found = tape_add_file(&log, test_server_path(server, SERVER_LOG)) &&
                 memmem(log.data, log.length, text, strlen(text));
    tape_free(&log);
    return found;
}
