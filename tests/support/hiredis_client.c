#include "tests/support/hiredis_client.h"

#include "tests/support/testing.h"

redisContext *hiredis_open(const struct test_server *server)
{
    redisContext *context = redisConnect("127.0.0.1", server->port);
    require(context);
    if (context->err || redisSetTimeout(context, (struct timeval){.tv_sec = PATIENCE}) != REDIS_OK)
        fail_with_log(server, "hiredis cannot connect: %s", context->errstr);
    return context;
}

redisReply *hiredis_receive(redisContext *context, int type)
{
    void *received = NULL;
    if (redisGetReply(context, &received) != REDIS_OK)
        fail_with_log(NULL, "hiredis got no reply: %s", context->errstr);
    redisReply *reply = received;
    if (reply->type != type)
        fail_with_log(NULL, "hiredis got a reply of type %d, not %d: %s", reply->type, type,
                      reply->str ? reply->str : "");
    return reply;
}

redisReply *hiredis_call(redisContext *context, int type, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int result = redisvAppendCommand(context, format, arguments);
    va_end(arguments);
    require(result == REDIS_OK);
    return hiredis_receive(context, type);
}

long long hiredis_integer(redisReply *reply)
{
    long long integer = reply->integer;
    require(reply->type == REDIS_REPLY_INTEGER);
    freeReplyObject(reply);
    return integer;
}

void hiredis_expect_text(redisReply *reply, struct bytes text)
{
    require(reply->str);
    if (!bytes_equal((struct bytes){reply->str, reply->len}, text))
        fail_with_log(NULL, "expected %.*s\nreceived %s", (int)text.length, text.data, reply->str);
    freeReplyObject(reply);
}
