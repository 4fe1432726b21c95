/* A load generator for a server on loopback that costs far less per request than the server.
 *
 *   load PORT CONNECTIONS PIPELINE REQUESTS FIRST RANGE TEMPLATE...
 *
 * Requests take the templates in turn, and each round of them has the next number from FIRST. In a
 * template, words are split at spaces, and these become twelve digits: `{n}` the number, `{d}` a
 * number that falls as it rises, and `{r}` a random one below RANGE. A word `{vN}` is N bytes.
 * It prints the error replies, the null replies, the seconds taken, and the slowest round trip.
 */
#include "protocol/reply.h"
#include "tests/support/testing.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>

enum { DIGITS = 12, MOST_HOLES = 32, MOST_TEMPLATES = 16, PATIENCE_MILLISECONDS = 60000 };

struct form {
    struct reply text;
    size_t hole_count;
    struct {
        size_t offset;
        char kind;
    } holes[MOST_HOLES];
};

struct client {
    int socket;
    struct reply unsent;
    size_t sent;
    bool wants_to_write;
    double began;
    int64_t values_due; /* replies, and the items of those that have begun */
    size_t to_skip;     /* of a bulk string */
    char kind;          /* of the line being read, or 0 */
    int64_t number, sign;
};

struct load {
    int poller;
    size_t pipeline, requests, issued, busy;
    uint64_t first, range, random;
    struct form templates[MOST_TEMPLATES];
    size_t template_count;
    size_t errors, nulls;
    double slowest;
};

static void add_filler(struct reply *word, size_t length)
{
    for (size_t i = 0; i < length; i++)
        reply_raw(word, bytes_of("v"));
}

static void add_word(struct form *form, const char *source)
{
    struct reply word = {0};
    size_t first_hole = form->hole_count;
    if (strncmp(source, "{v", 2) == 0) {
        add_filler(&word, strtoul(source + 2, NULL, 10));
        source = "";
    }
    for (; *source; source += *source == '{' ? 3 : 1) {
        if (*source != '{') {
            reply_raw(&word, (struct bytes){source, 1});
            continue;
        }
        require(form->hole_count < MOST_HOLES && source[1] && source[2] == '}');
        form->holes[form->hole_count].offset = word.length;
        form->holes[form->hole_count++].kind = source[1];
        add_filler(&word, DIGITS);
    }
    reply_bulk(&form->text, (struct bytes){word.data, word.length});
    for (size_t i = first_hole; i < form->hole_count; i++)
        form->holes[i].offset += form->text.length - 2 - word.length;
    reply_free(&word);
}

static void compile(struct form *form, char *source)
{
    size_t words = 1;
    for (const char *at = source; *at; at++)
        words += *at == ' ';
    reply_array(&form->text, words);
    for (const char *word; (word = strsep(&source, " "));)
        add_word(form, word);
}

static void add_request(struct load *load, struct reply *out)
{
    const struct form *form = &load->templates[load->issued % load->template_count];
    uint64_t number = load->first + load->issued++ / load->template_count;
    size_t start = out->length;
    reply_raw(out, (struct bytes){form->text.data, form->text.length});
    for (size_t i = 0; i < form->hole_count; i++) {
        char kind = form->holes[i].kind;
        uint64_t value = kind == 'n'   ? number
                         : kind == 'd' ? 999999999999U - number
                                       : test_below(&load->random, load->range);
        for (size_t digit = DIGITS; digit > 0; value /= 10)
            out->data[start + form->holes[i].offset + --digit] = (char)('0' + value % 10);
    }
}

static void send_more(struct load *load, struct client *client)
{
    ssize_t sent = send(client->socket, client->unsent.data + client->sent,
                        client->unsent.length - client->sent, MSG_NOSIGNAL | MSG_DONTWAIT);
    require(sent > 0 || errno == EAGAIN);
    client->sent += sent > 0 ? (size_t)sent : 0;
    if (client->wants_to_write == (client->sent < client->unsent.length))
        return;
    client->wants_to_write = !client->wants_to_write;
    struct epoll_event event = {EPOLLIN | (client->wants_to_write ? EPOLLOUT : 0), {client}};
    epoll_ctl(load->poller, EPOLL_CTL_MOD, client->socket, &event);
}

/* A pipeline holds whole rounds of the templates, so that MULTI and its EXEC stay together. */
static void begin_pipeline(struct load *load, struct client *client)
{
    client->unsent.length = client->sent = 0;
    while (load->issued % load->template_count != 0 ||
           (load->issued < load->requests && (size_t)client->values_due < load->pipeline)) {
        add_request(load, &client->unsent);
        client->values_due++;
    }
    if (client->values_due == 0)
        return;
    load->busy++;
    client->began = test_seconds();
    send_more(load, client);
}

static void end_line(struct load *load, struct client *client)
{
    bool sized = client->kind == '$' || client->kind == '*';
    load->errors += client->kind == '-';
    load->nulls += sized && client->sign < 0;
    if (client->kind == '$' && client->sign > 0)
        client->to_skip = (size_t)client->number + 2;
    else
        client->values_due += (sized && client->sign > 0 ? client->number : 0) - 1;
    client->kind = 0;
}

static void read_replies(struct load *load, struct client *client, const char *at, const char *end)
{
    while (at < end) {
        if (client->to_skip > 0) {
            size_t step =
                client->to_skip < (size_t)(end - at) ? client->to_skip : (size_t)(end - at);
            at += step;
            client->to_skip -= step;
            client->values_due -= client->to_skip == 0;
            continue;
        }
        char letter = *at++;
        if (!client->kind) {
            client->kind = letter;
            client->number = 0;
            client->sign = 1;
        } else if (letter == '\n') {
            end_line(load, client);
        } else if (letter == '-') {
            client->sign = -1;
        } else if (letter != '\r' && (client->kind == '$' || client->kind == '*')) {
            client->number = client->number * 10 + (letter - '0');
        }
    }
}

static void receive(struct load *load, struct client *client)
{
    static char input[256 * 1024];
    ssize_t received = recv(client->socket, input, sizeof input, 0);
    require(received > 0);
    read_replies(load, client, input, input + received);
    if (client->values_due > 0)
        return;
    double taken = test_seconds() - client->began;
    load->slowest = taken > load->slowest ? taken : load->slowest;
    load->busy--;
    begin_pipeline(load, client);
}

static void run(struct load *load)
{
    struct epoll_event events[64];
    while (load->busy > 0) {
        int count = epoll_wait(load->poller, events, COUNT_OF(events), PATIENCE_MILLISECONDS);
        require(count > 0);
        for (int i = 0; i < count; i++) {
            if (events[i].events & EPOLLOUT)
                send_more(load, events[i].data.ptr);
            if (events[i].events & ~(uint32_t)EPOLLOUT)
                receive(load, events[i].data.ptr);
        }
    }
}

static void open_client(struct load *load, struct client *client, uint16_t port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    client->socket = socket(AF_INET, SOCK_STREAM, 0);
    require(connect(client->socket, (struct sockaddr *)&address, sizeof address) == 0);
    setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    epoll_ctl(load->poller, EPOLL_CTL_ADD, client->socket,
              &(struct epoll_event){EPOLLIN, {client}});
}

int main(int count, char **arguments)
{
    enum {
        PORT = 1,
        CONNECTIONS,
        PIPELINE,
        REQUESTS,
        FIRST,
        RANGE,
        TEMPLATES,
        MOST_CLIENTS = 4096
    };
    static struct load load;
    static struct client clients[MOST_CLIENTS];
    uint64_t given[TEMPLATES];
    require(count > TEMPLATES && count <= TEMPLATES + MOST_TEMPLATES);
    for (int i = PORT; i < TEMPLATES; i++)
        given[i] = strtoull(arguments[i], NULL, 10);
    require(given[CONNECTIONS] <= MOST_CLIENTS && given[RANGE] > 0);
    load = (struct load){.poller = epoll_create1(0),
                         .pipeline = given[PIPELINE],
                         .requests = given[REQUESTS],
                         .first = given[FIRST],
                         .range = given[RANGE],
                         .random = given[FIRST]};
    for (int i = TEMPLATES; i < count; i++)
        compile(&load.templates[load.template_count++], arguments[i]);
    for (size_t i = 0; i < given[CONNECTIONS]; i++)
        open_client(&load, &clients[i], (uint16_t)given[PORT]);
    double start = test_seconds();
    for (size_t i = 0; i < given[CONNECTIONS]; i++)
        begin_pipeline(&load, &clients[i]);
    run(&load);
    printf("%zu %zu %.6f %.6f\n", load.errors, load.nulls, test_seconds() - start, load.slowest);
    return 0;
}
