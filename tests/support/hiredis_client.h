/* The server as hiredis sees it. That library speaks RESP2 only; wire.h speaks both. */
#ifndef TESTS_SUPPORT_HIREDIS_CLIENT_H
#define TESTS_SUPPORT_HIREDIS_CLIENT_H

#include "tests/support/launch.h"

#include <hiredis/hiredis.h>

/* Close it with redisFree(). */
redisContext *hiredis_open(const struct test_server *server);

/* Runs a command in the format of redisCommand(), and fails the test unless the reply has this
 * REDIS_REPLY_ type. Free the reply with freeReplyObject(). */
redisReply *hiredis_call(redisContext *context, int type, const char *format, ...);
/* The same for the next reply to redisAppendCommand(). */
redisReply *hiredis_receive(redisContext *context, int type);

/* Each uses up a reply. */
long long hiredis_integer(redisReply *reply);
void hiredis_expect_text(redisReply *reply, struct bytes text);

#endif
