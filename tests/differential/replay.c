#include "tests/differential/replay.h"

enum { MOST_PAGES = 100000 };

struct player {
    struct mirror *mirror;
    unsigned connection;
    bool in_multi[CONNECTION_COUNT];
    struct tape scratch;
};

/* Encodes a command in which $1 to $9 stand for items of `source`. False if it has too few. */
static bool fill_in(struct tape *out, const char *pattern, struct resp source)
{
    struct bytes words[8];
    size_t count = 0;
    for (const char *at = pattern; *at; at += strspn(at, " ")) {
        struct bytes word = {at, strcspn(at, " ")};
        size_t index = (size_t)(at[1] - '0');
        if (*at == '$' && index >= source.count)
            return false;
        require(count < COUNT_OF(words));
        words[count++] = *at == '$' ? resp_item(source, index).text : word;
        at += word.length;
    }
    tape_clear(out);
    resp_add_request(out, count, words);
    return true;
}

static void add(struct player *player, const char *pattern, struct resp source, enum rule rule)
{
    if (fill_in(&player->scratch, pattern, source))
        mirror_add(player->mirror, player->connection, tape_bytes(&player->scratch), rule);
}

static void add_plain(struct player *player, const char *command, enum rule rule)
{
    add(player, command, (struct resp){0}, rule);
}

static void add_prelude(struct player *player, const char *pattern, struct resp request)
{
    enum rule rule = strstr(pattern, "HGETALL")  ? RULE_ANY_PAIR_ORDER
                     : strstr(pattern, "ZRANGE") ? RULE_EXACT
                                                 : RULE_ANY_ORDER;
    if (fill_in(&player->scratch, pattern, request))
        mirror_add_witness(player->mirror, player->connection, tape_bytes(&player->scratch), rule);
}

static void start_set_request(struct tape *out, const char *name, struct resp key, size_t members)
{
    tape_clear(out);
    tape_printf(out, "*%zu\r\n", members + 2);
    resp_add_bulk(out, bytes_of(name));
    tape_add(out, key.raw);
}

/* Each side puts its own picks back, which shows that they were gone, and loses the lowest members
 * instead. The episode thus goes on in the same way on each run. */
static void even_out_pop(struct player *player, struct resp request)
{
    struct mirror *mirror = player->mirror;
    if (!mirror_settle(mirror) || mirror->replies[ORACLE].type == '-')
        return;
    struct resp members = resp_take(&(struct bytes){mirror->witness.data, mirror->witness.length});
    size_t count = request.count == 2 ? 1 : mirror->replies[ORACLE].count;
    if (count == 0 || count >= members.count)
        return;
    for (enum side side = SUBJECT; side < SIDE_COUNT; side++) {
        struct resp picks = mirror->replies[side];
        start_set_request(&player->scratch, "SADD", resp_item(request, 1), count);
        tape_add(&player->scratch, picks.count ? picks.items : picks.raw);
        if (!mirror_ask(mirror, player->connection, side, tape_bytes(&player->scratch)))
            return;
    }
    if (!bytes_equal(mirror->replies[SUBJECT].raw, mirror->replies[ORACLE].raw))
        mirror_differ(mirror, "The number of members that SPOP removed differs.",
                      mirror->replies[SUBJECT].raw, mirror->replies[ORACLE].raw);
    start_set_request(&player->scratch, "SREM", resp_item(request, 1), count);
    add_lowest_items(&player->scratch, members, count);
    mirror_add(mirror, player->connection, tape_bytes(&player->scratch), RULE_EXACT);
}

static size_t cursor_position(struct resp request)
{
    return bytes_is(resp_item(request, 0).text, "scan") ? 1 : 2;
}

static void replace_cursor(struct tape *out, struct resp request, struct resp cursor)
{
    size_t position = cursor_position(request);
    tape_clear(out);
    tape_printf(out, "*%zu\r\n", request.count);
    for (size_t i = 0; i < request.count; i++) {
        struct resp word = resp_take(&request.items);
        tape_add(out, i == position ? cursor.raw : word.raw);
    }
}

/* Gathers the items of the latest page and of all that follow it. */
static void walk(struct player *player, enum side side, struct resp request, struct tape *items)
{
    struct mirror *mirror = player->mirror;
    for (size_t pages = 0; pages < MOST_PAGES && mirror->replies[side].count == 2; pages++) {
        struct resp cursor = resp_item(mirror->replies[side], 0);
        tape_add(items, resp_item(mirror->replies[side], 1).items);
        if (bytes_is(cursor.text, "0"))
            return;
        replace_cursor(&player->scratch, request, cursor);
        if (!mirror_ask(mirror, player->connection, side, tape_bytes(&player->scratch)))
            return;
    }
    tape_printf(&mirror->difference, "The scan does not come to its end.");
}

static void finish_scan(struct player *player, struct resp request, enum rule rule)
{
    struct mirror *mirror = player->mirror;
    if (!mirror_settle(mirror) || mirror->replies[ORACLE].type == '-' ||
        !bytes_is(resp_item(request, cursor_position(request)).text, "0"))
        return;
    struct tape actual = {0}, wanted = {0};
    walk(player, ORACLE, request, &wanted);
    walk(player, SUBJECT, request, &actual);
    if (!mirror->difference.length && !judge_walk(rule, tape_bytes(&actual), tape_bytes(&wanted)))
        mirror_differ(mirror, "The items of the whole scan differ.", tape_bytes(&actual),
                      tape_bytes(&wanted));
    tape_free(&actual);
    tape_free(&wanted);
}

static void follow_up(struct player *player, const struct form *form, struct resp request)
{
    bool in_multi = player->in_multi[player->connection];
    bool is_scan = form->rule >= RULE_SCAN && form->rule <= RULE_SCORE_SCAN;
    if (form->traits & READS_CLOCK) {
        add(player, "PEXPIRETIME $1", request, RULE_MILLISECONDS);
        add(player, "PEXPIREAT $1 7000000001500 XX", request, RULE_EXACT);
    } else if ((form->traits & POPS_AT_RANDOM) && in_multi) {
        add(player, "SCARD $1", request, RULE_EXACT);
        add(player, "DEL $1", request, RULE_EXACT);
    } else if (form->traits & POPS_AT_RANDOM) {
        even_out_pop(player, request);
    } else if (is_scan && !in_multi) {
        finish_scan(player, request, form->rule);
    }
}

static void play(struct player *player, const struct form *form, struct resp request)
{
    bool *in_multi = &player->in_multi[player->connection];
    bool is_wrapped = (form->traits & NEEDS_MULTI) && !*in_multi;
    if (form->before)
        add_prelude(player, form->before, request);
    if (is_wrapped)
        add_plain(player, "MULTI", RULE_EXACT);
    mirror_add(player->mirror, player->connection, request.raw, form->rule);
    if (is_wrapped)
        add_plain(player, "EXEC", RULE_EXACT);
    if (form->traits & (OPENS_MULTI | CLOSES_MULTI))
        *in_multi = form->traits & OPENS_MULTI;
    if (form->traits & LEAVES_EXPIRED)
        player->mirror->keys_may_linger = true;
    follow_up(player, form, request);
}

static const struct reader {
    const char *type, *pattern;
    enum rule rule;
} readers[] = {
    {"string", "GET $0", RULE_EXACT},
    {"list", "LRANGE $0 0 -1", RULE_EXACT},
    {"zset", "ZRANGE $0 0 -1 WITHSCORES", RULE_EXACT},
    {"hash", "HGETALL $0", RULE_ANY_PAIR_ORDER},
    {"set", "SMEMBERS $0", RULE_ANY_ORDER},
};

static void inspect_keys(struct player *player, const struct reader *reader)
{
    struct mirror *mirror = player->mirror;
    const char *listing = formatted("SCAN 0 COUNT 1000000 TYPE %s", reader->type);
    fill_in(&player->scratch, listing, (struct resp){0});
    if (!mirror_ask(mirror, INSPECTOR, ORACLE, tape_bytes(&player->scratch)))
        return;
    for (struct bytes keys = resp_item(mirror->replies[ORACLE], 1).items; keys.length;) {
        struct resp key = {.count = 1, .items = resp_take(&keys).raw};
        add(player, "PEXPIRETIME $0", key, RULE_EXACT);
        add(player, reader->pattern, key, reader->rule);
    }
}

static void inspect_databases(struct player *player)
{
    static const char *const selections[] = {"SELECT 0", "SELECT 1", "SELECT 15"};
    player->connection = INSPECTOR;
    for (size_t i = 0; i < COUNT_OF(selections); i++) {
        add_plain(player, selections[i], RULE_EXACT);
        add_plain(player, "DBSIZE", RULE_KEY_COUNT);
        add_plain(player, "KEYS *", RULE_ANY_ORDER);
        if (mirror_settle(player->mirror) && player->mirror->replies[ORACLE].count)
            for (size_t type = 0; type < COUNT_OF(readers); type++)
                inspect_keys(player, &readers[type]);
    }
}

bool replay(struct mirror *mirror, const struct episode *episode)
{
    struct player player = {.mirror = mirror};
    mirror_reset(mirror, episode->protocol);
    for (const struct step *step = episode->steps; step < episode->steps + episode->count; step++) {
        if (mirror_is_due(mirror, step->client) && !mirror_settle(mirror))
            break;
        struct bytes request = {episode->text.data + step->offset, step->length};
        player.connection = step->client;
        play(&player, step->form, resp_take(&request));
    }
    if (mirror_settle(mirror))
        inspect_databases(&player);
    tape_free(&player.scratch);
    return mirror_settle(mirror);
}
