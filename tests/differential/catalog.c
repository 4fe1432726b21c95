#include "tests/differential/catalog.h"

#define FORM(how_often, ...)                          \
    {                                                 \
        .weight = (how_often), .grammar = __VA_ARGS__ \
    }

static const struct form strings[] = {
    FORM(200, "SET <string> <value>"),
    FORM(100, "SET <string> <value> <set-flags> [ KEEPTTL | <deadline> ] [ GET ]"),
    FORM(60, "SET <string> <value> <set-flags> <lifetime>", .traits = READS_CLOCK),
    FORM(10, "SET <string> <value> <lifetime> ( NX | KEEPTTL | <deadline> )",
         .traits = READS_CLOCK),
    FORM(80, "SET <key> <value> <set-flags> ( EXAT | PXAT ) <past>", .traits = LEAVES_EXPIRED),
    FORM(30, "SETEX <string> <seconds> <value>", .traits = READS_CLOCK),
    FORM(30, "PSETEX <string> <milliseconds> <value>", .traits = READS_CLOCK),
    FORM(40, "SETNX <string> <value>"),
    FORM(200, "GET <string>"),
    FORM(40, "GETSET <string> <value>"),
    FORM(40, "GETDEL <string>"),
    FORM(50, "GETEX <string> [ PERSIST | <deadline> ]"),
    FORM(10, "GETEX <string> ( ( EXAT | PXAT ) <past> | PERSIST <deadline> | KEEPTTL | NX )"),
    FORM(30, "GETEX <string> <lifetime>", .traits = READS_CLOCK),
    FORM(60, "MGET {1..5 <string> }"),
    FORM(50, "MSET { <string> <value> }"),
    FORM(1, "MSET {30..200 k^ m0..9 }"),
    FORM(40, "MSETNX { <string> <value> }"),
    FORM(60, "INCR <string>"),
    FORM(40, "DECR <string>"),
    FORM(50, "INCRBY <string> <integer>"),
    FORM(50, "DECRBY <string> <integer>"),
    FORM(60, "INCRBYFLOAT <string> <float>"),
    FORM(80, "APPEND <string> <value>"),
    FORM(40, "STRLEN <string>"),
    FORM(60, "GETRANGE <string> <index> <index>"),
    FORM(20, "SUBSTR <string> <index> <index>"),
    FORM(70, "SETRANGE <string> <offset> ( <value> | <value> | '' )"),
};

static const struct form keys[] = {
    FORM(60, "DEL { <key> }"),
    FORM(20, "UNLINK { <key> }"),
    FORM(40, "EXISTS { <key> }"),
    FORM(20, "TOUCH { <key> }"),
    FORM(40, "TYPE <key>"),
    FORM(30, "KEYS <pattern>", RULE_ANY_ORDER),
    FORM(15, "SCAN <cursor> <scan-options> [ TYPE <type> ]", RULE_SCAN),
    FORM(15, "RANDOMKEY", RULE_PICK, .before = "KEYS *"),
    FORM(20, "DBSIZE", RULE_KEY_COUNT),
    FORM(30, "RENAME <key> <key>"),
    FORM(30, "RENAMENX <key> <key>"),
    FORM(40, "COPY <key> <key> [ DB <database> ] [ REPLACE ]"),
    FORM(10, "OBJECT ENCODING <key>", RULE_TYPE),
    FORM(4, "OBJECT REFCOUNT <key>", RULE_TYPE),
    FORM(4, "OBJECT IDLETIME <key>", RULE_TYPE),
    FORM(4, "OBJECT FREQ <key>"),
    FORM(1, "OBJECT HELP", RULE_TYPE),
    /* Redis measures an expired key until another command has looked it up. */
    FORM(10, "MEMORY USAGE <key> [ SAMPLES <count> ]", RULE_TYPE, INTACT, "TYPE $2"),
};

static const struct form expiry[] = {
    FORM(40, "EXPIRE <key> <seconds> <expire-flags>", .traits = READS_CLOCK),
    FORM(40, "PEXPIRE <key> <milliseconds> <expire-flags>", .traits = READS_CLOCK),
    FORM(50, "EXPIREAT <key> <at-second> <expire-flags>"),
    FORM(50, "PEXPIREAT <key> <at-millisecond> <expire-flags>"),
    FORM(10, "( EXPIREAT | PEXPIREAT ) <key> <past> <expire-flags>"),
    FORM(30, "TTL <key>", RULE_SECONDS),
    FORM(30, "PTTL <key>", RULE_MILLISECONDS),
    FORM(30, "EXPIRETIME <key>"),
    FORM(50, "PEXPIRETIME <key>"),
    FORM(30, "PERSIST <key>"),
};

static const struct form databases[] = {
    FORM(30, "SELECT <database>"),
    FORM(40, "MOVE <key> <database>"),
    FORM(15, "SWAPDB <database> <database>"),
    FORM(4, "FLUSHDB [ SYNC | ASYNC ]"),
    FORM(2, "FLUSHALL [ SYNC | ASYNC ]"),
};

/* The generator follows WATCH with MULTI, and MULTI with its end, more often than these weights. */
static const struct form transactions[] = {
    FORM(60, "MULTI", .traits = OPENS_MULTI | INTACT),
    FORM(12, "EXEC", .traits = CLOSES_MULTI | INTACT),
    FORM(1, "EXEC now", .traits = CLOSES_MULTI | INTACT),
    FORM(2, "DISCARD", .traits = CLOSES_MULTI | INTACT),
    FORM(100, "WATCH {1..4 <key> }", .traits = WATCHES),
    FORM(10, "UNWATCH"),
    FORM(2, "MULTI now | DISCARD now | NOSUCHCOMMAND [ <item> ]", .traits = INTACT),
};

static const struct form lists[] = {
    FORM(100, "LPUSH <list> <item>"),
    FORM(100, "RPUSH <list> <item>"),
    FORM(80, "( LPUSH | RPUSH ) <list> {2..6 <item> }"),
    FORM(6, "( LPUSH | RPUSH ) <list> ( {120..132 m^ } | {20..70 m0..7 } )"),
    FORM(1, "( LPUSH | RPUSH ) <list> {200..700 <item> }"),
    FORM(25, "LPUSHX <list> { <item> }"),
    FORM(25, "RPUSHX <list> { <item> }"),
    FORM(110, "LPOP <list> [ <count> ]"),
    FORM(110, "RPOP <list> [ <count> ]"),
    FORM(40, "LLEN <list>"),
    FORM(80, "LRANGE <list> ( <index> <index> | 0 -1 )"),
    FORM(50, "LINDEX <list> <index>"),
    FORM(50, "LSET <list> <index> <item>"),
    FORM(60, "LINSERT <list> ( BEFORE | AFTER ) <item> <item>"),
    FORM(50, "LREM <list> <index> <item>"),
    FORM(20, "LTRIM <list> ( <index> <index> | 0..3 -4..-1 )"),
    FORM(60, "LPOS <list> <item> [ RANK <index> ] [ COUNT <count> ] [ MAXLEN <count> ]"),
    FORM(60, "LMOVE <list> <list> <side> <side>"),
    FORM(30, "RPOPLPUSH <list> <list>"),
    FORM(40, "LMPOP #{ <list> } <side> [ COUNT <count> ]"),
};

static const struct form zsets[] = {
    FORM(150, "ZADD <zset> { <score> <item> }"),
    FORM(100, "ZADD <zset> <zadd-flags> { <score> <item> }"),
    FORM(50, "ZADD <zset> <zadd-flags> INCR <score> <item>"),
    FORM(3, "ZADD <zset> INCR { <score> <item> }"),
    FORM(8, "ZADD <zset> ( {120..132 -20..20 m^ } | {20..70 ^ m0..150 } )"),
    FORM(1, "ZADD <zset> {200..700 -300..300 m0..999 }"),
    FORM(50, "ZINCRBY <zset> <score> <item>"),
    FORM(70, "ZREM <zset> { <item> }"),
    FORM(30, "ZSCORE <zset> <item>"),
    FORM(20, "ZMSCORE <zset> { <item> }"),
    FORM(20, "ZCARD <zset>"),
    FORM(30, "ZCOUNT <zset> <low-score> <high-score>"),
    FORM(30, "ZRANK <zset> <item>"),
    FORM(30, "ZREVRANK <zset> <item>"),
    FORM(50, "ZRANGE <zset> <index> <index> [ REV ] [ WITHSCORES ]"),
    FORM(30, "ZRANGE <zset> <low-score> <high-score> BYSCORE [ <limit> ] [ WITHSCORES ]"),
    FORM(30, "ZRANGE <zset> <high-score> <low-score> [ WITHSCORES ] REV BYSCORE [ <limit> ]"),
    FORM(6, "ZRANGE <zset> 0 5 { <limit> | BYSCORE | BYLEX | REV | WITHSCORES }"),
    FORM(25, "ZREVRANGE <zset> <index> <index> [ WITHSCORES ]"),
    FORM(30, "ZRANGEBYSCORE <zset> <low-score> <high-score> [ WITHSCORES ] [ <limit> ]"),
    FORM(30, "ZREVRANGEBYSCORE <zset> <high-score> <low-score> [ <limit> ] [ WITHSCORES ]"),
    FORM(3, "( ZREVRANGE | ZRANGEBYSCORE ) <zset> 0 5 ( REV | BYSCORE | BYLEX | <limit> )"),
    FORM(10, "ZRANGESTORE <zset> <zset> <index> <index> [ REV ]"),
    FORM(10, "ZRANGESTORE <zset> <zset> <low-score> <high-score> BYSCORE [ <limit> ]"),
    FORM(5, "ZRANGESTORE <zset> <zset> <high-score> <low-score> BYSCORE REV [ WITHSCORES ]"),
    FORM(12, "ZREMRANGEBYRANK <zset> <index> <index>"),
    FORM(12, "ZREMRANGEBYSCORE <zset> <low-score> <high-score>"),
    FORM(25, "ZPOPMIN <zset> [ <count> ]"),
    FORM(25, "ZPOPMAX <zset> [ <count> ]"),
    FORM(25, "ZMPOP #{ <zset> } <extreme> [ COUNT <count> ]"),
    FORM(20, "ZUNION #{ <input> } <weighing> [ WITHSCORES ]"),
    FORM(20, "ZINTER #{ <input> } <weighing> [ WITHSCORES ]"),
    FORM(15, "ZDIFF #{ <input> } [ WITHSCORES | WITHSCORES | <weighing> ]"),
    FORM(15, "ZUNIONSTORE <zset> #{ <input> } <weighing>"),
    FORM(10, "ZINTERSTORE <zset> #{ <input> } <weighing>"),
    FORM(10, "ZDIFFSTORE <zset> #{ <input> }"),
    FORM(15, "ZINTERCARD #{ <input> } [ LIMIT <count> ]"),
    FORM(3, "( ZUNIONSTORE <zset> | ZINTERCARD ) #{ <input> } ( WITHSCORES | <weighing> )"),
    FORM(25, "ZRANDMEMBER <zset> [ <pick-count> | <pick-count> WITHSCORES ]", RULE_PICK_PAIR,
         .before = "ZRANGE $1 0 -1 WITHSCORES"),
    FORM(10, "ZSCAN <zset> <cursor> <scan-options>", RULE_SCORE_SCAN),

    FORM(60, "ZADD flat0..1 {1..5 0 <item> }"),
    FORM(3, "ZADD flat0..1 {110..140 0 m^ }"),
    FORM(2, "SET never-a-zset 1 | DEL flat0..1", .traits = INTACT),
    FORM(20, "ZLEXCOUNT <flat-zset> <low-member> <high-member>"),
    FORM(25, "ZRANGEBYLEX <flat-zset> <low-member> <high-member> [ <limit> ]"),
    FORM(25, "ZREVRANGEBYLEX <flat-zset> <high-member> <low-member> [ <limit> ]"),
    FORM(20, "ZRANGE <flat-zset> <low-member> <high-member> BYLEX [ <limit> ]"),
    FORM(20, "ZRANGE <flat-zset> <high-member> <low-member> BYLEX REV [ <limit> ]"),
    FORM(2, "( ZRANGE | ZRANGEBYLEX ) <flat-zset> - + [ BYLEX ] WITHSCORES"),
    FORM(8, "ZRANGESTORE <zset> <flat-zset> <low-member> <high-member> BYLEX [ REV ] [ <limit> ]"),
    FORM(8, "ZREMRANGEBYLEX <flat-zset> <low-member> <high-member>"),
};

static const struct form hashes[] = {
    FORM(150, "HSET <hash> { <item> ( <item> | <item> | <value> ) }"),
    FORM(6, "HSET <hash> ( {120..132 m^ -5..5 } | {20..70 m0..150 m0..7 } )"),
    FORM(1, "HSET <hash> {200..700 m0..999 ^ }"),
    FORM(30, "HMSET <hash> { <item> <item> }"),
    FORM(40, "HSETNX <hash> <item> <item>"),
    FORM(60, "HGET <hash> <item>"),
    FORM(40, "HMGET <hash> { <item> }"),
    FORM(110, "HDEL <hash> {1..5 <item> }"),
    FORM(4, "HDEL <hash> {100..160 m^ } | DEL <hash>"),
    FORM(30, "HEXISTS <hash> <item>"),
    FORM(30, "HLEN <hash>"),
    FORM(30, "HSTRLEN <hash> <item>"),
    FORM(50, "HINCRBY <hash> <item> <integer>"),
    FORM(50, "HINCRBYFLOAT <hash> <item> <float>"),
    FORM(15, "HKEYS <hash>", RULE_ANY_ORDER),
    FORM(15, "HVALS <hash>", RULE_ANY_ORDER),
    FORM(25, "HGETALL <hash>", RULE_ANY_PAIR_ORDER),
    FORM(25, "HRANDFIELD <hash> [ <pick-count> | <pick-count> WITHVALUES ]", RULE_PICK_PAIR,
         .before = "HGETALL $1"),
    FORM(10, "HSCAN <hash> <cursor> <scan-options>", RULE_PAIR_SCAN),
};

static const struct form sets[] = {
    FORM(150, "SADD <set> {1..4 <item> }"),
    FORM(20, "SADD <set> { -2..9 }"),
    FORM(6, "SADD <set> ( {120..132 m^ } | {120..132 ^ } | {20..70 m0..150 } )"),
    FORM(1, "SADD <set> {200..700 m0..999 }"),
    FORM(90, "SREM <set> {1..4 <item> }"),
    FORM(30, "SCARD <set>"),
    FORM(40, "SISMEMBER <set> <item>"),
    FORM(30, "SMISMEMBER <set> { <item> }"),
    FORM(30, "SMEMBERS <set>", RULE_ANY_ORDER),
    FORM(50, "SMOVE <set> <set> <item>"),
    FORM(30, "SPOP <set> [ <count> ]", RULE_PICK, POPS_AT_RANDOM, "SMEMBERS $1"),
    FORM(25, "SRANDMEMBER <set> [ <pick-count> | <pick-count> ]", RULE_PICK,
         .before = "SMEMBERS $1"),
    FORM(20, "SINTER { <set> }", RULE_ANY_ORDER),
    FORM(20, "SUNION { <set> }", RULE_ANY_ORDER),
    FORM(20, "SDIFF { <set> }", RULE_ANY_ORDER),
    FORM(12, "SINTERSTORE <set> { <set> }"),
    FORM(15, "SUNIONSTORE <set> { <set> }"),
    FORM(12, "SDIFFSTORE <set> { <set> }"),
    FORM(20, "SINTERCARD #{ <set> } [ LIMIT <count> ]"),
    FORM(10, "SSCAN <set> <cursor> <scan-options>", RULE_SCAN),
};

static const struct form blocking[] = {
    FORM(30, "( BLPOP | BRPOP ) { <list> } <timeout>", .traits = NEEDS_MULTI),
    FORM(15, "BLMOVE <list> <list> <side> <side> <timeout>", .traits = NEEDS_MULTI),
    FORM(10, "BRPOPLPUSH <list> <list> <timeout>", .traits = NEEDS_MULTI),
    FORM(15, "BLMPOP <timeout> #{ <list> } <side> [ COUNT <count> ]", .traits = NEEDS_MULTI),
    FORM(30, "( BZPOPMIN | BZPOPMAX ) { <zset> } <timeout>", .traits = NEEDS_MULTI),
    FORM(15, "BZMPOP <timeout> #{ <zset> } <extreme> [ COUNT <count> ]", .traits = NEEDS_MULTI),

    FORM(40, "( BLPOP | BRPOP ) <list> <list> <timeout>", RULE_EXACT, INTACT, "RPUSH $2 m1 m2"),
    FORM(20, "BLMOVE <list> <list> <side> <side> <timeout>", RULE_EXACT, INTACT, "LPUSH $1 m3"),
    FORM(15, "BRPOPLPUSH <list> <list> <timeout>", RULE_EXACT, INTACT, "LPUSH $1 m4"),
    FORM(20, "BLMPOP <timeout> 2 <list> <list> <side> [ COUNT <count> ]", RULE_EXACT, INTACT,
         "RPUSH $4 m5 m6"),
    FORM(40, "( BZPOPMIN | BZPOPMAX ) <zset> <zset> <timeout>", RULE_EXACT, INTACT,
         "ZADD $2 1.5 m1 2 m2"),
    FORM(20, "BZMPOP <timeout> 2 <zset> <zset> <extreme> [ COUNT <count> ]", RULE_EXACT, INTACT,
         "ZADD $4 1 m3 2.5 m4"),

    /* These may time out. Nobody pushes meanwhile, so the clock decides nothing. */
    FORM(1,
         "BLPOP <list> 0.002 | BLMOVE <list> <list> LEFT LEFT 0.002 | BLMPOP 0.002 1 <list> LEFT | "
         "BRPOPLPUSH <list> <list> 0.002 | BZPOPMIN <zset> 0.002 | BZMPOP 0.002 1 <zset> MAX",
         .traits = INTACT),
};

static const struct form connection[] = {
    FORM(10, "PING [ <item> ]"),
    FORM(10, "ECHO <value>"),
    FORM(3, "TIME", RULE_SHAPE),
    FORM(3, "WAIT 0 ( 0..5 | -1 | abc )", .traits = INTACT),
    FORM(10, "HELLO [ 2..3 | 2..3 | 1..4 | abc ]", RULE_SHAPE, INTACT),
    FORM(1, "RESET", .traits = CLOSES_MULTI | INTACT),
};

#define FAMILY(forms)                  \
    {                                  \
#forms, forms, COUNT_OF(forms) \
    }

const struct family families[FAMILY_COUNT] = {
    [FAMILY_STRINGS] = FAMILY(strings),
    [FAMILY_KEYS] = FAMILY(keys),
    [FAMILY_EXPIRY] = FAMILY(expiry),
    [FAMILY_DATABASES] = FAMILY(databases),
    [FAMILY_TRANSACTIONS] = FAMILY(transactions),
    [FAMILY_LISTS] = FAMILY(lists),
    [FAMILY_ZSETS] = FAMILY(zsets),
    [FAMILY_HASHES] = FAMILY(hashes),
    [FAMILY_SETS] = FAMILY(sets),
    [FAMILY_BLOCKING] = FAMILY(blocking),
    [FAMILY_CONNECTION] = FAMILY(connection),
};

static bool starts_with_command(const char *grammar, struct bytes name)
{
    for (size_t i = 0; i < name.length; i++)
        if (lower_case(grammar[i]) != (name.data[i] == '|' ? ' ' : name.data[i]))
            return false;
    return grammar[name.length] == ' ' || grammar[name.length] == '\0';
}

/* A grammar starts with its command, or with a choice of commands. */
static bool form_sends(const struct form *form, struct bytes name)
{
    const char *choices_end = form->grammar[0] == '(' ? strchr(form->grammar, ')') : form->grammar;
    for (const char *at = form->grammar; at < choices_end; at++)
        if (strchr("(|", *at) && starts_with_command(at + 2, name))
            return true;
    return starts_with_command(form->grammar, name);
}

bool catalog_has(struct bytes name)
{
    for (const struct family *family = families; family < families + FAMILY_COUNT; family++)
        for (size_t i = 0; i < family->count; i++)
            if (form_sends(&family->forms[i], name))
                return true;
    return false;
}
