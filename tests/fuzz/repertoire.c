#include "tests/fuzz/repertoire.h"

#include "tests/support/testing.h"

/* The same data always gives the same reply, or only one of the same type. */
/* clang-format off */
#define STEADY(text) {.grammar = (text), .rule = RULE_EXACT}
#define VARYING(text) {.grammar = (text), .rule = RULE_TYPE}
/* clang-format on */
#define KEY_RANGE "( - + | - (<key> | [<key> + | PREFIX ( s | l | z | by ) )"

static const struct form key_ranges[] = {
    STEADY("KRANGE " KEY_RANGE " [ REV ] [ LIMIT <count> ] [ WITHVALUES ]"),
    STEADY("KCOUNT " KEY_RANGE),
    STEADY("KDEL " KEY_RANGE),
};

static const struct form pubsub[] = {
    STEADY("SUBSCRIBE c0..2"),
    STEADY("PSUBSCRIBE ( c* | <pattern> )"),
    STEADY("UNSUBSCRIBE [ c0..2 ]"),
    STEADY("PUNSUBSCRIBE [ c* ]"),
    STEADY("PUBLISH c0..2 <value>"),
    STEADY("PUBSUB CHANNELS [ <pattern> ]"),
    STEADY("PUBSUB NUMSUB {0..3 c0..2 }"),
    STEADY("PUBSUB NUMPAT"),
};

static const struct form reports[] = {
    VARYING("INFO [ all | everything | memory keyspace | commandstats | errorstats ]"),
    VARYING("CONFIG GET ( * | maxmemory* | port save )"),
    VARYING("CLIENT ID"),
    VARYING("CLIENT INFO"),
    VARYING("CLIENT LIST [ TYPE ( NORMAL | PUBSUB ) | ID { 1..9 } ]"),
    STEADY("CLIENT GETNAME"),
    STEADY("CLIENT SETNAME <item>"),
    STEADY("CLIENT SETINFO ( LIB-NAME | LIB-VER ) <item>"),
    VARYING("SLOWLOG GET [ <count> ]"),
    VARYING("SLOWLOG LEN"),
    STEADY("SLOWLOG RESET"),
    VARYING("LASTSAVE"),
    STEADY("COMMAND"),
    STEADY("COMMAND COUNT"),
    STEADY("COMMAND LIST [ FILTERBY ( PATTERN <pattern> | ACLCAT list | MODULE m ) ]"),
    STEADY("COMMAND INFO { get | zadd | config | none }"),
    STEADY("COMMAND DOCS { set | zrange | client | none }"),
    STEADY("COMMAND GETKEYS ( MSET { <key> 1 } | ZUNION #{ <key> } | PING 1 )"),
    STEADY("CLIENT HELP"),
    STEADY("COMMAND HELP"),
    STEADY("CONFIG HELP"),
    STEADY("MEMORY HELP"),
    STEADY("PUBSUB HELP"),
    STEADY("SLOWLOG HELP"),
};

static const struct form admin[] = {
    STEADY("CONFIG SET maxmemory-samples 1..9 [ lfu-log-factor ( 1..9 | abc ) ]"),
    STEADY("CONFIG SET key-index ( yes | no | auto )"),
    STEADY("CONFIG RESETSTAT"),
    STEADY("CLIENT KILL ( ID 1..9 | TYPE PUBSUB | USER default SKIPME yes )"),
    STEADY("CLIENT UNBLOCK 1..9 [ TIMEOUT | ERROR ]"),
    VARYING("HELLO 2..3 [ AUTH default <item> ] SETNAME <item>"),
    STEADY("AUTH [ default ] <item>"),
    STEADY("QUIT"),
    STEADY("SAVE"),
    STEADY("BGSAVE [ SCHEDULE ]"),
    STEADY("SHUTDOWN ABORT"),
};

const struct family *repertoire_family(size_t index)
{
    static const struct family more[ALL_FAMILIES - FAMILY_COUNT] = {
        {"key ranges", key_ranges, COUNT_OF(key_ranges)},
        {"pubsub", pubsub, COUNT_OF(pubsub)},
        {"reports", reports, COUNT_OF(reports)},
        {"admin", admin, COUNT_OF(admin)},
    };
    return index < FAMILY_COUNT ? &families[index] : &more[index - FAMILY_COUNT];
}

void repertoire_draw(struct grammar *grammar, size_t family, uint64_t *random,
                     struct sentence *sentence)
{
    const struct family *chosen = repertoire_family(family);
    const struct form *form = &chosen->forms[test_below(random, chosen->count)];
    grammar_expand(grammar, form->grammar, random, sentence);
}
