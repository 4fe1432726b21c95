/* Publishing and subscribing, between connections on different workers. */
#include "base/number.h"
#include "tests/support/wire.h"

static struct wire *subscriber_of(const struct wire *other, const char *channel, int protocol)
{
    struct wire *wire = wire_open(other->server);
    wire_call(wire, "HELLO %d", protocol);
    expect(wire, formatted("SUBSCRIBE %s", channel),
           formatted("%s[subscribe %s :1]", protocol == 3 ? ">" : "", channel));
    return wire;
}

static void messages_reach_channels_and_patterns_in_both_protocols(void **state)
{
    struct wire *wire = *state;
    struct wire *old = subscriber_of(wire, "news", 2);
    struct wire *new = subscriber_of(wire, "news", 3);
    expect(new, "PSUBSCRIBE n*", ">[psubscribe 'n*' :2]");
    expect(new, "SUBSCRIBE news", ">[subscribe news :2]");
    expect(wire, "PUBLISH news 'a\\x00\\r\\n'", ":3");
    expect(wire, "PUBLISH other b", ":0");
    expect_next(old, "[message news 'a\\x00\\r\\n']");
    expect_next(new, ">[message news 'a\\x00\\r\\n']");
    expect_next(new, ">[pmessage 'n*' news 'a\\x00\\r\\n']");
    expect(wire, "PUBSUB NUMSUB news other", "[news :2 other :0]");
    expect(wire, "PUBSUB CHANNELS", "[news]");
    expect(wire, "PUBSUB CHANNELS x*", "[]");
    expect(wire, "PUBSUB NUMPAT", ":1");
    assert_int_equal(info_number(wire, "pubsub_channels"), 1);
    wire_close(old);
    wire_close(new);
    wait_until(info_number(wire, "pubsub_channels") + info_number(wire, "pubsub_patterns") == 0);
}

static void a_resp2_subscriber_is_restricted_until_it_leaves(void **state)
{
    struct wire *wire = *state;
    expect(wire, "UNSUBSCRIBE", "[unsubscribe (nil) :0]");
    expect(wire, "SUBSCRIBE a b", "[subscribe a :1]");
    expect_next(wire, "[subscribe b :2]");
    expect(wire, "GET key", "-ERR Can't execute 'get'...");
    expect(wire, "PING", "[pong '']");
    expect(wire, "PUNSUBSCRIBE", "[punsubscribe (nil) :2]");
    expect(wire, "UNSUBSCRIBE", "[unsubscribe a :1]");
    expect_next(wire, "[unsubscribe b :0]");
    expect(wire, "GET key", "(nil)");
    expect(wire, "PSUBSCRIBE a", "[psubscribe a :1]");
    expect(wire, "RESET", "+RESET");
    expect(wire, "PUBLISH a lost", ":0");
}

static void a_transaction_can_subscribe_and_hear_itself(void **state)
{
    struct wire *wire = *state;
    expect(wire, "MULTI", "+OK");
    expect(wire, "SUBSCRIBE own", "+QUEUED");
    expect(wire, "PUBLISH own m", "+QUEUED");
    expect(wire, "UNSUBSCRIBE", "+QUEUED");
    expect(wire, "EXEC", "[[subscribe own :1] [message own m] :1]");
    expect_next(wire, "[unsubscribe own :0]");
}

static void a_message_precedes_the_reply_to_any_later_command(void **state)
{
    struct wire *subscriber = subscriber_of(*state, "early", 3);
    for (size_t i = 0; i < test_scaled(300); i++) {
        expect(*state, "PUBLISH early m", ":1");
        expect(subscriber, "PING", ">[message early m]");
        expect_next(subscriber, "+PONG");
    }
    wire_close(subscriber);
}

enum { PUBLISHERS = 4, LISTENERS = 3, ROUNDS = 200 };

static void publish_pairs(struct wire *wire, unsigned index)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        wire_send(wire, "MULTI");
        for (unsigned half = 0; half < 2; half++)
            wire_send(wire, "PUBLISH race %u", (2 * round + half) * PUBLISHERS + index);
        wire_send(wire, "EXEC");
        for (int i = 0; i < 4; i++)
            require(wire_receive(wire).type != '-');
    }
}

static int64_t payload_of(struct resp message)
{
    int64_t payload;
    require(message.type == '>' && number_parse_integer(resp_item(message, 2).text, &payload));
    return payload;
}

/* Keeps a PING under way, whose replies must not split a pair. Returns a digest of the order. */
static uint64_t listen_to_pairs(struct wire *wire)
{
    int64_t seen[PUBLISHERS] = {0};
    uint64_t digest = 0;
    wire_send(wire, "PING");
    for (int pairs = 0; pairs < PUBLISHERS * ROUNDS;) {
        struct resp reply = wire_receive(wire);
        if (reply.type == '+') {
            wire_send(wire, "PING");
            continue;
        }
        int64_t first = payload_of(reply);
        require(first / PUBLISHERS == 2 * seen[first % PUBLISHERS]++);
        require(payload_of(wire_receive(wire)) == first + PUBLISHERS);
        digest = digest * 1000003 + (uint64_t)first;
        pairs++;
    }
    return digest;
}

static void come_and_go(struct wire *wire)
{
    for (int round = 0; round < ROUNDS; round++) {
        expect(wire, "SUBSCRIBE race", "[subscribe race :1]");
        struct resp reply = wire_call(wire, "UNSUBSCRIBE");
        size_t messages = 0;
        for (; bytes_is(resp_item(reply, 0).text, "message"); messages++)
            reply = wire_receive(wire);
        require(messages % 2 == 0);
        expect(wire, "PING", "+PONG");
    }
}

struct race {
    struct wire *listeners[LISTENERS];
    uint64_t digests[LISTENERS];
};

static void take_part(struct wire *wire, unsigned index, void *context)
{
    struct race *race = context;
    if (index < LISTENERS)
        race->digests[index] = listen_to_pairs(race->listeners[index]);
    else if (index < LISTENERS + PUBLISHERS)
        publish_pairs(wire, index - LISTENERS);
    else
        come_and_go(wire);
}

static void all_see_whole_transactions_in_one_order_and_none_after_leaving(void **state)
{
    struct wire *wire = *state;
    struct race race;
    for (size_t i = 0; i < LISTENERS; i++)
        race.listeners[i] = subscriber_of(wire, "race", 3);
    run_wires(wire->server, LISTENERS + PUBLISHERS + 2, take_part, &race);
    for (size_t i = 0; i < LISTENERS; i++) {
        assert_int_equal(race.digests[i], race.digests[0]);
        wire_close(race.listeners[i]);
    }
}

static void a_subscriber_that_does_not_read_is_dropped_at_its_limit(void **state)
{
    static const char payload[256 * 1024];
    const struct bytes publish[] = {
        LITERAL("PUBLISH"), LITERAL("flood"), {payload, sizeof payload}};
    struct wire *wire = *state;
    struct wire *slow = subscriber_of(wire, "flood", 2);
    expect(wire, "CONFIG SET client-output-buffer-limit 'pubsub 1mb 0 0'", "+OK");
    int sent = 0;
    do {
        assert_in_range(++sent, 1, 400);
        wire_send_arguments(wire, COUNT_OF(publish), publish);
    } while (wire_receive(wire).integer == 1);
    assert_true(sent > 4);
    wait_until(test_server_logged(wire->server, "passed client-output-buffer-limit"));
    assert_true(wire_receive_rest(slow).length < (size_t)sent * sizeof payload);
    wire_close(slow);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(messages_reach_channels_and_patterns_in_both_protocols),
        wire_test(a_resp2_subscriber_is_restricted_until_it_leaves),
        wire_test(a_transaction_can_subscribe_and_hear_itself),
        wire_test(a_message_precedes_the_reply_to_any_later_command),
        wire_test(all_see_whole_transactions_in_one_order_and_none_after_leaving),
        wire_test(a_subscriber_that_does_not_read_is_dropped_at_its_limit),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}
