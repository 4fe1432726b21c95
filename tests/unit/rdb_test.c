/* The RDB loader, on files that are built byte by byte. */
#include "store/crc64.h"
#include "store/list.h"
#include "store/members.h"
#include "store/rdb.h"
#include "store/string.h"
#include "store/zset.h"
#include "tests/support/faults.h"
#include "tests/support/tape.h"
#include "tests/support/testing.h"
#include "tests/unit/rdb_examples.h"

#include <stdlib.h>

enum { NOW = 1000000, DATABASES = 4 };

/* What became of a file: the problem, or else the key "k" of database 0 in words. */
struct outcome {
    bool loaded;
    struct rdb_summary summary;
    struct problem text;
};

static int64_t read_clock(void *context)
{
    (void)context;
    return NOW;
}

static void show(struct tape *out, struct bytes text)
{
    if (text.length > 32)
        tape_printf(out, " %c*%zu", text.data[text.length - 1], text.length);
    else if (text.length > 0)
        tape_printf(out, " %.*s", (int)text.length, text.data);
}

static bool show_member(void *out, const struct member *member)
{
    show(out, member->name);
    show(out, member->value);
    return true;
}

static bool show_scored(void *out, struct scored element)
{
    show(out, element.member);
    tape_printf(out, " %g", element.score);
    return true;
}

static void show_entry(struct tape *out, const struct actor *actor, const struct entry *entry)
{
    tape_printf(out, "%s", value_type_name(entry_type(entry)));
    if (entry_type(entry) == TYPE_STRING) {
        show(out, string_of(entry));
    } else if (entry_type(entry) == TYPE_LIST) {
        struct queue_iterator iterator = queue_iterate(entry_body(entry), QUEUE_LEFT, 0);
        for (struct bytes element; queue_next(&iterator, &element);)
            show(out, element);
    } else if (entry_type(entry) == TYPE_ZSET) {
        zset_walk(entry, (struct ranks){0, zset_count(entry)}, false, show_scored, out);
    } else {
        members_each(actor, entry, show_member, out);
    }
    if (entry_expiry(entry) != NO_EXPIRY)
        tape_printf(out, " until %lld", (long long)entry_expiry(entry));
}

static void describe(struct access *access, struct problem *words)
{
    struct key key = access_key(access, 0, bytes_of("k"));
    struct tape out = {0};
    access_want(access, key.name.hash);
    access_lock(access);
    const struct entry *entry = keyspace_find(access, &key);
    if (entry)
        show_entry(&out, access->actor, entry);
    access_release(access);
    problem_set(words, "%s", entry ? out.data : "none");
    tape_free(&out);
}

/* Lets only so many allocations succeed. */
static struct outcome load_with(struct actor *actor, struct bytes file, size_t allocations)
{
    struct keyspace *keyspace = keyspace_create(actor, DATABASES, (struct clock){read_clock, NULL});
    struct rdb_source source = rdb_memory_source(&file);
    struct outcome outcome;
    struct access access;
    access_init(&access, keyspace, actor);
    faults_fail_from(allocations);
    outcome.loaded = rdb_load(&access, &source, &outcome.summary, &outcome.text);
    faults_clear();
    if (outcome.loaded)
        describe(&access, &outcome.text);
    keyspace_destroy(actor, keyspace);
    return outcome;
}

static struct outcome load(struct actor *actor, struct bytes file)
{
    return load_with(actor, file, SIZE_MAX / 2);
}

static void add_number(struct tape *tape, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width; i++)
        tape_repeat(tape, (char)(value >> 8 * i), 1);
}

static struct tape file_of(int version, struct bytes records)
{
    struct tape file = {0};
    struct crc64 crc;
    tape_printf(&file, "REDIS%04d", version);
    tape_add(&file, records);
    tape_add(&file, LITERAL("\xff"));
    crc64_init(&crc);
    crc64_add(&crc, file.data, file.length);
    add_number(&file, crc.value, version >= 5 ? 8 : 0);
    return file;
}

static struct outcome load_records(struct actor *actor, int version, struct bytes records)
{
    struct tape file = file_of(version, records);
    struct outcome outcome = load(actor, tape_bytes(&file));
    tape_free(&file);
    return outcome;
}

static const struct example bad[] = {
    {L("\0\1k\1a\0\1j\0\0\1k\1b"), "offset 18, key 'k' of database 0: the key occurs twice"},
    {L("\1\1k\1\1a\1\1k\1\1b"), "offset 15, key 'k' of database 0: the key occurs twice"},
    {L("\0\1k\1a\2\1k\1\1b"), "the key occurs twice"},
    {L("\2\1k\2\1a\1a"), "a member occurs twice"},
    {L("\4\1k\2\1a\1b\1a\1c"), "a field occurs twice"},
    {L("\3\1k\2\1a\0011\1a\0012"), "a member occurs twice"},
    {L("\3\1k\1\1a\xfd"), "a score is not a number"},
    {L("\3\1k\1\1a\0021x"), "a score is not a number"},
    {L("\5\1k\1\1a\0\0\0\0\0\0\xf8\x7f"), "a score is not a number"},
    {L("\xfe\4"), "offset 9: it uses database 4, but 'databases' is 4"},
    {L("\xfe\1\x0f\3s\n\0"), "offset 11, key 's\\x0a\\x00' of database 1: it is a stream"},
    {L("\x13\1k"), "a stream"},
    {L("\x15\1k"), "a stream"},
    {L("\7\1k"), "a module's value"},
    {L("\x18\1k"), "a hash with field expiries"},
    {L("\x19\1k"), "a hash with field expiries"},
    {L("\x08\1k"), "unknown type 8"},
    {L("\xf5\1f"), "a function library"},
    {L("\xf7"), "a module's data"},
    {L("\0\1k\x82"), "no length starts with the byte 0x82"},
    {L("\0\1k\x81\x7f\xff\xff\xff\xff\xff\xff\xff"), "cut short"},
    {L("\0\1k\xc3\2\x80\xff\xff\xff\xff\0z"), "2 bytes of LZF do not expand to 4294967295"},
    {L("\0\1k\xc3\2\2\0z"), "do not expand"},
    {L("\0\1k\xc3\2\3\x20\5"), "do not expand"},
    {L("\x12\1k\1\3\1a"), "unknown kind 3"},
    {L("\x09\1k\7\2\1a\1\0b\xff"), "zipmap: its count"},
    {L("\x0a\1k\x0e\x0f\0\0\0\x0a\0\0\0\1\0\0\1a\xff"), "ziplist: its size"},
    {L("\x0a\1k\x0e\x0e\0\0\0\x0b\0\0\0\1\0\0\1a\xff"), "ziplist: the offset"},
    {L("\x0a\1k\x0e\x0e\0\0\0\x0a\0\0\0\2\0\0\1a\xff"), "ziplist: its count"},
    {L("\x0a\1k\x0e\x0e\0\0\0\x0a\0\0\0\1\0\1\1a\xff"), "ziplist: a backward link"},
    {L("\x0a\1k\x0e\x0e\0\0\0\x0a\0\0\0\1\0\0\2a\xff"), "ziplist: it ends too soon"},
    {L("\x0a\1k\x0e\x0e\0\0\0\x0a\0\0\0\1\0\0\301a\xff"), "unknown encoding"},
    {L("\x0b\1k\x0c\2\0\0\0\2\0\0\0\5\0\5\0"), "do not ascend"},
    {L("\x0b\1k\x0b\3\0\0\0\1\0\0\0\5\0\0"), "unknown width"},
    {L("\x0b\1k\x0c\2\0\0\0\1\0\0\0\5\0\6\0"), "goes on after its end"},
    {L("\x14\1k\x0a\x0a\0\0\0\1\0\201a\3\xff"), "listpack: a backward link"},
    {L("\x14\1k\x0a\x0a\0\0\0\2\0\201a\2\xff"), "listpack: its count"},
    {L("\x10\1k\x0a\x0a\0\0\0\1\0\201a\2\xff"), "an odd number of elements"},
    {L("\x11\1k\x0a\x0a\0\0\0\1\0\201a\2\xff"), "an odd number of elements"},
};

static void expect_refusal(struct outcome outcome, const char *words)
{
    if (outcome.loaded || !strstr(outcome.text.text, words))
        fail_msg("wanted a refusal with \"%s\", and got \"%s\"", words, outcome.text.text);
}

static void the_checksum_has_its_catalogued_check_value(void **state)
{
    struct crc64 crc;
    (void)state;
    crc64_init(&crc);
    crc64_add(&crc, "123456789", 9);
    assert_int_equal(crc.value, 0xe9c6d914c4b8d9caU);
}

static void every_encoding_loads_in_every_version(void **state)
{
    static const int versions[] = {4, 9, 10, 11, 12};
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        for (size_t j = 0; j < COUNT_OF(versions); j++) {
            struct outcome outcome = load_records(*state, versions[j], good[i].records);
            assert_string_equal(outcome.text.text, good[i].words);
        }
    }
}

static void a_fault_is_named_with_its_offset_and_key(void **state)
{
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        expect_refusal(load_records(*state, 12, bad[i].records), bad[i].words);
    expect_refusal(load_records(*state, 13, bytes_of("")), "RDB version 13");
    expect_refusal(load(*state, bytes_of("*2\r\n$6\r\nSELECT")), "does not start as an RDB");
    expect_refusal(load(*state, LITERAL("REDIS0009\xff\0\0\0\0\0\0\0\0*1")), "2 bytes follow");
}

static void expired_and_empty_keys_are_counted_and_left_out(void **state)
{
    struct outcome outcome = load_records(*state, 9,
                                          LITERAL("\xfd\1\0\0\0\0\1k\1v\xfd\0\0\0\0\2\1k\1\1a"
                                                  "\1\1k\0\xfd\0\0\1\0\4\1k\0\0\1j\1v"));
    assert_string_equal(outcome.text.text, "none");
    assert_int_equal(outcome.summary.expired, 2);
    assert_int_equal(outcome.summary.empty, 2);
    assert_int_equal(outcome.summary.loaded, 1);
}

static void a_duplicate_is_found_however_far_apart(void **state)
{
    enum { COUNT = 2000 };
    static const struct example kinds[] = {
        {L("\2\1k\x47\xd0"), ""}, {L("\3\1k\x47\xd0"), "\0011"}, {L("\4\1k\x47\xd0"), "\1v"}};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct tape records = {0};
        tape_add(&records, kinds[i].records);
        for (int j = 0; j < COUNT; j++)
            tape_printf(&records, "\5m%04d%s", j % (COUNT - 1), kinds[i].words);
        expect_refusal(load_records(*state, 9, tape_bytes(&records)), "occurs twice");
        tape_free(&records);
    }
}

/* Every good example, each under a key of its own. */
static struct tape file_of_everything(void)
{
    struct tape records = {0};
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        tape_add(&records, good[i].records);
        *(char *)memchr(records.data + records.length - good[i].records.length, 'k',
                        good[i].records.length) = (char)('A' + i);
    }
    struct tape file = file_of(12, tape_bytes(&records));
    tape_free(&records);
    return file;
}

static void a_file_that_is_cut_or_changed_at_any_byte_is_refused(void **state)
{
    struct tape file = file_of_everything();
    uint64_t random = test_seed();
    assert_int_equal(load(*state, tape_bytes(&file)).summary.loaded, COUNT_OF(good));
    for (size_t at = 0; at < file.length; at++) {
        char byte = file.data[at];
        expect_refusal(load(*state, (struct bytes){file.data, at}), "at offset");
        file.data[at] ^= (char)(1 + test_below(&random, 255));
        expect_refusal(load(*state, tape_bytes(&file)), "at offset");
        file.data[at] = byte;
    }
    tape_free(&file);
}

static void running_out_of_memory_is_an_error_that_leaks_nothing(void **state)
{
    struct tape file = file_of_everything();
    struct outcome outcome;
    for (size_t most = 0; !(outcome = load_with(*state, tape_bytes(&file), most)).loaded; most++)
        expect_refusal(outcome, "out of memory");
    assert_int_equal(outcome.summary.loaded, COUNT_OF(good));
    tape_free(&file);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_has_its_catalogued_check_value),
        actor_test(every_encoding_loads_in_every_version),
        actor_test(a_fault_is_named_with_its_offset_and_key),
        actor_test(expired_and_empty_keys_are_counted_and_left_out),
        actor_test(a_duplicate_is_found_however_far_apart),
        actor_test(a_file_that_is_cut_or_changed_at_any_byte_is_refused),
        actor_test(running_out_of_memory_is_an_error_that_leaks_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
